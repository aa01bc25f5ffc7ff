"""The state of a simulated chamber, and what its receiver's input sees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emclab.measurement import Floats
from emclab.names import Conditions, LimitDetector, Test
from emclab.product import Product
from emclab.setup import Setup
from emclab.units import cispr_bandwidth_hz
from emclab.validation import check_frequency, check_range
from emclab_gateway.drivers.interfaces import Line, Polarisation
from emclab_gateway.simulator.clock import Axis, Clock
from emclab_gateway.simulator.emissions import DETECTORS, Emissions, emissions_of
from emclab_gateway.simulator.faults import Fault
from emclab_gateway.simulator.propagation import Position, passband
from emclab_gateway.simulator.transducers import generator_level, path_loss_db
from emclab_gateway.simulator.unit import SimulatedUnit

# At 9 kHz with no attenuation, by detector.
_NOISE_DBUV = np.array([-22.0, -27.0, -33.0])[:, None]
_OVERLOAD_DBUV = 90.0
_QUASI_PEAK_SETTLING_S = 0.1
# Broadcast and mobile stations that leak in: frequency and level in the limit's unit.
_AMBIENT: dict[Test, list[tuple[float, float]]] = {
    "mains": [(594e3, 17.0), (954e3, 14.0)],
    "radiated": [(80.0e6, 12.0), (82.5e6, 10.0)],
    "disturbance-power": [(80.0e6, 12.0)],
    "radiated-power": [(1842.5e6, 37.0), (2140e6, 38.0)],
}


@dataclass(frozen=True, eq=False)
class Readings:
    # dBµV, by detector and frequency.
    level: Floats
    overloaded: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class _Input:
    """The signals at the receiver's input. Power is in µV², by detector and signal."""

    frequency_hz: Floats
    width_hz: Floats
    power: Floats


