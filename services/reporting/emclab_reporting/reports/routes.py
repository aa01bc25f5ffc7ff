"""Drafts and issued reports over HTTP."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import select

from emclab.names import Language
from emclab_common.http.access import Caller, needs
from emclab_common.http.downloads import download
from emclab_common.messages.base import Reason
from emclab_common.service import Service, ServiceDependency
from emclab_reporting.compliance import products
from emclab_reporting.reports import (
    accreditation_routes,
    environment_routes,
    issuing,
    letterhead_and_photographs,
    progress_routes,
    reviews,
)
from emclab_reporting.reports.collecting import gather, latest_issue, state_of
from emclab_reporting.reports.issuing import stored_file
from emclab_reporting.reports.model import Report, sha256
from emclab_reporting.reports.progress_routes import followed
from emclab_reporting.reports.render import Format, file_key, render
from emclab_reporting.reports.standards import one_of_several
from emclab_reporting.reports.status import IssuedReport, Status, no_such_report, status_of
from emclab_reporting.reports.verifying import Verification, verify
from emclab_reporting.reports.word import routes as word_template
from emclab_reporting.reports.word.fields import MEDIA_TYPE
from emclab_reporting.reports.worker import in_worker
from emclab_reporting.tables import reports

router = APIRouter(tags=["Reports"])
for part in (
    letterhead_and_photographs,
    accreditation_routes,
    environment_routes,
    reviews,
    word_template,
    progress_routes,
):
    router.include_router(part.router)

MEDIA_TYPES: dict[Format, str] = {
    "pdf": "application/pdf",
    "docx": MEDIA_TYPE,
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "json": "application/json",
}
Fresh = Annotated[bool, Query(description="Give a new draft even if the issued report is up to date, to correct it.")]
OneStandard = Annotated[
    str | None, Query(max_length=200, description="Cover only this one of the product's standards.")
]


class IssueRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"draft": "5d41402abc4b2a76"}]})

    draft: str = Field(pattern="^[0-9a-f]{16}$", description="The id on each page of the draft that was reviewed.")
    reason: Reason | None = Field(None, max_length=500, description="Needed when it replaces an earlier report.")
    standard: str | None = Field(None, max_length=200, description="If the draft covers one of several standards.")


def _answers(format: Format) -> dict[str, Any]:
    if format == "json":
        return {"response_model": Report}
    return {"response_class": Response, "responses": {200: {"content": {MEDIA_TYPES[format]: {}}}}}


def _file(content: bytes, name: str, format: Format, lang: Language, status: Status | Literal["draft"]) -> Response:
    words = [name, *([] if status == "current" else [status]), *([] if format == "json" else [lang])]
    response = download(content, f"{'-'.join(words)}.{format}", MEDIA_TYPES[format], inline=format in ("pdf", "json"))
    response.headers.update({"Emclab-Report-Status": status, "Cache-Control": "no-store"})
    return response


async def _issued(service: Service, number: str, format: Format, lang: Language) -> Response:
    issued = await status_of(service, number)
    if file_key(format, lang) not in issued.files:
        raise HTTPException(404, f"Report {number} was issued with no Word file: take its PDF, or ask for a new draft.")
    async with service.store.reading() as reader:
        content = await stored_file(reader, number, file_key(format, lang))
    if content is None or sha256(content) != issued.files[file_key(format, lang)]:
        raise HTTPException(409, f"The stored file of report {number} is damaged: restore it from a backup.")
    response = _file(content, number, format, lang, issued.status)
    response.headers["Emclab-Report"] = number
    return response


async def _current(
    service: Service, product_id: str, format: Format, lang: Language, fresh: bool, standard: str | None
) -> Response:
    await products.require_room(service)
    async with service.store.reading() as reader:
        view = await products.view(reader, product_id)
        state, standard = await state_of(reader, view), one_of_several(view.product.revision, standard)
        number, issued_in = await latest_issue(reader, product_id, standard)
    if number and state == issued_in and not fresh:
        return await _issued(service, number, format, lang)
    gathered = await gather(service, product_id, illustrated=format in ("pdf", "docx"), standard=standard)
    report = gathered.report
    content = (
        report.as_json() if format == "json" else await in_worker(render, report, gathered.illustrations, format, lang)
    )
    response = _file(content, "-".join(filter(None, (product_id, standard))), format, lang, "draft")
    response.headers["Emclab-Draft"] = report.draft
    return response


@router.get("/v1/products/{product_id}/report.pdf", dependencies=[followed], **_answers("pdf"))
async def get_report_pdf(
    service: ServiceDependency,
    product_id: str,
    lang: Language = "en",
    draft: Fresh = False,
    standard: OneStandard = None,
) -> Response:
    """The current report: the issued one while nothing of the product has changed, and otherwise a marked draft."""
    return await _current(service, product_id, "pdf", lang, draft, standard)


@router.get("/v1/products/{product_id}/report.docx", dependencies=[followed], **_answers("docx"))
async def get_report_docx(
    service: ServiceDependency,
    product_id: str,
    lang: Language = "en",
    draft: Fresh = False,
    standard: OneStandard = None,
) -> Response:
    """The current report as a Word file, in the laboratory's template."""
    return await _current(service, product_id, "docx", lang, draft, standard)


