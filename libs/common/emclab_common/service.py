"""The shell that every service shares: its connections and its background work."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial
from typing import Annotated, Any

import nats.errors
from fastapi import Depends, FastAPI, Request
from sqlalchemy import select

from emclab_common.bus import outbox
from emclab_common.bus.connection import Bus
from emclab_common.bus.inbox import Handler, Inbox
from emclab_common.errors import DiskFull, Unavailable
from emclab_common.http.peers import Peers
from emclab_common.identity import Identity
from emclab_common.logs import cause_of, log
from emclab_common.messages.base import Message
from emclab_common.messages.identity import LabWanted
from emclab_common.messages.products import Resend
from emclab_common.migrate import migrate
from emclab_common.settings import ServiceName, Settings
from emclab_common.store.database import Store, when_reachable

Work = Callable[[], Awaitable[None]]


class Service:
    def __init__(self, name: ServiceName, settings: Settings, *, inbox_prefix: str = "_INBOX") -> None:
        self.name, self.settings = name, settings
        self.bus = Bus(settings, name, inbox_prefix)
        self.peers = Peers(settings, name)
        self.inboxes: list[Inbox] = []
        # Set when the process has been told to stop, so that endless responses can end.
        self.stopping = asyncio.Event()
        # Whether it ends on meeting another lab, or stays up and waits for its own.
        self.ends_in_wrong_lab = True
        self._store: Store | None = None
        self._work: list[Work] = [self.bus.keep_connected]

    def with_store(self) -> "Service":
        """Give it a database, migrated from `emclab_NAME.migrations`, and an outbox."""
        self._store = Store(self.settings, self.name)
        identity = Identity(self.store, self.bus)
        self.bus.check_lab = identity.check_broker
        self.background(identity.learn_other_databases)
        self.background(self.bus.listen, LabWanted, identity.answer, shared=True)
        self.background(outbox.relay, self.store, self.bus)
        self.background(self.bus.listen, Resend, partial(outbox.resend, self.store), shared=True)
        return self

    @property
    def has_store(self) -> bool:
        return self._store is not None

    @property
    def store(self) -> Store:
        assert self._store, f"the {self.name} has no database"
        return self._store

    def background(self, work: Callable[..., Awaitable[None]], *args: Any, **options: Any) -> None:
        """Run this for as long as the service does. It is started again when it fails."""
        self._work.append(partial(work, *args, **options))

    def consume(self, kinds: Sequence[type[Message]], handle: Handler) -> None:
        """Once for each family of messages. The handler gets them in batches, with a transaction."""
        self.inboxes.append(Inbox(self.store, kinds, handle))
        self.background(self.inboxes[-1].consume, self.bus)

    async def check_health(self) -> None:
        if self.bus.wrong_lab:
            raise Unavailable(str(self.bus.wrong_lab))
        # A gateway is in order with a broker alone, though it waits for a service to say which lab this is.
        if not (self.bus.connected if self._store else self.bus.reachable) or not all(
            inbox.listening for inbox in self.inboxes
        ):
            raise Unavailable(f"The {self.name} service is waiting for the broker.")
        if self._store:
            async with self._store.reading() as reader:
                await reader.scalar(select(1))

    async def open_store(self) -> None:
        if self._store:
            await when_reachable(migrate, self._store)

    @asynccontextmanager
    async def running(self, _: FastAPI) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(supervised(work)) for work in self._work]
        try:
            yield
        finally:
            self.stopping.set()
            # The connection goes last, so that the other work can take its leave of the broker.
            await _cancel(tasks[1:])
            await _cancel(tasks[:1])
            await self.peers.close()
            if self._store:
                await self._store.close()


async def _cancel(tasks: list[asyncio.Task[None]]) -> None:
    for _ in range(10):  # More than once, because nats-py swallows a cancellation that meets it in a flush.
        if running := [task for task in tasks if task.cancel()]:
            await asyncio.wait(running, timeout=1)


async def supervised(work: Work) -> None:
    """Run it, and again each time that it fails."""
    last = ""
    while True:
        try:
            return await work()
        except (Exception, asyncio.CancelledError) as error:
            # A client that closes cancels whoever waits on it. Only a cancellation of this task ends the work.
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from error
            expected = isinstance(error, Unavailable | DiskFull | nats.errors.Error | TimeoutError)
            if cause_of(error) != last:
                last = cause_of(error)
                name = getattr(work, "func", work).__name__
                log.warning("work interrupted, starting it again", work=name, cause=last, exc_info=not expected)
        await asyncio.sleep(0.5)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


# For a route's parameters.
ServiceDependency = Annotated[Service, Depends(_service)]
