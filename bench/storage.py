"""What uploads come to on the lab's disk: its databases, its spool and its broker, once it has been stopped."""

import asyncio
import tempfile
import time
from pathlib import Path

import nats
import numpy as np

from bench.figure import Figure
from emclab_common.bus.connection import STREAMS
from tests.running import RunningLab
from tests.servers import wait_for

PRODUCTS, SAMPLES = 8, 5
STEP_HZ = 1000
IDLE_SECONDS = 10


def scan(seed: int) -> bytes:
    """A generated scan of the mains as a receiver exports it: noise to 0.01 dB, and 20 lines under the limit."""
    dice, hertz = np.random.default_rng(seed), np.arange(150_000, 30_000_001, STEP_HZ)
    quasi_peak = dice.normal(20, 1.5, len(hertz))
    quasi_peak[dice.integers(len(hertz), size=20)] = dice.uniform(34, 44, 20)
    average = quasi_peak - dice.normal(8, 1, len(hertz))
    rows = (f"{f / 1e6:.3f},{qp:.2f},{av:.2f}\n" for f, qp, av in zip(hertz, quasi_peak, average, strict=True))
    return ("Frequency (MHz),QP (dBuV),AV (dBuV)\n" + "".join(rows)).encode()


def megabytes(data: Path) -> tuple[float, float]:
    """Of the databases with the spool, and of everything else but the logs."""
    sizes = {
        file: file.stat().st_size / 1e6 for file in data.rglob("*") if file.is_file() and file.parent.name != "logs"
    }
    databases = sum(size for file, size in sizes.items() if ".sqlite" in file.name)
    return databases, sum(sizes.values()) - databases


def idle_seconds(data: Path) -> float:
    """Since the last event. The scheduler sends one some seconds after a product's last run."""
    return time.time() - max(file.stat().st_mtime for file in data.rglob(f"{STREAMS['event']}/msgs/*.blk"))


async def parts_in_broker(url: str) -> int:
    async with await nats.connect(url) as client:
        return (await client.jetstream().stream_info(STREAMS["run"])).state.messages


def measure() -> list[Figure]:
    uploaded_mb, seeds = 0.0, iter(range(2 * PRODUCTS * SAMPLES))
    with tempfile.TemporaryDirectory(prefix="emclab-bench-") as folder:
        with RunningLab(folder) as lab:
            for product in map(str, range(PRODUCTS)):
                lab.register(product, units=SAMPLES)
                for sample in map(str, range(SAMPLES)):
                    for line in "LN":
                        file = scan(next(seeds))
                        lab.submit(product, sample, f"line={line}", file)
                        uploaded_mb += len(file) / 1e6
                lab.expect(product, units_measured=SAMPLES)
            wait_for(lambda: not asyncio.run(parts_in_broker(lab.nats_url)), "the broker to drop what is stored")
            wait_for(lambda: idle_seconds(lab.data) >= IDLE_SECONDS, "the lab to be idle")
        databases_mb, broker_mb = megabytes(lab.data)
    ratio = (databases_mb + broker_mb) / uploaded_mb
    detail = f"{databases_mb:.1f} MB of databases and {broker_mb:.1f} MB in the broker, against {uploaded_mb:.1f} MB"
    return [
        Figure(
            f"Disk taken by {2 * PRODUCTS * SAMPLES} uploaded scans",
            "their own size",
            ratio,
            "size ≤ 1",
            ratio <= 1,
            detail,
        )
    ]
