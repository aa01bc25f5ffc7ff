"""A search for an emission's maximum: the level around the turntable and up the mast, on one scale."""

import math
from collections.abc import Callable, Iterator

from emclab.drawing import svg
from emclab.drawing.style import BLUE, GREY, RED, round_ticks
from emclab.names import Band
from emclab.searches import AxisScan, MaximumSearch
from emclab.units import format_frequency, format_unit

WIDTH, HEIGHT = 240, 118
_CENTRE, _RADIUS = (60, 69), 38
_LEFT, _RIGHT, _TOP, _BOTTOM = 146, 232, 29, 106
_SMALL, _RULED = 6, "#d5dae1"


def search_svg(search: MaximumSearch) -> bytes:
    """Each maximum is marked, and written over its plot with where it was found. It serves both languages."""
    levels = [level for scan in (search.azimuth, search.height) if scan for level in scan.levels]
    top = 5 * math.ceil((max(levels) + 1) / 5)
    scale = max(min(10 * math.floor(min(levels) / 10), top - 20), top - 50), top
    title = f"{format_frequency(search.frequency_hz)}, {search.detector.upper()}"
    elements = [svg.text((WIDTH / 2, 5), f"{title} ({format_unit(search.unit)})", 7.5)]
    if search.azimuth:
        elements += _turn(search.azimuth, scale)
    if search.height:
        elements += _rise(search.height, scale)
    return svg.picture(WIDTH, HEIGHT, elements)


def _share(level: float, scale: Band) -> float:
    return max(level - scale[0], 0) / (scale[1] - scale[0])


def _turn(scan: AxisScan, scale: Band) -> Iterator[str]:
    def around(angle_deg: float, radius: float) -> svg.Point:
        """Clockwise from the top."""
        angle = math.radians(angle_deg)
        return _CENTRE[0] + radius * math.sin(angle), _CENTRE[1] - radius * math.cos(angle)

    rings = {level: _RADIUS * _share(level, scale) for level in round_ticks(*scale, 3) if level > scale[0]}
    yield svg.lines(([_CENTRE, around(angle, _RADIUS)] for angle in range(0, 360, 45)), _RULED, 0.4)
    yield from (svg.circle(_CENTRE, radius, "none", stroke=_RULED, stroke_width=0.4) for radius in rings.values())
    yield svg.circle(_CENTRE, _RADIUS, "none", stroke=GREY, stroke_width=0.5)
    for angle, gap in ((0, 4.5), (90, 8), (180, 5), (270, 10)):
        yield svg.text(around(angle, _RADIUS + gap), f"{angle}°", _SMALL)
    for level, radius in rings.items():
        yield svg.text(around(35, radius), svg.figure(level), _SMALL, colour=GREY)
    yield from _readings(scan, lambda angle, level: around(angle, _RADIUS * _share(level, scale)))
    yield svg.text((_CENTRE[0], 17), _maximum(scan, "°", " m"), 6.5, colour=RED)


def _rise(scan: AxisScan, scale: Band) -> Iterator[str]:
    lowest, highest = min(scan.positions) - 0.1, max(scan.positions) + 0.1

    def place(height_m: float, level: float) -> svg.Point:
        up = (height_m - lowest) / (highest - lowest)
        return _LEFT + (_RIGHT - _LEFT) * _share(level, scale), _BOTTOM - (_BOTTOM - _TOP) * up

    across = {height: [place(height, end) for end in scale] for height in round_ticks(lowest, highest, 4)}
    upright = {level: [place(end, level) for end in (lowest, highest)] for level in round_ticks(*scale, 4)}
    yield svg.lines([*across.values(), *upright.values()], _RULED, 0.4)
    yield svg.lines([[(_LEFT, _TOP), (_LEFT, _BOTTOM), (_RIGHT, _BOTTOM)]], GREY, 0.5)
    yield from (svg.text((_LEFT - 3, y), f"{height:g} m", _SMALL, "end") for height, ((_, y), _) in across.items())
    yield from (svg.text((x, _BOTTOM + 6), svg.figure(level), _SMALL) for level, ((x, _), _) in upright.items())
    yield from _readings(scan, place)
    yield svg.text(((_LEFT + _RIGHT) / 2, 17), _maximum(scan, " m", "°"), 6.5, colour=RED)


def _readings(scan: AxisScan, place: Callable[[float, float], svg.Point]) -> Iterator[str]:
    yield svg.lines([map(place, scan.positions, scan.levels)], BLUE, 1)
    yield svg.circle(place(*scan.highest), 2, RED)


def _maximum(scan: AxisScan, unit: str, other_unit: str) -> str:
    position, level = scan.highest
    other = "" if scan.other_axis_at is None else f", {scan.other_axis_at:g}{other_unit}"
    return f"{level:.1f} @ {position:g}{unit}{other}".replace("-", "−")
