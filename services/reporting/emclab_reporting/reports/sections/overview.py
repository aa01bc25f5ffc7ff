"""The summary of the first pages: a line for each standard and test, and what is outside the accreditation."""

from dataclasses import replace

from emclab.limits import rows_at_any_distance, span_of
from emclab.names import Test, Text, Verdict
from emclab.standards.confirming import unconfirmed_in_plan
from emclab.units import format_band
from emclab_reporting.reports.blocks import Badge, Block, Cell, Column, Table, Words, figures, joined
from emclab_reporting.reports.model import Report
from emclab_reporting.reports.sections import words
from emclab_reporting.reports.standards import by_standard

_WITHIN, _OUTSIDE = Text("Within", "範囲内"), Badge(Text("Outside", "範囲外"), "incomplete")


def planned_tests(report: Report) -> list[Test]:
    return list(dict.fromkeys(requirement.test for requirement in report.revision.plan.requirements))


def verdict_of_test(report: Report, test: Test) -> Verdict:
    """Of a report on one standard. It never says more than the product's verdict does."""
    compliance, plan = report.compliance, report.revision.plan
    results = [each for each in report.counting_results if each.judged.test == test]
    verdicts = {report.as_shown(each).verdict for each in results}
    bands = {band.verdict for band in compliance.bands if band.test == test}
    if verdicts == {"not-applicable"}:
        return "not-applicable"
    if compliance.verdict == "pass":
        return "pass"
    if compliance.verdict == "fail" and "fail" in (bands if report.by_statistic and bands else verdicts):
        return "fail"
    needs = tuple(each for each in plan.requirements if each.test == test)
    if unconfirmed_in_plan(report.revision.limit_set, replace(plan, requirements=needs)):
        return "incomplete"
    samples = {each.judged.sample for each in report.counting_results} | set(report.voided_samples)
    measured = len(samples) >= report.revision.product.units and all(
        any(each.judged.sample == sample and need.is_met_by(test, each.judged.conditions) for each in results)
        for need in needs
        for sample in samples
    )
    passing = {"pass", "not-applicable"}
    by_rule = not report.by_statistic or bool(bands and bands <= passing)
    return "pass" if measured and verdicts <= passing and by_rule and not plan.gaps else "incomplete"


def within_scope(report: Report) -> dict[tuple[str, Test], bool]:
    """By standard and test, of those that were measured. Empty where the laboratory claims no accreditation."""
    if (accreditation := report.accreditation) is None:
        return {}
    within: dict[tuple[str, Test], bool] = {}
    for name, own in by_standard(report).items():
        for run in own.counting_runs:
            covered = accreditation.covers(name, run.facts.test, run.chamber, report.day(run.facts.accepted_at))
            within[name, run.facts.test] = within.get((name, run.facts.test), True) and covered
    return within


def bears_mark(report: Report) -> bool:
    """A report with no accredited result must not claim accreditation (ILAC P8)."""
    return bool(report.accreditation_mark) and any(within_scope(report).values())


def outside_scope(report: Report) -> Text | None:
    """The names of the tests that are."""
    several = len(by_standard(report)) > 1
    outside = [
        joined(words.name_of_test(test), f"({name})" if several else None)
        for (name, test), covered in within_scope(report).items()
        if not covered
    ]
    return joined(*outside, by=words.COMMA) if outside else None


def accreditation_claim(report: Report) -> Words | None:
    within = within_scope(report)
    if not (report.accreditation and within):
        return None
    if not any(within.values()):
        return Text("No test of this report is within an accredited scope.", "本報告書の試験はすべて認定範囲外です。")
    body, number = report.accreditation.body, report.accreditation.number
    outside = outside_scope(report)
    return joined(
        Text(f"{body}, number {number}", f"{body}、認定番号 {number}"),
        outside and Text(f"Outside its scope: {outside.en}", f"認定範囲外：{outside.ja}"),
        by="\n",
    )


def summary_by_test(report: Report) -> list[Block]:
    within = within_scope(report)
    rows: list[list[Cell]] = []
    for name, own in by_standard(report).items():
        for test in planned_tests(own):
            needs = [each for each in own.revision.plan.requirements if each.test == test]
            span = span_of(row for each in needs for row in rows_at_any_distance(own.revision.limit_set, each.setup))
            worst = [each.judged.result.worst for each in own.counting_results if each.judged.test == test]
            rows.append(
                [
                    name,
                    words.name_of_test(test),
                    words.name_of_clauses(each.clause for each in needs),
                    span and format_band(span),
                    words.optional(min((each.margin_db for each in worst if each), default=None)),
                    _outcome(own, test, measured=bool(worst)),
                    (_WITHIN if within[name, test] else _OUTSIDE) if (name, test) in within else None,
                ]
            )
    columns = [
        Column(words.STANDARD),
        Column(words.TEST),
        Column(words.CLAUSE),
        Column(words.RANGE),
        figures(Text("Least margin", "最小マージン"), "dB"),
        Column(words.RESULT),
        Column(Text("Accredited\nscope", "認定範囲")),
    ]
    by_statistic = Text(
        "Under the 80 %/80 % rule a result is that of the statistic, and not of the least margin.",
        "80 %/80 % ルールによる判定は、最小マージンではなく統計量によります。",
    )
    statistical = any(own.by_statistic for own in by_standard(report).values())
    return [Table(columns, rows, joined(words.MARGIN_NOTE, by_statistic if statistical else None))]


def _outcome(report: Report, test: Test, *, measured: bool) -> Badge:
    if report.pending:
        return Badge(Text("PENDING", "保留中"), "incomplete")
    if not measured:
        return Badge(Text("Not measured", "未測定"), "incomplete")
    if any(report.is_doubted(each) for each in report.counting_results if each.judged.test == test):
        return words.IN_DOUBT
    return words.badge(verdict_of_test(report, test))
