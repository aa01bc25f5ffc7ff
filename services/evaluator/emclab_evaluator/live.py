"""Shows blocks to whoever is watching, as soon as they are stored. A frame may be dropped; a reading never is."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise, starmap

import numpy as np

from emclab.corrections import correction_db
from emclab.errors import BadInput
from emclab.measurement import Method
from emclab.spectrum import Curve, thin
from emclab_common.bus.connection import BATCH, Bus
from emclab_common.messages.products import RunChanged
from emclab_common.messages.runs import LiveTrace, Readings, RunPart, RunStart, join
from emclab_common.store.database import Store
from emclab_evaluator.evidence import start_of, summary_of
from emclab_evaluator.handlers import arriving

POINTS_PER_FRAME = 200
# A block that fills few pixels of a plot needs few points. Each is sent to every subscriber.
_POINTS_PER_DECADE, _FEWEST_POINTS = 1000, 20
# More blocks of one trace than this at once come faster than anyone can watch, and share a frame.
_SHOWN_SINGLY = 2
_FRAMES_WAITING = 1000
# A backlog that lasts longer is old news, and is cleared first.
_BACKLOG_SECONDS = 1
_RUNS_REMEMBERED = 1000


class Live:
    def __init__(self, store: Store, bus: Bus) -> None:
        self._store, self._bus = store, bus
        self._blocks: asyncio.Queue[list[Readings]] = asyncio.Queue(maxsize=_FRAMES_WAITING)
        self._runs: dict[str, tuple[RunChanged, Method]] = {}
        self._backlog_since = math.inf

    def show(self, batch: Sequence[RunPart]) -> None:
        self._backlog_since = min(self._backlog_since, time.monotonic()) if len(batch) >= BATCH else math.inf
        shown = time.monotonic() - self._backlog_since < _BACKLOG_SECONDS
        by_trace = defaultdict(list)
        for part in batch:
            if isinstance(part, RunStart):
                self._remember(arriving(part), part)
            elif shown and isinstance(part, Readings) and not part.info.chain_check:
                by_trace[part.run, part.trace].append(part)
        with suppress(asyncio.QueueFull):
            for blocks in by_trace.values():
                shared = len(blocks) > _SHOWN_SINGLY and all(starmap(_goes_on, pairwise(blocks)))
                for frame in [blocks] if shared else [[each] for each in blocks]:
                    self._blocks.put_nowait(frame)

    async def work(self) -> None:
        while True:
            blocks = await self._blocks.get()
            known = self._runs.get(blocks[0].run) or await self._look_up(blocks[0].run)
            if known and not known[0].facts.files:  # A file is not being measured: its result is all there is to see.
                with suppress(BadInput):
                    await self._bus.tell(_frame(blocks, *known))

    async def _look_up(self, run: str) -> tuple[RunChanged, Method] | None:
        """A run that began before this process, or whose start went to another replica."""
        async with self._store.reading() as reader:
            summary, start = await summary_of(reader, run), await start_of(reader, run)
        return self._remember(summary, start) if summary and start else None

    def _remember(self, summary: RunChanged, start: RunStart) -> tuple[RunChanged, Method]:
        if len(self._runs) >= _RUNS_REMEMBERED:
            del self._runs[next(iter(self._runs))]
        return self._runs.setdefault(start.run, (summary, start.method))


def _goes_on(block: Readings, after: Readings) -> bool:
    """Otherwise a frame of both would draw a line across frequencies that were not measured."""
    last_hz, next_hz = block.arrays()["frequency_hz"][-1], after.arrays()["frequency_hz"][:2]
    return after.info == block.info and bool(0 < next_hz[0] - last_hz < 2 * (next_hz[-1] - next_hz[0]))


def _frame(blocks: list[Readings], run: RunChanged, method: Method) -> LiveTrace:
    (trace,), block = join(blocks), blocks[-1]
    finals = trace.info.kind == "finals"
    frequency_hz, level = trace.frequency_hz, trace.level + correction_db(trace.frequency_hz, trace.info.unit, method)
    if not finals:
        decades = np.log10(max(1, frequency_hz[-1]) / max(1, frequency_hz[0]))
        points = int(min(POINTS_PER_FRAME * len(blocks), max(_FEWEST_POINTS, decades * _POINTS_PER_DECADE)))
        frequency_hz, level = thin(frequency_hz, level, points)
    curve = Curve(
        detector=trace.info.detector or "",
        frequency_hz=tuple(frequency_hz.round().tolist()),
        level=tuple(value if math.isfinite(value) else None for value in level.round(2).tolist()),
        finals=finals,
        ambient=trace.info.ambient,
        run=run.run,
    )
    keys = {"chamber": run.chamber, "product_id": run.product_id, "run": run.run, "result_id": run.result_id}
    return LiveTrace(**keys, sequence=block.sequence, trace=block.trace, curve=curve)
