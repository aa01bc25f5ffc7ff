"""What an ideal mains network and an ideal site would measure."""

from typing import Literal

import numpy as np

from emclab.measurement import Floats
from emclab.units import LIGHT_M_S

DIPOLE_GAIN = 1.64

Polarisation = Literal["h", "v"]

# From 4 m down to 1 m, finely enough for the lobes at 1 GHz.
_HEIGHTS_M = np.linspace(4.0, 1.0, 601)


def amn_impedance_ohm(frequency_hz: Floats, series_ohm: float = 0.0) -> Floats:
    """The magnitude of 50 Ω in parallel with 50 µH and its series resistor (5.2.1, Figures 4 and 5)."""
    branch = series_ohm + 2j * np.pi * frequency_hz * 50e-6
    return np.abs(50 * branch / (50 + branch))


def site_attenuation_db(frequency_hz: Floats) -> Floats:
    """Horizontal tuned dipoles 3 m apart, one at 4 m, the other lowered from 4 m to the first maximum (5.3.2)."""

    def first_maximum(hertz: float) -> float:
        field = _two_rays(hertz, "h", 3.0, 4.0)
        tops = np.flatnonzero((field[1:-1] >= field[:-2]) & (field[1:-1] > field[2:])) + 1
        return float(field[tops[0]] if len(tops) else field.max())

    received = np.array([first_maximum(hertz) for hertz in frequency_hz])
    return np.asarray(-20 * np.log10(DIPOLE_GAIN * LIGHT_M_S / frequency_hz / (4 * np.pi) * received))


def nsa_db(frequency_hz: Floats, polarisation: Polarisation, distance_m: float = 3.0, height_m: float = 1.0) -> Floats:
    """Normalised site attenuation, with the receiving antenna at its best height from 1 to 4 m (CISPR 16-1)."""
    highest = np.array([_two_rays(hertz, polarisation, distance_m, height_m).max() for hertz in frequency_hz])
    return np.asarray(48.92 - 20 * np.log10(frequency_hz / 1e6) - 20 * np.log10(np.sqrt(49.2) * highest))


def far_field_m(frequency_hz: Floats, size_m: float) -> Floats:
    """2b²/λ (5.7.1)."""
    return 2 * size_m**2 * frequency_hz / LIGHT_M_S


def _two_rays(hertz: float, polarisation: Polarisation, distance_m: float, height_m: float) -> Floats:
    """At each receiving height, the direct ray plus the ray off the ground plane, each falling as 1/d."""
    direct, reflected = np.hypot(distance_m, _HEIGHTS_M - height_m), np.hypot(distance_m, _HEIGHTS_M + height_m)
    lag = np.exp(-2j * np.pi * hertz / LIGHT_M_S * (reflected - direct))
    if polarisation == "h":
        return np.asarray(np.abs(1 / direct - lag / reflected))
    return np.asarray(distance_m**2 * np.abs(1 / direct**3 + lag / reflected**3))
