"""Corrected traces and limit lines, thinned for drawing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from emclab import bands
from emclab.corrections import correction_db, level_unit
from emclab.errors import BadInput
from emclab.judging.readings import raised_by_db
from emclab.limits import LimitRow, LimitSet, rows_at_any_distance, rows_for, span_of
from emclab.measurement import Floats, Measurement, Method, Trace
from emclab.names import Band, LimitDetector, Source, Unit
from emclab.setup import Setup
from emclab.uncertainty import raised_by_budgets_db

# A step this many times longer than those beside it is a hole in the scan.
_HOLE = 10


@dataclass(frozen=True, kw_only=True)
class Curve:
    """A corrected trace. None breaks the line at a gap."""

    detector: str
    frequency_hz: tuple[float, ...]
    level: tuple[float | None, ...]
    finals: bool = False
    ambient: bool = False
    run: str = ""


@dataclass(frozen=True, kw_only=True)
class LimitLine:
    """An unbroken stretch of a limit, to be joined by straight lines on a log axis. A spot limit is one point."""

    detector: LimitDetector
    source: Source
    frequency_hz: tuple[float, ...]
    level: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    unit: Unit | None
    range_hz: Band | None
    curves: tuple[Curve, ...]
    limits: tuple[LimitLine, ...]


def thin(frequency_hz: Floats, level: Floats, points: int) -> tuple[Floats, Floats]:
    """At most `points` of the trace's own points: the highest in each stretch of log frequency, and each gap's NaN."""
    if len(level) <= points:
        return frequency_hz, level
    missing = np.isnan(level)
    has_gaps = missing.any()
    count = max(points // 2 if has_gaps else points, 1)
    lowest_hz = max(frequency_hz[min(int(frequency_hz.searchsorted(0, "right")), len(level) - 1)], 1e-3)
    # Each live frame comes through here, and NumPy's geomspace, unique and diff take longer than the rest together.
    edges = lowest_hz * max(frequency_hz[-1] / lowest_hz, 1) ** (np.arange(count + 1) / count)
    bounds = frequency_hz.searchsorted(edges)
    bounds[0], bounds[-1] = 0, len(level)
    sizes = bounds[1:] - bounds[:-1]
    starts = bounds[:-1][sizes > 0]
    highest = np.fmax.reduceat(level, starts).repeat(sizes[sizes > 0])
    kept = np.zeros(len(level), bool)
    for wanted in (level == highest, missing) if has_gaps else (level == highest,):
        (marked,) = wanted.nonzero()
        first = marked.searchsorted(starts)
        kept[marked[first[first < len(marked)]]] = True
    return frequency_hz[kept], level[kept]


def spectrum(limit_set: LimitSet, setup: Setup, measurements: Sequence[Measurement], points: int = 1500) -> Spectrum:
    """Levels and limits as they are judged: with any uncertainty added, and any guard band taken off.

    A trace that cannot be brought to the limit's unit has no curve. Judging it says why.
    """
    listed = rows_at_any_distance(limit_set, setup)
    range_hz = span_of(listed)
    units = list(dict.fromkeys(row.unit for row in listed))
    unit: Unit | None = None
    rows: list[LimitRow] = []
    curves = []
    for measurement in measurements:
        method = measurement.method
        try:
            rows += rows_for(limit_set, setup, method.distance_m, method.scale_distance)
        except BadInput:
            continue
        for trace in (each for each in measurement.traces if not each.info.chain_check):
            try:
                unit = level_unit(trace.info.unit, method, [unit] if unit else units or ["dBuV", "dBuV/m", "dBpW"])
            except BadInput:
                continue
            curves.append(_curve(trace, method, measurement.run, range_hz, points))
    unit = unit or next(iter(units), None)
    if listed and not rows:
        rows = list(rows_for(limit_set, setup, listed[0].distance_m))
    rows = [row for row in dict.fromkeys(rows) if row.unit == unit]
    return Spectrum(unit=unit, range_hz=range_hz, curves=tuple(curves), limits=tuple(_limit_lines(rows, setup)))


def _curve(trace: Trace, method: Method, run: str, range_hz: Band | None, points: int) -> Curve:
    # A little wider than the test, for the reach of a spot limit or of a final at its very end.
    shown = bands.within(trace.frequency_hz, (range_hz[0] * 0.98, range_hz[1] * 1.02) if range_hz else (1, np.inf))
    frequency_hz = trace.frequency_hz[shown]
    level = trace.level[shown] + correction_db(trace.frequency_hz, trace.info.unit, method)[shown]
    level += raised_by_db(method) + raised_by_budgets_db(method.budgets, frequency_hz)
    level[~np.isfinite(level)] = np.nan
    finals = trace.info.kind == "finals"
    if not finals and len(level) > 2:
        steps = np.diff(frequency_hz)
        beside = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
        holes = np.flatnonzero((steps > _HOLE * beside) & (beside > 0))
        frequency_hz = np.insert(frequency_hz, holes + 1, frequency_hz[holes] + steps[holes] / 2)
        level = np.insert(level, holes + 1, np.nan)
    frequency_hz, level = thin(frequency_hz, level, points)
    return Curve(
        detector=trace.info.detector or "",
        frequency_hz=tuple(frequency_hz.tolist()),
        level=tuple(None if math.isnan(value) else value for value in level.round(2).tolist()),
        finals=finals,
        ambient=trace.info.ambient,
        run=run,
    )


def _limit_lines(rows: Sequence[LimitRow], setup: Setup) -> Iterator[LimitLine]:
    for detector, source in dict.fromkeys((row.detector, row.source) for row in rows):
        like = [row for row in rows if (row.detector, row.source) == (detector, source)]
        stretches = bands.merge(row.band_hz for row in like if not row.is_spot)
        if source == "wanted" and setup.wanted_hz:
            stretches = bands.subtract(stretches, [(0, setup.wanted_hz[0]), (setup.wanted_hz[1], np.inf)])
        outlines = [[(row.band_hz[0], min(row.limit))] for row in like if row.is_spot]
        for outline in outlines + [_outline(like, stretch) for stretch in stretches]:
            yield LimitLine(
                detector=detector,
                source=source,
                frequency_hz=tuple(hertz for hertz, _ in outline),
                level=tuple(round(limit - setup.guard_band_db, 2) for _, limit in outline),
            )


def _outline(rows: Sequence[LimitRow], stretch: Band) -> list[tuple[float, float]]:
    """The lowest of the rows. A step in the limit is two points at one frequency."""
    edges = {edge for row in rows for edge in row.band_hz if stretch[0] < edge < stretch[1]}
    outline: list[tuple[float, float]] = []
    for low, high in pairwise(sorted(edges | set(stretch))):
        holding = [row for row in rows if row.band_hz[0] <= low and high <= row.band_hz[1]]
        if holding:
            straight = len(holding) == 1 and holding[0].slope == "log"
            frequency_hz = np.geomspace(low, high, 2 if straight else 25)
            limit = np.min([np.broadcast_to(row.at(frequency_hz), frequency_hz.shape) for row in holding], axis=0)
            outline += zip(frequency_hz.tolist(), limit.tolist(), strict=True)
    return list(dict.fromkeys(outline))
