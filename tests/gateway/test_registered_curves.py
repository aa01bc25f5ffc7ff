"""The register's curves on submitted files, and each line's own factor in the record."""

import numpy as np
import pytest

from emclab.errors import BadInput
from emclab.line_factors import join_lines
from emclab.measurement import Correction, Measurement, Method, Trace, TraceInfo
from emclab.product import Product
from emclab_common.messages.chambers import RegisteredCurve
from emclab_gateway.registered_curves import check_uncorrected
from emclab_gateway.spool import Spool
from tests.gateway.procedures.rig import job_for, measure, unit_of
from tests.gateway.test_intake import post, runs_of
from tests.running import mains_scan

RADIO = Product(name="Radio", equipment="am-receiver")
DAYS = {"calibrated": "2025-01-06", "due": "2098-01-01"}
BOTH_LINES = b"Final results\nMHz,QP (dBuV),Line\n1,50,N\n2,50,L1\n"
CORRECTED = b"MHz,Reading (dBuV),Factor (dB),QP (dBuV)\n1,40.1,10.2,50.3\n2,41.3,10.3,51.6\n3,39.0,10.4,49.4\n"


def network(live_db, neutral_db):
    constants = (Correction(kind="amn", name="", value_db=(each,)) for each in (live_db, neutral_db))
    return Method(corrections=(join_lines("amn-1", *constants),))


@pytest.fixture(scope="module")
def instruments(lab):
    entries = {
        "RC-amn": ("amn", {"constant_db": 10, "neutral_constant_db": 12}),
        "RC-cable": ("loss", {"constant_db": 1}),
        "RC-receiver": ("receiver", {}),
        "RC-new": ("loss", None),
    }
    for name, (kind, calibration) in entries.items():
        assert lab.http.put(f"/v1/instruments/{name}", json={"kind": kind}).is_success
        if calibration is not None:
            assert lab.http.post(f"/v1/instruments/{name}/calibrations", data=DAYS | calibration).is_success
    yield ["RC-amn", "RC-cable", "RC-receiver"]
    lab.http.delete("/v1/instruments/RC-new")


def test_the_command_applies_each_lines_own_factor_and_only_on_request(lab, instruments, tmp_path):
    lab.register("RC-command")
    (scan := tmp_path / "scan.csv").write_bytes(mains_scan({1: (40, 30)}))
    command = ["submit", scan, "--product", "RC-command", "--sample", "1", "--test", "mains"]
    command += [word for name in instruments for word in ("--instrument", name)]
    assert "--apply-curves" in lab.emclab(*command, "--condition", "line=L").stderr
    for line in "LN":
        scan.write_bytes(mains_scan({1: (40, 30)}))
        done = lab.emclab(*command, "--condition", f"line={line}", "--apply-curves")
        assert done.returncode == 0, done.stderr
    # The average limit at 1 MHz is 46 dBµV, and line N has the higher factor.
    assert lab.expect("RC-command", verdict="pass")["worst_margin_db"] == pytest.approx(46 - (30 + 12 + 1))


def test_a_file_of_both_lines_gets_both_factors_and_is_the_same_run_again(lab, instruments):
    lab.register("RC-lines")
    fields = {"condition": [], "instrument": instruments, "apply_curves": True}
    runs = runs_of(post(lab, "RC-lines", BOTH_LINES, **fields))
    assert runs_of(post(lab, "RC-lines", BOTH_LINES, **fields)) == runs
    assert lab.expect("RC-lines", verdict="fail")["worst_margin_db"] == pytest.approx(56 - (50 + 12 + 1))


def test_the_same_file_takes_a_calibration_that_has_been_put_right(lab):
    lab.register("RC-mended")
    assert lab.http.put("/v1/instruments/RC-mistyped", json={"kind": "amn"}).is_success
    scans = {line: mains_scan({1: (40, 40)}) for line in "LN"}
    for factor_db, verdict in ((1, "pass"), (10, "fail")):
        calibration = DAYS | {"constant_db": factor_db}
        assert lab.http.post("/v1/instruments/RC-mistyped/calibrations", data=calibration).is_success
        for line, scan in scans.items():
            lab.submit("RC-mended", "1", f"line={line}", scan, instrument=["RC-mistyped"], apply_curves=True)
        assert lab.expect("RC-mended", verdict=verdict)["worst_margin_db"] == pytest.approx(46 - (40 + factor_db))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"amn": "10dB"}, "count twice"),
        ({"loss": "0dB"}, "count twice"),
        ({"content": CORRECTED}, "hold corrections already"),
        ({"instrument": ["RC-receiver"]}, "no instrument with a curve"),
        ({"instrument": ["RC-receiver", "RC-cable"]}, "no mains network is named"),
        ({"instrument": ["RC-amn", "RC-new"]}, "RC-new has no calibration"),
    ],
)
def test_what_could_count_twice_or_not_at_all_is_refused(lab, instruments, fields, cause):
    lab.register("RC-refused")
    answer = post(lab, "RC-refused", **{"instrument": instruments, "apply_curves": True} | fields)
    assert answer.status_code == 422 and cause in answer.json()["detail"]


def test_a_chambers_runs_each_record_the_factor_of_their_line(tmp_path):
    job = job_for(RADIO, "mains", method=network(10, 12))
    runs = measure(job, unit_of(RADIO, 20), Spool(tmp_path / "spool.sqlite"))
    links = {run.start.facts.conditions["line"]: run.start.method.corrections[0] for run in runs}
    assert [(each.name, each.value_db, each.lines) for each in (links["L"], links["N"])] == [
        ("amn-1 (L)", (10,), ()),
        ("amn-1 (N)", (12,), ()),
    ]


def test_an_amplifiers_gain_is_not_taken_off_a_field_strength():
    gain = RegisteredCurve(correction=Correction(kind="gain", name="amplifier-1", value_db=(30,)))

    def in_unit(unit):
        trace = Trace(np.array([100e6]), np.array([55.0]), TraceInfo(unit=unit))
        return Measurement((trace,), Method(corrections=(gain.correction,)))

    check_uncorrected(in_unit("dBuV"), [gain])
    with pytest.raises(BadInput, match="corrected already"):
        check_uncorrected(in_unit("dBuV/m"), [gain])
