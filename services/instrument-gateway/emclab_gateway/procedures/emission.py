"""Measures one emission at a time: finds its maximum, takes its final there, and looks for it if it has gone."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from emclab.measurement import Trace
from emclab.testkinds import TEST_KINDS
from emclab_gateway.procedures import geometry, intermittent, wording
from emclab_gateway.procedures.choice import CHANGE_DB, STEP_SHORTFALL_DB, Candidate, Choice, against_limits, margin_db
from emclab_gateway.procedures.drift import drifted_to_hz
from emclab_gateway.procedures.final_readings import least_margin_hz, own_margins, read, take_final, tuning_scan
from emclab_gateway.procedures.holds import Holds
from emclab_gateway.procedures.maximise import Maximiser
from emclab_gateway.procedures.operator import Position, Request
from emclab_gateway.procedures.repeats import INTERMITTENT_DB
from emclab_gateway.procedures.session import Session, require_sound


class EmissionMeasurer:
    """It keeps what one final has shown for those that follow."""

    def __init__(self, session: Session, holds: Holds, choice: Choice) -> None:
        self._session, self._holds, self._choice = session, holds, choice
        self._searched = TEST_KINDS[session.setup.test].search == "height-and-azimuth"
        self.bands: list[intermittent.IntermittentBand] = []
        # Finals in those bands whose peak the max hold does not have yet.
        self._unheld: list[tuple[Trace, Position]] = []
        self.tried_hz: set[float] = set()
        # The operator was asked about an emission that had faded, and it did not come back.
        self.asked_in_vain = False
        # By how much a final has stood furthest over the prescan, and where it was taken.
        self.risen: tuple[float, Position] = (-math.inf, {})

    def measure(self, candidate: Candidate) -> float:
        """Takes and records its final, and returns the frequency of that."""
        session = self._session
        traces = self._at_maximum(candidate)
        faded = self._has_faded(candidate, traces)
        if faded and not candidate.intermittent and self._comes_back(candidate, traces):
            candidate.intermittent = True
            traces = self._at_maximum(candidate)
            faded = self._has_faded(candidate, traces)
        if not self._follow_drift(candidate, traces, faded=faded) and faded and not self.asked_in_vain:
            session.ask(Request(wording.faded(candidate.frequency_hz)))
            traces = self._at_maximum(candidate)
            faded = self.asked_in_vain = self._has_faded(candidate, traces)
        frequency_hz = float(traces[0].frequency_hz[0])
        scanned = self._holds[candidate.segment_hz]["pk"]
        top_dbuv = scanned.level[scanned.top_near(frequency_hz, session.bandwidth_hz(frequency_hz))]
        in_pulses = any(band.accounts_for(frequency_hz, float(traces[0].level[0])) for band in self.bands)
        if (over_db := float(traces[0].level[0] - top_dbuv)) > self.risen[0] and not in_pulses:
            self.risen = over_db, dict(session.at)
        # A final of something that has gone must not settle what the prescan saw over the limit.
        least_db = math.inf if faded and candidate.margin_db < 0 else self._record(traces)
        if "clamp_position_m" in candidate.at and 0 <= least_db < geometry.CLAMP_SHORTFALL_DB:
            # The verdict may turn on what lies between the clamp's stops.
            travel_m = geometry.clamp_travel_m(session.assignment.requirement)
            for position_m in geometry.clamp_halfway_m(candidate.at["clamp_position_m"], travel_m):
                session.move({"clamp_position_m": position_m})
                self._record(take_final(session, self._holds, frequency_hz, watched=candidate.intermittent))
        candidate.done = True
        self.tried_hz.add(candidate.frequency_hz)
        return frequency_hz

    def sound(self, candidate: Candidate) -> None:
        """One quasi-peak reading where the prescan read it highest, with no search."""
        self._go_to(candidate, candidate.at)
        candidate.sounded = True
        traces = read(self._session, candidate.frequency_hz, detectors=["pk", "qp"])
        for trace in traces:
            if trace.info.detector == "qp":
                require_sound(trace)
                candidate.margins_db["qp"] = float(margin_db(against_limits(self._session, trace), "qp")[0])
                if candidate.margins_db["qp"] < 0:  # It is an excess, whatever the search finds later.
                    self._session.record("finals", *traces)

    def read_spike(self, candidate: Candidate) -> bool:
        """Judging wants a final on each spike over the limit. One in a band whose maximum is known needs no search."""
        if band := self._band_of(candidate):
            self._go_to(candidate, band.at)
            self._record(read(self._session, candidate.frequency_hz, band.dwell_s))
            self.tried_hz.add(candidate.frequency_hz)
        return band is not None

    def dismiss_spikes(self) -> None:
        for candidate in self._choice.found:
            candidate.done = candidate.done or self._band_of(candidate) is not None

    def hold_pulses(self) -> bool:
        """A final meets the pulses that the scans missed at its frequency, which is no sign of a prescan too low.

        True if the max hold has changed. Its emissions may then have other tops, which need finals.
        """
        changed = False
        for band in self.bands:
            for segment_hz, held in ((segment_hz, each["pk"]) for segment_hz, each in self._holds.items()):
                peaks = [
                    (peak, at)
                    for peak, at in self._unheld
                    if band.accounts_for(hertz := float(peak.frequency_hz[0]), float(peak.level[0]))
                    and segment_hz[0] <= hertz <= segment_hz[1]
                    and peak.level[0] > held.level_at(peak.frequency_hz)[0] + STEP_SHORTFALL_DB
                ]
                for peak, at in peaks:
                    held.add_intermittent(peak.frequency_hz, peak.level, at)
                if peaks:
                    self._session.record(f"pulses {segment_hz} {len(self.tried_hz)}", held.trace())
                    changed = True
        self._unheld = []
        return changed

    def _band_of(self, candidate: Candidate) -> intermittent.IntermittentBand | None:
        explaining = (each for each in self.bands if each.accounts_for(candidate.frequency_hz, candidate.reading_dbuv))
        return next(explaining, None) if candidate.intermittent else None

    def _go_to(self, candidate: Candidate, at: Position) -> None:
        session = self._session
        session.show(wording.final(candidate.frequency_hz))
        session.connect(candidate.segment_hz)
        session.move(at)

    def _at_maximum(self, candidate: Candidate) -> list[Trace]:
        session = self._session
        frequency_hz = self._maximise_intermittent(candidate) if candidate.intermittent else self._maximise(candidate)
        low, high = candidate.segment_hz
        if low <= frequency_hz <= high and (session.links_for((low, high)) or session.switched_at_hz):
            # On the very edge it could be given the other antenna's factor.
            frequency_hz = min(max(frequency_hz, low + 1), high - 1)
        return take_final(session, self._holds, frequency_hz, watched=candidate.intermittent)

    def _maximise(self, candidate: Candidate) -> float:
        """Returns the frequency for the final."""
        # An emission that the prescan puts far under the limit needs no better position than that.
        searched = self._searched and not self._choice.is_far_under(candidate)
        self._go_to(candidate, {} if searched else candidate.at)
        if searched:
            maximiser = Maximiser(self._session, candidate.frequency_hz, candidate.detector)
            maximiser.height_turn_height(candidate.at, candidate.reading_dbuv)
        if candidate.broadband:
            return candidate.frequency_hz
        return least_margin_hz(self._session, tuning_scan(self._session, candidate))

    def _maximise_intermittent(self, candidate: Candidate) -> float:
        """The same, with a dwell that meets it every time."""
        session, frequency_hz = self._session, candidate.frequency_hz
        self._go_to(candidate, candidate.at)
        dwell_s, peak_dbuv = intermittent.watch_a_cycle(session, frequency_hz)
        candidate.broadband = intermittent.is_broadband(session, frequency_hz, candidate.segment_hz, dwell_s, peak_dbuv)

        def search(hertz: float, known_dbuv: float) -> None:
            if self._searched:
                Maximiser(session, hertz, "pk", dwell_s).height_turn_height(dict(session.at), known_dbuv)
            elif "clamp_position_m" in session.at:
                Maximiser(session, hertz, "pk", dwell_s).slide()

        if not candidate.broadband:
            frequency_hz = intermittent.tune(session, candidate, dwell_s, peak_dbuv)
        search(frequency_hz, candidate.reading_dbuv)
        if not candidate.broadband or self._band_of(candidate):
            return frequency_hz
        band = intermittent.measure_across(session, self._holds, frequency_hz, dwell_s, partial(read, session))
        self.bands.append(band)
        self.dismiss_spikes()
        self.read_spike(candidate)
        if abs(band.worst_hz / frequency_hz - 1) > 0.05:  # The best position changes with the frequency.
            search(band.worst_hz, session.level(band.worst_hz, "pk", dwell_s))
        return band.worst_hz

    def _has_faded(self, candidate: Candidate, traces: Sequence[Trace]) -> bool:
        """It could have been an excess, and now is none, and is much weaker than it was."""
        return bool(
            self._choice.may_exceed(candidate)
            and traces[0].level[0] < candidate.reading_dbuv - CHANGE_DB
            and all(margin >= 0 for _, _, margin in own_margins(self._session, traces))
        )

    def _comes_back(self, candidate: Candidate, traces: Sequence[Trace]) -> bool:
        """An emission that is missing from its final may only be between two bursts."""
        self._session.show(wording.watching(candidate.frequency_hz))
        watched = self._session.level(float(traces[0].frequency_hz[0]), "pk", self._session.watch_s)
        return watched > float(traces[0].level[0]) + INTERMITTENT_DB

    def _follow_drift(self, candidate: Candidate, traces: Sequence[Trace], *, faded: bool) -> bool:
        """True if the line is found elsewhere, where it then gets a final of its own."""
        frequency_hz = drifted_to_hz(self._session, self._holds, self._choice, candidate, traces[0], faded=faded)
        if frequency_hz is None:
            return False
        bandwidth_hz = self._session.bandwidth_hz(sum(candidate.segment_hz) / 2)
        if all(abs(frequency_hz - tried_hz) > bandwidth_hz / 4 for tried_hz in self.tried_hz):
            self._choice.found.append(replace(candidate, frequency_hz=frequency_hz))
        return True

    def _record(self, traces: Sequence[Trace]) -> float:
        """Returns the least margin that they prove."""
        self._session.record("finals", *traces)
        self._unheld.append((traces[0], dict(self._session.at)))
        for trace in traces:
            require_sound(trace)
        margins = list(own_margins(self._session, traces))
        for each in margins:
            self._choice.note(*each)
        return min((margin for _, _, margin in margins), default=math.inf)
