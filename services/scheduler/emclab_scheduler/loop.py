"""The scheduler's round: plan, dispatch, and when nothing has changed for a while, plan better."""

import asyncio
import time

from sqlalchemy import select

from emclab_common.columns import now
from emclab_common.logs import log
from emclab_common.messages.chambers import Heartbeat
from emclab_common.service import Service
from emclab_common.waiting import woken
from emclab_scheduler import presence, schedule
from emclab_scheduler.changes import changing, outdate_plan
from emclab_scheduler.dispatch import dispatch
from emclab_scheduler.tables import heartbeats, planning

# The solver starts only when the lab has been quiet for this long, since any change makes its answer useless.
SETTLE_SECONDS = 5


class Loop:
    def __init__(self, service: Service, solver_seconds: float) -> None:
        self._service, self._solver_seconds = service, solver_seconds
        self._wake = asyncio.Event()
        self._outdated = asyncio.Event()
        self._settled = asyncio.Event()
        self._online: set[str] = set()

    async def on_heartbeat(self, beat: Heartbeat) -> None:
        if await presence.on_heartbeat(self._service, beat):
            self._wake.set()

    async def plan_and_dispatch(self) -> None:
        store = self._service.store
        version, changed_at, dispatched = -1, 0.0, None
        while True:
            await self._notice_silence()
            async with store.reading() as reader:
                state = await reader.first(select(planning))
            assert state
            if state.version != version:
                version, changed_at = state.version, time.monotonic()
                self._settled.clear()
                self._outdated.set()
            # Time passing makes a plan old too: each minute, slots come up and jobs overrun.
            minute = now().replace(second=0, microsecond=0)
            if state.planned != version or not state.planned_at or state.planned_at < minute:
                await schedule.replan(store)
                continue
            if dispatched != (version, state.planned_at) and self._service.bus.connected:
                dispatched = (version, state.planned_at)
                if await dispatch(self._service):
                    continue
            if state.solved != version and time.monotonic() - changed_at > SETTLE_SECONDS:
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
            heard = select(heartbeats.c.chamber).where(heartbeats.c.seen_at > now() - presence.OFFLINE_AFTER)
            online = set(await reader.scalars(heard))
        if gone := self._online - online:
            log.warning("chambers have gone offline", chambers=sorted(gone))
            async with changing(self._service.store) as transaction:
                await outdate_plan(transaction)
        self._online = online
