"""Gathers the units' readings into the groups that are compared: lines, and sub-ranges."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from emclab.compliance import SampleResult
from emclab.judging.scope import STRIP
from emclab.names import Band, LimitDetector, Text
from emclab.result import Top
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


# Each with the serial of its unit.
Levels = list[tuple[str, UnitTops]]
_Line = tuple[Text, Band, LimitDetector]
# The borders of all sub-ranges, and the limit.
_Range = tuple[tuple[float, ...], LimitDetector]
# A sub-range has three cells, which are counted through the whole range.
_PARTS = ("low", "core", "high")


def highest(tops: Iterable[Top | None]) -> Top | None:
    present = [top for top in tops if top]
    return max(present, key=lambda top: (top.excess_db, -top.frequency_hz, not top.noise_floor), default=None)


class UnitLevels:
    """One unit's worst on each line and in each cell, over its results of one test."""

    def __init__(self, results: Sequence[SampleResult]) -> None:
        self.serial = results[0].sample
        on_lines: dict[_Line, list[UnitTops]] = defaultdict(list)
        in_cells: dict[tuple[_Range, int], list[UnitTops]] = defaultdict(list)
        for each in results:
            for level in each.result.bands:
                tops = UnitTops(level.tops, level.ceiling)
                if line := level.line:
                    # A spot frequency is the same on every channel.
                    channel = None if line.source == "other" else each.conditions.get("channel")
                    on_lines[words.line(line, channel), line.band_hz, level.limit_detector].append(tops)
                else:
                    cell = 3 * level.sub_range + _PARTS.index(level.part)
                    in_cells[(each.result.borders_hz, level.limit_detector), cell].append(tops)
        self.on_lines = {line: _worst(found) for line, found in on_lines.items()}
        self.in_cells = {cell: _worst(found) for cell, found in in_cells.items()}


def groups_of(units: Sequence[UnitLevels]) -> list[Group]:
    """In one test."""
    on_lines: dict[_Line, Levels] = defaultdict(list)
    in_ranges: dict[_Range, dict[int, Levels]] = defaultdict(lambda: defaultdict(list))
    for unit in units:
        for line, tops in unit.on_lines.items():
            on_lines[line].append((unit.serial, tops))
        for (whole_range, cell), tops in unit.in_cells.items():
            in_ranges[whole_range][cell].append((unit.serial, tops))
    groups = [
        Group(name=name, band_hz=band_hz, limit_detector=detector, units=_by_unit(levels))
        for (name, band_hz, detector), levels in on_lines.items()
    ]
    for (borders_hz, detector), cells in in_ranges.items():
        groups += _sub_ranges(borders_hz, detector, cells)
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


def _worst(found: Sequence[UnitTops]) -> UnitTops:
    if len(found) == 1:
        return found[0]
    tops: dict[str, Top] = {}
    for each in found:
        for name, top in each.tops.items():
            known = tops.get(name)
            if known is None or top.excess_db >= known.excess_db:  # Most are lower, and this is the inner loop.
                tops[name] = highest([top, known]) or top
    return UnitTops(tops, highest(each.ceiling for each in found))


def _by_unit(levels: Levels) -> dict[str, UnitTops]:
    found = defaultdict(list)
    for serial, tops in levels:
        found[serial].append(tops)
    return {serial: _worst(own) for serial, own in found.items()}


def _sub_ranges(borders_hz: tuple[float, ...], detector: LimitDetector, cells: dict[int, Levels]) -> Iterator[Group]:
    """Where a line straddles a border, the border steps aside by one strip."""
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
