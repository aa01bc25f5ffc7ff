"""What a person can change in the schedule. A route keeps the change, and a preview makes it and takes it back."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated

from fastapi import HTTPException
from pydantic import AfterValidator, Field
from sqlalchemy import select

from emclab.errors import BadInput
from emclab_common.messages.base import ChamberId, Name
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Transaction
from emclab_scheduler.jobs import chamber_status, required_jobs
from emclab_scheduler.jobs.planner_input import look
from emclab_scheduler.jobs.rows import JobRow
from emclab_scheduler.lab.chamber_routes import registered
from emclab_scheduler.lab.records import MAX_BLOCKS, Maintenance
from emclab_scheduler.lab.site_routes import no_such
from emclab_scheduler.planning.timetable import Timetable
from emclab_scheduler.request_bodies import Body, Instant
from emclab_scheduler.tables import IN_CHAMBER, QUEUED, chambers, jobs
from emclab_scheduler.transactions import outdate_plan


class Pin(Body):
    chamber: ChamberId
    starts_at: Instant


class Assignment(Body):
    operator: Annotated[Name, AfterValidator(str.strip)] | None = Field(description="Null leaves it to anyone.")


def dropped(job_id: str) -> HTTPException:
    return HTTPException(410, f"Job {job_id} is no longer needed: look at the product's jobs again.")


async def is_heard(reader: Reader, job: JobRow) -> bool:
    return chamber_status.is_online((await chamber_status.last_beats(reader)).get(job.sent_to), now())


async def job_in(transaction: Transaction, job_id: str, states: Sequence[str], action: str) -> JobRow:
    job = await transaction.record(JobRow, select(jobs).filter_by(id=job_id))
    if job is None:
        raise no_such("job", job_id)
    if job.state not in states:
        raise HTTPException(409, f"Job {job_id} is {job.state}: only one that is {' or '.join(states)} can {action}.")
    return job


async def pin(transaction: Transaction, job_id: str, slot: Pin) -> None:
    starts_at = slot.starts_at.replace(second=0, microsecond=0)
    job = await job_in(transaction, job_id, ("planned", "dispatched"), "be pinned")
    await registered(transaction, slot.chamber)
    before = Timetable((await look(transaction)).problem())
    if job.state == "dispatched":
        if not await is_heard(transaction, job):
            raise HTTPException(409, f"Job {job_id} is in {job.chamber}, which is cut off: requeue it first.")
        await chamber_status.take_back(transaction, job)
    await required_jobs.change(transaction, job.id, pinned_chamber=slot.chamber, pinned_at=starts_at, failed_at=None)
    planner_input = await look(transaction)
    after = Timetable(planner_input.problem())
    if job.id not in after.problem.job:
        raise dropped(job_id)
    if job.id not in after.slots:
        raise HTTPException(409, f"{after.why_not(after.problem.job[job.id])} Choose another time or chamber.")
    if before.slots.keys() - after.slots.keys() or planner_input.instant(after.slots[job.id].start_minute) != starts_at:
        raise HTTPException(409, "That time is past, or taken by a running or pinned job: choose another.")


async def unpin(transaction: Transaction, job_id: str) -> None:
    await job_in(transaction, job_id, QUEUED, "be unpinned")
    await required_jobs.change(transaction, job_id, pinned_chamber=None, pinned_at=None)


async def assign(transaction: Transaction, job_id: str, assignment: Assignment) -> None:
    await job_in(transaction, job_id, (*QUEUED, *IN_CHAMBER), "be given an operator")
    before = Timetable((await look(transaction)).problem())
    await required_jobs.change(transaction, job_id, operator=assignment.operator or None)
    if before.slots.keys() - Timetable((await look(transaction)).problem()).slots.keys():
        raise HTTPException(
            409, f"{assignment.operator} would have two jobs at once: choose someone else, or move a pinned job."
        )


async def block(transaction: Transaction, chamber_id: str, time: Maintenance) -> None:
    if time.ends_at <= now():
        raise BadInput("That time is over already: correct its dates.")
    time = time.model_copy(update={"from_schedule": True})
    blocks = [each for each in (await registered(transaction, chamber_id)).maintenance if each != time]
    blocks.sort(key=lambda each: each.ends_at)
    if len(blocks) >= MAX_BLOCKS and blocks.pop(0).ends_at > now():
        raise BadInput(f"{chamber_id} has {MAX_BLOCKS} blocked times to come, which is the most: free one first.")
    await _set_blocks(transaction, chamber_id, [*blocks, time])


async def unblock(transaction: Transaction, chamber_id: str, starts_at: datetime, ends_at: datetime) -> None:
    blocks = (await registered(transaction, chamber_id)).maintenance
    kept = [each for each in blocks if (each.starts_at, each.ends_at) != (starts_at, ends_at)]
    if len(kept) == len(blocks):
        raise HTTPException(404, f"{chamber_id} is not blocked from just that start to that end: look at it again.")
    await _set_blocks(transaction, chamber_id, kept)


async def _set_blocks(transaction: Transaction, chamber_id: str, blocks: list[Maintenance]) -> None:
    """Blocked time bears on no run and on no other entry, so the register need not be checked again."""
    entry = (await registered(transaction, chamber_id)).model_copy(update={"maintenance": tuple(blocks)})
    await transaction.put(chambers, id=chamber_id, entry=entry)
    await outdate_plan(transaction)
