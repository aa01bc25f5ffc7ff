"""The finals of a run, until neither the choice nor judging asks for more.

What judging objects to is measured again while the unit is still in the chamber. Every reading stays in the run.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from emclab.judging import choose_finals
from emclab.procedure import FINALS_WITHIN_DB
from emclab.testkinds import TEST_KINDS
from emclab_gateway.procedures import geometry, prescan, wording
from emclab_gateway.procedures.choice import CHANGE_DB, STEP_SHORTFALL_DB, Candidate, Choice, candidate_at, candidates
from emclab_gateway.procedures.emission import EmissionMeasurer
from emclab_gateway.procedures.holds import Holds
from emclab_gateway.procedures.operator import Request
from emclab_gateway.procedures.review import is_omitted, omit, review_finals
from emclab_gateway.procedures.session import Session


class Finals:
    def __init__(self, session: Session, holds: Holds, survey: geometry.Survey) -> None:
        self._session, self._holds = session, holds
        self._searched = TEST_KINDS[session.setup.test].search == "height-and-azimuth"
        # Where each final needs a search, only what may be an excess must have one.
        self._needed_within_db = 0.0 if self._searched else FINALS_WITHIN_DB
        chosen_db, better_mode = session.template.finals_within_db, not session.is_worst_mode_so_far()
        always_db = self._needed_within_db if chosen_db is None else chosen_db
        self._finals_left = math.inf if session.template.most_finals is None else session.template.most_finals
        self._choice = Choice(candidates(session, holds), survey, always_db, only_excesses=better_mode)
        self._measurer = EmissionMeasurer(session, holds, self._choice)
        # Those that judging has asked for, with how near a final must lie.
        self._needed: list[tuple[Candidate, float]] = []
        self._count = 0

    def review(self) -> None:
        review_finals(self._session, self._choice)

    def measure_all(self) -> None:
        session = self._session
        if "clamp_position_m" in session.at:  # Known from the start, they share the clamp's stops with the others.
            self._ask_judging(min(FINALS_WITHIN_DB, self._choice.within_db()))
        while True:
            self._measure_wanted(session.operator.wanted(last=False))
            if pending := self._choice.pending() + [candidate for candidate, _ in self._needed]:
                if self._finals_left <= 0:
                    self._pass_over(pending)
                    continue
                before = self._count
                self._take_up(min(pending, key=self._order))
                self._finals_left -= self._count - before
                share = self._count / (self._count + len(pending))
                session.progress = max(session.progress, prescan.SHARE + 0.95 * (1 - prescan.SHARE) * share)
            elif not self._ask_judging(self._choice.within_db()) and not (
                self._read_listed_spikes() or self._measurer.hold_pulses()
            ):
                return

    def clear_objections(self) -> None:
        """Once unasked, and once more after the operator has checked. What is left then is for an engineer."""
        session = self._session
        # Where nothing moves, a final far over its prescan shows that the unit has changed, perhaps elsewhere too.
        if not session.at and self._measurer.risen[0] > CHANGE_DB:
            self._scan_again("prescan after a rise")
            self.measure_all()
        for attempt in (1, 2):
            kinds = ("final-missed", "detector-order", "prescan-low")
            objections = [each for each in session.result().objections if each.kind in kinds]
            if not objections or (attempt == 2 and self._measurer.asked_in_vain):
                return
            if attempt == 2:
                session.ask(Request(wording.query([each.text for each in objections])))
            if any(each.kind == "prescan-low" for each in objections):
                self._scan_again(f"prescan at the worst position {attempt}")
            for frequency_hz in sorted({each.frequency_hz for each in objections if each.frequency_hz}):
                if not is_omitted(self._session, frequency_hz) and (
                    candidate := candidate_at(self._session, self._holds, frequency_hz)
                ):
                    self._measure(candidate)
            self.measure_all()

    def measure_last_wanted(self) -> None:
        while wanted_hz := self._session.operator.wanted(last=True):
            self._measure_wanted(wanted_hz)
            self.measure_all()

    def _scan_again(self, series: str) -> None:
        """Where a final stood furthest over the prescan. What has risen there is chosen from anew."""
        session, position = self._session, self._measurer.risen[1]
        for parts in prescan.sections(session):
            session.connect(parts[0])
            for segment_hz, scans in prescan.prescan(session, parts, [position], series, session.progress).items():
                for detector, scan in scans.items():
                    self._holds[segment_hz][detector].add(scan.trace(), position)

        def has_risen(new: Candidate) -> bool:
            reach_hz = session.bandwidth_hz(new.frequency_hz)
            near = [old for old in self._choice.found if abs(old.frequency_hz - new.frequency_hz) <= reach_hz]
            return all(new.margin_db < old.margin_db - STEP_SHORTFALL_DB for old in near)

        risen = list(filter(has_risen, candidates(session, self._holds)))
        self._choice.found = sorted(self._choice.found + risen, key=lambda each: each.frequency_hz)
        self._measurer.dismiss_spikes()

    def _pass_over(self, pending: Sequence[Candidate]) -> None:
        """The template allows no more finals. Those that a pass depends on stay unproven."""
        for each in pending:
            is_flank = self._searched and each.broadband and self._choice.is_flank(each)
            if not is_flank and self._choice.may_be_within(each, self._needed_within_db):
                omit(self._session, each.frequency_hz, "most-finals")
        for each in pending:
            each.done = True
            self._measurer.tried_hz.add(each.frequency_hz)
        self._needed = []

    def _order(self, candidate: Candidate) -> tuple[bool, bool, bool, float]:
        """Worst first, but all that can be done before the operator is called again comes before that."""
        session = self._session
        slides = candidate.at.get("clamp_position_m") != session.at.get("clamp_position_m")
        asked_for = any(candidate is each for each, _ in self._needed)
        return not session.is_connected(candidate.segment_hz), slides, asked_for, candidate.margin_db

    def _ask_judging(self, within_db: float) -> bool:
        session = self._session
        measured, each_band = [session.measurement()], session.assignment.each_band
        # An emission's worst point differs from one standard's limit to the next, so each is asked.
        needed = dict.fromkeys(
            final
            for limit_set, setup in session.standards
            for final in choose_finals(limit_set, setup, measured, within_db=within_db, each_band=each_band)
        )
        # A frequency is tried once. What a final cannot settle is left open, for an engineer.
        asked = [
            (candidate, final.within_hz / 2)
            for final in needed
            if final.frequency_hz not in self._measurer.tried_hz
            and not is_omitted(self._session, final.frequency_hz)
            and (candidate := candidate_at(self._session, self._holds, final.frequency_hz))
        ]
        self._needed = [each for each in asked if not self._measurer.read_spike(each[0])]
        return bool(asked)

    def _read_listed_spikes(self) -> bool:
        """Judging takes a spike beside a higher one for its ripple, and would list its peak as the worst emission."""
        listed = self._session.result().emissions if self._measurer.bands else ()
        spikes = [
            candidate
            for each in listed
            if not each.final
            and each.margin_db < self._choice.within_db()
            and each.frequency_hz not in self._measurer.tried_hz
            and (candidate := candidate_at(self._session, self._holds, each.frequency_hz))
        ]
        return sum(map(self._measurer.read_spike, spikes)) > 0

    def _measure_wanted(self, frequencies_hz: Sequence[float]) -> None:
        for frequency_hz in frequencies_hz:
            if candidate := candidate_at(self._session, self._holds, frequency_hz):
                self._measure(replace(candidate, margins_db={}))

    def _take_up(self, candidate: Candidate) -> None:
        """A search takes minutes, so broadband noise first gets one quasi-peak reading, and only its tops a search."""
        session = self._session
        if self._searched and candidate.broadband:
            if (
                "qp" in candidate.margins_db
                and not candidate.sounded
                and session.bench.mast
                and session.bench.turntable
            ):
                self._measurer.sound(candidate)
                return
            if self._choice.is_flank(candidate):
                candidate.done = True
                return
        self._measure(candidate)
        self._needed = [each for each in self._needed if not self._measurer.read_spike(each[0])]

    def _measure(self, candidate: Candidate) -> None:
        frequency_hz = self._measurer.measure(candidate)
        self._count += 1
        self._needed = [
            (each, within_hz)
            for each, within_hz in self._needed
            if each is not candidate and abs(each.frequency_hz - frequency_hz) > within_hz
        ]
