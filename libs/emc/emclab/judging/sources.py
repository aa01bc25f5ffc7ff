"""Tells oscillator, wanted signal and other emissions apart, and gives each reading its limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emclab import bands
from emclab.judging.arrays import Bools, Ints, nearest
from emclab.judging.grid import WIDE, Grid
from emclab.judging.scope import Scope, line_limit
from emclab.limits import LimitRow, limit_line
from emclab.measurement import Floats
from emclab.names import Band, LimitDetector, Source
from emclab.result import Line
from emclab.setup import Decision
from emclab.units import cispr_bandwidth_hz

# How far an oscillator may have drifted, as a share of its frequency.
DRIFT = 0.01


@dataclass(frozen=True, kw_only=True)
class Zone:
    """Frequencies whose readings are put down to one source."""

    band_hz: Band
    source: Source = "other"
    line: Line | None = None
    # The injected test signal is here.
    tuned: bool = False
    # Near a line, with no limit of its own: perhaps the oscillator, drifted. It is held against that line's limit.
    stray: bool = False
    assigned_by: Decision | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Limits:
    """For each point of a trace, its zone and its limits, with NaN where there is none."""

    zone: Ints
    by_detector: dict[LimitDetector, Floats]
    # The point's bin reaches across an edge, and it has been given the lower limit of the far side.
    borrowed: Bools


def window(line: Line, scope: Scope, bandwidth_hz: float | None = None, step_hz: float = 0.0) -> Band:
    """Where a reading counts as this line."""
    low, high = line.band_hz
    bandwidth_hz = bandwidth_hz or cispr_bandwidth_hz(low)
    if line.harmonic:
        half = max(bandwidth_hz, step_hz) + line.harmonic * scope.setup.oscillator_tolerance_hz
    elif line.source == "other":
        half = max(cispr_bandwidth_hz(low), step_hz) / 2
    else:
        half = _overhang(bandwidth_hz, step_hz)
    return low - half, high + half


def around(frequency_hz: float, grid: Grid) -> Band:
    """One bandwidth either side, or one step if that is wider."""
    half = max(_resolution(grid, [frequency_hz])[0])
    return frequency_hz - half, frequency_hz + half


def zones_of(scope: Scope, grid: Grid, decisions: Sequence[Decision], *, swept: bool) -> tuple[Zone, ...]:
    """The first zone is the whole trace. Each later one claims its frequencies from those before it."""
    zones = [Zone(band_hz=(0, math.inf))]
    if scope.tuned_hz:
        low, high = scope.tuned_hz
        overhang = _overhang(*_resolution(grid, [low])[0])
        zones.append(Zone(band_hz=(low - overhang, high + overhang), tuned=True))
    resolutions = _resolution(grid, [line.band_hz[0] for line in scope.lines])
    for line, (bandwidth_hz, step_hz) in zip(scope.lines, resolutions, strict=True):
        # Unless it holds its whole bin, a point says nothing of a spot or a band outside its filter.
        held_hz = step_hz if swept or line.harmonic else min(step_hz, WIDE * bandwidth_hz)
        zones.append(Zone(band_hz=window(line, scope, bandwidth_hz, held_hz), source=line.source, line=line))
    # Only a line outside the unbroken limits can have neighbours with none.
    for line in dict.fromkeys(line for need in scope.needs for line in need.lines if line.source.startswith("lo-")):
        hertz = line.band_hz[0]
        zones.append(Zone(band_hz=(hertz * (1 - DRIFT), hertz * (1 + DRIFT)), line=line, stray=True))
    for decision in decisions:
        if decision.kind == "assign-source" and decision.source and decision.frequency_hz:
            band_hz, meant = around(decision.frequency_hz, grid), _meant(scope, decision.source, decision.frequency_hz)
            zones.append(Zone(band_hz=band_hz, source=decision.source, line=meant, assigned_by=decision))
    return tuple(zones)


def limits_of(scope: Scope, rows: tuple[LimitRow, ...], zones: Sequence[Zone], hertz: Floats, bin_hz: Floats) -> Limits:
    """`bin_hz` is the width of the bin that each point holds, or 0 where that is no more than its bandwidth."""
    zone = np.zeros(len(hertz), dtype=np.intp)
    for index, each in enumerate(zones):
        if not each.stray:
            zone[bands.within(hertz, each.band_hz)] = index
    spots = {each.line.band_hz: each.band_hz for each in zones if each.line and each.line.source == "other"}
    widened = [replace(row, band_hz=spots.get(row.band_hz, row.band_hz)) if row.is_spot else row for row in rows]
    tuned = np.array([each.tuned for each in zones])[zone]
    limits = {}
    for detector in sorted({row.detector for row in rows}):
        limit = limits[detector] = limit_line(widened, hertz, detector)
        for source in {each.source for each in zones} - {"other"}:
            points = np.flatnonzero(np.array([each.source == source for each in zones])[zone])
            limit[points] = limit_line(widened, hertz[points], detector, source)
        limit[tuned] = np.nan
    borrowed = _borrow(limits, rows, zones, zone, hertz, bin_hz)
    _hold_strays(limits, rows, zones, zone, hertz)
    for limit in limits.values():
        limit -= scope.setup.guard_band_db
    return Limits(zone=zone, by_detector=limits, borrowed=borrowed)


def _borrow(
    limits: dict[LimitDetector, Floats],
    rows: Sequence[LimitRow],
    zones: Sequence[Zone],
    zone: Ints,
    hertz: Floats,
    bin_hz: Floats,
) -> Bools:
    """What a coarse sweep shows at a point may lie anywhere in its bin, so the bin's lowest limit applies."""
    borrowed = np.zeros(len(hertz), dtype=bool)
    edges_hz = np.array(sorted({edge for row in rows for edge in row.band_hz}))
    for edge_hz, point in zip(edges_hz, nearest(hertz, edges_hz), strict=True):
        if bin_hz[point] and abs(hertz[point] - edge_hz) <= bin_hz[point] / 2 and not zones[zone[point]].tuned:
            for detector, limit in limits.items():
                lowest = limit_line(rows, np.array([edge_hz]), detector, zones[zone[point]].source)[0]
                if not np.isnan(lowest) and not limit[point] <= lowest + 0.005:
                    limit[point], borrowed[point] = lowest, True
    return borrowed


