"""What is there with the unit switched off. It is marked, and never subtracted from a level."""

from collections.abc import Sequence

import numpy as np

from emclab.judging.arrays import Bools, Ints
from emclab.judging.emissions import Comparison, is_over
from emclab.judging.readings import Readings, raised_by_db
from emclab.measurement import Floats

# 5.7.3 asks this much between the ambient and the limit of radiated power. Elsewhere less than 6 dB earns a warning.
CLEARANCE_DB, ADVISED_CLEARANCE_DB = 10.0, 6.0
# An emission is marked when the ambient comes this close to it.
MARK_DB = 6.0
# A signal is the unit's if it stands this far over what is there with the unit off.
OVER_AMBIENT_DB = 6.0


def ambient_at(readings: Readings, points: Ints, ambients: Sequence[Readings]) -> Floats:
    """The ambient level beside each of these points, or −∞ where none was measured."""
    hertz = readings.frequency_hz[points]
    level = np.full(len(points), -np.inf)
    for ambient in ambients:
        if ambient.unit != readings.unit or not ambient.fits(readings.info.conditions):
            continue
        grid = ambient.grid
        above, below = grid.frequency_hz.searchsorted(hertz), grid.frequency_hz.searchsorted(hertz, "right") - 1
        for beside in (np.minimum(above, len(grid.frequency_hz) - 1), np.maximum(below, 0)):
            reach_hz = np.maximum(readings.reach_hz[points], grid.step_at(beside))
            near = (np.abs(grid.frequency_hz[beside] - hertz) <= reach_hz) & ~np.isin(beside, ambient.missing)
            there = ambient.trace.level[beside] + grid.correction_db[beside] + raised_by_db(ambient.measurement.method)
            level = np.where(near, np.fmax(level, there), level)
    return level


def may_be_ambient(comparison: Comparison, ambients: Sequence[Readings]) -> Bools:
    """Excesses that the ambient could account for, if it added to the unit's own signal in phase.

    An ambient 10 dB under the limit accounts for none: 5.7.3 takes it to be harmless.
    """
    readings = comparison.readings
    doubted = np.zeros(len(comparison.over), dtype=bool)
    if ambients:
        points = np.flatnonzero(comparison.over)
        ambient_db = ambient_at(readings, points, ambients) - readings.level[points]
        limit_db = -comparison.excess_db[points]  # Like the ambient, relative to the level.
        enough = 10 ** (ambient_db / 20) + 10 ** (limit_db / 20) >= 1
        doubted[points] = enough & is_over(ambient_db + CLEARANCE_DB - limit_db)
    return doubted
