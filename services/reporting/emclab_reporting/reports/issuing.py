"""Issuing a report."""

import asyncio
from datetime import date, datetime

from fastapi import HTTPException
from sqlalchemy import func, select

from emclab_common.messages.products import ReportIssued
from emclab_common.service import Service
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Transaction
from emclab_reporting.auth.people import full_names
from emclab_reporting.compliance import products
from emclab_reporting.feeds import changes, restores
from emclab_reporting.reports.collecting import gather, latest_issue, state_of
from emclab_reporting.reports.model import Authorisation, Conclusion, IssueRecord, Report, sha256
from emclab_reporting.reports.render import render_all
from emclab_reporting.reports.sections.overview import within_scope
from emclab_reporting.reports.signing import Signer, SigningKey, sign_pdfs, signer_of
from emclab_reporting.reports.worker import in_worker
from emclab_reporting.settings import ReportingSettings
from emclab_reporting.tables import report_files, reports

# A number is printed before it is stored, so another replica may take it first.
ATTEMPTS = 5
one_at_a_time = asyncio.Lock()


async def stored_file(reader: Reader, number: str, key: str) -> bytes | None:
    content: bytes | None = await reader.scalar(
        select(report_files.c.content).where(report_files.c.number == number, report_files.c.key == key)
    )
    return content


async def issue(
    service: Service, product_id: str, draft: str, approver: str, reason: str | None, standard: str | None = None
) -> tuple[IssueRecord, bool]:
    """Issue the draft with this id, and say whether that happened now. Sent again, it makes no second report."""
    for _ in range(ATTEMPTS):
        async with service.store.reading() as reader:
            same = select(reports.c.record).where(reports.c.product_id == product_id, reports.c.draft == draft)
            if record := await reader.scalar(same):
                return record, False
        gathered = await gather(service, product_id, illustrated=True, standard=standard)
        check_issuable(gathered.report, draft, reason)
        key = _signing_key(service)
        signer = await in_worker(signer_of, key) if key else None  # A refusal should not wait for the pages.
        async with service.store.reading() as reader:
            position, restored_at = await _next_position(reader), await restores.last_restored_at(reader)
            full_name = (await full_names(reader)).get(approver)
        issued_at = now().replace(microsecond=0)
        number = number_for(gathered.report, position, issued_at, restored_at)
        authorisation = Authorisation(
            number=number, issued_at=issued_at, issued_by=approver, issued_by_full_name=full_name, reason=reason
        )
        report = gathered.report.model_copy(update={"issue": authorisation})
        files = await in_worker(render_all, report, gathered.illustrations)
        if key:
            pdfs = {name: content for name, content in files.items() if name.endswith(".pdf")}
            signed, signer = await in_worker(sign_pdfs, pdfs, key, number)
            files |= signed
        record = record_for(report, files, signer)
        async with service.store.transaction() as transaction:
            await transaction.lock("reports", f"product {product_id}")
            if (
                await _next_position(transaction) == position
                and (await latest_issue(transaction, product_id, report.standard))[0] == report.replaces
                and await state_of(transaction, await products.view(transaction, product_id)) == gathered.state
            ):
                await _store(transaction, record, position, gathered.state, files)
                return record, True
    raise HTTPException(409, "Other reports kept being issued at the same moment: send this again.")


def number_for(report: Report, position: int, issued_at: datetime, restored_at: datetime | None) -> str:
    """A restore may have lost reports that customers hold. For the rest of that year, its time sets new ones apart."""
    year = report.day(issued_at).year
    mark = f"-R{restored_at:%m%d%H%M%S}" if restored_at and report.day(restored_at).year >= year else ""
    return f"TR-{year}-{position:04d}{mark}"


def record_for(report: Report, files: dict[str, bytes], signer: Signer | None = None) -> IssueRecord:
    assert report.issue
    return IssueRecord(
        **dict(report.issue),
        **dict(Conclusion.of(report.revision, report.compliance)),
        product_id=report.product_id,
        product_name=report.revision.product.name,
        standard=report.standard,
        draft=report.draft,
        replaces=report.replaces,
        simulated=report.simulated,
        sha256=sha256(files["json"]),
        files={key: sha256(content) for key, content in files.items()},
        runs=tuple(run.run for run in report.counting_runs),
        signer=signer,
    )


def _signing_key(service: Service) -> SigningKey | None:
    settings = service.settings
    if not isinstance(settings, ReportingSettings) or settings.signing_certificate is None:
        return None
    password = settings.signing_password
    return SigningKey(settings.signing_certificate, password.get_secret_value() if password else None)


def check_issuable(report: Report, draft: str, reason: str | None) -> None:
    if report.pending:
        refusal = "The verdict does not yet take in all runs and changes: wait for it, then review the new draft."
    elif report.letterhead is None:
        refusal = "A report must name the laboratory: have an administrator set the letterhead, then review the draft."
    elif report.draft != draft:
        refusal = f"The report is no longer draft {draft}: fetch the present draft, review it, and issue that."
    elif report.compliance.verdict == "incomplete" and not report.counting_results:
        refusal = "Nothing has been measured for this product: add runs before issuing a report."
    elif ended := _lapsed_accreditation(report):
        refusal = f"The accreditation that this report claims ended on {ended}: enter its renewal, or remove it."
    elif report.replaces and not reason:
        refusal = f"This report would replace {report.replaces}: give the reason, which it will state."
    else:
        return
    raise HTTPException(409, refusal)


def _lapsed_accreditation(report: Report) -> date | None:
    until = report.accreditation.valid_until if report.accreditation else None
    return until if until and until < report.day(now()) and any(within_scope(report).values()) else None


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
    product = await products.view(transaction, record.product_id)
    told = record.announced(product.compliance).model_dump(mode="json", exclude={"runs", "files", "draft"})
    await changes.record(transaction, "report", record.product_id, told)
