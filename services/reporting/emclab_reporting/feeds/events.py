"""Server-sent events. Verdicts and reports are read from the record, so none is missed; the rest may be dropped."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass, field
from typing import Annotated, Literal, get_args
from weakref import WeakSet

from fastapi import APIRouter, Header, HTTPException, Query, Request
from fastapi.responses import StreamingResponse
from sqlalchemy import or_

from emclab_common.errors import Unavailable
from emclab_common.logs import log
from emclab_common.messages.chambers import Heartbeat
from emclab_common.messages.products import ResultChanged, RunChanged
from emclab_common.messages.runs import LiveTrace, chamber_of
from emclab_common.service import Service, ServiceDependency
from emclab_common.waiting import woken
from emclab_reporting import tables
from emclab_reporting.feeds import changes, open_files

router = APIRouter(tags=["Events"])

PING_SECONDS = 3
FRAMES_PER_SUBSCRIBER = 500
MAX_SUBSCRIBERS = 1000
# After a write, further frames gather for this long. One write for each would let a busy lab's subscribers stall it.
_GATHER_SECONDS = 0.04
_RESET = (
    b'id: 0\nevent: reset\ndata: {"detail":"This Last-Event-ID is not in the lab\'s record, as after a restore: '
    b'forget every answer and report that you hold. The present ones follow."}\n\n'
)

LiveMessage = LiveTrace | Heartbeat | RunChanged | ResultChanged
Kind = Literal["compliance", "report", "result", "run", "trace", "chamber"]
LIVE: dict[type[LiveMessage], Kind] = {
    LiveTrace: "trace",
    Heartbeat: "chamber",
    RunChanged: "run",
    ResultChanged: "result",
}


@dataclass(eq=False)
class Subscriber:
    chamber: str | None
    product_id: str | None
    kinds: Collection[str]
    # If it was told to start again, the latest change then. It is spared the outdated answers up to that one.
    reset_at: int | None = None
    # When it is full the oldest frame goes, so a slow reader holds up nobody.
    frames: deque[bytes] = field(default_factory=lambda: deque(maxlen=FRAMES_PER_SUBSCRIBER))
    wake: asyncio.Event = field(default_factory=asyncio.Event)

    def wants(self, kind: str, product_id: str | None) -> bool:
        return kind in self.kinds and self.product_id in (None, product_id)


class Feed:
    def __init__(self, service: Service) -> None:
        self.service = service
        # Weak, since a client may leave before its stream has begun.
        self.subscribers: WeakSet[Subscriber] = WeakSet()
        self.capacity = open_files.make_room_for(MAX_SUBSCRIBERS)
        self.latest_change = 0
        # The changes that follow a cursor, as last read. Subscribers that keep up all ask for the same.
        self._following: dict[int, list[changes.Change]] = {}
        self._reading = asyncio.Lock()

    def admit(self, subscriber: Subscriber) -> None:
        if len(self.subscribers) >= self.capacity:
            remedy = "add a replica" if self.capacity == MAX_SUBSCRIBERS else "raise reporting's limit of open files"
            detail = f"{self.capacity} subscribers are connected, and no more fit: close one, or {remedy}."
            raise HTTPException(503, detail, {"Connection": "close", "Retry-After": "5"})
        self.subscribers.add(subscriber)

    async def pass_on(self, message: LiveMessage) -> None:
        if not self.subscribers:
            return
        chambers, product_id = _concerns(message)
        kind = LIVE[type(message)]
        frame = f"event: {kind}\ndata: {message.model_dump_json()}\n\n".encode()
        for each in self.subscribers:
            if each.wants(kind, product_id) and (each.chamber is None or each.chamber in chambers):
                each.frames.append(frame)
                each.wake.set()

    async def watch_changes(self) -> None:
        if self.capacity < MAX_SUBSCRIBERS:
            log.warning("the limit of open files leaves room for few subscribers", subscribers=self.capacity)
        while True:
            async with self.service.store.reading() as reader:
                latest = await changes.latest(reader)
            if latest != self.latest_change or self.service.stopping.is_set():
                self.latest_change, self._following = latest, {}
                for each in self.subscribers:
                    each.wake.set()
            await woken(changes.recorded, 0.5)

    async def stream(self, request: Request, subscriber: Subscriber, cursor: int) -> AsyncIterator[bytes]:
        try:
            if subscriber.reset_at is not None:
                yield _RESET
            # The id tells the client where to resume, even if it loses the connection before any verdict.
            yield b"retry: 1000\nid: %d\nevent: ping\ndata: {}\n\n" % cursor
            pinged = time.monotonic()
            while not self.service.stopping.is_set():
                if cursor < self.latest_change:
                    cursor, frames = await self._changes(subscriber, cursor)
                    yield frames
                elif subscriber.frames:
                    frames = b"".join(subscriber.frames)
                    subscriber.frames.clear()
                    yield frames
                    await asyncio.sleep(_GATHER_SECONDS)
                else:
                    await woken(subscriber.wake, PING_SECONDS)
                if time.monotonic() - pinged >= PING_SECONDS:
                    await request.app.state.credentials.authenticate(request)  # It may have been revoked since.
                    pinged = time.monotonic()
                    yield b"event: ping\ndata: {}\n\n"
        except (HTTPException, Unavailable):
            return  # The client connects again, and is told then.
        finally:
            self.subscribers.discard(subscriber)

    async def _changes(self, subscriber: Subscriber, cursor: int) -> tuple[int, bytes]:
        catching_up = cursor < (subscriber.reset_at or 0)
        present = [or_(tables.changes.c.kind != "compliance", changes.IS_LAST_ANSWER)] if catching_up else []
        async with self._reading:
            if catching_up or not (rows := self._following.get(cursor)):
                async with self.service.store.reading() as reader:
                    rows = await changes.after(reader, cursor, 200, *present)
                if not catching_up:
                    self._following = {cursor: rows}
        wanted = (row for row in rows if subscriber.wants(row.kind, row.product_id))
        return rows[-1].id, "".join(f"id: {row.id}\nevent: {row.kind}\ndata: {row.data}\n\n" for row in wanted).encode()


def _concerns(message: LiveMessage) -> tuple[Collection[str], str | None]:
    if isinstance(message, Heartbeat):
        return [message.chamber], message.status.job.product_id if message.status.job else None
    if isinstance(message, ResultChanged):
        return {chamber_of(run) for run in message.runs}, message.product_id
    return [message.chamber], message.product_id


@router.get("/v1/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
async def stream_events(
    service: ServiceDependency,
    request: Request,
    kind: Annotated[list[Kind], Query(default_factory=list, description="Repeat it for several. Default: all.")],
    chamber: str | None = None,
    product: str | None = None,
    last_event_id: Annotated[int | None, Header(ge=0)] = None,
) -> StreamingResponse:
    """Live results as server-sent events.

    `compliance` and `report` events have ids: resume with Last-Event-ID and none is missed. They belong to no
    chamber, so only `product` filters them. `result`, `run`, `trace` and `chamber` events are live only, and a slow
    reader loses the oldest. A `ping` comes every three seconds.

    An id from a past that a restore removed gets a `reset` event, and then the present answers and reports.
    """
    feed: Feed = request.app.state.feed
    subscriber = Subscriber(chamber or None, product or None, kind or get_args(Kind))
    async with service.store.reading() as reader:
        latest = await changes.latest(reader)
        cursor = latest if last_event_id is None else last_event_id
        if not await changes.knows(reader, cursor):
            cursor, subscriber.reset_at = 0, latest
    feed.admit(subscriber)
    frames = feed.stream(request, subscriber, cursor)
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(frames, media_type="text/event-stream", headers=headers)
