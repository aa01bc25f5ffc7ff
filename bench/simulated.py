"""Runs simulated measurements side by side. Their times are on the simulator's clock, so load changes nothing."""

import multiprocessing
import os
import tempfile
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

from emclab_gateway.spool import Spool

Case = tuple[Hashable, ...]


def on_all_cores(work: Callable[..., float], cases: Sequence[Case]) -> dict[Case, float]:
    """`work` is given a case's values, and then a spool of its own."""
    with (
        patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"),  # NumPy's idle threads would spin on the other cores.
        ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool,
    ):
        started = {case: pool.submit(_with_spool, work, case) for case in cases}
        return {case: future.result() for case, future in started.items()}


def _with_spool(work: Callable[..., float], case: Case) -> float:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        return work(*case, Spool(Path(folder) / "spool.sqlite"))
