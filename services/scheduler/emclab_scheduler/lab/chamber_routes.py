"""Chambers: their entries, their site checks, their state, and operators' commands to them."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

import fastapi
from fastapi import APIRouter, HTTPException, Response
from pydantic import ConfigDict, model_validator
from sqlalchemy import select

from emclab.errors import BadInput
from emclab.names import Test
from emclab.site.record import SiteCheck
from emclab.uncertainty import Budget
from emclab_common.errors import Unavailable
from emclab_common.http.access import Caller, needs
from emclab_common.http.paging import Limit
from emclab_common.messages.base import ChamberId, Model
from emclab_common.messages.chambers import Answer, ChamberStatus, Command, Control
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Reader
from emclab_scheduler import tables
from emclab_scheduler.jobs import chamber_status
from emclab_scheduler.jobs.rows import HeartbeatRow
from emclab_scheduler.lab import register
from emclab_scheduler.lab.amendments import amending
from emclab_scheduler.lab.records import Chamber, Maintenance, Rig, SiteCheckEntry
from emclab_scheduler.lab.register import Register
from emclab_scheduler.lab.site_routes import no_such, remove
from emclab_scheduler.tables import IN_CHAMBER, jobs, site_checks

router = APIRouter(tags=["Chambers"])


class BudgetView(Model):
    """One of a chamber's uncertainty budgets, worked out."""

    test: Test
    budget: Budget
    u_lab_db: float
    # Added to the levels before they are judged.
    raises_by_db: float


class ChamberView(Model):
    id: str
    name: str
    state: Literal["idle", "busy", "paused", "waiting", "offline", "manual"]
    # The last that was heard of its gateway.
    seen_at: datetime | None
    status: ChamberStatus | None
    # False for a gateway that is heard, but whose chamber the register lacks.
    registered: bool = False
    site: str | None = None
    address: str = ""
    time_zone: str = "UTC"
    tests: dict[Test, Rig] = {}
    hours: tuple[str, ...] | None = None
    maintenance: tuple[Maintenance, ...] = ()
    manual: bool = False
    budgets: tuple[BudgetView, ...] = ()


class RecordedSiteCheck(SiteCheckEntry):
    """With the record that `emclab site` writes, the kind, verdict and distance are taken from it."""

    record: SiteCheck | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_record(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(record := given.get("record"), dict):
            return given
        stated = {name: record.get(name) for name in ("kind", "verdict", "distance_m")}
        for name, value in stated.items():
            if given.get(name) not in (None, value):
                raise BadInput(f"The {name} differs from the record's: leave it out.")
        return given | stated


class OperatorCommand(Command):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=False)


def _view(lab: Register, chamber_id: str, beat: HeartbeatRow | None) -> ChamberView:
    chamber, entry = lab.chambers.get(chamber_id), {}
    if chamber:
        site = lab.sites[chamber.site]
        entry = dict(chamber) | {"registered": True, "address": site.address, "time_zone": site.time_zone}
        entry["budgets"] = tuple(
            BudgetView(test=test, budget=budget, u_lab_db=budget.u_lab_db, raises_by_db=round(budget.raises_by_db, 2))
            for test, rig in chamber.tests.items()
            for budget in (each.budget for each in rig.budgets)
        )
    silent = "manual" if chamber and chamber.manual else "offline"
    return ChamberView(
        **entry | {"name": entry.get("name") or chamber_id},
        id=chamber_id,
        state=beat.status.state if beat and chamber_status.is_online(beat, now()) else silent,
        seen_at=beat.seen_at if beat else None,
        status=beat.status if beat else None,
    )


async def _views(reader: Reader) -> dict[str, ChamberView]:
    lab, beats = await register.load(reader), await chamber_status.last_beats(reader)
    heard = {name for name, beat in beats.items() if chamber_status.is_online(beat, now())}
    return {name: _view(lab, name, beats.get(name)) for name in sorted(lab.chambers.keys() | heard)}


async def registered(reader: Reader, chamber_id: str) -> Chamber:
    chamber: Chamber | None = await reader.scalar(select(tables.chambers.c.entry).filter_by(id=chamber_id))
    if chamber is None:
        raise no_such("chamber", chamber_id)
    return chamber


@router.get("/v1/chambers")
async def list_chambers(service: ServiceDependency) -> list[ChamberView]:
    """Each chamber, with what it is doing now."""
    async with service.store.reading() as reader:
        return list((await _views(reader)).values())


