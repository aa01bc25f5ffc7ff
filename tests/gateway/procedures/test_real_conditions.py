"""Noise, compression, emissions that come and go, a dead input, substitution and an RF switch."""

from dataclasses import replace

import numpy as np
import pytest

from emclab.chain_check import ChainReference
from emclab.corrections import correction_db
from emclab.measurement import Method
from emclab_gateway.drivers.interfaces import SetupError
from emclab_gateway.procedures.choice import Candidate
from emclab_gateway.procedures.intermittent import tune, watch_a_cycle
from emclab_gateway.procedures.job import requirements_of
from emclab_gateway.procedures.operator import ConnectReference, RestoreUnit, SwitchOff
from emclab_gateway.procedures.session import Assignment, Session
from emclab_gateway.simulator import emissions
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.direct import direct_bench
from emclab_gateway.simulator.front_end import FrontEnd
from emclab_gateway.simulator.unit import Signal
from tests.gateway.procedures.rig import (
    HORIZONTAL,
    MONITOR,
    PLAYER,
    RADIO,
    RECORDER,
    TUNER,
    TV,
    CountingOperator,
    job_for,
    measure,
    over_by,
    take_runs,
    unit_of,
)
from tests.gateway.procedures.test_disturbed_runs import LINE_N
from tests.gateway.procedures.test_objections import outcome


@pytest.mark.parametrize(
    ("detector", "bandwidth_hz", "dwell_s", "attenuation_db", "preamplifier", "median_dbuv"),
    [
        ("pk", 9e3, 1, 10, False, 6.0),
        ("qp", 9e3, 1, 10, False, 0.2),
        ("av", 9e3, 1, 10, False, -5.3),
        ("pk", 120e3, 0.05, 0, True, 0.6),
    ],
)
def test_the_noise_is_that_of_real_scans(detector, bandwidth_hz, dwell_s, attenuation_db, preamplifier, median_dbuv):
    """The figures are the medians of an R&S ESRP's scans, and the last of an ESPI's."""
    chamber = SimulatedChamber()
    chamber.inject("open-input")
    settings = {"bandwidth_hz": bandwidth_hz, "dwell_s": dwell_s, "attenuation_db": attenuation_db}
    readings = chamber.read(np.linspace(1e6, 30e6, 2000), [detector], preamplifier=preamplifier, **settings)
    assert np.median(readings.level) == pytest.approx(median_dbuv, abs=1)


@pytest.mark.parametrize("trait", ["intermittent", "drifting", "slow-pulsed", "compressing"])
def test_a_unit_that_is_hard_to_measure_is_measured_right(spool, trait):
    unit = over_by(RADIO, "mains", LINE_N, 1.5, traits=(trait,))
    (run,) = measure(job_for(RADIO, "mains", only=LINE_N), unit, spool)

    assert outcome(run.result()) == ("fail", set())
    assert run.result().worst.margin_db == pytest.approx(-1.5, abs=0.6)


def test_a_burst_every_minute_is_caught_once_the_product_declares_its_cycle(spool, monkeypatch):
    rare = Signal(12.3e6, depth_db=-25, period_s=60, burst_s=1)
    monkeypatch.setattr(emissions, "signals", lambda *_: [Signal(2e6), rare])
    product = replace(RADIO, cycle_time_s=60)
    (run,) = measure(job_for(product, "mains", only=LINE_N), over_by(product, "mains", LINE_N, 2.0), spool)

    assert (run.result().verdict, run.result().worst.frequency_hz) == ("fail", pytest.approx(12.3e6, abs=5e3))


def test_noise_over_the_limit_is_an_error_and_no_fail(spool):
    chamber = SimulatedChamber()
    chamber.front_end = FrontEnd(45, 45)
    with pytest.raises(SetupError, match="With the unit off, the noise"):
        measure(job_for(TV, "antenna-terminal"), unit_of(TV, 10), spool, chamber=chamber)
    assert [run.stop.ending for run in take_runs(spool)] == ["error"]


def test_an_open_input_fails_the_chain_check_and_does_not_pass(spool):
    chamber = SimulatedChamber()
    chamber.inject("open-input")
    (run,) = measure(job_for(RADIO, "mains", only=LINE_N), unit_of(RADIO), spool, chamber=chamber)

    assert outcome(run.result()) == ("incomplete", {"open-input"})
    assert "did not get through the chain" in run.result().objections[0].text.en


