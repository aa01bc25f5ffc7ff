"""What the benchmarks of a running lab share: `emclab up`, its memory, and chambers that send it runs."""

import asyncio
import multiprocessing
import secrets
import sys
import tempfile
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, AsyncExitStack, asynccontextmanager, contextmanager
from functools import lru_cache

import numpy as np
import psutil

from emclab.measurement import Trace, TraceInfo
from emclab_common.http.application import application
from emclab_common.messages.chambers import ChamberStatus
from emclab_common.messages.products import ResultChanged
from emclab_common.service import Service
from emclab_common.settings import Settings
from emclab_gateway.spool import Spool
from emclab_gateway.uplink import send_heartbeats, send_spool
from tests.running import RunningLab
from tests.runs import described, start_of

PATIENCE_SECONDS = 120
NewLab = Callable[[], AbstractContextManager[RunningLab]]


def progress(text: str) -> None:
    print(f"      {text}", file=sys.stderr)


@contextmanager
def new_lab(*options: str) -> Iterator[RunningLab]:
    """In the temporary folder, which must be on a real disk: TMPDIR moves it."""
    with tempfile.TemporaryDirectory(prefix="emclab-bench-") as folder, RunningLab(folder, *options) as lab:
        yield lab


def other_process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def processes(lab: RunningLab) -> list[psutil.Process]:
    launcher = psutil.Process(lab.process.pid)
    return [launcher, *launcher.children(recursive=True)]


def processor_seconds(lab: RunningLab) -> Counter[str]:
    """So far, by service. The chambers' gateways are this process."""
    named = {each.cmdline()[-1] if "serve" in each.cmdline() else each.name(): each for each in processes(lab)}
    return Counter({name: sum(each.cpu_times()[:2]) for name, each in (named | {"chambers": psutil.Process()}).items()})


def resident_mb(members: Iterable[psutil.Process]) -> float:
    """The sum of RSS, which counts a shared library once in each process."""
    return sum(member.memory_info().rss for member in members) / 1e6


def blocks_of_scan(blocks: int, points: int, seed: int = 0) -> list[Trace]:
    """A generated quasi-peak scan of the mains: noise, and 20 lines that stay under the average limit."""
    dice = np.random.default_rng(seed)
    hertz, level = np.linspace(150e3, 30e6, blocks * points), dice.normal(20, 1.5, blocks * points)
    for line_hz, top in zip(dice.uniform(0.2e6, 29e6, 20), dice.uniform(34, 44, 20), strict=True):
        near = slice(*hertz.searchsorted([line_hz - 20e3, line_hz + 20e3]))
        level[near] = np.maximum(level[near], top - 6 * ((hertz[near] - line_hz) / 4.5e3) ** 2)
    info = TraceInfo(unit="dBuV", detector="qp")
    return [Trace(*columns, info) for columns in zip(np.split(hertz, blocks), np.split(level, blocks), strict=True)]


class Chamber:
    """A gateway without instruments: its own spool on disk, uplink, heartbeat and connection."""

    def __init__(self, lab: RunningLab, name: str) -> None:
        self.name = name
        self.spool = Spool(lab.data.parent / "spools" / f"{name}.sqlite")
        self.service = Service("gateway", Settings(nats_url=lab.nats_url), inbox_prefix=f"_INBOX_{name}")
        self.service.background(send_spool, self.spool, self.service.bus)
        self.service.background(send_heartbeats, name, self.spool, self.service.bus, ChamberStatus, asyncio.Event())

    def begin(self, product_id: str, sample: str, line: str = "L", **more: str) -> str:
        run = f"{self.name}.{secrets.token_hex(8)}"
        self.spool.begin(start_of(_described(product_id), run, sample=sample, conditions={"line": line, **more}))
        return run

    def measure(self, product_id: str, sample: str, blocks: Iterable[Trace], line: str = "L", **more: str) -> str:
        """Each block is on the spool's disk before the next is taken."""
        run = self.begin(product_id, sample, line, **more)
        for block in blocks:
            self.spool.add(run, 0, block)
        self.spool.stop(run, "completed")
        return run


_described = lru_cache(64)(described)


class Chambers:
    def __init__(self, lab: RunningLab, count: int) -> None:
        self.all = [Chamber(lab, f"c{number}") for number in range(count)]
        self._verdicts: dict[str, str] = {}

    async def hear(self, event: ResultChanged) -> None:
        if "arriving" not in event.runs.values():
            self._verdicts |= dict.fromkeys(event.runs, event.judged.result.verdict)

    async def judged(self, runs: Iterable[str]) -> None:
        """Until the evaluator has published a pass for each, which it cannot with a block missing."""
        async with asyncio.timeout(PATIENCE_SECONDS):
            for run in runs:
                while run not in self._verdicts:
                    await asyncio.sleep(0.01)
                if (verdict := self._verdicts.pop(run)) != "pass":
                    raise RuntimeError(f"run {run} should pass, and is judged {verdict}")

    async def emptied(self) -> None:
        async with asyncio.timeout(PATIENCE_SECONDS):
            while any(chamber.spool.runs() for chamber in self.all):
                await asyncio.sleep(0.05)


@asynccontextmanager
async def connected(lab: RunningLab, count: int) -> AsyncIterator[Chambers]:
    """They share this process, and the machine with the lab. Real ones have a computer each."""
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(3 * count))
    chambers = Chambers(lab, count)
    first = chambers.all[0].service
    first.background(first.bus.listen, ResultChanged, chambers.hear)
    async with AsyncExitStack() as stack:
        for each in chambers.all:
            app = application(each.service)
            await stack.enter_async_context(app.router.lifespan_context(app))
        for each in chambers.all:
            await each.service.bus.ready()
        yield chambers
