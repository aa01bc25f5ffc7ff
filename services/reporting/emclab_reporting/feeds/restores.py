"""Tells webhooks of a restore. The lab cannot know what they heard after the backup, so it says everything again."""

import asyncio
import json
from datetime import datetime

from sqlalchemy import func, select

from emclab_common.service import Service
from emclab_common.store.database import Reader, Transaction
from emclab_reporting import tables
from emclab_reporting.feeds import changes
from emclab_reporting.tables import WHOLE_LAB, reports

# Time for every gateway to name its spooled runs, or to be found silent.
_SETTLING_SECONDS = 15
# The index knows a notice by its product.
_IS_NOTICE = (tables.changes.c.product_id == WHOLE_LAB) & (tables.changes.c.kind == "restore")


async def record_restore(transaction: Transaction) -> None:
    """Before reporting starts. The verdicts go first, since a receiver may not know the type of the notice."""
    last = select(tables.changes).where(changes.IS_LAST_ANSWER).order_by(tables.changes.c.id)
    answers = await transaction.records(changes.Change, last)
    for row in answers:
        if not changes.holds_pass(row):
            await changes.record(transaction, "compliance", row.product_id, json.loads(row.data), restored=True)
    issued = await transaction.scalars(select(reports.c.record).order_by(reports.c.position))
    kept = {
        "products": sorted(row.product_id for row in answers),
        "reports": {record.number: record.sha256 for record in issued},
    }
    await changes.record(transaction, "restore", WHOLE_LAB, kept, restored=True)


async def last_restored_at(reader: Reader) -> datetime | None:
    notices = select(tables.changes.c.at).where(_IS_NOTICE)
    at: datetime | None = await reader.scalar(notices.order_by(tables.changes.c.id.desc()).limit(1))
    return at


async def repeat_passes(service: Service) -> None:
    """A pass of the backup is said again only once the chambers have had time to bring a later run against it."""
    change = tables.changes.c
    async with service.store.reading() as reader:
        notice = await reader.scalar(select(func.max(change.id)).where(_IS_NOTICE))
    if notice is None:
        return
    await service.bus.ready()
    await asyncio.sleep(_SETTLING_SECONDS)
    await service.check_health()
    told = select(change.product_id).where(change.id > notice, change.kind == "compliance", change.notify)
    untold = select(tables.changes).where(changes.IS_LAST_ANSWER, change.product_id.not_in(told.correlate(None)))
    async with service.store.transaction() as transaction:
        await transaction.lock("changes")
        for row in await transaction.records(changes.Change, untold.order_by(change.id)):
            if changes.holds_pass(row):
                await changes.record(transaction, "compliance", row.product_id, json.loads(row.data))
