"""Radiated power by substitution (5.7.3): each oscillator line is turned to its maximum, then matched by a generator.

The generator is set once for each line, to the power of the limit. So the two indications are equal where the verdict
turns, and elsewhere the receiver's linearity bridges the difference.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from emclab import bands
from emclab.corrections import correction_db
from emclab.judging.ambient import OVER_AMBIENT_DB
from emclab.judging.sources import DRIFT, window
from emclab.measurement import Trace
from emclab.names import Band, LimitDetector, sentences
from emclab.procedure import FINAL_DWELL_S
from emclab.units import format_frequency
from emclab_gateway.drivers.interfaces import SetupError
from emclab_gateway.procedures import geometry, prescan, wording
from emclab_gateway.procedures.holds import DETECTORS, OVER_NOISE_DB, Holds, hold, segment_of
from emclab_gateway.procedures.linearity import check_linearity, until_linear
from emclab_gateway.procedures.maximise import Maximiser
from emclab_gateway.procedures.operator import Request, RestoreUnit, Substitute, SwitchOff
from emclab_gateway.procedures.session import Session, require_sound

# 5.7.3 asks this of the ambient against the limit. A generator at the limit that stands less is not being received.
_GENERATOR_OVER_AMBIENT_DB = 10.0
_STRAY_DB = 6.0


@dataclass(frozen=True)
class _Reference:
    """What the receiver indicated with the unit at its maximum."""

    frequency_hz: float
    traces: list[Trace]


def measure_by_substitution(session: Session) -> None:
    detectors: list[LimitDetector] = sorted({row.detector for row in session.rows})
    added_hz: list[float] = []
    for attempt in (1, 2):
        references = until_linear(session, lambda _: _measure_lines(session, detectors, added_hz))
        if not references:
            return
        session.ask(SwitchOff(wording.SWITCH_OFF))
        session.show(wording.AMBIENT)
        ambients = [_ambient(session, each.frequency_hz, detectors) for each in references]
        if attempt == 2 or any(map(_falls_with_unit_off, references, ambients)):
            break
        session.ask(RestoreUnit(sentences(wording.NO_OSCILLATOR, wording.RESTORE_UNIT)))
    session.at = {}  # The table may be turned to aim the sending antenna.
    for index, (reference, ambient) in enumerate(zip(references, ambients, strict=True)):
        _substitute(session, reference, ambient, first=index == 0)
        session.progress += 0.2 / len(references)


def _falls_with_unit_off(reference: _Reference, ambient: list[Trace]) -> bool:
    return any(on.level[0] > off.level[0] + OVER_AMBIENT_DB for on, off in zip(reference.traces, ambient, strict=True))


def _measure_lines(session: Session, detectors: list[LimitDetector], added_hz: list[float]) -> list[_Reference]:
    """`added_hz` keeps the operator's frequencies, for when all is measured again."""

    def newly_added() -> list[float]:
        added_hz.extend(wanted_hz := session.operator.wanted(last=True))
        return wanted_hz

    references = []
    frequencies_hz, holds = _find_lines(session)
    frequencies_hz += added_hz
    while frequencies_hz := frequencies_hz or newly_added():
        frequency_hz = frequencies_hz.pop(0)
        session.connect((frequency_hz, frequency_hz))
        Maximiser(session, frequency_hz, "pk").turn()
        session.show(wording.final(frequency_hz))
        traces = session.read(frequency_hz, detectors, session.watch_s)
        for trace in traces:
            require_sound(trace)
        # The unit may compress the receiver, and the generator in its place would not.
        if around_hz := segment_of(holds, frequency_hz):
            check_linearity(session, frequency_hz, ["av"], FINAL_DWELL_S, holds[around_hz]["av"])
        references.append(_Reference(frequency_hz, traces))
        session.progress += (0.8 - session.progress) / (len(frequencies_hz) + 1)
    return references


def _find_lines(session: Session) -> tuple[list[float], Holds]:
    """Where each declared line really is, and any stronger line beside it that may be the oscillator adrift."""
    lines = list(dict.fromkeys(line for need in session.scope.needs for line in need.lines))
    windows = [_around(session, line.band_hz[0]) for line in lines]
    if not lines:
        return [], {}
    holds = _prescan(session, windows)
    # A unit that is off would pass, and a station beside a line must not hide that.
    own_hz = [window(line, session.scope) for line in lines]
    if not any(holds[around]["pk"].stands_out(own) for around, own in zip(windows, own_hz, strict=True)):
        session.ask(Request(wording.ONLY_NOISE))
        holds = _prescan(session, windows)
    found = []
    for line, band_hz in zip(lines, windows, strict=True):
        held = holds[band_hz]["pk"]
        near = bands.within(held.frequency_hz, window(line, session.scope))
        own, top = near.start + int(np.argmax(held.level[near])), int(np.argmax(held.level))
        points = [own, top] if held.level[top] > held.level[own] + _STRAY_DB else [own]
        found += [float(round(held.frequency_hz[point])) for point in points]
    return found, holds


