"""Levels under their limits, with the worst emission and the objections marked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np

from emclab.drawing import style, svg
from emclab.drawing.style import AMBER, GREY, GRID, INK, RED
from emclab.measurement import Floats
from emclab.names import Band, Language, Text
from emclab.objections import OBJECTION_NAMES, Objection
from emclab.result import Emission, Result
from emclab.spectrum import Curve, LimitLine, Spectrum
from emclab.units import format_frequency

WIDTH = 648
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 634, 30, 284
_SIZE, _LEGEND_TOP, _LEGEND_ROW, _SAMPLE_WIDTH = 9, 326, 14, 18
_TRACE_COLOURS = {"pk": style.BLUE, "qp": style.PURPLE, "av": style.TEAL}
_MARKERS: dict[str, list[svg.Point]] = {
    "pk": [(0, -4), (4, 3), (-4, 3)],
    "qp": [(0, -4.3), (4.3, 0), (0, 4.3), (-4.3, 0)],
}
_DASHES = {"-": "none", "--": "5 4", ":": "0.5 3"}
# A sample of a line for the legend, which is moved to its place there.
_SAMPLE = [[(0.0, 0.0), (_SAMPLE_WIDTH, 0.0)]]

# Its name in the legend, its sample there, and the thing itself.
Layer = tuple[str, str, str]
Along = TypeVar("Along", float, Floats)


@dataclass(frozen=True)
class _Axes:
    ends_mhz: Band
    levels: Band

    def x(self, frequency_hz: Along) -> Along:
        low, high = self.ends_mhz
        return cast(Along, _LEFT + (_RIGHT - _LEFT) * np.log(frequency_hz / 1e6 / low) / math.log(high / low))

    def y(self, level: Along) -> Along:
        low, high = self.levels
        shown: Along = np.maximum(level, low - 50)
        return _BOTTOM - (_BOTTOM - _TOP) * (shown - low) / (high - low)

    def points(self, line: Curve | LimitLine) -> list[svg.Point]:
        """A gap's level is NaN."""
        across, down = self.x(np.array(line.frequency_hz, float)), self.y(np.array(line.level, float))
        return list(zip(across.tolist(), down.tolist(), strict=True))


def spectrum_svg(spectrum: Spectrum, result: Result | None, *, title: str, language: Language = "en") -> bytes:
    drawn = [hertz for curve in spectrum.curves for hertz in curve.frequency_hz]
    ticks_mhz, ends_mhz = style.frequency_axis_mhz(
        spectrum.range_hz or (min(drawn, default=150e3), max(drawn, default=30e6))
    )
    worst = result.worst if result else None
    axes = _Axes(ends_mhz, _level_range(spectrum, worst))
    curves = sorted(spectrum.curves, key=lambda curve: (not curve.ambient, curve.detector != "pk"))
    scans = [_scan(axes, curve, language) for curve in curves if not curve.finals]
    finals = [_finals(axes, curve, language) for curve in curves if curve.finals]
    limits = [_limit(axes, line, language) for line in spectrum.limits]
    raised = (*result.objections, *result.waived) if result else ()
    objections = list(dict.fromkeys(_objection(axes, each, language) for each in raised))
    legend, rows = _legend({name: sample for name, sample, _ in (*scans, *finals, *limits, *objections)})
    elements = [
        *_heading(title, result, language),
        *_frame(axes, ticks_mhz),
        svg.text(((_LEFT + _RIGHT) / 2, 308), style.with_unit(Text("Frequency", "周波数"), "MHz", language), _SIZE),
        svg.text(
            (10, (_TOP + _BOTTOM) / 2),
            style.with_unit(Text("Level", "レベル"), spectrum.unit, language),
            _SIZE,
            upwards=True,
        ),
        f'<clipPath id="axes">{svg.box((_LEFT - 3, _TOP), _RIGHT - _LEFT + 8, _BOTTOM - _TOP, "black")}</clipPath>',
        '<g clip-path="url(#axes)">',
        *(thing for _, _, thing in (*objections, *scans, *limits, *finals)),
        "</g>",
        *(_worst(axes, worst, language) if worst else ()),
        *legend,
    ]
    return svg.picture(WIDTH, _LEGEND_TOP + _LEGEND_ROW * rows, elements)


def _level_range(spectrum: Spectrum, worst: Emission | None) -> Band:
    """Whole tens of dB. The worst emission's note gets a strip above them, so that it hides no curve."""
    lines: list[Curve | LimitLine] = [*spectrum.curves, *spectrum.limits]
    levels = [level for line in lines for level in line.level if level is not None] + ([worst.level] if worst else [])
    low, high = min(levels, default=1) - 1, max(levels, default=9) + 1
    low, high = 10 * math.floor(max(low, high - 140) / 10), 10 * math.ceil(high / 10)
    return low, high + (0.08 * (high - low) if worst else 0)


def _heading(title: str, result: Result | None, language: Language) -> Iterator[str]:
    yield svg.text((_LEFT, 13), style.fitted_title(title), 12, "start")
    if result:
        verdict, colour = style.VERDICTS[result.verdict]
        width = svg.text_width(word := verdict.in_language(language), 10) + 10
        yield svg.box((_RIGHT - width, 4), width, 18, colour, rx=3.5)
        yield svg.text((_RIGHT - width / 2, 13), word, 10, colour="white")


