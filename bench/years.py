"""Queries among a million products. Start-up, backup and upgrade on five years of a busy lab's data.

A busy lab has 5 chambers, and each makes 4 runs on each of 250 days a year. A product has five units with two runs
each, so five years are 25,000 runs of 2,500 products. One product is really measured, and the others are copies.
docs/performance.md says what the copies leave out. BENCH_UPGRADE_SECONDS is how long the upgrade is watched.
"""

import io
import itertools
import os
import random
import sqlite3
import statistics
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import uvloop

from bench import query
from bench.copies import column_of, copy_answer, copy_product, product_id
from bench.figure import Figure
from bench.lab import processes, progress
from emclab.names import RULES_VERSION
from tests.running import RunningLab, mains_scan
from tests.servers import wait_for

CHAMBERS, RUNS_A_DAY, DAYS_A_YEAR, YEARS = 5, 4, 250, 5
RUNS = CHAMBERS * RUNS_A_DAY * DAYS_A_YEAR * YEARS
UNITS = 5
PRODUCTS = RUNS // (2 * UNITS)
MILLION = 1_000_000
FIRST_RELEASE = "ff76539"
UPGRADE_SECONDS = float(os.environ.get("BENCH_UPGRADE_SECONDS", "60"))
# The processor time of a start is counted until this long after the first pass.
SETTLE_SECONDS = 10

# The targets: so many times as long as in a small lab, or so many seconds.
TIMES_AS_LONG = 2
SEARCH_SECONDS = 1
NEW_PASS_SECONDS = 10
BACKUP_SECONDS = 180
SERVE_SECONDS = 60
JUDGE_AGAIN_SECONDS = 3600

_new_ids = (f"new-{number}" for number in itertools.count())