class Inattentive(CountingOperator):
    """Has left the unit off, and confirms every prompt without doing anything."""

    def measuring(self, run):
        self.simulated_operator.stage.switch_unit(False)

    def ask(self, request):
        return 0.0 if isinstance(request, ConnectReference | RestoreUnit) else super().ask(request)


@pytest.mark.parametrize(
    ("product", "test"), [(RADIO, "mains"), (PLAYER, "disturbance-power"), (TV, "antenna-terminal")]
)
def test_a_station_or_the_test_signal_and_an_operators_word_pass_no_unit_that_is_off(spool, product, test):
    job, chamber = job_for(product, test), SimulatedChamber()
    job = job_for(product, test, conditions=job.conditions[:1])
    if test == "mains":
        chamber.add_ambient(1.134e6, 30.0)
    (run,) = measure(job, unit_of(product), spool, chamber=chamber, operator=Inattentive(job))

    assert outcome(run.result()) == ("incomplete", {"open-input"})


@pytest.mark.parametrize("stations_hz", [[14.2e6], [3.6e6, 14.2e6, 27.1e6]])
def test_stations_outside_the_broadcast_bands_pass_no_unit_that_is_off(spool, stations_hz):
    job, chamber = job_for(RADIO, "mains", only=LINE_N), SimulatedChamber()
    for hertz in stations_hz:
        chamber.add_ambient(hertz, 30.0)
    (run,) = measure(job, unit_of(RADIO), spool, chamber=chamber, operator=Inattentive(job))

    assert outcome(run.result()) == ("incomplete", {"open-input"})


def test_a_unit_with_one_line_is_told_from_a_station_by_switching_it_off_once(spool, monkeypatch):
    monkeypatch.setattr(emissions, "signals", lambda *_: [Signal(14.2e6)])
    operator = CountingOperator(job := job_for(RADIO, "mains", only=LINE_N))
    (run,) = measure(job, unit_of(RADIO), spool, operator=operator)

    assert [type(each) for each in operator.requests] == [SwitchOff, RestoreUnit]
    assert (outcome(run.result()), run.result().warnings) == (("pass", set()), ())


def test_a_reference_source_that_is_left_in_place_is_not_measured_as_the_unit(spool):
    class Hasty(CountingOperator):
        def ask(self, request):
            return 0.0 if isinstance(request, RestoreUnit) else super().ask(request)

    job = job_for(RADIO, "mains", only=LINE_N)
    with pytest.raises(SetupError, match="reference source is still received"):
        measure(job, unit_of(RADIO, 95.0), spool, operator=Hasty(job))


@pytest.mark.parametrize(
    ("margin_db", "left_off", "verdict"), [(-3, True, "fail"), (60, False, "pass"), (5, False, "pass")]
)
def test_a_tuner_whose_oscillator_is_not_seen_is_switched_on_anew_and_measured_again(
    spool, margin_db, left_off, verdict
):
    class Careless(CountingOperator):
        def measuring(self, run):
            self.simulated_operator.stage.switch_unit(not left_off)

    operator = Careless(job := job_for(TUNER, "radiated-power", only=HORIZONTAL))
    (run,) = measure(job, over_by(TUNER, "radiated-power", job.conditions[0], -margin_db), spool, operator=operator)

    assert outcome(run.result()) == (verdict, set())
    assert any(isinstance(each, RestoreUnit) for each in operator.requests) == (margin_db != 5)
    assert any("operator's word" in each.en for each in run.result().warnings) == (margin_db == 60)


@pytest.mark.long
def test_the_noise_in_the_wide_filter_is_not_held_against_the_limit_that_ends_at_1_ghz(spool):
    product = replace(MONITOR, highest_clock_hz=400e6, cycle_time_s=1)
    job = job_for(product, "radiated", only=HORIZONTAL)
    (run,) = measure(job, over_by(product, "radiated", job.conditions[0], -4.0), spool)

    assert outcome(run.result()) == ("pass", set())
    assert run.result().worst.margin_db == pytest.approx(4.0, abs=1)


