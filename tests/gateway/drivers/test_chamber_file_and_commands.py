import json
import socket
import subprocess
from dataclasses import replace

import pytest

from emclab.errors import BadInput
from emclab_gateway.drivers.bench import open_bench
from emclab_gateway.drivers.config import ChamberConfig, MastConfig, load_config
from emclab_gateway.drivers.probe import probe
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.server import serve
from tests.command import EMCLAB, emclab, refusal

RECEIVER = '[receiver]\nmodel = "rs-esr"\naddress = "TCPIP::192.0.2.10::5025::SOCKET"\n'
CONTROLLER = 'model = "maturo-ncd"\naddress = "TCPIP::192.0.2.11::200::SOCKET"\n'


def loaded(tmp_path, text, encoding="utf-8"):
    (tmp_path / "chamber.toml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "chamber.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
def test_a_chamber_file_however_it_was_saved(tmp_path, encoding):
    text = f"# 第一電波暗室の設定です\n{RECEIVER}[mast]\ntravel_m = [1, 3.5]\n[turntable]\n{CONTROLLER}"
    config = loaded(tmp_path, text.replace("\n", "\r\n"), encoding)
    assert (config.mast.model, config.mast.travel_m, config.turntable.device_name) == (None, (1, 3.5), "1")
    assert loaded(tmp_path, config.to_toml()) == config


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "'receiver' is missing"),
        ("[receiver", "not valid TOML"),
        (RECEIVER.replace("rs-esr", "rs_esr"), "did you mean 'rs-esr'"),
        (RECEIVER.replace("TCPIP::192.0.2.10::5025::SOCKET", "192.0.2.10"), "no VISA address"),
        (RECEIVER.replace("5025", "70000"), "no VISA address"),
        (RECEIVER + "timeout_s = 0", "timeout_s is 0"),
        (RECEIVER + 'commands = ["*IDN?"]', "no query"),
        (RECEIVER + "[mast]\ntravel = [1, 3]", "did you mean 'travel_m'"),
        (RECEIVER + "[mast]\ntravel_m = [100, 400]", "travel_m is 100"),
        (RECEIVER + "[mast]\ntravel_m = [4, 1]", "the end of travel_m is 1"),
        (RECEIVER + '[mast]\nmodel = "maturo-ncd"', "give both"),
        (RECEIVER + f'[mast]\n{CONTROLLER}device = "1 DV GO"', "names no device"),
        (RECEIVER + f'[mast]\n{CONTROLLER}device = "1"\n[turntable]\n{CONTROLLER}', "different devices"),
        (RECEIVER.replace("rs-esr", "keysight-x") + '[mains_network]\nmodel = "ENV216"', "Only an R&S receiver"),
    ],
)
def test_a_slip_in_the_chamber_file_is_named(tmp_path, text, complaint):
    with pytest.raises(BadInput, match=complaint):
        loaded(tmp_path, text)


# Every key that the first release's chamber file had.
FIRST_RELEASE = """
visa_library = "@py"
stage = "{config.stage}"

[receiver]
model = "{config.receiver.model}"
address = "{config.receiver.address}"
timeout_s = 20
attenuation_db = 20
time_domain = {is_rs}
commands = ["*CLS"]

[mast]
model = "{config.mast.model}"
address = "{config.mast.address}"
device = "{devices[0]}"
timeout_s = 20
travel_m = [1, 4]

[turntable]
model = "{config.turntable.model}"
address = "{config.turntable.address}"
device = "{devices[1]}"
travel_deg = [-180, 180]
"""


