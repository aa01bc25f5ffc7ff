"""Whole jobs through the drivers and their simulated twins, with a signal generator and an RF switch."""

from dataclasses import replace

import pytest

from emclab.measurement import Method
from emclab_gateway.drivers.bench import open_bench
from emclab_gateway.drivers.interfaces import SetupError
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.server import serve
from tests.command import emclab
from tests.gateway.procedures.rig import (
    RADIO,
    RECORDER,
    TV,
    CountingOperator,
    job_for,
    measure,
    over_by,
    take_runs,
    unit_of,
)

pytestmark = pytest.mark.long


@pytest.mark.parametrize(
    ("product", "test", "receiver", "excess_db", "verdict"),
    [(TV, "antenna-terminal", "rs-esci", 1.0, "fail"), (RECORDER, "rf-output", "keysight-x", -2.0, "pass")],
)
def test_substitution_finds_the_true_margin_and_its_recording_replays(
    spool, tmp_path, product, test, receiver, excess_db, verdict
):
    product, chamber = replace(product, cycle_time_s=1), SimulatedChamber()
    operator = CountingOperator(job := job_for(product, test, method=Method(substitution=True)))
    unit = over_by(product, test, job.conditions[0], excess_db)
    with (
        serve(chamber, receiver=receiver, generator=True, switch=True) as config,
        open_bench(replace(config, recordings=str(tmp_path / "recordings"))) as bench,
    ):
        (run,) = measure(job, unit, spool, chamber=chamber, bench=bench, operator=operator)

    assert (run.result().verdict, run.result().objections, chamber.switch_path) == (verdict, (), test)
    assert run.result().worst.margin_db == pytest.approx(-excess_db, abs=0.4)
    assert [type(each).__name__ for each in operator.requests] == [
        "ConnectGenerator",
        "RestoreUnit",
        "ConnectGenerator",
    ]
    (recording,) = (tmp_path / "recordings").iterdir()
    replayed = emclab("probe", recording, "--replay")
    assert replayed.returncode == 0, replayed.stdout + replayed.stderr


def test_an_open_input_ends_in_its_objection_though_a_point_of_noise_stands_out(spool):
    chamber = SimulatedChamber()
    chamber.inject("open-input")
    with serve(chamber) as config, open_bench(config) as bench:
        (run,) = measure(
            job_for(RADIO, "mains", only={"line": "L"}), unit_of(RADIO), spool, chamber=chamber, bench=bench
        )

    assert (run.result().verdict, [each.kind for each in run.result().objections]) == ("incomplete", ["open-input"])


def test_a_switch_that_sticks_ends_the_run_in_an_error(spool):
    chamber = SimulatedChamber()
    chamber.inject("stuck-switch")
    with (
        serve(chamber, switch=True) as config,
        open_bench(config) as bench,
        pytest.raises(SetupError, match="did not make the path antenna-terminal"),
    ):
        measure(job_for(TV, "antenna-terminal"), unit_of(TV), spool, chamber=chamber, bench=bench)
    assert [run.stop.ending for run in take_runs(spool)] == ["error"]