def seconds_of(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def within(work: str, seconds: float, allowed: float, detail: str = "") -> Figure:
    measured = f"{seconds:,.1f} s{detail}"
    return Figure(work, f"the {allowed:,} s allowed", seconds / allowed, "time ≤ 1", seconds <= allowed, measured)


def beside(work: str, baseline: str, ours: float, theirs: float, unit: str = "s") -> Figure:
    ratio, measured = ours / theirs, f"{ours:.1f} against {theirs:.1f} {unit}"
    return Figure(work, baseline, ratio, f"time ≤ {TIMES_AS_LONG}", ratio <= TIMES_AS_LONG, measured)


def gigabytes(lab: RunningLab) -> float:
    return sum(file.stat().st_size for file in lab.data.glob("*.sqlite")) / 1e9


def short_scan(unit: int, line: str) -> bytes:
    """Of 3,318 quasi-peak points, about the fewest that cover the range: noise, and one emission."""
    dice, khz = random.Random(f"{unit}{line}"), [*range(150, 30_000, 9), 30_000]
    rows = (f"{each},{34 + unit if each == 1050 else dice.gauss(20, 1):.1f}\n" for each in khz)
    return ("Frequency (kHz),QP (dBuV)\n" + "".join(rows)).encode()


def measure_original(lab: RunningLab) -> None:
    """Leaves the lab stopped, with one product that was ordered, measured in a job for each unit, and passed."""
    product = product_id(0)
    with lab:
        lab.register(product, units=UNITS, erp_reference=f"erp-{product}")
        for unit, line in itertools.product(range(UNITS), "LN"):
            lab.submit(product, f"{product}-{unit}", f"line={line}", short_scan(unit, line))
        lab.expect(product, verdict="pass", units_measured=UNITS)
        lab.http.put(f"/v1/products/{product}/order", json={}).raise_for_status()
        wait_for(lambda: not column_of(lab.data, "spools/files", "SELECT 1 FROM runs"), "the spool to empty")
    # No chamber was there to do them.
    at = datetime.now(UTC).replace(year=datetime.now(UTC).year - 1, day=1).strftime("%Y-%m-%d %H:%M:%S.%f")
    with closing(sqlite3.connect(lab.data / "scheduler.sqlite")) as database, database:
        database.execute(
            "INSERT INTO jobs (id, product_id, sample, modification, test, conditions, spans, extra, minutes, state,"
            " attempt, failures, chamber, created_at, started_at, ended_at) SELECT lower(hex(randomblob(5))),"
            " product_id, serial, '', 'mains', '[]', '[]', 0, 30, 'done', 1, 0, 'A', :at, :at, :at FROM samples",
            {"at": at},
        )


def new_product_seconds(lab: RunningLab) -> float:
    """From registering a product, through two uploads, to its pass."""
    product, scans, started = next(_new_ids), [mains_scan(), mains_scan()], time.perf_counter()
    lab.register(product)
    for line, scan in zip("LN", scans, strict=True):
        lab.submit(product, "1", f"line={line}", scan)
    path = f"/v1/products/{product}/compliance"
    wait_for(lambda: lab.http.get(path).json().get("verdict") == "pass", f"the pass of {product}", seconds=600)
    return time.perf_counter() - started


def new_work(lab: RunningLab, during: str, is_over: Callable[[], bool]) -> Figure:
    laps = [new_product_seconds(lab)]
    while not is_over():
        time.sleep(2)
        laps.append(new_product_seconds(lab))
    detail = f" at worst; median {statistics.median(laps):.1f} s of {len(laps)}"
    return within(f"A new product's pass during {during}", max(laps), NEW_PASS_SECONDS, detail)


@contextmanager
def started(lab: RunningLab) -> Iterator[tuple[float, float]]:
    """The seconds until it gives a pass, and the processor seconds until it has had time to settle."""
    began = time.perf_counter()
    with lab:
        lab.expect(product_id(0), verdict="pass")
        seconds = time.perf_counter() - began
        time.sleep(SETTLE_SECONDS)
        yield seconds, sum(sum(member.cpu_times()[:2]) for member in processes(lab))


def starts(among: str, ours: tuple[float, float], theirs: tuple[float, float]) -> list[Figure]:
    return [
        beside(f"Start with {among}, to the first pass", "one product", ours[0], theirs[0]),
        beside(f"Start with {among}: processor time", "one product", ours[1], theirs[1]),
    ]


def backup(lab: RunningLab) -> list[Figure]:
    target = lab.data.parent / "backup.zip"
    with ThreadPoolExecutor(1) as pool:
        taken = pool.submit(seconds_of, lambda: lab.emclab("backup", target, "--data", lab.data).check_returncode())
        meanwhile = new_work(lab, "the backup", taken.done)
    sizes = f" for {gigabytes(lab):.1f} GB, into {target.stat().st_size / 1e9:.1f} GB"
    target.unlink()
    return [within("Back up five years, while the lab runs", taken.result(), BACKUP_SECONDS, sizes), meanwhile]


def time_queries(lab: RunningLab, count: int) -> tuple[float, dict[str, float]]:
    """Requests a second by id, and the milliseconds that each kind of list takes."""
    dice, token = random.Random(0), lab.http.headers["Authorization"].split()[1]
    by_id = [
        query.request(f"/v1/products/{product_id(dice.randrange(count))}/compliance", token) for _ in range(30_000)
    ]
    rate = statistics.median(uvloop.run(query.rate(lab.port, by_id)) for _ in range(query.ROUNDS))

    def milliseconds(found: int, **filters: object) -> float:
        def ask() -> None:
            if len(items := lab.get("/v1/compliance", **filters)["items"]) != found:
                raise RuntimeError(f"{filters} should find {found} products, and finds {len(items)}")

        return 1e3 * statistics.median(seconds_of(ask) for _ in range(5))

    middle = product_id(count // 2)
    return rate, {
        "ERP reference": milliseconds(1, erp_reference=f"erp-{middle}"),
        "serial": milliseconds(1, serial=f"{middle}-1"),
        "a page": milliseconds(100, after=middle),
        "passes": milliseconds(100, verdict="pass", after=middle),
        "fails": milliseconds(0, verdict="fail"),
        "archived": milliseconds(0, archived=True),
        "standard": milliseconds(10, standard="cispr13-jp", after=product_id(0), limit=10),
        "search": milliseconds(0, search="no such words"),
    }


def queries(ours: tuple[float, dict[str, float]], theirs: tuple[float, dict[str, float]]) -> list[Figure]:
    (rate, lists), (their_rate, their_lists), few = ours, theirs, f"{PRODUCTS:,} products"
    least, search_ms = 1 - query.NOISE, lists.pop("search")
    progress(", ".join(f"{kind} {ms:.1f} against {their_lists[kind]:.1f} ms" for kind, ms in lists.items()))
    worst = max(lists, key=lambda kind: lists[kind] / their_lists[kind])
    return [
        Figure(
            work="Compliance query among a million products",
            baseline=few,
            ratio=rate / their_rate,
            target=f"rate ≥ {least:.2g}",
            met=rate >= least * their_rate,
            detail=f"{rate:,.0f} against {their_rate:,.0f} requests/s",
        ),
        beside(f"The worst of {len(lists)} lists among them: {worst}", few, lists[worst], their_lists[worst], "ms"),
        within("A search of their names that finds nothing", search_ms / 1e3, SEARCH_SECONDS),
    ]


def of_this_version(folder: str) -> list[Figure]:
    lab = RunningLab(folder)
    measure_original(lab)
    with started(lab) as small:
        pass
    progress(f"{RUNS:,} runs of {PRODUCTS:,} products")
    copy_product(lab.data, PRODUCTS)
    os.sync()
    with started(lab) as large:
        few = time_queries(lab, PRODUCTS)
        figures = [*starts("five years", large, small), *backup(lab)]
    progress("a million products")
    copy_answer(lab.data, PRODUCTS, MILLION)
    os.sync()
    with started(lab) as large:
        return [*figures, *starts("a million answers", large, small), *queries(time_queries(lab, MILLION), few)]


def first_releases_lab(folder: str) -> RunningLab:
    """It runs that commit's code, with the libraries that are installed now."""
    source, lab = Path(folder) / "source", RunningLab(folder)
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(source, filter="data")
    packages = [source / "cli", *source.glob("libs/*"), *source.glob("services/*")]
    lab.options["env"]["PYTHONPATH"] = os.pathsep.join(map(str, packages))
    return lab


def upgrade(folder: str) -> list[Figure]:
    progress("five years in the first release's format")
    measure_original(first_releases_lab(folder))
    lab = RunningLab(folder)
    if column_of(lab.data, "statistics", "SELECT max(number) FROM migrations") != [1]:
        raise RuntimeError("the first release's code did not run")
    copy_product(lab.data, PRODUCTS)
    os.sync()
    size_gb, began = gigabytes(lab), time.perf_counter()

    def passed_again() -> int:
        """The gate allows it only when every result of the product is by the present rules."""
        passed = f"product_id LIKE 'prod-%' AND verdict = 'pass' AND rules_version = {RULES_VERSION}"
        return column_of(lab.data, "reporting", f"SELECT count(*) FROM answers WHERE {passed}")[0]

    with lab:
        serving = time.perf_counter()
        meanwhile = new_work(
            lab, "the upgrade", lambda: passed_again() == PRODUCTS or time.perf_counter() > serving + UPGRADE_SECONDS
        )
        done, watched = passed_again(), time.perf_counter() - serving
    whole = watched * PRODUCTS / done if done else float("inf")
    estimate = "" if done == PRODUCTS else f", estimated from {done} products in {watched:.0f} s"
    return [
        within("Upgrade five years: until the lab serves", serving - began, SERVE_SECONDS, f" for {size_gb:.1f} GB"),
        meanwhile,
        within("Upgrade five years: until all is judged again", whole, JUDGE_AGAIN_SECONDS, estimate),
    ]


def measure() -> list[Figure]:
    figures = []
    for part in (of_this_version, upgrade):
        with tempfile.TemporaryDirectory(prefix="emclab-bench-") as folder:
            figures += part(folder)
    return figures
