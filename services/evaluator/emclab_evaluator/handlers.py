"""Stores the parts of runs as they come, and marks the results that they put out of date."""

from collections.abc import Sequence

from sqlalchemy import BindParameter, bindparam, func, select

from emclab.errors import BadInput
from emclab_common.messages.base import digest
from emclab_common.messages.products import ProductChanged, RunChanged
from emclab_common.messages.runs import Readings, Receipt, ReceiptWanted, RunPart, RunStart, RunStop, chamber_of
from emclab_common.store.database import Store, Transaction
from emclab_evaluator.parts import as_received, insert
from emclab_evaluator.tables import parts, results, revisions, runs

# These run for every batch, and take longer to build than to run.
_IDS: BindParameter[list[str]] = bindparam("ids", expanding=True)
_KNOWN = select(runs.c.run, runs.c.whole).where(runs.c.run.in_(_IDS))
_STORED = select(parts.c.run, parts.c.sequence).where(
    parts.c.run.in_(_IDS), parts.c.sequence.in_(bindparam("numbers", expanding=True))
)
_before = parts.alias()
_COUNT_BEFORE = select(func.count()).where(_before.c.run == parts.c.run, _before.c.sequence < parts.c.sequence)
_STOPS_OF_WHOLE_RUNS = select(parts.c.run, parts.c.payload, parts.c.grid).where(
    parts.c.run.in_(_IDS), parts.c.kind == RunStop.kind, parts.c.sequence == _COUNT_BEFORE.scalar_subquery()
)
_WHOLE = select(runs.c.whole).where(runs.c.run == bindparam("run"))
_SEQUENCES = select(parts.c.sequence).where(parts.c.run == bindparam("run"))


async def store_parts(transaction: Transaction, batch: Sequence[RunPart]) -> list[str]:
    """Returns the results that are to be judged again."""
    ids = {part.run for part in batch}
    await transaction.lock(*(f"run {run}" for run in ids))
    grown = await _insert(transaction, batch)

    whole = {row.run: row.whole for row in await transaction.all(_KNOWN, ids=list(ids))}
    changed = {
        part.run: arriving(part) for part in reversed(batch) if isinstance(part, RunStart) and part.run not in whole
    }
    for run, stop in await _now_whole(transaction, [run for run in ids if run in changed or whole.get(run) is False]):
        before = changed.get(run) or await transaction.scalar(select(runs.c.summary).where(runs.c.run == run))
        ending = {"state": stop.ending, "cause": stop.cause, "ended_at": stop.ended_at}
        changed[run] = before.model_copy(update={"version": 2, **ending})

    for run in grown:
        if whole.get(run):  # A part beyond its stop. It is judged, as it would have been had it come first.
            changed[run] = await transaction.scalar(select(runs.c.summary).where(runs.c.run == run))

    await transaction.lock(*(f"product {summary.product_id}" for summary in changed.values()))
    for summary in changed.values():
        keys = {"product_id": summary.product_id, "result_id": summary.result_id}
        await transaction.put(runs, run=summary.run, whole=summary.state != "arriving", summary=summary, **keys)
        await transaction.emit(summary)
        await mark_stale(transaction, **keys)
    return [summary.result_id for summary in changed.values()]


async def _insert(transaction: Transaction, batch: Sequence[RunPart]) -> set[str]:
    """Returns the runs that gained a part. The caller holds their locks."""
    ids, numbers = {part.run for part in batch}, {part.sequence for part in batch}
    # Asked first, since an insert that returns its rows takes SQLite twice as long.
    stored = {(row.run, row.sequence) for row in await transaction.all(_STORED, ids=[*ids], numbers=[*numbers])}
    new = {(part.run, part.sequence): part for part in reversed(batch) if (part.run, part.sequence) not in stored}
    if new:
        await insert(transaction, [*reversed(new.values())])
    for part in batch:
        if new.get((part.run, part.sequence)) is not part:
            await _check_repeat(transaction, part)
    return {run for run, _ in new}


async def _check_repeat(transaction: Transaction, part: RunPart) -> None:
    """Other readings under a stored number are no repeat, and are parked."""
    (row,) = await transaction.all(select(parts).filter_by(run=part.run, sequence=part.sequence))
    (payload,) = await as_received(transaction, [row])
    # A file that is submitted again has the same readings, but other times in its start and stop.
    if row.kind != part.kind or (isinstance(part, Readings) and Readings.decode(payload).data != part.data):
        raise BadInput(f"Part {part.sequence} of run {part.run} differs from the one stored: void the run.")


def arriving(start: RunStart) -> RunChanged:
    product_id, facts = start.revision.product_id, start.facts
    conditions = [text for pair in sorted(facts.conditions.items()) for text in pair]
    return RunChanged(
        product_id=product_id,
        version=1,
        run=start.run,
        chamber=chamber_of(start.run),
        facts=facts,
        result_id=digest(product_id, facts.sample, facts.modification, facts.test, *conditions),
        state="arriving",
        distance_m=start.method.distance_m,
    )


async def _now_whole(transaction: Transaction, unfinished: list[str]) -> list[tuple[str, RunStop]]:
    """Those runs that have their stop and every part before it."""
    stops = await transaction.all(_STOPS_OF_WHOLE_RUNS, ids=unfinished)
    return [(stop.run, stop) for stop in map(RunStop.decode, await as_received(transaction, stops))]


async def mark_stale(transaction: Transaction, product_id: str, result_id: str) -> None:
    """The caller holds the product's lock."""
    first = transaction.insert(results).values(result_id=result_id, product_id=product_id, version=1, stale=True)
    again = {"version": results.c.version + 1, "stale": True}
    await transaction.execute(first.on_conflict_do_update(index_elements=["result_id"], set_=again))


async def store_revisions(transaction: Transaction, batch: Sequence[ProductChanged]) -> dict[str, list[str]]:
    """Returns the results that are to be judged again, by product."""
    await transaction.lock(*(f"product {event.product_id}" for event in batch))
    stale = {}
    for event in batch:
        values = {"product_id": event.product_id, "number": event.revision.number, "revision": event.revision}
        if await transaction.put(revisions, "number", **values):
            update = results.update().where(results.c.product_id == event.product_id).returning(results.c.result_id)
            outdated = update.values(version=results.c.version + 1, stale=True)
            stale[event.product_id] = await transaction.scalars(outdated)
    return stale


async def receipt(store: Store, wanted: ReceiptWanted) -> Receipt:
    async with store.reading() as reader:
        whole = await reader.scalar(_WHOLE, run=wanted.run)
        stored = await reader.scalars(_SEQUENCES, run=wanted.run)
    return Receipt(whole=bool(whole), next_sequence=min(set(range(len(stored) + 1)) - set(stored)))
