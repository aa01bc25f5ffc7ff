"""A generated million-point radiated scan, judged through two correction tables, beside a plain script."""

import time
from collections.abc import Callable
from itertools import count

import applyaf
import numpy as np
from scipy.signal import find_peaks

from bench.figure import Figure
from emclab.corrections import correction_db
from emclab.judging import judge
from emclab.measurement import Correction, Floats, Measurement, Method, Trace, TraceInfo
from emclab.setup import Setup
from emclab.standards import load_limit_set

POINTS = 1_000_000
ROUNDS = 9
TABLE_HZ = np.geomspace(25e6, 1100e6, 200)
ANTENNA_DB = 14 + 12 * np.log10(TABLE_HZ / 100e6) ** 2
CABLE_DB = 0.1 * np.sqrt(TABLE_HZ / 1e6)
METHOD = Method(
    corrections=tuple(
        Correction(kind=kind, name=kind, frequency_hz=tuple(TABLE_HZ.tolist()), value_db=tuple(values.tolist()))
        for kind, values in (("antenna", ANTENNA_DB), ("loss", CABLE_DB))
    ),
    distance_m=3,
)
INFO = TraceInfo(unit="dBuV", detector="qp")


def generated_scan() -> tuple[Floats, Floats]:
    """Noise some 20 dB under the limit, and 40 lines of which a few exceed it."""
    dice = np.random.default_rng(0)
    hertz = np.linspace(30e6, 1e9, POINTS)
    reading = dice.normal(0, 1.5, POINTS)
    for line_hz, top in zip(dice.uniform(31e6, 999e6, 40), dice.uniform(8, 26, 40), strict=True):
        near = slice(*hertz.searchsorted([line_hz - 300e3, line_hz + 300e3]))
        reading[near] = np.maximum(reading[near], top - 6 * ((hertz[near] - line_hz) / 60e3) ** 2)
    return hertz, reading


def script(hertz: Floats, reading: Floats) -> tuple[str, float]:
    """What an engineer would write: corrections, limit, the emissions within 10 dB of it, and a verdict."""
    log_hz, log_table = np.log10(hertz), np.log10(TABLE_HZ)
    level = reading + np.interp(log_hz, log_table, ANTENNA_DB) + np.interp(log_hz, log_table, CABLE_DB)
    limit = np.where(hertz <= 230e6, 40.0, 47.0)
    margin = np.round(limit - level, 2)
    peaks, _ = find_peaks(level, height=limit - 10, prominence=6)
    worst = peaks[np.argsort(margin[peaks])[:50]]
    covered = np.diff(hertz).max() <= 120e3 and np.isfinite(level).all()
    return "fail" if margin.min() < 0 else "pass" if covered else "incomplete", float(margin[worst[0]])


def quickest(*works: Callable[[], object]) -> list[float]:
    """Processor time, taken in turns, so that other work on the machine disturbs the ratio little."""
    seconds = np.empty((ROUNDS, len(works)))
    for lap, index in np.ndindex(seconds.shape):
        started = time.process_time()
        works[index]()
        seconds[lap, index] = time.process_time() - started
    return seconds.min(axis=0).tolist()


def measure() -> list[Figure]:
    limit_set, setup = load_limit_set("cispr32-b"), Setup(test="radiated")
    hertz, reading = generated_scan()
    unseen, shifts_hz = hertz.copy(), count(1)

    def ours(grid_hz: Floats) -> tuple[str, float]:
        result = judge(limit_set, setup, [Measurement((Trace(grid_hz, reading, INFO),), METHOD)])
        return result.verdict, result.worst.margin_db

    def on_a_new_grid() -> None:
        unseen[-1] = hertz[-1] - next(shifts_hz)
        ours(unseen)

    def columns(frequency_hz: Floats, decibels: Floats) -> np.ndarray:
        return np.rec.fromarrays([frequency_hz, decibels], names="frequency,amplitude_db").view(np.ndarray)

    if ours(hertz) != script(hertz, reading):
        raise RuntimeError(f"emclab finds {ours(hertz)} and the script {script(hertz, reading)}")
    tables = columns(hertz, reading), columns(TABLE_HZ, ANTENNA_DB), columns(TABLE_HZ, CABLE_DB)
    plain, new = quickest(lambda: script(hertz, reading), on_a_new_grid)
    again, repeated = quickest(lambda: script(hertz, reading), lambda: ours(hertz))
    theirs, corrected = quickest(
        lambda: applyaf.apply_antenna_factor(*tables), lambda: reading + correction_db(hertz, "dBuV", METHOD)
    )
    return [
        Figure(
            work=work,
            baseline=baseline,
            ratio=seconds / baseline_seconds,
            target=f"time ≤ {most:.2g}",
            met=seconds <= most * baseline_seconds,
            detail=f"{seconds * 1e3:.1f} ms against {baseline_seconds * 1e3:.1f} ms of processor time",
        )
        for work, baseline, seconds, baseline_seconds, most in [
            ("Judge a million-point scan", "a NumPy/SciPy script", new, plain, 1),
            ("Judge it again on the same grid", "the same script", repeated, again, 1 / 3),
            ("Correct a million points through two tables", "applyaf", corrected, theirs, 1),
        ]
    ]
