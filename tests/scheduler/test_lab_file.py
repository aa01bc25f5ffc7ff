"""Saving the register, a lab file's errors, and a calibration beside the last."""

import io
import json
import tomllib
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
from sqlalchemy import select

from emclab_scheduler import tables
from tests.scheduler.client import CURVE, lab_file, lab_upload

EXAMPLES = Path(__file__).parents[2] / "examples"
DAYS = {"calibrated": "2026-02-02", "due": "2027-02-01"}
TWO_DISTANCES = b"Frequency (MHz),AF 3 m (dB/m),AF 10 m (dB/m)\n30,18.1,18.9\n200,10.4,11.0\n1000,22.4,22.6\n"
WORDS = {"en": "Impedance", "ja": "インピーダンス"}
RECORD = {"kind": "amn", "verdict": "pass", "clause": "5.2.1", "quantity": WORDS, "reference": WORDS}
RECORD |= {"unit": "ohm", "tolerance": 20, "tolerance_unit": "%", "needed_hz": [150e3, 30e6]}
REGISTER = (tables.sites, tables.chambers, tables.instruments, tables.calibrations, tables.site_checks)
REGISTER += (tables.findings, tables.procedures, tables.files)


def rows(scheduler):
    async def read():
        async with scheduler.store.reading() as reader:
            return {each.name: await reader.all(select(each).order_by(*each.primary_key)) for each in REGISTER}

    return scheduler.run(read())


def execute(scheduler, *statements):
    async def run():
        async with scheduler.store.transaction() as transaction:
            for statement in statements:
                await transaction.execute(statement)

    scheduler.run(run())


def calibrate(scheduler, name, files, route="calibrations", **form):
    return scheduler.call("POST", f"instruments/{name}/{route}", data=DAYS | form, files=files or None)


def saved(scheduler):
    response = scheduler.send("GET", "/v1/lab")
    assert response.is_success, response.text
    return response.content


def fill_register(scheduler):
    """The example lab, and all that a lab file once had no place for."""
    named = [("files", (path.name, path.read_bytes())) for path in EXAMPLES.glob("[bc]*/*.csv")]
    scheduler.call("POST", "lab", files=[("lab", ("lab.toml", (EXAMPLES / "lab.toml").read_bytes())), *named])
    scheduler.call("PUT", "sites/名古屋 2.", {"time_zone": "UTC", "address": 'a\n"b"', "travel_minutes": {"osaka": 90}})
    calibrate(scheduler, "antenna-1", {"curve": ("係数.csv", TWO_DISTANCES), "document": ("証明書.pdf", b"%PDF")})
    calibrate(scheduler, "antenna-1", {"curve": ("係数.csv", TWO_DISTANCES)}, calibrated="2026-01-05", column="10 m")
    calibrate(scheduler, "cable-1", {"curve": ("c.csv", CURVE.replace(b"AMN factor", b"Loss"))})
    calibrate(scheduler, "cable-1", {"curve": ("c.csv", b"30000,0.5\n1000000,3\n")}, frequency_unit="kHz")
    calibrate(scheduler, "amn-1", {"curve": ("l.csv", CURVE), "neutral_curve": ("n.csv", CURVE + b"31,11\n")})
    calibrate(scheduler, "amn-1", {}, calibrated="2026-01-05", constant_db=10, neutral_constant_db=10.4)
    scheduler.call("PUT", "instruments/clamp", {"kind": "clamp", "shared": True, "band_hz": "30MHz:300MHz"})
    calibrate(scheduler, "clamp", {"curve": ("k.csv", b"MHz,dB\n30,19\n300,16\n")}, holds="insertion-loss")
    for name in ("receiver-1", "receiver-2"):
        finding = scheduler.call("POST", f"instruments/{name}/findings", {"reason": "2.1 dB low"})
    scheduler.call("POST", f"findings/{finding['id']}/withdrawal", {"reason": "Wrong serial"})
    check = {"record": RECORD, "checked": "2026-01-05", "due": "2027-01-04"}
    scheduler.call("POST", "chambers/shielded-room/site-checks", check)
    scheduler.call("PUT", "procedures/quick", {"prescan_angles": 4, "prescan_dwell_s": {"mains": 0.05}})
    # The antenna's column was chosen at 3 m, and must stay that one.
    rig = {"instruments": ["receiver-2", "antenna-1", "cable-1"], "distance_m": 10}
    scheduler.call("PUT", "chambers/anechoic-3m", {"site": "osaka", "tests": {"radiated": rig}})


def test_a_saved_register_loads_back_the_same(each_scheduler):
    fill_register(each_scheduler)
    before, archive = rows(each_scheduler), saved(each_scheduler)
    assert all(before.values())
    each_scheduler.call("POST", "lab", files={"lab": ("register.zip", archive)})
    assert rows(each_scheduler) == before
    execute(each_scheduler, *(table.delete() for table in REGISTER))
    each_scheduler.call("POST", "lab", files={"lab": ("register.zip", archive)})
    assert rows(each_scheduler) == before


