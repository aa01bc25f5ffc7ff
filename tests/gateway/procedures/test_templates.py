"""Procedure templates, the review of the finals, and the readings of the searches, on the simulated bench."""

from dataclasses import replace

import numpy as np
import pytest

from emclab.errors import BadInput
from emclab.judging import judge
from emclab.procedure import ProcedureTemplate
from emclab.searches import corrected
from emclab.units import format_frequency
from emclab_common.messages.chambers import Command
from emclab_gateway.chamber.terminal import Terminal
from emclab_gateway.procedures import geometry
from emclab_gateway.procedures.job import requirements_of
from emclab_gateway.procedures.review import ReviewFinals
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.direct import direct_bench
from tests.gateway.procedures.rig import (
    HORIZONTAL,
    RADIO,
    TV,
    CountingOperator,
    job_for,
    measure,
    over_by,
    take_runs,
    unit_of,
)
from tests.gateway.procedures.test_control import room  # noqa: F401

LINE_L = {"line": "L"}


def mains_job(**settings):
    return job_for(RADIO, "mains", only=LINE_L, procedure=ProcedureTemplate(name="own", **settings))


def together(*runs):
    return judge(runs[0].start.revision.limit_set, runs[0].start.setup, [run.measurement for run in runs])


def finals_hz(run):
    return sorted({hertz for trace in run.finals("pk") for hertz in trace.frequency_hz.tolist()})


class Reviewer(CountingOperator):
    """Answers the review through the console's commands, as the page and the terminal do."""

    def __init__(self, job, review):
        super().__init__(job)
        self._review = review

    def ask(self, request):
        self._unattended = not isinstance(request, ReviewFinals)
        self._changed = (lambda: None) if self._unattended else self._answer_review
        return super().ask(request)

    def listed(self):
        return self.status().prompt.finals

    def do(self, action, frequency_hz=None):
        self.command(Command(action=action, frequency_hz=frequency_hz))

    def _answer_review(self):
        if self.status().prompt:
            self._review(self)
            self.do("answer")


@pytest.mark.parametrize(("margin_db", "verdict"), [(10, "incomplete"), (-6, "fail")])
def test_a_template_below_the_minimum_shows_a_fail_and_proves_no_pass(spool, margin_db, verdict):
    (run,) = measure(mains_job(prescan_dwell_s={"mains": 0.01}), unit_of(RADIO, margin_db), spool)
    assert run.start.facts.procedure.name == "own"
    assert run.result().verdict == verdict
    quoted_in_the_answer = run.result().reasons[-1 if verdict == "fail" else 0]
    assert "prescan dwell 0.01 s (at least 0.02 s)" in quoted_in_the_answer.en
    (sound,) = measure(job_for(RADIO, "mains", only=LINE_L), unit_of(RADIO, margin_db), spool)
    assert together(run, sound).verdict == ("pass" if margin_db > 0 else "fail")


def test_dwells_reach_the_receiver_and_a_wider_margin_takes_more_finals(spool):
    chamber, dwells = SimulatedChamber(), {"scan": set(), "measure": set()}
    bench = direct_bench(chamber)

    class Noting:
        def __getattr__(self, name):
            def noted(*args, **settings):
                dwells[name].add(settings["dwell_s"])
                return getattr(bench.receiver, name)(*args, **settings)

            return noted if name in dwells else getattr(bench.receiver, name)

    job = mains_job(prescan_dwell_s={"mains": 0.03}, final_dwell_s=2.5, watch_s=18, finals_within_db=20)
    (run,) = measure(job, over_by(RADIO, "mains", LINE_L, -3), spool, chamber=chamber, bench=bench, receiver=Noting())
    (usual,) = measure(mains_job(), over_by(RADIO, "mains", LINE_L, -3), spool)
    assert 0.03 in dwells["scan"]
    assert {2.5, (18 + 1) / 2} <= dwells["measure"]  # The watch and one burst, in two readings.
    assert run.result().verdict == usual.result().verdict == "pass"
    assert len(finals_hz(run)) > len(finals_hz(usual))


def test_finals_beyond_the_most_stay_unproven_only_near_the_limit(spool):
    (near,) = measure(mains_job(most_finals=1), unit_of(RADIO, 1), spool)
    assert len(finals_hz(near)) == 1
    assert {each.cause for each in near.stop.omitted_finals} == {"most-finals"}
    assert near.result().verdict == "incomplete"
    (quiet,) = measure(mains_job(most_finals=0, finals_within_db=20), unit_of(RADIO, 25), spool)
    assert (finals_hz(quiet), quiet.stop.omitted_finals, quiet.result().verdict) == ([], (), "pass")


