"""The readings that guided the search for an emission's maximum. They are for plots, and judging never sees them."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from emclab.corrections import correction_db, level_unit
from emclab.measurement import Method
from emclab.names import LimitDetector, Unit


@dataclass(frozen=True, kw_only=True)
class AxisScan:
    """The level at each angle in degrees, or at each height in metres. Positions rise."""

    positions: tuple[float, ...]
    levels: tuple[float, ...]
    # Where the other axis stood meanwhile.
    other_axis_at: float | None = None

    @property
    def highest(self) -> tuple[float, float]:
        """The position and its level."""
        return max(zip(self.positions, self.levels, strict=True), key=lambda each: each[1])


@dataclass(frozen=True, kw_only=True)
class MaximumSearch:
    """The last turn and the last height scan of one emission. An axis that is moved by hand has none."""

    frequency_hz: float
    detector: LimitDetector
    unit: Unit = "dBuV"
    azimuth: AxisScan | None = None
    height: AxisScan | None = None


def corrected(search: MaximumSearch, method: Method) -> MaximumSearch:
    """Through the run's chain. In a substitution, or beyond a table, it stays the receiver's indication."""
    if method.substitution:
        return search
    added_db = float(correction_db(np.array([search.frequency_hz]), search.unit, method)[0])
    if not np.isfinite(added_db):
        return search

    def raised(scan: AxisScan | None) -> AxisScan | None:
        return scan and replace(scan, levels=tuple(round(level + added_db, 2) for level in scan.levels))

    unit = level_unit(search.unit, method, get_args(Unit))
    return replace(search, unit=unit, azimuth=raised(search.azimuth), height=raised(search.height))
