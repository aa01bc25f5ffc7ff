"""How an issued report stands now. It is current only while that is known."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

from fastapi import HTTPException
from pydantic import Field
from sqlalchemy import select

from emclab import gate
from emclab.compliance import Compliance
from emclab.names import Text
from emclab_common.errors import Unavailable
from emclab_common.http.peers import segment
from emclab_common.messages.base import Model
from emclab_common.messages.products import Doubt, RunStatus
from emclab_common.service import Service
from emclab_reporting.compliance import products
from emclab_reporting.compliance.products import ProductView
from emclab_reporting.reports.collecting import state_of
from emclab_reporting.reports.model import Conclusion, IssueRecord
from emclab_reporting.reports.sections.words import VERDICTS
from emclab_reporting.tables import reports

Status = Literal["current", "pending", "superseded"]

_RUN_SET_ASIDE = Text(
    "A run that it rests on has been voided, or replaced by a retest.",
    "根拠とした測定が無効とされたか、再試験により置換されました。",
)


class IssuedReport(IssueRecord):
    status: Status = Field(description="Pending: the lab has received something that may yet supersede it.")
    superseded_because: Text | None
    pending_because: Text | None = None
    replaced_by: str | None
    doubts: tuple[Doubt, ...] = Field(description="Its runs whose instrument or chamber was out of tolerance.")


class _Result(Model):
    runs: dict[str, RunStatus]


def no_such_report(number: str) -> HTTPException:
    return HTTPException(404, f"There is no report {number!r}: take its number from the list of reports.")


async def status_of(service: Service, number: str) -> IssuedReport:
    async with service.store.reading() as reader:
        row = await reader.first(select(reports.c.record, reports.c.state).where(reports.c.number == number))
        if row is None:
            raise no_such_report(number)
        view = await products.view(reader, row.record.product_id)
        replaced_by = await reader.scalar(select(reports.c.number).where(reports.c.replaces == number))
        untouched = row.state == await state_of(reader, view)
    view = replace(view, unconfirmed=replace(view.unconfirmed, disk_full=service.store.full))
    issued = with_status(row.record, view, replaced_by)
    if issued.status == "superseded" or untouched or (view.pending and not service.store.full):
        return issued
    # The answer is the same, but it may have come back by way of other runs.
    with suppress(Unavailable):
        results = await service.peers.get(
            "evaluator", f"/v1/products/{segment(issued.product_id)}/results", list[_Result]
        )
        if set(issued.runs) <= {run for each in results for run, now in each.runs.items() if now == "counts"}:
            return issued
        set_aside = {"status": "superseded", "superseded_because": _RUN_SET_ASIDE, "pending_because": None}
        return issued.model_copy(update=set_aside)
    return with_status(row.record, replace(view, behind=True), replaced_by)


def with_status(record: IssueRecord, view: ProductView, replaced_by: str | None) -> IssuedReport:
    because = _what_changed(record, view)
    if replaced_by:
        because = Text(f"Report {replaced_by} replaces it.", f"報告書 {replaced_by} に差し替えられました。")
    return IssuedReport(
        **dict(record.announced(view.compliance)),
        status="superseded" if because else "pending" if view.pending else "current",
        superseded_because=because,
        pending_because=None if because else view.pending_because,
        replaced_by=replaced_by,
        doubts=tuple(doubt for doubt in view.product.doubts if doubt.run in record.runs),
    )


def _new_verdict(then: Conclusion, present: Compliance) -> Text:
    text = Text(f"The verdict is now {present.verdict}.", f"現在の判定は「{VERDICTS[present.verdict].ja}」です。")
    if then.verdict not in gate.PASSES or present.verdict != "incomplete" or not present.missing:
        return text
    why = present.objections[0].text if present.objections else present.missing[0]
    return Text(
        f"{text} Today's rules withhold the pass. {why}", f"{text.ja}現行の判定規則により合格を保留します。{why.ja}"
    )


def _limits_of_each(conclusion: Conclusion) -> dict[str, str]:
    return {name: each.limit_set_sha256 for name, each in conclusion.by_standard.items()}


def _what_changed(then: IssueRecord, view: ProductView) -> Text | None:
    if view.assessed is None:
        return None
    revision, compliance = view.product.revision, view.assessed.compliance
    if then.standard:
        if then.standard not in revision.by_standard():
            return Text("The product no longer has this standard.", "この規格は製品の適用規格から外されました。")
        revision, compliance = revision.under(then.standard), compliance.by_standard.get(then.standard, compliance)
    present, limit_set = Conclusion.of(revision, compliance), revision.limit_set
    if then.limit_set_sha256 not in (limit_set.sha256, limit_set.sha256_before_supplements):
        return Text("The product is now judged by other limits.", "適用する許容値が変更されました。")
    if _limits_of_each(present) != _limits_of_each(then):
        return Text("The product now has other standards or limits.", "適用する規格又は許容値が変更されました。")
    if present.modification != then.modification:
        return Text("The product is now in another modification state.", "製品の対策状態が変更されました。")
    if present.verdict != then.verdict:
        return _new_verdict(then, compliance)
    if (present.basis, present.units_measured) != (then.basis, then.units_measured):
        return Text("The verdict now rests on other units.", "判定の根拠となる試料が変わりました。")
    for name, own in present.by_standard.items():
        if own.verdict != then.by_standard[name].verdict:
            return Text(
                f"The verdict by {name} is now {own.verdict}.",
                f"{name} による現在の判定は「{VERDICTS[own.verdict].ja}」です。",
            )
    if (present.worst_margin_db, present.by_standard) != (then.worst_margin_db, then.by_standard):
        return Text("The least margin has changed.", "最小マージンが変わりました。")
    return None
