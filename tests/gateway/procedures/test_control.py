"""A chamber under an operator's commands, through the real drivers over TCP."""

from contextlib import ExitStack
from dataclasses import replace

import pytest

from emclab.errors import BadInput
from emclab_common.messages.chambers import Command
from emclab_gateway.chamber.control import Chamber
from emclab_gateway.chamber.terminal import Terminal
from emclab_gateway.settings import GatewaySettings
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.server import serve
from tests.gateway.procedures.rig import PLAYER, RADIO, TUNER, TV, job_for, take_runs
from tests.servers import wait_for

MAINS = job_for(RADIO, "mains", only={"line": "L"})
CLAMP = job_for(PLAYER, "disturbance-power")


class Room:
    """A simulated chamber with its gateway's `Chamber`, which can be restarted."""

    def __init__(self, stack, folder, spool, speed=None, models=(), by_hand=(), **settings):
        self.model, self.spool, self._stack = SimulatedChamber(speed=speed), spool, stack
        config = stack.enter_context(serve(self.model, 0, *models))
        self.config = replace(config, **{name: type(getattr(config, name))() for name in by_hand})
        self.settings = GatewaySettings(chamber="A", data=folder, simulated_margins_db={"P/*": 5.0}, **settings)
        self.restart()

    def restart(self):
        self.chamber = Chamber(self.settings, self.config, self.spool)
        self._stack.callback(self.chamber.close)

    def tell(self, action, **fields):
        return self.chamber.command(Command(action=action, **fields), "tester")

    def start(self, job):
        assert self.chamber.dispatch(job).accepted
        assert self.tell("start").accepted

    def prompt(self, after=None):
        """The next prompt, or None once the job has ended."""

        def ready():
            job = self.chamber.status().job
            return [None] if job is None else job.prompt and job.prompt != after and [job.prompt]

        return wait_for(ready, "a prompt")[0]

    def confirm_all(self):
        prompt = None
        while prompt := self.prompt(prompt):
            assert self.tell("answer", prompt=prompt.id).accepted
        return self.end()

    def end(self):
        wait_for(lambda: self.chamber.status().state == "idle", "the job to end")
        return self.chamber.status().ended[-1]


@pytest.fixture
def room(tmp_path, spool):
    with ExitStack() as stack:
        yield lambda **options: Room(stack, tmp_path, spool, **options)


def test_a_job_waits_with_its_checklist_until_it_is_started(room):
    room = room()
    assert room.chamber.dispatch(MAINS).accepted
    status = room.chamber.status()
    assert (status.state, status.job.started, status.job.seconds_left) == ("waiting", False, 30 * 60)
    assert status.job.checklist and status.simulated
    assert "not been started" in room.tell("pause").cause
    assert not room.spool.runs()

    assert room.tell("start", job=MAINS.id).accepted
    assert room.end().ending == "completed"
    (run,) = take_runs(room.spool)
    assert (run.start.facts.operator, run.start.facts.job, run.start.facts.simulated) == ("tester", MAINS.id, True)
    assert room.chamber.status().last_run == run.start.run


@pytest.mark.parametrize(
    "receiver",
    [
        "rs-esw",
        "keysight-x",
        *(pytest.param(slow, marks=pytest.mark.long) for slow in ("rigol-dsa800", "siglent-ssa3000x")),
    ],
)
def test_each_kind_of_receiver_finds_the_same_margin(room, receiver):
    room = room(models=[receiver], simulated_operator=True)
    room.chamber.dispatch(job_for(RADIO, "mains"))

    assert room.end().ending == "completed"
    results = [run.result() for run in take_runs(room.spool)]
    assert [result.verdict for result in results] == ["pass", "pass"]
    assert min(result.worst.margin_db for result in results) == pytest.approx(5.0, abs=0.3)


def test_the_same_job_and_attempt_is_carried_out_once_even_across_a_restart(room):
    room = room(simulated_operator=True)
    assert [room.chamber.dispatch(MAINS).accepted for _ in range(2)] == [True, True]
    room.end()
    room.chamber.close()
    room.restart()

    assert room.chamber.dispatch(MAINS).accepted
    assert (room.end().ending, len(take_runs(room.spool))) == ("completed", 1)
    assert room.chamber.dispatch(MAINS.model_copy(update={"attempt": 2})).accepted
    assert (room.end().attempt, len(take_runs(room.spool))) == (2, 1)
    assert not room.chamber.dispatch(MAINS).accepted


