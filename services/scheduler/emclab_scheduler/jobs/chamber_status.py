"""What gateways' heartbeats say of their chambers and jobs."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import bindparam, select

from emclab.names import Text
from emclab_common.logs import log
from emclab_common.messages.chambers import ChamberStatus, Heartbeat, JobEnd, JobStatus
from emclab_common.messages.progress import Progress
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Store, Transaction
from emclab_scheduler.jobs import required_jobs
from emclab_scheduler.jobs.rows import HeartbeatRow, JobRow
from emclab_scheduler.products import catalogue
from emclab_scheduler.tables import IN_CHAMBER, QUEUED, chambers, heartbeats, jobs, samples
from emclab_scheduler.transactions import outdate_plan

OFFLINE_AFTER = timedelta(seconds=15)
RESEND_AFTER = timedelta(seconds=4)
MOST_FAILURES = 3

# Built once, since they are run for every heartbeat that is kept.
_LAST_BEAT = select(heartbeats).filter_by(chamber=bindparam("chamber"))
_JOB = select(jobs).filter_by(id=bindparam("id"))
_HERE = (jobs.c.chamber == bindparam("chamber")) & jobs.c.state.in_(IN_CHAMBER)
_HERE_OR_ENDED = select(jobs).where(_HERE | (jobs.c.id.in_(bindparam("ended")) & (jobs.c.state != "done")))


def is_online(beat: HeartbeatRow | None, at: datetime) -> bool:
    return beat is not None and at - beat.seen_at < OFFLINE_AFTER


async def last_beats(reader: Reader, only: Sequence[str] | None = None) -> dict[str, HeartbeatRow]:
    query = select(heartbeats) if only is None else select(heartbeats).where(heartbeats.c.chamber.in_(only))
    return {row.chamber: row for row in await reader.records(HeartbeatRow, query)}


async def jobs_held(store: Store) -> Progress:
    """The jobs given out, and those that were requeued although their gateway last said that it had them."""
    async with store.reading() as reader:
        last_said = {beat.status.job.id: name for name, beat in (await last_beats(reader)).items() if beat.status.job}
        unfinished = jobs.c.state.in_(IN_CHAMBER) | (jobs.c.id.in_(last_said) & jobs.c.state.in_(QUEUED))
        rows = await reader.all(select(jobs.c.id, jobs.c.product_id, jobs.c.state, jobs.c.chamber).where(unfinished))
    held = {(row.chamber, row.product_id) for row in rows if row.state in IN_CHAMBER}
    held |= {(last_said[row.id], row.product_id) for row in rows if row.id in last_said}
    return Progress(jobs_held={name: tuple(product for at, product in held if at == name) for name, _ in held})


def gist(status: ChamberStatus) -> object:
    job = status.job
    return status.state, status.ended, status.manual_mode, job and (job.id, job.attempt, job.started, job.prompt)


def is_worth_keeping(beat: Heartbeat, last: HeartbeatRow | None) -> bool:
    """Each write costs a sync to disk, so a beat that tells nothing new is kept only now and then."""
    if last is None or gist(last.status) != gist(beat.status):
        return True
    age: timedelta = now() - last.seen_at
    return age >= timedelta(seconds=1.5 if beat.status.job else 3)


def holds(status: ChamberStatus, job: JobRow) -> bool:
    return status.job is not None and (status.job.id, status.job.attempt) == (job.id, job.attempt)


async def take_note(transaction: Transaction, beat: Heartbeat) -> JobStatus | None:
    """Answers with the job that the gateway holds and should give back, if any."""
    last = await transaction.record(HeartbeatRow, _LAST_BEAT, chamber=beat.chamber)
    online, held = is_online(last, now()), beat.status.job
    # Replicas may handle beats out of order. A clock that was set back is believed once the chamber counts as offline.
    if last and online and beat.at < last.sent_at:
        return None
    rigged = {"rigged_for": held.test} if held and held.started else {}
    await transaction.put(
        heartbeats, chamber=beat.chamber, status=beat.status, sent_at=beat.at, seen_at=now(), **rigged
    )
    rebooked = last and last.status.manual_mode != beat.status.manual_mode
    if not last or not online or rebooked or (last.status.job is None) != (held is None):
        await outdate_plan(transaction)
    ends = {(end.id, end.attempt): end for end in beat.status.ended}
    ended = [job_id for job_id, _ in ends]
    for job in await transaction.records(JobRow, _HERE_OR_ENDED, chamber=beat.chamber, ended=ended):
        mine = job.chamber == beat.chamber and job.state in IN_CHAMBER
        # A late result is kept, even if the job has been requeued since.
        if any(end.id == job.id and end.ending == "completed" for end in ends.values()):
            if job.state != "running" or mine:
                await _leave(transaction, job, beat.chamber, state="done", reason=None, ended_at=now())
        elif mine and (end := ends.get((job.id, job.attempt))):
            await _ended_early(transaction, job, end)
        elif mine and not holds(beat.status, job):
            if job.state == "running":
                await fail(transaction, job, "its gateway no longer has the job")
            elif job.sent_at and now() - job.sent_at > RESEND_AFTER:
                await outdate_plan(transaction)  # The dispatcher then sends it again.
    return held if held and not await _may_keep(transaction, beat.chamber, held) else None


async def _may_keep(transaction: Transaction, chamber_id: str, held: JobStatus) -> bool:
    job = await transaction.record(JobRow, _JOB, id=held.id)
    if job is None or (job.attempt, job.chamber) != (held.attempt, chamber_id):
        return held.started and (job is None or job.state != "cancelled")
    if held.started and job.state in ("dispatched", *QUEUED):
        # If it was requeued while its gateway was cut off, it is taken on again unless its sample has gone elsewhere.
        same = (jobs.c.chamber == chamber_id) | ((jobs.c.product_id == job.product_id) & (jobs.c.sample == job.sample))
        if not await transaction.first(select(jobs).where(same, jobs.c.state.in_(IN_CHAMBER), jobs.c.id != job.id)):
            await required_jobs.change(transaction, job.id, state="running", reason=None, started_at=now())
    return job.state in IN_CHAMBER or (held.started and job.state != "cancelled")


async def _ended_early(transaction: Transaction, job: JobRow, end: JobEnd) -> None:
    cause = (end.cause or "no cause was given").replace("\x00", "").rstrip(".")
    if end.ending == "error":
        await fail(transaction, job, cause)
        return
    # Someone stopped it on purpose, so it does not come back unasked.
    reason = Text(
        f"It was aborted in {job.chamber} ({cause}): requeue it when it can go on.",
        f"{job.chamber} で中止されました（{cause}）。再開するには再投入してください。",
    )
    await _leave(transaction, job, job.sent_to, state="held", reason=reason)


async def fail(transaction: Transaction, job: JobRow, cause: str) -> None:
    """A failed set-up says nothing of the sample, so the job is planned again, elsewhere if it can be."""
    log.warning("a set-up failed", chamber=job.chamber, job=job.id, cause=cause)
    failures = job.failures + 1
    reason = Text(
        f"Its set-up failed {failures} times, last in {job.chamber} ({cause}): mend that, then requeue it.",
        f"試験系の異常が {failures} 回ありました（最後は {job.chamber}：{cause}）。復旧後に再投入してください。",
    )
    outcome = {"state": "held", "reason": reason} if failures >= MOST_FAILURES else {"state": "planned"}
    await _leave(transaction, job, job.sent_to, failures=failures, failed_at=now(), **outcome)


async def take_back(transaction: Transaction, job: JobRow) -> None:
    """If the gateway still has the job, its next heartbeat has it called back."""
    await _leave(transaction, job, job.sent_to, state="planned")


async def _leave(transaction: Transaction, job: JobRow, chamber_id: str, **values: object) -> None:
    if values["state"] == "done":
        # A short job can begin and end between two heartbeats.
        values |= {"chamber": chamber_id, "started_at": job.started_at or job.sent_at}
    await required_jobs.change(transaction, job.id, **values)
    await leave_sample(transaction, job, chamber_id)
    await required_jobs.reconcile(transaction, await catalogue.get(transaction, job.product_id))


async def leave_sample(transaction: Transaction, job: JobRow, chamber_id: str) -> None:
    """However a job leaves a chamber, its sample stays at that site."""
    if chamber := await transaction.scalar(select(chambers.c.entry).where(chambers.c.id == chamber_id)):
        sample = samples.update().filter_by(product_id=job.product_id, serial=job.sample)
        await transaction.execute(sample.values(site=chamber.site, free_since=now()))