def _prescan(session: Session, windows: list[Band]) -> Holds:
    """It is shown in words and not kept, since no indication is a level until the generator has matched it."""
    holds: Holds = {}
    positions = geometry.survey(session.assignment.requirement, session.bench, session.template).positions
    session.show(wording.PRESCAN)
    for done, position in enumerate(positions):
        session.progress = 0.3 * done / len(positions)
        session.move(position)
        for band_hz in windows:
            session.connect(band_hz)
            blocks = prescan.short_scan(session, band_hz, DETECTORS, steps_per_bandwidth=6)
            hold(holds, band_hz, blocks, session.at)
            held = holds[band_hz]["pk"]
            session.show(wording.line_read(float(held.frequency_hz[held.level.argmax()]), float(held.level.max())))
    return holds


def _around(session: Session, line_hz: float) -> Band:
    low, high = session.scope.range_hz
    return round(max(line_hz * (1 - DRIFT), low)), round(min(line_hz * (1 + DRIFT), high))


def _ambient(session: Session, frequency_hz: float, detectors: list[LimitDetector]) -> list[Trace]:
    session.connect((frequency_hz, frequency_hz))
    traces = session.read(frequency_hz, detectors, FINAL_DWELL_S)
    for trace in traces:
        require_sound(trace)
    return [replace(trace, info=replace(trace.info, ambient=True)) for trace in traces]


def _substitute(session: Session, reference: _Reference, ambient: list[Trace], *, first: bool) -> None:
    frequency_hz = reference.frequency_hz
    session.connect((frequency_hz, frequency_hz))
    to_dbpw = float(correction_db(np.array([frequency_hz]), "dBm", session.method)[0])
    if math.isnan(to_dbpw):
        raise SetupError(
            f"The sending antenna's gain is not known at {format_frequency(frequency_hz)}: extend its calibration."
        )
    at_limit_dbm = round(min(min(row.limit) for row in session.rows) - to_dbpw)
    ambient_dbuv = max(float(trace.level[0]) for trace in ambient)
    remarks = [wording.SWAP_FOR_GENERATOR] if first else []
    # If it does not stand out, either the generator is not heard or the ambient is high. More power tells which.
    for level_dbm in (at_limit_dbm, at_limit_dbm + 20):
        text = sentences(*remarks, wording.set_generator(frequency_hz, level_dbm))
        set_dbm = session.ask(Substitute(text, frequency_hz, level_dbm))
        session.show(wording.final(frequency_hz))
        heard_dbuv = session.level(frequency_hz, "pk", FINAL_DWELL_S)
        if heard_dbuv >= ambient_dbuv + _GENERATOR_OVER_AMBIENT_DB:
            break
        remarks = [wording.GENERATOR_UNHEARD]
    else:
        raise SetupError(
            f"The generator cannot be told from the ambient at {format_frequency(frequency_hz)}: "
            "check its output, its cable and the sending antenna."
        )
    # Heard now by more than the added power explains, it was a cable that was mended: perhaps the receiver's.
    was_mended = (
        heard_dbuv - (level_dbm - at_limit_dbm) >= ambient_dbuv + _GENERATOR_OVER_AMBIENT_DB + _STRAY_DB
        and level_dbm != at_limit_dbm
    )
    if was_mended and max(float(trace.level[0]) for trace in reference.traces) < ambient_dbuv + OVER_NOISE_DB:
        raise SetupError(
            f"At {format_frequency(frequency_hz)} neither the unit nor at first the generator was received, so the "
            "receiver's input may have been open: measure the unit again."
        )
    for trace in (*reference.traces, *ambient):
        # The run's readings are generator powers, so the indications behind each are kept in its name.
        name = f"Read {trace.level[0]:.2f} dBµV, where {set_dbm:g} dBm from the generator read {heard_dbuv:.2f} dBµV"
        matched = replace(
            trace, level=trace.level + set_dbm - heard_dbuv, info=replace(trace.info, unit="dBm", name=name)
        )
        session.record("ambient" if trace.info.ambient else "finals", matched)
