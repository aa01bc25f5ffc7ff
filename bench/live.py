"""From a reading at the gateway to a subscriber of /v1/events: 50 and 200 chambers, beside one."""

import asyncio
import gc
import random
import re
import time
from collections import defaultdict
from concurrent.futures import Executor

import numpy as np
import uvloop

from bench.figure import Figure
from bench.lab import Chamber, NewLab, blocks_of_scan, connected, new_lab, other_process, progress
from emclab_common.http.server import tune_garbage_collector
from tests.running import RunningLab
from tests.servers import TOKEN

CHAMBERS, MANY_CHAMBERS = 50, 200
SUBSCRIBERS = 100
BLOCKS_PER_SECOND = 4
POINTS = 1000
SECONDS = 8
# The target must hold in the worst round. The baseline is the middle round, which no stall of the disk inflates.
ROUNDS = 3
# A frame that takes longer than this is counted as lost.
GRACE_SECONDS = 3

_FRAME = re.compile(rb'"run":"([^"]+)","result_id":"\w+","sequence":(\d+),')
# The times of something, by the block's run and sequence number. The clock is the same in every process.
Times = dict[tuple[str, int], list[float]]
Due = dict[tuple[str, int], float]


class Subscriber(asyncio.Protocol):
    """It parses no more than it must, so that a hundred leave the machine to the lab."""

    def __init__(self, chamber: str, heard: Times) -> None:
        self.chamber, self.heard, self.unfinished = chamber, heard, b""
        self.subscribed = asyncio.Event()

    def connection_made(self, transport: asyncio.Transport) -> None:
        request = f"GET /v1/events?chamber={self.chamber} HTTP/1.1\r\nHost: lab\r\nAuthorization: Bearer {TOKEN}"
        transport.write(f"{request}\r\n\r\n".encode())

    def data_received(self, data: bytes) -> None:
        now = time.monotonic()
        frames, _, self.unfinished = (self.unfinished + data).rpartition(b"\n\n")
        for run, sequence in _FRAME.findall(frames):
            self.heard[run.decode(), int(sequence)].append(now)
        if not self.subscribed.is_set() and b"event: ping" in frames:
            self.subscribed.set()


def subscribe(port: int, watched: list[str], start: float) -> Times:
    async def listening() -> Times:
        heard, loop = defaultdict(list), asyncio.get_running_loop()
        subscribers = [Subscriber(chamber, heard) for chamber in watched]
        opened = [await loop.create_connection(lambda each=each: each, "127.0.0.1", port) for each in subscribers]
        await asyncio.wait_for(asyncio.gather(*(each.subscribed.wait() for each in subscribers)), GRACE_SECONDS)
        await asyncio.sleep(start + SECONDS + GRACE_SECONDS - time.monotonic())
        for transport, _ in opened:
            transport.close()
        return heard

    return uvloop.run(listening())


def due_times(run: str, start: float) -> Due:
    """A block counts from when it was due, so a spool that falls behind shows in the figure."""
    return {(run, 1 + index): start + index / BLOCKS_PER_SECOND for index in range(SECONDS * BLOCKS_PER_SECOND)}


def sweep(chamber: Chamber, run: str, start: float, blocks: list) -> Due:
    due = due_times(run, start)
    for moment, block in zip(due.values(), blocks, strict=True):
        time.sleep(max(0, moment - time.monotonic()))
        chamber.spool.add(run, 0, block)
    return due


async def delays_ms(lab: RunningLab, chambers: list[Chamber], watched: list[str], audience: Executor) -> np.ndarray:
    blocks, dice = blocks_of_scan(SECONDS * BLOCKS_PER_SECOND, POINTS), random.Random(0)
    runs = {each: each.begin(each.name, str(time.monotonic())) for each in chambers}
    start = time.monotonic() + GRACE_SECONDS
    hearing = asyncio.wrap_future(audience.submit(subscribe, lab.port, watched, start))
    starts = {each: start + dice.random() / BLOCKS_PER_SECOND for each in chambers}
    sent = await asyncio.gather(*(asyncio.to_thread(sweep, each, runs[each], starts[each], blocks) for each in runs))
    return delays_of({each.name: due for each, due in zip(chambers, sent, strict=True)}, watched, await hearing)


def delays_of(sent: dict[str, Due], watched: list[str], heard: Times) -> np.ndarray:
    """In ms, one for each frame that a subscriber should have had. It is infinite for a frame that never came."""
    delays = []
    for chamber, due in sent.items():
        watchers = watched.count(chamber) + watched.count("")
        for block, moment in due.items():
            delays += [(at - moment) * 1e3 for at in heard[block]] + [np.inf] * (watchers - len(heard[block]))
    return np.array(delays)


def percentiles_ms(
    lab: RunningLab, count: int, watched: list[str], audience: Executor
) -> tuple[float, list[float], int]:
    async def measuring() -> list[np.ndarray]:
        async with connected(lab, count) as chambers:
            tune_garbage_collector()  # As a real gateway does. Otherwise it stops all of these for 0.2 s now and then.
            return [await delays_ms(lab, chambers.all, watched, audience) for _ in range(ROUNDS)]

    thresholds = gc.get_threshold()
    try:
        return summary_ms(count, uvloop.run(measuring()))
    finally:
        gc.unfreeze()
        gc.set_threshold(*thresholds)


def summary_ms(count: int, rounds: list[np.ndarray]) -> tuple[float, list[float], int]:
    """The median of the middle round, the 99th percentile of each round, and the frames lost in all rounds."""
    delays = np.array(rounds)
    medians, slow = np.percentile(delays, [50, 99], axis=1, method="higher")
    progress(f"{count} chambers, {delays.size:,} frames: 99th percentiles of {slow.round().tolist()} ms")
    return np.median(medians), slow.tolist(), int(np.isinf(delays).sum())


def measure(new_lab: NewLab = new_lab, most_chambers: int = MANY_CHAMBERS) -> list[Figure]:
    audiences = {
        (CHAMBERS, "each on one chamber"): [f"c{number % CHAMBERS}" for number in range(SUBSCRIBERS)],
        (CHAMBERS, "each on all chambers"): [""] * SUBSCRIBERS,
        (MANY_CHAMBERS, "each on one chamber"): [f"c{number}" for number in range(SUBSCRIBERS)],
    }
    audiences = {case: watched for case, watched in audiences.items() if case[0] <= most_chambers}
    with new_lab() as lab, other_process() as audience:
        for number in range(most_chambers):
            lab.register(f"c{number}")
        lab.expect(f"c{most_chambers - 1}")
        audience.submit(subscribe, lab.port, [], 0).result()  # Its process is started before any clock.
        alone = np.median(percentiles_ms(lab, 1, ["c0"] * SUBSCRIBERS, audience)[1])
        found = {case: percentiles_ms(lab, case[0], watched, audience) for case, watched in audiences.items()}
    return [
        figure(f"{count} chambers, {SUBSCRIBERS} subscribers {name}", alone, *summary)
        for (count, name), summary in found.items()
    ]


def figure(case: str, alone: float, median: float, slow: list[float], lost: int) -> Figure:
    return Figure(
        work=f"Reading to live subscriber, {case}",
        baseline="one chamber",
        ratio=max(slow) / alone,
        target="99th percentile ≤ 5 in every round, none dropped",
        met=max(slow) <= 5 * alone < np.inf and not lost,
        detail=f"{', '.join(f'{each:.0f}' for each in slow)} ms against {alone:.0f} ms; median {median:.0f} ms; "
        f"{lost:,} frames dropped",
    )
