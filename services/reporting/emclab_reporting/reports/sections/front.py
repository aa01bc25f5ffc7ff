"""The first page: what was tested for whom, the statement of conformity, and who stands for it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date

from emclab.environment import out_of_range
from emclab.limits import LimitSet
from emclab.names import Text
from emclab_reporting.reports.blocks import Banner, Block, Code, Fields, Paragraph, Words, joined
from emclab_reporting.reports.model import Report, ReportedRun, sha256
from emclab_reporting.reports.sections import words
from emclab_reporting.reports.sections.instruments import lapsed
from emclab_reporting.reports.sections.method import decision_rules
from emclab_reporting.reports.sections.objections import waivers_in_brief
from emclab_reporting.reports.sections.overview import accreditation_claim, outside_scope, summary_by_test
from emclab_reporting.reports.standards import by_standard

MOST_REASONS = 3

_DRAFT = Text("DRAFT – not issued", "草案（未発行）")
_PENDING = Text("VERDICT PENDING", "判定保留中")
_SIMULATED = Text("SIMULATED DATA", "模擬データ")
_AS_RECEIVED = Text(
    "The results relate only to the items tested, as they were received.",
    "本報告書の結果は、受領した状態の試験品のみに関するものです。",
)
_AS_TESTED = Text(
    "The results relate only to the items tested, in the state in which they were tested.",
    "本報告書の結果は、試験時の状態の試験品のみに関するものです。",
)
_IN_FULL = Text(
    "This report may be reproduced only in full, unless the laboratory agrees otherwise.",
    "試験所の承認なく本報告書の一部のみを複製することはできません。",
)
_SIMULATED_NOTE = Text(
    "This report holds simulated or generated readings. It is no evidence that a real product complies.",
    "本報告書には模擬又は生成された読み値が含まれます。実際の製品の適合性の証拠とはなりません。",
)


def identity(report: Report) -> Text:
    if report.issue:
        return joined(Text("Report", "報告書番号"), report.issue.number)
    return joined(Text("Draft", "草案"), report.draft)


def marks(report: Report) -> list[Text]:
    """For every page."""
    holding = {_SIMULATED: report.simulated, _PENDING: report.pending, _DRAFT: report.issue is None}
    return [mark for mark, holds in holding.items() if holds]


def front_page(report: Report) -> list[Block]:
    product, issue, standards = report.revision.product, report.issue, by_standard(report)
    limit_sets = [own.revision.limit_set for own in standards.values()]
    rules = dict.fromkeys(rule for own in standards.values() for rule in decision_rules(own))
    tested = list(dict.fromkeys(result.judged.sample for result in report.counting_results))
    received = [sample.received for sample in report.samples if sample.serial in tested]
    runs = report.counting_runs
    days = [report.day(moment) for run in runs for moment in (run.facts.accepted_at, run.ended_at) if moment]
    places = list(dict.fromkeys(run.place or words.NOT_RECORDED for run in runs))
    facts = Fields(
        [
            (Text("Report number", "報告書番号"), issue.number if issue else _DRAFT),
            (
                Text("Replaces report", "差替え対象の報告書")
                if issue
                else Text("Will replace report", "差替え予定の報告書"),
                report.replaces and joined(report.replaces, issue.reason if issue else None, by=Text(": ", "：")),
            ),
            (Text("Customer", "依頼者"), product.customer or words.NOT_RECORDED),
            (Text("Product", "製品"), f"{product.name} ({report.product_id})"),
            (words.MODIFICATION, product.modification),
            (Text("Samples tested", "試験した試料"), ", ".join(tested) or Text("None yet", "なし")),
            (Text("Samples with all runs voided", "全測定が無効の試料"), ", ".join(report.voided_samples)),
            *((_standard_label(each, limit_sets), words.of_standard(each.title, each.edition)) for each in limit_sets),
            (Text("Not covered here", "本報告書の対象外の規格"), ", ".join(report.other_standards)),
            (Text("Date of receipt", "受領日"), _period(filter(None, received))),
            (Text("Date of test", "試験日"), joined(_period(days), _of_files(runs))),
            (Text("Place of test", "試験場所"), joined(*places, by="\n") if places else words.NOT_RECORDED),
            (Text("Accreditation", "認定"), accreditation_claim(report)),
        ]
    )
    reviewers = [f"{each.full_name or each.who} ({report.day(each.reviewed_at)})" for each in report.reviews]
    nobody = Text("Not authorised: this is a draft", "未承認（草案）")
    authorisation = Fields(
        [
            (words.DECISION_RULE, joined(*rules, by="\n")),
            (words.TESTED_BY, ", ".join(dict.fromkeys(report.full_name(run.facts.operator) for run in runs))),
            (Text("Reviewed by", "照査者"), ", ".join(reviewers) or words.NOT_RECORDED),
            (Text("Authorised by", "承認者"), (issue.issued_by_full_name or issue.issued_by) if issue else nobody),
            (Text("Date of issue", "発行日"), report.day(issue.issued_at) if issue else None),
            (
                Text("SHA-256 of report.json", "report.json の SHA-256"),
                Code(sha256(report.as_json())) if issue else None,
            ),
        ]
    )
    scope = _AS_TESTED if product.modification or _changes(report) else _AS_RECEIVED
    conditions_of_use = Paragraph(joined(scope, _IN_FULL), small=True)
    return [facts, _banner(report), authorisation, conditions_of_use, *summary_by_test(report)]


def _standard_label(limit_set: LimitSet, among: list[LimitSet]) -> Text:
    return joined(words.STANDARD, limit_set.name if len(among) > 1 else None)


def _changes(report: Report) -> list[Text]:
    """Which units were changed after they came, and of which retested ones nobody said."""
    state = report.revision.product.modification
    last = {run.facts.sample: run.facts.accepted_at for run in report.counting_runs}
    # A retest that was voided may have changed the unit all the same.
    runs = [run.facts for run in report.runs if run.facts.sample in last]
    runs = [each for each in runs if each.accepted_at <= last[each.sample]]
    changed = {each.sample for each in runs if each.retest_change == "unit" or each.modification != state}
    unstated = {each.sample for each in runs if each.retest_reason and not each.retest_change} - changed
    told = []
    if serials := ", ".join(sorted(changed)):
        told.append(
            Text(
                f"Changed after receipt, so not judged as received: sample {serials}.",
                f"試料 {serials} は受領後に変更されており、受領時の状態での判定ではありません。",
            )
        )
    if serials := ", ".join(sorted(unstated)):
        told.append(
            Text(
                f"It was not stated whether the unit or only the set-up was changed before a retest: sample {serials}.",
                f"試料 {serials} の再試験の前に、供試機器と測定系のどちらを変更したかは記載されていません。",
            )
        )
    return told


def _period(days: Iterable[date]) -> Words:
    ordered = sorted(days)
    if not ordered:
        return words.NOT_RECORDED
    return " – ".join(dict.fromkeys([ordered[0].isoformat(), ordered[-1].isoformat()]))


def _of_files(runs: list[ReportedRun]) -> Text | None:
    """A file may have been measured long before it was submitted."""
    files = [file for run in runs for file in run.facts.files]
    if not files:
        return None
    stated = list(
        dict.fromkeys(
            file.stated["date"] for file in files if "date" in file.stated and file.role in ("scan", "finals")
        )
    )
    dates = words.shortened(", ".join(stated), 80)
    return Text(
        f"(for files, when they were submitted{f'; they state {dates}' if dates else ''})",
        f"（ファイルは提出日{f'。ファイル記載の日付：{dates}' if dates else ''}）",
    )


def _provisos(report: Report) -> list[Text]:
    """What a reader of the first page alone should not miss."""
    runs, results = report.counting_runs, report.counting_results
    counting = {run.run for run in runs}
    kinds = Counter(each.kind for result in results for each in result.decisions if each.run in counting)
    del kinds["waive"]  # Each is told in full.
    counts = {
        Text("open objections", "未解決の異議"): sum(not each.waiver for each in report.objections),
        Text("departures from the method", "試験方法からの逸脱"): kinds.pop("departure", 0),
        Text("engineers' decisions on readings", "読み値に対する技術者の判断"): kinds.total(),
        Text("runs that do not count", "判定に用いない測定"): len(report.runs) - len(counting),
        Text("instruments whose calibration had lapsed", "校正期限切れの測定機器"): len(lapsed(report, runs)),
        Text("runs on a site that had failed its check", "確認に不合格の試験場での測定"): sum(
            any(check.verdict == "fail" for check in run.site_checks) for run in runs
        ),
        Text(
            "runs outside the laboratory's range of temperature, humidity or pressure",
            "温度、湿度又は気圧が試験所の定める範囲外の測定",
        ): sum(bool(out_of_range(run.environment, report.environment_range)) for run in runs),
        Text("results that rest on a reconstructed limit", "復元した許容値に基づく結果"): sum(
            any(each.result.reconstructed for each in result.judgements) for result in results
        ),
    }
    found = [Text(f"{what.en} ({count})", f"{what.ja}（{count} 件）") for what, count in counts.items() if count]
    listed = joined(*found, by=words.COMMA)
    return [Text(f"This report records {listed.en}.", f"本報告書には、{listed.ja}の記録があります。")] if found else []


def _bounds(report: Report) -> Iterator[Text]:
    """How far the verdict reaches. It goes with the verdict, since a Word template may print nothing else."""
    if others := ", ".join(report.other_standards):
        yield Text(
            f"This verdict is by {report.standard} alone, and says nothing of the product's other standards: {others}.",
            f"この判定は {report.standard} のみによるもので、製品の他の適用規格（{others}）への適合を示しません。",
        )
    if outside := outside_scope(report):
        yield Text(
            f"The verdict includes tests outside the accredited scope: {outside.en}.",
            f"この判定には、認定範囲外の試験が含まれます：{outside.ja}。",
        )


def _banner(report: Report) -> Banner:
    compliance, standards = report.compliance, by_standard(report)
    details: list[Words] = [*(compliance.reasons if compliance.verdict == "fail" else compliance.missing)]
    if more := len(details[MOST_REASONS:]):
        where = "–".join(dict.fromkeys(["1", str(len(standards))]))
        details[MOST_REASONS:] = [
            Text(f"And {more} more, in section {where}.", f"ほか {more} 件（第 {where} 章参照）。")
        ]
    if compliance.verdict == "pass" and (margin := compliance.worst_margin_db) is not None:
        figure = f"{margin:.2f} dB".replace("-", "−")
        details.append(
            Text(
                f"The least margin (limit minus level) of any reading that counts is {figure}.",
                f"判定に用いた読み値の最小マージン（許容値−レベル）は {figure} です。",
            )
        )
    details += [*_bounds(report), *compliance.history, *_changes(report), *waivers_in_brief(report), *_provisos(report)]
    if report.simulated:
        details.append(_SIMULATED_NOTE)
    if len(standards) == 1:
        return Banner(words.badge(compliance.verdict), _statement(report), details)
    statements = (joined(name, _statement(own), by=Text(": ", "：")) for name, own in standards.items())
    return Banner(words.badge(compliance.verdict), joined(*statements, by="\n"), details)


def _statement(report: Report) -> Text:
    compliance = report.compliance
    units = compliance.units_measured
    several = units > 1 or len({result.judged.sample for result in report.counting_results}) > 1
    each_unit = report.revision.plan.lot_rule == "each-unit"
    match compliance.verdict, ("each-unit" if several else "single-unit") if each_unit else compliance.basis:
        case "pass", "each-unit":
            return Text(
                f"Each of the {units} units tested meets the limits of the standard named above.",
                f"試験した {units} 台はいずれも、上記規格の許容値に適合しています。",
            )
        case "fail", "each-unit":
            return Text(
                "Not every unit tested meets the limits of the standard named above.",
                "試験した試料の中に、上記規格の許容値に適合しないものがあります。",
            )
        case "pass", "single-unit" if each_unit:
            return Text(
                "The unit tested meets the limits of the standard named above.",
                "試験した 1 台は、上記規格の許容値に適合しています。",
            )
        case "pass", "single-unit":
            return Text(
                "The unit tested meets the limits of the standard named above. "
                "This is the result of one unit, and no statistical assessment of production.",
                "試験した 1 台は、上記規格の許容値に適合しています。"
                "これは 1 台の結果であり、量産品の統計的評価ではありません。",
            )
        case "pass", "statistical":
            return Text(
                f"The product meets the limits of the standard named above, by the 80 %/80 % rule on {units} units.",
                f"本製品は、{units} 台による 80 %/80 % ルールの判定で、上記規格の許容値に適合しています。",
            )
        case "fail", "single-unit":
            return Text(
                "The unit tested does not meet the limits of the standard named above.",
                "試験した 1 台は、上記規格の許容値に適合していません。",
            )
        case "fail", "statistical":
            return Text(
                "The product does not meet the limits of the standard named above, by the 80 %/80 % rule.",
                "本製品は、80 %/80 % ルールの判定で、上記規格の許容値に適合していません。",
            )
        case "not-applicable", _:
            return Text(
                "The standard named above sets no limit for this product as it is described.",
                "上記規格には、この仕様の製品に適用される許容値がありません。",
            )
    return Text(
        "The evidence is not complete, and no statement of conformity is made.",
        "証拠が揃っていないため、適合性の表明は行いません。",
    )
