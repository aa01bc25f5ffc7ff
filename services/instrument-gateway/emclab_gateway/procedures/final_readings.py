"""The readings of one final, taken where the bench stands."""

from collections.abc import Iterator, Sequence

import numpy as np

from emclab.judging.readings import NO_QUASI_PEAK_HZ
from emclab.measurement import Trace
from emclab.names import Band, LimitDetector
from emclab.procedure import FINAL_DWELL_S
from emclab_gateway.drivers.interfaces import SetupError
from emclab_gateway.procedures import prescan, wording
from emclab_gateway.procedures.choice import Candidate, Place, against_limits, margin_db, place_of
from emclab_gateway.procedures.holds import Holds, joined, segment_of
from emclab_gateway.procedures.linearity import check_linearity
from emclab_gateway.procedures.repeats import INTERMITTENT_DB
from emclab_gateway.procedures.session import SEARCH_DWELL_S, Session, highest

# In one bandwidth.
TUNING_STEPS = 8


def take_final(session: Session, holds: Holds, frequency_hz: float, *, watched: bool) -> list[Trace]:
    """The peak comes first. Near the limit it is watched for a cycle, and the receiver's linearity is checked.

    The repeated sweeps have found whatever rises by more than INTERMITTENT_DB, so that is how near it must be.
    """
    session.show(wording.final(frequency_hz))
    traces = first = longer = read(session, frequency_hz)
    is_near = any(margin < INTERMITTENT_DB for _, _, margin in own_margins(session, first))
    if watched or is_near:
        session.show(wording.watching(frequency_hz))
        longer = read(session, frequency_hz, session.watch_s)
        traces = [highest(pair) for pair in zip(first, longer, strict=True)]
    segment_hz = segment_of(holds, frequency_hz)
    if segment_hz and any(0 <= margin < INTERMITTENT_DB for _, _, margin in own_margins(session, traces)):
        steady = not watched and traces[0].level[0] < first[0].level[0] + 1
        taken = {trace.info.detector for trace in traces}
        detectors = [each for each in _detectors(session, frequency_hz) if each in taken]
        dwell_s = FINAL_DWELL_S if steady else max(session.watch_s, session.final_dwell_s)
        check_linearity(session, frequency_hz, detectors, dwell_s, holds[segment_hz]["av"], () if steady else longer)
    return traces


def read(
    session: Session, frequency_hz: float, dwell_s: float = 0.0, detectors: Sequence[LimitDetector] = ()
) -> list[Trace]:
    """For no less than a final's dwell. Unless told otherwise, with the peak and then each limit's detector."""
    detectors = detectors or _detectors(session, frequency_hz)
    dwell_s = max(dwell_s, session.final_dwell_s)
    try:
        return session.read(frequency_hz, detectors, dwell_s)
    except SetupError:
        if frequency_hz <= NO_QUASI_PEAK_HZ or "qp" not in detectors:
            raise
    # Many receivers have no quasi-peak above 1 GHz. If anything else is wrong, this fails as well.
    return session.read(frequency_hz, [name for name in detectors if name != "qp"], dwell_s)


def _detectors(session: Session, frequency_hz: float) -> list[LimitDetector]:
    rows = [row for row in session.rows if row.reach_hz[0] <= frequency_hz <= row.reach_hz[1]]
    return list(dict.fromkeys(["pk", *(row.detector for row in rows or session.rows)]))


def own_margins(session: Session, traces: Sequence[Trace]) -> Iterator[tuple[LimitDetector, Place, float]]:
    """Of each reading that has a limit for its own detector."""
    limited = {row.detector for row in session.rows}
    for trace in (trace for trace in traces if trace.info.detector in limited):
        readings = against_limits(session, trace)
        for name in readings.limits.by_detector:
            if name == trace.info.detector and not readings.stray[0]:
                yield name, place_of(session, readings, 0), float(margin_db(readings, name)[0])


def tuning_scan(session: Session, candidate: Candidate, dwell_s: float = SEARCH_DWELL_S) -> Trace:
    """Half a bandwidth to either side."""
    reach_hz = session.bandwidth_hz(sum(candidate.segment_hz) / 2) / 2
    return scan_around(session, candidate, reach_hz, TUNING_STEPS, dwell_s)


def least_margin_hz(session: Session, scan: Trace) -> float:
    margin = margin_db(against_limits(session, scan))
    return float(round(scan.frequency_hz[margin.argmin() if margin.min() < np.inf else scan.level.argmax()]))


def scan_around(
    session: Session, candidate: Candidate, reach_hz: float, steps_per_bandwidth: int, dwell_s: float = SEARCH_DWELL_S
) -> Trace:
    (low, high), centre_hz = candidate.segment_hz, candidate.frequency_hz
    window: Band = (round(max(centre_hz - reach_hz, low)), round(min(centre_hz + reach_hz, high)))
    return joined(prescan.short_scan(session, window, [candidate.detector], steps_per_bandwidth, dwell_s))
