"""Judges the results that are out of date, outside any transaction."""

import asyncio
import dataclasses
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import cycle, islice

from sqlalchemy import select

from emclab import gate
from emclab.compliance import SampleResult
from emclab.names import RULES_VERSION, Text
from emclab.result import Result
from emclab.setup import Decision, DecisionKind
from emclab_common.errors import DiskFull, Unavailable
from emclab_common.logs import cause_of, log
from emclab_common.messages.products import ResultChanged, Revision, RunStatus
from emclab_common.messages.runs import RunStart
from emclab_common.store.database import Reader, Store
from emclab_common.waiting import woken
from emclab_evaluator.evidence import Record, record_of, start_of, stored_runs
from emclab_evaluator.excluded import excluded_runs
from emclab_evaluator.standards import judge_by_each, still_to_measure
from emclab_evaluator.tables import results, revisions

# How soon results that a dead replica left stale are taken over.
SWEEP_SECONDS = 2
# One result is read or written while the other is judged.
_AT_ONCE = 2
# The backlog has one turn in so many, however busy the chambers are.
_TURNS = 8

# The decisions that a lab may require a second person to countersign.
COUNTERSIGNED: dict[DecisionKind, Text] = {
    "void": Text("void", "無効化"),
    "sign-off": Text("sign-off", "妨害波の承認"),
    "waive": Text("waiver", "疑義の免除"),
}


class Judge:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._due: dict[str, None] = {}
        # By product, and the last goes first. After an upgrade it holds all the lab's results, and must hold up no one.
        self._backlog: dict[str, list[str]] = {}
        self._wake = asyncio.Event()

    def soon(self, result_ids: Iterable[str]) -> None:
        self._due |= dict.fromkeys(result_ids)
        self._wake.set()

    def after_runs(self, by_product: Mapping[str, list[str]]) -> None:
        """For new revisions, of which an upgrade may bring thousands."""
        for product_id, result_ids in by_product.items():
            if result_ids := [*self._backlog.pop(product_id, ()), *result_ids]:
                self._backlog[product_id] = list(dict.fromkeys(result_ids))
        self._wake.set()

    async def work(self) -> None:
        await outdate_older_rules(self._store)
        swept = 0.0
        for turn in cycle(range(_TURNS)):
            if time.monotonic() - swept > SWEEP_SECONDS and not self._backlog:
                await self._sweep()
                swept = time.monotonic()
            if self._due and (turn or not self._backlog):
                due = [*islice(self._due, _AT_ONCE)]
                for result_id in due:
                    del self._due[result_id]
                products = await asyncio.gather(*map(self._refresh_or_log, due))
                self.after_runs({each: [] for each in products if each})  # A verdict waits for the other results too.
            elif self._backlog:
                product_id, result_ids = self._backlog.popitem()
                result_id = result_ids.pop()
                if result_ids:
                    self._backlog[product_id] = result_ids
                await self._refresh_or_log(result_id)
            else:
                await woken(self._wake, SWEEP_SECONDS)

    async def _sweep(self) -> None:
        stale = select(results.c.product_id, results.c.result_id).where(results.c.stale)
        async with self._store.reading() as reader:
            # The scheduler goes through an upgrade in rising order of ids, and a verdict needs both.
            for row in await reader.all(stale.order_by(results.c.product_id.desc())):
                self._backlog.setdefault(row.product_id, []).append(row.result_id)

    async def _refresh_or_log(self, result_id: str) -> str | None:
        try:
            return await refresh(self._store, result_id)
        except (Unavailable, DiskFull):
            raise
        except Exception as error:  # It stays stale, and so withholds any pass, but it must not hold up the others.
            log.error("result not judged", result=result_id, cause=cause_of(error), exc_info=True)
            return None


async def outdate_older_rules(store: Store) -> None:
    """After an upgrade, or the restoring of an older backup, each result is judged again, once."""
    older = results.update().where(results.c.rules_version < RULES_VERSION, ~results.c.stale)
    async with store.transaction() as transaction:
        if count := (await transaction.execute(older.values(version=results.c.version + 1, stale=True))).rowcount:
            log.info("judging stored results again", results=count, rules_version=RULES_VERSION)


