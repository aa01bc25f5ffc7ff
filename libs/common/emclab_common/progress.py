"""A service's answer when reporting asks whether it has published all that it knows."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from sqlalchemy import bindparam, select

from emclab_common.bus.parked import parked_products
from emclab_common.messages.progress import Progress, ProgressWanted
from emclab_common.service import Service
from emclab_common.store.tables import outbox

# Shorter than reporting's patience, so that it can tell a backlog from a service that is down.
_PUBLISH_SECONDS = 1.5
# Those in an earlier making of the stream are due again. An index serves two ranges, but not "!=".
_UNPUBLISHED = select(outbox.c.subject).where(
    outbox.c.stream.is_(None) | (outbox.c.stream < bindparam("stream")) | (outbox.c.stream > bindparam("stream"))
)


async def report_progress(service: Service, facts: Callable[[], Awaitable[Progress]] | None = None) -> None:
    """Background work. `facts` gives what only this service knows."""

    async def answer(_: ProgressWanted) -> Progress:
        progress = await facts() if facts else Progress()
        if not service.has_store:
            return progress
        published = await _all_published(service)  # First: an event that is too large leaves the outbox to be parked.
        return progress.model_copy(update={"published": published, "parked": await parked_products(service.store)})

    await service.bus.listen(ProgressWanted, answer, key=f"service.{service.name}")


async def _all_published(service: Service) -> bool:
    """Waits only for the events that are due now, so that a busy service answers too."""
    stream = await service.bus.ensure_stream("event")
    deadline = time.monotonic() + _PUBLISH_SECONDS
    async with service.store.reading() as reader:
        due = set(await reader.scalars(_UNPUBLISHED, stream=stream))
    while due and time.monotonic() < deadline:
        await asyncio.sleep(0.05)
        async with service.store.reading() as reader:
            due.intersection_update(await reader.scalars(_UNPUBLISHED, stream=stream))
    return not due
