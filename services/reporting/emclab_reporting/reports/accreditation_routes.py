"""The laboratory's accreditation and its mark, over HTTP."""

from fastapi import APIRouter, HTTPException, Response, UploadFile
from sqlalchemy import select

from emclab.errors import BadInput
from emclab_common.http.access import needs
from emclab_common.messages.base import Model
from emclab_common.service import ServiceDependency
from emclab_reporting.reports.accreditation import Accreditation
from emclab_reporting.reports.letterhead_and_photographs import (
    THE_LETTERHEAD,
    letterhead_picture,
    picture_response,
    set_letterhead_picture,
)
from emclab_reporting.tables import letterhead

router = APIRouter()


class _LimitSet(Model):
    name: str


@router.get("/v1/accreditation")
async def get_accreditation(service: ServiceDependency) -> Accreditation:
    """Who accredits the laboratory, under which number, and for which tests."""
    async with service.store.reading() as reader:
        stored: Accreditation | None = await reader.scalar(select(letterhead.c.accreditation))
    if stored is None:
        raise HTTPException(404, "No accreditation is set: if the laboratory has one, have an administrator enter it.")
    return stored


@router.put("/v1/accreditation", dependencies=[needs("admin")])
async def set_accreditation(service: ServiceDependency, accreditation: Accreditation) -> Accreditation:
    """Reports that are issued already keep what they say."""
    known = {each.name for each in await service.peers.get("scheduler", "/v1/limit-sets", list[_LimitSet])}
    if unknown := [each.standard for each in accreditation.scope if each.standard not in known]:
        raise BadInput(f"The scope names {unknown[0]!r}, which is no limit set: use one of {', '.join(sorted(known))}.")
    first, last = accreditation.valid_from, accreditation.valid_until
    if first and last and last < first:
        raise BadInput("valid_until is before valid_from: correct one of the two days.")
    async with service.store.transaction() as transaction:
        await transaction.put(letterhead, id=THE_LETTERHEAD, accreditation=accreditation)
    return accreditation


@router.delete("/v1/accreditation", status_code=204, dependencies=[needs("admin")])
async def remove_accreditation(service: ServiceDependency) -> None:
    """Claim no accreditation in new reports, as when it is suspended. The mark is removed too."""
    async with service.store.transaction() as transaction:
        await transaction.put(letterhead, id=THE_LETTERHEAD, accreditation=None, accreditation_mark=None)


@router.get("/v1/accreditation/mark", **picture_response("image/png"))
async def get_accreditation_mark(service: ServiceDependency) -> Response:
    """The mark as reports print it."""
    missing = "No accreditation mark is set: have an administrator upload one."
    return await letterhead_picture(service, letterhead.c.accreditation_mark, "mark.png", missing)


@router.put("/v1/accreditation/mark", status_code=204, dependencies=[needs("admin")])
async def set_accreditation_mark(service: ServiceDependency, file: UploadFile) -> None:
    """A PNG or JPEG of up to 25 MB. Only a report with a test within the scope bears it."""
    await set_letterhead_picture(service, letterhead.c.accreditation_mark, file)
