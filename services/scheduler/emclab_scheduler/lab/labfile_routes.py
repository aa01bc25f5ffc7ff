"""Loading and saving the register as a lab file."""

import asyncio
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, File, Response, UploadFile

from emclab.names import Text
from emclab_common.http.access import needs
from emclab_common.http.downloads import download
from emclab_common.http.problems import MEDIA_TYPE, Problem
from emclab_common.messages.base import Model
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_scheduler.lab import labfile_loading, labfile_saving
from emclab_scheduler.lab.labfile import parse_sound_parts
from emclab_scheduler.lab.labfile_errors import BadLabFile
from emclab_scheduler.request_bodies import content_of

router = APIRouter(tags=["Lab"])

_ZIP_SIGNATURE = b"PK\x03\x04"


class LabLoaded(Model):
    sites: list[str]
    chambers: list[str]
    instruments: list[str]
    procedures: list[str] = []
    # What had to be assumed when the curves were read.
    warnings: list[Text]


@router.post("/v1/lab", dependencies=[needs("approver")], response_model=LabLoaded)
async def load_lab(
    service: ServiceDependency,
    response: Response,
    lab: Annotated[UploadFile, File(description="The lab file, in TOML, or the ZIP of a saved register.")],
    files: Annotated[list[UploadFile] | None, File(description="The curves and certificates that it names.")] = None,
) -> LabLoaded | Response:
    """Add or replace all that a lab file describes, or on any error nothing. What it does not name stays.

    A refusal lists the file's errors in `errors`, each with its key as `field` and its `line`.
    """
    zipped = await lab.read(len(_ZIP_SIGNATURE)) == _ZIP_SIGNATURE
    await lab.seek(0)
    if zipped:
        parsed, contents = await asyncio.to_thread(labfile_loading.unpack, await lab.read())
    else:
        parsed, contents = await asyncio.to_thread(parse_sound_parts, await content_of(lab)), {}
    contents |= {file.filename or "": await content_of(file) for file in files or ()}
    try:
        warnings = await labfile_loading.apply(service.store, parsed, contents, response)
    except BadLabFile as bad:
        problem = Problem(title=HTTPStatus(422).phrase, status=422, detail=str(bad), errors=list(bad.errors))
        return Response(problem.model_dump_json(serialize_as_any=True), 422, media_type=MEDIA_TYPE)
    return LabLoaded(**{kind: list(entries) for kind, entries in parsed.lab}, warnings=warnings)


@router.get("/v1/lab", response_class=Response, responses={200: {"content": {"application/zip": {}}}})
async def save_lab(service: ServiceDependency) -> Response:
    """The register as a lab file, in a ZIP with its curves and certificates. It loads back to the same register."""
    async with service.store.reading() as reader:
        return download(await labfile_saving.save(reader), f"register-{now():%Y-%m-%d}.zip", "application/zip")
