"""How an issued report stands now. It is current only while that is known."""

from contextlib import suppress
from typing import Literal

from fastapi import HTTPException
from pydantic import Field
from sqlalchemy import select

from emclab.names import Text
from emclab_common.errors import Unavailable
from emclab_common.messages.base import Model
from emclab_common.messages.products import Doubt, Standing
from emclab_common.peers import segment
from emclab_common.service import Service
from emclab_reporting import products
from emclab_reporting.products import ProductView
from emclab_reporting.reports.gathering import state_of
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
    replaced_by: str | None
    doubts: tuple[Doubt, ...] = Field(description="Its runs whose instrument or chamber was out of tolerance.")


class _Result(Model):
    runs: dict[str, Standing]


def no_such_report(number: str) -> HTTPException:
    return HTTPException(404, f"There is no report {number!r}: take its number from the list of reports.")


async def standing_of(service: Service, number: str) -> IssuedReport:
    async with service.store.reading() as reader:
        row = await reader.first(select(reports.c.record, reports.c.state).where(reports.c.number == number))
        if row is None:
            raise no_such_report(number)
        view = await products.view(reader, row.record.product_id)
        replaced_by = await reader.scalar(select(reports.c.number).where(reports.c.replaces == number))
        untouched = row.state == await state_of(reader, view)
    issued = standing(row.record, view, replaced_by)
    if issued.status != "current" or (untouched and not service.store.full):
        return issued
    # The answer is the same, but it may have come back by way of other runs. A full disk may hide any change.
    with suppress(Unavailable):
        results = await service.peers.get(
            "evaluator", f"/v1/products/{segment(issued.product_id)}/results", list[_Result]
        )
        if not set(issued.runs) <= {run for each in results for run, now in each.runs.items() if now == "counts"}:
            return issued.model_copy(update={"status": "superseded", "superseded_because": _RUN_SET_ASIDE})
        if not service.store.full:
            return issued
    return issued.model_copy(update={"status": "pending"})


def standing(record: IssueRecord, view: ProductView, replaced_by: str | None) -> IssuedReport:
    because = _what_changed(record, view)
    if replaced_by:
        because = Text(f"Report {replaced_by} replaces it.", f"報告書 {replaced_by} に差し替えられました。")
    return IssuedReport(
        **dict(record),
        status="superseded" if because else "pending" if view.pending else "current",
        superseded_because=because,
        replaced_by=replaced_by,
        doubts=tuple(doubt for doubt in view.product.doubts if doubt.run in record.runs),
    )


def _what_changed(then: Conclusion, view: ProductView) -> Text | None:
    if view.assessed is None:
        return None
    present = Conclusion.of(view.product.revision, view.assessed.compliance)
    if present.limit_set_sha256 != then.limit_set_sha256:
        return Text("The product is now judged by other limits.", "適用する許容値が変更されました。")
    if present.modification != then.modification:
        return Text("The product is now in another modification state.", "製品の対策状態が変更されました。")
    if present.verdict != then.verdict:
        return Text(f"The verdict is now {present.verdict}.", f"現在の判定は「{VERDICTS[present.verdict].ja}」です。")
    if (present.basis, present.units_measured) != (then.basis, then.units_measured):
        return Text("The verdict now rests on other units.", "判定の根拠となる試料が変わりました。")
    if present.worst_margin_db != then.worst_margin_db:
        return Text("The least margin has changed.", "最小マージンが変わりました。")
    return None
