"""Finds a line again that has moved since the prescan."""

import numpy as np

from emclab.judging.sources import DRIFT
from emclab.measurement import Trace
from emclab_gateway.procedures.choice import CHANGE_DB, STEP_SHORTFALL_DB, Candidate, Choice
from emclab_gateway.procedures.final_readings import scan_around
from emclab_gateway.procedures.holds import Holds
from emclab_gateway.procedures.session import Session

# A line that drifts leaves a trail in the max hold, and is looked for within this many bandwidths.
_TRAIL = 4


def drifted_to_hz(
    session: Session, holds: Holds, choice: Choice, candidate: Candidate, peak: Trace, *, faded: bool
) -> float | None:
    """Looks beside a line whose final's `peak` is not what the prescan saw. None if there is nothing new."""
    bandwidth_hz = session.bandwidth_hz(sum(candidate.segment_hz) / 2)
    off_tune = abs(peak.frequency_hz[0] - candidate.frequency_hz) > 0.45 * bandwidth_hz
    held = holds[candidate.segment_hz][candidate.detector]
    is_lower = peak.level[0] < candidate.reading_dbuv - STEP_SHORTFALL_DB
    matters = choice.may_exceed(candidate) or candidate.reading_dbuv > held.floor() + 2 * CHANGE_DB
    if candidate.broadband or not (faded or ((off_tune or is_lower) and matters)):
        return None
    if session.bench.mast and session.bench.turntable:  # A search beside the line ends anywhere.
        session.move(candidate.at)
    scan = scan_around(session, candidate, max(DRIFT * candidate.frequency_hz, _TRAIL * bandwidth_hz), 2)
    aside = np.abs(scan.frequency_hz - peak.frequency_hz[0]) / bandwidth_hz
    on_trail = (aside <= _TRAIL) & (np.abs(scan.level - candidate.reading_dbuv) < CHANGE_DB / 2)
    on_trail &= scan.level > peak.level[0] + (0 if off_tune else STEP_SHORTFALL_DB / 2)
    new = np.flatnonzero(on_trail | (scan.level > held.level_at(scan.frequency_hz) + CHANGE_DB))
    return float(scan.frequency_hz[new[scan.level[new].argmax()]]) if len(new) else None