def test_a_job_that_a_dead_process_had_begun_is_reported_aborted_and_not_begun_again(room):
    room = room()
    room.start(CLAMP)
    room.prompt()
    room.restart()  # The first is left as it stands, as if it had died there.

    assert room.chamber.dispatch(CLAMP).accepted
    status = room.chamber.status()
    assert (status.state, [end.ending for end in status.ended]) == ("idle", ["aborted"])


def test_a_second_job_is_refused_until_the_first_is_cancelled_which_then_stays_cancelled(room):
    room = room()
    other = MAINS.model_copy(update={"id": "job-2"})
    room.chamber.dispatch(MAINS)
    assert "holds job job-1" in room.chamber.dispatch(other).cause
    assert not room.tell("abort", job="job-2").accepted
    assert room.tell("cancel", job="job-2").accepted and room.chamber.status().job.id == "job-1"

    assert room.tell("cancel", job="job-1").accepted
    room.chamber.dispatch(MAINS)
    assert room.chamber.status().state == "idle"
    assert "No job is waiting" in room.tell("start").cause
    assert room.chamber.dispatch(other).accepted


def test_the_simulated_clamp_follows_an_operators_answers(room):
    room = room()
    room.start(CLAMP)
    first = room.prompt()
    room.tell("answer", prompt=first.id)
    second = room.prompt(first)
    assert "0.1 m" in second.text.en and room.model.clamp.position == 0
    assert "not open" in room.tell("answer", prompt=first.id).cause
    assert 0 < room.chamber.status().job.progress < 0.5

    assert room.confirm_all().ending == "completed"
    assert take_runs(room.spool)[0].result().worst.margin_db == pytest.approx(5.0, abs=0.7)


def test_figures_are_checked_and_the_simulated_table_and_generator_follow_them(room):
    room = room(by_hand=["turntable"])
    room.start(job_for(TUNER, "radiated-power"))
    prompt = None
    while prompt := room.prompt(prompt):
        value = None
        if prompt.unit:
            for wrong in (None, 9999.0, float("nan")):
                assert "needs a figure" in room.tell("answer", value=wrong).cause
            value = -31.5 if prompt.unit == "dBm" else float(prompt.text.en.rpartition(" at ")[2].rstrip(".)"))
        assert room.tell("answer", value=value).accepted

    assert min(run.result().worst.margin_db for run in take_runs(room.spool)) == pytest.approx(5.0, abs=0.5)


def test_a_paused_job_measures_nothing_until_it_is_resumed(room):
    room = room()
    room.start(CLAMP)
    first = room.prompt()
    room.tell("pause")
    room.tell("answer")
    wait_for(lambda: room.chamber.status().state == "paused")
    assert room.chamber.status().job.prompt is None and room.model.elapsed_s() == 0

    room.tell("resume")
    assert room.prompt(first) and room.model.elapsed_s() > 0


def test_a_pause_stops_the_scan_which_then_goes_on_from_there(room):
    room = room(speed=0.05, simulated_operator=True)
    room.chamber.dispatch(MAINS)
    wait_for(lambda: room.chamber.status().job.progress > 0)
    room.tell("pause")
    wait_for(lambda: room.chamber.status().state == "paused")
    assert room.model.elapsed_s() < 1.5  # Up to 500 kHz the scan has 79 points of 20 ms.
    room.model.clock.speed = None
    room.tell("resume")

    assert room.end().ending == "completed"
    assert take_runs(room.spool)[0].result().verdict == "pass"


def test_an_abort_keeps_what_was_measured_and_proves_no_pass(room):
    room = room()
    room.start(CLAMP)
    first = room.prompt()
    room.tell("answer")
    room.prompt(first)
    assert room.spool.runs()[0].parts > 1  # The first scan is on the disk before the run has ended.
    room.tell("pause")
    room.tell("abort")

    assert (room.end().ending, room.end().cause) == ("aborted", "Aborted by tester.")
    (run,) = take_runs(room.spool)
    assert (run.stop.ending, run.result().verdict) == ("aborted", "incomplete")


