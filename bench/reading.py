"""Reading a generated table of unknown layout, against NumPy told the layout."""

import io
import timeit

import numpy as np

from bench.figure import Figure
from emclab.readers import read

ROWS = 1_000_000


def measure() -> list[Figure]:
    levels = np.random.default_rng(0).normal(30, 5, ROWS).tolist()
    rows = "".join(f"{30 + i / 1000:.3f},{level:.2f}\r\n" for i, level in enumerate(levels))
    data = f"周波数(MHz),尖頭値(dBμV)\r\n{rows}".encode("cp932")

    def told() -> object:
        return np.loadtxt(io.BytesIO(data), delimiter=",", skiprows=1, encoding="cp932")

    ours, theirs = (min(timeit.repeat(work, number=1, repeat=3)) for work in (lambda: read(data), told))
    figure = Figure(
        work=f"Read a Shift-JIS table of {ROWS:,} rows",
        baseline="numpy.loadtxt, told the layout",
        ratio=ours / theirs,
        target="time ≤ 3",
        met=ours <= 3 * theirs,
        detail=f"{ours:.2f} s against {theirs:.2f} s",
    )
    return [figure]
