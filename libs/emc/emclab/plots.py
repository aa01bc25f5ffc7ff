"""Pictures of a spectrum and of a site check. There is no pyplot here: it needs a display and keeps global state."""

import io
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

import numpy as np
from matplotlib import font_manager, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullFormatter
from noto_cjk_sans_jp_regular import FONT_PATH

from emclab.diagnosis.comparing import Comparison, traces_by
from emclab.diagnosis.harmonics import Family
from emclab.diagnosis.signals import CorrectedTrace
from emclab.drawing.spectrum import spectrum_svg
from emclab.drawing.style import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    GRID,
    INK,
    LIMIT_COLOURS,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    SOURCES,
    TEAL,
    VERDICTS,
    check_format,
    detector_name,
    fitted_title,
    frequency_axis_mhz,
    letter_widths,
    limit_name,
    with_unit,
)
from emclab.drawing.typesetting import convert
from emclab.measurement import Measurement
from emclab.names import Band, Language, Text, Verdict
from emclab.result import Result
from emclab.site.record import SiteCheck
from emclab.spectrum import LimitLine, Spectrum, thin
from emclab.units import format_frequency

_STYLE = {
    "font.size": 9,
    "text.parse_math": False,  # A dollar sign in a product's name is a dollar sign.
    "text.usetex": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "svg.hashsalt": "emclab",
}
_drawing = threading.Lock()  # matplotlib's settings and fonts are shared by all threads.


def plot_spectrum(
    spectrum: Spectrum, result: Result | None, *, title: str, language: Language = "en", format: str = "png"
) -> bytes:
    """Levels under their limits, with the worst emission and objections marked. The format is png, svg or pdf."""
    check_format(format)
    drawn = spectrum_svg(spectrum, result, title=title, language=language)
    return drawn if format == "svg" else convert([([drawn], 150)], "png" if format == "png" else "pdf")[0]


def plot_site_check(check: SiteCheck, *, title: str, language: Language = "en", format: str = "png") -> bytes:
    """What was measured, over the band that it must stay within."""
    with _axes(title, check.verdict, language) as axes:
        for number, curve in enumerate(check.curves):
            mhz, expected = np.array(curve.frequency_hz) / 1e6, np.array(curve.expected)
            room = expected * check.tolerance / 100 if check.tolerance_unit == "%" else check.tolerance
            if check.tolerance and all(other.expected != curve.expected for other in check.curves[:number]):
                label = f"±{check.tolerance:g} {check.tolerance_unit}"
                axes.fill_between(mhz, expected - room, expected + room, color=GREEN, alpha=0.12, lw=0, label=label)
            axes.plot(mhz, expected, "--", color=GREY, lw=1, label=check.reference.in_language(language))
            colour = (BLUE, PURPLE, TEAL, ORANGE, SKY, INK)[number % 6]
            marker = "o" if len(mhz) <= 40 else ""
            axes.plot(
                mhz, curve.measured, color=colour, lw=1.3, marker=marker, ms=3, label=curve.name.in_language(language)
            )
        _frequency_axis(axes, check.needed_hz, language)
        axes.set_ylabel(with_unit(check.quantity, check.unit, language))
        axes.margins(y=0.15)
        if worst := check.worst:
            note = f"{format_frequency(worst.frequency_hz)}: {worst.deviation:+.2f} {check.tolerance_unit}"
            _mark(axes, worst.frequency_hz, worst.measured, note, RED if check.verdict == "fail" else INK)
        return _render(axes, format)


