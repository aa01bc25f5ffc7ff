"""Publishes what transactions have emitted."""

import asyncio
import time

from sqlalchemy import bindparam, select

from emclab_common.bus.connection import Bus
from emclab_common.bus.inbox import park
from emclab_common.messages.base import MAX_MESSAGE_BYTES, digest
from emclab_common.messages.products import (
    ComplianceChanged,
    ProductChanged,
    Resend,
    ResultChanged,
    RunChanged,
    RunsTraced,
)
from emclab_common.store.database import Store
from emclab_common.store.tables import outbox
from emclab_common.waiting import woken

_CHECK_SECONDS = 1.0
_BATCH = 64
_DUE = select(outbox).where(outbox.c.stream.is_(None)).limit(_BATCH)
_MARK_SENT = outbox.update().filter_by(subject=bindparam("sent_subject"), version=bindparam("sent_version"))


async def relay(store: Store, bus: Bus) -> None:
    stream, checked = "", 0.0
    while True:
        await bus.ready()
        if time.monotonic() - checked > _CHECK_SECONDS:
            checked = time.monotonic()
            if (found := await bus.ensure_stream("event")) != stream:
                # A stream made anew has lost everything, so everything is published again.
                elsewhere = (outbox.c.stream < found) | (outbox.c.stream > found)  # An index does not serve "!=".
                async with store.transaction() as transaction:
                    await transaction.execute(outbox.update().where(elsewhere).values(stream=None))
                stream = found
        if not await _publish(store, bus, stream):
            await woken(store.emitted, _CHECK_SECONDS)


async def _publish(store: Store, bus: Bus, stream: str) -> bool:
    async with store.reading() as reader:
        rows = await reader.all(_DUE)
    if not rows:
        return False
    for row in rows:
        if len(row.payload) > MAX_MESSAGE_BYTES:
            await park(store, row.subject, row.payload, "The event is too large for the broker, and was not published.")
    await asyncio.gather(
        *(bus.store(row.subject, row.payload) for row in rows if len(row.payload) <= MAX_MESSAGE_BYTES)
    )
    # A row that has been overwritten meanwhile has a higher version, and stays due.
    async with store.transaction() as transaction:
        sent = [{"sent_subject": row.subject, "sent_version": row.version, "stream": stream} for row in sorted(rows)]
        await transaction.execute(_MARK_SENT, sent)
    return True


async def resend(store: Store, message: Resend) -> None:
    """This mends the loss of messages that the broker had acknowledged."""
    async with store.transaction() as transaction:
        events = select(outbox.c.subject, outbox.c.version).where(outbox.c.product_id == message.product_id)
        if wanted := _wanted(message, {row.subject: row.version for row in await transaction.all(events)}):
            due = outbox.update().where(outbox.c.subject == bindparam("wanted")).values(stream=None)
            await transaction.execute(due, [{"wanted": subject} for subject in sorted(wanted)])
    store.emitted.set()


def _wanted(message: Resend, versions: dict[str, int]) -> set[str]:
    """Of a product's subjects, each given with the version of its latest event."""
    if message.known_results is None:
        return set(versions)
    known = {ResultChanged.subjects(digest(name)): version for name, version in message.known_results.items()}
    results = {subject for subject in versions if subject.startswith(ResultChanged.subjects(""))}
    named = {kind.subjects(digest(message.product_id)) for kind in (ProductChanged, RunsTraced, ComplianceChanged)}
    named |= {RunChanged.subjects(digest(run)) for run in message.runs}
    return {subject for subject in results if versions[subject] != known.get(subject)} | named.intersection(versions)
