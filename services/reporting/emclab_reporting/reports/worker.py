"""Heavy work in a process that ends with it, so that the service neither waits nor keeps the libraries in memory."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import ParamSpec, TypeVar

from emclab_common.errors import Unavailable
from emclab_reporting.reports.process import in_process

AT_ONCE = 2
MOST_WAITING = 32

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_turns = ThreadPoolExecutor(AT_ONCE, "worker")
_places = asyncio.Semaphore(AT_ONCE + MOST_WAITING)


async def in_worker(work: Callable[Arguments, Answer], *args: Arguments.args, **options: Arguments.kwargs) -> Answer:
    """`work` is a function of a module. BadInput is raised here as it was there."""
    if _places.locked():
        raise Unavailable("Too many reports are being made just now: try again shortly.")
    async with _places:
        call = partial(in_process, work, *args, **options)
        try:
            return await asyncio.get_running_loop().run_in_executor(_turns, copy_context().run, call)
        except TimeoutError:
            raise Unavailable("The report took too long to make: try again when the server is less busy.") from None
