"""The search for an emission's maximum: height, turn, height (5.3.5), or the turn alone above 1 GHz (5.7.3)."""

import math
from collections.abc import Sequence
from dataclasses import replace

from emclab.names import LimitDetector, Text, sentences
from emclab.searches import AxisScan, MaximumSearch
from emclab_gateway.procedures import geometry, wording
from emclab_gateway.procedures.operator import Axis, Position, Search
from emclab_gateway.procedures.session import SEARCH_DWELL_S, Session

# A position that reads this much lower than one seen before is not the maximum.
_TOLERANCE_DB = 0.5
_TOLERANCE_BY_HAND_DB = 1.0
_READINGS_AT_REST = 10
# A terminal prints a line for each reading shown, in the middle of what is being typed.
_SHOWN_STEP_DB = 0.3


class Maximiser:
    """Of one emission. Each search leaves the bench at the best position that it found."""

    def __init__(
        self, session: Session, frequency_hz: float, detector: LimitDetector, dwell_s: float = SEARCH_DWELL_S
    ) -> None:
        self._session, self._frequency_hz, self._detector, self._dwell_s = session, frequency_hz, detector, dwell_s
        self._turn = geometry.turn_deg(session.bench)
        self._readings: list[tuple[Position, float]] = []
        self._kept = MaximumSearch(frequency_hz=frequency_hz, detector=detector)

    def slide(self) -> None:
        """Over the clamp's stops, as far as half a wavelength (5.6.3)."""
        stops_m = geometry.clamp_positions_m(geometry.clamp_travel_m(self._session.assignment.requirement))
        stops_m = [
            at
            for before, at in zip([0.0, *stops_m], stops_m, strict=False)
            if geometry.clamp_top_hz(before) >= self._frequency_hz
        ]
        levels = {at: self._level({"clamp_position_m": at}) for at in stops_m}
        self._session.move({"clamp_position_m": max(levels, key=levels.__getitem__)})

    def turn(self) -> float:
        return self._search("azimuth_deg", geometry.search_angles_deg(self._turn))

    def height_turn_height(self, known: Position, known_dbuv: float) -> None:
        """`known` is where the prescan read highest, and that reading must be matched."""
        session = self._session
        if session.bench.turntable:  # One that is turned by hand is left as it stands, which spares a prompt.
            session.move({"azimuth_deg": min(max(0.0, self._turn[0]), self._turn[1])})
        self._height()
        self.turn()
        if self._height() < known_dbuv - _TOLERANCE_DB:
            # It began in a null, and the first search followed noise or a neighbour.
            session.move(known)
            self.turn()
            self._height()
        if session.bench.turntable:  # A lobe leans, so the best angle moves with the height.
            self._close_in("azimuth_deg", self._turn, geometry.TURN_STEP_DEG / 2, self._level())

    def _height(self) -> float:
        session = self._session
        range_m = geometry.height_range_m(session.assignment.requirement, session.bench)
        distance_m = session.method.distance_m or min(session.assignment.requirement.distances_m, default=3.0)
        return self._search("height_m", geometry.search_heights_m(range_m, self._frequency_hz, distance_m))

    def _level(self, at: Position | None = None) -> float:
        self._session.show(wording.maximising(self._frequency_hz))
        self._session.move(at or {})
        level = self._session.level(self._frequency_hz, self._detector, self._dwell_s)
        self._readings.append((dict(self._session.at), level))
        return level

    def _search(self, axis: Axis, grid: Sequence[float]) -> float:
        """Returns the level found."""
        travel = grid[0], grid[-1]
        if not self._session.positioner(axis):
            return self._search_by_hand(axis, travel)
        from_top = self._session.at.get(axis, travel[0]) > sum(travel) / 2
        self._readings = []
        levels = {value: self._level({axis: value}) for value in (grid[::-1] if from_top else grid)}
        best = max(levels, key=levels.__getitem__)
        self._session.move({axis: best})
        step = min(abs(value - best) for value in grid if value != best)
        level = self._close_in(axis, travel, step / 2, levels[best])
        self._keep_scan(axis)
        return level

    def _keep_scan(self, axis: Axis) -> None:
        """For the plots. It replaces an earlier scan along this axis."""
        session, hertz, turning = self._session, self._frequency_hz, axis == "azimuth_deg"
        levels = dict(sorted((at[axis], round(level, 2)) for at, level in self._readings))
        other_at = session.at.get("height_m" if turning else "azimuth_deg")
        scan = AxisScan(positions=tuple(levels), levels=tuple(levels.values()), other_axis_at=other_at)
        self._kept = replace(self._kept, azimuth=scan) if turning else replace(self._kept, height=scan)
        session.searches[hertz] = self._kept

    def _close_in(self, axis: Axis, travel: tuple[float, float], step: float, level: float) -> float:
        """Tries a step either way from where the bench stands."""
        here = self._session.at[axis]
        levels = {here: level}
        for value in (round(here - step, 2), round(here + step, 2)):
            if travel[0] <= value <= travel[1]:
                levels[value] = self._level({axis: value})
        best = max(levels, key=levels.__getitem__)
        self._session.move({axis: best})
        return levels[best]

    def _search_by_hand(self, axis: Axis, travel: tuple[float, float]) -> float:
        session, highest, shown = self._session, -math.inf, -math.inf
        remarks: list[Text] = []

        def meter() -> float:
            nonlocal highest, shown
            level = session.level(self._frequency_hz, self._detector, self._dwell_s)
            highest = max(highest, level)
            if abs(level - shown) >= _SHOWN_STEP_DB:
                shown = level
                session.show(wording.meter(level, highest))
            return level

        while True:
            highest = shown = -math.inf  # Anew each time, so that one click does not set a level that can never be met.
            text = sentences(*remarks, wording.search(axis, travel, self._frequency_hz))
            meter()
            session.at[axis] = session.ask(Search(text, axis, travel, meter))
            # A reading that flickers cannot be brought nearer to its highest than it flickers.
            levels = [meter() for _ in range(_READINGS_AT_REST if self._dwell_s == SEARCH_DWELL_S else 2)]
            level, flicker_db = max(levels), max(levels) - min(levels)
            if level >= highest - _TOLERANCE_BY_HAND_DB - flicker_db:
                return level
            remarks = [wording.short_of_highest(highest - level)]