def _frame(axes: _Axes, ticks_mhz: list[float]) -> Iterator[str]:
    low, high = axes.ends_mhz
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high))) if high >= 10 * low else ()
    ruled_mhz = [*ticks_mhz, *(digit * 10.0**decade for decade in decades for digit in range(1, 10))]
    levels = style.round_ticks(*axes.levels, 10)
    upright = [[(axes.x(mhz * 1e6), y) for y in (_TOP, _BOTTOM)] for mhz in ruled_mhz if low <= mhz <= high]
    yield svg.lines([*upright, *([(x, axes.y(level)) for x in (_LEFT, _RIGHT)] for level in levels)], GRID, 0.6)
    yield svg.lines([[(_LEFT, _TOP), (_LEFT, _BOTTOM), (_RIGHT, _BOTTOM)]], GREY, 0.8)
    yield from (svg.text((axes.x(mhz * 1e6), _BOTTOM + 9), svg.figure(mhz), _SIZE) for mhz in ticks_mhz)
    yield from (svg.text((_LEFT - 5, axes.y(level)), svg.figure(level), _SIZE, "end") for level in levels)


def _look(curve: Curve, language: Language) -> tuple[str, str]:
    if curve.ambient:
        return Text("Ambient", "周囲雑音").in_language(language), "#b4bcc7"
    name = style.detector_name(curve.detector, language)
    if curve.finals:
        name = Text(f"{name} final", f"{name}（最終測定）").in_language(language)
    return name, _TRACE_COLOURS.get(curve.detector, style.SKY)


def _scan(axes: _Axes, curve: Curve, language: Language) -> Layer:
    (name, colour), points = _look(curve, language), axes.points(curve)
    beside = (None, *curve.level, None)
    alone = [[point] for index, point in enumerate(points) if beside[index] is None and beside[index + 2] is None]
    return name, svg.lines(_SAMPLE, colour, 1), svg.lines([points], colour, 0.8) + svg.lines(alone, colour, 2.5)


def _finals(axes: _Axes, curve: Curve, language: Language) -> Layer:
    name, colour = _look(curve, language)

    def marker(x: float, y: float) -> str:
        if corners := _MARKERS.get(curve.detector):
            return svg.polygon([(x + dx, y + dy) for dx, dy in corners], colour, stroke="white", stroke_width=0.7)
        return svg.circle((x, y), 3.2, colour, stroke="white", stroke_width=0.7)

    return name, marker(_SAMPLE_WIDTH / 2, 0), "".join(marker(x, y) for x, y in axes.points(curve) if not math.isnan(y))


def _limit(axes: _Axes, line: LimitLine, language: Language) -> Layer:
    points, width, dashes = axes.points(line), 1.5, _DASHES[style.SOURCES[line.source][1]]
    if len(points) == 1:
        points, width, dashes = [(points[0][0] + reach, points[0][1]) for reach in (-6, 6)], 2.2, "none"
    colour = style.LIMIT_COLOURS[line.detector]
    sample, thing = (svg.lines(strokes, colour, width, stroke_dasharray=dashes) for strokes in (_SAMPLE, [points]))
    return style.limit_name(line, language), sample, thing


def _objection(axes: _Axes, objection: Objection, language: Language) -> Layer:
    """A stripe at its frequency, behind the readings. One about whole traces tints the whole plot."""
    word, colour = (Text("Waived", "免除済み"), GREY) if objection.waiver else (Text("Objection", "異議"), AMBER)
    name = OBJECTION_NAMES[objection.kind]
    label = Text(f"{word.en}: {name.en}", f"{word.ja}：{name.ja}").in_language(language)
    at_hz = objection.frequency_hz
    left, width, opacity = (axes.x(at_hz) - 3.5, 7, 0.3) if at_hz else (_LEFT, _RIGHT - _LEFT, 0.1)
    sample = svg.box((0, -3.5), _SAMPLE_WIDTH, 7, colour, fill_opacity=opacity)
    return label, sample, svg.box((left, _TOP), width, _BOTTOM - _TOP, colour, fill_opacity=opacity)


def _worst(axes: _Axes, worst: Emission, language: Language) -> Iterator[str]:
    margin = Text("limit − level", "許容値 − レベル").in_language(language)
    note = (
        f"{format_frequency(worst.frequency_hz)}, {style.detector_name(worst.detector, language)} {worst.level:.2f}: "
        f"{margin} = {worst.margin_db:+.2f} dB"
    ).replace(" -", " −")
    colour = {"fail": RED, "open": AMBER}.get(worst.state, INK)
    x, y, width = axes.x(worst.frequency_hz), axes.y(worst.level), svg.text_width(note, 8.5) + 6
    left = min(max(x - width / 2, _LEFT + 4), _RIGHT - width)
    # Dotted and grey, or it would read as an emission that crosses the limit.
    yield svg.lines([[(x, _TOP + 15), (x, y - 6)]], GREY, 0.9, stroke_dasharray="0.3 2.5")
    yield svg.circle((x, y), 5.5, "none", stroke=colour, stroke_width=1.3)
    yield svg.box((left, _TOP + 1), width, 14, "white", rx=2.5, stroke=GRID)
    yield svg.text((left + width / 2, _TOP + 8), note, 8.5, colour=colour)


def _legend(samples: dict[str, str]) -> tuple[list[str], int]:
    """Its elements, in centred rows, and how many rows they take."""
    widths = {name: _SAMPLE_WIDTH + 20 + svg.text_width(name, _SIZE) for name in samples}
    rows: list[list[str]] = [[]]
    for name, width in widths.items():
        if rows[-1] and sum(widths[each] for each in rows[-1]) + width > WIDTH - 10:
            rows.append([])
        rows[-1].append(name)
    elements = []
    for number, row in enumerate(rows):
        x, y = (WIDTH + 14 - sum(widths[name] for name in row)) / 2, _LEGEND_TOP + _LEGEND_ROW * number
        for name in row:
            elements.append(f'<g transform="translate({x:.1f} {y})">{samples[name]}</g>')
            elements.append(svg.text((x + _SAMPLE_WIDTH + 6, y), name, _SIZE, "start"))
            x += widths[name]
    return elements, len(rows)
