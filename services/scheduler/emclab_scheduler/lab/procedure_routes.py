"""Procedure templates over HTTP."""

from dataclasses import dataclass
from typing import Annotated

import fastapi
from fastapi import APIRouter, HTTPException
from pydantic import ConfigDict, with_config
from sqlalchemy import select

from emclab.names import Test, Text
from emclab.procedure import ProcedureSettings, ProcedureTemplate, below_minimum
from emclab.testkinds import TEST_KINDS
from emclab_common.http.access import needs
from emclab_common.service import ServiceDependency
from emclab_common.store.database import Reader
from emclab_scheduler.jobs import required_jobs
from emclab_scheduler.lab.procedures import store_template
from emclab_scheduler.lab.records import Label
from emclab_scheduler.lab.site_routes import no_such, remove
from emclab_scheduler.products import catalogue
from emclab_scheduler.tables import jobs, orders, procedures
from emclab_scheduler.transactions import changing

router = APIRouter(tags=["Lab"])

_KIND = "procedure template"


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True, kw_only=True)
class ProcedureEntry(ProcedureSettings):
    """What is left out is as in the built-in procedure. A misspelt setting is refused."""


@dataclass(frozen=True, kw_only=True)
class ProcedureView(ProcedureTemplate):
    # The tests in which it proves no pass, each with the settings that are too low.
    below_minimum: dict[Test, tuple[Text, ...]]


def _view(template: ProcedureTemplate) -> ProcedureView:
    too_low = {test: found for test in TEST_KINDS if (found := below_minimum(template, test))}
    return ProcedureView(**vars(template), below_minimum=too_low)


async def _users(reader: Reader, name: str) -> list[str]:
    """The products whose order or unfinished job has chosen it."""
    ordered = [row.product_id for row in await reader.all(select(orders)) if row.entry.procedure == name]
    unfinished = select(jobs.c.product_id).where(jobs.c.procedure == name, jobs.c.state.not_in(("done", "cancelled")))
    return sorted({*ordered, *await reader.scalars(unfinished)})


@router.get("/v1/procedures")
async def list_procedures(service: ServiceDependency) -> list[ProcedureView]:
    """The lab's procedure templates, by name."""
    async with service.store.reading() as reader:
        return list(map(_view, await reader.scalars(select(procedures.c.entry).order_by(procedures.c.id))))


@router.get("/v1/procedures/{name}")
async def get_procedure(name: Label, service: ServiceDependency) -> ProcedureView:
    """One template, with the tests in which it is below the minimum."""
    async with service.store.reading() as reader:
        if template := await reader.scalar(select(procedures.c.entry).filter_by(id=name)):
            return _view(template)
    raise no_such(_KIND, name)


@router.put("/v1/procedures/{name}", dependencies=[needs("approver")])
async def put_procedure(
    name: Label,
    settings: Annotated[ProcedureEntry, fastapi.Body(examples=[{"finals_within_db": 10, "review_finals": True}])],
    service: ServiceDependency,
) -> ProcedureView:
    """Add or replace a template. Jobs that have not begun follow it, and runs keep the one that they were made with."""
    async with changing(service.store) as transaction:
        template = await store_template(transaction, name, settings)
        for product_id in await _users(transaction, name):  # For their jobs' estimates.
            await required_jobs.reconcile(transaction, await catalogue.get(transaction, product_id))
    return _view(template)


@router.delete("/v1/procedures/{name}", status_code=204, dependencies=[needs("approver")])
async def delete_procedure(name: Label, service: ServiceDependency) -> None:
    """Remove a template that no order and no unfinished job has chosen."""
    async with changing(service.store) as transaction:
        if users := await _users(transaction, name):
            raise HTTPException(
                409, f"Product {users[0]!r} is to be tested with {name!r}: change its order, or cancel its job."
            )
        await remove(transaction, procedures, _KIND, name)
