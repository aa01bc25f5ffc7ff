"""The sample calculation: how one reading of the report became a level and a margin."""

from emclab.names import Text
from emclab.units import format_frequency, format_unit
from emclab_reporting.reports.blocks import (
    Block,
    Cell,
    Column,
    Number,
    Paragraph,
    Section,
    Table,
    Words,
    figures,
    joined,
)
from emclab_reporting.reports.calculation import SampleCalculation, TermKind
from emclab_reporting.reports.model import Report
from emclab_reporting.reports.sections import words
from emclab_reporting.reports.sections.record import what_was_measured

TITLE = Text("Sample calculation", "計算例")
_TERMS: dict[TermKind, Text] = {
    "antenna": Text("Antenna factor", "アンテナ係数"),
    "amn": Text("Factor of the network", "回路網の係数"),
    "clamp": Text("Clamp factor", "クランプ係数"),
    "loss": Text("Loss", "損失"),
    "gain": Text("Amplifier's gain", "増幅器の利得"),
    "substitution-gain": Text("Gain over a half-wave dipole", "半波長ダイポールに対する利得"),
    "unit": Text("Change of unit from dBm", "dBm からの単位換算"),
    "uncertainty": Text("Allowance for uncertainty (U_lab − U_cispr)", "不確かさの加算分（U_lab − U_cispr）"),
    "all": Text("All corrections", "補正値の合計"),
}


def calculation_of(report: Report) -> Section:
    if (worked := report.sample_calculation) is None:
        return Section(TITLE, [])
    run = next(each for each in report.runs if each.run == worked.emission.run)
    source = joined(report.run_numbers[run.run], what_was_measured(run), worked.standard, by=words.COMMA)
    return Section(TITLE, calculation_blocks(worked, source))


def calculation_blocks(worked: SampleCalculation, source: Words) -> list[Block]:
    emission, of = worked.emission, joined(source)
    unit = format_unit(emission.unit)
    at = joined(format_frequency(emission.frequency_hz), emission.detector.upper(), by=words.COMMA)
    terms: list[list[Cell]] = [
        [
            joined("−" if term.added_db < 0 else "+", _TERMS[term.kind]),
            term.name,
            Number(abs(term.added_db)),
            words.unit_of_link(term.kind),
        ]
        for term in worked.terms
    ]
    rows: list[list[Cell]] = [
        [Text("Reading", "読み値"), None, Number(emission.reading), format_unit(emission.reading_unit)],
        *terms,
        [joined("=", words.LEVEL), None, Number(emission.level), unit],
        [joined(words.LIMIT, f"({emission.limit_detector.upper()})"), None, Number(emission.limit), unit],
        [Text("Margin = limit − level", "マージン＝許容値−レベル"), None, Number(emission.margin_db), "dB"],
    ]
    columns = [Column(Text("Quantity", "項目")), Column(Text("Taken from", "出所"))]
    columns += [figures(Text("Value", "値")), Column(Text("Unit", "単位"))]
    note = joined(
        None
        if worked.terms
        else Text("No correction was applied to this reading.", "この読み値に補正は加えていません。"),
        Text(
            "Figures are rounded for printing only, so a sum may differ in its last digit.",
            "数値は表示の際にのみ丸めているため、合計の最終桁が一致しないことがあります。",
        ),
    )
    introduction = Text(
        f"Every level is worked out as for this reading at {at.en} ({of.en}).",
        f"すべてのレベルは、次の読み値（{at.ja}、{of.ja}）と同じ方法で求めています。",
    )
    return [Paragraph(introduction), Table(columns, rows, note)]
