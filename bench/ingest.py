"""Twenty chambers send a run each, as fast as they can, beside bare nats-py on the same broker."""

import asyncio
import statistics
import time
from collections import Counter
from concurrent.futures import Executor

import nats
import uvloop
from nats.js import JetStreamContext

from bench.figure import Figure
from bench.lab import (
    PATIENCE_SECONDS,
    Chambers,
    NewLab,
    blocks_of_scan,
    connected,
    new_lab,
    other_process,
    processor_seconds,
    progress,
)
from emclab.measurement import Trace
from emclab_common.bus.connection import BATCH, STREAMS
from emclab_common.messages.runs import cut
from tests.running import RunningLab

CHAMBERS = 20
ROUNDS = 3
# The blocks in a run, by their points.
BLOCKS = {1_000: 100, 16_000: 25}
# The most that a gateway's uplink leaves unacknowledged. Of large blocks it leaves fewer, and the baseline does not.
WINDOW = 16


async def through_the_lab(chambers: Chambers, blocks: list[Trace], sample: str) -> float:
    started = time.perf_counter()
    sending = [asyncio.to_thread(each.measure, each.name, sample, blocks) for each in chambers.all]
    await chambers.judged(await asyncio.gather(*sending))
    seconds = time.perf_counter() - started
    await chambers.emptied()
    return seconds


def pull(url: str, count: int) -> None:
    async def pulling() -> None:
        async with await nats.connect(url) as client:
            subscription, pulled = await client.jetstream().pull_subscribe("bare.>", "bare"), 0
            while pulled < count:
                for message in await subscription.fetch(BATCH, timeout=PATIENCE_SECONDS):
                    await message.ack()
                    pulled += 1

    uvloop.run(pulling())


async def through_the_broker(url: str, blocks: list[Trace], puller: Executor) -> float:
    """The same bytes, from as many connections, through a stream of the same settings to another process."""
    payloads = [part.encode() for block in blocks for part in cut("bare.00000000", 1, 0, block)]
    clients = [await nats.connect(url, pending_size=64_000_000) for _ in range(CHAMBERS)]
    streams = [client.jetstream(timeout=PATIENCE_SECONDS) for client in clients]
    config = (await streams[0].stream_info(STREAMS["run"])).config
    await streams[0].add_stream(config.evolve(name="BARE", subjects=["bare.>"]))

    async def publish(number: int, stream: JetStreamContext) -> None:
        for first in range(0, len(payloads), WINDOW):
            await asyncio.gather(*(stream.publish(f"bare.{number}", each) for each in payloads[first : first + WINDOW]))

    await asyncio.wrap_future(puller.submit(pull, url, 0))  # Its process and its consumer are there before the start.
    started = time.perf_counter()
    pulling = asyncio.wrap_future(puller.submit(pull, url, CHAMBERS * len(payloads)))
    await asyncio.gather(pulling, *(publish(*each) for each in enumerate(streams)))
    seconds = time.perf_counter() - started
    await streams[0].delete_stream("BARE")
    for client in clients:
        await client.close()
    return seconds


async def compare(lab: RunningLab, puller: Executor) -> list[Figure]:
    figures = []
    async with connected(lab, CHAMBERS) as chambers:
        await through_the_lab(chambers, blocks_of_scan(10, 1000), "first")
        for points, count in BLOCKS.items():
            blocks, ours, theirs, spent = blocks_of_scan(count, points), [], [], Counter[str]()
            for lap in range(ROUNDS):
                before = processor_seconds(lab)
                ours.append(CHAMBERS * count / await through_the_lab(chambers, blocks, f"{points}-{lap}"))
                for each in chambers.all:  # The baseline starts on a lab at rest.
                    await asyncio.to_thread(lab.expect, each.name)
                spent += processor_seconds(lab) - before
                theirs.append(CHAMBERS * count / await through_the_broker(lab.nats_url, blocks, puller))
                progress(f"{points:,} points: {ours[-1]:,.0f} against {theirs[-1]:,.0f} blocks/s")
            shares = (f"{name} {seconds / ROUNDS:.2f}" for name, seconds in spent.most_common(6))
            progress(f"processor seconds for {CHAMBERS * count:,} blocks: {', '.join(shares)}")
            rate, bare_rate = statistics.median(ours), statistics.median(theirs)
            figures.append(
                Figure(
                    work=f"Gateway to stored and judged, {CHAMBERS} chambers, blocks of {points:,} points",
                    baseline="bare nats-py",
                    ratio=rate / bare_rate,
                    target="rate ≥ 0.33",
                    met=rate >= bare_rate / 3,
                    detail=f"{rate:,.0f} against {bare_rate:,.0f} blocks/s",
                )
            )
    return figures


def measure(new_lab: NewLab = new_lab) -> list[Figure]:
    with new_lab() as lab, other_process() as puller:
        for number in range(CHAMBERS):
            lab.register(f"c{number}")
        return uvloop.run(compare(lab, puller))
