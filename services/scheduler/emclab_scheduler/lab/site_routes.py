"""The lab's sites, and its warnings."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from sqlalchemy import Table

from emclab_common.http.access import needs
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Transaction
from emclab_scheduler import tables
from emclab_scheduler.lab import qualification, register
from emclab_scheduler.lab.amendments import amending
from emclab_scheduler.lab.qualification import NOTICE_DAYS, LabWarning
from emclab_scheduler.lab.records import Label, Site

router = APIRouter(tags=["Lab"])


class SiteView(Site):
    id: str


def no_such(kind: str, name: str) -> HTTPException:
    return HTTPException(404, f"There is no {kind} {name!r}: check its id against the list of {kind}s.")


async def remove(transaction: Transaction, table: Table, kind: str, name: str) -> None:
    if not (await transaction.execute(table.delete().where(table.c.id == name))).rowcount:
        raise no_such(kind, name)


@router.get("/v1/warnings")
async def list_warnings(
    service: ServiceDependency, days: Annotated[int, Query(ge=0, le=3650)] = NOTICE_DAYS
) -> list[LabWarning]:
    """Calibrations and site checks that do not hold, or that lapse within so many days. The most urgent first."""
    async with service.store.reading() as reader:
        lab = await register.load(reader)
    return sorted(qualification.warnings(lab, now(), days), key=lambda warning: warning.due or date.min)


@router.get("/v1/sites")
async def list_sites(service: ServiceDependency) -> list[SiteView]:
    """The lab's sites."""
    async with service.store.reading() as reader:
        return [SiteView(id=name, **dict(site)) for name, site in (await register.load(reader)).sites.items()]


@router.put("/v1/sites/{site_id}", dependencies=[needs("approver")])
async def put_site(site_id: Label, site: Site, service: ServiceDependency, response: Response) -> SiteView:
    """Register a site, or replace its entry."""
    async with amending(service.store, response) as transaction:
        await transaction.put(tables.sites, id=site_id, entry=site)
    return SiteView(id=site_id, **dict(site))


@router.delete("/v1/sites/{site_id}", status_code=204, dependencies=[needs("approver")])
async def delete_site(site_id: Label, service: ServiceDependency, response: Response) -> None:
    """Remove a site that has no chambers."""
    async with amending(service.store, response) as transaction:
        await remove(transaction, tables.sites, "site", site_id)
