"""The laboratory's Word template over HTTP."""

from typing import Any

from fastapi import APIRouter, HTTPException, Response, UploadFile
from pydantic import AwareDatetime, Field
from sqlalchemy import select

from emclab.errors import BadInput
from emclab.names import Text
from emclab_common.http.access import Caller, needs
from emclab_common.http.downloads import download
from emclab_common.messages.base import Model
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_reporting.reports.model import sha256
from emclab_reporting.reports.word.fields import FIELDS, MAX_TEMPLATE_BYTES, MEDIA_TYPE, TemplateField
from emclab_reporting.reports.word.jobs import check_upload, make_default
from emclab_reporting.reports.worker import in_worker
from emclab_reporting.tables import word_template

router = APIRouter()

_THE_ONE = 1
_WORD_FILE: dict[str, Any] = {"response_class": Response, "responses": {200: {"content": {MEDIA_TYPE: {}}}}}
_DETAILS = [column for column in word_template.c if column.name not in ("id", "content")]


class WordTemplate(Model):
    name: str = Field(description="That of the file which was uploaded.")
    sha256: str = Field(description="Of the file as it is stored. A report's data names it as `word_template`.")
    uploaded_by: str
    uploaded_at: AwareDatetime
    warnings: tuple[Text, ...] = Field(description="What its author may have overlooked.")


def _no_template() -> HTTPException:
    return HTTPException(404, "The laboratory has no Word template of its own: start from the default one.")


@router.get("/v1/word-template")
async def get_word_template(service: ServiceDependency) -> WordTemplate:
    """Which template of its own the laboratory has. Without one, Word reports use the default."""
    async with service.store.reading() as reader:
        row = await reader.first(select(*_DETAILS))
    if row is None:
        raise _no_template()
    return WordTemplate(**{column.name: getattr(row, column.name) for column in _DETAILS})


@router.put("/v1/word-template", dependencies=[needs("admin")])
async def set_word_template(service: ServiceDependency, actor: Caller, file: UploadFile) -> WordTemplate:
    """A .docx or .dotx of up to 10 MB. It is tried in every state and language, and kept only if it is sound."""
    uploaded = await file.read(MAX_TEMPLATE_BYTES + 1)
    if len(uploaded) > MAX_TEMPLATE_BYTES:
        raise BadInput(f"The template is larger than {MAX_TEMPLATE_BYTES // 1_000_000} MB: compress its pictures.")
    content, warnings = await in_worker(check_upload, uploaded)
    name = "".join(filter(str.isprintable, file.filename or ""))[:200] or "template.docx"
    details = WordTemplate(
        name=name, sha256=sha256(content), uploaded_by=actor.name, uploaded_at=now(), warnings=tuple(warnings)
    )
    async with service.store.transaction() as transaction:
        await transaction.put(word_template, id=_THE_ONE, content=content, **dict(details))
    return details


@router.delete("/v1/word-template", status_code=204, dependencies=[needs("admin")])
async def remove_word_template(service: ServiceDependency) -> None:
    """Go back to the default template. Reports that are issued already keep their Word files."""
    async with service.store.transaction() as transaction:
        await transaction.execute(word_template.delete())


@router.get("/v1/word-template/own.docx", **_WORD_FILE)
async def get_own_word_template(service: ServiceDependency) -> Response:
    """The laboratory's own template."""
    async with service.store.reading() as reader:
        content = await reader.scalar(select(word_template.c.content))
    if content is None:
        raise _no_template()
    return download(content, "report-template.docx", MEDIA_TYPE)


@router.get("/v1/word-template/default.docx", **_WORD_FILE)
async def get_default_word_template() -> Response:
    """The default template, to start one of your own from."""
    return download(await in_worker(make_default), "default-report-template.docx", MEDIA_TYPE)


@router.get("/v1/word-template/fields")
async def list_word_template_fields() -> list[TemplateField]:
    """The fields that a template may use."""
    return list(FIELDS)
