"""Which of the prescan's emissions get a final.

Judging takes a peak reading under the limit as proof, but a prescan reads low: between its steps, and away from the
emission's best position. So everything is measured that could, at its maximum, be over the limit or be the worst.
"""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emclab.judging.arrays import Ints, changes, tops
from emclab.judging.readings import Readings, prepare
from emclab.measurement import Floats, Measurement, Trace
from emclab.names import Band, LimitDetector
from emclab.result import Line
from emclab_gateway.procedures.geometry import Survey
from emclab_gateway.procedures.holds import OVER_NOISE_DB, Hold, Holds, segment_of
from emclab_gateway.procedures.operator import Position
from emclab_gateway.procedures.session import Session

# What cannot come within this of the limit is not searched for, even if it is the worst there is.
WIDEST_MARGIN_DB = 20.0
# A line midway between two steps of half a bandwidth reads 1.5 dB low. The rest is for the reading's own scatter.
STEP_SHORTFALL_DB = 2.0
# A steady emission's final never differs by this much from its prescan.
CHANGE_DB = 6.0
# Broadband noise has a candidate in each stretch this wide, as a ratio.
_STRETCH = 1.04
# A line stands this far over its surroundings, and further where the trace is ragged.
_PROMINENCE_DB = 2.5
_DIP_DB = 2.0

# The statistics compare units on a declared line or in a numbered sub-range. None is the whole range.
Place = Line | int | None
Margins = dict[LimitDetector, float]


@dataclass(kw_only=True, eq=False)
class Candidate:
    frequency_hz: float
    segment_hz: Band
    # Where the prescan read it highest, and the detector that shows it best.
    at: Position
    detector: LimitDetector = "pk"
    reading_dbuv: float = -math.inf
    broadband: bool = False
    # It comes in bursts or in slow pulses.
    intermittent: bool = False
    place: Place = None
    # Against each limit, as the prescan has it. One that was asked for by frequency may have none.
    margins_db: Margins = field(default_factory=dict)
    # The quasi-peak margin is from a quasi-peak reading, no longer from the peak.
    sounded: bool = False
    done: bool = False

    @property
    def margin_db(self) -> float:
        return min(self.margins_db.values(), default=math.inf)


def against_limits(session: Session, trace: Trace) -> Readings:
    """The trace's levels and limits, point by point, just as judging has them."""
    points = replace(trace, info=replace(trace.info, kind="finals"))
    return prepare(session.assignment.limit_set, session.scope, Measurement((), session.method), points, (), 0.0)


def margin_db(readings: Readings, detector: LimitDetector | None = None) -> Floats:
    """Against one limit or the lowest, and +∞ where there is none."""
    limits = [limit for name, limit in readings.limits.by_detector.items() if detector in (None, name)]
    return np.asarray(np.fmin(np.fmin.reduce(limits) - readings.level, np.inf))


def place_of(session: Session, readings: Readings, point: int) -> Place:
    if not session.assignment.each_band:
        return None
    return readings.zones[readings.limits.zone[point]].line or int(readings.cell[point]) // 3


def candidates(session: Session, holds: Holds) -> list[Candidate]:
    """Each line that has a limit, and the worst point of each stretch between the lines. By rising frequency."""
    found = [each for held in holds.values() for each in _of_segment(session, held["pk"], held["av"])]
    return sorted((each for each in found if math.isfinite(each.margin_db)), key=lambda each: each.frequency_hz)


def candidate_at(session: Session, holds: Holds, frequency_hz: float) -> Candidate | None:
    """For a frequency that judging or the operator asks for. None outside the prescan."""
    if (segment_hz := segment_of(holds, frequency_hz)) is None:
        return None
    held = holds[segment_hz]["pk"]
    point = held.top_near(frequency_hz, session.bandwidth_hz(frequency_hz))
    margin = margin_db(against_limits(session, held.point(point)))
    margins: dict[LimitDetector, float] = {"pk": float(margin[0])}
    return Candidate(
        frequency_hz=frequency_hz,
        segment_hz=segment_hz,
        at=held.position(point),
        reading_dbuv=float(held.level[point]),
        intermittent=bool(held.intermittent[point]),
        margins_db=margins,
    )


