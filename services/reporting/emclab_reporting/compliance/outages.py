"""Writes a lasting outage into the stored answers, and its end, so that the cursor, events and webhooks tell of both.

A replica that cannot confirm its view may be the only one. So it first notes a suspicion, which any replica that can
confirm its own removes. Only a suspicion that is left for a while counts.
"""

import asyncio
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, select

from emclab.gate import Facts
from emclab_common.logs import log
from emclab_common.store.columns import now
from emclab_common.store.database import Store, Transaction
from emclab_reporting import freshness
from emclab_reporting.compliance import products
from emclab_reporting.tables import WHOLE_LAB, answers, outages

_LOOK_EVERY_SECONDS = 0.5
_SUSPECT_FOR = timedelta(seconds=2)
# So that the feeds are told at the time when queries begin to be.
_SUSPECT_AFTER_SECONDS = freshness.CONFIRMED_FOR_SECONDS - _SUSPECT_FOR.total_seconds()
# Replicas may see different causes, and each new cause is a change of every answer.
_KEEP_CAUSE_FOR = timedelta(seconds=30)


@dataclass(frozen=True, kw_only=True)
class OutageRow:
    scope: str
    facts: Facts
    since: datetime
    lasting: bool


async def record(store: Store) -> None:
    started = time.monotonic()
    while True:
        async with store.reading() as reader:
            rows = await reader.records(OutageRow, select(outages))
        # A process that has just started has not heard the services and the chambers yet, which is no outage.
        listened = time.monotonic() - started > _SUSPECT_AFTER_SECONDS
        if _revised(rows, listened) != {row.scope: vars(row) for row in rows}:
            async with store.transaction() as transaction:
                await _revise(transaction, listened)
        if not await apply(store):
            await asyncio.sleep(_LOOK_EVERY_SECONDS)


def _revised(rows: Sequence[OutageRow], listened: bool) -> dict[str, Mapping[str, object]]:
    """The table as this process would have it."""
    view, before = freshness.current, {row.scope: row for row in rows}
    if view.awaits_redelivery:
        # Queries withhold a pass meanwhile, but a short restart must not set off a webhook for every product.
        return {scope: vars(row) for scope, row in before.items()}
    if view.age_seconds > _SUSPECT_AFTER_SECONDS:
        # It knows nothing new of the chambers.
        found = {scope: row.facts for scope, row in before.items()} | {WHOLE_LAB: Facts(outage=view.cause)}
        at_once = False
    else:
        found = view.by_product
        # When the lab is back before a chamber is, the pass must not show in between.
        at_once = WHOLE_LAB in before and before[WHOLE_LAB].lasting
    after: dict[str, Mapping[str, object]] = {}
    for scope, facts in found.items():
        row = before.get(scope)
        new = {"scope": scope, "facts": facts, "since": now(), "lasting": at_once}
        if row and now() - row.since < (_KEEP_CAUSE_FOR if row.lasting else _SUSPECT_FOR):
            after[scope] = vars(row) | {"lasting": row.lasting or at_once}
        elif row:
            after[scope] = vars(row) if row.lasting and row.facts == facts else new | {"lasting": True}
        elif listened or at_once:
            after[scope] = new
    return after


async def _revise(transaction: Transaction, listened: bool) -> None:
    await transaction.lock("outages")
    rows = await transaction.records(OutageRow, select(outages))
    after = _revised(rows, listened)
    await transaction.execute(outages.delete())
    for values in after.values():
        await transaction.put(outages, **values)
    for row in rows:
        if row.lasting != bool(after.get(row.scope, {}).get("lasting")):
            causes = {"outage": row.facts.outage, "chambers": row.facts.cut_off_chambers, "parked": row.facts.parked_in}
            log.warning("an outage is over" if row.lasting else "passes are withheld", product=row.scope, **causes)


async def apply(store: Store) -> bool:
    """Write again a few answers that were written under another outage than the present one, or are passes in one.

    False if there are none. An index serves each condition, so that costs the same among any number of products.
    """
    async with store.reading() as reader:
        lasting = await products.lasting_outages(reader)
    column = answers.c
    due: ColumnElement[bool] = column.outage > ""  # Not null.
    if WHOLE_LAB in lasting:
        present = products.outage_of(WHOLE_LAB, lasting)
        due = column.holds_pass | (column.outage < present) | (column.outage > present)
    elif lasting:
        own = select(column.product_id, column.outage, column.holds_pass).where(column.product_id.in_(lasting))
        async with store.reading() as reader:
            rows = await reader.all(own)
        affected = [row for row in rows if row.holds_pass or row.outage]
        ids = [row.product_id for row in affected if row.outage != products.outage_of(row.product_id, lasting)]
        due = column.product_id.in_(ids) | (due & column.product_id.not_in(lasting))
    return await products.answer_some_again(store, due)
