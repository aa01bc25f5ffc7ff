"""The sweeps and meter readings of manual mode, corrected and set against the limit."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np

from emclab.errors import BadInput
from emclab.line_factors import for_line
from emclab.measurement import Measurement, Trace
from emclab.names import Band, LimitDetector
from emclab.spectrum import Spectrum, spectrum
from emclab.strictest import strictest_limits
from emclab.units import BANDWIDTH_EDGES_HZ, cispr_bandwidth_hz, format_band
from emclab_common.messages.manual import Meter, UnitOnBench
from emclab_gateway.drivers.interfaces import Bench, SetupError

# A stepped receiver then takes seconds. One that scans in the time domain has time for a whole period of the mains.
_STEPPED_DWELL_S, _TIME_DOMAIN_DWELL_S = 0.001, 0.02
# The quasi-peak and average meters of CISPR 16-1 need this long to settle.
_METER_DWELL_S = 1.0
_QUASI_PEAK_TOP_HZ = 1e9
_DRAWN_POINTS = 1000


class ManualReadings:
    """Raises BadInput for a test that cannot be read straight off the receiver."""

    def __init__(self, unit: UnitOnBench) -> None:
        if unit.method.substitution:
            raise BadInput("Radiated power is found by substitution, which gives no live level: order a job for it.")
        if not (standards := unit.standards()):
            raise BadInput(f"The product's plan has no such {unit.test} test: choose one from its plan.")
        self._unit, self._setup = unit, standards[0][1]
        self._method = for_line(unit.method, unit.conditions.get("line"))
        self._limit_set = strictest_limits(standards, unit.method)
        self.blank = self.drawn(())
        edges = [hertz for line in self.blank.limits for hertz in line.frequency_hz]
        if not edges or min(edges) == max(edges):
            raise BadInput(f"The {unit.test} test has no limit line in this chamber: order a job for it.")
        self.range_hz: Band = min(edges), max(edges)

    def checked_band(self, band_hz: Band | None, *, switched: bool) -> Band:
        """Without a switch, one sweep goes through one antenna. Another's factor would give wrong levels."""
        low, high = band_hz or self.range_hz
        if not self.range_hz[0] <= low < high <= self.range_hz[1]:
            raise BadInput(f"This test spans {format_band(self.range_hz)}: give a span within that, lower end first.")
        for link in self._unit.method.corrections:
            if not switched and link.band_hz and any(low < edge < high for edge in link.band_hz):
                raise BadInput(
                    f"{link.name} serves {format_band(link.band_hz)} only: give a span for the one that is connected."
                )
        return low, high

    def checked_frequency(self, frequency_hz: float | None) -> float:
        if frequency_hz is None or not self.range_hz[0] <= frequency_hz <= self.range_hz[1]:
            raise BadInput(f"This test spans {format_band(self.range_hz)}: give a frequency in that range.")
        return frequency_hz

    def sweep(self, bench: Bench, band_hz: Band, detectors: Sequence[LimitDetector]) -> Generator[Trace, None, None]:
        paths = bench.switch.split(self._unit.test, band_hz) if bench.switch else [band_hz]
        edges = {edge for path in paths for edge in path} | {
            edge for edge in BANDWIDTH_EDGES_HZ if band_hz[0] < edge < band_hz[1]
        }
        dwell_s = _TIME_DOMAIN_DWELL_S if bench.time_domain else _STEPPED_DWELL_S
        for part in pairwise(sorted(edges)):
            if bench.switch:
                bench.switch.select(self._unit.test, part)
            bandwidth_hz = cispr_bandwidth_hz(sum(part) / 2)
            with closing(bench.receiver.scan(part, detectors, bandwidth_hz=bandwidth_hz, dwell_s=dwell_s)) as blocks:
                for block in blocks:
                    if not np.isfinite(block.level).all():
                        raise SetupError("The receiver gave no level in a sweep: check it with `emclab probe`.")
                    yield block

    def meters(self, bench: Bench, frequency_hz: float) -> tuple[tuple[Meter, ...], bool]:
        """With whether the receiver was overloaded."""
        if bench.switch:
            bench.switch.select(self._unit.test, (frequency_hz, frequency_hz))
        detectors: list[LimitDetector] = ["pk", "qp", "av"] if frequency_hz <= _QUASI_PEAK_TOP_HZ else ["pk", "av"]
        bandwidth_hz = cispr_bandwidth_hz(max(frequency_hz, self.range_hz[0] + 1))
        traces = bench.receiver.measure(frequency_hz, detectors, bandwidth_hz=bandwidth_hz, dwell_s=_METER_DWELL_S)
        levels = {curve.detector: curve.level[0] for curve in self.drawn(traces).curves if curve.level}
        found = (
            Meter(detector=each, level=levels.get(each), limit=self._limit(each, frequency_hz)) for each in detectors
        )
        return tuple(found), is_overloaded(traces)

    def drawn(self, traces: Sequence[Trace]) -> Spectrum:
        return spectrum(self._limit_set, self._setup, [Measurement(tuple(traces), self._method)], _DRAWN_POINTS)

    def _limit(self, detector: LimitDetector, frequency_hz: float) -> float | None:
        """Read off the line that is drawn. At a step, the lower value holds."""
        found = [
            round(float(np.interp(np.log(frequency_hz), np.log(ends), levels)), 2)
            for line in self.blank.limits
            if (line.detector, line.source) == (detector, "other")
            for ends, levels in zip(pairwise(line.frequency_hz), pairwise(line.level), strict=True)
            if ends[0] <= frequency_hz <= ends[1]
        ]
        return min(found, default=None)


def is_overloaded(traces: Sequence[Trace]) -> bool:
    return any(each.overloaded is not None and each.overloaded.any() for each in traces)


def max_hold(held: Sequence[Trace], latest: Sequence[Trace]) -> list[Trace]:
    """A receiver that changes its attenuation may move its points, so each goes to the nearest of the first sweep."""
    merged = []
    for old, new in zip(held or latest, latest, strict=True):
        points = np.rint(np.interp(new.frequency_hz, old.frequency_hz, np.arange(len(old.level)))).astype(int)
        level = old.level.copy()
        np.maximum.at(level, points, new.level)
        merged.append(replace(old, level=level))
    return merged
