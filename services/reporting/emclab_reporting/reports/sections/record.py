"""What an assessor follows back: decisions, runs that do not count, and each run with its files."""

from collections.abc import Iterable

from emclab.names import Text
from emclab.objections import OBJECTION_NAMES
from emclab.setup import Decision, DecisionKind
from emclab.units import format_frequency
from emclab_common.messages.products import RunStatus
from emclab_reporting.reports.blocks import (
    Block,
    Bullets,
    Cell,
    Code,
    Column,
    Heading,
    Paragraph,
    Section,
    Table,
    Words,
    joined,
    under,
)
from emclab_reporting.reports.model import Report, ReportedRun
from emclab_reporting.reports.sections import words

_DECISIONS: dict[DecisionKind, Text] = {
    "assign-source": Text("Source assigned", "発生源の指定"),
    "sign-off": Text("Signed off", "技術者による承認"),
    "accept-peak": Text("Peak accepted as final", "尖頭値を最終値として採用"),
    "departure": Text("Departure", "逸脱"),
    "void": Text("Run voided", "測定の無効化"),
    "waive": Text("Objection waived", "異議の免除"),
}
_RUN_STATUSES: dict[RunStatus, Text] = {
    "arriving": Text("Still arriving", "受信中"),
    "replaced": Text("Replaced by a retest", "再試験により置換"),
    "voided": Text("Voided", "無効"),
    "error": Text("Fault in the set-up", "測定系の異常"),
}
_STATED = {
    "format": "形式",
    "instrument": "測定器",
    "firmware": "ファームウェア",
    "date": "日付",
    "mode": "モード",
    "detectors": "検波",
    "bandwidths": "帯域幅",
    "conditions": "条件",
    "transducers": "変換係数",
}
WHAT = Text("Sample, test, conditions", "試料、試験項目、条件")
_REASON = Text("Reason", "理由")


def what_was_measured(run: ReportedRun) -> Text:
    facts = run.facts
    sample = f"{facts.sample} ({facts.modification})" if facts.modification else facts.sample
    conditions = facts.conditions | ({"supply": facts.supply} if facts.supply else {})
    return joined(sample, words.name_of_test(facts.test), words.name_of_conditions(conditions), by=words.COMMA)


def signed_by(report: Report, decision: Decision) -> Text:
    seconds = [
        Text(f"countersigned by {who} on {day}", f"副署：{who}（{day}）")
        for result in report.results
        for each in result.countersignatures
        if each.decision == decision.id
        for who, day in [(report.full_name(each.who), report.day(each.when))]
    ]
    return joined(report.full_name(decision.who), *seconds, by=words.COMMA)


def decisions_table(report: Report, *, departures: bool) -> Table:
    runs, numbers = {run.run: run for run in report.runs}, report.run_numbers
    counting = {run.run for run in report.counting_runs}
    rows: list[list[Cell]] = []
    awaiting = [each for result in report.results for each in result.awaiting_countersignature]
    for decision in (*(each for result in report.results for each in result.decisions), *awaiting):
        if (decision.kind == "departure") == departures:
            lapsed = decision.kind != "void" and decision.run not in counting
            ruling = joined(
                _DECISIONS[decision.kind],
                decision.objection and OBJECTION_NAMES[decision.objection],
                format_frequency(decision.frequency_hz) if decision.frequency_hz else None,
                decision.source and words.SOURCES[decision.source],
                Text("lapsed with its run", "測定の除外により失効") if lapsed else None,
                Text("not in force: no countersignature yet", "副署待ちのため未発効") if decision in awaiting else None,
                by=words.COMMA,
            )
            when, who = report.local(decision.when), signed_by(report, decision)
            rows.append(
                [
                    numbers[decision.run],
                    what_was_measured(runs[decision.run]),
                    ruling,
                    decision.reason,
                    who,
                    when,
                ]
            )
    columns = [Column(words.RUN), Column(WHAT), Column(Text("Decision", "判断")), Column(_REASON)]
    return Table([*columns, Column(words.BY), Column(words.WHEN)], rows)


def decisions_and_retests(report: Report) -> Section:
    decisions, left_out = decisions_table(report, departures=False), _not_counted(report)
    none = Paragraph(Text("None.", "なし。"))
    blocks: list[Block] = [
        Heading(Text("Engineers' decisions", "技術者の判断")),
        decisions if decisions.rows else none,
        Heading(Text("Runs on record that do not count", "記録に残すが判定に用いない測定")),
        left_out if left_out.rows else none,
    ]
    return Section(Text("Decisions and retests", "技術者の判断及び再試験"), blocks)