@pytest.mark.parametrize(("lost_db", "verdict"), [(None, "pass"), (0.0, "pass"), (8.0, "incomplete")])
def test_a_silent_unit_passes_once_the_chain_is_shown_to_be_sound(spool, lost_db, verdict):
    job = job_for(RADIO, "mains", only=LINE_N)
    if lost_db is not None:
        hertz = np.array([0.5e6, 5.25e6, 25e6])
        levels = 70 + lost_db - correction_db(hertz, "dBuV", job.method)
        reference = ChainReference(source="Comb", frequency_hz=tuple(hertz.tolist()), level_dbuv=tuple(levels.tolist()))
        job = job.model_copy(update={"chain_reference": reference})
    (run,) = measure(job, unit_of(RADIO, 95.0), spool)

    result = run.result()
    assert result.verdict == verdict
    assert any("operator's word" in each.en for each in result.warnings) == (verdict == "pass")


@pytest.mark.parametrize(
    ("product", "test", "by_hand"), [(TV, "antenna-terminal", {}), (RECORDER, "rf-output", {"generator": None})]
)
def test_substitution_at_a_terminal_needs_no_calibrated_chain(spool, product, test, by_hand):
    job = job_for(product, test, method=Method(substitution=True))
    (run,) = measure(job, over_by(product, test, job.conditions[0], 1.0), spool, **by_hand)

    assert outcome(run.result()) == ("fail", set())
    assert run.result().worst.margin_db == pytest.approx(-1.0, abs=0.4)
    assert any("Matched by the generator" in (trace.info.name or "") for trace in run.measurement.traces)


class Switch:
    def __init__(self, edge_hz):
        self._edge_hz, self.path = edge_hz, None

    def split(self, test, band_hz):
        return [(band_hz[0], self._edge_hz), (self._edge_hz, band_hz[1])]

    def select(self, test, band_hz):
        self.path = "V" if band_hz[1] <= self._edge_hz else "U"
        return self.path


def test_an_rf_switch_chooses_each_bands_chain_and_must_agree_with_the_register(spool, monkeypatch):
    job, chamber, switch = job_for(TV, "antenna-terminal"), SimulatedChamber(), Switch(3e8)
    combiner, cable = job.method.corrections
    low, high = (replace(combiner, name=name, band_hz=band) for name, band in [("V", (30e6, 3e8)), ("U", (3e8, 3e9))])
    job = job.model_copy(update={"method": replace(job.method, corrections=(low, high, cable))})
    operator, read, paths = CountingOperator(job), chamber.read, set()

    def noting(hertz, *args, **settings):
        paths.add((switch.path, bool(hertz.mean() > 3e8)))
        return read(hertz, *args, **settings)

    monkeypatch.setattr(chamber, "read", noting)
    (run,) = measure(
        job, unit_of(TV), spool, chamber=chamber, bench=direct_bench(chamber), operator=operator, switch=switch
    )

    assert (run.result().verdict, operator.requests, paths) == ("pass", [], {("V", False), ("U", True)})
    with pytest.raises(SetupError, match="switch changes the chain at 200 MHz"):
        measure(job, unit_of(TV), spool, switch=Switch(2e8))


@pytest.mark.parametrize(("burst_s", "period_s", "most_s"), [(1.0, 11.0, 20), (0.03, 3.1, 170), (0.12, 7.3, 170)])
def test_a_burst_is_tuned_in_one_cycle_and_one_that_the_sweeps_miss_still_is(monkeypatch, burst_s, period_s, most_s):
    line = Signal(12.3e6, period_s=period_s, burst_s=burst_s)
    monkeypatch.setattr(emissions, "signals", lambda *_: [line])
    job = job_for(RADIO, "mains", only=LINE_N)
    (requirement,) = requirements_of(job)
    assignment = Assignment(run="A.1", limit_set=job.revision.limit_set, requirement=requirement, method=job.method)
    for seed in range(12):
        chamber = SimulatedChamber(seed)
        chamber.set_up(unit_of(RADIO, seed=seed), requirement.setup, LINE_N)
        session = Session(assignment, direct_bench(chamber), CountingOperator(job), lambda *_: None)
        # A prescan's point lies up to a quarter of a bandwidth from the line, where it reads 1.5 dB low.
        found = Candidate(frequency_hz=line.frequency_hz + 2250 * (-1) ** seed, segment_hz=(5e6, 30e6), at={})
        dwell_s, peak_dbuv = watch_a_cycle(session, found.frequency_hz)
        began_s = chamber.elapsed_s()
        assert tune(session, found, dwell_s, peak_dbuv) == pytest.approx(line.frequency_hz, abs=1200)
        assert chamber.elapsed_s() - began_s < most_s
