"""A unit's worst readings on each line and in each sub-range, for the statistics."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from emclab import bands
from emclab.judging.ambient import OVER_AMBIENT_DB
from emclab.judging.analysis import Analysis
from emclab.judging.arrays import Bools, Ints, changes, tops
from emclab.judging.readings import RANK, Readings
from emclab.judging.settling import Findings, State
from emclab.names import LimitDetector
from emclab.result import BandLevel, Line, Top

_PARTS: tuple[Literal["low", "core", "high"], ...] = ("low", "core", "high")
# Stands among the detectors' names while the tops are gathered.
_CEILING = ""

# A line, or the number of a cell.
Place = Line | int
# Whether these points of a scan's grid stand out of its noise.
IsSignal = Callable[[Ints], Bools]


@dataclass(frozen=True, eq=False)
class Sighting:
    """One point of one trace."""

    readings: Readings
    point: int
    excess_db: float

    @property
    def frequency_hz(self) -> float:
        return float(self.readings.frequency_hz[self.point])

    @property
    def severity(self) -> tuple[float, float]:
        return self.excess_db, -self.frequency_hz


def worst_by_place(findings: Findings, points: Bools) -> Iterator[tuple[Place, Sighting]]:
    """The worst of these points in each stretch of the trace that has one place. A place may come several times."""
    readings = findings.readings
    if not points.any():
        return
    excess_db = np.where(points, findings.comparison.excess_db, -np.inf)
    worst = tops(excess_db, np.flatnonzero(changes(readings.limits.zone, readings.cell)))
    for point in worst[excess_db[worst] > -np.inf].tolist():
        line = readings.zones[readings.limits.zone[point]].line
        yield line or int(readings.cell[point]), Sighting(readings, point, float(excess_db[point]))


def band_levels(analysis: Analysis) -> tuple[BandLevel, ...]:
    found: dict[tuple[LimitDetector, Place], dict[str, Sighting]] = defaultdict(dict)
    for findings in analysis.findings:
        for name, points in _kinds(findings):
            for place, sighting in worst_by_place(findings, points):
                seen = found[findings.comparison.limit_detector, place]
                seen[name] = max(seen.get(name, sighting), sighting, key=lambda each: each.severity)
    scans = [readings for readings in analysis.traces if readings.is_scan]
    signals = {scan: (_first_rules_signal if analysis.rules_version == 1 else _signal)(scan) for scan in scans}
    ambients = [each for each in analysis.ambients if each.is_scan] if analysis.rules_version > 1 else []
    levels = []
    for (detector, place), seen in found.items():
        by_name = {name: _top(sighting, signals, ambients) for name, sighting in sorted(seen.items())}
        line, cell = (place, 1) if isinstance(place, Line) else (None, place)
        ceiling = by_name.pop(_CEILING, None)
        levels.append(
            BandLevel(
                limit_detector=detector,
                line=line,
                sub_range=cell // 3,
                part=_PARTS[cell % 3],
                tops=by_name,
                ceiling=ceiling,
            )
        )
    return tuple(sorted(levels, key=_order))


def _kinds(findings: Findings) -> Sequence[tuple[str, Bools]]:
    """The points that give the level itself, those that bound it from above, and those of them that still stand."""
    comparison, readings = findings.comparison, findings.readings
    counted = ~findings.in_state(State.SIGNED_OFF)[findings.part]
    own = readings.detector == comparison.limit_detector
    exact = counted & (comparison.slack == 0) & (comparison.can_pass | comparison.over | own)
    bounding = counted & (comparison.slack > 0) & comparison.can_pass
    return [
        (comparison.limit_detector, exact),
        (f"wide {readings.detector}" if own else readings.detector, bounding),
        (_CEILING, bounding & ~findings.rescanned & ~findings.answered[findings.part]),
    ]


def _top(sighting: Sighting, signals: dict[Readings, IsSignal], ambients: Sequence[Readings]) -> Top:
    flat = _is_noise(sighting, signals)
    scans = [sighting.readings] if sighting.readings.is_scan else list(signals)
    rises_db = _over_ambient_db(scans, ambients, sighting.frequency_hz) if flat else []
    own = any(rise_db > OVER_AMBIENT_DB for rise_db in rises_db)
    return Top(
        frequency_hz=sighting.frequency_hz,
        excess_db=round(sighting.excess_db, 4),
        noise_floor=flat and not own,
        floor_in_ambient=bool(rises_db) and not own,
    )


def _over_ambient_db(scans: Sequence[Readings], ambients: Sequence[Readings], hertz: float) -> list[float]:
    """How far each scan lies over each ambient about here. One with a lower detector would read lower by itself."""
    rises_db = [
        _median_level(scan, hertz) - _median_level(ambient, hertz)
        for scan in scans
        for ambient in ambients
        if ambient.unit == scan.unit
        and ambient.fits(scan.info.conditions)
        and RANK.get(ambient.detector, -1) >= RANK.get(scan.detector, len(RANK))
    ]
    return [rise_db for rise_db in rises_db if np.isfinite(rise_db)]


def _median_level(scan: Readings, hertz: float) -> float:
    """Within 5 % of a frequency, so that neither ragged noise nor a broadcast station moves it. NaN if unmeasured."""
    span = bands.within(scan.grid.frequency_hz, (hertz * 0.95, hertz * 1.05))
    some = slice(span.start, span.stop, (span.stop - span.start) // 100 + 1)
    level = scan.trace.level[some] + scan.grid.correction_db[some]
    level = level[np.isfinite(level)]
    return float(np.median(level)) if len(level) else np.nan


def _signal(scan: Readings) -> IsSignal:
    return lambda points: scan.is_signal(points) | scan.noise.broadband[scan.noise.section(points)]


def _first_rules_signal(scan: Readings) -> IsSignal:
    """The first rules took one floor for a whole scan: 6 dB over its lower quartile, or more if it is ragged."""
    readings = scan.trace.level[bands.within(scan.grid.frequency_hz, scan.scope.range_hz)]
    some = readings[:: len(readings) // 1000 + 1]
    some = np.sort(some[np.isfinite(some)])
    floor = -np.inf
    if len(some):
        low, quartile = some[len(some) // 20], some[len(some) // 4]
        floor = quartile + np.clip(5 * (quartile - low), 6, 15)
    return lambda points: scan.trace.level[points] >= floor


def _is_noise(sighting: Sighting, signals: dict[Readings, IsSignal]) -> bool:
    """Under the limit, and on its scan's floor. A final is noise where no scan shows anything above its floor."""
    if sighting.excess_db > 0:
        return False
    if sighting.readings.is_scan:
        scan = sighting.readings
        return not signals[scan](scan.points[[sighting.point]])[0]
    hertz, reach_hz = sighting.frequency_hz, sighting.readings.reach_hz[sighting.point]
    quiet = []
    for scan, is_signal in signals.items():
        near = bands.within(scan.grid.frequency_hz, (hertz - reach_hz, hertz + reach_hz))
        if near.stop > near.start:
            quiet.append(not is_signal(np.arange(near.start, near.stop)).any())
    return bool(quiet) and all(quiet)


def _order(level: BandLevel) -> tuple[str, tuple[float, float], str, int]:
    line = level.line or Line(source="other", band_hz=(0, 0))
    place = line.harmonic or 3 * level.sub_range + _PARTS.index(level.part)
    return level.limit_detector, line.band_hz, line.source, place
