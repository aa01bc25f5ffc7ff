"""What a benchmark reports: a ratio to a baseline measured in the same run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    work: str
    baseline: str
    ratio: float
    # In words, such as "time ≤ 1" or "rate ≥ 0.33".
    target: str
    met: bool
    # The absolute figures behind the ratio.
    detail: str
