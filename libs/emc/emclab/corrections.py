"""From a reading to a level: reading + transducer factor + losses − gains."""

import math
from collections.abc import Collection
from itertools import combinations

import numpy as np

from emclab import bands
from emclab.errors import BadInput
from emclab.measurement import Correction, CorrectionKind, Floats, Method
from emclab.names import Unit
from emclab.units import DBM_TO_DBPW, DBM_TO_DBUV, format_unit

# What each transducer makes of a voltage at the meter.
_TRANSDUCERS: dict[CorrectionKind, Unit] = {"antenna": "dBuV/m", "clamp": "dBpW", "amn": "dBuV"}
_REMEDIES: dict[Unit, str] = {
    "dBuV/m": "give the antenna factor with --antenna",
    "dBpW": "give the clamp factor with --clamp, or measure by substitution",
}


def level_unit(reading_unit: Unit | None, method: Method, limit_units: Collection[Unit]) -> Unit:
    """Which of the limit's units the readings end up in. Raises BadInput if none."""
    unit, _ = _conversion(reading_unit, method)
    if unit not in limit_units:
        wanted = next(iter(limit_units))
        remedy = _REMEDIES.get(wanted) if unit == "dBuV" else None
        raise BadInput(
            f"The levels come out in {format_unit(unit)} but the limit's unit is {format_unit(wanted)}: "
            f"{remedy or 'check the test, the unit of the readings and the transducer'}."
        )
    return unit


def correction_db(rising_hz: Floats, reading_unit: Unit | None, method: Method) -> Floats:
    """What to add to the readings at these frequencies, change of unit included.

    It is NaN beyond a table, and where a band has no link.
    """
    total = np.full(len(rising_hz), _conversion(reading_unit, method)[1])
    log_hz = None
    if any(link.frequency_hz and link.interpolation == "log" for link in method.corrections):
        with np.errstate(divide="ignore", invalid="ignore"):
            log_hz = np.log(rising_hz)
    spans: dict[CorrectionKind, list[slice]] = {}
    for link in method.corrections:
        span = _span(link, method, rising_hz)
        spans.setdefault(link.kind, []).append(span)
        total[span] += _added_db(link, rising_hz[span], None if log_hz is None else log_hz[span])
    for of_kind in spans.values():
        reached = 0
        for span in sorted(of_kind, key=lambda span: span.start):
            total[reached : span.start] = np.nan
            reached = max(reached, span.stop)
        total[reached:] = np.nan
    return total


def correction_terms_db(
    frequency_hz: float, reading_unit: Unit, method: Method
) -> list[tuple[Correction | None, float]]:
    """What `correction_db` adds up at one frequency: the change of unit (as None), if any, and each link in use."""
    at_hz, offset_db = np.array([frequency_hz]), _conversion(reading_unit, method)[1]
    used = [link for link in method.corrections if len(at_hz[_span(link, method, at_hz)])]
    terms = [(link, float(np.sum(_added_db(link, at_hz, np.log(at_hz))))) for link in used]
    return [*([(None, offset_db)] if offset_db else []), *terms]


def _conversion(reading_unit: Unit | None, method: Method) -> tuple[Unit, float]:
    """The unit of the levels, and the constant that the change of unit adds."""
    if reading_unit is None:
        raise BadInput("The readings do not state their unit: give it with --level-unit, such as dBuV.")
    _check_links(method.corrections)
    kinds = {link.kind for link in method.corrections}
    if method.substitution or "substitution-gain" in kinds:
        return _substitution(reading_unit, kinds)
    unit: Unit = "dBuV" if reading_unit == "dBm" else reading_unit
    offset_db = DBM_TO_DBUV if reading_unit == "dBm" else 0.0
    transducers = sorted(kinds & _TRANSDUCERS.keys())
    if len(transducers) > 1:
        raise BadInput(f"The chain has two transducers, {' and '.join(transducers)}: keep the one that was used.")
    if not transducers:
        return unit, offset_db
    kind = transducers[0]
    if unit == "dBuV":
        return _TRANSDUCERS[kind], offset_db
    if unit == _TRANSDUCERS[kind]:
        raise BadInput(
            f"Readings in {format_unit(unit)} already hold the {kind} factor, so it would count twice: "
            f"leave out --{kind}."
        )
    raise BadInput(f"The {kind} factor applies to a voltage, not to the unit {format_unit(unit)}: leave out --{kind}.")


