"""Which jobs a product needs: its order, times its samples, times its test plan, less what has been measured."""

import secrets
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sqlalchemy import bindparam, select

from emclab import bands
from emclab.limits import rows_at_any_distance
from emclab.names import Conditions
from emclab.procedure import ProcedureTemplate, relative_duration
from emclab.product import Requirement, Sample, TestPlan
from emclab.testkinds import TEST_KINDS
from emclab_common.messages.products import ProductChanged, Revision
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Transaction
from emclab_scheduler.jobs.rows import JobRow, ResultRow, RunRow
from emclab_scheduler.lab.procedures import find_template
from emclab_scheduler.lab.qualification import without_limit_at
from emclab_scheduler.lab.records import Order, Span
from emclab_scheduler.tables import IS_OPEN, QUEUED, bookings, jobs, orders, results, runs
from emclab_scheduler.transactions import outdate_plan

# A longer test is cut into several jobs, so that each fits into a working day. Even, to keep pairs of runs together.
MOST_RUNS = 10
# A slow template's estimate stops here, since a job that fits into no working day would never be booked.
LONGEST_ESTIMATE_MINUTES = 360

_ORDER = select(orders.c.entry).filter_by(product_id=bindparam("id"))
_HAS_ANY = select(_ORDER.exists() | select(jobs.c.id).where(jobs.c.product_id == bindparam("id"), IS_OPEN).exists())


async def change(transaction: Transaction, job_id: str, **values: Any) -> None:
    await transaction.execute(jobs.update().where(jobs.c.id == job_id).values(values))
    if values.get("state") in ("held", "done", "cancelled"):
        await transaction.execute(bookings.delete().where(bookings.c.job == job_id))
    await outdate_plan(transaction)


def _spans(revision: Revision, needs: Sequence[Requirement], standard: str | None) -> list[Span]:
    """Under one standard."""
    setups = {own.setup for need in needs if (own := revision.plan.requirement_for(need.test, need.conditions))}
    rows = [row for setup in setups for row in rows_at_any_distance(revision.limit_set, setup)]
    return [
        Span(band_hz=band, distance_m=distance, standard=standard)
        for distance in sorted({row.distance_m for row in rows}, key=lambda distance: distance or 0)
        for band in bands.merge(row.band_hz for row in rows if row.distance_m == distance)
    ]


def _spans_of_one_run(revision: Revision, needs: Sequence[Requirement], standards: Collection[str]) -> list[Span]:
    """Of as many standards as one distance serves. The results then ask for a further job, for the rest."""
    spans: list[Span] = []
    for name, own in revision.by_standard().items():
        if name in standards or not revision.standards:
            more = spans + _spans(own, needs, name if revision.standards else None)
            if not spans or any(not without_limit_at(more, span.distance_m) for span in more):
                spans = more
    return spans


def _outline(
    revision: Revision,
    order: Order | None,
    needs: Sequence[Requirement],
    evidence: "_Evidence | None",
    template: ProcedureTemplate | None,
) -> dict[str, Any]:
    """The columns of a job that follow from its requirements, which are all of one test."""
    test, standards = needs[0].test, list(revision.by_standard())
    wanted = {name for need in needs for name in (evidence and evidence.still_wanted(need)) or standards}
    spans = _spans_of_one_run(revision, needs, wanted) or _spans_of_one_run(revision, needs, standards)
    kind = TEST_KINDS[test]
    estimate = kind.setup_minutes + round(kind.run_minutes * len(needs) * relative_duration(template, test))
    minutes = (order.minutes if order else {}).get(test, min(estimate, LONGEST_ESTIMATE_MINUTES))
    return {"conditions": tuple(need.conditions for need in needs), "spans": tuple(spans), "minutes": minutes}


async def order_of(reader: Reader, product_id: str) -> Order | None:
    order: Order | None = await reader.scalar(_ORDER, id=product_id)
    return order


async def _template(reader: Reader, own: str | None, order: Order | None) -> ProcedureTemplate | None:
    return await find_template(reader, own or (order.procedure if order else None))


async def add(
    transaction: Transaction,
    revision: Revision,
    sample: Sample,
    needs: Sequence[Requirement],
    evidence: "_Evidence | None" = None,
    **values: Any,
) -> list[str]:
    order, added = await order_of(transaction, revision.product_id), []
    template = await _template(transaction, values.get("procedure"), order)
    for test in dict.fromkeys(need.test for need in needs):
        of_test = [need for need in needs if need.test == test]
        for first in range(0, len(of_test), MOST_RUNS):
            added.append(secrets.token_hex(5))
            job = jobs.insert().values(
                id=added[-1],
                product_id=revision.product_id,
                sample=sample.serial,
                modification=sample.modification,
                test=test,
                created_at=now(),
                **_outline(revision, order, of_test[first : first + MOST_RUNS], evidence, template),
                **values,
            )
            await transaction.execute(job)
            await outdate_plan(transaction)
    return added


def is_wanted(job: JobRow, product: ProductChanged, order: Order | None) -> bool:
    """Its sample is still in the state that the job was made for, and something still asks for the job."""
    there = any((job.sample, job.modification) == (each.serial, each.modification) for each in product.samples)
    ordered = order is not None and job.modification == product.revision.product.modification
    return there and not product.archived and (job.extra or ordered)