@pytest.mark.parametrize(
    ("receiver", "positioner", "devices"),
    [
        ("rs-esr", "innco-co3000", ("MA1", "DS1")),
        ("rs-esrp", "ets-emcenter", ("1A", "1B")),
        ("rs-esw", "maturo-ncd", ("0", "1")),
        ("keysight-x", "innco-co3000", ("MA1", "DS1")),
        ("rigol-dsa800", "ets-emcenter", ("1A", "1B")),
        ("siglent-ssa3000x", "maturo-ncd", ("0", "1")),
    ],
)
def test_a_chamber_file_of_the_first_release_still_works(tmp_path, receiver, positioner, devices):
    is_rs, chamber = receiver.startswith("rs-"), SimulatedChamber()
    with serve(chamber, 0, receiver, positioner) as config:
        text = FIRST_RELEASE.format(config=config, devices=devices, is_rs=json.dumps(is_rs))
        with open_bench(loaded(tmp_path, text + '[mains_network]\nmodel = "ENV216"\n' * is_rs)) as bench:
            chamber.add_ambient(10e6, 60.0)
            (final,) = bench.receiver.measure(10e6, ["qp"], bandwidth_hz=9e3, dwell_s=1)
            bench.mast.move_to(2.0)
            bench.turntable.move_to(-90.0)

    assert (final.level[0], chamber.mast.position, chamber.turntable.position) == pytest.approx((60, 2, -90), abs=0.2)


def test_what_the_file_leaves_out_is_the_operators():
    with serve(SimulatedChamber()) as whole:
        config = ChamberConfig(receiver=whole.receiver, mast=MastConfig(travel_m=(1.0, 2.5)))
        with open_bench(config) as bench:
            assert (bench.mast, bench.turntable, bench.mains_network, bench.mast_travel_m) == (
                None,
                None,
                None,
                (1, 2.5),
            )
        assert [finding.status for finding in probe(config)] == ["ok", "operator", "operator", "operator"]


def test_probe_names_each_problem_and_moves_nothing():
    chamber = SimulatedChamber()
    chamber.inject("active-transducer")
    with serve(chamber) as config:
        config = replace(
            config, mast=replace(config.mast, travel_m=(2.0, 4.0)), turntable=replace(config.turntable, device="DT2")
        )
        receiver, mast, turntable, network = probe(config)
    assert "transducer HL562 active" in receiver.detail
    assert "stands at 1 m, outside its travel" in mast.detail
    assert "refused LD DT2 DV" in turntable.detail
    assert {each.status for each in (receiver, mast, turntable, network)} == {"problem"}
    assert chamber.elapsed_s() == 0


def test_probe_notices_another_model_and_a_missing_emi_filter():
    chamber = SimulatedChamber()
    chamber.inject("rounded-bandwidth")
    with serve(chamber, receiver="keysight-x") as config:
        assert "uses 10000 Hz when told 9000 Hz" in probe(config)[0].detail
        mistaken = replace(config, receiver=replace(config.receiver, model="rigol-dsa800"))
        assert "N9010B,SIMULATED,emclab', not rigol-dsa800" in probe(mistaken)[0].detail


def test_simulate_leaves_a_file_of_another_kind_alone(tmp_path):
    (scan := tmp_path / "scan.csv").write_text("MHz,dBuV")
    assert "left as it is" in refusal("simulate", "--port", "0", "--chamber-file", scan)
    assert scan.read_text() == "MHz,dBuV"


def test_simulate_then_probe(tmp_path):
    file = tmp_path / "chamber.toml"
    command = [*EMCLAB, "simulate", "--port", "0", "--chamber-file", file]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulator:
        try:
            assert "simulated chamber" in simulator.stdout.readline()
            port = int(load_config(file).receiver.address.split("::")[2])
            with socket.create_connection(("127.0.0.1", port), 30) as client, client.makefile("rb") as replies:
                client.sendall(b"*idn?\r\n")
                assert replies.readline() == b"Rohde&Schwarz,ESR-7,SIMULATED,emclab\n"
            assert "choose another with --port" in refusal("simulate", "--port", port)
            done = emclab("probe", file, "--json")
            found = json.loads(done.stdout)
            assert (done.returncode, found["ready"], found["simulated"]) == (0, True, True)
        finally:
            simulator.terminate()
    done = emclab("probe", file)
    assert done.returncode == 1
    assert "cannot be reached" in " ".join(done.stdout.split())
    assert "NOT READY" in done.stdout