def plot_comparison(
    runs: tuple[Measurement, Measurement],
    comparison: Comparison,
    limits: Spectrum | None,
    *,
    title: str,
    language: Language = "en",
    format: str = "png",
) -> bytes:
    """After over before, with the change written at the highest signals."""
    looks = ((Text("Before", "変更前"), ORANGE, 2.2), (Text("After", "変更後"), BLUE, 0.8))
    with _axes(title, None, language) as axes:
        drawn = []
        for run, (name, colour, width) in zip(runs, looks, strict=True):
            label = f"{name.in_language(language)} ({detector_name(comparison.detector, language)})"
            for trace in traces_by(run, comparison.detector):
                drawn.append(CorrectedTrace(trace, run.method))
                _draw_trace(axes, drawn[-1], label, colour, width)
        for line in limits.limits if limits and limits.unit == comparison.unit else ():
            _draw_limit(axes, line, language)
        tops = [each for each in comparison.changes if each.after is not None and not each.after_is_noise]
        axes.plot(
            [each.frequency_hz / 1e6 for each in tops], np.array([each.after for each in tops]), "o", color=BLUE, ms=3
        )
        notes = [
            (max(each.before, each.after), each.frequency_hz, f"{each.change_db:+.1f}".replace("-", "−"))
            for each in comparison.changes
            if each.before is not None and each.after is not None
        ]
        _write_over_peaks(axes, notes, _span(drawn))
        _frequency_axis(axes, (limits and limits.range_hz) or _span(drawn), language)
        axes.set_ylabel(with_unit(Text("Level", "レベル"), comparison.unit, language))
        axes.margins(y=0.12)
        return _render(axes, format)


def plot_families(
    measurement: Measurement, families: Sequence[Family], *, title: str, language: Language = "en", format: str = "png"
) -> bytes:
    """Raw readings, with each family's lines marked by their order."""
    with _axes(title, None, language) as axes:
        drawn = [CorrectedTrace(trace) for trace in measurement.traces]
        for trace in drawn:
            name = Text("Ambient", "周囲雑音") if trace.info.ambient else Text("Readings", "読み値")
            _draw_trace(axes, trace, name.in_language(language), "#cfd5dd" if trace.info.ambient else GREY, 0.7)
        notes: list[tuple[float, float, str]] = []
        for family, colour, marker in zip(families, (BLUE, RED, TEAL, PURPLE, AMBER, INK), "voDs^P", strict=False):
            label = f"n × {format_frequency(float(f'{family.fundamental_hz:.6g}'))}"
            axes.plot(np.array(family.frequency_hz) / 1e6, family.level, marker, color=colour, ms=4.5, label=label)
            notes += zip(family.level, family.frequency_hz, map(str, family.orders), strict=True)
        _write_over_peaks(axes, notes, _span(drawn))
        _frequency_axis(axes, _span(drawn), language)
        axes.set_ylabel(with_unit(Text("Level", "レベル"), measurement.traces[0].info.unit, language))
        axes.margins(y=0.12)
        return _render(axes, format)


def _draw_trace(axes: Axes, trace: CorrectedTrace, label: str, colour: str, width: float) -> None:
    hertz, level = thin(trace.frequency_hz, trace.level, 3000)
    axes.plot(hertz / 1e6, level, "D" if trace.info.kind == "finals" else "-", color=colour, lw=width, label=label)


def _span(traces: Sequence[CorrectedTrace]) -> Band:
    ends = [float(trace.frequency_hz[end]) for trace in traces if len(trace.frequency_hz) for end in (0, -1)]
    return float(f"{min(ends, default=150e3):.4g}"), float(f"{max(ends, default=30e6):.4g}")


def _write_over_peaks(axes: Axes, notes: Sequence[tuple[float, float, str]], range_hz: Band) -> None:
    """Each note is (level, frequency, text). Where two would run into each other, the higher peak keeps its own."""
    letter = math.log(range_hz[1] / range_hz[0]) / 110  # Its width, on the logarithmic axis.
    written: list[float] = []
    for level, hertz, text in sorted(notes, reverse=True):
        if all(abs(math.log(hertz / other)) > letter * (len(text) + 0.5) for other in written):
            written.append(hertz)
            axes.annotate(text, (hertz / 1e6, level), (0, 5), textcoords="offset points", ha="center", fontsize=8)


