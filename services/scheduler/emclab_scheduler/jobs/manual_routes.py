"""Manual mode and quick scans: checks the booking, and passes each command on to the chamber's gateway."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

import fastapi
from fastapi import APIRouter, HTTPException, Query
from pydantic import ConfigDict, Field
from sqlalchemy import select

from emclab.errors import BadInput
from emclab.line_factors import for_line
from emclab.names import Conditions, Test, format_conditions
from emclab_common.errors import Unavailable
from emclab_common.http.access import Caller, needs
from emclab_common.messages.base import MAX_MESSAGE_BYTES, ChamberId, Model, Name, ProductId
from emclab_common.messages.manual import (
    ManualAnswer,
    ManualCommand,
    ManualControl,
    ManualView,
    TakeChamber,
    UnitOnBench,
)
from emclab_common.service import Service, ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Reader
from emclab_scheduler.jobs import shared_instruments
from emclab_scheduler.jobs.dispatch import method_of
from emclab_scheduler.lab import qualification, register
from emclab_scheduler.lab.chamber_routes import registered
from emclab_scheduler.lab.records import TypedBand
from emclab_scheduler.products import catalogue
from emclab_scheduler.request_bodies import Body
from emclab_scheduler.tables import bookings, jobs

router = APIRouter(tags=["Chambers"])

MOST_MINUTES = 480
Key = Annotated[str, Query(max_length=64, description="As given on taking the chamber.")]


class UnitChoice(Body):
    product_id: ProductId
    sample: Name
    test: Test
    conditions: Conditions = Field({}, max_length=20, description="One set from the product's plan.")
    modification: Name | None = Field(None, description="Left out: the sample's present modification state.")


class ManualBooking(UnitChoice):
    minutes: int = Field(30, ge=1, le=MOST_MINUTES)


class QuickScanWanted(UnitChoice):
    note: str = Field("", pattern=r"^[^\x00-\x1f\x7f]*$", max_length=200, examples=["Ferrite on the USB lead"])
    band_hz: TypedBand | None = Field(None, description="Left out: the test's whole range.")


class OperatorManualCommand(ManualCommand):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=False)


class ControlTaken(Model):
    key: str
    until: datetime


class ManualCommandTaken(Model):
    # The id under which a quick scan will be kept, once it has been measured.
    quick_scan: str | None


async def _unit(reader: Reader, chamber_id: str, choice: UnitChoice) -> UnitOnBench:
    chamber, lab = await registered(reader, chamber_id), await register.load(reader)
    product = await catalogue.get(reader, choice.product_id)
    sample = next((each for each in product.samples if each.serial == choice.sample), None)
    if product.archived:
        raise HTTPException(409, f"Product {choice.product_id!r} is archived: bring it back first.")
    if sample is None:
        raise BadInput(f"Product {choice.product_id!r} has no sample {choice.sample!r}: register it first.")
    if choice.test not in chamber.tests:
        raise BadInput(f"{chamber_id} does not do the {choice.test} test: choose another chamber.")
    planned = [each for each in product.revision.plan.requirements if each.test == choice.test]
    if not planned:
        raise BadInput(f"The product's plan has no {choice.test} test: choose one that it has.")
    # What is left unsaid is as in the plan's first such test.
    met = next((each for each in planned if choice.conditions.items() <= each.conditions.items()), None)
    if met is None:
        known = "; ".join(format_conditions(each.conditions) for each in planned[:8])
        raise BadInput(f"The plan has no {choice.test} test with these conditions: use one such as {known}.")
    today = lab.day(chamber_id, now())
    for name in qualification.chain(lab, choice.test, chamber.tests[choice.test]):
        if qualification.as_used(lab, name, today).calibrated is None:
            raise HTTPException(409, f"{name} has no calibration to correct the readings with: record one first.")
    method = await method_of(reader, lab, chamber_id, choice.test, today)
    return UnitOnBench(
        revision=product.revision.for_runs(choice.test, [met.conditions]),
        sample=sample.serial,
        modification=choice.modification or sample.modification,
        test=choice.test,
        conditions=met.conditions,
        # A line that was only assumed must not get the kinder factor.
        method=method if "line" in choice.conditions else for_line(method, None),
    )


async def _require_no_maintenance(reader: Reader, chamber_id: str, until: datetime) -> None:
    """Somebody may be working inside, and even a quick scan may turn the antenna. A visitor's time may be used."""
    for closed in (await registered(reader, chamber_id)).maintenance:
        if closed.purpose == "visitor":
            continue
        if closed.starts_at <= now() < closed.ends_at:
            ends = f"{closed.ends_at.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
            raise HTTPException(409, f"{chamber_id} is closed for maintenance until {ends}: wait, or end that sooner.")
        if now() < closed.starts_at < until:
            starts = f"{closed.starts_at.astimezone(UTC):%H:%M} UTC"
            raise HTTPException(409, f"{chamber_id} is closed from {starts}: take it for less long.")


