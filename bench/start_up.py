"""`emclab check` from start to exit, beside `python -c "import numpy"`.

It judges a generated export in the layout of an R&S receiver, or the real one that BENCH_EXPORT names.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.figure import Figure

ROUNDS = 15
POINTS = 13_268


def generated_export() -> bytes:
    """150 kHz to 30 MHz by three detectors."""
    dice = np.random.default_rng(0)
    hertz = np.minimum(150e3 + 2250 * np.arange(POINTS), 30e6)
    span = ["Start;150000.000000;Hz", "Stop;30000000.000000;Hz"]
    lines = ["Type;ESRP-7;", "Mode;Receiver;", *span, "x-Unit;Hz;", "y-Unit;dBµV;", "Scan Count;1;"]
    lines += ["Scan 1:", *span, "Step;2250.000000;Hz", "RBW;9000.000000;Hz", "Meas Time;1.000000;s"]
    for number, (detector, floor) in enumerate({"MAX PEAK": 20, "AVERAGE": 5, "QUASI PEAK": 12}.items(), 1):
        lines += [f"TRACE {number}:", "Trace Mode;CLR/WRITE;", f"Detector;{detector};", f"Values;{POINTS};"]
        lines += [f"{f:.6f};{level:.6f};" for f, level in zip(hertz, dice.normal(floor, 0.5, POINTS), strict=True)]
    return "".join(f"{line}\r\n" for line in lines).encode("latin-1")


def seconds_of(*command: object, says: bytes = b"") -> float:
    # The command turns NumPy's threads off for itself, so the baseline is spared them too.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    started = time.perf_counter()
    done = subprocess.run(list(map(str, command)), capture_output=True, env=environment)
    seconds = time.perf_counter() - started
    if done.stderr or says not in done.stdout:
        raise RuntimeError(f"{command} says {done.stdout + done.stderr}")
    return seconds


def measure() -> list[Figure]:
    real = os.environ.get("BENCH_EXPORT")
    with tempfile.TemporaryDirectory() as folder:
        generated = Path(folder) / "generated.DAT"
        generated.write_bytes(generated_export())
        check = Path(sys.executable).with_name("emclab"), "check", real or generated, "--test", "mains"
        laps = [
            (seconds_of(*check, says=b"worst margin"), seconds_of(sys.executable, "-c", "import numpy"))
            for _ in range(ROUNDS)
        ]
    ours, theirs = map(statistics.median, zip(*laps, strict=True))
    figure = Figure(
        work=f"`emclab check` on {Path(real).name if real else 'a generated 13,000-point, three-trace export'}",
        baseline='`python -c "import numpy"`',
        ratio=ours / theirs,
        target="time ≤ 4",
        met=ours <= 4 * theirs,
        detail=f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms",
    )
    return [figure]
