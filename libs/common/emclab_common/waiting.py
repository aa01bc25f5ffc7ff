"""Waiting for work."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress


async def woken(event: asyncio.Event, seconds: float) -> None:
    """Wait until the event is set, or at most this long, and clear it."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    event.clear()


@asynccontextmanager
async def throttled(share: float) -> AsyncIterator[None]:
    """For one step of long background work. The pause after it keeps that work to this share of the time."""
    began = time.monotonic()
    yield
    await asyncio.sleep((time.monotonic() - began) * (1 / share - 1))
