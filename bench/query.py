"""GET /v1/products/ID/compliance with a reader's token, among 10,000 products and among 100, beside an empty route."""

import asyncio
import random
import re
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import uvloop
from fastapi import FastAPI

from bench.figure import Figure
from bench.lab import NewLab, new_lab, progress
from emclab_common.http.ports import free_port
from emclab_common.settings import Settings
from emclab_common.store.database import Store
from emclab_reporting.tables import answers, products
from tests.running import RunningLab, mains_scan
from tests.servers import HttpServer

MANY, FEW = 10_000, 100
CONNECTIONS = 16
ROUNDS = 9
ROUND_SECONDS = 0.7
# Two rates that differ by less than this share are alike: rounds on one server differ as much.
NOISE = 0.1

empty = FastAPI()


@empty.get("/healthz")
async def nothing() -> dict[str, str]:
    return {}


def empty_server(folder: str) -> HttpServer:
    """On the same server, event loop and HTTP parser as the lab's services."""
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "bench.query:empty", "--port", port, "--no-access-log"]
    return HttpServer([*command, "--no-server-header"], Path(folder) / "empty.log", port, {})


async def multiply(lab: RunningLab, count: int) -> None:
    """Copies of what reporting holds on product 0, since measuring 10,000 products would take minutes."""
    database_url = lab.command[-1] if "--database-url" in lab.command else None
    store = Store(Settings(data=lab.data, database_url=database_url), "reporting")
    async with store.transaction() as transaction:
        for table in (products, answers):
            row = (await transaction.first(table.select().where(table.c.product_id == "p0")))._asdict()
            await transaction.execute(table.insert(), [row | {"product_id": f"p{n}"} for n in range(1, count)])
    await store.close()


def stocked(lab: RunningLab, count: int) -> list[bytes]:
    """Returns a request for each product, in no order."""
    lab.register("p0")
    for line in "LN":
        lab.submit("p0", "1", f"line={line}", mains_scan())
    lab.expect("p0", verdict="pass")
    asyncio.run(multiply(lab, count))
    token = lab.http.post("/v1/tokens", json={"name": "erp", "role": "reader"}).json()["token"]
    return [request(f"/v1/products/p{n}/compliance", token) for n in random.Random(0).sample(range(count), count)]


def request(path: str, token: str) -> bytes:
    return f"GET {path} HTTP/1.1\r\nHost: lab\r\nAuthorization: Bearer {token}\r\n\r\n".encode()


async def rate(port: int, requests: list[bytes]) -> float:
    """By a bare client: httpx is slower than the empty route, and would make every server look alike."""

    async def ask(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> int:
        answered = 0
        while time.perf_counter() < started + ROUND_SECONDS:
            writer.write(random.choice(requests))
            head = await reader.readuntil(b"\r\n\r\n")
            if not head.startswith(b"HTTP/1.1 200"):
                raise RuntimeError(head)
            await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
            answered += 1
        writer.close()
        return answered

    opened = [await asyncio.open_connection("127.0.0.1", port) for _ in range(CONNECTIONS)]
    started = time.perf_counter()
    return sum(await asyncio.gather(*(ask(*each) for each in opened))) / (time.perf_counter() - started)


def measure(new_lab: NewLab = new_lab) -> list[Figure]:
    with ExitStack() as stack:
        server = stack.enter_context(empty_server(stack.enter_context(tempfile.TemporaryDirectory())))
        targets = [(server.port, [request("/healthz", "none")])]
        for count in (MANY, FEW):
            progress(f"a lab of {count:,} products")
            lab = stack.enter_context(new_lab())
            targets.append((lab.port, stocked(lab, count)))
        laps = [[uvloop.run(rate(*target)) for target in targets] for _ in range(ROUNDS)]
    bare, many, few = map(statistics.median, zip(*laps, strict=True))
    return [
        Figure(
            work=f"Compliance query among {MANY:,} products",
            baseline=baseline,
            ratio=many / theirs,
            target=f"rate ≥ {least:.2g}",
            met=many >= least * theirs,
            detail=f"{many:,.0f} against {theirs:,.0f} requests/s",
        )
        for baseline, theirs, least in [("an empty FastAPI route", bare, 0.25), (f"{FEW} products", few, 1 - NOISE)]
    ]
