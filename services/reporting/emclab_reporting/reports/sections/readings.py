"""Results in detail: plots, and tables of reading, factor, level, limit and margin."""

from collections.abc import Iterator, Sequence

from emclab.names import Text, Unit
from emclab.result import Emission, Result
from emclab.units import cispr_bandwidth_hz, format_band, format_unit
from emclab_common.messages.base import digest
from emclab_common.messages.products import ResultChanged
from emclab_reporting.reports.blocks import (
    Badge,
    Block,
    Bullets,
    Cell,
    Column,
    Heading,
    Number,
    Paragraph,
    Picture,
    Section,
    Table,
    Words,
    figures,
    joined,
)
from emclab_reporting.reports.model import Report
from emclab_reporting.reports.sections import words
from emclab_reporting.reports.sections.overview import within_scope

MOST_PLOTS = 80
# For each limit of a result, the PDF lists this many of the worst readings, and all that are over the limit.
ROWS_OF_ONE_UNIT = 6
ROWS_OF_EACH_UNIT = 2

_STATES: dict[str, Badge] = {
    "pass": Badge(Text("Pass", "適合"), "pass"),
    "fail": Badge(Text("Fail", "不適合"), "fail"),
    "open": Badge(Text("Final needed", "要最終測定"), "incomplete"),
    "settled": Badge(Text("See final", "最終測定済"), "not-applicable"),
    "signed-off": Badge(Text("Signed off", "技術者承認"), "incomplete"),
}
_SOURCES = {
    "lo-fundamental": Text("oscillator", "局発"),
    "lo-harmonic": Text("oscillator", "局発"),
    "wanted": Text("wanted signal", "希望信号"),
    "wanted-harmonic": Text("carrier", "搬送波"),
}
_DOUBTED = Text(
    "These readings are in doubt: an instrument or the site was found out of tolerance.",
    "使用した機器又は試験場が許容差外と判明したため、これらの読み値には疑義があります。",
)
_OUTSIDE_SCOPE = Text("This test is outside the laboratory's accredited scope.", "この試験は認定範囲外です。")
_READING, _FACTOR = Text("Reading", "読み値"), Text("Factor", "補正値")
_LIMIT_DETECTOR = Text("Limit for", "許容値の\n検波")
_PLACES = [
    figures(Text("Height", "高さ"), "m"),
    figures(Text("Angle", "角度"), "°"),
    figures(Text("Clamp", "クランプ"), "m"),
]
KEY = joined(
    Text(
        "Level = reading + factor, each rounded to 0.01 dB by itself, so a sum may differ in its last digit. "
        "The factor holds the transducer, losses, gains and any change of unit or allowance for uncertainty. "
        "PK is peak, QP quasi-peak and AV average.",
        "レベル＝読み値＋補正値（それぞれ個別に 0.01 dB に丸めるため、最終桁が一致しないことがあります）。"
        "補正値は、変換係数、損失、利得、単位換算及び不確かさの加算分を含みます。"
        "PK は尖頭値、QP は準尖頭値、AV は平均値を示します。",
    ),
    words.MARGIN_NOTE,
)


def grouped(report: Report) -> list[list[ResultChanged]]:
    """The samples' results under each test and set of conditions, in the order of the plan."""
    groups: dict[object, list[ResultChanged]] = {}
    for result in report.counting_results:
        groups.setdefault((result.judged.test, *sorted(result.judged.conditions.items())), []).append(result)
    order = {sample.serial: index for index, sample in enumerate(report.samples)}
    return [sorted(group, key=lambda each: order.get(each.judged.sample, 0)) for group in groups.values()]


def severity(result: ResultChanged) -> tuple[bool, float]:
    """Least for the worst result."""
    judged = result.judged.result
    return judged.verdict != "fail", judged.worst.margin_db if judged.worst else float("inf")


def plotted(report: Report) -> list[ResultChanged]:
    """The worst sample under each set of conditions and every result that fails or met an objection."""
    worst = [min(group, key=severity) for group in grouped(report)]
    failing = [each for each in report.counting_results if each.judged.result.verdict == "fail"]
    queried = [each for each in report.counting_results if each.judged.result.objections or each.judged.result.waived]
    ranked = {each.result_id: each for some in (worst, failing, queried) for each in sorted(some, key=severity)}
    return list(ranked.values())[:MOST_PLOTS]


def plot_file(result: ResultChanged) -> str:
    return f"plot-{digest(result.result_id, result.judged.result.limit_set.name)}.svg"


def plot_title(result: ResultChanged) -> Text:
    judged = result.judged
    return joined(joined(words.SAMPLE, judged.sample), words.name_of_conditions(judged.conditions), by=words.COMMA)


def results_in_detail(report: Report) -> Section:
    policy = Text(
        "Plots show the worst sample under each set of conditions, and each sample over a limit or with an "
        "objection. Tables list the readings with the least margin; the report's workbook and data file "
        "list further ones.",
        "図は、各条件で最悪の試料、許容値を超えた試料及び異議のあった試料について示します。"
        "表はマージンの小さい読み値を示します。"
        "その他の主な読み値は、本報告書のワークブック及びデータファイルに記載します。",
    )
    blocks: list[Block] = [Paragraph(joined(policy, KEY))]
    with_plot = {result.result_id for result in plotted(report)}
    test, accredited = None, within_scope(report)
    for group in grouped(report):
        first = group[0].judged
        if first.test != test:
            test = first.test
            blocks.append(Heading(words.name_of_test(test)))
            blocks += (
                [] if accredited.get((report.revision.limit_set.name, test), True) else [Paragraph(_OUTSIDE_SCOPE)]
            )
        if conditions := words.name_of_conditions(first.conditions):
            name = joined(conditions)
            blocks.append(Heading(Text(name.en[0].upper() + name.en[1:], name.ja), 3))
        blocks += [Picture(plot_file(each), _caption(each)) for each in group if each.result_id in with_plot]
        most = ROWS_OF_ONE_UNIT if len(group) == 1 else ROWS_OF_EACH_UNIT
        rows = [(each.judged.sample, emission) for each in group for emission in chosen(each.judged.result, most)]
        blocks += emission_tables(rows)
        blocks.append(Bullets(list(_remarks(report, group))))
    return Section(Text("Results in detail", "試験結果の詳細"), blocks if test else [])