@dataclass(frozen=True)
class _Evidence:
    """The completed runs of one sample in one modification state."""

    runs: list[RunRow]
    results: dict[str, ResultRow]
    plan: TestPlan

    @cached_property
    def _by_requirement(self) -> dict[int, list[RunRow]]:
        found = defaultdict(list)
        for run in self.runs:
            for need in self.plan.requirements_met_by(run.test, run.conditions):
                found[id(need)].append(run)
        return found

    def _of(self, need: Requirement) -> Iterable[RunRow]:
        """`need` is one of the plan's own."""
        return self._by_requirement.get(id(need), ())

    def _decided(self, run: RunRow) -> bool:
        return run.result_id in self.results and self.results[run.result_id].verdict != "incomplete"

    def _voided(self, run: RunRow) -> bool:
        return run.result_id in self.results and self.results[run.result_id].runs.get(run.id) == "voided"

    def _to_measure(self, run: RunRow) -> tuple[str, ...]:
        """The standards that its result still wants a run for. None, while that result lacks a run that we know of."""
        result = self.results.get(run.result_id)
        fellows = (each.id for each in self.runs if each.result_id == run.result_id)
        if result and result.to_measure and all(result.runs.get(each, "arriving") != "arriving" for each in fellows):
            return tuple(result.to_measure)
        return ()

    def still_wanted(self, need: Requirement) -> set[str]:
        """Empty where no result says."""
        return {name for run in self._of(need) for name in self._to_measure(run)}

    def meets(self, need: Requirement) -> bool:
        """A file counts once it gives a verdict. A chamber's run counts anyway, since another would only repeat it.

        Neither is enough once a standard is added, or the range raised, that it does not satisfy.
        """
        return any(
            not (self._voided(run) or self._to_measure(run)) and (run.job or self._decided(run))
            for run in self._of(need)
        )

    def answers(self, job: JobRow, need: Requirement) -> bool:
        """For a job that someone asked for, only what was measured since then counts."""
        return any(
            run.job == job.id
            or (run.job is None and run.accepted_at > job.created_at and (run.retest or not job.retest_reason))
            for run in self._of(need)
        )

    def undoes(self, job: JobRow, need: Requirement) -> bool:
        return any(run.job == job.id and (self._voided(run) or self._to_measure(run)) for run in self._of(need))


def _needs_of(job: JobRow, revision: Revision) -> list[Requirement]:
    conditions: tuple[Conditions, ...] = job.conditions
    met = (need for each in conditions for need in revision.plan.requirements_met_by(job.test, each))
    return [*{id(need): need for need in met if need.conditions in conditions}.values()]


async def has_any(reader: Reader, product_id: str) -> bool:
    """A lab that only submits files has no orders, and is spared the rest."""
    return bool(await reader.scalar(_HAS_ANY, id=product_id))


async def reconcile(transaction: Transaction, product: ProductChanged, serials: Collection[str] | None = None) -> None:
    """Add, trim and drop the queued jobs of all samples, or of these. One in a chamber is left to the dispatcher."""
    revision, mine = product.revision, {"product_id": product.product_id}
    order = await order_of(transaction, product.product_id)
    its_jobs, its_runs = select(jobs).filter_by(**mine), select(runs).filter_by(**mine, state="completed")
    if serials is not None:
        its_jobs, its_runs = its_jobs.where(jobs.c.sample.in_(serials)), its_runs.where(runs.c.sample.in_(serials))
    known, completed = await transaction.records(JobRow, its_jobs), await transaction.records(RunRow, its_runs)
    its_results = select(results).where(results.c.id.in_(its_runs.with_only_columns(runs.c.result_id)))
    judged = {row.id: row for row in await transaction.records(ResultRow, its_results)}
    places = {id(need): place for place, need in enumerate(revision.plan.requirements)}
    for job in known:
        if job.state in QUEUED and not is_wanted(job, product, order):
            await _drop(transaction, job)
    for sample in product.samples:
        if serials is not None and sample.serial not in serials:
            continue
        unit = (sample.serial, sample.modification)
        own = [run for run in completed if (run.sample, run.modification) == unit]
        evidence = _Evidence(own, judged, revision.plan)
        # By identity, since comparing each of thousands with each is slow.
        missing = {id(need): need for need in revision.plan.requirements if not evidence.meets(need)}
        for job in known:
            if (job.sample, job.modification) != unit or not is_wanted(job, product, order):
                continue
            needs = sorted(_needs_of(job, revision), key=lambda need: places[id(need)])
            if job.state in QUEUED:
                left = [n for n in needs if (not evidence.answers(job, n) if job.extra else id(n) in missing)]
                template = await _template(transaction, job.procedure, order)
                outline = _outline(revision, order, left, None if job.extra else evidence, template) if left else None
                await _trim(transaction, job, outline, met=bool(needs))
            # The retest of a changed unit is its first test in that state, which the order must not book again.
            if not job.extra or (job.retest_change == "unit" and job.state != "cancelled"):
                for need in needs:
                    if not (job.state == "done" and evidence.undoes(job, need)):
                        missing.pop(id(need), None)
        if order and not product.archived and sample.modification == revision.product.modification:
            await add(transaction, revision, sample, [*missing.values()], evidence)


async def _trim(transaction: Transaction, job: JobRow, outline: dict[str, Any] | None, *, met: bool) -> None:
    if outline is not None:
        if any(getattr(job, name) != value for name, value in outline.items()):
            await change(transaction, job.id, **outline)
    elif met and job.started_at:
        await change(transaction, job.id, state="done", reason=None, ended_at=now())
    else:
        await _drop(transaction, job)


async def _drop(transaction: Transaction, job: JobRow) -> None:
    await transaction.execute(jobs.delete().where(jobs.c.id == job.id))
    await outdate_plan(transaction)
