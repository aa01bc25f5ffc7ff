"""Waivers, countersignatures and retests, through the lab's one address."""

import httpx
import pytest

from tests.running import RunningLab, mains_scan

FAILING = {1: (70, 30)}


def decide(lab, run, kind, **more):
    return lab.http.post(f"/v1/runs/{run}/decisions", json={"kind": kind, "reason": "Checked", **more})


def result_of(lab, product, line="L"):
    lab.expect(product)
    (found,) = (
        each for each in lab.get(f"/v1/products/{product}/results") if each["judged"]["conditions"]["line"] == line
    )
    return found


def test_a_voided_or_retested_fail_stays_in_the_result(lab):
    lab.register("excluded")
    failed = lab.submit("excluded", "1", "line=L", mains_scan(FAILING))
    passed = lab.submit("excluded", "1", "line=L", mains_scan(), retest="Loose earth")
    assert result_of(lab, "excluded")["judged"]["has_runs"]
    (replaced,) = result_of(lab, "excluded")["judged"]["excluded"]
    assert (replaced["run"], replaced["how"], replaced["reason"]) == (failed, "replaced", "Loose earth")
    assert (replaced["failure"]["frequency_hz"], replaced["failure"]["margin_db"]) == (1e6, pytest.approx(56 - 70))

    for run in (failed, passed):
        assert decide(lab, run, "void").status_code == 201
    judged = result_of(lab, "excluded")["judged"]
    assert [(each["how"], bool(each["failure"])) for each in judged["excluded"]] == [
        ("voided", True),
        ("voided", False),
    ]
    assert not judged["has_runs"]


def test_a_changed_unit_is_retested_only_in_a_new_modification_state(lab):
    lab.register("changed-unit")
    lab.submit("changed-unit", "1", "line=L", mains_scan(FAILING))
    lab.expect("changed-unit", verdict="fail")
    retest = (
        "job",
        "add",
        "changed-unit",
        "1",
        "--test",
        "mains",
        "--retest",
        "Ferrite",
        "--changed",
        "unit",
        "--json",
    )
    refused = lab.emclab(*retest)
    assert refused.returncode == 2 and "product sample --modification" in refused.stderr
    assert lab.emclab("product", "sample", "changed-unit", "1", "--modification", "B").returncode == 0
    assert lab.emclab(*retest).returncode == 0
    (job,) = lab.get("/v1/jobs", product="changed-unit")
    assert job["retest_change"] == "unit"
    lab.http.post(f"/v1/jobs/{job['id']}/cancel").raise_for_status()
    unexplained = {"sample": "1", "test": "mains", "retest_change": "setup"}
    assert "reason" in lab.http.post("/v1/products/changed-unit/jobs", json=unexplained).json()["detail"]