async def _require_unbooked(reader: Reader, chamber_id: str, until: datetime) -> None:
    """Other jobs are planned around manual mode. What a person has fixed in time is not."""
    await _require_no_maintenance(reader, chamber_id, until)
    pinned = select(jobs.c.id, bookings.c.starts_at).join(bookings, bookings.c.job == jobs.c.id)
    if job := await reader.first(pinned.where(jobs.c.pinned_chamber == chamber_id, bookings.c.starts_at < until)):
        raise HTTPException(
            409,
            f"Job {job.id} is pinned to {chamber_id} at {job.starts_at:%H:%M} UTC: take it for less long, or unpin it.",
        )


async def _ask(service: Service, message: TakeChamber | ManualControl) -> ManualAnswer:
    if len(message.encode()) > MAX_MESSAGE_BYTES:
        raise BadInput("The chain's curves are too large to send to the chamber: record them with fewer points.")
    try:
        answer = await service.bus.ask(message, ManualAnswer)
    except Unavailable as error:
        async with service.store.reading() as reader:
            await registered(reader, message.chamber)
        remedy = "check that its gateway is connected and up to date"
        raise HTTPException(409, f"{message.chamber} does not answer: {remedy}.") from error
    if not answer.accepted:
        raise HTTPException(409, answer.cause)
    return answer


@router.post("/v1/chambers/{chamber_id}/quick-scans", status_code=202, dependencies=[needs("operator")])
async def take_quick_scan(
    chamber_id: ChamberId, wanted: QuickScanWanted, actor: Caller, service: ServiceDependency
) -> ManualCommandTaken:
    """Scan once, with the mast and the turntable where they are. It is kept with the product, and never counts."""
    async with service.store.reading() as reader:
        unit = await _unit(reader, chamber_id, wanted)
        await _require_no_maintenance(reader, chamber_id, now())
        await shared_instruments.require_free(reader, chamber_id, wanted.test, now())
    scan = ManualCommand(action="quick-scan", note=wanted.note, band_hz=wanted.band_hz)
    answer = await _ask(service, TakeChamber(chamber=chamber_id, operator=actor.name, unit=unit, quick_scan=scan))
    return ManualCommandTaken(quick_scan=answer.quick_scan)


@router.post("/v1/chambers/{chamber_id}/manual", dependencies=[needs("operator")])
async def take_chamber(
    chamber_id: ChamberId, booking: ManualBooking, actor: Caller, service: ServiceDependency
) -> ControlTaken:
    """Take a free chamber for manual mode. Jobs are planned around it. Ask again to extend it, or for a new key."""
    until = now() + timedelta(minutes=booking.minutes)
    async with service.store.reading() as reader:
        unit = await _unit(reader, chamber_id, booking)
        await _require_unbooked(reader, chamber_id, until)
        await shared_instruments.require_free(reader, chamber_id, booking.test, until)
    taken = TakeChamber(chamber=chamber_id, operator=actor.name, unit=unit, minutes=booking.minutes, until=until)
    return ControlTaken(key=(await _ask(service, taken)).key or "", until=until)


@router.get("/v1/chambers/{chamber_id}/manual")
async def watch_manual_mode(
    chamber_id: ChamberId, actor: Caller, service: ServiceDependency, key: Key = ""
) -> ManualView:
    """The live meters and sweeps. Whoever has control must ask with the key every second, or motion stops after 3 s."""
    return (
        await _ask(service, ManualControl(chamber=chamber_id, operator=actor.name, control_key=key))
    ).view or ManualView()


@router.post("/v1/chambers/{chamber_id}/manual/commands", dependencies=[needs("operator")])
async def command_manual_mode(
    chamber_id: ChamberId,
    command: Annotated[OperatorManualCommand, fastapi.Body(examples=[{"action": "tune", "frequency_hz": 121.5e6}])],
    actor: Caller,
    service: ServiceDependency,
    key: Key = "",
) -> ManualCommandTaken:
    """Tune, sweep, move, take a quick scan or give the chamber back. Any operator may stop it, without the key."""
    answer = await _ask(
        service, ManualControl(chamber=chamber_id, operator=actor.name, control_key=key, command=command)
    )
    return ManualCommandTaken(quick_scan=answer.quick_scan)
