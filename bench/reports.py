"""Drafting and issuing a usual report and one of ten times its size, in a running lab.

The usual product has five units, each with four mains and two radiated runs, and eight searches in a radiated run.
The large one has ten operating modes instead of one. Time is that of the processor, in all of the lab's processes,
background work included. A draft is made three times, and the slowest counts. Memory is the most that the
lab's processes together held beyond what they held before the request, looked at every 50 ms.
"""

import asyncio
import io
import secrets
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

import httpx
import numpy as np
import psutil
import pypdf
import uvloop

from bench.figure import Figure
from bench.lab import Chamber, connected, new_lab, processes, progress
from emclab_common.messages.products import RunFacts
from emclab_common.messages.runs import RunStart
from tests.reporting.reports import campaign
from tests.reporting.reports.made import LETTERHEAD
from tests.running import RunningLab
from tests.runs import described

UNITS, ROUNDS = 5, 3
MOST_S, MOST_MB = 3, 1000
# For the services to finish with the runs. Whatever they still do after it counts against the report.
SETTLING_S = 10


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def measure_in(lab: RunningLab, product: str, modes: int) -> None:
    description, dice = campaign.description(UNITS, modes), np.random.default_rng(0)
    lab.register(product, **description)
    revision = described(product, **description).revision

    def send(chamber: Chamber) -> None:
        for unit in range(UNITS):
            for needed in revision.plan.requirements:
                run = f"{chamber.name}.{secrets.token_hex(8)}"
                measured, searches = campaign.measure(needed.test, dice, run)
                what = {"sample": f"S{unit + 1}", "test": needed.test, "conditions": needed.conditions}
                facts = RunFacts(**what, accepted_at=datetime.now(UTC), operator="bench", simulated=True)
                start = RunStart(run=run, revision=revision, setup=needed.setup, facts=facts, method=measured.method)
                chamber.spool.begin(start)
                for number, trace in enumerate(measured.traces):
                    chamber.spool.add(run, number, trace)
                chamber.spool.stop(run, "completed", searches=searches)

    async def sending() -> None:
        async with connected(lab, 1) as chambers:
            await asyncio.to_thread(send, chambers.all[0])
            await chambers.emptied()

    uvloop.run(sending())
    lab.expect(product, verdict="pass", units_measured=UNITS)
    time.sleep(SETTLING_S)


def held_mb(lab: RunningLab) -> float:
    """RSS, workers included."""
    sizes = set()
    for member in processes(lab):
        with suppress(psutil.Error):
            # A set, since between fork and exec a new process shows its parent's memory as its own.
            sizes.add(member.memory_info())
    return sum(size.rss for size in sizes) / 1e6


def cost_of(lab: RunningLab, request: Callable[[], httpx.Response]) -> tuple[Cost, httpx.Response]:
    services = processes(lab)

    def processor_s() -> float:
        return sum(sum(member.cpu_times()[:4]) for member in services)  # With that of the workers that have ended.

    before_s, before_mb = processor_s(), held_mb(lab)
    most_mb = before_mb
    with ThreadPoolExecutor(1) as thread:
        answer = thread.submit(request)
        while not answer.done():
            most_mb = max(most_mb, held_mb(lab))
            time.sleep(0.05)
    seconds = processor_s() - before_s
    return Cost(seconds, most_mb - before_mb), answer.result().raise_for_status()


def costs(lab: RunningLab, modes: int) -> tuple[dict[str, Cost], int]:
    """By the work, and the number of pages of the PDF."""
    product, found = f"modes-{modes}", {}
    measure_in(lab, product, modes)
    for work, file in (("Draft as Word", "report.docx"), ("Draft as PDF", "report.pdf")):
        path = f"/v1/products/{product}/{file}"
        rounds = [cost_of(lab, lambda path=path: lab.http.get(path, timeout=600)) for _ in range(ROUNDS)]
        found[work] = Cost(max(cost.seconds for cost, _ in rounds), max(cost.megabytes for cost, _ in rounds))
        progress(f"{work}, {product}: {', '.join(f'{cost.seconds:.2f} s' for cost, _ in rounds)}")
    pdf = rounds[-1][1]
    draft = {"draft": pdf.headers["Emclab-Draft"]}
    found["Issue"], _ = cost_of(lab, lambda: lab.http.post(f"/v1/products/{product}/reports", json=draft, timeout=900))
    return found, len(pypdf.PdfReader(io.BytesIO(pdf.content)).pages)


def measure() -> list[Figure]:
    with new_lab() as lab:
        lab.http.put("/v1/letterhead", json=LETTERHEAD.model_dump()).raise_for_status()
        (usual, pages), (large, many_pages) = costs(lab, 1), costs(lab, 10)
    figures, growth = [], many_pages / pages
    for work, small in usual.items():
        seconds, megabytes = large[work].seconds, large[work].megabytes
        if work != "Issue":
            share, detail = small.seconds / MOST_S, f"{small.seconds:.2f} s of processor time"
            figures.append(
                Figure(f"{work}, {pages} pages", f"the {MOST_S} s allowed", share, "time ≤ 1", share <= 1, detail)
            )
        name, ratio = f"{work}, {many_pages} pages", seconds / small.seconds
        times = f"{seconds:.1f} s against {small.seconds:.1f} s of processor time"
        memory = f"{megabytes:.0f} MB more RSS in the lab; {small.megabytes:.0f} MB for {pages} pages"
        figures += [
            Figure(f"{name}: time", f"{pages} pages", ratio, f"time ≤ {growth:.1f}", ratio <= growth, times),
            Figure(f"{name}: memory", "the 1 GB allowed", megabytes / MOST_MB, "RSS ≤ 1", megabytes <= MOST_MB, memory),
        ]
    return figures
