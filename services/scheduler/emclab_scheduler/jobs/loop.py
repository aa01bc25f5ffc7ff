"""The scheduler's round: hear the chambers, plan, dispatch, and when nothing has changed for a while, plan better."""

import asyncio
import time

from sqlalchemy import bindparam, select

from emclab_common.logs import log
from emclab_common.messages.base import CENTRAL
from emclab_common.messages.chambers import Heartbeat
from emclab_common.service import Service
from emclab_common.store.columns import now
from emclab_common.waiting import woken
from emclab_scheduler.jobs import chamber_status, dispatch, schedule
from emclab_scheduler.tables import heartbeats, planning
from emclab_scheduler.transactions import changing, outdate_plan

# The solver starts only when the lab has been quiet for this long, since any change makes its answer useless.
SETTLE_SECONDS = 5
# Beats that tell nothing new gather for this long, and share a transaction.
_GATHER_SECONDS = 0.5

_PLANNING = select(planning)
_HEARD_SINCE = select(heartbeats.c.chamber).where(heartbeats.c.seen_at > bindparam("since"))


class Loop:
    def __init__(self, service: Service, solver_seconds: float) -> None:
        self._service, self._solver_seconds = service, solver_seconds
        self._wake = asyncio.Event()
        self._outdated = asyncio.Event()
        self._settled = asyncio.Event()
        self._heard = asyncio.Event()
        self._beats: dict[str, Heartbeat] = {}
        self._gists: dict[str, object] = {}
        self._online: set[str] = set()

    async def on_heartbeat(self, beat: Heartbeat) -> None:
        """A beat holds a chamber's whole state, so only the newest waits, and a busy scheduler has no backlog."""
        if beat.chamber != CENTRAL:
            self._beats[beat.chamber] = beat
            if (gist := chamber_status.gist(beat.status)) != self._gists.get(beat.chamber):
                self._gists[beat.chamber] = gist
                self._heard.set()

    async def hear(self) -> None:
        while True:
            await woken(self._heard, _GATHER_SECONDS)
            if not self._beats:
                continue
            async with self._service.store.reading() as reader:
                last = await chamber_status.last_beats(reader, list(self._beats))
            worth_keeping = chamber_status.is_worth_keeping
            self._beats = {name: beat for name, beat in self._beats.items() if worth_keeping(beat, last.get(name))}
            if not self._beats:
                continue
            async with changing(self._service.store) as transaction:
                beats, self._beats = self._beats, {}
                strays = {name: await chamber_status.take_note(transaction, beat) for name, beat in beats.items()}
            self._wake.set()
            await asyncio.gather(*(dispatch.call_back(self._service, name, job) for name, job in strays.items() if job))

    async def plan_and_dispatch(self) -> None:
        store = self._service.store
        version, changed_at, dealt_with = -1, 0.0, None
        while True:
            await self._notice_silence()
            async with store.reading() as reader:
                state = await reader.first(_PLANNING)
            assert state
            if state.version != version:
                version, changed_at = state.version, time.monotonic()
                self._settled.clear()
                self._outdated.set()
            connected = self._service.bus.connected
            if (occasion := (version, state.planned_at, schedule.this_minute(), connected)) != dealt_with:
                dealt_with = occasion
                await (dispatch.dispatch(self._service) if connected else schedule.replan(store))
            elif state.solved != version and time.monotonic() - changed_at > SETTLE_SECONDS:
                self._settled.set()
            await woken(self._wake, 1)

    async def improve(self) -> None:
        while self._solver_seconds:
            await self._settled.wait()
            self._settled.clear()
            self._outdated.clear()
            await schedule.improve(self._service.store, self._solver_seconds, self._outdated)

    async def _notice_silence(self) -> None:
        """A chamber that goes down sends nothing, so it has to be looked for."""
        async with self._service.store.reading() as reader:
            online = set(await reader.scalars(_HEARD_SINCE, since=now() - chamber_status.OFFLINE_AFTER))
        if gone := self._online - online:
            log.warning("chambers have gone offline", chambers=sorted(gone))
            async with changing(self._service.store) as transaction:
                await outdate_plan(transaction)
        self._online = online
