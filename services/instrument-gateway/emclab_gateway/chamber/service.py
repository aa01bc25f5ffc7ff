"""Joins a chamber to the gateway's bus and terminal."""

import asyncio
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from emclab.errors import BadInput
from emclab.names import Test
from emclab_common.errors import Unavailable
from emclab_common.messages.base import CENTRAL
from emclab_common.messages.chains import ChainOrderFound, ChainOrderWanted, MeasureChain
from emclab_common.messages.chambers import Answer, ChamberStatus, Control, Dispatch
from emclab_common.messages.manual import ManualAnswer, ManualControl, TakeChamber
from emclab_common.service import Service
from emclab_gateway.chamber.control import Chamber
from emclab_gateway.chamber.terminal import Terminal, is_attended
from emclab_gateway.drivers.config import load_config
from emclab_gateway.settings import GatewaySettings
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

    async def on_measure_chain(message: MeasureChain) -> Answer:
        return await asyncio.to_thread(chamber.check_chain, message.order)

    async def on_take(message: TakeChamber) -> ManualAnswer:
        return await asyncio.to_thread(chamber.take, message)

    async def on_manual_control(message: ManualControl) -> ManualAnswer:
        return await asyncio.to_thread(chamber.control_manually, message)

    async def send_quick_scans() -> None:
        while True:
            await service.bus.ready()
            for measured in await asyncio.to_thread(chamber.quick_scans.waiting):
                with suppress(Unavailable):  # One that the lab cannot store must not hold up the others.
                    if (await service.bus.ask(measured, Answer, seconds=20)).accepted:
                        chamber.quick_scans.forget(measured.id)
            await asyncio.sleep(1)

    async def check_chain(test: Test, operator: str) -> Answer:
        """For the terminal. The scheduler has the reference."""
        wanted = ChainOrderWanted(chamber=settings.chamber, test=test, operator=operator)
        try:
            found = await service.bus.ask(wanted, ChainOrderFound)
        except Unavailable:
            return Answer(accepted=False, cause="The lab, which has the reference, does not answer: try again later.")
        if found.order is None:
            return Answer(accepted=False, cause=found.cause)
        return await asyncio.to_thread(chamber.check_chain, found.order)

    async def send_chain_checks() -> None:
        while True:
            await service.bus.ready()
            with suppress(Unavailable):
                for measured in await asyncio.to_thread(chamber.checker.unsent):
                    if (await service.bus.ask(measured, Answer, seconds=20)).accepted:
                        chamber.checker.forget(measured)
            await asyncio.sleep(1)

    async def attend() -> None:
        loop = asyncio.get_running_loop()
        chamber.watchers.append(lambda: loop.is_closed() or loop.call_soon_threadsafe(changed.set))
        if is_attended() if settings.terminal is None else settings.terminal:
            Terminal(
                chamber,
                settings.language,
                partial(print, flush=True),
                lambda test, operator: asyncio.run_coroutine_threadsafe(check_chain(test, operator), loop).result(),
            ).attend(_typed())
        try:
            await service.stopping.wait()
        finally:
            # However the service ends, nothing may be left moving.
            await asyncio.shield(asyncio.to_thread(chamber.close))

    service.background(attend)
    service.background(service.bus.listen, Dispatch, on_dispatch, key=settings.chamber)
    service.background(service.bus.listen, Control, on_control, key=settings.chamber)
    service.background(service.bus.listen, MeasureChain, on_measure_chain, key=settings.chamber)
    service.background(service.bus.listen, TakeChamber, on_take, key=settings.chamber)
    service.background(service.bus.listen, ManualControl, on_manual_control, key=settings.chamber)
    service.background(send_chain_checks)
    service.background(send_quick_scans)
    return chamber.status


def _typed() -> Iterator[str]:
    # Unbuffered, since Python cannot exit while a thread waits inside sys.stdin's buffer.
    for line in getattr(sys.stdin.buffer, "raw", ()):
        yield line.decode(sys.stdin.encoding, errors="replace")