@pytest.mark.long
def test_a_void_counts_only_once_another_person_has_countersigned_it(tmp_path):
    with RunningLab(tmp_path) as lab:
        assert lab.get("/v1/lab/settings")["countersigning"] is False
        assert lab.emclab("lab", "settings", "countersining=on").returncode == 2
        assert "on" in lab.emclab("lab", "settings", "countersigning=on").stdout.split()
        token = lab.http.post("/v1/tokens", json={"name": "second engineer", "role": "operator"}).json()["token"]
        second = {"Authorization": f"Bearer {token}"}
        assert lab.http.patch("/v1/lab/settings", json={"countersigning": False}, headers=second).status_code == 403
        lab.register("radio")
        failed = lab.submit("radio", "1", "line=L", mains_scan(FAILING))
        for line in "LN":
            lab.submit("radio", "1", f"line={line}", mains_scan())
        lab.expect("radio", verdict="fail")

        printed = lab.emclab("decide", "void", failed, "--reason", "Another product's file").stdout
        (waiting,) = result_of(lab, "radio")["awaiting_countersignature"]
        assert f"emclab countersign {failed} {waiting['id']}" in printed
        assert waiting["id"] in lab.emclab("product", "runs", "radio").stdout
        assert "another person" in lab.emclab("countersign", failed, waiting["id"]).stderr

        lab.http.patch("/v1/lab/settings", json={"countersigning": False}).raise_for_status()
        departure = decide(lab, failed, "departure").json()  # It has the result judged again, with the setting off.
        lab.expect("radio", verdict="fail")

        def countersign(decision):
            return lab.http.post(f"/v1/runs/{failed}/decisions/{decision}/countersignature", headers=second)

        assert [countersign(each).status_code for each in ("none", departure["id"], waiting["id"])] == [404, 409, 201]
        lab.expect("radio", verdict="pass")
        result = result_of(lab, "radio")
        assert result["awaiting_countersignature"] == []
        assert [(each["decision"], each["who"]) for each in result["countersignatures"]] == [
            (waiting["id"], "second engineer")
        ]

        # The second engineer becomes a user, whose token and password are then one person.
        lab.http.patch("/v1/lab/settings", json={"countersigning": True}).raise_for_status()
        person = {"full_name": "Example Engineer", "role": "operator", "password": "mast turntable ferrite"}
        lab.http.put("/v1/users/engineer-2", json=person).raise_for_status()
        assert lab.emclab("token", "assign", "second engineer", "engineer-2").returncode == 0
        path = f"/v1/runs/{lab.submit('radio', '1', 'line=L', mains_scan(FAILING))}/decisions"
        lab.expect("radio", verdict="fail")
        void = lab.http.post(path, json={"kind": "void", "reason": "Unwelcome"}, headers=second).json()
        with httpx.Client(base_url=lab.url, headers={"Origin": lab.url}, trust_env=False, timeout=120) as browser:
            browser.post("/v1/session", json={"name": "engineer-2", "password": person["password"]}).raise_for_status()
            refusals = [client.post(f"{path}/{void['id']}/countersignature") for client in (browser, lab.http)]
        assert [each.status_code for each in refusals] == [403, 403] and "own decision" in refusals[0].text
        lab.expect("radio", verdict="fail")


def test_a_waiver_lifts_the_objection_that_is_there_and_none_to_a_later_run(lab):
    def dead_scan(step_khz):
        return "\n".join(["Frequency (kHz),QP (dBuV)", *(f"{khz},0" for khz in range(150, 30_001, step_khz))]).encode()

    lab.register("waived")
    sound = lab.submit("waived", "1", "line=L", mains_scan())
    dead = lab.submit("waived", "1", "line=N", dead_scan(5))
    assert [each["kind"] for each in lab.expect("waived", verdict="incomplete")["objections"]] == ["dead-trace"]
    assert "no objection" in decide(lab, sound, "waive").json()["detail"]
    assert "dead-trace" in decide(lab, dead, "waive", objection="final-missed").json()["detail"]
    assert "dead-trace" in lab.emclab("product", "runs", "waived").stdout

    assert "Waived dead-trace" in lab.emclab("decide", "waive", dead, "--reason", "Checked").stdout
    lab.expect("waived", verdict="pass")
    later = lab.submit("waived", "1", "line=N", dead_scan(2))
    assert [each["runs"] for each in result_of(lab, "waived", "N")["judged"]["result"]["waived"]] == [[dead]]
    decide(lab, dead, "void")  # Until now it made up for the later scan.
    assert [each["runs"] for each in lab.expect("waived", verdict="incomplete")["objections"]] == [[later]]


def test_a_waiver_of_same_readings_covers_no_later_copy(lab):
    lab.register("copied")
    scan = mains_scan()
    first, second = (lab.submit("copied", "1", f"line={line}", scan) for line in "LN")
    lab.expect("copied", verdict="incomplete")
    waiver = decide(lab, second, "waive").json()
    assert (waiver["objection"], waiver["other_runs"]) == ("same-readings", [first])
    lab.expect("copied", verdict="pass")
    third = lab.submit("copied", "2", "line=L", scan)
    assert any(third in each["runs"] for each in lab.expect("copied", verdict="incomplete")["objections"])