def _substitution(reading_unit: Unit, kinds: set[CorrectionKind]) -> tuple[Unit, float]:
    """The generator's voltage (5.4.2, 5.5.2), or its power plus the antenna's gain over a dipole (5.7.3)."""
    if cancelled := sorted(kinds - {"substitution-gain"}):
        raise BadInput(
            f"Substitution gives the level directly and the receiving chain cancels: leave out --{cancelled[0]}."
        )
    if kinds and reading_unit in ("dBm", "dBpW"):
        return "dBpW", DBM_TO_DBPW if reading_unit == "dBm" else 0.0
    if not kinds and reading_unit in ("dBuV", "dBpW"):
        return reading_unit, 0.0
    raise BadInput(
        "Substitution needs the generator's voltage in dBµV, or its power in dBm with the sending antenna's gain "
        f"over a half-wave dipole: these readings are in the unit {format_unit(reading_unit)} "
        f"{'with' if kinds else 'without'} that gain."
    )


def _check_links(links: tuple[Correction, ...]) -> None:
    for link in links:
        if len(link.value_db) != max(len(link.frequency_hz), 1) or list(link.frequency_hz) != sorted(link.frequency_hz):
            raise BadInput(f"The correction {link.name!r} is not usable: give one value for each rising frequency.")
        if link.pad_ohm is not None and not (link.kind == "loss" and 0 < link.pad_ohm < math.inf):
            raise BadInput(f"The correction {link.name!r} is no matching pad: give its loss and a positive impedance.")
    for one, other in combinations([link for link in links if link.kind not in ("loss", "gain")], 2):
        lows, highs = zip(one.band_hz or (0, math.inf), other.band_hz or (0, math.inf), strict=True)
        if one.kind == other.kind and max(lows) < min(highs):
            raise BadInput(
                f"The {one.kind} factors {one.name!r} and {other.name!r} would both be added, so it would count twice: "
                "give each its own band."
            )


def _span(link: Correction, method: Method, rising_hz: Floats) -> slice:
    """The points that were measured through a link. Where two bands meet, a point goes through one of them only."""
    if link.band_hz is None:
        return slice(0, len(rising_hz))
    banded = [other.band_hz for other in method.corrections if other.band_hz]
    shared = {low for low, _ in banded} & {high for _, high in banded}
    span = bands.within(rising_hz, link.band_hz)
    low, high = link.band_hz
    return slice(
        _changeover(rising_hz, low) if low in shared else span.start,
        _changeover(rising_hz, high) if high in shared else span.stop,
    )


def _changeover(rising_hz: Floats, edge_hz: float) -> int:
    """The upper band's first point. The edge itself belongs to the lower band, unless the trace starts there."""
    on_edge = bands.within(rising_hz, (edge_hz, edge_hz))
    return int(min(on_edge.start + 1, on_edge.stop)) if on_edge.start else 0


def _added_db(link: Correction, rising_hz: Floats, log_hz: Floats | None) -> Floats | float:
    values = np.array(link.value_db)
    # A network analyser shows a loss as negative.
    if link.kind == "gain" or (link.kind == "loss" and np.nansum(values) < 0):
        values = -values
    if link.pad_ohm:
        values = values + 10 * math.log10(link.pad_ohm / 50)
    if not link.frequency_hz:
        return float(values[0])
    table_hz = np.array(link.frequency_hz)
    logarithmic = table_hz > 0
    if link.interpolation == "log" and log_hz is not None and logarithmic.any():
        added: Floats = np.interp(log_hz, np.log(table_hz[logarithmic]), values[logarithmic])
        # A first row at 0 Hz has no logarithm, so the stretch from it is linear.
        start = slice(0, int(rising_hz.searchsorted(table_hz[logarithmic][0])))
        added[start] = np.interp(rising_hz[start], table_hz, values)
    else:
        added = np.interp(rising_hz, table_hz, values)
    inside = bands.within(rising_hz, (table_hz[0], table_hz[-1]))
    added[: inside.start] = added[inside.stop :] = np.nan
    return added
