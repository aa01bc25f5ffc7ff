"""The history of a product's verdict."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel
from sqlalchemy import select

from emclab.compliance import Compliance
from emclab_common.http.paging import Limit
from emclab_common.http.peers import no_such_product
from emclab_common.service import ServiceDependency
from emclab_statistics.tables import verdicts

router = APIRouter(tags=["Compliance"])


class PastVerdict(BaseModel):
    version: int
    assessed_at: datetime
    revision: int
    compliance: Compliance


@router.get("/v1/products/{product_id}/history")
async def get_history(
    service: ServiceDependency,
    product_id: str,
    before: Annotated[int, Query(ge=1, lt=2**31, description="The oldest version of the previous page.")] = 2**31 - 1,
    limit: Limit = None,
) -> list[PastVerdict]:
    """The product's verdicts, oldest first: at each change of verdict, basis, revision or units measured.

    `limit` keeps the newest.
    """
    version, its_own = verdicts.c.version, verdicts.c.product_id == product_id
    page = select(verdicts.c.verdict).where(its_own, version < before).order_by(version.desc()).limit(limit)
    async with service.store.reading() as reader:
        found = await reader.scalars(page)
        if not found and not await reader.first(select(version).where(its_own).limit(1)):
            raise no_such_product(product_id)
    return [
        PastVerdict(
            version=each.version, assessed_at=each.assessed_at, revision=each.revision, compliance=each.compliance
        )
        for each in reversed(found)
    ]