@router.get("/v1/chambers/{chamber_id}")
async def get_chamber(chamber_id: ChamberId, service: ServiceDependency) -> ChamberView:
    """One chamber, with what it is doing now."""
    async with service.store.reading() as reader:
        if view := (await _views(reader)).get(chamber_id):
            return view
    raise no_such("chamber", chamber_id)


@router.put("/v1/chambers/{chamber_id}", dependencies=[needs("approver")])
async def put_chamber(
    chamber_id: ChamberId, chamber: Chamber, service: ServiceDependency, response: Response
) -> ChamberView:
    """Register a chamber, or replace its entry. Its gateway must go by the same id."""
    async with amending(service.store, response) as transaction:
        await transaction.put(tables.chambers, id=chamber_id, entry=chamber)
    return await get_chamber(chamber_id, service)


@router.delete("/v1/chambers/{chamber_id}", status_code=204, dependencies=[needs("approver")])
async def delete_chamber(chamber_id: ChamberId, service: ServiceDependency, response: Response) -> None:
    """Remove a chamber. Its bookings are planned anew, and its site checks stay on record."""
    async with amending(service.store, response) as transaction:
        here = select(jobs.c.id).where(jobs.c.chamber == chamber_id, jobs.c.state.in_(IN_CHAMBER))
        if job := await transaction.scalar(here):
            raise HTTPException(409, f"Job {job} is in {chamber_id}: let it end, or cancel it first.")
        await remove(transaction, tables.chambers, "chamber", chamber_id)
        await transaction.execute(tables.calendars.delete().filter_by(chamber=chamber_id))
        await transaction.execute(jobs.update().filter_by(pinned_chamber=chamber_id).values(pinned_chamber=None))


@router.get("/v1/chambers/{chamber_id}/site-checks")
async def list_site_checks(
    chamber_id: ChamberId,
    service: ServiceDependency,
    before: Annotated[date | None, fastapi.Query(description="The oldest day of the previous page.")] = None,
    limit: Limit = None,
) -> list[RecordedSiteCheck]:
    """The chamber's site checks, the latest first. A page ends with a whole day, so it may hold more than `limit`."""
    async with service.store.reading() as reader:
        await registered(reader, chamber_id)
        # The days are in the short entries. Only the page's records are read, since each holds all its readings.
        listed = await reader.all(select(site_checks.c.id, site_checks.c.entry).filter_by(chamber=chamber_id))
        earlier = [row.entry.checked for row in listed if before is None or row.entry.checked < before]
        days = sorted(earlier, reverse=True)[:limit]
        page = [row.id for row in listed if row.entry.checked in days]
        rows = await reader.all(select(site_checks).where(site_checks.c.id.in_(page)))
    checks = [RecordedSiteCheck(**dict(row.entry), record=row.record) for row in rows]
    return sorted(checks, key=lambda check: check.checked, reverse=True)


@router.post("/v1/chambers/{chamber_id}/site-checks", status_code=201, dependencies=[needs("approver")])
async def add_site_check(
    chamber_id: ChamberId, check: RecordedSiteCheck, service: ServiceDependency, response: Response
) -> RecordedSiteCheck:
    """Record a site check.

    From a fail until the next pass, the chamber is closed for the tests that rely on it, and their runs are in doubt.
    """
    async with amending(service.store, response) as transaction:
        await registered(transaction, chamber_id)
        await register.add_site_check(transaction, chamber_id, check, check.record)
    return check


@router.post("/v1/chambers/{chamber_id}/commands")
async def command_chamber(
    chamber_id: ChamberId,
    command: Annotated[OperatorCommand, fastapi.Body(examples=[{"action": "start"}])],
    actor: Caller,
    service: ServiceDependency,
) -> Answer:
    """Pass an operator's command on to the chamber's gateway."""
    if command.action == "cancel":
        raise BadInput("A job is cancelled at /v1/jobs/{id}/cancel: to stop it for now, use the action abort.")
    try:
        control = Control(chamber=chamber_id, command=command, operator=actor.name)
        answer = await service.bus.ask(control, Answer)
    except Unavailable as error:
        await get_chamber(chamber_id, service)
        raise HTTPException(409, f"{chamber_id} does not answer: check that its gateway is connected.") from error
    if not answer.accepted:
        raise HTTPException(409, answer.cause or f"{chamber_id} refused the command: look at what it is doing.")
    return answer
