"""Shows blocks to whoever is watching, as soon as they are stored. A frame may be dropped; a reading never is."""

import asyncio
import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from sqlalchemy import select

from emclab.corrections import correction_db
from emclab.errors import BadInput
from emclab.measurement import Method
from emclab.spectrum import Curve, thin
from emclab_common.bus.connection import Bus
from emclab_common.messages.products import RunChanged
from emclab_common.messages.runs import LiveTrace, Readings, RunPart, join
from emclab_common.store.database import Store
from emclab_evaluator.evidence import start_of
from emclab_evaluator.tables import runs

POINTS_PER_FRAME = 200
# A block that fills few pixels of a plot needs few points. Each is sent to every subscriber.
_POINTS_PER_DECADE, _FEWEST_POINTS = 1000, 20
_BLOCKS_WAITING = 1000
_RUNS_REMEMBERED = 1000


class Live:
    def __init__(self, store: Store, bus: Bus) -> None:
        self._store, self._bus = store, bus
        self._blocks: asyncio.Queue[Readings] = asyncio.Queue(maxsize=_BLOCKS_WAITING)
        self._runs: dict[str, tuple[RunChanged, Method]] = {}

    def show(self, batch: Iterable[RunPart]) -> None:
        with suppress(asyncio.QueueFull):
            for part in batch:
                if isinstance(part, Readings) and not part.info.chain_check:
                    self._blocks.put_nowait(part)

    async def work(self) -> None:
        while True:
            block = await self._blocks.get()
            known = self._runs.get(block.run) or await self._look_up(block.run)
            if known and not known[0].facts.files:  # A file is not being measured: its result is all there is to see.
                with suppress(BadInput):
                    await self._bus.tell(_frame(block, *known))

    async def _look_up(self, run: str) -> tuple[RunChanged, Method] | None:
        async with self._store.reading() as reader:
            summary = await reader.scalar(select(runs.c.summary).where(runs.c.run == run))
            if summary is None or (start := await start_of(reader, run)) is None:
                return None
        if len(self._runs) >= _RUNS_REMEMBERED:
            del self._runs[next(iter(self._runs))]
        return self._runs.setdefault(run, (summary, start.method))


def _frame(block: Readings, run: RunChanged, method: Method) -> LiveTrace:
    (trace,) = join([block])
    finals = trace.info.kind == "finals"
    frequency_hz, level = trace.frequency_hz, trace.level + correction_db(trace.frequency_hz, trace.info.unit, method)
    if not finals:
        decades = np.nan_to_num(np.log10(max(frequency_hz[-1], 1) / max(frequency_hz[0], 1)))
        points = int(np.clip(decades * _POINTS_PER_DECADE, _FEWEST_POINTS, POINTS_PER_FRAME))
        frequency_hz, level = thin(frequency_hz, level, points)
    curve = Curve(
        detector=trace.info.detector or "",
        frequency_hz=tuple(frequency_hz.round().tolist()),
        level=tuple(value if math.isfinite(value) else None for value in level.round(2).tolist()),
        finals=finals,
        ambient=trace.info.ambient,
        run=run.run,
    )
    keys = run.model_dump(include={"chamber", "product_id", "run", "result_id"})
    return LiveTrace(**keys, sequence=block.sequence, trace=block.trace, curve=curve)
