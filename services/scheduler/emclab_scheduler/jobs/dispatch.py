"""Gives each idle chamber the job whose time has come, and takes back waiting jobs that no longer hold."""

import asyncio
from contextlib import suppress
from datetime import date

from sqlalchemy import select

from emclab.measurement import Method
from emclab.names import Test, Text
from emclab_common.errors import Unavailable
from emclab_common.logs import log
from emclab_common.messages.base import MAX_MESSAGE_BYTES, digest
from emclab_common.messages.chambers import Answer, Command, Control, Dispatch, Job, JobStatus
from emclab_common.service import Service
from emclab_common.store.database import Reader, Store, Transaction
from emclab_scheduler.jobs import chamber_status, required_jobs, schedule
from emclab_scheduler.jobs.planner_input import PlannerInput, look, minutes_of
from emclab_scheduler.jobs.rows import JobRow, JobToPlan
from emclab_scheduler.lab import qualification
from emclab_scheduler.lab.procedures import find_template
from emclab_scheduler.lab.qualification import curve_on
from emclab_scheduler.lab.register import Register, substitutes
from emclab_scheduler.lab.settings_routes import stored_settings
from emclab_scheduler.planning.windows import both
from emclab_scheduler.products import catalogue
from emclab_scheduler.tables import IN_CHAMBER, jobs
from emclab_scheduler.transactions import changing


async def method_of(reader: Reader, lab: Register, chamber_id: str, test: Test, today: date) -> Method:
    """How the chamber does the test, with the day's calibrations."""
    rig = lab.chambers[chamber_id].tests[test]
    curves = [await curve_on(reader, lab, name, today) for name in qualification.chain(lab, test, rig)]
    assert all(curves), "The caller has made sure that each link is calibrated."
    return Method(
        corrections=tuple(curve.correction for curve in curves if curve),
        distance_m=rig.distance_m,
        scale_distance=rig.scale_distance,
        substitution=substitutes(test, rig),
        u_lab_db=rig.u_lab_db,
        u_cispr_db=rig.u_cispr_db,
        budgets=tuple(each.budget for each in rig.budgets),
    )


async def _compose(reader: Reader, planner_input: PlannerInput, job: JobToPlan, chamber_id: str) -> Job | None:
    """All that the gateway needs. None if the job is no longer wanted, or the chamber is not fit for it from now."""
    lab, slot = planner_input.lab, [(0, minutes_of(job))]
    product = await catalogue.get(reader, job.product_id)
    if not required_jobs.is_wanted(job, product, job.order) or chamber_id not in planner_input.able(job):
        return None
    if both(slot, planner_input.fit(job, chamber_id)[0]) != slot:
        return None
    rig, today = lab.chambers[chamber_id].tests[job.test], lab.day(chamber_id, planner_input.at)
    used = {name: qualification.as_used(lab, name, today) for name in rig.instruments}
    pooled = sum(sample.modification == job.modification for sample in product.samples)
    return Job(
        id=job.id,
        attempt=job.attempt + 1,
        revision=product.revision.for_runs(job.test, job.conditions),
        sample=job.sample,
        modification=job.modification,
        test=job.test,
        conditions=job.conditions,
        environment_range=(await stored_settings(reader)).environment_range,
        method=await method_of(reader, lab, chamber_id, job.test, today),
        instruments=tuple(used.values()),
        retest_reason=job.retest_reason,
        retest_change=job.retest_change,
        finals_in_each_band=max(pooled, product.revision.product.units) > 1,
        minutes=minutes_of(job),
        chain_reference=planner_input.chains.reference(lab, chamber_id, job.test),
        procedure=await find_template(reader, job.chosen_procedure),
    )


def _gist(job: Job) -> str:
    return digest(job.model_dump_json(exclude={"attempt", "minutes"}))


def _too_large(message: Dispatch) -> Text | None:
    """Why the broker would refuse it. Sent again and again, it would keep all other jobs out of its chamber."""
    if len(message.encode()) <= MAX_MESSAGE_BYTES:
        return None
    limit = f"{MAX_MESSAGE_BYTES // 10**6} MB"
    en, ja = f"It is larger than the {limit} that a chamber can be sent", f"試験室へ送れる上限 {limit} を超えています"
    job = message.job
    curve = max(job.method.corrections, key=lambda each: len(each.frequency_hz), default=None)
    if curve and len(job.model_dump_json(include={"method"})) > len(job.revision.model_dump_json()):
        points = f"{len(curve.frequency_hz):,}"
        return Text(
            f"{en}. The curve of {curve.name} has {points} points: record it with fewer, then requeue the job.",
            f"{ja}。{curve.name} の校正データは {points} 点あります。点数を減らして登録し、再投入してください。",
        )
    return Text(
        f"{en}: shorten the product's description or its limit set, then requeue the job.",
        f"{ja}。製品の記述又は許容値を減らしてから再投入してください。",
    )


