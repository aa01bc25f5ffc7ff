"""Heavy work in a process that ends with it, so that the service neither waits nor keeps the libraries in memory."""

import asyncio
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

from emclab.errors import BadInput
from emclab_common.errors import Unavailable

AT_ONCE = 2
MOST_WAITING = 32
PATIENCE_S = 280

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_turns = ThreadPoolExecutor(AT_ONCE, "worker")
_places = asyncio.Semaphore(AT_ONCE + MOST_WAITING)


async def in_worker(work: Callable[Arguments, Answer], *args: Arguments.args, **options: Arguments.kwargs) -> Answer:
    """`work` is a function of a module. BadInput is raised here as it was there."""
    if _places.locked():
        raise Unavailable("Too many reports are being made just now: try again shortly.")
    async with _places:
        answer: Answer = await asyncio.get_running_loop().run_in_executor(_turns, _call, (work, args, options))
    return answer


def _call(job: object) -> Any:
    command = [sys.executable, "-P", "-m", __name__]
    try:
        done = subprocess.run(command, input=pickle.dumps(job), capture_output=True, timeout=PATIENCE_S)
    except subprocess.TimeoutExpired:
        raise Unavailable("The report took too long to make: try again when the server is less busy.") from None
    if done.returncode:
        raise RuntimeError(f"The worker ended with {done.returncode}: {done.stderr.decode(errors='replace')[-4000:]}")
    answer = pickle.loads(done.stdout)
    if isinstance(answer, BadInput):
        raise answer
    return answer


def _main() -> None:
    # Whatever a library prints goes to standard error, and so stays out of the answer.
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)
        work, args, options = pickle.load(sys.stdin.buffer)
        try:
            answer = work(*args, **options)
        except BadInput as error:
            answer = error
        pickle.dump(answer, output)


if __name__ == "__main__":
    _main()