async def refresh(store: Store, result_id: str) -> str | None:
    """Returns the id of its product, or None if it was up to date."""
    this = results.c.result_id == result_id
    async with store.reading() as reader:
        row = await reader.first(select(results.c.product_id, results.c.version).where(this, results.c.stale))
        if row is None:
            return None
        record = await record_of(reader, result_id)
        runs, decided = record.run_statuses, record.in_force
        revision = await revision_for(reader, row.product_id, list(runs)[-1])
        by_standard = await judge_runs(reader, revision, runs, decided)
        first, *further = await _sample_results(reader, revision, record, by_standard)
        finished = [run.run for run in record.runs if runs[run.run] == "counts" and run.state == "completed"]
        undecided = any(result.verdict == "incomplete" for result in by_standard.values())
        starts = [await known_start(reader, run) for run in finished if undecided]
    event = ResultChanged(
        product_id=row.product_id,
        version=row.version,
        result_id=result_id,
        revision=revision.number,
        judged=first,
        further=tuple(further),
        to_measure=still_to_measure(revision, by_standard, starts),
        runs=runs,
        decisions=decided,
        simulated=any(run.facts.simulated for run in record.runs if runs[run.run] == "counts"),
        awaiting_countersignature=record.awaiting_countersignature,
        countersignatures=record.countersignatures,
    )
    async with store.transaction() as transaction:
        unchanged = results.update().where(this, results.c.version == row.version, results.c.stale)
        judged = unchanged.values(stale=False, result=event, rules_version=RULES_VERSION)
        if (await transaction.execute(judged)).rowcount:
            await transaction.emit(event)
    return event.product_id


async def _sample_results(
    reader: Reader, revision: Revision, record: Record, by_standard: Mapping[str, Result]
) -> list[SampleResult]:
    facts, first_start = record.runs[0].facts, await known_start(reader, record.runs[0].run)
    rulings = [each for each in record.in_force if each.kind != "void"]
    waiting = tuple(map(_awaits_countersignature, record.awaiting_countersignature))

    async def judge_together(standard: str, runs: tuple[str, ...]) -> Result:
        return (await judge_runs(reader, revision, dict.fromkeys(runs, "counts"), rulings))[standard]

    return [
        SampleResult(
            sample=facts.sample,
            modification=facts.modification,
            test=facts.test,
            conditions=facts.conditions,
            result=dataclasses.replace(result, warnings=(*waiting, *result.warnings)),
            excluded=await excluded_runs(record, partial(judge_together, standard)),
            has_runs=not {"counts", "arriving"}.isdisjoint(record.run_statuses.values()),
            begun_at=facts.accepted_at,
            units_planned=first_start.revision.product.units,
        )
        for standard, result in by_standard.items()
    ]


def _awaits_countersignature(decision: Decision) -> Text:
    what = COUNTERSIGNED[decision.kind]
    return Text(
        f"{decision.who}'s {what.en} on run {decision.run} does not count until a second person countersigns it "
        f"(decision {decision.id}).",
        f"測定 {decision.run} に対する {decision.who} の{what.ja}は、別の担当者が副署するまで有効になりません"
        f"（判断 {decision.id}）。",
    )


async def revision_for(reader: Reader, product_id: str, run: str) -> Revision:
    """The scheduler's latest word. Until any has come, the description that the run brought with it."""
    revision: Revision | None = await reader.scalar(
        select(revisions.c.revision).where(revisions.c.product_id == product_id)
    )
    return revision or (await known_start(reader, run)).revision


async def known_start(reader: Reader, run: str) -> RunStart:
    if (start := await start_of(reader, run)) is None:
        raise LookupError(run)
    return start


async def judge_runs(
    reader: Reader,
    revision: Revision,
    runs: Mapping[str, RunStatus],
    decided: Sequence[Decision],
    so_far: bool = False,
    *,
    rules_version: int = RULES_VERSION,
) -> dict[str, Result]:
    """By each of the product's standards, in their order."""
    last = await known_start(reader, list(runs)[-1])
    counting = await stored_runs(reader, [run for run in runs if runs[run] == "counts"])
    if so_far:  # For margins only, never for a verdict: a run that is not whole lists nothing under the limit.
        counting = [
            dataclasses.replace(r, summary=r.summary.model_copy(update={"state": "completed"})) for r in counting
        ]
    judged = await asyncio.to_thread(judge_by_each, revision, last, counting, decided, rules_version)
    facts = gate.ResultFacts(arriving=tuple(run for run in runs if runs[run] == "arriving"))
    return {name: gate.withhold_result(result, facts) for name, result in judged.items()}