def test_factors_that_their_file_no_longer_gives_are_saved_as_they_are_registered(scheduler):
    scheduler.open_lab("A")
    stored = rows(scheduler)["calibrations"][0]
    earlier = replace(stored.correction, value_db=(10.25, 10.75))
    execute(scheduler, tables.calibrations.update().filter_by(instrument="amn-A").values(correction=earlier))
    archive = saved(scheduler)
    execute(scheduler, *(table.delete() for table in REGISTER))
    scheduler.call("POST", "lab", files={"lab": ("register.zip", archive)})
    loaded = rows(scheduler)["calibrations"][0]
    assert (loaded.correction, loaded.entry.replaced_curves) == (earlier, (stored.entry.curve,))


def test_an_old_file_neither_withdraws_a_finding_nor_brings_one_back(scheduler):
    scheduler.open_lab("A")
    finding = scheduler.call("POST", "instruments/amn-A/findings", {"reason": "Burnt"})
    archive = saved(scheduler)
    assert "Burnt" in str(tomllib.loads(zipfile.ZipFile(io.BytesIO(archive)).read("lab.toml").decode()))
    scheduler.call("POST", f"findings/{finding['id']}/withdrawal", {"reason": "Mistaken"})
    scheduler.call("POST", "lab", files={"lab": ("register.zip", archive)})
    assert scheduler.call("GET", "instruments/amn-A")["state"] == "valid"


def test_a_damaged_or_foreign_zip_is_refused(scheduler):
    scheduler.open_lab("A")
    assert "damaged" in scheduler.refusal("POST", "lab", files={"lab": ("r.zip", saved(scheduler)[:-40])})
    with zipfile.ZipFile(other := io.BytesIO(), "w") as archive:
        archive.writestr("notes.txt", "")
    assert "lab.toml" in scheduler.refusal("POST", "lab", files={"lab": ("r.zip", other.getvalue())})


FAULTY = """\
[sites.osaka]
timezone = "Asia/Tokyo"
hours = [
    "Mon-Fri 08:00-17:00",
]
[chambers.A]
site = "osaka"
tests.mains.instruments = ["receiver", "amn"]
tests.radiated.instruments = ["receiver", "horn"]
[chambers.B]
site = "kobe"
[instruments.receiver]
kind = "reciever"
[instruments.amn]
kind = "amn"
[[instruments.amn.calibrations]]
calibrated = 2024-01-06
due = 2023-01-01
[[instruments.amn.calibrations]]
calibrated = 2025-01-06
due = 2098-01-01
curve = "lost.csv"
[[instruments.amn.calibrations]]
calibrated = 2026-01-06
due = 2098-01-01
curve = "amn.csv"
[chambers.C]
site = "osaka"
tests.radiated = { instruments = ["horn"], distance_m = 3 }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_error_is_given_at_once_with_its_line_and_none_that_only_follows_from_another(scheduler, encoding):
    upload = lab_upload(FAULTY.replace("\n", "\r\n").encode(encoding), curve=b"no table")
    problem = scheduler.send("POST", "/v1/lab", files=upload).json()
    assert [(each["line"], each["field"]) for each in problem["errors"]] == [
        (2, "sites.osaka.timezone"),
        (9, "chambers.A.tests.radiated"),
        (9, "chambers.A.tests.radiated"),
        (11, "chambers.B.site"),
        (13, "instruments.receiver.kind"),
        (16, "instruments.amn.calibrations.1"),
        (22, "instruments.amn.calibrations.2.curve"),
        (23, "instruments.amn.calibrations.3"),
        (29, "chambers.C.tests.radiated"),
    ]
    assert problem["detail"].splitlines()[:2] == [
        "The lab file has 9 errors, so nothing was changed.",
        "Line 2, sites.osaka.timezone: There is no such key: check its spelling.",
    ]
    assert not any(rows(scheduler).values())


def test_a_file_of_nothing_but_errors_gets_a_short_answer(scheduler):
    document = json.dumps({"instruments": {f"i{n}": {"kind": n} for n in range(3000)}})
    problem = scheduler.send("POST", "/v1/lab", files=lab_upload(document)).json()
    assert "3,000 errors" in problem["detail"]
    assert len(problem["errors"]) == 100


def test_a_calibration_is_compared_with_the_last_before_it_is_recorded(scheduler):
    scheduler.call("POST", "lab", files=lab_upload(lab_file("A")))

    def preview(curve):
        return calibrate(scheduler, "amn-A", {"curve": ("new.csv", curve)}, "calibration-previews")

    drifted = preview(CURVE.replace(b"10.5", b"10.8"))
    assert drifted["largest_change"] == {"change_db": 0.3, "frequency_hz": 30e6, "line": None}
    assert (drifted["previous"]["calibrated"], drifted["warnings"]) == ("2025-01-06", [])
    # 2.1213 MHz is half-way between the old points in log frequency, where they give 10.25 dB.
    notched = preview(CURVE.replace(b"30,", b"2.1213,7.25\n30,"))
    assert notched["largest_change"]["change_db"] == -3
    assert "up to 3.00 dB" in notched["warnings"][0]["en"]
    assert "very file" in preview(CURVE)["warnings"][0]["en"]
    assert "last calibration covered" in preview(CURVE.replace(b"30,", b"10,"))["warnings"][0]["en"]
    assert scheduler.call("GET", "instruments/amn-A/curve")["previous"] is None
