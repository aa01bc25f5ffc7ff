"""Orders, and the jobs that follow from them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated

import fastapi
from fastapi import APIRouter, HTTPException, Query
from pydantic import Field
from sqlalchemy import ColumnElement, func, select

from emclab.errors import BadInput
from emclab.names import Conditions, RetestChange, Test, Text, format_conditions
from emclab.procedure import BUILT_IN, below_minimum
from emclab.product import Requirement, Sample
from emclab_common.messages.base import ChamberId, Model, Name, ProductId, Reason
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Store
from emclab_scheduler.jobs import chamber_status, changes, required_jobs, schedule
from emclab_scheduler.jobs.changes import Assignment, Pin
from emclab_scheduler.jobs.planner_input import minutes_of
from emclab_scheduler.jobs.rows import BookedJob
from emclab_scheduler.lab.procedures import find_template
from emclab_scheduler.lab.records import Label, Order
from emclab_scheduler.lab.site_routes import no_such
from emclab_scheduler.products import catalogue
from emclab_scheduler.request_bodies import Body
from emclab_scheduler.tables import IN_CHAMBER, QUEUED, JobState, bookings, jobs, orders, products, runs
from emclab_scheduler.transactions import changing, outdate_plan

router = APIRouter(tags=["Jobs"])


class JobView(Model):
    id: str
    product_id: str
    product_name: str
    sample: str
    test: Test
    conditions: tuple[Conditions, ...]
    retest_reason: str | None
    retest_change: RetestChange | None
    # The template that it will be measured with. Once it is done, its runs say.
    procedure: str | None = None
    state: JobState
    # Its booking, or when it is done, where and when it was measured.
    chamber: str | None
    starts_at: datetime | None
    ends_at: datetime | None
    minutes: int
    due: datetime | None
    priority: int
    late: bool
    pinned: bool
    # Who is to do it. Anyone may start it all the same.
    operator: str | None = None
    # It is in a chamber that is not heard. It may still be measuring, so it stays there until someone requeues it.
    cut_off: bool
    # Why it has no booking.
    reason: Text | None


class OrderView(Order):
    jobs: list[JobView]


class JobRequest(Body):
    sample: Name
    test: Test
    conditions: Conditions = Field(
        {}, max_length=100, description="Only the runs under these. Left out: all of the test."
    )
    retest_reason: Reason | None = Field(None, description="Given this, the new runs replace the earlier ones.")
    retest_change: RetestChange | None = Field(
        None, description="What was changed before the retest. A changed unit needs a new modification state first."
    )
    procedure: Label | None = Field(None, description='A template, or "built-in". Left out: that of the order.')


class Duration(Body):
    minutes: int | None = Field(ge=1, le=10_000, description="Null goes back to the estimate.")


_STARTS = func.coalesce(bookings.c.starts_at, jobs.c.started_at)


async def find_jobs(
    reader: Reader, *where: ColumnElement[bool], limit: int | None = None, offset: int = 0
) -> list[JobView]:
    rows = await reader.records(
        BookedJob,
        select(jobs, orders.c.entry.label("order"), bookings.c.chamber.label("booked_chamber"))
        .add_columns(bookings.c.starts_at, bookings.c.ends_at)
        .select_from(jobs)
        .outerjoin(bookings, bookings.c.job == jobs.c.id)
        .outerjoin(orders, orders.c.product_id == jobs.c.product_id)
        .where(*where)
        .order_by(jobs.c.state.in_(("done", "cancelled")), _STARTS.nulls_last(), jobs.c.created_at, jobs.c.id)
        .limit(limit)
        .offset(offset),
    )
    described = select(products.c.revision).where(products.c.id.in_({row.product_id for row in rows}))
    names = {revision.product_id: revision.product.name for revision in await reader.scalars(described)}
    beats = await chamber_status.last_beats(reader)
    return [
        _view(row, names[row.product_id], chamber_status.is_online(beats.get(row.chamber or ""), now())) for row in rows
    ]


def in_chamber(chamber_id: str) -> ColumnElement[bool]:
    there = func.coalesce(bookings.c.chamber, jobs.c.chamber) == chamber_id
    return there & (bookings.c.job.is_not(None) | jobs.c.state.in_(("done", *IN_CHAMBER)))


def _view(job: BookedJob, product_name: str, online: bool) -> JobView:
    order, done = job.order or Order(), job.state == "done"
    starts_at, ends_at = (job.started_at, job.ended_at) if done else (job.starts_at, job.ends_at)
    return JobView(
        **{name: getattr(job, name) for name in ("id", "product_id", "sample", "test", "conditions", "retest_reason")},
        retest_change=job.retest_change,
        procedure=None if done else job.chosen_procedure,
        product_name=product_name,
        state=job.state,
        chamber=job.chamber if done or job.state in IN_CHAMBER else job.booked_chamber,
        starts_at=starts_at,
        ends_at=ends_at,
        minutes=minutes_of(job),
        due=order.due,
        priority=order.priority,
        late=bool(order.due and job.state != "cancelled" and (ends_at or now()) > order.due),
        pinned=job.pinned_chamber is not None,
        operator=job.operator,
        cut_off=job.state in IN_CHAMBER and not online,
        reason=job.reason,
    )


async def _as_planned(store: Store, *where: ColumnElement[bool]) -> list[JobView]:
    """Plan before answering, so that the answer shows what the change has brought about."""
    await schedule.replan(store)
    async with store.reading() as reader:
        return await find_jobs(reader, *where)


async def _changed(store: Store, job_id: str) -> JobView:
    for view in await _as_planned(store, jobs.c.id == job_id):
        return view
    raise changes.dropped(job_id)


@router.put("/v1/products/{product_id}/order")
async def put_order(
    product_id: ProductId,
    order: Annotated[Order, fastapi.Body(examples=[{"due": "2027-02-01T17:00:00+09:00", "priority": 1}])],
    service: ServiceDependency,
) -> OrderView:
    """Have the product's samples tested. Jobs then follow its samples, its test plan and the files submitted."""
    async with changing(service.store) as transaction:
        product = await catalogue.get(transaction, product_id)
        if product.archived:
            raise HTTPException(409, f"Product {product_id!r} is archived: bring it back first.")
        await find_template(transaction, order.procedure)
        await transaction.put(orders, product_id=product_id, entry=order)
        await required_jobs.reconcile(transaction, product)
        await outdate_plan(transaction)
    return OrderView(**dict(order), jobs=await _as_planned(service.store, jobs.c.product_id == product_id))


