"""The method, the limits in force, the decision rule, and every departure."""

from collections.abc import Iterable

from emclab.limits import LimitRow, LimitSet, rows_at_any_distance, span_of
from emclab.names import Equipment, Test, Text
from emclab.product import Requirement
from emclab.units import format_band, format_frequency, format_unit
from emclab_reporting.reports.blocks import (
    Block,
    Bullets,
    Cell,
    Code,
    Column,
    Fields,
    Paragraph,
    Section,
    Table,
    Words,
    joined,
    under,
)
from emclab_reporting.reports.model import Report
from emclab_reporting.reports.sections import words
from emclab_reporting.reports.sections.procedures import omitted_finals_table, templates_table
from emclab_reporting.reports.sections.record import decisions_table
from emclab_reporting.reports.sections.uncertainty import budget_tables

_UNCONFIRMED_NOTE = Text(
    "‡ This limit is unconfirmed: it has not been checked against the standard.",
    "‡ この許容値は未確認です（規格と照合されていません）。",
)


def decision_rules(report: Report) -> list[Words]:
    """As the results name them."""
    rules = (result.judged.result.decision_rule for result in report.counting_results)
    of_lot = Text(
        "The product passes when mean + k·s of its units is at or under the limit in every sub-range.",
        "すべての副帯域で、試料の平均値＋k·s が許容値以下である場合に、製品を適合とします。",
    )
    if any(band.verdict == "pass" and band.reason for band in report.compliance.bands):
        noise = Text(
            "Where a sub-range is over it only on noise-floor values, the statistical assessment explains.",
            "ノイズフロアの値のみによって超過する副帯域の扱いは、統計的評価の章に記載します。",
        )
        of_lot = joined(of_lot, noise)
    named: list[Words] = [*dict.fromkeys(filter(None, rules))]
    if named and report.by_statistic:
        named.append(of_lot)
    return named or [Text("Nothing has been judged.", "判定した測定はありません。")]


def limit_set_fields(limit_set: LimitSet) -> list[tuple[Text, Cell]]:
    return [
        (words.STANDARD, words.of_standard(limit_set.title)),
        (words.EDITION, words.of_standard(limit_set.edition)),
        (Text("Limit set", "許容値セット"), limit_set.name),
        (Text("SHA-256 of the limit set", "許容値セットの SHA-256"), Code(limit_set.sha256)),
    ]


def method_and_limits(report: Report) -> Section:
    product, limit_set, plan = report.revision.product, report.revision.limit_set, report.revision.plan
    in_force = [(each, rows_at_any_distance(limit_set, each.setup)) for each in plan.requirements]
    departures = decisions_table(report, departures=True)
    none = Paragraph(Text("No departure from the method was recorded.", "試験方法からの逸脱の記録はありません。"))
    rows = dict.fromkeys(row for _, rows in in_force for row in rows)
    rules = None if report.pending else str(report.compliance.rules_version)
    blocks: list[Block] = [
        Fields(
            [*limit_set_fields(limit_set), (Text("Software", "ソフトウェア"), report.software), (words.RULES, rules)]
        ),
        *under(Text("Tests", "試験項目"), _tests(report, in_force), Bullets([*plan.statements])),
        *under(Text("Limits", "許容値"), limits_table(rows, product.guard_band_db, product.kinds)),
        *under(Text("Limits that the lab has checked", "試験所が確認した許容値"), _confirmations(report, rows)),
        *under(Text("Procedure templates", "測定手順テンプレート"), templates_table(report)),
        *under(Text("Finals that were left out", "省かれた最終測定"), omitted_finals_table(report)),
        *budget_tables(report),
        *under(Text("Departures from the method", "試験方法からの逸脱"), departures if departures.rows else none),
    ]
    return Section(Text("Method and limits", "試験方法及び許容値"), blocks)


def _confirmations(report: Report, rows: Iterable[LimitRow]) -> Table:
    """Who found the rows that ship as unconfirmed to agree with the standard."""
    in_force = {(row.test, row.clause) for row in rows}
    headings = [
        words.CLAUSE,
        Text("Checked against", "照合した規格"),
        Text("Confirmed by", "確認者"),
        Text("Date (UTC)", "確認日（UTC）"),
    ]
    lines: list[list[Cell]] = [
        [
            words.name_of_clauses([each.clause]),
            each.checked_against,
            report.full_name(each.who),
            f"{each.when:%Y-%m-%d}",
        ]
        for each in report.revision.limit_set.confirmations
        if (each.test, each.clause) in in_force
    ]
    return Table([Column(heading) for heading in headings], lines)


