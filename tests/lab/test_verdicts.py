"""From a submitted file to a compliance answer, through all five services."""

import hashlib

import pytest

from tests.running import RunningLab, mains_scan


@pytest.fixture(scope="module", params=["sqlite", pytest.param("postgres", marks=pytest.mark.long)])
def either_lab(request, tmp_path_factory):
    if request.param == "sqlite":
        yield request.getfixturevalue("lab")
    else:
        database_url = request.getfixturevalue("postgres").new_database()
        with RunningLab(tmp_path_factory.mktemp("postgres-lab"), "--database-url", database_url) as running:
            yield running


def decide(lab, run, **decision):
    return lab.http.post(f"/v1/runs/{run}/decisions", json={"reason": "as the log book says", **decision})


def test_a_unit_is_incomplete_then_fails_then_passes_on_a_retest(either_lab):
    lab, product = either_lab, "ラジオ v1.0 #?"
    lab.register(product)
    assert lab.expect(product, verdict="incomplete", units_measured=0)["missing"]
    first = lab.submit(product, "A/1", "line=L", scan := mains_scan())
    assert lab.submit(product, "A/1", "line=L", scan) == first
    assert any("line N" in each for each in lab.expect(product, verdict="incomplete")["missing"])

    lab.submit(product, "A/1", "line=N", mains_scan({1: (58, 30)}))
    lab.expect(product, verdict="fail", worst_margin_db=-2, units_measured=1)
    lab.submit(product, "A/1", "line=N", mains_scan())
    lab.expect(product, verdict="fail")
    lab.submit(product, "A/1", "line=N", mains_scan({1: (53, 30)}), retest="loose earth strap")
    lab.expect(product, verdict="pass", basis="single-unit", worst_margin_db=3)


def test_a_type_fails_on_spread_and_passes_with_a_second_sample(either_lab):
    lab = either_lab

    def measure(levels, first):
        for serial, level in enumerate(levels, first):
            for line in "LN":
                lab.submit("LOT", str(serial), f"line={line}", mains_scan({1: (level, 30)}))

    lab.register("LOT", units=5)
    measure([50, 51, 55.5, 47, 55.8], 1)  # 51.86 + 1.52 × 3.76 = 57.58, over 56.
    lab.expect("LOT", verdict="fail", basis="statistical", units_measured=5, worst_margin_db=0.2)
    (band,) = [band for band in lab.get("/v1/products/LOT/statistics")["bands"] if band["verdict"] == "fail"]
    assert (band["cause"], band["mend_db"]) == ("spread", pytest.approx(1.58, abs=0.011))

    for serial in range(6, 11):
        assert lab.http.put(f"/v1/products/LOT/samples/{serial}", json={"draw": "second"}).is_success
    measure([51, 51, 51, 51, 51], 6)  # 51.43 + 1.24 × 2.55 = 54.59.
    lab.expect("LOT", verdict="pass", units_measured=10)
    assert lab.get("/v1/products/LOT/statistics")["first_sample_verdict"] == "fail"
    history = [each["compliance"]["verdict"] for each in lab.get("/v1/products/LOT/history")]
    assert history[0] == "incomplete" and "fail" in history and history[-1] == "pass"


def test_the_answer_after_a_submit_or_a_revision_is_never_the_old_pass(either_lab):
    lab = either_lab
    lab.register("FRESH")
    for line in "LN":
        lab.submit("FRESH", "1", f"line={line}", mains_scan({1: (55, 30)}))
    lab.expect("FRESH", verdict="pass")
    lab.register("FRESH", guard_band_db=2)
    assert lab.get("/v1/products/FRESH/compliance")["verdict"] != "pass"
    lab.expect("FRESH", verdict="fail", revision=2, worst_margin_db=-1)
    lab.register("FRESH")
    lab.expect("FRESH", verdict="pass", revision=3)
    lab.submit("FRESH", "1", "line=L", mains_scan({1: (60, 30)}))
    assert lab.get("/v1/products/FRESH/compliance")["verdict"] != "pass"


def test_decisions_are_kept_with_who_and_why_and_judged_at_once(either_lab):
    lab = either_lab
    lab.register("RULED")
    peak = mains_scan({1: (62, 30)}).replace(b"QP", b"Peak")
    unsettled = lab.submit("RULED", "1", "line=L", peak)
    lab.submit("RULED", "1", "line=N", mains_scan())
    mistaken = lab.submit("RULED", "1", "line=N", mains_scan({1: (70, 30)}))
    lab.expect("RULED", verdict="fail")
    assert decide(lab, mistaken, kind="void").status_code == 201
    lab.expect("RULED", verdict="incomplete")
    assert decide(lab, unsettled, kind="sign-off").status_code == 422
    assert decide(lab, unsettled, kind="sign-off", frequency_hz=1e6, reason=" ").status_code == 422
    assert decide(lab, unsettled, kind="sign-off", frequency_hz=1e6).status_code == 201
    lab.expect("RULED", verdict="pass")

    on_l, on_n = lab.get("/v1/products/RULED/results")
    assert on_n["runs"][mistaken] == "voided"
    assert lab.get(f"/v1/runs/{mistaken}/margins")[0]["margin_db"] == -14
    assert [(each["who"], each["reason"]) for each in on_l["decisions"]] == [("admin", "as the log book says")]


def test_the_original_file_and_raw_readings_come_back_unchanged(either_lab):
    lab, scan = either_lab, mains_scan({1: (41.25, 30)})
    lab.register("KEPT")
    run = lab.submit("KEPT", "1", "line=L", scan, amn="10dB")
    lab.expect("KEPT", worst_margin_db=4.75)
    assert lab.http.get(f"/v1/runs/{run}/files/{hashlib.sha256(scan).hexdigest()}").content == scan
    assert max(lab.get(f"/v1/runs/{run}/readings")[0]["columns"]["level"]) == 41.25
    assert max(lab.get(f"/v1/runs/{run}/spectrum", points=50)["curves"][0]["level"]) == 51.25


def test_stored_readings_are_judged_by_another_standard_and_nothing_changes(either_lab):
    lab = either_lab
    lab.register("ELSEWHERE")
    lab.submit("ELSEWHERE", "1", "line=L", mains_scan({1: (70, 30)}))
    before = lab.expect("ELSEWHERE", verdict="fail")
    (judged,) = lab.get("/v1/products/ELSEWHERE/what-if", standard="fcc15-a")["results"]
    assert (judged["result"]["verdict"], judged["result"]["worst"]["margin_db"]) == ("pass", 3)  # The limit is 73.
    assert lab.get("/v1/products/ELSEWHERE/compliance") == before


def test_units_in_another_modification_state_do_not_count(either_lab):
    lab = either_lab
    lab.register("MODIFIED")
    for line in "LN":
        lab.submit("MODIFIED", "1", f"line={line}", mains_scan())
    lab.expect("MODIFIED", verdict="pass")
    lab.register("MODIFIED", modification="cheaper filter")
    lab.expect("MODIFIED", verdict="incomplete", units_measured=0)
