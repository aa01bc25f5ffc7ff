"""How the turntable and the mast were searched for the maximum of each emission."""

from collections.abc import Iterator

from emclab.drawing.search import Grid
from emclab.names import Text
from emclab.searches import AxisScan, MaximumSearch
from emclab.units import format_frequency, format_unit
from emclab_common.messages.base import digest
from emclab_reporting.reports.blocks import Block, Gallery, Heading, Paragraph, Picture, Section, joined
from emclab_reporting.reports.model import Report, ReportedRun
from emclab_reporting.reports.sections import words
from emclab_reporting.reports.sections.readings import grouped

_KEY = Text(
    "Each plot shows the level around the turntable, clockwise from the top, and up the mast. The highest point of "
    "each is marked, and given under the plot, with the position of the other axis in brackets. These short readings "
    "chose the position of the final measurement, and are not judged.",
    "各図は、ターンテーブルの角度（上を 0° として時計回り）及びアンテナ高に対するレベルと、その最大点を示します。"
    "最大点の値と位置は図の下に記し、括弧内はもう一方の軸の位置です。"
    "これらは最終測定の位置を決めるための短時間の読み値で、判定には用いません。",
)


def plots_of(run: ReportedRun) -> Iterator[tuple[str, MaximumSearch]]:
    """Each of its searches by frequency, with the name of its picture."""
    plottable = sorted((each for each in run.searches if each.azimuth or each.height), key=lambda s: s.frequency_hz)
    return ((f"search-{digest(run.run, str(number))}.svg", search) for number, search in enumerate(plottable))


def grid_file(grid: Grid) -> str:
    return f"grid-{digest(repr(grid))}.svg"


def searches(report: Report) -> Section:
    runs, numbers = {run.run: run for run in report.counting_runs}, report.run_numbers
    blocks: list[Block] = []
    for group in grouped(report):
        pictures = [
            Picture(file, _caption(result.judged.sample, numbers[run], search), grid_file(Grid.of(search)))
            for result in group
            for run in result.runs
            if run in runs
            for file, search in plots_of(runs[run])
        ]
        if pictures:
            first = group[0].judged
            name = joined(words.name_of_test(first.test), words.name_of_conditions(first.conditions), by=words.COMMA)
            blocks += [Heading(name), Gallery(pictures)]
    return Section(Text("Searches for the maximum", "最大値の探索"), [Paragraph(_KEY), *blocks] if blocks else [])


def _caption(sample: str, run: str, search: MaximumSearch) -> Text:
    at = format_frequency(search.frequency_hz)
    what = Text(f"Search for the maximum at {at}", f"{at} の最大値探索")
    title = joined(joined(words.SAMPLE, f"{sample} ({run})"), what, by=Text(": ", "："))
    scans = ((search.azimuth, "°", " m"), (search.height, " m", "°"))
    maxima = joined(*(_maximum(scan, unit, other) for scan, unit, other in scans if scan), by=Text("; ", "、"))
    return joined(title, joined(f"{search.detector.upper()} ({format_unit(search.unit)})", maxima), by="\n")


def _maximum(scan: AxisScan, unit: str, other_unit: str) -> str:
    position, level = scan.highest
    other = "" if scan.other_axis_at is None else f" ({scan.other_axis_at:g}{other_unit})"
    return f"{level:.1f} @ {position:g}{unit}{other}".replace("-", "−")
