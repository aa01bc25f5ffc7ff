"""A prescan that shows nothing of the unit looks like a very good unit, a loose cable and a unit that is off.

An operator's word does not tell them apart, so only readings do: the unit's signals go when it is switched off, or a
reference source in its place gets through the chain. The run records both, for judging.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from emclab import bands
from emclab.chain_check import CLEARANCE_DB, ChainReference
from emclab.judging.ambient import OVER_AMBIENT_DB
from emclab.judging.arrays import Bools
from emclab.judging.missed import AGREEMENT_DB
from emclab.judging.trace_checks import is_within_tolerance
from emclab.measurement import ChainCheckInfo, Floats, Trace
from emclab.names import Band, sentences
from emclab.testkinds import TEST_KINDS
from emclab_gateway.drivers.interfaces import SetupError
from emclab_gateway.procedures import prescan, source_scan, wording
from emclab_gateway.procedures.choice import against_limits, margin_db
from emclab_gateway.procedures.holds import OVER_NOISE_DB, Hold, Holds, joined
from emclab_gateway.procedures.operator import ConnectReference, Position, RestoreUnit, SwitchOff
from emclab_gateway.procedures.session import Session, require_sound

# Long, medium and short wave, FM, television and mobile networks, in MHz: generously, and for no one country.
_BROADCAST_MHZ = (
    *((0.148, 0.29), (0.52, 1.72), (3.9, 4.0), (5.8, 6.3), (7.2, 7.6), (9.3, 10.0), (11.5, 12.2), (13.5, 13.9)),
    *((15.0, 15.9), (17.4, 17.9), (76, 108), (170, 230), (470, 960), (1427, 1518), (1710, 2200), (2400, 2690)),
    *((3300, 4200), (5150, 5925)),
)
# On the mains or a lead, what lies this far under the limit may be anything that they have picked up.
_VERY_QUIET_DB = 30.0
# To be taken for the unit's, a signal stands this much higher than it needs to count as one.
_BEYOND_DOUBT_DB = 2.0
# Fewer signals than this may all be stations outside those bands. They lie this many bandwidths apart.
_MANY_SIGNALS, _APART = 4, 5
_SOURCE_DWELL_S = 0.005


def shows_signal(holds: Holds) -> bool:
    return any(held["pk"].stands_out() for held in holds.values())


def may_show_unit(session: Session, holds: Holds) -> bool:
    """Whether there is a signal that neither a broadcast nor the test signal is likely to account for."""
    return bool(_strongest_signals(session, holds))


def shows_unit(session: Session, holds: Holds) -> bool:
    """Whether there are too many of those to be stations."""
    return len(_strongest_signals(session, holds)) == _MANY_SIGNALS


def _strongest_signals(session: Session, holds: Holds) -> list[tuple[float, Position]]:
    """Up to _MANY_SIGNALS that may be the unit's: each one's frequency, and where it was read highest."""
    found = []
    for held in (each["pk"] for each in holds.values()):
        over_db = np.where(_may_be_the_units(session, held), held.level - held.floor(), 0)
        reach_hz = _APART * session.bandwidth_hz(sum(held.band_hz) / 2)
        for _ in range(_MANY_SIGNALS):
            if over_db[top := int(over_db.argmax())]:
                hertz = float(held.frequency_hz[top])
                found.append((over_db[top], hertz, held.position(top)))
                over_db[bands.within(held.frequency_hz, (hertz - reach_hz, hertz + reach_hz))] = 0
    return [(hertz, at) for _, hertz, at in sorted(found, key=lambda each: -each[0])[:_MANY_SIGNALS]]


def _may_be_the_units(session: Session, held: Hold) -> Bools:
    signal: Bools = held.level > held.floor() + OVER_NOISE_DB + _BEYOND_DOUBT_DB
    port = TEST_KINDS[session.setup.test].port
    others = [(low * 1e6, high * 1e6) for low, high in _BROADCAST_MHZ] if port in ("mains", "lead", "enclosure") else []
    if session.scope.tuned_hz:
        reach_hz = 3 * session.bandwidth_hz(session.scope.tuned_hz[1])
        others.append((session.scope.tuned_hz[0] - reach_hz, session.scope.tuned_hz[1] + reach_hz))
    for band_hz in others:
        signal[bands.within(held.frequency_hz, band_hz)] = False
    if port in ("mains", "lead") and signal.any():
        signal &= margin_db(against_limits(session, held.trace())) < _VERY_QUIET_DB
    return signal


def strongest_falls_with_unit_off(session: Session, holds: Holds) -> bool:
    """Two readings, where `falls_with_unit_off` takes a whole prescan. It leaves the unit off."""
    frequency_hz, at = _strongest_signals(session, holds)[0]
    session.move(at)
    with_unit = session.level(frequency_hz, "pk")
    session.ask(SwitchOff(sentences(wording.FEW_SIGNALS, wording.SWITCH_OFF)))
    # The longer reading cannot fall into a pause of a station's.
    return with_unit > session.level(frequency_hz, "pk", session.watch_s) + OVER_AMBIENT_DB


def falls_with_unit_off(session: Session, holds: Holds, positions: Sequence[Position], series: str) -> bool:
    """The ambient is scanned at the same positions, since a station's level changes with them too."""
    if session.unit_running:
        session.ask(SwitchOff(wording.SWITCH_OFF))
    ambients = prescan.prescan(session, list(holds), positions, f"{series}: ambient", session.progress, ambient=True)
    for segment_hz, held in holds.items():
        on, off = held["pk"], ambients[segment_hz]["pk"]
        there = np.lib.stride_tricks.sliding_window_view(np.pad(off.level_at(on.frequency_hz), 2, mode="edge"), 5)
        if (on.level > there.max(axis=1) + OVER_AMBIENT_DB + _BEYOND_DOUBT_DB).any():
            return True
    return False


