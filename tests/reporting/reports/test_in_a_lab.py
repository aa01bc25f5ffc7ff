"""A report's life in a running lab."""

import hashlib
import io
import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pypdf
import pytest
import zstandard

from tests.reporting.reports.made import LETTERHEAD, pages_of, picture
from tests.running import mains_scan


@pytest.fixture(scope="module", autouse=True)
def letterhead(lab):
    assert lab.http.put("/v1/letterhead", json=LETTERHEAD.model_dump()).status_code == 200


def submit(lab, product, line, level, **more):
    return lab.submit(product, "001", f"line={line}", mains_scan({1: (level, 30)}), **more)


def passing(lab, product):
    lab.register(product)
    runs = [submit(lab, product, line, level) for line, level in (("L", 50), ("N", 47))]
    lab.expect(product, verdict="pass")
    return runs


def issue(lab, product, draft=None, headers=None, **more):
    draft = draft or lab.get(f"/v1/products/{product}/report.json", draft=True)["draft"]
    return lab.http.post(f"/v1/products/{product}/reports", json={"draft": draft, **more}, headers=headers)


def tamper(database, table, statement, *values):
    """As someone with the file itself could, past the trigger."""
    with closing(sqlite3.connect(database, timeout=30, isolation_level=None)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        name = f"keep_{table}_update"
        (trigger,) = connection.execute("SELECT sql FROM sqlite_master WHERE name = ?", [name]).fetchone()
        connection.execute(f"DROP TRIGGER {name}")
        assert connection.execute(statement, values).rowcount
        connection.execute(trigger)
        connection.execute("COMMIT")


@pytest.mark.long
def test_review_issue_supersede_and_replace(lab, tmp_path, monkeypatch):
    product = "report-life"
    passing(lab, product)
    path = f"/v1/products/{product}"
    reviewed = lab.get(f"{path}/report.json")["draft"]

    photo = lab.http.post(f"{path}/photos", data={"caption": "Front #view"}, files={"file": picture()}).json()
    assert lab.get(f"{path}/photos") == [photo]
    refused = issue(lab, product, reviewed)
    assert refused.status_code == 409 and "no longer draft" in refused.json()["detail"]
    operator = lab.http.post("/v1/tokens", json={"name": "report-operator", "role": "operator"}).json()["token"]
    assert issue(lab, product, headers={"Authorization": f"Bearer {operator}"}).status_code == 403
    assert lab.get("/v1/reports", product=product) == []

    draft = lab.http.get(f"{path}/report.pdf")
    draft_id = draft.headers["Emclab-Draft"]
    assert all(draft_id in page and "DRAFT" in page for page in pages_of(draft.content))
    first = json.loads(lab.emclab("report", "issue", product, "--draft", draft_id, "--json").stdout)
    number = first["number"]
    again = issue(lab, product, draft_id)
    assert (again.status_code, again.json()["number"], first["status"]) == (200, number, "current")

    pdf = lab.http.get(f"{path}/report.pdf").content
    pages = pages_of(pdf)
    assert hashlib.sha256(pdf).hexdigest() == first["files"]["en.pdf"] and first["sha256"] in pages[0]
    assert all(number in page and "DRAFT" not in page for page in pages)
    with_photo = next(index for index, page in enumerate(pages) if "Front #view" in page)
    assert pypdf.PdfReader(io.BytesIO(pdf)).pages[with_photo].images
    assert hashlib.sha256(lab.http.get(f"{path}/report.json").content).hexdigest() == first["sha256"]
    with lab.http.stream("GET", "/v1/events", params={"product": product}, headers={"Last-Event-ID": "0"}) as events:
        assert next(line for line in events.iter_lines() if number in line)

    # A further run that changes nothing leaves it current. One that takes the place of its own does not.
    submit(lab, product, "N", 46)
    lab.expect(product, verdict="pass", worst_margin_db=6)
    assert lab.get(f"/v1/reports/{number}")["status"] == "current"
    submit(lab, product, "N", 45, retest="The wrong unit was on the table")
    lab.expect(product, verdict="pass", worst_margin_db=6)
    assert "replaced by a retest" in lab.get(f"/v1/reports/{number}")["superseded_because"]["en"]

    submit(lab, product, "L", 58)
    assert lab.get(f"{path}/report.json")["compliance"]["verdict"] != "pass"
    lab.expect(product, verdict="fail")
    assert lab.get(f"/v1/reports/{number}")["superseded_because"]["en"] == "The verdict is now fail."
    kept = lab.http.get(f"/v1/reports/{number}/report.pdf")
    assert kept.content == pdf and kept.headers["Emclab-Report-Status"] == "superseded"
    assert "give the reason" in issue(lab, product).json()["detail"]
    second = issue(lab, product, reason="A further run failed").json()
    assert (second["replaces"], second["verdict"]) == (number, "fail")
    listed = lab.get("/v1/reports", product=product)
    assert [(each["status"], each["replaced_by"]) for each in listed] == [
        ("current", None),
        ("superseded", second["number"]),
    ]
    assert lab.get("/v1/reports", product=product, before=second["number"]) == listed[1:]

    # The first still follows from the readings that it was made of.
    monkeypatch.chdir(tmp_path)
    assert lab.emclab("report", "copy", number).returncode == 0
    done = lab.emclab("report", "verify", number, "--file", f"{number}-superseded-en.pdf")
    assert done.returncode == 0 and "Status: superseded" in done.stdout, done.stdout
    for file in map(Path, ("copy.xlsx", "copy.json")):
        file.write_bytes(lab.http.get(f"/v1/reports/{number}/report{file.suffix}").content)
        assert lab.emclab("report", "copy", second["number"], file).returncode == 0
        assert hashlib.sha256(file.read_bytes()).hexdigest() in second["files"].values()


def test_verifying_finds_a_changed_reading_file_and_copy(lab, tmp_path):
    run, _ = passing(lab, "report-tampered")
    number = issue(lab, "report-tampered").json()["number"]
    with closing(sqlite3.connect(lab.data / "evaluator.sqlite")) as connection:
        query = "SELECT sequence, payload FROM parts WHERE run = ? AND kind = 'readings' ORDER BY sequence"
        sequence, payload = connection.execute(query, [run]).fetchone()
    (copy := tmp_path / "copy.pdf").write_bytes(b"%PDF other")
    done = lab.emclab("report", "verify", number, "--file", copy)
    assert done.returncode == 1 and f"{number} agrees" in done.stdout and "copy.pdf is NOT that report" in done.stdout

    block = zstandard.decompress(payload)
    assert np.float64(50).tobytes() in block
    louder = zstandard.compress(block.replace(np.float64(50).tobytes(), np.float64(60).tobytes()))
    statement = "UPDATE parts SET payload = ? WHERE run = ? AND sequence = ?"
    tamper(lab.data / "evaluator.sqlite", "parts", statement, louder, run, sequence)
    statement = "UPDATE report_files SET content = ? WHERE number = ? AND key = 'ja.pdf'"
    tamper(lab.data / "reporting.sqlite", "report_files", statement, b"%PDF", number)

    done = lab.emclab("report", "verify", number, "--file", copy, "--json")
    found = {check["subject"]: check["detail"] for check in json.loads(done.stdout)["checks"] if not check["agrees"]}
    assert done.returncode == 1
    assert found.keys() == {"File ja.pdf", "Sample 001, mains, line=L", "Product", str(copy)}
    assert "Issued as pass, margin +6.00 dB; recomputed as fail, margin -4.00 dB" in found["Product"]
    assert lab.http.get(f"/v1/reports/{number}/report.pdf?lang=ja").status_code == 409


def test_a_replaced_run_is_reported_with_what_it_had_shown(lab):
    lab.register("report-retest")
    failed = submit(lab, "report-retest", "L", 58)
    submit(lab, "report-retest", "L", 50, retest="Loose earth strap")
    lab.expect("report-retest")
    runs = lab.get("/v1/products/report-retest/report.json")["runs"]
    assert [(run["run"], run["had_shown"]["margin_db"]) for run in runs if run["had_shown"]] == [(failed, -2)]


@pytest.mark.long
def test_a_fail_in_a_samples_only_run_is_on_the_first_page_after_it_is_voided(lab):
    passing(lab, "report-voided")
    run = lab.submit("report-voided", "002", "line=L", mains_scan({1: (60, 30)}))
    lab.expect("report-voided", worst_margin_db=-4)
    voided = lab.http.post(f"/v1/runs/{run}/decisions", json={"kind": "void", "reason": "Not this product"})
    assert voided.is_success, voided.text
    lab.expect("report-voided", worst_margin_db=6)
    number = issue(lab, "report-voided").json()["number"]
    first_page = pages_of(lab.http.get(f"/v1/reports/{number}/report.pdf").content)[0]
    assert re.search(r"002.*4\.00 dB.*voided", first_page), first_page
    assert lab.get(f"/v1/reports/{number}/verification")["agrees"]


def test_bad_requests_are_refused_and_change_nothing(lab):
    lab.register("report-bad")
    photos = "/v1/products/report-bad/photos"
    assert lab.http.post(photos, data={"caption": "x"}, files={"file": b"no picture"}).status_code == 422
    too_large = lab.http.post(photos, data={"caption": "x"}, files={"file": picture() + bytes(25_000_000)})
    assert "larger than 25 MB" in too_large.json()["detail"]
    assert lab.get(photos) == []
    for change in ({"time_zone": "Mars/Olympus"}, {"time_zone": "../x"}, {"name": " "}, {"fax": "1"}):
        assert lab.http.put("/v1/letterhead", json=LETTERHEAD.model_dump() | change).status_code == 422
    assert lab.get("/v1/letterhead") == LETTERHEAD.model_dump()
    assert lab.http.get("/v1/products/report-bad/report.pdf?lang=de").status_code == 422
    for path in ("products/report-none/report.pdf", "reports/TR-0/report.pdf", "products/report-bad/photos/0"):
        assert lab.http.get(f"/v1/{path}").status_code == 404
