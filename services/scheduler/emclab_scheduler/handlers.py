"""What the scheduler learns from the other services."""

import asyncio
from collections import defaultdict
from dataclasses import replace
from datetime import timedelta

from sqlalchemy import bindparam, select

from emclab.product import Sample
from emclab_common.messages.base import CENTRAL, MAX_MESSAGE_BYTES
from emclab_common.messages.chambers import EarlierRun, ProductFound, ProductWanted
from emclab_common.messages.products import ReportIssued, ResultChanged, RunChanged
from emclab_common.store.columns import now
from emclab_common.store.database import Store, Transaction
from emclab_scheduler.jobs import required_jobs
from emclab_scheduler.lab import qualification, register, traceability
from emclab_scheduler.lab.settings_routes import stored_settings
from emclab_scheduler.products import catalogue
from emclab_scheduler.tables import products, reports, results, runs, samples, unlisted
from emclab_scheduler.transactions import changing, take_turn

# A product that has had no run for this long is published again, for subscribers that know only its own `traced`.
LIST_TRACED_AFTER = timedelta(seconds=10)

# Built once, since that takes several times as long as running them.
_VERSION = select(products.c.version).filter_by(id=bindparam("id"))
_QUIET = select(unlisted.c.product_id).where(unlisted.c.traced_at <= bindparam("before"))
_SAMPLE = select(samples).filter_by(product_id=bindparam("product_id"), serial=bindparam("serial"))


async def on_events(transaction: Transaction, events: list[RunChanged | ResultChanged | ReportIssued]) -> None:
    await take_turn(transaction)
    of_runs = [event for event in events if isinstance(event, RunChanged)]
    doubted = await traceability.doubts_on_runs(transaction, [event.run for event in of_runs])
    named = sorted({event.product_id for event in events})
    versions = {product_id: await transaction.scalar(_VERSION, id=product_id) for product_id in named}
    resampled, finished = set(), defaultdict(list)
    for event in events:
        if isinstance(event, ReportIssued):
            await transaction.put(reports, id=event.report, product_id=event.product_id, runs=event.runs)
        elif isinstance(event, ResultChanged):
            outcome = {"verdict": event.judged.result.verdict, "runs": event.runs, "product_id": event.product_id}
            await transaction.put(
                results, "version", id=event.result_id, version=event.version, to_measure=event.to_measure, **outcome
            )
        else:
            if await _note_run(transaction, event) and event.state != "arriving":
                finished[event.product_id].append(event.run)
            if versions[event.product_id] and await _note_sample(transaction, event):
                resampled.add(event.product_id)
    now_doubted = await traceability.doubts_on_runs(transaction, [event.run for event in of_runs])
    for product_id in filter(versions.get, named):
        serials = {serial for event in events if event.product_id == product_id and (serial := _sample_of(event))}
        doubts = now_doubted.get(product_id)
        version, traced = versions[product_id], finished[product_id]
        changed = product_id in resampled or doubts != doubted.get(product_id) or (doubts and traced)
        if changed or not await traceability.announce(transaction, product_id, version, traced):
            await catalogue.publish(transaction, product_id, replan=product_id in resampled, serials=serials)
        elif await required_jobs.has_any(transaction, product_id):
            await required_jobs.reconcile(transaction, await catalogue.get(transaction, product_id), serials)


async def keep_listing_traced(store: Store) -> None:
    while True:
        await asyncio.sleep(2)
        await list_traced(store)


async def list_traced(store: Store) -> None:
    async with store.reading() as reader:
        quiet = await reader.scalars(_QUIET, before=now() - LIST_TRACED_AFTER)
    for product_id in quiet:
        async with changing(store) as transaction:
            await catalogue.publish(transaction, product_id, replan=False, serials=())


def _sample_of(event: RunChanged | ResultChanged | ReportIssued) -> str | None:
    if isinstance(event, RunChanged):
        return event.facts.sample
    return event.judged.sample if isinstance(event, ResultChanged) else None


async def _note_run(transaction: Transaction, run: RunChanged) -> bool:
    """True if it is news."""
    facts = run.facts.model_dump(include={"sample", "modification", "test", "conditions", "job", "accepted_at"})
    ours = run.model_dump(include={"version", "product_id", "result_id", "chamber", "state", "ended_at", "distance_m"})
    await traceability.note_uses(transaction, run)
    return await transaction.put(runs, "version", id=run.run, retest=bool(run.facts.retest_reason), **facts, **ours)


async def _note_sample(transaction: Transaction, run: RunChanged) -> bool:
    """A new serial creates the sample, and the latest word on its modification state holds. True if it changed."""
    facts, key = run.facts, {"product_id": run.product_id, "serial": run.facts.sample}
    row = await transaction.first(_SAMPLE, **key)
    if row and row.stated_at >= facts.accepted_at:
        return False
    sample = replace(row.sample if row else Sample(serial=facts.sample), modification=facts.modification)
    await transaction.put(samples, **key, sample=sample, stated_at=facts.accepted_at)
    return row is None or sample != row.sample


async def on_product_wanted(store: Store, wanted: ProductWanted) -> ProductFound:
    async with store.reading() as reader:
        product = await catalogue.find(reader, wanted.product_id)
        judged = await reader.scalars(select(results.c.runs).where(results.c.product_id == wanted.product_id))
        of_sample = select(runs).filter_by(product_id=wanted.product_id, sample=wanted.sample)
        earlier = tuple(
            EarlierRun(run=row.id, modification=row.modification, test=row.test, conditions=row.conditions)
            for row in (await reader.all(of_sample.order_by(runs.c.accepted_at)) if wanted.sample else ())
        )
        lab = await register.load(reader) if wanted.instruments else register.Register({}, {}, {})
        settings = await stored_settings(reader)
        today = {name: lab.day(lab.home_of(name), now()) for name in wanted.instruments if name in lab.instruments}
        curves = [await qualification.curve_on(reader, lab, *each) for each in today.items() if wanted.with_curves]
    used = tuple(qualification.as_used(lab, name, day) for name, day in today.items())
    set_aside = {run: status for each in judged for run, status in each.items() if status in ("voided", "replaced")}
    found = ProductFound(
        product=product,
        instruments=used,
        set_aside=set_aside,
        earlier=earlier,
        environment_range=settings.environment_range,
    )
    if not wanted.with_curves:
        return found
    whole = found.model_copy(update={"curves": tuple(filter(None, curves))})
    # The central gateway asks by HTTP. An answer that the broker refused would keep a folder's files waiting for ever.
    if wanted.chamber == CENTRAL:
        return whole
    size_bytes = len(whole.model_dump_json(exclude={"product"}).encode()) + len(product.encode() if product else b"")
    return whole if size_bytes <= MAX_MESSAGE_BYTES else found
