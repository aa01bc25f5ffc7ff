"""Why a product may not pass, although its readings do. Services supply facts, and only this module weighs them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Literal

from emclab.compliance import Compliance
from emclab.names import RULES_VERSION, Test, Text, Verdict
from emclab.objections import Objection
from emclab.result import Result
from emclab.testkinds import TEST_NAMES
from emclab.units import format_frequency

# "Not applicable" lets a product ship as a pass does, so it is withheld as a pass is.
PASSES: tuple[Verdict, ...] = ("pass", "not-applicable")

# What keeps the lab from confirming that it has heard of every run and change. A service's name: it does not answer.
Outage = Literal["starting", "broker", "backlog", "gateway", "scheduler", "evaluator", "statistics"]


@dataclass(frozen=True, kw_only=True)
class RunOfSample:
    run: str
    sample: str
    test: Test


@dataclass(frozen=True, kw_only=True)
class DoubtedRun(RunOfSample):
    # The instrument or chamber that was found out of tolerance.
    relied_on: str


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What a service knows beyond the readings. It leaves out what it cannot know."""

    arriving: tuple[RunOfSample, ...] = ()
    doubted: tuple[DoubtedRun, ...] = ()
    # Some results were judged by an earlier description of the product.
    older_revision: bool = False
    # Some runs have not been held against the findings on instruments and sites.
    untraced: bool = False
    # The oldest rules that any part of the verdict was reached by.
    rules_version: int = RULES_VERSION
    # A run, a decision or a change is known that the verdict lacks.
    behind: bool = False
    outage: Outage | None = None
    # Those that hold one of the product's jobs, and cannot be heard.
    cut_off_chambers: tuple[str, ...] = ()
    # The services that have parked one of the product's events.
    parked_in: tuple[str, ...] = ()
    disk_full: bool = False
    # The clauses of limits that results rest on, and that no approver has checked against the standard.
    unconfirmed_limits: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ResultFacts:
    """What is known of one result beyond its readings."""

    # The ids of runs.
    arriving: tuple[str, ...] = ()
    # Each run that was measured on another frequency than its channel now has, with that frequency in Hz.
    mistuned: tuple[tuple[str, float], ...] = ()
    doubted: tuple[DoubtedRun, ...] = ()
    # Excesses among the readings that were left out, which nothing that counts has settled.
    unsettled: tuple[Text, ...] = ()
    # Those that compare it with another result.
    objections: tuple[Objection, ...] = ()


@dataclass(frozen=True)
class Reason:
    text: Text
    # The verdict may be out of date, and the lab will bring it up to date by itself. Otherwise evidence is lacking.
    pending: bool


def reasons_to_withhold(verdict: Verdict, facts: Facts) -> tuple[Reason, ...]:
    """With any of these, only a fail counts."""
    return tuple(_reasons(verdict, facts))


def _reasons(verdict: Verdict, facts: Facts) -> Iterator[Reason]:
    if facts.behind:
        yield Reason(_BEHIND, pending=True)
    if facts.rules_version < RULES_VERSION:
        yield Reason(_OLDER_RULES, pending=True)
    if facts.older_revision:
        yield Reason(_OLDER_REVISION, pending=True)
    if facts.disk_full:
        yield Reason(_DISK_FULL, pending=True)
    yield from (Reason(_arriving(run), pending=False) for run in facts.arriving)
    yield from (Reason(_doubted(run), pending=False) for run in facts.doubted)
    yield from (Reason(_unconfirmed(clause), pending=False) for clause in facts.unconfirmed_limits)
    if verdict not in PASSES:
        return  # The rest is what the lab may not have heard of, and nothing ships on this verdict anyway.
    if facts.untraced:
        yield Reason(_UNTRACED, pending=True)
    if facts.outage:
        yield Reason(_outage(facts.outage), pending=True)
    yield from (Reason(_cut_off(chamber), pending=True) for chamber in facts.cut_off_chambers)
    yield from (Reason(_parked(service), pending=True) for service in facts.parked_in)


def best_verdict(compliance: Compliance) -> Verdict:
    """The one to ask the gate about. A product may ship on its pass by any one of its standards."""
    return next(
        (each.verdict for each in compliance.by_standard.values() if each.verdict in PASSES), compliance.verdict
    )


def is_pending(verdict: Verdict, facts: Facts) -> bool:
    return any(reason.pending for reason in _reasons(verdict, facts))


def withhold_pass(compliance: Compliance, facts: Facts) -> Compliance:
    """The verdict that may be given out, with the reasons first among what is missing."""
    reasons = reasons_to_withhold(best_verdict(compliance), facts)
    if compliance.by_standard:
        # A pass by one standard is withheld even while another fails.
        gated = {name: withhold_pass(each, facts) for name, each in compliance.by_standard.items()}
        compliance = replace(compliance, by_standard=gated)
    if not reasons:
        return compliance
    return replace(
        compliance,
        verdict="fail" if compliance.verdict == "fail" else "incomplete",
        missing=tuple(dict.fromkeys([*(reason.text for reason in reasons), *compliance.missing])),
    )


