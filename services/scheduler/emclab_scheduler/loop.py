"""The scheduler's round: plan, dispatch, and when nothing has changed for a while, plan better."""

import asyncio
import time

from sqlalchemy import select

from emclab_common.columns import now
from emclab_common.logs import cause_of, log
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
        self._solver: asyncio.Task[None] | None = None
        self._online: set[str] = set()

    async def on_heartbeat(self, beat: Heartbeat) -> None:
        if await presence.on_heartbeat(self._service, beat):
            self._wake.set()

    async def run(self) -> None:
        store = self._service.store
        version, changed_at, dispatched = -1, 0.0, None
        try:
            while True:
                await self._notice_silence()
                async with store.reading() as reader:
                    state = await reader.first(select(planning))
                assert state
                if state.version != version:
                    version, changed_at = state.version, time.monotonic()
                    self._stop_solver()
                # Time passing makes a plan old too: each minute, slots come up and jobs overrun.
                minute = now().replace(second=0, microsecond=0)
                if state.planned != version or not state.planned_at or state.planned_at < minute:
                    await schedule.replan(store)
                    continue
                if dispatched != (version, state.planned_at) and self._service.bus.connected:
                    dispatched = (version, state.planned_at)
                    if await dispatch(self._service):
                        continue
                quiet = time.monotonic() - changed_at > SETTLE_SECONDS
                if quiet and state.solved != version and self._solver_seconds and not self._solver:
                    self._solver = asyncio.create_task(self._improve())
                await woken(self._wake, 1)
        finally:
            self._stop_solver()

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

    async def _improve(self) -> None:
        try:
            await schedule.improve(self._service.store, self._solver_seconds)
        except Exception as error:
            log.warning("the quick plan stands", cause=cause_of(error))

    def _stop_solver(self) -> None:
        if self._solver:
            self._solver.cancel()
            self._solver = None
