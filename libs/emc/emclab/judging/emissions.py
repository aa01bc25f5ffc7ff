"""Holds one trace against one limit, and divides it into emissions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emclab.judging.arrays import Bools, Ints, changes, tops
from emclab.judging.readings import RANK, Readings
from emclab.measurement import Floats
from emclab.names import LimitDetector

# Tops no further apart than this many bandwidths are one emission.
ONE_EMISSION = 2


def is_over(excess_db: Floats) -> Bools:
    """The margin is rounded to 0.01 dB before it is judged, and a level equal to the limit passes."""
    return np.round(excess_db, 2) > 0


def slack_of(detector: str, limit_detector: LimitDetector) -> int:
    """How loosely a detector's reading bounds the level from above. At 0, a reading over the limit proves a fail.

    It counts in twos, which leaves room for a bandwidth that is too wide.
    """
    if detector not in RANK:
        return 0 if limit_detector == "pk" else 2 * len(RANK)
    return 2 * max(RANK[detector] - RANK[limit_detector], 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """Each array has a value for every point of the readings."""

    readings: Readings
    limit_detector: LimitDetector
    # Level − limit, and −∞ where either is lacking.
    excess_db: Floats
    over: Bools
    slack: Ints
    # A reading at or under the limit proves a pass here.
    can_pass: Bools

    @cached_property
    def emission(self) -> Ints:
        """Numbers the emissions. Only tops over the limit are joined, or noise would chain all of them into one."""
        readings = self.readings
        marks = readings.dips.copy()
        if readings.is_scan and self.over.any():
            starts = np.flatnonzero(marks)
            top = tops(np.where(self.over, readings.level, -np.inf), starts)
            loud = np.flatnonzero(self.over[top])
            apart_hz = np.diff(readings.frequency_hz[top[loud]])
            joined = apart_hz <= ONE_EMISSION * readings.bandwidth_hz[top[loud[1:]]] * (1 + 1e-9)
            bridged = np.zeros(len(starts) + 1, dtype=np.intp)
            bridged[loud[:-1][joined] + 1] += 1
            bridged[loud[1:][joined] + 1] -= 1
            marks[starts[np.cumsum(bridged[:-1]) > 0]] = False
        return np.cumsum(marks) - 1

    @cached_property
    def extent_hz(self) -> tuple[Floats, Floats]:
        """For each emission, its first and last frequency over the limit, or NaN."""
        starts = np.flatnonzero(changes(self.emission))
        hertz = np.where(self.over, self.readings.frequency_hz, np.nan)
        return np.fmin.reduceat(hertz, starts), np.fmax.reduceat(hertz, starts)

    @cached_property
    def broadband(self) -> Bools:
        """For each emission, whether it is over the limit for more than the width of a sub-range."""
        low_hz, high_hz = self.extent_hz
        return high_hz > low_hz * self.readings.scope.sub_range_ratio

    def parts(self, *kinds: Bools) -> Ints:
        """The first points of the parts that are settled one by one.

        An emission is cut where its source, what it can prove or one of the `kinds` changes. It is cut at the borders
        of sub-ranges too, unless it is narrow and the border runs through its top.
        """
        readings = self.readings
        marks = changes(self.emission, readings.limits.zone, self.slack, self.can_pass, *kinds)
        borders = np.flatnonzero(changes(readings.cell // 3))
        emission, hertz = self.emission[borders], readings.frequency_hz[borders]
        skirt_hz = ONE_EMISSION * readings.reach_hz[borders]
        low_hz, high_hz = self.extent_hz
        through = (low_hz[emission] - skirt_hz <= hertz) & (hertz <= high_hz[emission] + skirt_hz)
        marks[borders[~through | self.broadband[emission]]] = True
        return np.flatnonzero(marks)


def compare(readings: Readings, limit_detector: LimitDetector) -> Comparison:
    excess_db = np.fmax(readings.level - readings.limits.by_detector[limit_detector], -np.inf)
    slack = np.where(
        readings.peak_is_final, slack_of("qp", limit_detector), slack_of(readings.detector, limit_detector)
    )
    return Comparison(
        readings=readings,
        limit_detector=limit_detector,
        excess_db=excess_db,
        over=is_over(excess_db),
        slack=slack + (readings.wide | readings.limits.borrowed),
        can_pass=~readings.narrow & readings.can_pass(limit_detector),
    )
