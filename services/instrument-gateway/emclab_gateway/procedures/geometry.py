"""Where the antenna, the turntable and the clamp go."""

import math
from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from emclab.procedure import PRESCAN_ANGLES, ProcedureSettings
from emclab.product import Requirement
from emclab.testkinds import TEST_KINDS
from emclab.testplan import HALF_WAVELENGTH_M
from emclab.units import LIGHT_M_S
from emclab_gateway.drivers.interfaces import Bench, SetupError
from emclab_gateway.procedures.operator import Position

# The top of a unit on the 0.8 m table (5.3.3). The higher the source, the finer the lobes in height.
_SOURCE_HEIGHT_M = 1.2
_LONGEST_HEIGHT_STEP_M = 0.4
TURN_STEP_DEG = 20.0
CLAMP_SHORTFALL_DB = 0.7
# As parts of the range of heights. They are uneven, so that no frequency has a null at all of them.
_PRESCAN_HEIGHTS = (0.0, 0.09, 0.24, 0.47, 0.85)
_PRESCAN_HEIGHTS_BY_HAND = (0.0, 0.15, 0.55)
# The repeated sweeps are made at some of the positions only, where an emission may read this much lower still.
_REPEATS_SHORTFALL_DB = 15.0
_CLAMP_REPEATS_M = (0.0, 0.2, 0.5, 1.0, 2.0)


@dataclass(frozen=True)
class Survey:
    """The positions of a prescan, in the order in which they are visited."""

    positions: list[Position]
    # How far under its maximum an emission may read at the best of them: up to 1 GHz, and above.
    shortfalls_db: tuple[float, float] = (0.0, 0.0)
    # The numbers of those that also get the repeated sweeps.
    repeated_at: Sequence[int] = (0,)

    def shortfall_db(self, frequency_hz: float, *, intermittent: bool = False) -> float:
        fewer_positions_db = _REPEATS_SHORTFALL_DB if intermittent and len(self.positions) > 1 else 0.0
        return self.shortfalls_db[1 if frequency_hz > 1e9 else 0] + fewer_positions_db


def survey(requirement: Requirement, bench: Bench, template: ProcedureSettings | None = None) -> Survey:
    template = template or ProcedureSettings()
    match TEST_KINDS[requirement.test].search:
        case "height-and-azimuth":
            return _radiated(height_range_m(requirement, bench), bench, template)
        case "azimuth":
            return Survey([{"azimuth_deg": angle} for angle in _prescan_angles(bench, template)])
        case "clamp":
            stops_m = clamp_positions_m(clamp_travel_m(requirement))
            repeated_at = {int(np.abs(np.array(stops_m) - at).argmin()) for at in _CLAMP_REPEATS_M}
            return Survey([{"clamp_position_m": at} for at in stops_m], repeated_at=sorted(repeated_at))
    return Survey([{}])


def _radiated(range_m: tuple[float, float], bench: Bench, template: ProcedureSettings) -> Survey:
    low, high = range_m
    angles = _prescan_angles(bench, template)
    positions: list[Position] = []
    for index, part in enumerate(_prescan_heights(bench, template)):
        height_m = round(low + part * (high - low), 2)
        positions += [{"height_m": height_m, "azimuth_deg": angle} for angle in angles[:: -1 if index % 2 else 1]]
    # Over a ground plane at 3 or 10 m these heights lose up to 2.6 dB below 1 GHz and 9 dB above, or by hand 5.3 and
    # 15.7 dB. A lobe 60° wide loses 1.7 dB between angles 45° apart, and 6.6 dB at 90°. The rest is to spare.
    below_db, above_db = (6.0, 10.0) if bench.mast else (8.0, 16.0)
    turn_db = 3.0 if bench.turntable else 7.0
    # Each angle is repeated at one height, or at two where there are only four.
    heights = sorted({position["height_m"] for position in positions})
    repeated_at = [
        positions.index({"height_m": heights[index % len(heights)], "azimuth_deg": angles[index % len(angles)]})
        for index in range(max(PRESCAN_ANGLES, len(angles)))
    ]
    return Survey(positions, (below_db + turn_db, above_db + turn_db), repeated_at)


