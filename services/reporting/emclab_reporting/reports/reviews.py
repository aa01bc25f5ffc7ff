"""Recording that somebody has reviewed a draft."""

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, ConfigDict, Field

from emclab_common.http.access import Caller
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_reporting.reports.collecting import gather, reviews_of
from emclab_reporting.reports.model import Review
from emclab_reporting.tables import reviews

router = APIRouter()


class ReviewRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"draft": "5d41402abc4b2a76"}]})

    draft: str = Field(pattern="^[0-9a-f]{16}$", description="The id on each page of the draft that you read.")
    standard: str | None = Field(None, max_length=200, description="If the draft covers one of several standards.")


@router.post("/v1/products/{product_id}/reviews", status_code=201)
async def review_draft(service: ServiceDependency, actor: Caller, product_id: str, read: ReviewRequest) -> list[Review]:
    """Record that you have reviewed this draft, and list all who have. Any change to the draft needs a new review."""
    report = (await gather(service, product_id, illustrated=False, standard=read.standard)).report
    if report.pending:
        raise HTTPException(409, "The verdict is pending: wait for it, then review the new draft.")
    if report.draft != read.draft:
        raise HTTPException(409, f"The report is no longer draft {read.draft}: fetch the present draft and review it.")
    async with service.store.transaction() as transaction:
        row = transaction.insert(reviews).values(draft=read.draft, who=actor.name, reviewed_at=now())
        await transaction.execute(row.on_conflict_do_nothing())
        return list(await reviews_of(transaction, read.draft))
