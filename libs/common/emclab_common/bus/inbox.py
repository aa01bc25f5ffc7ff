"""Hands a stream's messages to a service: at least once, acknowledged after the commit, and parked if they fail."""

import asyncio
import hashlib
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import aclosing
from dataclasses import dataclass
from typing import Any

from nats.aio.msg import Msg
from prometheus_client import Counter

from emclab.errors import BadInput
from emclab_common.bus.connection import BATCH, Bus
from emclab_common.errors import DiskFull, Unavailable
from emclab_common.logs import cause_of, log
from emclab_common.messages.base import Message
from emclab_common.store.columns import now
from emclab_common.store.database import Store, Transaction
from emclab_common.store.tables import parked

# It must leave the same state however often, and in whatever order and company, it is given a message.
Handler = Callable[[Transaction, list[Any]], Awaitable[None]]

# A batch costs a commit however small it is. So a steady stream is taken at most this often, unless it fills a batch.
_GATHER_SECONDS = 0.02

HANDLED = Counter("emclab_handled_messages", "Messages that this replica has handled", ["family"])


@dataclass
class Inbox:
    store: Store
    # All of one family.
    kinds: Sequence[type[Message]]
    handle: Handler
    listening: bool = False

    def kind_of(self, subject: str) -> type[Message] | None:
        return next((kind for kind in self.kinds if subject.startswith(kind.subjects(""))), None)

    async def deliver(self, messages: Sequence[tuple[str, bytes]]) -> None:
        decoded = []
        for subject, payload in messages:
            if (kind := self.kind_of(subject)) is None:
                raise BadInput(f"This service does not read {subject}.")
            decoded.append(kind.decode(payload, subject))
        async with self.store.transaction() as transaction:
            await self.handle(transaction, decoded)
        HANDLED.labels(self.kinds[0].family).inc(len(decoded))

    async def consume(self, bus: Bus) -> None:
        try:
            async with aclosing(bus.batches(self.kinds, lambda: setattr(self, "listening", True))) as batches:
                async for batch in batches:
                    due = time.monotonic() + _GATHER_SECONDS
                    await self._settle(batch)
                    if len(batch) < BATCH:
                        await asyncio.sleep(due - time.monotonic())
        finally:
            self.listening = False

    async def _settle(self, batch: list[Msg]) -> None:
        try:
            await self.deliver([(message.subject, message.data) for message in batch])
        except (Unavailable, DiskFull):
            for message in batch:
                await message.nak(delay=1)
            raise
        except Exception as error:
            if len(batch) > 1:
                for message in batch:  # One by one, to find the message at fault.
                    await self._settle([message])
                return
            await park(self.store, batch[0].subject, batch[0].data, cause_of(error))
        for message in batch:
            await message.ack()


async def park(store: Store, subject: str, payload: bytes, cause: str) -> None:
    log.error("message parked", subject=subject, cause=cause)
    key = hashlib.sha256(subject.encode() + payload).hexdigest()[:24]
    cause, subject = cause.replace("\x00", ""), subject.replace("\x00", "")
    async with store.transaction() as transaction:
        await transaction.put(parked, id=key, subject=subject, payload=payload, cause=cause, parked_at=now())
