"""The signals that stand out of a run's traces, whatever the limit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emclab.corrections import correction_db
from emclab.judging.grid import grid_of
from emclab.judging.noise import noise_floor
from emclab.measurement import Floats, Method, Trace
from emclab.units import cispr_bandwidth_hz

# A peak is a signal of its own if the trace falls this far on both sides: up to the second figure on a ragged floor.
EXCURSION_DB = (6.0, 12.0)
# The valleys beside a peak are looked for within this many points, which bounds the work on a long scan.
VALLEY_POINTS = 4001
# A line lies within half a step of its highest point. The rest allows for files that round their frequencies.
STEP_SHARE = 0.55
# How well the middle of a peak is known, as a share of its width.
WIDTH_SHARE = 0.15
# A signal that rises less than this when the unit is switched on is not the unit's.
AMBIENT_DB = 6.0
# Broadband noise is read off a running median of this many points, which leaves out the lines that stand on it.
ENVELOPE_POINTS = 41
# That median must fall this far on both sides of a hump.
HUMP_DB = 8.0


@dataclass(frozen=True, kw_only=True)
class Signal:
    # The middle of the peak, and how far from there the source may lie.
    frequency_hz: float
    tolerance_hz: float
    # At 6 dB under the top.
    width_hz: float
    level: float
    # How far it stands over the valleys beside it. Zero for a final.
    prominence_db: float
    # A hump of noise, whose level is that of the running median.
    broadband: bool = False

    def overlaps(self, other: "Signal") -> bool:
        """The narrower of the two decides, or a hump would swallow the lines that stand on it."""
        reach_hz = max(self.tolerance_hz + other.tolerance_hz, min(self.width_hz, other.width_hz) / 2)
        alike = max(self.width_hz, other.width_hz) < 20 * min(self.width_hz, other.width_hz)
        return abs(self.frequency_hz - other.frequency_hz) <= (
            reach_hz if alike else min(self.width_hz, other.width_hz)
        )


class CorrectedTrace:
    """A trace with its noise floor, and one reading for each frequency: the highest. With no method it stays raw."""

    def __init__(self, trace: Trace, method: Method | None = None) -> None:
        self.info = trace.info
        known = np.isfinite(trace.level) & (trace.frequency_hz > 0)
        self.frequency_hz, first = np.unique(trace.frequency_hz[known], return_index=True)
        self._reading: Floats = np.maximum.reduceat(trace.level[known], first) if known.any() else np.empty(0)
        # NaN beyond a calibration table.
        self.level = self._reading + (correction_db(self.frequency_hz, self.info.unit, method) if method else 0.0)

    @cached_property
    def _floor(self) -> tuple[Floats, Floats]:
        """At each point, the median of the noise and the reading that it stays under."""
        hertz = self.frequency_hz
        # The floor is one of raw readings, so the grid needs neither their unit nor their chain.
        grid = grid_of(hertz, replace(self.info, unit="dBuV"), Method(), (), (float(hertz[0]), float(hertz[-1])))
        floor = noise_floor(grid, self._reading)
        section = floor.section(np.arange(len(hertz)))
        return floor.median[section], floor.ceiling[section]

    @property
    def _is_scan(self) -> bool:
        return self.info.kind == "scan" and len(self.frequency_hz) > 2

    @cached_property
    def _step_hz(self) -> Floats:
        """The shorter step beside each point, so that a hole in the scan does not count."""
        steps = np.diff(self.frequency_hz)
        shorter: Floats = np.minimum(np.r_[steps[0], steps], np.r_[steps, steps[-1]])
        return shorter

    def signals(self) -> list[Signal]:
        """Each final is a signal. Those that lie beyond a calibration table are left out."""
        found = self._peaks() if self._is_scan else map(_final, self.frequency_hz.tolist(), self.level.tolist())
        return [signal for signal in found if np.isfinite(signal.level)]

    def _peaks(self) -> Iterable[Signal]:
        from scipy.signal import find_peaks, peak_widths  # It is slow to load, and most commands do without.

        median, ceiling = self._floor
        # With noise at both ends, a signal on the very edge of the scan is a peak too.
        padded = np.r_[median[0], self._reading, median[-1]]
        # Of two equal tops, each would have the whole peak's prominence. A slope too slight to show makes one higher.
        padded += np.linspace(1e-6, 0, len(padded))
        tops, about = find_peaks(
            padded,
            height=np.pad(ceiling, 1, "edge"),
            prominence=np.pad(np.clip(ceiling - median, *EXCURSION_DB), 1, "edge"),
            wlen=VALLEY_POINTS,
        )
        six_db_down = (np.full(len(tops), EXCURSION_DB[0]), about["left_bases"], about["right_bases"])
        edges = peak_widths(padded, tops, 1.0, six_db_down)[2:]
        low_hz, high_hz = (np.interp(edge - 1, np.arange(len(self.level)), self.frequency_hz) for edge in edges)
        for point, low, high, prominence in zip(tops - 1, low_hz, high_hz, about["prominences"], strict=True):
            step_hz = float(self._step_hz[point])
            # The edges of a peak only a few points wide say less than its top does.
            middle_hz = (low + high) / 2 if high - low > 3 * step_hz else self.frequency_hz[point]
            yield Signal(
                frequency_hz=float(middle_hz),
                tolerance_hz=max(STEP_SHARE * step_hz, WIDTH_SHARE * float(high - low)),
                width_hz=max(float(high - low), step_hz),
                level=float(self.level[point]),
                prominence_db=float(prominence),
            )

    @cached_property
    def _envelope(self) -> Floats:
        from scipy.ndimage import median_filter

        envelope: Floats = median_filter(self._reading, ENVELOPE_POINTS, mode="mirror")
        return envelope

    def humps(self) -> list[Signal]:
        """Broadband noise, which is no peak over the noise floor because the floor follows it."""
        from scipy.signal import find_peaks, peak_widths

        if not self._is_scan:
            return []
        sloped = self._envelope + np.linspace(1e-6, 0, len(self.level))
        tops, about = find_peaks(sloped, prominence=HUMP_DB, width=ENVELOPE_POINTS)
        six_db_down = (np.full(len(tops), EXCURSION_DB[0]), about["left_bases"], about["right_bases"])
        edges = peak_widths(sloped, tops, 1.0, six_db_down)[2:]
        low_hz, high_hz = (np.interp(edge, np.arange(len(self.level)), self.frequency_hz) for edge in edges)
        levels = (self.level - self._reading + self._envelope)[tops]
        return [
            Signal(
                frequency_hz=float(self.frequency_hz[top]),
                tolerance_hz=WIDTH_SHARE * float(high - low),
                width_hz=float(high - low),
                level=float(level),
                prominence_db=float(prominence),
                broadband=True,
            )
            for top, low, high, level, prominence in zip(
                tops, low_hz, high_hz, levels, about["prominences"], strict=True
            )
            if np.isfinite(level)
        ]

    def level_at(self, signal: Signal) -> tuple[float, bool] | None:
        """The highest level where another trace has a signal, and whether it is only noise. None if not measured."""
        hertz = self.frequency_hz
        if not len(hertz):
            return None
        nearest = int(np.abs(hertz - signal.frequency_hz).argmin())
        own_hz = STEP_SHARE * self._step_hz[nearest] if self._is_scan else cispr_bandwidth_hz(hertz[nearest]) / 2
        reach_hz = max(signal.tolerance_hz, own_hz)
        low, high = hertz.searchsorted([signal.frequency_hz - reach_hz, signal.frequency_hz + reach_hz])
        if not np.isfinite(self.level[low:high]).any():
            return None
        if signal.broadband and self._is_scan:
            return float(np.nanmax((self.level - self._reading + self._envelope)[low:high])), False
        point = low + int(np.nanargmax(self.level[low:high]))
        return float(self.level[point]), self._is_scan and bool(self._reading[point] <= self._floor[1][point])


def _final(frequency_hz: float, level: float) -> Signal:
    width_hz = cispr_bandwidth_hz(frequency_hz)
    return Signal(frequency_hz=frequency_hz, tolerance_hz=width_hz / 2, width_hz=width_hz, level=level, prominence_db=0)


def signals_of(traces: Sequence[CorrectedTrace], most: int, *, broadband: bool = False) -> tuple[list[Signal], bool]:
    """The `most` prominent signals, or else humps, by rising frequency, and whether there are more.

    One that several traces show is given once, at its highest level.
    """
    kept: list[Signal] = []
    more = False
    for trace in traces:
        own = sorted(trace.humps() if broadband else trace.signals(), key=_rank)
        more |= len(own) > most
        earlier = len(kept)
        for signal in own[:most]:
            same = next((index for index in range(earlier) if kept[index].overlaps(signal)), None)
            if same is None:
                kept.append(signal)
            elif signal.level > kept[same].level:
                kept[same] = signal
        more |= len(kept) > most
        kept = sorted(kept, key=_rank)[:most]
    return sorted(kept, key=lambda signal: signal.frequency_hz), more


def _rank(signal: Signal) -> tuple[float, float]:
    return -signal.prominence_db, -signal.level


def is_ambient(signal: Signal, ambient: Sequence[CorrectedTrace]) -> bool:
    """Whether it is there, about as strongly, with the unit switched off."""
    found = filter(None, (trace.level_at(signal) for trace in ambient))
    return any(not is_noise and level > signal.level - AMBIENT_DB for level, is_noise in found)
