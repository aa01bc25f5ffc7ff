"""How a signal gets from the unit to the receiver's display. Gains are ratios of power; arguments broadcast."""

from dataclasses import dataclass

import numpy as np

from emclab.measurement import Floats
from emclab.names import Test
from emclab.units import LIGHT_M_S

Values = Floats | float


@dataclass(frozen=True, kw_only=True)
class Position:
    # Line N, or vertical polarisation.
    second_side: bool = False
    height_m: Values = 1.0
    azimuth_deg: Values = 0.0
    clamp_m: Values = 0.0
    distance_m: float = 3.0


@dataclass(frozen=True, eq=False)
class Pattern:
    """One entry for each signal."""

    frequency_hz: Floats
    sides: tuple[Floats, Floats]
    source_height_m: Floats
    bearing_deg: Floats
    # The lobe leans, so the best angle depends a little on the height.
    lean_deg_m: Floats
    back_lobe_db: Floats
    # Of the wave that the far end of a lead sends back.
    reflection: Floats
    phase: Floats

    @classmethod
    def draw(cls, frequency_hz: Floats, random: np.random.Generator) -> "Pattern":
        # A row for each signal, so that one more signal leaves the others as they were.
        chance = random.random((len(frequency_hz), 8)).T
        weaker, first = 10 ** (-(0.5 + 6 * chance[0]) / 10), chance[1] < 0.5
        return cls(
            frequency_hz,
            sides=(np.where(first, 1.0, weaker), np.where(first, weaker, 1.0)),
            source_height_m=0.8 + 0.3 * chance[2],
            bearing_deg=360 * chance[3],
            lean_deg_m=12 * (chance[4] - 0.5),
            back_lobe_db=1 + 7 * chance[5],
            reflection=0.3 + 0.4 * chance[6],
            phase=2 * np.pi * chance[7],
        )

    def gain(self, test: Test, at: Position) -> Floats:
        side = self.sides[at.second_side]
        match test:
            case "mains":
                return side
            case "radiated":
                ground = two_ray(self.frequency_hz, self.source_height_m, at.height_m, at.distance_m, at.second_side)
                return side * ground * self._lobes(at.azimuth_deg - self.lean_deg_m * (at.height_m - 2))
            case "radiated-power":  # Absorbers cover the ground (5.7.2).
                return side * self._lobes(at.azimuth_deg)
            case "disturbance-power":
                return self._standing_wave(at.clamp_m)
        return np.ones_like(side)

    def _lobes(self, azimuth_deg: Values) -> Floats:
        """A dipole's figure of eight, sharper as the unit grows against the wavelength, with nulls filled to −15 dB."""
        cosine = np.cos(np.radians(azimuth_deg - self.bearing_deg))
        field = 0.18 + 0.82 * np.abs(cosine) ** np.minimum(1 + self.frequency_hz / 600e6, 3)
        return np.asarray(field**2 * 10 ** (-self.back_lobe_db * (1 - cosine) / 20))

    def _standing_wave(self, clamp_m: Values) -> Floats:
        """It repeats every half wavelength, and loses 0.3 dB a metre."""
        angle = 4 * np.pi * clamp_m * self.frequency_hz / LIGHT_M_S + self.phase
        return np.asarray((1 + self.reflection**2 + 2 * self.reflection * np.cos(angle)) * 10 ** (-0.03 * clamp_m))


def two_ray(frequency_hz: Values, source_m: Values, height_m: Values, distance_m: float, vertical: bool) -> Floats:
    """The direct ray and the one off a metal ground plane, against free space at that distance."""
    direct_m, mirrored_m = np.hypot(distance_m, height_m - source_m), np.hypot(distance_m, height_m + source_m)
    # A vertical dipole sends and receives less off the horizon. A horizontal one has its image in opposite phase.
    power, sign = (3, 1) if vertical else (1, -1)
    direct, mirrored = (distance_m / direct_m) ** power, (distance_m / mirrored_m) ** power
    lag = 2 * np.pi * frequency_hz * (mirrored_m - direct_m) / LIGHT_M_S
    return np.asarray(direct**2 + mirrored**2 + 2 * sign * direct * mirrored * np.cos(lag))


def passband(offset_hz: Values, width_hz: Values) -> Floats:
    """A Gaussian filter, by its width at 6 dB."""
    return np.asarray(np.exp(-np.log(4) * np.minimum((2 * offset_hz / width_hz) ** 2, 100)))
