"""How an emission that comes in bursts or slow pulses is measured: with a dwell that always meets it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emclab.measurement import Trace
from emclab.names import Band
from emclab.procedure import FINAL_DWELL_S
from emclab_gateway.procedures import wording
from emclab_gateway.procedures.choice import Candidate, against_limits, margin_db
from emclab_gateway.procedures.final_readings import TUNING_STEPS, least_margin_hz, tuning_scan
from emclab_gateway.procedures.holds import Holds, segment_of
from emclab_gateway.procedures.operator import Position
from emclab_gateway.procedures.session import Session, require_sound

# Two readings of one emission agree this well.
_AGREEMENT_DB = 3.0
# Between the readings across a band, as a ratio. The top of a resonance 8 % wide then reads at most 0.4 dB low.
_STEP = 1.02
# A tuning sweep then takes under half of the shortest burst, which leaves the receiver time between two.
_TUNING_DWELL_S = 0.05
# Sweeps that have met a burst in full read it this near to a whole cycle's peak.
_SAME_BURST_DB = 0.3
# One tuning step from its highest point a line reads at most 0.75 dB lower. A step that reads lower missed the burst.
_ONE_STEP_DB = 1.0


@dataclass(frozen=True)
class IntermittentBand:
    """Broadband pulses or bursts, of which a scan shows a spike wherever it met one."""

    frequency_hz: list[float]
    peak_dbuv: list[float]
    # Where the limit is nearest, the position of the maximum, and the dwell that meets them.
    worst_hz: float
    at: Position
    dwell_s: float

    @property
    def band_hz(self) -> Band:
        return self.frequency_hz[0], self.frequency_hz[-1]

    def holds(self, frequency_hz: float) -> bool:
        return self.frequency_hz[0] <= frequency_hz <= self.frequency_hz[-1]

    def accounts_for(self, frequency_hz: float, peak_dbuv: float) -> bool:
        envelope = np.interp(frequency_hz, self.frequency_hz, self.peak_dbuv)
        return self.holds(frequency_hz) and bool(peak_dbuv <= envelope + _AGREEMENT_DB)


def watch_a_cycle(session: Session, frequency_hz: float) -> tuple[float, float]:
    """The dwell that always meets the emission, and the peak that such a dwell reads.

    The dwell is a second, if the emission shows in every second of a cycle. Otherwise it is the whole cycle.
    """
    levels = []
    for _ in range(math.ceil(session.watch_s / FINAL_DWELL_S)):
        session.show(wording.watching(frequency_hz))
        levels.append(session.level(frequency_hz, "pk", FINAL_DWELL_S))
    return (FINAL_DWELL_S, levels[-1]) if max(levels) - min(levels) < _AGREEMENT_DB else (session.watch_s, max(levels))


def is_broadband(session: Session, frequency_hz: float, segment_hz: Band, dwell_s: float, peak_dbuv: float) -> bool:
    """Three bandwidths from a line there is nothing left of it."""
    aside_hz = math.copysign(3 * session.bandwidth_hz(frequency_hz), sum(segment_hz) / 2 - frequency_hz)
    return session.level(frequency_hz + aside_hz, "pk", dwell_s) > peak_dbuv - 2 * _AGREEMENT_DB


def tune(session: Session, candidate: Candidate, dwell_s: float, peak_dbuv: float) -> float:
    """The frequency for a line's final. `peak_dbuv` is what that dwell reads at the candidate's frequency.

    A cycle of fast sweeps meets a burst at every step. Unless their max hold shows that, each step gets the dwell.
    """
    # The peak alone reads a burst in full at once, and a time-domain scan dwells on all steps together anyway.
    if dwell_s > FINAL_DWELL_S and candidate.detector == "pk" and not session.bench.time_domain:
        held = _hold_of_a_cycle(session, candidate)
        top_hz = held.frequency_hz[held.level.argmax()]
        step_hz = session.bandwidth_hz(sum(candidate.segment_hz) / 2) / TUNING_STEPS
        here, *beside = np.interp(
            [candidate.frequency_hz, top_hz - step_hz, top_hz + step_hz], held.frequency_hz, held.level
        )
        if abs(here - peak_dbuv) < _SAME_BURST_DB and min(beside) > held.level.max() - _ONE_STEP_DB:
            return least_margin_hz(session, held)
    return least_margin_hz(session, tuning_scan(session, candidate, dwell_s))


def _hold_of_a_cycle(session: Session, candidate: Candidate) -> Trace:
    held = tuning_scan(session, candidate, _TUNING_DWELL_S)
    for _ in range(math.ceil(session.watch_s / (TUNING_STEPS * _TUNING_DWELL_S)) - 1):
        session.show(wording.watching(candidate.frequency_hz))
        sweep = tuning_scan(session, candidate, _TUNING_DWELL_S)
        held = replace(
            held, level=np.maximum(held.level, np.interp(held.frequency_hz, sweep.frequency_hz, sweep.level))
        )
    return held


def measure_across(
    session: Session, holds: Holds, start_hz: float, dwell_s: float, read: Callable[[float, float], Sequence[Trace]]
) -> IntermittentBand:
    """Reads outwards from a frequency, on each side until the peak is that of the steady emissions alone."""
    low, high = session.scope.range_hz
    steps = start_hz * _STEP ** np.arange(math.log(low / start_hz, _STEP) // 1, math.log(high / start_hz, _STEP) + 1)
    # The limit may be lowest on an edge.
    grid = sorted({*steps.round().tolist(), *(edge for segment_hz in holds for edge in segment_hz)})
    readings: dict[float, tuple[float, float]] = {}
    for side in ([each for each in grid if each >= start_hz], [each for each in grid[::-1] if each < start_hz]):
        for frequency_hz in side:
            segment_hz = segment_of(holds, frequency_hz)
            if segment_hz is None or not session.is_connected(segment_hz):
                break
            session.show(wording.watching(frequency_hz))
            traces = read(frequency_hz, dwell_s)
            require_sound(traces[0])
            readings[frequency_hz] = float(traces[0].level[0]), min(_own_margin_db(session, each) for each in traces)
            held = holds[segment_hz]["pk"]
            if traces[0].level[0] < np.interp(frequency_hz, held.frequency_hz, held.steady) + _AGREEMENT_DB:
                break
    rising_hz = sorted(readings) or [start_hz]
    readings.setdefault(rising_hz[0], (-math.inf, math.inf))
    worst_hz = min(rising_hz, key=lambda each: (readings[each][1], -readings[each][0]))
    return IntermittentBand(rising_hz, [readings[each][0] for each in rising_hz], worst_hz, dict(session.at), dwell_s)


def _own_margin_db(session: Session, trace: Trace) -> float:
    """Against the limit for its own detector."""
    readings = against_limits(session, trace)
    own = [name for name in readings.limits.by_detector if name == trace.info.detector]
    return float(margin_db(readings, own[0])[0]) if own else math.inf