class SimulatedChamber:
    """It is its own `Stage`. Until told otherwise it holds a radio, set up for the mains test."""

    def __init__(self, seed: int = 0, speed: float | None = None) -> None:
        self.clock = Clock(speed)
        self.mast = Axis(self.clock, 1.0, rate_per_s=0.25)
        self.antenna = Axis(self.clock, 0.0, rate_per_s=30.0)  # Degrees from horizontal.
        self.turntable = Axis(self.clock, 0.0, rate_per_s=12.0)
        self.clamp = Axis(self.clock, 0.0, rate_per_s=0.5)
        self.line: Line = "L"
        self.faults: set[Fault] = set()
        self._random = np.random.default_rng(seed)
        self._ambient: list[tuple[float, float]] = []
        radio = SimulatedUnit(product=Product(name="Simulated radio", equipment="am-receiver"), serial="1", seed=seed)
        self.set_up(radio, Setup(test="mains", equipment="am-receiver"), {})

    def set_up(self, unit: SimulatedUnit, setup: Setup, conditions: Conditions, distance_m: float = 3.0) -> None:
        check_range("distance_m", distance_m, 0.5, 100, "m")
        self._emissions: Emissions | None = emissions_of(unit, setup, conditions, distance_m)
        self._test, self._distance_m = setup.test, distance_m
        self._unit_on = True
        self._generator: tuple[float, float] | None = None
        self._sources: _Input | None = None
        self.clamp.place(0.0)

    def switch_unit(self, on: bool) -> None:
        self._unit_on, self._sources = on, None

    def slide_clamp(self, position_m: float) -> None:
        check_range("position_m", position_m, 0, 20, "m")
        self.clamp.place(position_m)

    def substitute(self, frequency_hz: float, level_dbm: float) -> None:
        check_frequency("frequency_hz", frequency_hz)
        check_range("level_dbm", level_dbm, -200, 60, "dBm")
        self._generator = (frequency_hz, generator_level(self._test, frequency_hz, level_dbm, self._distance_m))
        self._sources = None

    def restore_unit(self) -> None:
        self._generator, self._sources = None, None

    def select_line(self, line: Line) -> None:
        self.line = line

    def polarise(self, polarisation: Polarisation) -> None:
        self.antenna.place(90.0 if polarisation == "v" else 0.0)

    def move_mast(self, height_m: float) -> None:
        check_range("height_m", height_m, 0.1, 10, "m")
        self.mast.place(height_m)

    def turn_table(self, azimuth_deg: float) -> None:
        check_range("azimuth_deg", azimuth_deg, -720, 720, "degrees")
        self.turntable.place(azimuth_deg)

    def add_ambient(self, frequency_hz: float, level_dbuv: float) -> None:
        check_frequency("frequency_hz", frequency_hz)
        check_range("level_dbuv", level_dbuv, -100, 200, "dBµV")
        self._ambient.append((frequency_hz, level_dbuv))
        self._sources = None

    def inject(self, fault: Fault) -> None:
        self.faults.add(fault)

    def clear_faults(self) -> None:
        self.faults.clear()

    def elapsed_s(self) -> float:
        return self.clock.elapsed_s

    def read(
        self,
        frequency_hz: Floats,
        detectors: Sequence[LimitDetector],
        *,
        bandwidth_hz: float,
        dwell_s: float,
        attenuation_db: float,
        bin_hz: float = 0.0,
    ) -> Readings:
        """What a receiver shows at these rising frequencies. With `bin_hz` each point holds its bin's maximum."""
        seen = self._input()
        width_hz = np.hypot(bandwidth_hz, seen.width_hz)
        # A wider filter gathers more of a hump, whose level is stated for CISPR's bandwidth.
        power = seen.power.copy()
        for hump in np.flatnonzero(seen.width_hz):
            power[:, hump] *= bandwidth_hz / cispr_bandwidth_hz(seen.frequency_hz[hump])
        # Only the pairs of a signal and a point within its reach are worked out.
        reach_hz = 2.5 * width_hz + bin_hz
        first = np.searchsorted(frequency_hz, seen.frequency_hz - reach_hz)
        counts = np.searchsorted(frequency_hz, seen.frequency_hz + reach_hz) - first
        signal = np.repeat(np.arange(len(counts)), counts)
        point = np.arange(len(signal)) + (first + counts - np.cumsum(counts))[signal]
        offset_hz = np.maximum(np.abs(frequency_hz[point] - seen.frequency_hz[signal]) - bin_hz / 2, 0)
        passed = power[:, signal] * passband(offset_hz, width_hz[signal])
        total = np.array([np.bincount(point, row, len(frequency_hz)) for row in passed])

        flicker = self._random.standard_normal((2, len(frequency_hz)))
        noise = 10 ** ((_NOISE_DBUV + attenuation_db + 0.7 * flicker[0]) / 10) * (bandwidth_hz / 9e3)
        level = 10 * np.log10(total + noise) + 0.03 * flicker[1]
        excess_db = np.maximum(level[0] - _OVERLOAD_DBUV - attenuation_db, 0)
        level -= 0.9 * excess_db  # Compression: the reading looks valid, and is too low.
        level[1] += 20 * np.log10(-np.expm1(-dwell_s / _QUASI_PEAK_SETTLING_S))
        return Readings(level[[DETECTORS.index(detector) for detector in detectors]], excess_db > 0)

    def _input(self) -> _Input:
        sources = self._sources = self._sources or self._gather()
        if not (emitting := self._emitting()):
            return sources
        at = Position(
            second_side=self.line == "N" if self._test == "mains" else self.antenna.position > 45,
            height_m=self.mast.position,
            azimuth_deg=self.turntable.position,
            clamp_m=self.clamp.position,
            distance_m=self._distance_m,
        )
        power = sources.power.copy()
        power[:, : len(emitting.signals)] *= emitting.pattern.gain(self._test, at)
        return _Input(sources.frequency_hz, sources.width_hz, power)

    def _emitting(self) -> Emissions | None:
        return self._emissions if self._unit_on and not self._generator else None

    def _gather(self) -> _Input:
        """All that does not depend on position, the unit's signals first."""
        lines = [*_AMBIENT.get(self._test, []), *filter(None, [self._generator]), *self._ambient]
        frequency_hz, level = np.array(lines, dtype=float).reshape(-1, 2).T
        width_hz, power = np.zeros(len(lines)), np.tile(10 ** (level / 10), (len(DETECTORS), 1))
        if emitting := self._emitting():
            frequency_hz = np.concatenate([emitting.pattern.frequency_hz, frequency_hz])
            width_hz, power = np.concatenate([emitting.width_hz, width_hz]), np.hstack([emitting.power, power])
        chain = slice(len(frequency_hz) - len(self._ambient))
        power[:, chain] /= 10 ** (path_loss_db(self._test, frequency_hz[chain], self._distance_m) / 10)
        return _Input(frequency_hz, width_hz, power)