def _prescan_heights(bench: Bench, template: ProcedureSettings) -> Sequence[float]:
    """Further ones halve the widest gaps, so that the allowances for the built-in ones still hold."""
    if template.prescan_heights is None:
        return _PRESCAN_HEIGHTS if bench.mast else _PRESCAN_HEIGHTS_BY_HAND
    parts = list(_PRESCAN_HEIGHTS[: template.prescan_heights])
    while len(parts) < template.prescan_heights:
        widest = max(pairwise([*parts, 1.0]), key=lambda gap: gap[1] - gap[0])
        insort(parts, sum(widest) / 2)
    return parts


def _prescan_angles(bench: Bench, template: ProcedureSettings) -> list[float]:
    (start, end), count = turn_deg(bench), template.prescan_angles or (PRESCAN_ANGLES if bench.turntable else 4)
    return sorted({min(start + round(360 * index / count), end) for index in range(count)})


def height_range_m(requirement: Requirement, bench: Bench) -> tuple[float, float]:
    """A search over less than the standard's range could miss the maximum, so a shorter mast is refused."""
    low, high = requirement.heights_m or (1.0, 4.0)
    lowest, highest = bench.mast_travel_m
    if lowest > low or highest < high:
        raise SetupError(
            f"The mast travels from {lowest:g} to {highest:g} m, and this test searches from {low:g} to {high:g} m: "
            "use another chamber, or correct travel_m in the chamber file."
        )
    return low, high


def turn_deg(bench: Bench) -> tuple[float, float]:
    """One whole turn within the table's travel, from 0° if it can."""
    lowest, highest = bench.turntable_travel_deg
    if highest - lowest < 360 - TURN_STEP_DEG:
        raise SetupError(
            f"The turntable travels from {lowest:g} to {highest:g}°, which is no whole turn: "
            "use another chamber, or correct travel_deg in the chamber file."
        )
    start = max(lowest, min(0.0, highest - 360))
    return start, min(start + 360, highest)


def search_heights_m(range_m: tuple[float, float], frequency_hz: float, distance_m: float) -> list[float]:
    """Six to each lobe that the ground's reflection makes, so that one is within 0.3 dB of each lobe's top."""
    heights = [range_m[0]]
    while (height := heights[-1]) < range_m[1]:
        above, below = height + _SOURCE_HEIGHT_M, height - _SOURCE_HEIGHT_M
        lag_per_m = above / math.hypot(distance_m, above) - below / math.hypot(distance_m, below)
        step_m = min(max(LIGHT_M_S / frequency_hz / 6 / lag_per_m, 0.01), _LONGEST_HEIGHT_STEP_M)
        heights.append(min(round(height + step_m, 2), range_m[1]))
    return heights


def search_angles_deg(turn: tuple[float, float]) -> list[float]:
    return [*np.arange(turn[0], turn[1], TURN_STEP_DEG).tolist(), turn[1]]


def clamp_travel_m(requirement: Requirement) -> float:
    return requirement.clamp_travel_m or HALF_WAVELENGTH_M


def clamp_positions_m(travel_m: float) -> list[float]:
    """From the unit out to half a wavelength at 30 MHz (5.6.3).

    Further out only longer waves are still searched, so the steps grow. None is over an eighth of a wavelength, which
    keeps the best position within CLAMP_SHORTFALL_DB of the standing wave's crest.
    """
    positions = [0.0]
    while positions[-1] < travel_m:
        positions.append(min(round(positions[-1] + max(0.1, positions[-1] / 4), 2), travel_m))
    return positions


def clamp_halfway_m(position_m: float, travel_m: float) -> list[float]:
    """Halfway to the positions on either side of one."""
    positions = clamp_positions_m(travel_m)
    index = positions.index(position_m)
    beside = positions[max(index - 1, 0) : index] + positions[index + 1 : index + 2]
    return [round((position_m + other) / 2, 2) for other in beside]


def clamp_top_hz(previous_m: float) -> float:
    """The highest frequency whose half wavelength reaches beyond the clamp's previous position."""
    return LIGHT_M_S / 2 / previous_m if previous_m else math.inf