def _caption(result: ResultChanged) -> Text:
    """It names the limit set, since a report on several plots the same readings under each."""
    span, standard = result.judged.result.range_hz, result.judged.result.limit_set.name
    test = words.name_of_test(result.judged.test)
    return joined(standard, test, span and format_band(span), plot_title(result), by=words.COMMA)


def _remarks(report: Report, group: list[ResultChanged]) -> Iterator[Words]:
    """Why a result is no pass, and what was assumed. What holds for several samples is said once."""
    samples: dict[Text, list[str]] = {}
    for each in group:
        for text in (
            *([_DOUBTED] if report.is_doubted(each) else []),
            *each.judged.result.reasons,
            *each.judged.result.warnings,
        ):
            samples.setdefault(text, []).append(each.judged.sample)
    for text, serials in samples.items():
        yield text if len(serials) == len(group) else joined(", ".join(serials), text, by=Text(": ", "："))


def chosen(result: Result, most: int) -> list[Emission]:
    """All that do not pass, the worst from each source, and the worst few; by limit, then by frequency.

    An emission that was read several times takes one row. A prescan's value that a final has answered takes none.
    """
    kept: list[Emission] = []
    for emission in sorted(result.emissions, key=lambda each: (each != result.worst, each.margin_db)):
        alike = [each for each in kept if each.limit_detector == emission.limit_detector]
        of_source = [each for each in alike if each.source == emission.source]
        width_hz = cispr_bandwidth_hz(emission.frequency_hz)
        if emission.state == "settled" or any(
            emission.state in (each.state, "pass") and abs(each.frequency_hz - emission.frequency_hz) <= width_hz
            for each in of_source
        ):
            continue
        if len(alike) < most or emission.state != "pass" or not of_source:
            kept.append(emission)
    return sorted(kept, key=lambda each: (("pk", "qp", "av").index(each.limit_detector), each.frequency_hz))


def emission_tables(rows: Sequence[tuple[str | None, Emission]]) -> list[Table]:
    """Rows are a sample and its emission. There is a table for each pair of units."""
    by_units: dict[tuple[Unit, Unit], list[list[Cell]]] = {}
    for sample, emission in rows:
        by_units.setdefault((emission.reading_unit, emission.unit), []).append([sample, *_cells(emission)])
    marked = any(emission.reconstructed for _, emission in rows)
    note = joined(words.MARGIN_NOTE, words.RECONSTRUCTED_NOTE if marked else None)
    return [
        Table([Column(words.SAMPLE), *_columns(*map(format_unit, units))], cells, note)
        for units, cells in by_units.items()
    ]


def all_readings(report: Report) -> Section:
    """All readings that the results list, in one table, to be sorted and filtered in a workbook."""
    units = [Column(Text("Reading's unit", "読み値の単位")), Column(Text("Level's unit", "レベルの単位"))]
    columns = [Column(words.SAMPLE), Column(words.TEST), Column(words.CONDITIONS), *_columns("", ""), *units]
    rows: list[list[Cell]] = [
        [
            result.judged.sample,
            words.name_of_test(result.judged.test),
            words.name_of_conditions(result.judged.conditions),
            *_cells(emission),
            format_unit(emission.reading_unit),
            format_unit(emission.unit),
            emission.run,
        ]
        for group in grouped(report)
        for result in group
        for emission in result.judged.result.emissions
    ]
    note = joined(KEY, words.RECONSTRUCTED_NOTE)
    return Section(Text("Readings", "読み値"), [Table([*columns, Column(words.RUN)], rows, note)])


def _columns(reading_unit: str, unit: str) -> list[Column]:
    return [
        figures(words.FREQUENCY, "MHz"),
        Column(words.DETECTOR),
        figures(_READING, reading_unit),
        figures(_FACTOR, "dB"),
        figures(words.LEVEL, unit),
        figures(words.LIMIT, unit),
        Column(_LIMIT_DETECTOR),
        figures(words.MARGIN, "dB"),
        *_PLACES,
        Column(words.RESULT),
        Column(words.NOTES),
    ]


def _cells(emission: Emission) -> list[Cell]:
    source = _SOURCES.get(emission.source)
    notes = [
        Text("Final", "最終測定") if emission.final else Text("Scan", "掃引"),
        source and joined(source, f"×{emission.harmonic or 'n'}" if emission.source.endswith("harmonic") else None),
        Text("also ambient", "周囲雑音あり") if emission.ambient else None,
    ]
    return [
        words.megahertz(emission.frequency_hz),
        emission.detector.upper(),
        Number(emission.reading),
        Number(emission.correction_db),
        Number(emission.level),
        Number(emission.limit),
        emission.limit_detector.upper() + (" †" if emission.reconstructed else ""),
        Number(emission.margin_db),
        words.optional(emission.height_m),
        words.optional(emission.azimuth_deg, 0),
        words.optional(emission.clamp_position_m),
        _STATES[emission.state],
        joined(*notes, by=words.COMMA),
    ]