@router.get("/v1/products/{product_id}/order")
async def get_order(product_id: ProductId, service: ServiceDependency) -> OrderView:
    """The product's due date, its priority and its jobs."""
    async with service.store.reading() as reader:
        if order := await required_jobs.order_of(reader, product_id):
            return OrderView(**dict(order), jobs=await find_jobs(reader, jobs.c.product_id == product_id))
        await catalogue.get(reader, product_id)
    raise HTTPException(404, f"Product {product_id!r} has no order: place one to have it booked.")


@router.delete("/v1/products/{product_id}/order", status_code=204)
async def delete_order(product_id: ProductId, service: ServiceDependency) -> None:
    """Withdraw the order. Its jobs are dropped, except any that is running."""
    async with changing(service.store) as transaction:
        await transaction.execute(orders.delete().filter_by(product_id=product_id))
        await required_jobs.reconcile(transaction, await catalogue.get(transaction, product_id))
        await outdate_plan(transaction)


@router.post("/v1/products/{product_id}/jobs", status_code=201)
async def add_jobs(
    product_id: ProductId,
    asked: Annotated[
        JobRequest, fastapi.Body(examples=[{"sample": "0001", "test": "mains", "retest_reason": "Loose earth"}])
    ],
    service: ServiceDependency,
) -> list[JobView]:
    """Have one test of one sample done again: as a retest, or to add to its evidence."""
    async with changing(service.store) as transaction:
        product = await catalogue.get(transaction, product_id)
        if product.archived:
            raise HTTPException(409, f"Product {product_id!r} is archived: bring it back first.")
        sample = next((sample for sample in product.samples if sample.serial == asked.sample), None)
        if sample is None:
            raise BadInput(f"Product {product_id!r} has no sample {asked.sample!r}: register it first.")
        needs = [
            need
            for need in product.revision.plan.requirements
            if need.test == asked.test and asked.conditions.items() <= need.conditions.items()
        ]
        if not needs:
            run = f"{asked.test} {format_conditions(asked.conditions)}".strip()
            raise BadInput(f"The product's test plan has no run {run!r:.200}: choose one that it lists.")
        if asked.retest_change and not asked.retest_reason:
            raise BadInput("retest_change says what was changed before a retest: give the retest's reason too.")
        if asked.retest_change == "unit":
            await _check_state_is_new(transaction, product_id, sample, needs)
        await _check_procedure(transaction, product_id, asked)
        chosen = asked.model_dump(include={"retest_reason", "retest_change", "procedure"})
        added = await required_jobs.add(transaction, product.revision, sample, needs, extra=True, **chosen)
    return await _as_planned(service.store, jobs.c.id.in_(added))


async def _check_procedure(reader: Reader, product_id: str, asked: JobRequest) -> None:
    order = await required_jobs.order_of(reader, product_id) or Order()
    template = await find_template(reader, asked.procedure or order.procedure)
    if template and asked.retest_reason and below_minimum(template, asked.test):
        raise BadInput(
            f"The procedure template {template.name!r} is below the minimum, so its runs replace no others: "
            f"give the retest another template, or {BUILT_IN!r}."
        )


