"""Which frequencies a scan has looked at."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emclab import bands
from emclab.judging.arrays import Bools, Ints
from emclab.judging.grid import STEP_SLACK, Grid
from emclab.measurement import Floats
from emclab.names import Band


@dataclass(frozen=True, eq=False)
class Spans:
    """Rising bands that do not touch. A scan whose steps are too wide has one for every point, hence arrays."""

    low_hz: Floats
    high_hz: Floats

    @staticmethod
    def union(parts: Sequence["Spans"]) -> "Spans":
        low = np.concatenate([np.empty(0), *(part.low_hz for part in parts)])
        high = np.concatenate([np.empty(0), *(part.high_hz for part in parts)])
        order = np.argsort(low, kind="stable")
        low, reach = low[order], np.maximum.accumulate(high[order])
        apart = np.flatnonzero(low[1:] > reach[:-1] * (1 + bands.SAME))
        return Spans(np.append(low[:1], low[apart + 1]), np.append(reach[apart], reach[-1:]))

    def hold(self, low_hz: Floats, high_hz: Floats) -> Bools:
        """Whether each of these bands lies inside."""
        started = self.low_hz.searchsorted(low_hz * (1 + bands.SAME), "right")
        return np.append(-np.inf, self.high_hz)[started] >= high_hz * (1 - bands.SAME)

    def gaps_in(self, band_hz: Band) -> "Spans":
        low = np.maximum(np.append(-np.inf, self.high_hz), band_hz[0])
        high = np.minimum(np.append(self.low_hz, np.inf), band_hz[1])
        left = high > low * (1 + bands.SAME)
        return Spans(low[left], high[left])

    def holding(self, hertz: Floats) -> Bools:
        return self.hold(hertz, hertz)


NOTHING = Spans(np.empty(0), np.empty(0))


def covered(grid: Grid, missing: Ints, ends_hz: Sequence[float], *, exactly: bool = False) -> Spans:
    """What a scan covers with a bandwidth that can prove a pass, or with `exactly` a fail as well.

    Each point covers half a bandwidth either side, and one step or bandwidth towards an end of the limit. Nothing
    reaches over a missing point.
    """
    hertz = grid.frequency_hz
    unfit = [stretch.points for stretch in grid.stretches if stretch.narrow or (exactly and stretch.wide)]
    # Runs of points end at each break, and before and after each missing point and unfit stretch.
    edges = [0, len(hertz), *(end for points in unfit for end in (points.start, points.stop))]
    cuts = np.sort(np.concatenate([edges, grid.breaks + 1, missing, missing + 1]))
    cuts = cuts[np.append(True, cuts[1:] != cuts[:-1])]
    first, last = cuts[:-1], cuts[1:] - 1
    usable = ~_among(first, missing)
    for points in unfit:
        usable &= (first < points.start) | (first >= points.stop)
    first, last = first[usable], last[usable]
    low = -_reach(grid, first, -1, missing, ends_hz)
    return Spans.union([Spans(low, _reach(grid, last, +1, missing, ends_hz))])


def _reach(grid: Grid, points: Ints, sign: int, missing: Ints, ends_hz: Sequence[float]) -> Floats:
    """How far the runs that end at these points reach. Frequencies are multiplied by the direction's sign."""
    hertz = sign * grid.frequency_hz[points]
    width = np.array([stretch.width_hz for stretch in grid.stretches])[grid.stretch_at(points)]
    inward_break = _among(points - (sign > 0), grid.breaks)
    resolution = np.where(inward_break, width, np.maximum(width, grid.step_at(points))) * STEP_SLACK
    reach = hertz + resolution / 2
    for end_hz in ends_hz:
        close = (reach < sign * end_hz) & (sign * end_hz <= hertz + resolution)
        reach[close] = sign * end_hz
    blocked = _among(points + sign, missing)
    beyond = sign * grid.frequency_hz[points[blocked] + sign]
    reach[blocked] = np.minimum(reach[blocked], beyond - np.abs(beyond) * 100 * bands.SAME)
    return reach


def _among(points: Ints, rising: Ints) -> Bools:
    return np.greater(rising.searchsorted(points, "right"), rising.searchsorted(points, "left"))