def withhold_result(result: Result, facts: ResultFacts) -> Result:
    """As `withhold_pass`, for one sample's test under one set of conditions."""
    if facts == ResultFacts():
        return result
    lacking = [*map(_still_arriving, facts.arriving), *starmap(_mistuned, facts.mistuned), *facts.unsettled]
    return replace(
        result,
        verdict="incomplete" if result.verdict == "pass" else result.verdict,
        complete=result.complete and not lacking,
        reasons=(*lacking, *result.reasons),
        objections=(*result.objections, *facts.objections),
    )


_BEHIND = Text(
    "The verdict does not yet include the latest readings or changes.",
    "最新の測定値または変更が判定にまだ反映されていません。",
)
_OLDER_RULES = Text(
    "The verdict was reached by an earlier version of the rules, and the stored runs are being judged again.",
    "この判定は以前の版の判定規則によるものです。保存済みの測定を再判定しています。",
)
_OLDER_REVISION = Text(
    "Stored runs are being judged again by the product's latest description.",
    "保存済みの測定を最新の製品情報で再判定しています。",
)
_DISK_FULL = Text(
    "The database's disk is full, so the verdict may be out of date: free some space.",
    "データベースのディスクが満杯のため、判定が最新でない可能性があります。空き容量を確保してください。",
)
_UNTRACED = Text(
    "The latest runs have not yet been checked against the findings on instruments and sites.",
    "最新の測定は、測定器および試験場の不適合記録とまだ照合されていません。",
)
_OUTAGES = {
    "starting": Text("the reporting service has just started", "レポートサービスが起動した直後です"),
    "broker": Text("the message broker cannot be reached", "メッセージブローカーに接続できません"),
    "backlog": Text("messages are waiting to be processed", "未処理のメッセージが残っています"),
}


def _outage(outage: Outage) -> Text:
    cause = _OUTAGES.get(outage, Text(f"the {outage} service does not answer", f"{outage} サービスが応答しません"))
    return Text(
        f"The lab cannot confirm that the verdict is up to date, because {cause}.",
        f"判定が最新であることを確認できません。{cause.ja}。",
    )


def _cut_off(chamber: str) -> Text:
    return Text(
        f"Chamber {chamber} holds a job of this product and cannot be reached, so it may have readings that the "
        "verdict lacks. Reconnect it, or cancel the job.",
        f"この製品のジョブを持つ試験室 {chamber} に接続できないため、判定に未反映の測定値がある可能性があります。"
        "再接続するか、ジョブを取り消してください。",
    )


def _parked(service: str) -> Text:
    return Text(
        f"The {service} service has parked a message about this product, so the verdict may be out of date. "
        "An administrator must replay or discard it.",
        f"{service} サービスでこの製品に関するメッセージが保留されているため、判定が最新でない可能性があります。"
        "管理者が再処理するか、破棄してください。",
    )


def _unconfirmed(clause: str) -> Text:
    return Text(
        f"The limits of “{clause}” are unconfirmed. An approver must record, once for the lab, that they agree with "
        "the lab's copy of the standard: on the Settings page, or with emclab lab confirm-limits.",
        f"「{clause}」の許容値は未確認です。試験所が保有する規格と一致することを、承認者が設定ページ又は "
        "emclab lab confirm-limits で一度記録してください。",
    )


def _arriving(run: RunOfSample) -> Text:
    test = TEST_NAMES[run.test]
    return Text(f"Sample {run.sample}: {test} is being measured.", f"試料 {run.sample}：{test.ja}を測定中です。")


def _still_arriving(run: str) -> Text:
    return Text(f"Run {run} is still arriving.", f"測定 {run} を受信中です。")


def _mistuned(run: str, tuned_hz: float) -> Text:
    tuned = format_frequency(tuned_hz)
    return Text(
        f"Run {run} was measured on {tuned}, which is no longer this channel's frequency: retest the channel.",
        f"測定 {run} は {tuned} で行われましたが、チャンネルの周波数が変更されています。再試験してください。",
    )


def _doubted(run: DoubtedRun) -> Text:
    test = TEST_NAMES[run.test]
    return Text(
        f"Sample {run.sample}: {test} run {run.run} relied on {run.relied_on}, which was found out of "
        "tolerance. Retest it, or void the run.",
        f"試料 {run.sample}：{test.ja}の測定 {run.run} で使用した {run.relied_on} は許容範囲外と判明しました。"
        "再試験するか、測定を無効にしてください。",
    )