@cache
def _japanese_font() -> str:
    font_manager.fontManager.addfont(str(FONT_PATH))
    return font_manager.FontProperties(fname=str(FONT_PATH)).get_name()


@contextmanager
def _style() -> Iterator[None]:
    with _drawing, rc_context(_STYLE | {"font.family": [_japanese_font(), "DejaVu Sans"]}):  # type: ignore[arg-type]
        yield


@contextmanager
def _axes(title: str, verdict: Verdict | None, language: Language) -> Iterator[Axes]:
    with _style():
        axes = Figure(figsize=(9, 4.8), dpi=150, layout="constrained").add_subplot()
        axes.set_title(fitted_title(title), loc="left", fontsize=12, pad=12)
        if verdict:
            word, colour = VERDICTS[verdict]
            badge = {"boxstyle": "round,pad=0.35", "facecolor": colour, "linewidth": 0}
            axes.set_title(word.in_language(language), loc="right", fontsize=10, pad=12, color="white", bbox=badge)
        yield axes


def _frequency_axis(axes: Axes, range_hz: Band, language: Language) -> None:
    low, high = range_hz[0] / 1e6, range_hz[1] / 1e6
    axes.set_xscale("log")
    if high < 10 * low:
        axes.minorticks_off()
    ticks, ends = frequency_axis_mhz(range_hz)
    axes.xaxis.set_major_locator(FixedLocator(ticks))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda mhz, _: f"{mhz:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlim(*ends)
    axes.set_xlabel(with_unit(Text("Frequency", "周波数"), "MHz", language))
    axes.grid(which="both", color=GRID, lw=0.6)


def _draw_limit(axes: Axes, line: LimitLine, language: Language) -> None:
    name, dashes = limit_name(line, language), SOURCES[line.source][1]
    mhz, colour = np.array(line.frequency_hz) / 1e6, LIMIT_COLOURS[line.detector]
    if len(mhz) == 1:
        axes.plot(mhz, line.level, "_", color=colour, ms=14, mew=2.2, zorder=4, label=name)
    else:
        axes.plot(mhz, line.level, dashes, color=colour, lw=1.5, zorder=4, label=name)


def _mark(axes: Axes, frequency_hz: float, value: float, note: str, colour: str) -> None:
    """Rings a point. Its note goes in a strip cleared above all the curves, so that it hides none."""
    mhz, (left, right), (bottom, top) = frequency_hz / 1e6, axes.get_xlim(), axes.get_ylim()
    across = math.log(mhz / left) / math.log(right / left)
    axes.set_ylim(bottom, top + 0.07 * (top - bottom))
    axes.plot([mhz], [value], "o", ms=11, mfc="none", mec=colour, mew=1.3, zorder=6, clip_on=False)
    axes.annotate(
        note,
        (mhz, value),
        xytext=(min(max(across, 0.01), 0.99), 0.985),
        textcoords="axes fraction",
        ha="left" if across < 0.5 else "right",
        va="top",
        color=colour,
        fontsize=8.5,
        zorder=7,
        bbox={"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": GRID, "alpha": 0.9},
        # Dotted and grey, or it would read as an emission that crosses the limit.
        arrowprops={"arrowstyle": "-", "color": GREY, "ls": ":", "shrinkB": 6, "relpos": (float(across >= 0.5), 0)},
    )


def _render(axes: Axes, format: str) -> bytes:
    check_format(format)
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    figure = axes.get_figure(root=True)
    assert figure is not None
    if entries:
        longest = max(sum(letter_widths(label)) for label in entries)
        columns = 5 if len(entries) == 5 and longest < 20 else 4 if longest < 38 else 3
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns, frameon=False)
    picture = io.BytesIO()
    # Without a date, the same data gives the same bytes.
    figure.savefig(picture, format=format, metadata={"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format))
    return picture.getvalue()
