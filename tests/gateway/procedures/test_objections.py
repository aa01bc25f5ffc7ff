"""The gateway acts on an objection while the unit is in the chamber, and a sound second measurement clears it."""

from dataclasses import replace

import numpy as np
import pytest

from emclab_gateway.procedures import wording
from emclab_gateway.procedures.job import requirements_of
from emclab_gateway.simulator import emissions
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.direct import direct_bench
from emclab_gateway.simulator.unit import Signal
from tests.gateway.procedures.rig import (
    HORIZONTAL,
    MONITOR,
    PLAYER,
    RADIO,
    SHORT_LEAD,
    TV,
    CountingOperator,
    job_for,
    measure,
    over_by,
    unit_of,
)
from tests.gateway.procedures.test_disturbed_runs import LINE_N, Eventful

# With these a unit has too many signals to be taken for stations, and so is not switched off to tell.
WEAK_LINES = [Signal(hertz, depth_db=20) for hertz in (3e6, 8e6, 21e6, 26e6)]


class Altered:
    """A receiver whose levels go through a function of the trace."""

    def __init__(self, receiver, *, scans=lambda trace: trace.level, finals=lambda trace: trace.level):
        self._receiver, self._scans, self._finals = receiver, scans, finals

    def __getattr__(self, name):
        return getattr(self._receiver, name)

    def scan(self, *args, **settings):
        for block in self._receiver.scan(*args, **settings):
            yield replace(block, level=self._scans(block))

    def measure(self, *args, **settings):
        return [replace(trace, level=self._finals(trace)) for trace in self._receiver.measure(*args, **settings)]


def measure_altered(spool, job, unit, operator, **alterations):
    chamber = SimulatedChamber()
    bench = direct_bench(chamber)
    receiver = Altered(bench.receiver, **alterations)
    (run,) = measure(job, unit, spool, chamber=chamber, bench=bench, operator=operator, receiver=receiver)
    return run.result()


def outcome(result):
    return result.verdict, {each.kind for each in result.objections}


def test_a_unit_that_was_left_off_is_measured_once_the_chain_check_has_had_it_switched_on(spool):
    class Careless(CountingOperator):
        def measuring(self, run):
            self.simulated_operator.stage.switch_unit(False)

    operator = Careless(job := job_for(MONITOR, "network"))
    (run,) = measure(job, unit_of(MONITOR, -3.0), spool, operator=operator)

    assert [type(each).__name__ for each in operator.requests] == ["Request", "ConnectReference", "RestoreUnit"]
    assert outcome(run.result()) == ("fail", set())


@pytest.mark.parametrize(("product", "test"), [(RADIO, "mains"), (PLAYER, "disturbance-power")])
def test_a_broadcast_does_not_hide_that_the_unit_is_off(spool, product, test):
    class Forgetful(CountingOperator):
        def measuring(self, run):
            self.simulated_operator.stage.switch_unit(False)

        def ask(self, request):
            if request.text == wording.ONLY_AMBIENT:
                self.simulated_operator.stage.switch_unit(True)
            return super().ask(request)

    job = job_for(product, test)
    job = job_for(product, test, conditions=job.conditions[:1])
    (run,) = measure(job, over_by(product, test, job.conditions[0], 3.0), spool, operator=Forgetful(job))

    assert outcome(run.result()) == ("fail", set())


def test_a_prescan_of_zeros_is_queried_and_done_again(spool):
    operator = CountingOperator(job := job_for(RADIO, "mains", only=LINE_N))

    def scans(block):
        return block.level * (bool(operator.requests) | (block.frequency_hz < 10e6))

    result = measure_altered(spool, job, unit_of(RADIO), operator, scans=scans)

    (request,) = operator.requests
    assert request.text.en.endswith(wording.MEASURED_AGAIN.en)
    assert request.text.ja.endswith(wording.MEASURED_AGAIN.ja)
    assert outcome(result) == ("pass", set())


@pytest.mark.parametrize(
    ("mended", "prompts", "expected"),
    [
        ("by itself", 0, ("pass", set())),
        ("by the operator", 1, ("pass", set())),
        ("never", 1, ("incomplete", {"detector-order"})),
    ],
)
def test_a_final_with_its_detectors_out_of_order_is_measured_again(spool, monkeypatch, mended, prompts, expected):
    monkeypatch.setattr(emissions, "signals", lambda *_: [Signal(2e6), *WEAK_LINES])
    operator, seen = CountingOperator(job := job_for(RADIO, "mains", only=LINE_N)), []

    def finals(trace):
        if trace.info.detector != "qp" or abs(trace.frequency_hz[0] - 2e6) > 9e3:
            return trace.level
        seen.append(trace)
        sound = {"by itself": len(seen) > 4, "by the operator": operator.requests, "never": False}[mended]
        return trace.level - (0 if sound else 10)

    result = measure_altered(spool, job, unit_of(RADIO), operator, finals=finals)

    assert (len(operator.requests), outcome(result)) == (prompts, expected)
    assert len(seen) <= 3 * 5  # Three attempts, each with the readings that watch a final and check its linearity.


