"""A chamber's gateway as a process: in a running lab, and with the network down."""

import asyncio
import json
import signal
import subprocess
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import nats
import pytest
from pydantic_core import to_jsonable_python

from emclab_common.messages.chambers import Answer, Dispatch
from emclab_common.messages.identity import LabFound, LabWanted
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.server import serve
from emclab_gateway.simulator.transducers import calibration_text, corrections
from emclab_gateway.spool import Spool
from tests.command import EMCLAB
from tests.gateway.procedures.rig import RECORDER, TV, job_for, take_runs
from tests.servers import Served, clean_environment, wait_for


def register_chamber(lab, chamber, test="network", *, substitution=False):
    """For one rare test alone, which keeps it from the jobs of other tests."""
    today = datetime.now(UTC).date()
    dates = {"calibrated": str(today - timedelta(days=2)), "due": str(today + timedelta(days=99))}
    links = {f"{chamber}-{link.kind}": link for link in corrections(test) if not substitution}
    instruments = {
        f"{chamber}-receiver": {"kind": "receiver", "calibrations": [dates]},
        **{name: {"kind": link.kind, "calibrations": [dates | {"curve": name}]} for name, link in links.items()},
    }
    if substitution:
        instruments[f"{chamber}-generator"] = {"kind": "generator", "calibrations": [dates]}
    rig = {"instruments": list(instruments), "substitution": substitution}
    described = {
        "sites": {chamber: {"time_zone": "UTC"}},
        "instruments": instruments,
        "chambers": {chamber: {"site": chamber, "tests": {test: rig}}},
    }
    files = [("files", (name, calibration_text(link).encode())) for name, link in links.items()]
    response = lab.http.post("/v1/lab", files=[("lab", ("lab.json", json.dumps(described).encode())), *files])
    assert response.is_success, response.text


def test_a_booked_job_is_started_through_the_lab_and_judged_there(lab, tmp_path):
    register_chamber(lab, "worked")
    lab.register("WORKED-1", equipment="associated", standard="cispr32-b", network_port=True)
    assert lab.http.put("/v1/products/WORKED-1/samples/7", json={}).is_success
    (job,) = lab.http.post("/v1/products/WORKED-1/jobs", json={"sample": "7", "test": "network"}).json()
    with serve(SimulatedChamber()) as config:
        (tmp_path / "chamber.toml").write_text(config.to_toml())
        settings = {"chamber_file": tmp_path / "chamber.toml", "simulated_margins_db": '{"WORKED-1/7": -2.5}'}
        with Served("gateway", tmp_path, type("Broker", (), {"url": lab.nats_url}), chamber="worked", **settings):
            wait_for(lambda: lab.get("/v1/chambers/worked")["state"] == "waiting")
            for command in ({"action": "add-frequency", "frequency_hz": 27e6}, {"action": "start"}):
                assert lab.http.post("/v1/chambers/worked/commands", json=command).json()["accepted"]
            answer = lab.expect("WORKED-1", verdict="fail")
            wait_for(lambda: lab.get(f"/v1/jobs/{job['id']}")["state"] == "done")
            assert lab.http.post("/v1/chambers/worked/commands", json={"action": "pause"}).status_code == 409

    assert answer["simulated"]
    assert answer["worst_margin_db"] == pytest.approx(-2.5, abs=0.3)


@pytest.mark.long
def test_a_chamber_that_is_registered_for_substitution_measures_with_its_generator(lab, tmp_path):
    """It has no curves, so a job that was not told to substitute would read the pad's loss too low, and pass."""
    register_chamber(lab, "matched", "rf-output", substitution=True)
    lab.register("MATCHED-1", **to_jsonable_python(RECORDER) | {"cycle_time_s": 1})
    assert lab.http.put("/v1/products/MATCHED-1/samples/1", json={}).is_success
    assert lab.http.post("/v1/products/MATCHED-1/jobs", json={"sample": "1", "test": "rf-output"}).is_success
    with serve(SimulatedChamber(), generator=True, switch=True) as config:
        (tmp_path / "chamber.toml").write_text(config.to_toml())
        settings = {"chamber_file": tmp_path / "chamber.toml", "simulated_margins_db": '{"MATCHED-1/1": -1.5}'}
        broker = type("Broker", (), {"url": lab.nats_url})
        with Served("gateway", tmp_path, broker, chamber="matched", simulated_operator=True, **settings):
            answer = lab.expect("MATCHED-1", verdict="fail")

    assert answer["worst_margin_db"] == pytest.approx(-1.5, abs=0.4)


def dispatch(broker, job):
    """As a scheduler would. The gateway takes no job before it has been told which lab this is."""

    async def name_the_lab(asked):
        await asked.respond(LabFound(lab="0123456789abcdef").model_dump_json().encode())

    async def send():
        async with await nats.connect(broker.url) as client, asyncio.timeout(90):
            await client.subscribe(LabWanted.subjects(), cb=name_the_lab)
            message = Dispatch(chamber="A", job=job)
            while True:
                with suppress(nats.errors.NoRespondersError):
                    return Answer.model_validate_json(
                        (await client.request(message.subject, message.encode(), 30)).data
                    )
                await asyncio.sleep(0.1)

    return asyncio.run(send())


@pytest.mark.long
def test_with_the_network_down_the_terminal_works_the_chamber_and_a_signal_stops_its_motion(broker, tmp_path):
    model, said = SimulatedChamber(speed=0.01), tmp_path / "said"
    job = job_for(TV, "radiated", only={"polarisation": "v"})
    variables = {"data": tmp_path, "nats_url": broker.url, "chamber": "A", "chamber_file": tmp_path / "chamber.toml"}
    environment = clean_environment(**{f"EMCLAB_{key.upper()}": str(value) for key, value in variables.items()})
    with serve(model) as config, said.open("wb") as output:
        # The antenna is turned and raised by hand, and the table by its motor.
        text = config.to_toml()
        (tmp_path / "chamber.toml").write_text(text[: text.index("[mast]")] + text[text.index("[turntable]") :])
        model.turn_table(180)
        options = {"stdin": subprocess.PIPE, "stdout": output, "bufsize": 0}
        gateway = subprocess.Popen([*EMCLAB, "serve", "gateway"], env=environment | {"EMCLAB_TERMINAL": "1"}, **options)
        try:
            assert dispatch(broker, job).accepted
            broker.kill()
            for asked, typed in [("Type start", b"start\n"), ("antenna vertical. Type ok", b"ok\n")]:
                wait_for(lambda asked=asked: asked in said.read_text(), asked)
                gateway.stdin.write(typed)
            wait_for(lambda: model.turntable.moving)
            gateway.send_signal(signal.SIGTERM)
            assert gateway.wait(60) in (0, -signal.SIGTERM)
            assert not model.turntable.moving
        finally:
            gateway.kill()
            gateway.communicate()

    (run,) = take_runs(Spool(tmp_path / "spools" / "A.sqlite"))
    assert (run.stop.ending, run.stop.cause) == ("aborted", "The gateway stopped during the job.")
