"""A worked example, after it has been run."""

import math
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, Literal

from emclab.names import Text

# Expected values are written to 0.01 dB, as reports print them.
TOLERANCE = 0.005

Topic = Literal["corrections", "detectors", "statistic", "uncertainty", "objections", "limits"]
TOPICS: dict[Topic, Text] = {
    "corrections": Text("Corrections", "補正"),
    "detectors": Text("Detectors and verdicts", "検波器と判定"),
    "statistic": Text("The 80 %/80 % rule", "80 %/80 % ルール"),
    "uncertainty": Text("Uncertainty", "不確かさ"),
    "objections": Text("Objections", "異議"),
    "limits": Text("Limits", "許容値"),
}

# None stands for "no limit" or "no value".
Value = float | str | None


@dataclass(frozen=True)
class Example:
    topic: Topic
    title: Text
    # The clause or the arithmetic that the expected values come from.
    reference: str
    inputs: Mapping[str, Any]
    expected: Mapping[str, Value]
    obtained: Mapping[str, Value]

    @property
    def agrees(self) -> bool:
        return all(name in self.obtained and same(value, self.obtained[name]) for name, value in self.expected.items())


def same(expected: Value, obtained: Value) -> bool:
    if isinstance(expected, int | float) and isinstance(obtained, int | float):
        return abs(expected - obtained) <= TOLERANCE + 1e-9
    return expected == obtained


def figure(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def attempt(work: Callable[[], Mapping[str, Value]]) -> Mapping[str, Value]:
    """An example that breaks is one that disagrees, and the record is still written."""
    try:
        return work()
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}


def table_of(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath(name).read_text(encoding="utf-8"))


def with_tuples(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}
