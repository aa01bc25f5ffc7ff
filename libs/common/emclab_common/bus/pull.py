"""Takes what waits for a durable consumer.

nats-py's own `fetch` cannot limit the bytes, and waits out its time when fewer messages are there than it asked for.
A busy stream answers one request for each round of its writes, so a request has to take all that a round has stored.
"""

import asyncio
import json
from contextlib import suppress

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import JetStreamContext, api

_WAIT_SECONDS = 2
# For an answer that a broken connection has lost.
_PATIENCE_SECONDS = 3
# Well under the 64 MB of unsent messages at which the broker drops a client.
_MOST_BYTES = 20_000_000
# None waits, the time is up, or the bytes are used up.
_ENDINGS = (api.StatusCode.NO_MESSAGES, api.StatusCode.REQUEST_TIMEOUT, api.StatusCode.CONFLICT)


class Puller:
    def __init__(self, client: Client, stream: str, durable: str, most: int) -> None:
        self._client, self._most = client, most
        self._subject, self._inbox = f"{api.DEFAULT_PREFIX}.CONSUMER.MSG.NEXT.{stream}.{durable}", client.new_inbox()
        # One that comes after its request was given up goes with the next batch.
        self._arrived: list[Msg] = []
        self._requests, self._wanted, self._status = 0, 0, ""
        self._answered = asyncio.Event()

    async def __aenter__(self) -> "Puller":
        self._subscription = await self._client.subscribe(f"{self._inbox}.*", cb=self._receive)
        return self

    async def __aexit__(self, *_: object) -> None:
        with suppress(Exception):
            await self._subscription.unsubscribe()

    async def batch(self, *, busy: bool) -> list[Msg]:
        """The next message and those behind it, or none after a while. If `busy`, some are likely to wait already."""
        if busy:
            await self._ask(self._most, no_wait=True)
        if not self._arrived:
            await self._ask(1, expires=_WAIT_SECONDS * 10**9)
            if self._arrived and self._arrived[-1].metadata.num_pending:
                await self._ask(self._most - 1, no_wait=True)
        batch, self._arrived = self._arrived, []
        return batch

    async def _ask(self, count: int, **options: int) -> None:
        request = {"batch": count, "max_bytes": max(_MOST_BYTES, 2 * self._client.max_payload), **options}
        self._wanted, self._status = len(self._arrived) + count, ""
        self._requests += 1
        self._answered.clear()
        await self._client.publish(self._subject, json.dumps(request).encode(), f"{self._inbox}.{self._requests}")
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await self._answered.wait()
        if self._status and self._status not in _ENDINGS:
            raise nats.errors.Error(f"status {self._status} on {self._subject}")

    async def _receive(self, message: Msg) -> None:
        # A stored message has a subject for its acknowledgement, whatever headers its sender gave it.
        if message.reply:
            self._arrived.append(message)
            if len(self._arrived) >= self._wanted:
                self._answered.set()
        elif message.subject == f"{self._inbox}.{self._requests}":  # A filled request's status may follow late.
            self._status = JetStreamContext.is_status_msg(message) or ""
            self._answered.set()
