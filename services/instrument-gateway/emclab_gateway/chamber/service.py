"""Joins a chamber to the gateway's bus and terminal."""

import asyncio
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from emclab.errors import BadInput
from emclab_common.messages.chambers import Answer, ChamberStatus, Control, Dispatch
from emclab_common.service import Service
from emclab_gateway.chamber.control import Chamber
from emclab_gateway.chamber.terminal import Terminal, is_attended
from emclab_gateway.drivers.config import load_config
from emclab_gateway.settings import CENTRAL, GatewaySettings
from emclab_gateway.spool import Spool


def attach(
    service: Service, settings: GatewaySettings, chamber_file: Path, spool: Spool, changed: asyncio.Event
) -> Callable[[], ChamberStatus]:
    """Returns what gives the status for the heartbeat."""
    if settings.chamber == CENTRAL:
        raise BadInput("A gateway with instruments needs its chamber's id: set EMCLAB_CHAMBER.")
    chamber = Chamber(settings, load_config(chamber_file), spool)

    async def on_dispatch(message: Dispatch) -> Answer:
        return await asyncio.to_thread(chamber.dispatch, message.job)

    async def on_control(message: Control) -> Answer:
        return await asyncio.to_thread(chamber.command, message.command, message.operator)

    async def attend() -> None:
        loop = asyncio.get_running_loop()
        chamber.watchers.append(lambda: loop.is_closed() or loop.call_soon_threadsafe(changed.set))
        if is_attended() if settings.terminal is None else settings.terminal:
            Terminal(chamber, settings.language, partial(print, flush=True)).attend(_typed())
        try:
            await service.stopping.wait()
        finally:
            # However the service ends, nothing may be left moving.
            await asyncio.shield(asyncio.to_thread(chamber.close))

    service.background(attend)
    service.background(service.bus.listen, Dispatch, on_dispatch, key=settings.chamber)
    service.background(service.bus.listen, Control, on_control, key=settings.chamber)
    return chamber.status


def _typed() -> Iterator[str]:
    # Unbuffered, since Python cannot exit while a thread waits inside sys.stdin's buffer.
    for line in getattr(sys.stdin.buffer, "raw", ()):
        yield line.decode(sys.stdin.encoding, errors="replace")
