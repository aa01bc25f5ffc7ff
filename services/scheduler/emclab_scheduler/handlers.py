"""What the scheduler learns from the other services."""

from dataclasses import replace

from sqlalchemy import select

from emclab.product import Sample
from emclab_common.messages.chambers import ProductFound, ProductWanted
from emclab_common.messages.products import RunChanged
from emclab_common.store import Store, Transaction
from emclab_scheduler import catalogue
from emclab_scheduler.changes import take_turn
from emclab_scheduler.tables import products, samples


async def on_events(transaction: Transaction, events: list[RunChanged]) -> None:
    await take_turn(transaction)
    named = {event.product_id for event in events}
    known = await transaction.scalars(select(products.c.id).where(products.c.id.in_(named)))
    changed = set()
    for event in events:
        if event.product_id in known and await _note_sample(transaction, event):
            changed.add(event.product_id)
    for product_id in changed:
        await catalogue.publish(transaction, product_id)


async def _note_sample(transaction: Transaction, run: RunChanged) -> bool:
    """A new serial creates the sample, and the latest word on its modification state holds. True if it changed."""
    facts, key = run.facts, {"product_id": run.product_id, "serial": run.facts.sample}
    row = await transaction.first(select(samples).filter_by(**key))
    if row and row.stated_at >= facts.accepted_at:
        return False
    sample = replace(row.sample if row else Sample(serial=facts.sample), modification=facts.modification)
    await transaction.put(samples, **key, sample=sample, stated_at=facts.accepted_at)
    return row is None or sample != row.sample


async def on_product_wanted(store: Store, wanted: ProductWanted) -> ProductFound:
    async with store.reading() as reader:
        return ProductFound(product=await catalogue.find(reader, wanted.product_id))
