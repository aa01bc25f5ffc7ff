"""The schedule as a whole: blocked time, what a change would do, utilisation and the orders at risk."""

from datetime import timedelta
from typing import Annotated, Self

import fastapi
from fastapi import APIRouter, Query
from pydantic import Field, model_validator

from emclab.errors import BadInput
from emclab_common.http.access import needs
from emclab_common.messages.base import ChamberId, Model
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Transaction
from emclab_scheduler.jobs import chamber_status, changes, outlook, schedule
from emclab_scheduler.jobs.changes import Assignment, Pin
from emclab_scheduler.jobs.outlook import OrderOutlook, Period, Utilisation
from emclab_scheduler.jobs.routes import JobView, find_jobs
from emclab_scheduler.lab import register
from emclab_scheduler.lab.records import Label, Maintenance
from emclab_scheduler.request_bodies import Body, Instant
from emclab_scheduler.tables import IS_OPEN, jobs
from emclab_scheduler.transactions import changing

router = APIRouter(tags=["Jobs"])

MOST_DAYS = 400


class Change(Body):
    """One of `pin`, `unpin` and `assign`, with `job`; or one of `block` and `unblock`, with `chamber`."""

    job: Label | None = None
    pin: Pin | None = None
    unpin: bool = False
    assign: Assignment | None = None
    chamber: ChamberId | None = None
    block: Maintenance | None = None
    unblock: Maintenance | None = Field(None, description="Only its start and its end count.")

    @model_validator(mode="after")
    def _one(self) -> Self:
        of_job, of_chamber = (self.pin, self.unpin, self.assign), (self.block, self.unblock)
        if sum(map(bool, of_job + of_chamber)) != 1 or (any(of_job), any(of_chamber)) != (
            bool(self.job),
            bool(self.chamber),
        ):
            raise BadInput("Give a job with one of pin, unpin and assign, or a chamber with block or unblock.")
        return self


class OrderEffect(Model):
    before: OrderOutlook
    after: OrderOutlook


class Preview(Model):
    # The orders that end at another time or lose a booking, and how each stands before and after.
    orders: list[OrderEffect]
    # The jobs that get another chamber or time, or lose their booking, as they would be.
    moved: list[JobView]


class _Undo(Exception):
    """Ends a transaction without keeping anything."""


async def _make(transaction: Transaction, change: Change) -> None:
    job_id, chamber_id = change.job or "", change.chamber or ""
    if change.pin:
        await changes.pin(transaction, job_id, change.pin)
    elif change.assign:
        await changes.assign(transaction, job_id, change.assign)
    elif change.block:
        await changes.block(transaction, chamber_id, change.block)
    elif change.unblock:
        await changes.unblock(transaction, chamber_id, change.unblock.starts_at, change.unblock.ends_at)
    else:
        await changes.unpin(transaction, job_id)


async def _planned(transaction: Transaction) -> list[JobView]:
    await schedule.bring_up_to_date(transaction)
    return await find_jobs(transaction, IS_OPEN)


def _compared(before: list[JobView], after: list[JobView]) -> Preview:
    slots = {job.id: (job.chamber, job.starts_at) for job in before}
    was = outlook.orders(before)
    return Preview(
        orders=[
            OrderEffect(before=was[product_id], after=order)
            for product_id, order in outlook.orders(after).items()
            if was.get(product_id, order) != order
        ],
        moved=[job for job in after if slots.get(job.id) != (job.chamber, job.starts_at)],
    )


@router.post("/v1/schedule/preview")
async def preview_change(
    change: Annotated[Change, fastapi.Body(examples=[{"job": "3f9a1c07be", "assign": {"operator": "operator-1"}}])],
    service: ServiceDependency,
) -> Preview:
    """What a change would move and make late. Nothing is kept, and what its own route would refuse is refused."""
    try:
        async with changing(service.store) as transaction:
            before = await _planned(transaction)
            await _make(transaction, change)
            after = await _planned(transaction)
            raise _Undo
    except _Undo:
        return _compared(before, after)


@router.post("/v1/chambers/{chamber_id}/blocks", status_code=201, dependencies=[needs("approver")])
async def block_time(chamber_id: ChamberId, time: Maintenance, service: ServiceDependency) -> Maintenance:
    """Keep jobs out of a chamber, for maintenance or a visitor. It is added to the chamber's `maintenance`."""
    async with changing(service.store) as transaction:
        await changes.block(transaction, chamber_id, time)
        await schedule.bring_up_to_date(transaction)
    return time


@router.delete("/v1/chambers/{chamber_id}/blocks", status_code=204, dependencies=[needs("approver")])
async def free_time(chamber_id: ChamberId, starts_at: Instant, ends_at: Instant, service: ServiceDependency) -> None:
    """Free the blocked time that has this start and this end."""
    async with changing(service.store) as transaction:
        await changes.unblock(transaction, chamber_id, starts_at, ends_at)
        await schedule.bring_up_to_date(transaction)


@router.get("/v1/schedule/orders-at-risk")
async def list_orders_at_risk(service: ServiceDependency) -> list[OrderOutlook]:
    """The orders that are late, have a job with no booking, or end less than a day before they are due."""
    async with service.store.reading() as reader:
        return [order for order in outlook.orders(await find_jobs(reader, IS_OPEN)).values() if order.risk]


@router.get("/v1/schedule/utilisation")
async def get_utilisation(
    service: ServiceDependency,
    starts_at: Annotated[Instant | None, Query(description="Left out: now.")] = None,
    days: Annotated[int, Query(ge=1, le=MOST_DAYS)] = 7,
) -> list[Utilisation]:
    """Each chamber's opening hours in a period, and how much of them is booked or was used."""
    start = (starts_at or now()).replace(second=0, microsecond=0)
    async with service.store.reading() as reader:
        return await _utilisation(reader, Period(starts_at=start, ends_at=start + timedelta(days=days)))


async def _utilisation(reader: Reader, period: Period) -> list[Utilisation]:
    lab, beats, at = await register.load(reader), await chamber_status.last_beats(reader), now()
    done = (jobs.c.ended_at > period.starts_at) & (jobs.c.started_at < period.ends_at)
    booked = await find_jobs(reader, IS_OPEN | done)
    manual = {name: beat.status.manual_mode for name, beat in beats.items() if chamber_status.is_online(beat, at)}
    return [outlook.utilisation(lab, name, period, booked, (at, manual.get(name))) for name in lab.chambers]