def test_what_is_taken_out_stays_unproven_though_the_prescan_is_under_the_limit(spool):
    job, unit, taken = mains_job(review_finals=True), unit_of(RADIO, 18), []

    def take_out_the_worst(operator):
        taken.append(min(operator.listed(), key=lambda each: each.margin_db).frequency_hz)
        operator.do("take-out", taken[0] + 400)

    (run,) = measure(job, unit, spool, operator=Reviewer(job, take_out_the_worst))
    assert all(abs(hertz - taken[0]) > 4500 for hertz in finals_hz(run))
    unaware = replace(run, measurement=replace(run.measurement, omitted_finals=()))
    assert unaware.result().verdict == "pass"
    result = run.result()
    assert (result.verdict, {each.frequency_hz for each in result.finals_needed}) == ("incomplete", set(taken))
    assert "taken out in the review" in result.reasons[0].en

    (again,) = measure(job, unit, spool, operator=Reviewer(job, lambda operator: operator.do("take-out", taken[0])))
    assert together(run, again).verdict == "incomplete"
    (whole,) = measure(job, unit, spool)
    assert together(run, whole).verdict == "pass"
    only_finals = tuple(trace for trace in whole.measurement.traces if trace.info.kind == "finals")
    submitted = replace(whole.measurement, traces=only_finals, in_chamber=False)
    assert together(run, replace(whole, measurement=submitted)).verdict == "pass"
    assert together(run, replace(whole, measurement=replace(submitted, whole=False))).verdict == "incomplete"


def test_the_operator_adds_finals_and_changes_their_mind(spool):
    job = mains_job(review_finals=True)

    def review(operator):
        first = operator.listed()[0].frequency_hz
        operator.do("take-out", first)
        assert operator.listed()[0].taken_out
        operator.do("put-back", first)
        operator.do("add-frequency", 12.345e6)
        operator.do("add-frequency", 23.456e6)
        operator.do("take-out", 23.456e6)
        assert [each.frequency_hz for each in operator.listed() if each.margin_db is None] == [12.345e6]
        with pytest.raises(BadInput, match="lists no final at that frequency"):
            operator.do("take-out", 12.345)

    operator = Reviewer(job, review)
    (run,) = measure(job, unit_of(RADIO, 10), spool, operator=operator)
    assert run.result().verdict == "pass"
    assert [np.abs(np.array(finals_hz(run)) - hertz).min() < 9e3 for hertz in (12.345e6, 23.456e6)] == [True, False]
    with pytest.raises(BadInput, match="No review of the finals is open"):
        operator.do("take-out", 12.345e6)


def test_a_template_adds_positions_to_the_built_in_heights():
    (requirement,) = requirements_of(job_for(TV, "radiated", only=HORIZONTAL))
    bench = direct_bench(SimulatedChamber())

    def visited(axis, **settings):
        return {each[axis] for each in geometry.survey(requirement, bench, ProcedureTemplate(**settings)).positions}

    assert visited("azimuth_deg", prescan_angles=12) == set(range(0, 360, 30))
    assert visited("height_m") < visited("height_m", prescan_heights=8)
    assert [len(visited("height_m", prescan_heights=count)) for count in (2, 8, 16)] == [2, 8, 16]


@pytest.mark.long
def test_each_maximised_final_keeps_the_turn_and_the_height_scan_that_found_it(spool):
    job = job_for(TV, "radiated", only=HORIZONTAL)
    (run,) = measure(job, unit_of(TV), spool)
    worst = run.result().worst
    (raw,) = (each for each in run.stop.searches if abs(each.frequency_hz - worst.frequency_hz) <= 120e3)
    search = corrected(raw, job.method)
    assert (search.unit, search.azimuth.positions[0], search.azimuth.positions[-1]) == ("dBuV/m", 0, 360)
    assert (search.height.positions[0], search.height.positions[-1]) == (1, 4)
    assert search.height.highest == (worst.height_m, pytest.approx(worst.level, abs=2))
    assert abs(search.azimuth.highest[0] - worst.azimuth_deg) <= 10
    assert min(search.azimuth.levels) < worst.level - 3


def test_the_finals_are_reviewed_at_the_terminal(room):  # noqa: F811
    room, said = room(), []
    terminal = Terminal(room.chamber, "en", said.append)

    def typed(line):
        said.clear()
        terminal.obey(line)
        terminal.report()
        return "\n".join(said)

    room.start(mains_job(review_finals=True))
    prompt = room.prompt()
    first, second = (format_frequency(each.frequency_hz) for each in prompt.finals[:2])
    assert "take-out or put-back" in typed("status")
    assert typed(f"take-out {first}").count("TAKEN OUT") == 1
    assert typed(f"TAKE-OUT {second}").count("TAKEN OUT") == 2
    assert typed(f"put-back {first}").count("TAKEN OUT") == 1
    assert "lists no final" in typed("take-out 99 MHz")
    typed("ok")
    assert room.confirm_all().ending == "completed"
    (run,) = take_runs(room.spool)
    assert [each.frequency_hz for each in run.stop.omitted_finals] == [prompt.finals[1].frequency_hz]
    assert run.result().verdict == "incomplete"