def _tests(report: Report, in_force: list[tuple[Requirement, tuple[LimitRow, ...]]]) -> Table:
    rows: list[list[Cell]] = []
    for test in dict.fromkeys(requirement.test for requirement, _ in in_force):
        span = span_of(row for requirement, limits in in_force if requirement.test == test for row in limits)
        requirements = [requirement for requirement, _ in in_force if requirement.test == test]
        clauses = words.name_of_clauses(each.clause for each in requirements)
        rows.append([words.name_of_test(test), clauses, span and format_band(span), *_as_measured(report, test)])
    uncertainty = Text("Uncertainty (U_lab / U_cispr)", "不確かさ（U_lab / U_cispr）")
    headings = [words.TEST, words.CLAUSE, words.RANGE, Text("Measured", "測定方法"), uncertainty]
    return Table([Column(heading) for heading in headings], rows)


def _as_measured(report: Report, test: Test) -> list[Cell]:
    runs = [run for run in report.counting_runs if run.facts.test == test]
    ways: list[Words] = [
        Text(f"at {run.distance_m:g} m", f"距離 {run.distance_m:g} m") for run in runs if run.distance_m
    ]
    ways += [Text("by substitution", "置換法") for run in runs if run.substitution]
    figures = [
        f"{run.u_lab_db:g} dB / {run.u_cispr_db:g} dB"
        if run.u_lab_db is not None and run.u_cispr_db is not None
        else Text("See the budgets below", "下記のバジェット参照")
        if run.budgets
        else Text("Not stated", "記載なし")
        for run in runs
    ]
    return [joined(*dict.fromkeys(each), by=words.COMMA) if each else None for each in (ways, figures)]


def limits_table(rows: Iterable[LimitRow], guard_band_db: float, kinds: tuple[Equipment, ...] = ()) -> Table:
    """A line for each stretch of frequency, with its detectors side by side. `kinds` are the product's tuners."""
    lines: dict[tuple[Cell, ...], dict[str, str]] = {}
    rows = list(rows)
    by_source = {row.test for row in rows if row.source != "other"}
    for row in rows:
        only_for = [words.EQUIPMENTS[kind] for kind in kinds if kind in row.equipment]
        holds = [
            *(only_for if len(only_for) < len(kinds) else ()),
            row.channel_hz and joined(Text("channel", "チャンネル"), format_band(row.channel_hz)),
            f"{row.distance_m:g} m" if row.distance_m else None,
            f"{row.impedance_ohm:g} Ω" if row.impedance_ohm else None,
        ]
        key = (
            words.name_of_test(row.test),
            words.SOURCES[row.source] if row.test in by_source else None,
            joined(*holds, by=words.COMMA) if any(holds) else None,
            format_frequency(row.band_hz[0]) if row.is_spot else format_band(row.band_hz),
            format_unit(row.unit),
        )
        figure = " → ".join(dict.fromkeys(f"{round(end, 2):g}" for end in row.limit))
        figure += (" (lin)" if row.slope == "linear" and "→" in figure else "") + (" †" if row.reconstructed else "")
        figure += " ‡" if row.unconfirmed else ""
        line = lines.setdefault(key, {})
        # A lab's own file may give one stretch two limits.
        line[row.detector] = " / ".join(dict.fromkeys([*filter(None, line.get(row.detector, "").split(" / ")), figure]))
    columns = [
        Column(words.TEST),
        Column(Text("Source", "発生源")),
        Column(Text("Holds for", "適用条件")),
        Column(words.RANGE),
        Column(Text("Unit", "単位")),
        *(Column(name, align="right") for name in ("PK", "QP", "AV")),
    ]
    note = joined(
        Text(
            "Where two ranges meet, the lower limit applies. → is a straight slope in log frequency, or with (lin) in "
            "linear frequency.",
            "周波数範囲の境界では低い方の許容値を適用します。→ は周波数の対数に対して直線的に変化することを示します"
            "（lin と付記したものは周波数に対して直線的）。",
        ),
        Text(
            f"Readings were judged against these limits lowered by a guard band of {guard_band_db:g} dB.",
            f"判定には、これらの許容値からガードバンド {guard_band_db:g} dB を差し引いた値を用いました。",
        )
        if guard_band_db
        else None,
        words.RECONSTRUCTED_NOTE if any(row.reconstructed for row in rows) else None,
        _UNCONFIRMED_NOTE if any(row.unconfirmed for row in rows) else None,
    )
    return Table(columns, [[*key, *map(line.get, ("pk", "qp", "av"))] for key, line in lines.items()], note)
