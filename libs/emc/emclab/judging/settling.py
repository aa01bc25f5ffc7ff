"""Decides what each part of a trace proves, in the light of the other traces and of the engineer's decisions."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from emclab.judging.ambient import may_be_ambient
from emclab.judging.arrays import Bools, Ints, nearest, tops
from emclab.judging.emissions import Comparison, is_over, slack_of
from emclab.judging.readings import Readings
from emclab.limits import span_of
from emclab.measurement import Floats


class State(IntEnum):
    FAIL = 0
    # Over the limit without proving a fail, and waiting for:
    NEEDS_FINAL = 1
    NEEDS_SCAN = 2
    NEEDS_SOURCE = 3
    NEEDS_QUIET = 4
    PASS = 5
    # It was waiting, and no longer is.
    SIGNED_OFF = 6
    SETTLED = 7
    # Under the limit, but it proves nothing, or a better measurement speaks for it.
    IDLE = 8


OPEN = (State.NEEDS_FINAL, State.NEEDS_SCAN, State.NEEDS_SOURCE, State.NEEDS_QUIET)


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings:
    comparison: Comparison
    # For each point: its part, and whether a scan that bounds the level more tightly covers it.
    part: Ints
    rescanned: Bools
    # For each part: its worst point, its state, and whether a final speaks for it.
    worst: Ints
    state: Ints
    answered: Bools

    @property
    def readings(self) -> Readings:
        return self.comparison.readings

    def in_state(self, *states: State) -> Bools:
        """For each part."""
        among = np.zeros(len(State), dtype=bool)
        among[list(states)] = True
        return among[self.state]

    def worst_first(self, parts: Bools, most: int) -> Ints:
        """The worst points of the worst of these parts."""
        points = self.worst[parts]
        return points[np.argsort(-self.comparison.excess_db[points], kind="stable")[:most]]


def settle(comparison: Comparison, others: Sequence[Comparison], ambients: Sequence[Readings]) -> Findings:
    readings, excess_db = comparison.readings, comparison.excess_db
    others = [
        other
        for other in others
        if other is not comparison
        and other.limit_detector == comparison.limit_detector
        and other.readings.can_pass(other.limit_detector)
        and other.readings.fits(readings.info.conditions)
    ]
    rescanned = _rescanned(comparison, [other.readings for other in others if other.readings.is_scan])
    ambient = may_be_ambient(comparison, ambients) & (comparison.slack == 0)
    starts = comparison.parts(ambient)
    part = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(excess_db)))
    standing_db = np.where(rescanned, -np.inf, excess_db)
    worst = tops(standing_db, starts)
    top_db = standing_db[worst]

    over, exact, stray = is_over(top_db), comparison.slack[worst] == 0, readings.stray[worst]
    # Broadband noise can hide a steady line from any final.
    hides = over & comparison.broadband[comparison.emission[worst]] & (comparison.limit_detector == "av")
    answered = np.zeros(len(starts), dtype=bool)
    if finals := _finals_in_reach(readings, others):
        on_top = np.flatnonzero((standing_db > top_db[part] - 0.005) & (comparison.slack > 0))
        for other in finals:
            answered[part[_answered(comparison, on_top, other)]] = True
        answered &= ~hides

    state = np.select(
        [
            answered & over,
            over & exact & stray,
            over & ambient[worst],
            over & exact,
            hides,
            over,
            ~answered & ~stray & comparison.can_pass[worst] & (top_db > -np.inf),
        ],
        [
            State.SETTLED,
            State.NEEDS_SOURCE,
            State.NEEDS_QUIET,
            State.FAIL,
            State.NEEDS_SCAN,
            State.NEEDS_FINAL,
            State.PASS,
        ],
        State.IDLE,
    )
    if (comparison.over & rescanned).any():
        loudest = tops(excess_db, starts)
        cleared = comparison.over[loudest] & (state == State.IDLE)
        state[cleared], worst[cleared] = State.SETTLED, loudest[cleared]
    signed_hz = [each.frequency_hz for each in readings.decisions if each.kind == "sign-off" and each.frequency_hz]
    if signed_hz:
        waiting = np.flatnonzero((np.isin(state, OPEN) & ~stray)[part] & is_over(standing_db))
        state[part[_pairs(comparison, waiting, np.array(signed_hz))[0]]] = State.SIGNED_OFF
    return Findings(comparison=comparison, part=part, rescanned=rescanned, worst=worst, state=state, answered=answered)


def _rescanned(comparison: Comparison, scans: Sequence[Readings]) -> Bools:
    """A scan with the limit's own detector settles all that it covers, and one nearer to it takes the question over.

    A second scan of the same kind settles nothing: the worst counts.
    """
    readings, detector = comparison.readings, comparison.limit_detector
    rescanned = np.zeros(len(comparison.slack), dtype=bool)
    own_hz = span_of(row for row in readings.rows if row.detector == detector)
    for scan in scans:
        slack = slack_of(scan.detector, detector)
        limited_hz = span_of(row for row in scan.rows if row.detector == detector)
        if own_hz is None or limited_hz is None or slack >= comparison.slack.max():
            continue
        low_hz = np.clip(readings.frequency_hz - readings.bin_hz / 2, *own_hz)
        high_hz = np.clip(readings.frequency_hz + readings.bin_hz / 2, *own_hz)
        tighter = (slack < comparison.slack) & scan.exact_coverage.hold(low_hz, high_hz)
        if scan.wide.any():
            tighter |= (slack + 1 < comparison.slack) & scan.coverage.hold(low_hz, high_hz)
        rescanned |= tighter & (limited_hz[0] <= low_hz) & (high_hz <= limited_hz[1])
    return rescanned


def _finals_in_reach(readings: Readings, others: Sequence[Comparison]) -> list[Comparison]:
    reach_hz = readings.reach_hz.max() * (1 + 1e-9)
    low_hz, high_hz = readings.frequency_hz[0] - reach_hz, readings.frequency_hz[-1] + reach_hz
    lists = [(other, other.readings.frequency_hz) for other in others if not other.readings.is_scan]
    return [other for other, hertz in lists if low_hz <= hertz[-1] and hertz[0] <= high_hz]


def _answered(comparison: Comparison, on_top: Ints, finals: Comparison) -> Ints:
    """Those of the parts' worst points that one of these finals speaks for."""
    readings, theirs = comparison.readings, finals.readings
    usable = np.flatnonzero(finals.can_pass & ~np.isnan(theirs.level))
    point, final = _pairs(comparison, on_top, theirs.frequency_hz[usable])
    final = usable[final]
    # A final next to the emission may have a higher limit, or none. Then it must meet the emission's own.
    limit = readings.limits.by_detector[comparison.limit_detector][point]
    meets_limit = ~is_over(theirs.level[final] - limit) & (theirs.unit == readings.unit)
    source = np.array([zone.source for zone in readings.zones])[readings.limits.zone[point]]
    same_source = np.array([zone.source for zone in theirs.zones])[theirs.limits.zone[final]] == source
    assigned = np.array([zone.assigned_by is not None for zone in theirs.zones])[theirs.limits.zone[final]]
    judged_alike = same_source & (finals.excess_db[final] > -np.inf) & (~theirs.stray[final] | readings.stray[point])
    passes = ~finals.over[final] & (meets_limit | judged_alike | assigned)
    # A tighter final that is over its limit takes the question over. One that is no tighter counts only against a
    # scan, and only by passing.
    tighter = finals.slack[final] < comparison.slack[point]
    takes_over = tighter & finals.over[final] & (judged_alike | assigned | (finals.slack[final] == 0))
    speaks: Bools = takes_over | (passes & (tighter | (readings.is_scan & comparison.over[point])))
    return point[speaks]


def _pairs(comparison: Comparison, points: Ints, hertz: Floats) -> tuple[Ints, Ints]:
    """Each of the points with each of the frequencies, by its index, that lies within its reach.

    Among emissions over the limit, a frequency belongs to the nearest alone.
    """
    readings = comparison.readings
    if not len(points) or not len(hertz):
        return points[:0], points[:0]
    at_hz = readings.frequency_hz[points]
    widest_hz = readings.reach_hz[points[nearest(at_hz, hertz)]] * (1 + 1e-9)
    first, stop = at_hz.searchsorted(hertz - widest_hz), at_hz.searchsorted(hertz + widest_hz, "right")
    index = np.repeat(np.arange(len(hertz)), stop - first)
    point = points[np.arange(len(index)) - np.repeat(np.cumsum(stop - first) - stop, stop - first)]
    near = np.abs(readings.frequency_hz[point] - hertz[index]) <= readings.reach_hz[point] * (1 + 1e-9)
    loud = points[comparison.over[points]]
    if readings.is_scan and len(loud):
        owner = comparison.emission[loud[nearest(readings.frequency_hz[loud], hertz)]]
        near &= ~comparison.over[point] | (comparison.emission[point] == owner[index])
    return point[near], index[near]
