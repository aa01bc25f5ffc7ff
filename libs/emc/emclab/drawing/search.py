"""A search for an emission's maximum: the level around the turntable and up the mast, on one scale.

Its readings and their grid are two drawings, one over the other, and only the grid has words. A report has hundreds of
searches on a few grids, and words in a drawing take longer to typeset than all the rest.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from emclab.drawing import svg
from emclab.drawing.style import BLUE, GREY, RED, round_ticks
from emclab.names import Band
from emclab.searches import AxisScan, MaximumSearch

WIDTH, HEIGHT = 240, 102
_CENTRE, _RADIUS = (60, 53), 38
_LEFT, _RIGHT, _TOP, _BOTTOM = 146, 232, 13, 90
_SMALL, _RULED = 6, "#d5dae1"


@dataclass(frozen=True)
class Grid:
    levels: Band
    polar: bool
    heights_m: Band | None

    @classmethod
    def of(cls, search: MaximumSearch) -> "Grid":
        levels = [level for scan in (search.azimuth, search.height) if scan for level in scan.levels]
        top = 5 * math.ceil((max(levels) + 1) / 5)
        bottom = max(min(10 * math.floor(min(levels) / 10), top - 20), top - 50)
        heights_m = (min(search.height.positions) - 0.1, max(search.height.positions) + 0.1) if search.height else None
        return cls((bottom, top), search.azimuth is not None, heights_m)

    def share(self, level: float) -> float:
        return max(level - self.levels[0], 0) / (self.levels[1] - self.levels[0])

    def at_angle(self, angle_deg: float, level: float) -> svg.Point:
        return _around(angle_deg, _RADIUS * self.share(level))

    def at_height(self, height_m: float, level: float) -> svg.Point:
        assert self.heights_m
        up = (height_m - self.heights_m[0]) / (self.heights_m[1] - self.heights_m[0])
        return _LEFT + (_RIGHT - _LEFT) * self.share(level), _BOTTOM - (_BOTTOM - _TOP) * up


def search_svg(search: MaximumSearch) -> bytes:
    """Each maximum is marked. Its figures belong in the caption."""
    grid, elements = Grid.of(search), list[str]()
    if search.azimuth:
        elements += _readings(search.azimuth, grid.at_angle)
    if search.height:
        elements += _readings(search.height, grid.at_height)
    return svg.picture(WIDTH, HEIGHT, elements, transparent=True)


def grid_svg(grid: Grid) -> bytes:
    return svg.picture(WIDTH, HEIGHT, [*_polar_grid(grid), *_height_grid(grid)], transparent=True)


def _around(angle_deg: float, radius: float) -> svg.Point:
    """Clockwise from the top."""
    angle = math.radians(angle_deg)
    return _CENTRE[0] + radius * math.sin(angle), _CENTRE[1] - radius * math.cos(angle)


def _polar_grid(grid: Grid) -> Iterator[str]:
    if not grid.polar:
        return
    rings = {level: _RADIUS * grid.share(level) for level in round_ticks(*grid.levels, 3) if level > grid.levels[0]}
    yield svg.lines(([_CENTRE, _around(angle, _RADIUS)] for angle in range(0, 360, 45)), _RULED, 0.4)
    yield from (svg.circle(_CENTRE, radius, "none", stroke=_RULED, stroke_width=0.4) for radius in rings.values())
    yield svg.circle(_CENTRE, _RADIUS, "none", stroke=GREY, stroke_width=0.5)
    for angle, gap in ((0, 4.5), (90, 8), (180, 5), (270, 10)):
        yield svg.text(_around(angle, _RADIUS + gap), f"{angle}°", _SMALL)
    for level, radius in rings.items():
        yield svg.text(_around(35, radius), svg.figure(level), _SMALL, colour=GREY)


def _height_grid(grid: Grid) -> Iterator[str]:
    if not (heights_m := grid.heights_m):
        return
    across = {height: [grid.at_height(height, end) for end in grid.levels] for height in round_ticks(*heights_m, 4)}
    upright = {level: [grid.at_height(end, level) for end in heights_m] for level in round_ticks(*grid.levels, 4)}
    yield svg.lines([*across.values(), *upright.values()], _RULED, 0.4)
    yield svg.lines([[(_LEFT, _TOP), (_LEFT, _BOTTOM), (_RIGHT, _BOTTOM)]], GREY, 0.5)
    yield from (svg.text((_LEFT - 3, y), f"{height:g} m", _SMALL, "end") for height, ((_, y), _) in across.items())
    yield from (svg.text((x, _BOTTOM + 6), svg.figure(level), _SMALL) for level, ((x, _), _) in upright.items())


def _readings(scan: AxisScan, place: Callable[[float, float], svg.Point]) -> Iterator[str]:
    yield svg.lines([map(place, scan.positions, scan.levels)], BLUE, 1)
    yield svg.circle(place(*scan.highest), 2, RED)