def _hold_strays(
    limits: dict[LimitDetector, Floats], rows: tuple[LimitRow, ...], zones: Sequence[Zone], zone: Ints, hertz: Floats
) -> None:
    strays = [(index, each.band_hz, each.line) for index, each in enumerate(zones) if each.stray and each.line]
    if not strays:
        return
    free = np.array([not each.tuned and not each.assigned_by for each in zones])[zone]
    for limit in limits.values():
        free &= np.isnan(limit)
    for index, band_hz, line in strays:
        span = bands.within(hertz, band_hz)
        points = span.start + np.flatnonzero(free[span])
        zone[points] = index
        for detector, limit in limits.items():
            limit[points] = np.fmin(limit[points], line_limit(rows, line, detector))


def _meant(scope: Scope, source: Source, frequency_hz: float) -> Line | None:
    """The declared line that an emission assigned to this source is compared with in other units."""
    like = [line for line in scope.lines if line.source == source != "other"]
    line = min(like, key=lambda line: abs(line.band_hz[0] - frequency_hz), default=None)
    return line if line and abs(line.band_hz[0] - frequency_hz) <= 10 * DRIFT * frequency_hz else None


def _resolution(grid: Grid, frequencies_hz: Sequence[float]) -> list[tuple[float, float]]:
    """Bandwidth and step at each frequency."""
    points = nearest(grid.frequency_hz, np.array(frequencies_hz, dtype=float))
    found = zip(frequencies_hz, grid.stretch_at(points).tolist(), grid.step_at(points).tolist(), strict=True)
    return [
        (grid.stretches[index].width_hz if grid.stretches[index].wide else cispr_bandwidth_hz(hertz), step_hz)
        for hertz, index, step_hz in found
    ]


def _overhang(bandwidth_hz: float, step_hz: float) -> float:
    """How far outside a band the point of a coarse sweep that holds its edge may lie."""
    return step_hz / 2 if step_hz > bandwidth_hz else 0.0