def test_remeasure_begins_the_run_again_or_repeats_one_frequency(room):
    room = room()
    room.start(CLAMP)
    first = room.prompt()
    assert room.tell("remeasure").accepted
    room.prompt(first)
    for wrong in (None, 1e6, float("nan")):
        assert "spans 30 MHz – 300 MHz" in room.tell("add-frequency", frequency_hz=wrong).cause
    assert room.tell("remeasure", frequency_hz=287e6).accepted
    room.confirm_all()

    aborted, completed = take_runs(room.spool)
    assert (aborted.stop.ending, completed.stop.ending) == ("aborted", "completed")
    assert abs(completed.finals("qp")[0].frequency_hz - 287e6).min() <= 60e3


@pytest.mark.parametrize("stop", [lambda room: room.chamber.close(), lambda room: room.tell("abort")])
def test_motion_stops_on_shutdown_and_on_an_abort(room, stop):
    room = room(speed=0.01, simulated_operator=True)
    room.chamber.dispatch(job_for(TV, "radiated", only={"polarisation": "v"}))
    wait_for(lambda: room.model.antenna.moving)
    stop(room)

    assert room.end().ending == "aborted"
    assert not room.model.antenna.moving and room.model.antenna.position < 90


@pytest.mark.parametrize("fault", ["disconnect", "short-scan", "ignored-detector", "rounded-bandwidth", "motor-fault"])
def test_a_broken_set_up_is_an_error_and_the_chamber_takes_the_next_job(room, fault):
    room = room()
    room.model.inject(fault)
    room.start(job_for(TV, "radiated"))

    assert room.end().ending == "error" and "gateway could not" not in room.end().cause
    assert {run.stop.ending for run in take_runs(room.spool)} <= {"error"}
    room.model.clear_faults()
    room.start(MAINS.model_copy(update={"id": "job-2"}))
    assert room.end().ending == "completed"


def test_a_simulated_operator_is_refused_in_a_real_chamber(room):
    room = room(simulated_operator=True)
    room.config = replace(room.config, stage=None)
    with pytest.raises(BadInput, match="cannot work a real chamber"):
        room.restart()


def test_the_room_and_the_receiver_s_settings_go_with_the_run(room):
    room, said = room(), []
    terminal = Terminal(room.chamber, "en", said.append)
    room.chamber.dispatch(MAINS)
    terminal.report()
    terminal.obey("start 74 45")
    assert "55 °C" in said[-1] and not room.chamber.status().job.started
    terminal.obey("start 23.5 80")
    terminal.report()
    assert "!! Relative humidity is 80 %, outside the laboratory's range of 25 to 75 %." in said
    room.confirm_all()
    (run,) = take_runs(room.spool)
    assert vars(run.start.facts.environment) == {"temperature_c": 23.5, "humidity_percent": 80, "pressure_hpa": None}
    settings = run.stop.receiver_settings
    assert {each.bandwidth_hz for each in settings} == {9e3} and all(each.measuring_time_s for each in settings)
    assert min(each.measuring_time_s for each in settings if (each.kind, each.detector) == ("finals", "qp")) >= 1
    assert all(trace.info.measuring_time_s is None for trace in run.measurement.traces)


def test_a_job_is_worked_from_the_terminal(room):
    room, said = room(), []
    terminal = Terminal(room.chamber, "en", said.append)
    room.chamber.dispatch(job_for(TUNER, "radiated-power"))
    terminal.report()
    assert said[-1].startswith("Type start when the unit is set up.")

    terminal.obey("add 1.2 GHz")
    assert said[-1] == "Noted."
    terminal.obey("START\r\n")
    first = room.prompt()
    terminal.obey("ok")  # Typed ahead, before the prompt was shown.
    terminal.obey("\n")
    assert room.prompt() == first and any(line.startswith(">> Switch the unit off") for line in said)
    terminal.obey("ok")
    second = room.prompt(first)
    terminal.report()
    for wrong, remedy in [("ok", "needs a figure"), ("loud", "Type: start"), ("add much", "not a frequency")]:
        terminal.obey(wrong)
        assert remedy in said[-1]
    terminal.obey("−３８,5 dBm")
    room.prompt(second)
    terminal.obey("abort")
    room.end()
    terminal.report()

    assert said[-1].startswith("The job was aborted. Aborted by")
    assert "-38.5 dBm from the generator" in take_runs(room.spool)[0].measurement.traces[0].info.name
