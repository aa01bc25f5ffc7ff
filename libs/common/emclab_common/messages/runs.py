"""A run on its way from a gateway to the evaluator: a start, numbered parts, and a stop that gives their count."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AwareDatetime, Field, StringConstraints

from emclab.errors import BadInput
from emclab.measurement import Measurement, Method, Trace, TraceInfo
from emclab.names import Text
from emclab.procedure import OmittedFinal
from emclab.receiver_settings import ReceiverSetting
from emclab.searches import MaximumSearch
from emclab.setup import Setup
from emclab.spectrum import Curve
from emclab_common.messages.base import ChamberMessage, Message, Model
from emclab_common.messages.products import Ending, Revision, RunFacts

# The chamber's id, a dot, and hexadecimal digits. So a gateway can speak of its own runs only.
RunId = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}\.[0-9a-f]{8,64}$")]
PartNumber = Annotated[int, Field(ge=1, lt=2**31)]

BLOCK_POINTS = 16_000
PIECE_BYTES = 512_000

Column = Literal["frequency_hz", "level", "overloaded", "height_m", "azimuth_deg", "clamp_position_m"]
COLUMN_TYPES: dict[Column, np.dtype[Any]] = {
    "frequency_hz": np.dtype("<f8"),
    "level": np.dtype("<f8"),
    "overloaded": np.dtype("?"),
    "height_m": np.dtype("<f8"),
    "azimuth_deg": np.dtype("<f8"),
    "clamp_position_m": np.dtype("<f8"),
}


def chamber_of(run: str) -> str:
    return run.partition(".")[0]


class RunPart(Message):
    family = "run"

    run: RunId
    sequence: int

    @property
    def key(self) -> str:
        return chamber_of(self.run)


class RunStart(RunPart):
    """All that is needed to judge the run, now or years later."""

    kind = "start"

    sequence: Literal[0] = 0
    revision: Revision
    setup: Setup
    facts: RunFacts
    method: Method
    claimed_corrections: tuple[str, ...] = ()
    # What had to be assumed when its files were read.
    warnings: tuple[Text, ...] = ()
    # Of files. A chamber's come with the stop.
    receiver_settings: tuple[ReceiverSetting, ...] = ()


class Readings(RunPart):
    """A block of one trace. The data holds the named columns one after another, little-endian."""

    kind = "readings"

    sequence: PartNumber
    trace: int
    info: TraceInfo
    points: Annotated[int, Field(ge=1)]
    columns: tuple[Column, ...]

    def check_data(self) -> None:
        size = self.points * sum(COLUMN_TYPES[name].itemsize for name in self.columns)
        if self.columns[:2] != ("frequency_hz", "level") or size != len(self.data):
            raise BadInput(f"A block must start with frequency_hz and level, and this one must hold {size} bytes.")

    def arrays(self) -> dict[Column, Any]:
        arrays, offset = {}, 0
        for name in self.columns:
            arrays[name] = np.frombuffer(self.data, COLUMN_TYPES[name], self.points, offset)
            offset += arrays[name].nbytes
        return arrays


class FilePiece(RunPart):
    """The next bytes of an original file."""

    kind = "file"

    sequence: PartNumber
    sha256: str


class RunStop(RunPart):
    """Its sequence number is the count of the parts before it."""

    kind = "stop"

    sequence: PartNumber
    ending: Ending
    cause: str | None = None
    ended_at: AwareDatetime
    # They come with the stop, so that no run is ever complete without them.
    omitted_finals: tuple[OmittedFinal, ...] = ()
    searches: tuple[MaximumSearch, ...] = ()
    receiver_settings: tuple[ReceiverSetting, ...] = ()


class ReceiptWanted(Message):
    """A gateway asks the evaluator how much of a run is stored."""

    family = "ask"
    kind = "receipt"

    run: RunId

    @property
    def key(self) -> str:
        return chamber_of(self.run)


class Receipt(Model):
    whole: bool
    # Every part before this one is stored.
    next_sequence: int


class LiveTrace(ChamberMessage):
    """From the evaluator: a block as it arrives, corrected and thinned for drawing. It is not kept."""

    family = "status"
    kind = "trace"

    product_id: str
    run: str
    result_id: str
    sequence: int
    trace: int
    curve: Curve


def cut(run: str, sequence: int, index: int, trace: Trace, points: int = BLOCK_POINTS) -> Iterator[Readings]:
    """A trace as blocks, numbered from `sequence`."""
    columns = {name: values for name in COLUMN_TYPES if (values := getattr(trace, name)) is not None}
    for number, first in enumerate(range(0, len(trace.level), points), sequence):
        span = slice(first, first + points)
        block = [np.ascontiguousarray(values[span], COLUMN_TYPES[name]) for name, values in columns.items()]
        data = b"".join(values.data for values in block)
        yield Readings(
            run=run, sequence=number, trace=index, info=trace.info, points=len(block[0]), columns=(*columns,), data=data
        )


def join(blocks: Iterable[Readings]) -> tuple[Trace, ...]:
    """The traces that blocks were cut from, whatever order they come in."""
    by_trace: dict[int, list[list[Readings]]] = defaultdict(list)
    for block in sorted(blocks, key=lambda block: (block.trace, block.sequence)):
        # Blocks that differ in settings stay apart, so that none is judged by another's detector or bandwidth.
        alike = next((group for group in by_trace[block.trace] if group[0].info == block.info), None)
        if alike is None:
            by_trace[block.trace].append([block])
        else:
            alike.append(block)
    return tuple(_trace_of(group) for groups in by_trace.values() for group in groups)


def _trace_of(blocks: list[Readings]) -> Trace:
    arrays = [block.arrays() for block in blocks]
    columns: dict[str, Any] = {}
    for name, dtype in COLUMN_TYPES.items():
        if any(name in each for each in arrays):
            blank = False if name == "overloaded" else np.nan
            pieces = [each[name] if name in each else np.full(len(each["level"]), blank, dtype) for each in arrays]
            columns[name] = np.concatenate(pieces)
    frequency_hz = columns["frequency_hz"]
    if (frequency_hz[1:] < frequency_hz[:-1]).any():
        order = np.argsort(frequency_hz, kind="stable")
        columns = {name: values[order] for name, values in columns.items()}
    return Trace(info=blocks[0].info, **columns)


def measurement_of(
    start: RunStart, blocks: Iterable[Readings], *, whole: bool, stop: RunStop | None = None
) -> Measurement:
    return Measurement(
        join(blocks),
        start.method,
        start.run,
        whole,
        start.claimed_corrections,
        in_chamber=start.facts.job is not None,
        simulated=start.facts.simulated,
        procedure=start.facts.procedure,
        omitted_finals=stop.omitted_finals if stop else (),
    )