@pytest.mark.parametrize(
    ("mended", "prompts", "expected"),
    [
        ("by itself", 0, ("fail", set())),
        ("by the operator", 1, ("fail", set())),
        ("never", 1, ("incomplete", {"final-missed"})),
    ],
)
def test_a_final_that_missed_its_emission_is_measured_again(spool, monkeypatch, mended, prompts, expected):
    """The line is followed with the average, which lies so far under the peak that the final does not look faded."""
    monkeypatch.setattr(emissions, "signals", lambda *_: [Signal(2e6, weights_db=(-1, -14)), *WEAK_LINES])
    operator, seen = CountingOperator(job := job_for(RADIO, "mains", only=LINE_N)), []

    def finals(trace):
        seen.extend([trace] if trace.info.detector == "qp" and abs(trace.frequency_hz[0] - 2e6) < 9e3 else [])
        sound = {"by itself": len(seen) > 1, "by the operator": operator.requests, "never": False}[mended]
        return trace.level - (0 if sound or abs(trace.frequency_hz[0] - 2e6) > 9e3 else 12)

    result = measure_altered(spool, job, over_by(RADIO, "mains", LINE_N, 3.0), operator, finals=finals)

    assert (len(operator.requests), outcome(result)) == (prompts, expected)
    assert result.verdict != "fail" or result.worst.margin_db == pytest.approx(-3.0, abs=0.5)


@pytest.mark.parametrize(("mended", "expected"), [(True, ("pass", set())), (False, ("incomplete", {"prescan-low"}))])
def test_a_prescan_that_read_low_is_done_again_where_a_final_cannot_clear_it(spool, monkeypatch, mended, expected):
    """The scans read 8 dB low, and have a line at 150 MHz of which a final finds nothing."""
    lines = [Signal(60e6), *(Signal(hertz, depth_db=3) for hertz in (40e6, 50e6, 55e6, 70e6, 120e6))]
    monkeypatch.setattr(emissions, "signals", lambda *_: lines)
    job, begun = job_for(SHORT_LEAD, "disturbance-power"), []
    operator = Eventful(job, "Final at", lambda: begun.append(True))

    def scans(block):
        if begun and mended:
            return block.level
        return np.where(
            np.abs(block.frequency_hz - 150e6) < 40e3, 44.0 if block.info.detector == "pk" else 30.0, block.level - 8
        )

    def finals(trace):
        return trace.level - (30 if abs(trace.frequency_hz[0] - 150e6) < 1e6 else 0)

    result = measure_altered(spool, job, unit_of(SHORT_LEAD, 3.0), operator, scans=scans, finals=finals)

    assert outcome(result) == expected


def test_an_emission_that_is_away_for_its_final_is_measured_when_it_is_back(spool):
    operator = CountingOperator(job := job_for(RADIO, "mains", only=LINE_N))
    unit = over_by(RADIO, "mains", LINE_N, 3.0)
    result = measure_altered(
        spool, job, unit, operator, finals=lambda trace: trace.level - (0 if operator.requests else 25)
    )

    assert outcome(result) == ("fail", set())
    assert result.worst.margin_db == pytest.approx(-3.0, abs=0.5)


def test_a_unit_that_changes_its_mode_after_the_prescan_is_scanned_again(spool, monkeypatch):
    job, chamber = job_for(TV, "antenna-terminal"), SimulatedChamber()

    def wake():
        monkeypatch.setattr(emissions, "signals", lambda *_: [Signal(210e6)])
        chamber.set_up(unit_of(TV, 2.0), requirements_of(job)[0].setup, {})
        chamber.add_ambient(400e6, 70.0)

    monkeypatch.setattr(emissions, "signals", lambda *_: [Signal(210e6)])
    (run,) = measure(job, unit_of(TV, 12.0), spool, chamber=chamber, operator=Eventful(job, "Final at", wake))

    assert outcome(run.result()) == ("fail", set())
    assert run.result().worst.frequency_hz == pytest.approx(400e6, abs=60e3)


@pytest.mark.long
def test_a_worse_position_that_is_found_late_leaves_no_excess_hidden(spool):
    operator = Eventful(
        job := job_for(MONITOR, "radiated", only=HORIZONTAL), "Searching", lambda: searched.append(True)
    )
    searched, unit = [], over_by(MONITOR, "radiated", HORIZONTAL, 2.0)
    result = measure_altered(spool, job, unit, operator, scans=lambda block: block.level - (0 if searched else 14))

    assert outcome(result) == ("fail", set())
    assert result.worst.margin_db == pytest.approx(-2.0, abs=1)
