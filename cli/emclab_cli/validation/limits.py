"""Looks up every limit that ships, at each edge, on both sides of it, and in the middle of each slope."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from emclab.limits import limit_at
from emclab.names import Text
from emclab.setup import Setup
from emclab.standards import load_limit_set
from emclab_cli.validation.example import Example, Value, attempt, figure, table_of, with_tuples

Span = list[float]


def limit_examples() -> Iterator[Example]:
    for entry in table_of("limits.toml")["limit"]:
        for curve in entry["curves"]:
            options = {name: value for name, value in curve.items() if name not in ("spans", "at")}
            expected = dict(curve.get("at") or _expected(curve["spans"], entry))
            for standard in entry["standards"]:
                obtained = attempt(partial(_looked_up, standard, entry["setup"], options, [*expected]))
                by_name = {_named(mhz): limit for mhz, limit in expected.items()}
                title, inputs = Text(standard, standard), entry["setup"] | options
                yield Example("limits", title, entry["reference"], inputs, by_name, obtained)


def _expected(spans: list[Span], entry: dict[str, Any]) -> Iterator[tuple[float, float | None]]:
    """The standard's rule, coded a second time on purpose: where two ranges meet, the lower limit applies."""
    edges = {edge for span in spans for edge in span[:2]}
    beside = {round(edge + side * (0.001 if edge < 30 else 0.1), 3) for edge in edges for side in (-1, 1)}
    middles = {round((span[0] + span[1]) / 2, 3) for span in spans if len(span) == 4}
    for mhz in sorted(edges | beside | middles):
        limits = [_along(span, mhz, entry.get("slope", "log")) for span in spans if span[0] <= mhz <= span[1]]
        if not limits:
            yield mhz, None
        else:
            yield mhz, 20 * math.log10(min(limits)) if entry.get("microvolts") else min(limits)


def _along(span: Span, mhz: float, slope: str) -> float:
    if len(span) == 3:
        return span[2]
    low, high, first, last = span
    share = math.log(mhz / low) / math.log(high / low) if slope == "log" else (mhz - low) / (high - low)
    return first + share * (last - first)


def _looked_up(standard: str, setup: dict[str, Any], options: dict[str, Any], mhz: list[float]) -> dict[str, Value]:
    hertz = (np.array(mhz) * 1e6).round()
    _, limits = limit_at(load_limit_set(standard), Setup(**with_tuples(setup)), hertz, **options)
    return {_named(each): figure(limit) for each, limit in zip(mhz, limits, strict=True)}


def _named(mhz: float) -> str:
    return f"{mhz:g} MHz"
