"""Judges the invented readings of judging.toml, by the function that judges a lab's runs."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from emclab.judging import judge
from emclab.measurement import Correction, Measurement, Method, Trace, TraceInfo
from emclab.names import Text
from emclab.setup import Setup
from emclab.standards import load_limit_set
from emclab_cli.validation.example import TOPICS, Example, Value, attempt, table_of, with_tuples

_NOISE_DB = 0.5


def judging_examples() -> Iterator[Example]:
    cases = table_of("judging.toml")
    for topic in TOPICS:
        for case in cases.get(topic, ()):
            inputs = {"standard": "cispr13-jp", "setup": {"test": "mains"}} | case
            title, reference, expected = (inputs.pop(name) for name in ("title", "reference", "expected"))
            found = attempt(partial(_judged, **inputs))
            obtained = {name: value for name, value in found.items() if name in (*expected, "error")}
            yield Example(topic, Text(*title), reference, inputs, expected, obtained)


def _judged(standard: str, setup: dict[str, Any], runs: list[dict[str, Any]]) -> dict[str, Value]:
    measurements = [_measurement(f"run {number}", **run) for number, run in enumerate(runs, 1)]
    result = judge(load_limit_set(standard), Setup(**with_tuples(setup)), measurements)
    found: dict[str, Value] = {
        "verdict": result.verdict,
        "objections": ", ".join(sorted({each.kind for each in result.objections})),
    }
    if worst := result.worst:
        found |= {"level": worst.level, "unit": worst.unit, "limit": worst.limit, "margin": worst.margin_db}
    return found


def _measurement(
    run: str,
    traces: list[dict[str, Any]],
    corrections: list[dict[str, Any]] | None = None,
    in_chamber: bool = False,
    **method: Any,
) -> Measurement:
    chain = tuple(_correction(**each) for each in corrections or ())
    made = tuple(_trace(**each) for each in traces)
    return Measurement(made, Method(corrections=chain, **method), run, in_chamber=in_chamber)


def _correction(db: list[float], mhz: list[float] | None = None, **link: Any) -> Correction:
    hertz = tuple(each * 1e6 for each in mhz or ())
    return Correction(name=link["kind"], value_db=tuple(map(float, db)), frequency_hz=hertz, **link)


def _trace(
    finals: list[list[float]] | None = None,
    floor: float = 0,
    lines: list[list[float]] | None = None,
    mhz: tuple[float, float] = (0.15, 30),
    **stated: Any,
) -> Trace:
    stated.setdefault("unit", "dBuV")
    if finals:
        at_mhz, level = np.array(finals, dtype=float).T
        return Trace(at_mhz * 1e6, level, TraceInfo(kind="finals", **stated))
    step_hz = 5e3 if mhz[1] <= 30 else 50e3
    hertz = np.arange(round(mhz[0] * 1e6), mhz[1] * 1e6 + 1, step_hz)
    level = np.random.default_rng(0).uniform(floor - _NOISE_DB, floor + _NOISE_DB, len(hertz))
    for line_mhz, reading in lines or ():
        level[np.abs(hertz - line_mhz * 1e6).argmin()] = reading
    return Trace(hertz, level, TraceInfo(**stated))
