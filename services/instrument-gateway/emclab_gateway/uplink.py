"""Sends the spool to the evaluator, and lets go of a run only on the evaluator's own word that it has it all."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from emclab_common.bus.connection import Bus
from emclab_common.errors import Unavailable
from emclab_common.messages.chambers import ChamberStatus, Heartbeat
from emclab_common.messages.runs import Receipt, ReceiptWanted
from emclab_common.service import supervised
from emclab_common.store.columns import now
from emclab_common.waiting import woken
from emclab_gateway.spool import Spool, SpooledRun

HEARTBEAT_SECONDS = 2
_WINDOW = 16
# The broker hands out nothing until it has written all that it was sent, so large parts go fewer at a time.
_WINDOW_BYTES = 600_000
# After a block, those of a fast receiver gather for this long. Sending several costs little more than sending one.
_GATHER_SECONDS = 0.1
# An empty spool gives its room back after this long.
_IDLE_SECONDS = 5
_FIRST_PATIENCE_SECONDS = 5.0
_LONGEST_PATIENCE_SECONDS = 60.0


@dataclass
class _Progress:
    published: int = 0
    stored: int = 0
    # How many parts go at once. It falls to one after a failure, or a slow line would never deliver them in time.
    window: int = _WINDOW
    # When the evaluator last had more than before, and how long to wait from then before sending the rest again.
    moved_at: float = field(default_factory=time.monotonic)
    patience_seconds: float = _FIRST_PATIENCE_SECONDS


async def send_spool(spool: Spool, bus: Bus) -> None:
    """Progress outlives a failure, so that a line that keeps breaking still gets to the end."""
    await supervised(partial(_send_runs, spool, bus, {}, spool.runs()))


async def _resume(bus: Bus, left: list[SpooledRun], progress: dict[str, _Progress]) -> None:
    """Skips what the evaluator has of the runs that an earlier process left, so that live readings do not wait."""
    with suppress(Unavailable):
        for run in left:
            if run.run not in progress:
                receipt = await bus.ask(ReceiptWanted(run=run.run), Receipt, seconds=1)
                # The last part that both have goes again, so that the evaluator sees it if they differ.
                progress[run.run] = _Progress(published=max(min(receipt.next_sequence, run.parts) - 1, 0))


async def _send_runs(spool: Spool, bus: Bus, progress: dict[str, _Progress], left: list[SpooledRun]) -> None:
    changed, loop = asyncio.Event(), asyncio.get_running_loop()
    spool.on_change = lambda: changed.is_set() or loop.is_closed() or loop.call_soon_threadsafe(changed.set)
    pause_seconds, sent_at = 0.05, math.inf
    await bus.ready()
    await _resume(bus, left, progress)
    left.clear()
    while True:
        await bus.ready()
        changed.clear()
        began = time.monotonic()
        runs = spool.runs()
        progress |= {run.run: _Progress() for run in runs if run.run not in progress}
        for run in runs:  # A window of each in turn, so that a large file does not hold up a live trace.
            if progress[run.run].published < run.parts:
                await _publish(spool, bus, run, progress[run.run])
                pause_seconds, sent_at = 0.05, began
        if any(progress[run.run].published < run.parts for run in runs):
            continue
        stopped = [run for run in runs if run.stopped]
        for run in stopped:
            if not await _confirm(spool, bus, run, progress):
                break
        if not runs and began - sent_at > _IDLE_SECONDS:
            await asyncio.to_thread(spool.empty_log)
            sent_at = math.inf
        if sent_at == began and not stopped:
            await asyncio.sleep(began + _GATHER_SECONDS - time.monotonic())
        await woken(changed, pause_seconds if stopped else 1)
        pause_seconds = min(2 * pause_seconds, 1)


async def _publish(spool: Spool, bus: Bus, run: SpooledRun, progress: _Progress) -> None:
    fitting = max(_WINDOW_BYTES * run.parts // run.size_bytes, 1)
    parts = spool.parts(run.run, progress.published, min(progress.window, fitting))
    window, progress.window = progress.window, 1
    await asyncio.gather(*(bus.store(subject, payload) for subject, payload in parts))
    progress.window = min(window + 1, _WINDOW)
    progress.published += len(parts)
    progress.moved_at = time.monotonic()


async def _confirm(spool: Spool, bus: Bus, run: SpooledRun, of_all: dict[str, _Progress]) -> bool:
    """False if the evaluator is unreachable."""
    progress = of_all[run.run]
    try:
        receipt = await bus.ask(ReceiptWanted(run=run.run), Receipt, seconds=2)
    except Unavailable:
        return False
    if receipt.whole:
        await asyncio.to_thread(spool.forget, run.run)
        del of_all[run.run]
    elif receipt.next_sequence > progress.stored:
        progress.stored, progress.moved_at = receipt.next_sequence, time.monotonic()
    elif time.monotonic() - progress.moved_at > progress.patience_seconds:
        # The broker's acknowledgement was not enough: its store may have been lost since.
        progress.published = receipt.next_sequence
        progress.patience_seconds = min(2 * progress.patience_seconds, _LONGEST_PATIENCE_SECONDS)
    return True


async def send_heartbeats(
    chamber: str, spool: Spool, bus: Bus, status: Callable[[], ChamberStatus], changed: asyncio.Event
) -> None:
    while True:
        await bus.ready()
        runs = spool.runs()
        spooled = {run.run: run.product_id for run in runs[-2000:]}
        size_bytes = sum(run.size_bytes for run in runs)
        await bus.tell(Heartbeat(chamber=chamber, at=now(), status=status(), spooled=spooled, spooled_bytes=size_bytes))
        await asyncio.sleep(0.1)  # However often the status changes.
        await woken(changed, HEARTBEAT_SECONDS)
