"""What gives way first in the lab itself, as ever more chambers measure at once.

The load and the target are those of `live`. But here the gateways only publish, with no spool, so that they leave most
of the machine to the lab, as real ones do.
"""

import asyncio
import random
import secrets
import time
from collections import defaultdict
from concurrent.futures import Executor

import nats
import numpy as np
import uvloop
from nats.aio.client import Client

from bench import live
from bench.figure import Figure
from bench.lab import PATIENCE_SECONDS, NewLab, blocks_of_scan, new_lab, other_process, processor_seconds, progress
from emclab_common.messages.chambers import ChamberStatus, Heartbeat
from emclab_common.messages.runs import cut
from emclab_common.store.columns import now
from emclab_gateway.uplink import HEARTBEAT_SECONDS
from tests.running import RunningLab
from tests.runs import described, start_of
from tests.servers import wait_for

STEPS = (1, 100, 200, 400)
# For the services that hear of a run after the evaluator.
SECONDS_FOR_A_START = 0.01
OpenRuns = dict[str, list[str]]


async def beat(client: Client, name: str, runs: list[str]) -> None:
    await asyncio.sleep(random.random() * HEARTBEAT_SECONDS)
    while True:
        heartbeat = Heartbeat(chamber=name, at=now(), status=ChamberStatus(), spooled=dict.fromkeys(runs, name))
        await client.publish(heartbeat.subject, heartbeat.encode())
        await asyncio.sleep(HEARTBEAT_SECONDS)


async def sweep(client: Client, run: str, start: float, blocks: list) -> live.Due:
    due, stream = live.due_times(run, start), client.jetstream(timeout=PATIENCE_SECONDS)
    for ((_, sequence), moment), block in zip(due.items(), blocks, strict=True):
        await asyncio.sleep(moment - time.monotonic())
        (part,) = cut(run, sequence, 0, block)
        await stream.publish(part.subject, part.encode())
    return due


async def begin(lab: RunningLab, clients: dict[str, Client], open_runs: OpenRuns) -> list[str]:
    """A run in each chamber. It returns when the last has begun, since no real lab starts them all in one instant."""
    for name, client in clients.items():
        open_runs[name].append(run := f"{name}.{secrets.token_hex(8)}")
        first = start_of(described(name), run, sample=run)
        await client.jetstream(timeout=PATIENCE_SECONDS).publish(first.subject, first.encode())
    await asyncio.to_thread(wait_for, lambda: any(each["run"] == run for each in lab.get(f"/v1/products/{name}/runs")))
    await asyncio.sleep(len(clients) * SECONDS_FOR_A_START)
    return [open_runs[name][-1] for name in clients]


async def one_step(lab: RunningLab, count: int, open_runs: OpenRuns, audience: Executor) -> tuple[list, str]:
    """The delays of each round, and how busy each process was in the last."""
    names = [f"c{number}" for number in range(count)]
    watched = [names[number % count] for number in range(live.SUBSCRIBERS)]
    blocks, dice = blocks_of_scan(live.SECONDS * live.BLOCKS_PER_SECOND, live.POINTS), random.Random(0)
    clients, rounds = {name: await nats.connect(lab.nats_url) for name in names}, []
    beats = [asyncio.create_task(beat(client, name, open_runs[name])) for name, client in clients.items()]
    for _ in range(live.ROUNDS):
        runs = await begin(lab, clients, open_runs)
        start = time.monotonic() + live.GRACE_SECONDS
        hearing = asyncio.wrap_future(audience.submit(live.subscribe, lab.port, watched, start))
        starts = [start + dice.random() / live.BLOCKS_PER_SECOND for _ in names]
        sending = asyncio.gather(*(sweep(*each, blocks) for each in zip(clients.values(), runs, starts, strict=True)))
        await asyncio.sleep(start - time.monotonic())
        before = processor_seconds(lab)
        await asyncio.sleep(live.SECONDS)
        spent = processor_seconds(lab) - before
        rounds.append(live.delays_of(dict(zip(names, await sending, strict=True)), watched, await hearing))
    for task, client in zip(beats, clients.values(), strict=True):
        task.cancel()
        await client.close()
    return rounds, ", ".join(f"{name} {seconds / live.SECONDS:.2f}" for name, seconds in spent.most_common(5))


def measure(new_lab: NewLab = new_lab) -> list[Figure]:
    figures, alone, open_runs = [], np.inf, defaultdict(list)
    with new_lab() as lab, other_process() as audience:
        for number in range(max(STEPS)):
            lab.register(f"c{number}")
        audience.submit(live.subscribe, lab.port, [], 0).result()
        for count in STEPS:
            rounds, cores = uvloop.run(one_step(lab, count, open_runs, audience))
            median, slow, lost = live.summary_ms(count, rounds)
            progress(f"cores in use: {cores}")
            if count == 1:
                alone = np.median(slow)
            else:
                figures.append(live.figure(f"{count} gateways without spools", alone, median, slow, lost))
    return figures
