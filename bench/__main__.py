"""`python -m bench [NAME…]` runs benchmarks, and prints the table of docs/performance.md."""

import argparse
import importlib
import os
import platform
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path

import psutil

from bench.figure import Figure

USUAL = (
    "judging",
    "reading",
    "start_up",
    "ingest",
    "live",
    "query",
    "tenfold",
    "reports",
    "storage",
    "idle",
    "planning",
    "chamber_time",
    "two_standards",
)
ON_REQUEST = ("endurance", "postgres", "capacity", "years")


def figures_of(name: str) -> list[Figure]:
    return importlib.import_module(f"bench.{name}").measure()


def machine() -> str:
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t :")
    return (
        f"{processor}, {os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}. Load average at the start: {psutil.getloadavg()[0]:.1f}."
    )


def row(figure: Figure) -> str:
    ratio = f"{figure.ratio:.2f}" if figure.ratio >= 0.1 else f"{figure.ratio:.2g}"
    cells = figure.work, figure.baseline, ratio, figure.target, "yes" if figure.met else "**no**", figure.detail
    return f"| {' | '.join(cells)} |"


def main() -> int:
    parser = argparse.ArgumentParser("python -m bench", epilog="Example: python -m bench ingest live")
    choices = f"{', '.join(USUAL)}; only by name: {', '.join(ON_REQUEST)}"
    parser.add_argument("names", nargs="*", metavar="NAME", help=choices)
    names = parser.parse_args().names or USUAL
    if unknown := [name for name in names if name not in USUAL + ON_REQUEST]:
        parser.error(f"there is no benchmark {unknown[0]!r}: choose from {', '.join(USUAL + ON_REQUEST)}")

    lines = [machine(), "", "| Work | Baseline | Ratio | Target | Met | Measured |", "|---|---|--:|---|---|---|"]
    broken = False
    for number, name in enumerate(names, 1):
        print(f"[{number}/{len(names)}] {name}", file=sys.stderr)
        started = time.monotonic()
        try:
            figures = figures_of(name)
        except Exception:  # The others' figures are still wanted.
            traceback.print_exc()
            broken = True
            continue
        lines += map(row, figures)
        met = sum(figure.met for figure in figures)
        print(f"      {met} of {len(figures)} met, in {time.monotonic() - started:.0f} s", file=sys.stderr)
    print("\n".join(lines))
    return int(broken)


if __name__ == "__main__":
    sys.exit(main())