def _of_segment(session: Session, peak: Hold, average: Hold) -> Iterator[Candidate]:
    hertz, bandwidth_hz = peak.frequency_hz, session.bandwidth_hz(sum(peak.band_hz) / 2)
    reach = max(round(bandwidth_hz * (len(hertz) - 1) / (hertz[-1] - hertz[0])), 1)  # Points in one bandwidth.
    by_peak, by_average = (
        against_limits(session, replace(held.trace(), level=held.steady)) for held in (peak, average)
    )
    margins = {name: margin_db(by_average if name == "av" else by_peak, name) for name in by_peak.limits.by_detector}
    lowest = np.minimum.reduce(list(margins.values()))
    scans: dict[LimitDetector, Hold] = {"av": average, "pk": peak}

    def candidate(point: int, detector: LimitDetector, *, broadband: bool = False) -> Candidate:
        return Candidate(
            frequency_hz=float(hertz[point]),
            segment_hz=peak.band_hz,
            at=scans[detector].position(point, steady=True),
            reading_dbuv=float(scans[detector].steady[point]),
            detector=detector,
            broadband=broadband,
            place=place_of(session, by_peak, point),
            margins_db={name: float(margin[point]) for name, margin in margins.items() if margin[point] < np.inf},
        )

    # A line that the average shows is followed with it, since the peak may be that of noise on top of the line.
    # Where a slow scan has met a burst, the line is taken up below, with the others that come and go.
    explained = peak.intermittent & (peak.level < peak.steady + OVER_NOISE_DB)
    for detector, held in scans.items():
        points = [point for point in lines_in(held.steady, reach).tolist() if not explained[point]]
        for point in points:
            if lowest[point] < np.inf:
                yield candidate(point, detector)
                explained[max(point - 3 * reach // 2, 0) : point + 3 * reach // 2 + 1] = True
    rest = np.where(explained | by_peak.stray, np.inf, lowest)
    stretches = changes(np.floor(np.log(hertz) / math.log(_STRETCH)), by_peak.limits.zone, by_peak.cell // 3)
    for point in tops(-rest, np.flatnonzero(stretches)).tolist():
        if rest[point] < np.inf:
            yield candidate(point, "pk", broadband=True)
    # A burst can read as high on any detector as on peak.
    level = np.where(peak.intermittent, peak.level, -np.inf)
    for point in np.flatnonzero(peak.intermittent & (level >= _highest_within(level, 2 * reach))).tolist():
        over_db = float(peak.level[point] - peak.steady[point])
        by_limit = {
            name: float(limit[point] - by_peak.level[point]) for name, limit in by_peak.limits.by_detector.items()
        }
        yield replace(
            candidate(point, "pk"),
            at=peak.position(point),
            reading_dbuv=float(peak.level[point]),
            intermittent=True,
            margins_db={name: margin - over_db for name, margin in by_limit.items() if math.isfinite(margin)},
        )


def _highest_within(level: Floats, reach: int) -> Floats:
    return np.asarray(sliding_window_view(np.pad(level, reach, mode="reflect"), 2 * reach + 1).max(axis=1))


def lines_in(level: Floats, reach: int) -> Ints:
    """The points that are highest within a bandwidth (`reach` points), and stand clear of their surroundings."""
    points = np.flatnonzero(level >= _highest_within(level, reach))
    around = sliding_window_view(np.pad(level, 4 * reach, mode="reflect"), 8 * reach + 1)[points]
    ragged_db = float(np.median(np.abs(np.diff(level))))
    return np.asarray(points[level[points] - np.median(around, axis=1) >= max(_PROMINENCE_DB, 5 * ragged_db)])


class Choice:
    """The candidates, and the worst final so far against each limit in each place."""

    def __init__(
        self, found: Sequence[Candidate], survey: Survey, always_within_db: float, *, only_excesses: bool = False
    ) -> None:
        self.found, self._always_within_db = list(found), always_within_db
        self._widest_db = 0.0 if only_excesses else WIDEST_MARGIN_DB
        self._survey = survey
        self._worst_db: dict[tuple[LimitDetector, Place], float] = {}

    def note(self, detector: LimitDetector, place: Place, margin_db: float) -> None:
        self._worst_db[detector, place] = min(self._worst_db.get((detector, place), math.inf), margin_db)

    def within_db(self, worst_db: float | None = None) -> float:
        """An emission matters if it comes this close to the limit, given the worst final in its place or anywhere."""
        worst_db = min(self._worst_db.values(), default=math.inf) if worst_db is None else worst_db
        return min(max(worst_db, self._always_within_db), self._widest_db)

    def _shortfall_db(self, candidate: Candidate) -> float:
        return (
            self._survey.shortfall_db(candidate.frequency_hz, intermittent=candidate.intermittent) + STEP_SHORTFALL_DB
        )

    def pending(self) -> list[Candidate]:
        within_db = {key: self.within_db(worst_db) for key, worst_db in self._worst_db.items()}
        return [
            each
            for each in self.found
            if not each.done
            and any(
                margin - self._shortfall_db(each) <= within_db.get((name, each.place), self._widest_db)
                for name, margin in each.margins_db.items()
            )
        ]

    def likely(self) -> list[Candidate]:
        """Those that will get a final if the finals read as the prescan did. Worst first."""
        trial = copy(self)
        trial._worst_db = {}
        for each in self.found:
            for name, margin in each.margins_db.items():
                trial.note(name, each.place, margin)
        return sorted(trial.pending(), key=lambda each: each.margin_db)

    def may_be_within(self, candidate: Candidate, margin_db: float) -> bool:
        return candidate.margin_db - self._shortfall_db(candidate) <= margin_db

    def may_exceed(self, candidate: Candidate) -> bool:
        return candidate.margin_db < self._shortfall_db(candidate)

    def is_far_under(self, candidate: Candidate) -> bool:
        return WIDEST_MARGIN_DB < candidate.margin_db - self._shortfall_db(candidate) < math.inf

    def is_flank(self, candidate: Candidate) -> bool:
        """It lies on the side of a hump whose top has been measured: there is no dip between them."""
        stretches = [each for each in self.found if each.broadband and each.place == candidate.place]
        index = stretches.index(candidate)
        for side in (stretches[index + 1 :], stretches[:index][::-1]):
            last = candidate
            for other in side:
                apart = abs(math.log(other.frequency_hz / last.frequency_hz)) > 2 * math.log(_STRETCH)
                if apart or other.margin_db > candidate.margin_db + _DIP_DB:
                    break
                if other.done and other.margin_db <= candidate.margin_db:
                    return True
                last = other
        return False