def _not_counted(report: Report) -> Table:
    counting, run_statuses, numbers = {run.run for run in report.counting_runs}, report.run_statuses, report.run_numbers
    voids = {each.run: each.reason for result in report.results for each in result.decisions if each.kind == "void"}
    rows: list[list[Cell]] = []
    for index, run in enumerate(report.runs):
        if run.run in counting:
            continue
        status = run_statuses[run.run]
        reason: Words | None = voids.get(run.run) or run.cause
        if status == "replaced":
            later = (each for each in report.runs[index + 1 :] if each.result_id == run.result_id)
            retests = [each for each in later if each.facts.retest_reason and run_statuses[each.run] != "voided"]
            reason = joined(*(_retest(numbers[each.run], each) for each in retests), by="\n")
        other_state = run.facts.modification != report.revision.product.modification
        why = _RUN_STATUSES.get(status) or (
            Text("Another modification state", "対策状態が異なる")
            if other_state
            else Text("Not in the test plan", "試験計画外")
        )
        rows.append(
            [numbers[run.run], what_was_measured(run), why, reason, _shown(run), report.local(run.facts.accepted_at)]
        )
    columns = [Column(words.RUN), Column(WHAT), Column(Text("Status", "扱い")), Column(_REASON)]
    columns.append(Column(Text("Its least margin\n(limit − level)", "その最小マージン\n（許容値−レベル）")))
    return Table([*columns, Column(words.WHEN)], rows)


def _retest(number: str, run: ReportedRun) -> Text:
    said, change = f"{number}: {run.facts.retest_reason}", words.RETEST_CHANGES[run.facts.retest_change]
    return Text(f"{said} ({change.en})", f"{said}（{change.ja}）")


def _shown(run: ReportedRun) -> Cell:
    if (worst := run.had_shown) is None:
        return None
    margin = f"{worst.margin_db:.2f} dB".replace("-", "−")
    return f"{margin}\n{worst.detector.upper()}, {format_frequency(worst.frequency_hz)}"


def _stated(stated: dict[str, str]) -> Words | None:
    pairs = [Text(f"{key}: {value}", f"{_STATED.get(key, key)}：{value}") for key, value in stated.items()]
    return joined(*pairs, by=Text("; ", "、")) if pairs else None


def files_table(files: Iterable[tuple[str | None, str, str, dict[str, str]]]) -> Table:
    """Each file is given as the runs that hold it, its name, its hash and what it states."""
    rows: list[list[Cell]] = [
        [runs, name, _stated(stated), Code(f"{sha[:32]}\n{sha[32:]}")] for runs, name, sha, stated in files
    ]
    stated_heading = Text("What it states", "ファイルの記載内容")
    columns = [Column(words.RUN), Column(Text("File", "ファイル")), Column(stated_heading)]
    return Table([*columns, Column("SHA-256")], rows)


def runs_and_files(report: Report) -> Section:
    numbers, counting = report.run_numbers, {run.run for run in report.counting_runs}
    rows: list[list[Cell]] = []
    files: dict[tuple[str, str], tuple[list[str], dict[str, str]]] = {}
    assumed: dict[Text, list[str]] = {}
    for run in report.runs:
        notes = [
            None if run.run in counting else Text("not counted", "判定対象外"),
            Text("retest", "再試験") if run.facts.retest_reason else None,
            words.RETEST_CHANGES[run.facts.retest_change] if run.facts.retest_reason else None,
            Text("aborted", "中止") if run.state == "aborted" else None,
            Text("simulated", "模擬") if run.facts.simulated else None,
        ]
        remark = joined(*notes, by=words.COMMA) if any(notes) else None
        when = report.local(run.facts.accepted_at)
        who = report.full_name(run.facts.operator)
        rows.append([numbers[run.run], what_was_measured(run), when, who, remark, Code(run.run)])
        for file in run.facts.files:
            files.setdefault((file.name, file.sha256), ([], file.stated))[0].append(numbers[run.run])
        for warning in run.warnings:
            assumed.setdefault(warning, []).append(numbers[run.run])
    columns = [
        Column(words.RUN),
        Column(WHAT),
        Column(words.WHEN),
        Column(Text("Operator", "測定者")),
        Column(words.NOTES),
        Column("ID"),
    ]
    note = Text(
        f"Times are in {report.time_zone}. For a submitted file it is when the laboratory took the file in.",
        f"時刻は {report.time_zone} によります。提出されたファイルについては、試験所が受け付けた時刻を示します。",
    )
    originals = files_table((", ".join(runs), *key, stated) for key, (runs, stated) in files.items())
    warnings = Bullets([joined(", ".join(runs), text, by=Text(": ", "：")) for text, runs in assumed.items()])
    blocks: list[Block] = [
        Table(columns, rows, note),
        *under(Text("Original files", "元ファイル"), originals, warnings),
    ]
    return Section(Text("Runs and files", "測定及びファイルの一覧"), blocks)