def _is_in_the_way(job: JobToPlan, planner_input: PlannerInput) -> bool:
    """It still waits for the operator when a pinned job's time has come."""
    resources = set(planner_input.resources(job.chamber, job))
    return job.pinned_chamber is None and any(
        other.state == "planned"
        and other.booked_chamber
        and other.pinned_chamber
        and other.pinned_at
        and other.pinned_at <= planner_input.at
        and (
            other.pinned_chamber == job.chamber
            or _unit(other) == _unit(job)
            or resources.intersection(planner_input.resources(other.pinned_chamber, other))
        )
        for other in planner_input.jobs.values()
    )


def _unit(job: JobRow | JobStatus) -> tuple[str, str]:
    return job.product_id, job.sample


async def _follow_up(transaction: Transaction, planner_input: PlannerInput, job: JobToPlan) -> Dispatch | None:
    """Of a dispatched job whose chamber is heard. Answers with what is to be sent again, if anything."""
    beat = planner_input.beats[job.sent_to]
    seen = chamber_status.holds(beat.status, job)
    if not seen and job.sent_at and beat.seen_at - job.sent_at <= chamber_status.RESEND_AFTER:
        return None
    fresh = await _compose(transaction, planner_input, job, job.sent_to)
    if fresh is None or _gist(fresh) != job.sent or (seen and _is_in_the_way(job, planner_input)):
        await chamber_status.take_back(transaction, job)
    elif not seen:
        # The beats may only be late, so the job goes nowhere else. A gateway carries out each attempt once.
        await transaction.execute(jobs.update().filter_by(id=job.id).values(sent_at=planner_input.at))
        return Dispatch(chamber=job.sent_to, job=fresh.model_copy(update={"attempt": job.attempt}))
    return None


async def claim(store: Store) -> list[Dispatch]:
    """Mark the jobs as given out before they are sent, so that no two replicas give out the same one."""
    claimed: list[Dispatch] = []
    async with changing(store) as transaction:
        await schedule.bring_up_to_date(transaction)
        planner_input = await look(transaction)
        held = {name: beat.status.job for name, beat in planner_input.beats.items() if planner_input.is_online(name)}
        under_way = [job for job in planner_input.jobs.values() if job.state in IN_CHAMBER]
        # A gateway that is cut off may have started its job, which is therefore left alone.
        for job in (job for job in under_way if job.state == "dispatched" and job.chamber in held):
            if again := await _follow_up(transaction, planner_input, job):
                claimed.append(again)
        idle = {name for name, job in held.items() if job is None} - {job.chamber for job in under_way}
        busy = {_unit(job) for job in under_way} | {_unit(job) for job in held.values() if job}
        idle -= planner_input.manual_modes.keys()
        busy |= {(each.product_id, each.sample) for each in planner_input.manual_modes.values()}
        in_use = {name for name, _ in planner_input.instruments_in_use()}
        in_use |= {job.operator for job in under_way if job.operator}
        in_use |= {each.operator for each in planner_input.manual_modes.values()}
        for job in planner_input.jobs.values():
            chamber_id = job.booked_chamber
            if (
                job.state != "planned"
                or chamber_id not in idle
                or _unit(job) in busy
                or in_use.intersection(planner_input.resources(chamber_id, job))
                or job.starts_at is None
                or job.starts_at > planner_input.at
            ):
                continue
            if planner_input.lab.chambers[chamber_id].manual:
                continue
            if message := await _compose(transaction, planner_input, job, chamber_id):
                if reason := _too_large(Dispatch(chamber=chamber_id, job=message)):
                    log.warning("a job is too large to send", chamber=chamber_id, job=job.id)
                    await required_jobs.change(transaction, job.id, state="held", reason=reason)
                    continue
                sending = {
                    "chamber": chamber_id,
                    "sent": _gist(message),
                    "sent_at": planner_input.at,
                    "failed_at": None,
                }
                await required_jobs.change(transaction, job.id, state="dispatched", attempt=message.attempt, **sending)
                claimed.append(Dispatch(chamber=chamber_id, job=message))
                idle.remove(chamber_id)
                busy.add(_unit(job))
                in_use.update(planner_input.resources(chamber_id, job))
    return claimed


async def _send(service: Service, message: Dispatch) -> None:
    try:
        answer = await service.bus.ask(message, Answer, seconds=4)
    except Unavailable:
        # It may have arrived all the same. The chamber's heartbeats will tell.
        log.warning("no answer to a dispatch", chamber=message.chamber, job=message.job.id)
        return
    if not answer.accepted:
        async with changing(service.store) as transaction:
            sent = select(jobs).filter_by(id=message.job.id, attempt=message.job.attempt, state="dispatched")
            if job := await transaction.record(JobRow, sent):
                await chamber_status.fail(transaction, job, answer.cause or "its gateway refused the job")


async def dispatch(service: Service) -> None:
    await asyncio.gather(*(_send(service, message) for message in await claim(service.store)))


async def call_back(service: Service, chamber_id: str, job: JobStatus) -> None:
    order = Control(chamber=chamber_id, command=Command(action="cancel", job=job.id), operator="scheduler")
    with suppress(Unavailable):  # Its next heartbeat brings another try.
        await service.bus.ask(order, Answer, seconds=2)
