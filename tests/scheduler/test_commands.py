"""The commands, against a running lab. They are called in this process, which spares a start-up each."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

from emclab.errors import BadInput
from emclab_cli.main import build
from tests.running import mains_scan
from tests.servers import TOKEN, wait_for


@pytest.fixture
def run(lab):
    app = build(["product", "job", "lab", "chamber", "instrument", "site", "submit", "decide"])

    def run(line, *more, status=0):
        environment = {"EMCLAB_TOKEN": TOKEN, "EMCLAB_URL": lab.url, "COLUMNS": "160"}
        result = CliRunner().invoke(app, [*line.split(), *map(str, more)], env=environment, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in line else result.stdout

    return run


@pytest.mark.long
def test_a_manager_goes_from_the_example_lab_to_a_plan(run, lab, tmp_path):
    assert "anechoic-3m" in run("lab load examples/lab.toml")
    try:
        assert "2028-03-31" in run("lab warnings --days 3650")
        day = (datetime.now(UTC) + timedelta(days=3)).date()
        for name, curve in (("receiver-2", ""), ("antenna-1", "examples/calibrations/antenna-1.csv")):
            run(f"instrument calibrate {name} {curve} --calibrated 2025-06-02 --due 2098-01-01")
        run("instrument calibrate cable-1 --constant-db 2 --calibrated 2025-06-02 --due 2098-01-01")
        check = {"kind": "nsa", "verdict": "pass", "checked": "2025-06-02", "due": "2098-01-01"}
        lab.http.post("/v1/chambers/anechoic-3m/site-checks", json=check).raise_for_status()
        assert "2098-01-01" in run("instrument list")
        assert "offline" in run("chamber list")

        run("product register planned.tv examples/products/tv.toml --units 1")
        assert len(run("product register planned.tv --name Renamed --json")["product"]["channels"]) == 3
        run("product sample planned.tv 番号/1 --condition Scratched")
        jobs = run(f"product order planned.tv --due {day} --minutes radiated=100 --json")["jobs"]
        radiated = next(job for job in jobs if job["test"] == "radiated")
        assert (radiated["chamber"], radiated["minutes"], radiated["sample"]) == ("anechoic-3m", 100, "番号/1")
        assert "pinned" in run(f"job pin {radiated['id']} anechoic-3m 2030-01-07T09:00Z")
        assert "pinned" not in run(f"job unpin {radiated['id']}")
        for name, assigned in (("担当者", "担当者"), ("", None)):
            assert run(f"job assign {radiated['id']} {name} --json")["jobs"][0]["operator"] == assigned
        assert run(f"job minutes {radiated['id']} 600 --json")["jobs"][0]["chamber"] is None
        assert "open for 600 minutes" in run("job list --product planned.tv")
        assert "cancelled" in run(f"job cancel {radiated['id']}")
        assert "planned" in run(f"job requeue {radiated['id']}")
        added = run("job add planned.tv 番号/1 --test radiated --condition channel=4 --retest Hum --json")["jobs"]
        assert [each["polarisation"] for each in added[0]["conditions"]] == ["h", "v"]

        feed = lab.http.get(run("chamber calendar anechoic-3m").strip(), headers={"Authorization": ""})
        assert "radiated: Renamed" in feed.text
        with pytest.raises(BadInput, match="does not answer"):
            run("chamber do anechoic-3m start")
        scan = tmp_path / "amn.csv"
        scan.write_text("Frequency (MHz),Impedance (ohm)\n0.15,5\n30,5\n")
        run("site amn", scan, "--record", tmp_path / "amn.json", status=1)
        assert "fail" in run(
            "chamber site-check shielded-room --checked 2025-06-02 --due 2098-01-01", tmp_path / "amn.json"
        )
        assert "shielded-room has no amn check in force" in run("lab warnings")
        run("product archive planned.tv")
        assert run("job list --product planned.tv --json") == {"jobs": []}
    finally:
        for chamber in ("anechoic-3m", "shielded-room"):  # Or other tests' jobs would be booked into them.
            lab.http.delete(f"/v1/chambers/{chamber}")


def test_an_instrument_found_out_of_tolerance_takes_the_pass_away(run, lab, tmp_path):
    curve = tmp_path / "traced.csv"
    curve.write_text("Frequency (MHz),Loss (dB)\n0.1,0.123\n30,0.456\n")
    lab.http.put("/v1/instruments/traced-cable", json={"kind": "loss"}).raise_for_status()
    run("instrument calibrate traced-cable --calibrated 2025-01-06 --due 2098-01-01", curve)
    run("product register traced --equipment am-receiver")
    assert "Missing" in run("product verdict traced", status=3)
    for line in "LN":
        files = {"scan": ("scan.csv", mains_scan()), "loss": ("cable.csv", curve.read_bytes())}
        form = {"sample": "1", "test": "mains", "condition": f"line={line}"}
        lab.http.post("/v1/products/traced/runs", data=form, files=files).raise_for_status()
    lab.expect("traced", verdict="pass")
    assert run("product verdict traced").startswith("PASS")
    assert "traced" in run("product list --verdict pass")

    finding = run("instrument out-of-tolerance traced-cable --reason Cracked --json")["findings"][0]
    wait_for(lambda: len(lab.get("/v1/products/traced")["doubts"]) == 2, "both runs to be marked")
    lab.expect("traced", verdict="incomplete")
    assert "Products: traced" in run("instrument findings")
    run(f"instrument withdraw-finding {finding['id']} --reason Mistaken")
    lab.expect("traced", verdict="pass")


def test_a_submitted_file_is_traced_through_the_instruments_that_it_names(run, lab, tmp_path):
    lab.http.put("/v1/instruments/named-receiver", json={"kind": "receiver", "serial": "R-7"}).raise_for_status()
    run("instrument calibrate named-receiver --calibrated 2025-01-06 --due 2098-01-01")
    lab.register("named")
    (scan := tmp_path / "scan.csv").write_bytes(mains_scan())
    submit = "submit --product named --sample 1 --test mains --condition line=L --json --instrument"
    with pytest.raises(BadInput, match="no instrument 'mistyped'"):
        run(f"{submit} mistyped", scan)
    (accepted,) = run(f"{submit} named-receiver", scan)["runs"]
    lab.expect("named")
    assert f"{accepted['run']}  counts" in run("product runs named")
    (used,) = lab.get(f"/v1/runs/{accepted['run']}")["facts"]["instruments"]
    assert (used["serial"], used["due"]) == ("R-7", "2098-01-01")

    run("instrument out-of-tolerance named-receiver --reason Drifted")
    assert wait_for(lambda: lab.get("/v1/products/named")["doubts"])[0]["run"] == accepted["run"]
    assert "Recorded" in run(f"decide void {accepted['run']} --reason Drifted")
    lab.expect("named")
    assert f"{accepted['run']}  voided" in run("product runs named")
    wait_for(lambda: "was voided" in str(run(f"{submit} named-receiver", scan)["warnings"]), "a warning")


@pytest.mark.parametrize("kind", ["amn", "loss"])
def test_a_named_transducer_must_be_in_the_chain(run, lab, tmp_path, kind):
    lab.http.put(f"/v1/instruments/unchained-{kind}", json={"kind": kind}).raise_for_status()
    lab.register(kind)
    (scan := tmp_path / "scan.csv").write_bytes(mains_scan())
    submit = f"submit --product {kind} --sample 1 --test mains --condition line=L --instrument unchained-{kind}"
    with pytest.raises(BadInput, match=f"the chain has no {kind}.*--{kind} 0dB"):
        run(submit, scan)
    assert "Accepted" in run(f"{submit} --{kind} 0dB", scan)


def test_a_decision_that_misses_its_emission_is_refused_or_shown(run, lab):
    lab.register("missed")
    submitted = lab.submit("missed", "1", "line=L", mains_scan())
    lab.expect("missed")
    with pytest.raises(BadInput, match="Hz is outside this test's range, 150 kHz – 30 MHz"):
        run(f"decide sign-off {submitted} --reason Station --frequency 19.5")
    run(f"decide sign-off {submitted} --reason Station --frequency 19.5MHz")
    lab.expect("missed")
    assert "it applies to no reading" in run("product runs missed")