def check_chain(session: Session, holds: Holds, series: str) -> bool:
    """Whether a reference source gets through the chain, just as it was for this prescan. The unit is put back."""
    band_hz = min(holds)[0], max(holds)[1]
    reference = _stored_reference(session, band_hz)
    session.ask(ConnectReference(wording.connect_reference(reference)))
    session.show(wording.CHAIN_CHECK)
    trace = _against_reference(session, reference, band_hz) if reference else _against_noise(session, holds, band_hz)
    session.record(f"{series}: chain check from {band_hz[0]}", trace)
    if is_sound := is_within_tolerance(trace):
        _restore_unit(session, trace.frequency_hz)
    else:
        session.ask(RestoreUnit(sentences(wording.CHAIN_BROKEN, wording.RESTORE_UNIT)))
    return is_sound


def _restore_unit(session: Session, lines_hz: Floats) -> None:
    """A source that was left in the unit's place would be measured as the unit."""

    def levels() -> Floats:
        return np.array([session.level(hertz, "pk") for hertz in lines_hz.tolist()])

    session.set_remote_devices()  # As after each prompt.
    of_source = levels()
    for remark in (wording.CHAIN_SOUND, wording.SOURCE_LEFT_ON):
        session.ask(RestoreUnit(sentences(remark, wording.RESTORE_UNIT)))
        if np.median(np.abs(levels() - of_source)) > AGREEMENT_DB:
            return
    raise SetupError("The reference source is still received: put the unit in its place, and measure again.")


def _stored_reference(session: Session, band_hz: Band) -> ChainReference | None:
    """The chamber's, if it has lines in this band and can be measured without anything being moved by hand."""
    reference, bench = session.assignment.chain_reference, session.bench
    if reference is None or not any(band_hz[0] < hertz < band_hz[1] for hertz in reference.frequency_hz):
        return None
    if TEST_KINDS[session.setup.test].port == "enclosure" and not (bench.mast and bench.turntable):
        return None
    return reference


def _against_reference(session: Session, reference: ChainReference, band_hz: Band) -> Trace:
    source_scan.place(session.bench, reference.conditions, reference.height_m)
    measured = source_scan.measure_lines(session.bench, session.setup.test, reference)
    inside = np.flatnonzero((band_hz[0] < measured.frequency_hz) & (measured.frequency_hz < band_hz[1]))
    expected = np.array(reference.level_dbuv)[inside]
    check = ChainCheckInfo(
        source=reference.source,
        lowest_dbuv=tuple((expected - reference.tolerance_db).tolist()),
        highest_dbuv=tuple((expected + reference.tolerance_db).tolist()),
    )
    info = replace(measured.info, name="Chain check", ambient=True, chain_check=check)
    overloaded = None if measured.overloaded is None else measured.overloaded[inside]
    return Trace(measured.frequency_hz[inside], measured.level[inside], info, overloaded)


def _against_noise(session: Session, holds: Holds, band_hz: Band) -> Trace:
    """With no stored levels, a line must stand clear of the prescan in each third of the band.

    A connector that is nearly off still passes the highest frequencies.
    """
    scans = [joined(list(session.scan(segment_hz, ["pk"], _SOURCE_DWELL_S))) for segment_hz in holds]
    before = np.concatenate(
        [held["pk"].level_at(scan.frequency_hz) for scan, held in zip(scans, holds.values(), strict=True)]
    )
    whole = joined(scans)
    require_sound(whole)
    thirds = [bands.within(whole.frequency_hz, third) for third in pairwise(np.geomspace(*band_hz, 4).tolist())]
    best = sorted({third.start + int((whole.level - before)[third].argmax()) for third in thirds})
    check = ChainCheckInfo(lowest_dbuv=tuple((before[best] + CLEARANCE_DB).round(2).tolist()))
    info = replace(whole.info, kind="finals", bandwidths=(), name="Chain check", ambient=True, chain_check=check)
    return Trace(whole.frequency_hz[best], whole.level[best], info)