@router.get("/v1/products/{product_id}/report.xlsx", dependencies=[followed], **_answers("xlsx"))
async def get_report_xlsx(
    service: ServiceDependency,
    product_id: str,
    lang: Language = "en",
    draft: Fresh = False,
    standard: OneStandard = None,
) -> Response:
    """The current report as a workbook, with all its readings in one table."""
    return await _current(service, product_id, "xlsx", lang, draft, standard)


@router.get("/v1/products/{product_id}/report.json", dependencies=[followed], **_answers("json"))
async def get_report_json(
    service: ServiceDependency, product_id: str, draft: Fresh = False, standard: OneStandard = None
) -> Response:
    """The current report's data, in both languages."""
    return await _current(service, product_id, "json", "en", draft, standard)


@router.post(
    "/v1/products/{product_id}/reports",
    status_code=201,
    dependencies=[needs("approver"), followed],
    responses={200: {"model": IssuedReport, "description": "That draft has been issued already."}},
)
async def issue_report(
    service: ServiceDependency, actor: Caller, response: Response, product_id: str, wanted: IssueRequest
) -> IssuedReport:
    """Issue the draft that you reviewed. It is refused if anything has changed since, or the verdict is pending."""
    async with issuing.one_at_a_time:
        record, new = await issuing.issue(service, product_id, wanted.draft, actor.name, wanted.reason, wanted.standard)
    response.status_code = 201 if new else 200
    return await status_of(service, record.number)


@router.get("/v1/reports")
async def list_reports(
    service: ServiceDependency,
    product: str | None = None,
    before: Annotated[str | None, Query(description="The last number of the previous page.")] = None,
    limit: Annotated[int, Query(ge=1, le=500)] = 100,
) -> list[IssuedReport]:
    """Issued reports, newest first, each with how it stands now."""
    query = select(reports.c.number).order_by(reports.c.position.desc()).limit(limit)
    if product is not None:
        query = query.where(reports.c.product_id == product)
    async with service.store.reading() as reader:
        if before is not None:
            position = await reader.scalar(select(reports.c.position).where(reports.c.number == before))
            if position is None:
                raise no_such_report(before)
            query = query.where(reports.c.position < position)
        numbers = await reader.scalars(query)
    return [await status_of(service, number) for number in numbers]


@router.get("/v1/reports/{number}")
async def get_issued_report(service: ServiceDependency, number: str) -> IssuedReport:
    """Whether a report is current, superseded, or rests on a run in doubt, and the hashes of its files."""
    return await status_of(service, number)


@router.get("/v1/reports/{number}/report.pdf", **_answers("pdf"))
async def get_issued_pdf(service: ServiceDependency, number: str, lang: Language = "en") -> Response:
    """The PDF, byte for byte as it was issued."""
    return await _issued(service, number, "pdf", lang)


@router.get("/v1/reports/{number}/report.docx", **_answers("docx"))
async def get_issued_docx(service: ServiceDependency, number: str, lang: Language = "en") -> Response:
    """The Word file, byte for byte as it was issued."""
    return await _issued(service, number, "docx", lang)


@router.get("/v1/reports/{number}/report.xlsx", **_answers("xlsx"))
async def get_issued_xlsx(service: ServiceDependency, number: str, lang: Language = "en") -> Response:
    """The workbook, byte for byte as it was issued."""
    return await _issued(service, number, "xlsx", lang)


@router.get("/v1/reports/{number}/report.json", **_answers("json"))
async def get_issued_json(service: ServiceDependency, number: str) -> Response:
    """The data, byte for byte as it was issued. Its SHA-256 is printed on the report's first page."""
    return await _issued(service, number, "json", "en")


@router.get("/v1/reports/{number}/verification", dependencies=[followed])
async def verify_report(service: ServiceDependency, number: str) -> Verification:
    """Check the stored files' hashes, and work out every result and the verdict again from the raw readings."""
    return await verify(service, number)
