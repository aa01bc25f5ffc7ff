"""Which stored blocks are shown to whoever is watching."""

import asyncio

import nats
import numpy as np
import pytest

from emclab.measurement import Trace, TraceInfo
from emclab_common.bus.connection import BATCH, Bus
from emclab_common.messages.runs import LiveTrace, RunStart, cut
from emclab_common.service import supervised
from emclab_common.settings import Settings
from emclab_evaluator import handlers, live
from tests.runs import described, start_of

START = RunStart.decode(start_of(described("P"), "A.0123abcd").encode())
LEVELS = np.where(np.arange(10_000) == 4321, 61.0, 20.0)
SCAN = Trace(np.linspace(1e6, 10.999e6, 10_000), LEVELS, TraceInfo(unit="dBuV", detector="qp"))
# Two full batches, which mean a backlog, and then a few.
BLOCKS = [*cut(START.run, 1, 0, SCAN, 75)]
TRACES = [block.model_copy(update={"trace": block.sequence}) for block in BLOCKS]


@pytest.fixture
def shown(open_store, run, broker):
    store = open_store("evaluator")

    async def frames(batches):
        bus = Bus(Settings(nats_url=broker.url), "evaluator")
        showing, heard = live.Live(store, bus), []
        async with store.transaction() as transaction:
            await handlers.store_parts(transaction, [START])
        async with await nats.connect(broker.url) as client, asyncio.timeout(60):
            arriving = await client.subscribe(LiveTrace.subjects())
            await client.flush()
            tasks = [asyncio.create_task(work) for work in (supervised(bus.keep_connected), showing.work())]
            await bus.ready()
            for batch in batches:
                showing.show(batch)
            while not heard or heard[-1].sequence < len(BLOCKS):
                heard.append(LiveTrace.decode((await arriving.next_msg(timeout=None)).data))
            for task in tasks:
                task.cancel()
        return heard

    return lambda parts: run(frames([parts[first : first + BATCH] for first in range(0, len(parts), BATCH)]))


@pytest.mark.parametrize("start", [[START], []], ids=["start seen", "start went to another replica"])
def test_a_short_backlog_drops_no_frame(shown, start, monkeypatch):
    monkeypatch.setattr(live, "_BACKLOG_SECONDS", 60)
    frames = shown([*start, *TRACES])
    assert [frame.sequence for frame in frames] == [block.sequence for block in BLOCKS]
    points = [point for frame in frames for point in zip(frame.curve.level, frame.curve.frequency_hz, strict=True)]
    assert max(points) == (61, 5.321e6)
    assert len(points) < len(LEVELS) / 3
    assert {(frame.chamber, frame.product_id) for frame in frames} == {("A", "P")}


def test_a_lasting_backlog_is_cleared_before_frames_are_shown_again(shown, monkeypatch):
    monkeypatch.setattr(live, "_BACKLOG_SECONDS", 0)
    assert [frame.sequence for frame in shown(TRACES)] == [block.sequence for block in BLOCKS[2 * BATCH :]]


def test_blocks_of_one_trace_that_come_together_share_a_frame(shown, monkeypatch):
    monkeypatch.setattr(live, "_BACKLOG_SECONDS", 60)
    frames = shown(BLOCKS)
    assert [frame.sequence for frame in frames] == [BATCH, 2 * BATCH, len(BLOCKS)]
    assert max(zip(frames[0].curve.level, frames[0].curve.frequency_hz, strict=True)) == (61, 5.321e6)
    assert (frames[0].curve.frequency_hz[0], frames[1].curve.frequency_hz[0]) == (1e6, 5.8e6)


def test_no_frame_spans_frequencies_that_were_left_out(shown):
    blocks = BLOCKS[-5:-3] + BLOCKS[-2:]
    assert [frame.sequence for frame in shown(blocks)] == [block.sequence for block in blocks]
