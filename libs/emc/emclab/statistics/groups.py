"""Gathers the units' readings into the groups that are compared: lines, and sub-ranges."""

import weakref
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import zip_longest

from emclab.compliance import SampleResult
from emclab.judging.scope import STRIP
from emclab.names import Band, LimitDetector, Text
from emclab.result import BandLevel, Top
from emclab.statistics import words


@dataclass(frozen=True)
class UnitTops:
    """A unit's worst in one group, over all its conditions."""

    tops: dict[str, Top] = field(default_factory=dict)
    ceiling: Top | None = None

    def at_most(self, *detectors: str) -> Top | None:
        """The highest of these detectors' tops, and of what no better measurement has answered."""
        return highest([self.ceiling, *(self.tops.get(detector) for detector in detectors)])


@dataclass(frozen=True, kw_only=True)
class Group:
    name: Text
    band_hz: Band
    limit_detector: LimitDetector
    # By serial. A unit with no reading here is left out.
    units: dict[str, UnitTops]


# Each level with the serial of its unit.
Levels = list[tuple[str, BandLevel]]


def highest(tops: Iterable[Top | None]) -> Top | None:
    present = [top for top in tops if top]
    return max(present, key=lambda top: (top.excess_db, -top.frequency_hz, not top.noise_floor), default=None)


class _SameResults:
    """A key that matches the very same objects, and does not keep them alive."""

    def __init__(self, results: Sequence[SampleResult]) -> None:
        self._references, self._hash = [*map(weakref.ref, results)], hash(tuple(map(id, results)))

    def results(self) -> list[SampleResult]:
        return [each for reference in self._references if (each := reference())]

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _SameResults) and all(
            ours is not None and theirs is not None and ours() is theirs() is not None
            for ours, theirs in zip_longest(self._references, other._references)
        )


def groups_of(results: Sequence[SampleResult]) -> Sequence[Group]:
    """Of the results of one test. A finished test is not grouped again for each run of the next."""
    return _remembered_groups(_SameResults(results))


@lru_cache(maxsize=32)
def _remembered_groups(same: _SameResults) -> Sequence[Group]:
    return _groups(same.results())


def _groups(results: Sequence[SampleResult]) -> list[Group]:
    on_lines: dict[tuple[Text, Band, LimitDetector], Levels] = defaultdict(list)
    in_ranges: dict[tuple[tuple[float, ...], LimitDetector], Levels] = defaultdict(list)
    for each in results:
        for level in each.result.bands:
            if line := level.line:
                # A spot frequency is the same on every channel.
                channel = None if line.source == "other" else each.conditions.get("channel")
                on_lines[words.line(line, channel), line.band_hz, level.limit_detector].append((each.sample, level))
            else:
                in_ranges[each.result.borders_hz, level.limit_detector].append((each.sample, level))
    groups = [
        Group(name=name, band_hz=band_hz, limit_detector=detector, units=_by_unit(levels))
        for (name, band_hz, detector), levels in on_lines.items()
    ]
    for (borders_hz, detector), levels in in_ranges.items():
        groups += _sub_ranges(borders_hz, detector, levels)
    return sorted(groups, key=lambda group: (group.band_hz, group.limit_detector, group.name.en))


def whole_test(groups: Sequence[Group]) -> Group | None:
    """Each unit's worst over all groups and limits. It is listed under the limit with the worst value of all."""
    own = [
        (serial, group.limit_detector, top)
        for group in groups
        for serial, unit in group.units.items()
        if (top := unit.tops.get(group.limit_detector))
    ]
    if not own:
        return None
    _, detector, _ = max(own, key=lambda found: found[2].excess_db)
    by_serial: dict[str, list[Top]] = defaultdict(list)
    for serial, _, top in own:
        by_serial[serial].append(top)
    units = {}
    for serial in dict.fromkeys(serial for group in groups for serial in group.units):
        worst = highest(by_serial[serial])
        ceiling = highest(group.units[serial].ceiling for group in groups if serial in group.units)
        units[serial] = UnitTops({detector: worst} if worst else {}, ceiling)
    band_hz = min(group.band_hz[0] for group in groups), max(group.band_hz[1] for group in groups)
    return Group(name=words.WHOLE_TEST, band_hz=band_hz, limit_detector=detector, units=units)


def _by_unit(levels: Levels) -> dict[str, UnitTops]:
    tops: dict[str, dict[str, Top]] = defaultdict(dict)
    ceilings: dict[str, Top | None] = {}
    for serial, level in levels:
        own = tops[serial]
        for name, top in level.tops.items():
            known = own.get(name)
            if known is None or top.excess_db >= known.excess_db:  # Most are lower, and this is the inner loop.
                own[name] = highest([top, known]) or top
        if level.ceiling:
            ceilings[serial] = highest([ceilings.get(serial), level.ceiling])
    return {serial: UnitTops(own, ceilings.get(serial)) for serial, own in tops.items()}


def _sub_ranges(borders_hz: tuple[float, ...], detector: LimitDetector, levels: Levels) -> Iterator[Group]:
    """Where a line straddles a border, the border steps aside by one strip."""
    cells: dict[int, Levels] = defaultdict(list)
    for serial, level in levels:
        cells[3 * level.sub_range + ("low", "core", "high").index(level.part)].append((serial, level))
    count, strip = len(borders_hz) - 1, (borders_hz[1] / borders_hz[0]) ** STRIP
    worst = {
        cell: {serial: top for serial, unit in _by_unit(cells[cell]).items() if (top := unit.at_most(detector))}
        for cell in range(3 * count)
    }
    shifts = [0, *(_shift(worst, 3 * border) for border in range(1, count)), 0]
    for index in range(count):
        below, above = shifts[index], shifts[index + 1]
        inside = [entry for cell in range(3 * index + below, 3 * index + 3 + above) for entry in cells[cell]]
        band_hz = (borders_hz[index] * strip**below, borders_hz[index + 1] * strip**above)
        if inside:
            yield Group(name=words.sub_range(band_hz), band_hz=band_hz, limit_detector=detector, units=_by_unit(inside))


def _shift(worst: dict[int, dict[str, Top]], cell: int) -> int:
    """+1 or −1 to move the border below this cell up or down, and 0 to leave it.

    It moves when signals lie in the strips on both sides, and one of them is its unit's worst in its sub-range. Both
    strips then go to the side with the highest.
    """
    strips = {cell - 1: range(cell - 3, cell), cell: range(cell, cell + 3)}
    signals = {strip: {serial: top for serial, top in worst[strip].items() if not top.noise_floor} for strip in strips}
    decides = any(
        top is highest(worst[each].get(serial) for each in sub_range)
        for strip, sub_range in strips.items()
        for serial, top in signals[strip].items()
    )
    if not (decides and all(signals.values())):
        return 0
    below, above = (max(top.excess_db for top in signals[strip].values()) for strip in strips)
    return 1 if below >= above else -1
