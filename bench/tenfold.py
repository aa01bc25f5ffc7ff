"""Ten times the points, runs or products, beside the usual number."""

import asyncio
import secrets
import statistics
import time
import timeit
import tracemalloc
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import uvloop

from bench.figure import Figure
from bench.lab import blocks_of_scan, connected, new_lab, processes, progress, resident_mb
from emclab.judging import judge
from emclab.measurement import Measurement, Method, Trace
from emclab.readers import read
from emclab.setup import Setup
from emclab.standards import load_limit_set
from tests.running import RunningLab
from tests.servers import wait_for

# Seconds and megabytes.
Cost = tuple[float, float]


def points(count: int) -> Cost:
    (scan,) = blocks_of_scan(1, count)
    rows = "".join(f"{f:.1f},{level:.2f}\n" for f, level in np.column_stack([scan.frequency_hz, scan.level]).tolist())
    data, limit_set = f"Frequency (Hz),QP (dBuV)\n{rows}".encode(), load_limit_set("cispr13-jp")

    def work() -> None:
        if judge(limit_set, Setup(test="mains"), [Measurement(read(data).traces, Method())]).verdict != "pass":
            raise RuntimeError("the scan should pass")

    tracemalloc.start()
    work()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(timeit.repeat(work, number=1, repeat=5)), peak_bytes / 1e6


def _screening_scan(seed: int) -> list[Trace]:
    """Quasi-peak values clear a lot only from 6 dB under the average limit."""
    return [replace(block, level=block.level - 6) for block in blocks_of_scan(6, 1000, seed)]


def _wait_for_pass(lab: RunningLab, product: str, units: int) -> None:
    """Ten units at a time, so that only a lab that stops making progress runs out of time."""
    for done in range(10, units, 10):
        wait_for(lambda done=done: lab.get(f"/v1/products/{product}/compliance")["units_measured"] >= done)
    lab.expect(product, verdict="pass", units_measured=units)


def runs(lab: RunningLab, count: int, modes: int = 0) -> float:
    """All of one product, since its verdict is worked out again from all its results as each comes."""
    product, scans = secrets.token_hex(8), [_screening_scan(seed) for seed in range(count)]
    names = [f"mode {number}" for number in range(modes)]
    planned = [(line, mode) for mode in [{"mode": name} for name in names] or [{}] for line in "LN"]
    units = count // len(planned)
    lab.register(product, units=units, modes=names)

    async def sending() -> float:
        async with connected(lab, 1) as chambers:
            started, (chamber,) = time.perf_counter(), chambers.all
            for number, blocks in enumerate(scans):
                sample, (line, mode) = str(number // len(planned)), planned[number % len(planned)]
                await asyncio.to_thread(chamber.measure, product, sample, blocks, line, **mode)
            await asyncio.to_thread(_wait_for_pass, lab, product, units)
            seconds = time.perf_counter() - started
            await chambers.emptied()
        return seconds

    return uvloop.run(sending())


def in_ten_modes(lab: RunningLab, count: int) -> float:
    """A product has at most 100 units, so each of them makes 20 runs."""
    return runs(lab, count, modes=10)


def products(lab: RunningLab, count: int) -> float:
    ids, started = [secrets.token_hex(8) for _ in range(count)], time.perf_counter()
    for product in ids:
        lab.register(product)
    for product in ids:
        lab.expect(product, verdict="incomplete")
    return time.perf_counter() - started


def in_a_lab(work: Callable[[RunningLab, int], float], usual: int) -> list[Cost]:
    with new_lab() as lab:
        work(lab, usual // 2)  # What is done only once would flatter the ratio.
        seconds = statistics.median(work(lab, usual) for _ in range(3))  # One is too short to be steady.
        return [(seconds, resident_mb(processes(lab))), (work(lab, 10 * usual), resident_mb(processes(lab)))]


def measure() -> list[Figure]:
    figures = []
    for work, baseline, memory, costs in [
        ("Read and judge 1,000,000 points", "100,000", "allocated at most", lambda: map(points, (10**5, 10**6))),
        ("200 runs of one product, to its verdict", "20", "RSS of the lab", lambda: in_a_lab(runs, 20)),
        ("2,000 runs of one product, to its verdict", "200", "RSS of the lab", lambda: in_a_lab(in_ten_modes, 200)),
        ("Register and assess 500 products", "50", "RSS of the lab", lambda: in_a_lab(products, 50)),
    ]:
        progress(work)
        usual, tenfold = costs()
        details = f"{tenfold[0]:.2f} s against {usual[0]:.2f} s", f"{tenfold[1]:.0f} against {usual[1]:.0f} MB {memory}"
        for name, small, large, detail in zip(("time", "memory"), usual, tenfold, details, strict=True):
            figures.append(
                Figure(f"{work}: {name}", baseline, large / small, f"{name} ≤ 11", large <= 11 * small, detail)
            )
    return figures