async def _check_state_is_new(reader: Reader, product_id: str, sample: Sample, needs: Sequence[Requirement]) -> None:
    """A changed unit must not be recorded in the state that it was measured in before the change."""
    measured = await reader.all(select(runs).filter_by(product_id=product_id, sample=sample.serial))
    in_state = [run for run in measured if run.modification == sample.modification]
    repeated = any(need.is_met_by(run.test, run.conditions) for run in in_state for need in needs)
    if repeated or len(in_state) == len(measured):
        raise BadInput(
            f"A changed unit is in a new modification state, and sample {sample.serial!r} has not been given one: "
            "set it with `emclab product sample --modification`, and then ask for the retest."
        )


@router.get("/v1/jobs")
async def list_jobs(
    service: ServiceDependency,
    product: ProductId | None = None,
    chamber: ChamberId | None = None,
    state: JobState | None = None,
    only_open: Annotated[bool, Query(alias="open", description="Leave out those done or cancelled.")] = False,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 2000,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> list[JobView]:
    """Jobs by their start: the open ones, and then those done or cancelled."""
    where = [jobs.c[name] == value for name, value in (("product_id", product), ("state", state)) if value]
    where += [in_chamber(chamber)] if chamber else []
    where += [jobs.c.state.in_((*QUEUED, *IN_CHAMBER))] if only_open else []
    async with service.store.reading() as reader:
        return await find_jobs(reader, *where, limit=limit, offset=offset)


@router.get("/v1/jobs/{job_id}")
async def get_job(job_id: Label, service: ServiceDependency) -> JobView:
    """One job, with its booking."""
    async with service.store.reading() as reader:
        for view in await find_jobs(reader, jobs.c.id == job_id):
            return view
    raise no_such("job", job_id)


@router.put("/v1/jobs/{job_id}/pin")
async def pin_job(job_id: Label, pin: Pin, service: ServiceDependency) -> JobView:
    """Fix the chamber and start of a job not yet begun. The chamber must be fit and free then, but need not be open."""
    async with changing(service.store) as transaction:
        await changes.pin(transaction, job_id, pin)
    return await _changed(service.store, job_id)


@router.delete("/v1/jobs/{job_id}/pin")
async def unpin_job(job_id: Label, service: ServiceDependency) -> JobView:
    """Leave the job to the planner again."""
    async with changing(service.store) as transaction:
        await changes.unpin(transaction, job_id)
    return await _changed(service.store, job_id)


@router.put("/v1/jobs/{job_id}/operator")
async def assign_operator(job_id: Label, assignment: Assignment, service: ServiceDependency) -> JobView:
    """Say who is to do a job. One operator's jobs are booked one at a time."""
    async with changing(service.store) as transaction:
        await changes.assign(transaction, job_id, assignment)
    return await _changed(service.store, job_id)


@router.put("/v1/jobs/{job_id}/minutes")
async def set_job_minutes(job_id: Label, duration: Duration, service: ServiceDependency) -> JobView:
    """Say how long this job takes, in place of the estimate."""
    async with changing(service.store) as transaction:
        await changes.job_in(transaction, job_id, (*QUEUED, *IN_CHAMBER), "be given a duration")
        await required_jobs.change(transaction, job_id, own_minutes=duration.minutes)
    return await _changed(service.store, job_id)


@router.post("/v1/jobs/{job_id}/cancel")
async def cancel_job(job_id: Label, service: ServiceDependency) -> JobView:
    """Give a job up. If a chamber has it, it is aborted there. Its runs stay missing from the verdict."""
    async with changing(service.store) as transaction:
        job = await changes.job_in(transaction, job_id, (*QUEUED, *IN_CHAMBER, "cancelled"), "be cancelled")
        if job.state in IN_CHAMBER:
            await chamber_status.leave_sample(transaction, job, job.sent_to)
        await required_jobs.change(transaction, job_id, state="cancelled", reason=None, pinned_chamber=None)
    return await _changed(service.store, job_id)


@router.post("/v1/jobs/{job_id}/requeue")
async def requeue_job(job_id: Label, service: ServiceDependency) -> JobView:
    """Plan a job again that is held, cancelled, kept from a chamber by a failed set-up, or in one that is cut off."""
    async with changing(service.store) as transaction:
        job = await changes.job_in(transaction, job_id, (*QUEUED, *IN_CHAMBER, "cancelled"), "be requeued")
        if job.state in IN_CHAMBER:
            if await changes.is_heard(transaction, job):
                raise HTTPException(409, f"Job {job_id} is in {job.chamber}, which is online: abort it there first.")
            await chamber_status.leave_sample(transaction, job, job.sent_to)
        await find_template(transaction, job.procedure)  # It may have been removed since the job was cancelled.
        await required_jobs.change(transaction, job_id, state="planned", reason=None, failures=0, failed_at=None)
        await required_jobs.reconcile(transaction, await catalogue.get(transaction, job.product_id))
    return await _changed(service.store, job_id)
