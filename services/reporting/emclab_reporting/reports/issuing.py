"""Issuing a report, and how an issued one stands now."""

import asyncio
from typing import Literal

from fastapi import HTTPException
from pydantic import Field
from sqlalchemy import func, select

from emclab.names import Text
from emclab_common.columns import now
from emclab_common.messages.products import Doubt, ReportIssued
from emclab_common.service import Service
from emclab_common.store import Reader, Transaction
from emclab_reporting import changes, products
from emclab_reporting.products import ProductView
from emclab_reporting.reports.gathering import gather, latest_issue, state_of
from emclab_reporting.reports.model import Authorisation, Conclusion, IssueRecord, Report, sha256
from emclab_reporting.reports.render import render_all
from emclab_reporting.reports.sections.words import VERDICTS
from emclab_reporting.reports.worker import in_worker
from emclab_reporting.tables import report_files, reports

# A number is printed before it is stored, so another replica may take it first.
ATTEMPTS = 5
one_at_a_time = asyncio.Lock()


class IssuedReport(IssueRecord):
    status: Literal["current", "superseded"]
    superseded_because: Text | None
    replaced_by: str | None
    doubts: tuple[Doubt, ...] = Field(description="Its runs that relied on an instrument later found out of tolerance.")


async def record_of(reader: Reader, number: str) -> IssueRecord:
    record: IssueRecord | None = await reader.scalar(select(reports.c.record).where(reports.c.number == number))
    if record is None:
        raise HTTPException(404, f"There is no report {number!r}: take its number from the list of reports.")
    return record


async def stored_file(reader: Reader, number: str, key: str) -> bytes | None:
    content: bytes | None = await reader.scalar(
        select(report_files.c.content).where(report_files.c.number == number, report_files.c.key == key)
    )
    return content


async def standing_of(reader: Reader, record: IssueRecord) -> IssuedReport:
    view = await products.view(reader, record.product_id)
    replaced_by = await reader.scalar(select(reports.c.number).where(reports.c.replaces == record.number))
    return standing(record, view, replaced_by)


def standing(record: IssueRecord, view: ProductView, replaced_by: str | None) -> IssuedReport:
    because = _what_changed(record, view)
    if replaced_by:
        because = Text(f"Report {replaced_by} replaces it.", f"報告書 {replaced_by} に差し替えられました。")
    return IssuedReport(
        **dict(record),
        status="superseded" if because else "current",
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


async def issue(
    service: Service, product_id: str, draft: str, approver: str, reason: str | None
) -> tuple[IssueRecord, bool]:
    """Issue the draft with this id, and say whether that happened now. Sent again, it makes no second report."""
    for _ in range(ATTEMPTS):
        async with service.store.reading() as reader:
            same = select(reports.c.record).where(reports.c.product_id == product_id, reports.c.draft == draft)
            if record := await reader.scalar(same):
                return record, False
        gathered = await gather(service, product_id, illustrated=True)
        check_issuable(gathered.report, draft, reason)
        async with service.store.reading() as reader:
            position = await _next_position(reader)
        issued_at = now().replace(microsecond=0)
        number = f"TR-{gathered.report.day(issued_at).year}-{position:04d}"
        authorisation = Authorisation(number=number, issued_at=issued_at, issued_by=approver, reason=reason)
        report = gathered.report.model_copy(update={"issue": authorisation})
        files = await in_worker(render_all, report, gathered.illustrations)
        record = record_for(report, files)
        async with service.store.transaction() as transaction:
            await transaction.lock("reports", f"product {product_id}")
            if (
                await _next_position(transaction) == position
                and (await latest_issue(transaction, product_id))[0] == report.replaces
                and await state_of(transaction, await products.view(transaction, product_id)) == gathered.state
            ):
                await _store(transaction, record, position, gathered.state, files)
                return record, True
    raise HTTPException(409, "Other reports kept being issued at the same moment: send this again.")


def record_for(report: Report, files: dict[str, bytes]) -> IssueRecord:
    assert report.issue
    return IssueRecord(
        **dict(report.issue),
        **dict(Conclusion.of(report.revision, report.compliance)),
        product_id=report.product_id,
        product_name=report.revision.product.name,
        draft=report.draft,
        replaces=report.replaces,
        simulated=report.simulated,
        sha256=sha256(files["json"]),
        files={key: sha256(content) for key, content in files.items()},
        runs=tuple(run.run for run in report.counting_runs),
    )


def check_issuable(report: Report, draft: str, reason: str | None) -> None:
    if report.pending:
        refusal = "The verdict does not yet take in all runs and changes: wait for it, then review the new draft."
    elif report.letterhead is None:
        refusal = "A report must name the laboratory: have an administrator set the letterhead, then review the draft."
    elif report.draft != draft:
        refusal = f"The report is no longer draft {draft}: fetch the present draft, review it, and issue that."
    elif report.compliance.verdict == "incomplete" and not report.counting_results:
        refusal = "Nothing has been measured for this product: add runs before issuing a report."
    elif report.replaces and not reason:
        refusal = f"This report would replace {report.replaces}: give the reason, which it will state."
    else:
        return
    raise HTTPException(409, refusal)


async def _next_position(reader: Reader) -> int:
    last: int | None = await reader.scalar(select(func.max(reports.c.position)))
    return (last or 0) + 1


async def _store(
    transaction: Transaction, record: IssueRecord, position: int, state: str, files: dict[str, bytes]
) -> None:
    keys = {name: getattr(record, name) for name in ("number", "product_id", "draft", "replaces")}
    await transaction.execute(reports.insert().values(position=position, state=state, record=record, **keys))
    rows = [{"number": record.number, "key": key, "content": content} for key, content in files.items()]
    await transaction.execute(report_files.insert(), rows)
    await transaction.emit(
        ReportIssued(product_id=record.product_id, version=1, report=record.number, runs=record.runs)
    )
    told = record.model_dump(mode="json", exclude={"runs", "files", "draft"})
    await changes.record(transaction, "report", record.product_id, told)
