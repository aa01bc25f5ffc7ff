"""Arithmetic on frequency bands."""

from collections.abc import Iterable

from emclab.measurement import Floats
from emclab.names import Band

# Frequencies this close, as a ratio, are the same: a grid built by adding steps misses an edge by rounding.
SAME = 1e-10


def within(rising_hz: Floats, band_hz: Band) -> slice:
    """The points inside a band, both ends included."""
    first = rising_hz.searchsorted(band_hz[0] * (1 - SAME), "left")
    return slice(int(first), int(rising_hz.searchsorted(band_hz[1] * (1 + SAME), "right")))


def merge(bands: Iterable[Band]) -> list[Band]:
    """The same frequencies as rising bands that do not touch."""
    merged: list[Band] = []
    for low, high in sorted(bands):
        if merged and low <= merged[-1][1] * (1 + SAME):
            merged[-1] = (merged[-1][0], max(merged[-1][1], high))
        else:
            merged.append((low, high))
    return merged


def subtract(bands: Iterable[Band], taken: Iterable[Band]) -> list[Band]:
    """What is left of the bands. A band of one frequency is left unless it is taken."""
    holes = merge(taken)
    left = []
    for low, high in merge(bands):
        for start, stop in holes:
            if stop * (1 + SAME) < low or start * (1 - SAME) > high:
                continue
            if start * (1 - SAME) > low:
                left.append((low, start))
            low = max(low, stop)
            if stop * (1 + SAME) >= high:
                break
        else:
            left.append((low, high))
    return left
