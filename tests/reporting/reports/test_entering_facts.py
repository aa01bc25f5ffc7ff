"""From where each fact is entered in a running lab to where the report prints it."""

import io
import json

import pypdf
import pytest

from tests.lab.test_erp import subscribed
from tests.lab.test_feeds import receiving
from tests.lab.test_several_standards import BOTH, HUB, measure
from tests.reporting.reports.made import LETTERHEAD, pages_of, picture
from tests.running import mains_scan
from tests.servers import wait_for

pytestmark = pytest.mark.long


@pytest.fixture(autouse=True)
def letterhead(lab):
    assert lab.http.put("/v1/letterhead", json=LETTERHEAD.model_dump()).status_code == 200
    yield
    assert lab.http.delete("/v1/accreditation").status_code == 204


def done(lab, *args):
    result = lab.emclab(*args)
    assert result.returncode == 0, result.stderr
    return " ".join(result.stdout.split())


def test_every_fact_reaches_the_issued_report(lab, tmp_path):
    product, path = "facts", "/v1/products/facts"
    lab.register(
        product,
        test_supply="AC 100 V, 50 Hz",
        operation="Tuned to 1 MHz",
        support_equipment=[{"name": "Loop <antenna>", "model": "LP-1"}],
        cables=[{"name": "Mains cord", "length_m": 1.8, "shield": "unshielded", "ferrite_cores": 0}],
    )
    (scan := tmp_path / "scan.csv").write_bytes(mains_scan({1: (40, 25)}))
    (mark := tmp_path / "mark.png").write_bytes(picture(format="PNG"))
    submit = ("submit", scan, "--product", product, "--sample", "1", "--test", "mains", "--condition", "line=L")
    submit += ("--amn", "9.7dB", "--loss", "0.4dB", "--bandwidth", "9kHz", "--scan-time", "0.05", "--humidity", "45")
    assert "outside the laboratory's range of 15 to 35 °C" in done(lab, *submit, "--temperature", "36.5")
    neutral = lab.submit(product, "1", "line=N", mains_scan({1: (45, 30)}))
    lab.expect(product, verdict="pass")
    assert "keeps the temperature" in done(lab, *submit, "--temperature", "26.5")
    assert lab.emclab(*submit, "--pressure", "101.3").returncode == 2
    later = ("report", "environment", product, "--run", neutral, "--source", "Logger 7")
    done(lab, *later, "--temperature", "32")
    done(lab, *later, "--temperature", "23", "--pressure", "1002")
    accreditation = ("report", "accreditation", "--body", "Example Body", "--number", "EX-17", "--mark", mark)
    assert lab.emclab(*accreditation, "--scope", "cispr13").returncode == 2
    assert "mains, radiated" in done(lab, *accreditation, "--scope", "cispr13-jp:mains,radiated")
    done(lab, "report", "photo", product, mark, "--caption", "On the table", "--test", "mains")

    user = {"full_name": "Example Reviewer", "role": "operator", "password": "a long enough pass phrase"}
    assert lab.http.put("/v1/users/facts-reviewer", json=user).is_success
    token = {"name": "facts-reviewer-token", "role": "operator", "user": "facts-reviewer"}
    reviewer = {"Authorization": f"Bearer {lab.http.post('/v1/tokens', json=token).json()['token']}"}
    stale = lab.get(f"{path}/report.json")["draft"]
    assert lab.http.post(f"{path}/reviews", json={"draft": stale}).status_code == 201
    done(lab, *later, "--humidity", "50")
    assert lab.get(f"{path}/report.json")["reviews"] == []
    assert lab.http.post(f"{path}/reviews", json={"draft": stale}, headers=reviewer).status_code == 409
    draft = lab.get(f"{path}/report.json")["draft"]
    assert lab.http.post(f"{path}/reviews", json={"draft": draft}, headers=reviewer).status_code == 201
    number = json.loads(done(lab, "report", "issue", product, "--draft", draft, "--json"))["number"]

    pdf = lab.http.get(f"{path}/report.pdf").content
    pages = pages_of(pdf)
    for words in ("Example Body, number EX-17", "Reviewed by Example Reviewer (", "humidity or pressure (1)"):
        assert words in pages[0]
    assert pypdf.PdfReader(io.BytesIO(pdf)).pages[0].images
    whole = " ".join(pages)
    for words in (
        "Loop <antenna> Not recorded LP-1 Not recorded",
        "Mains cord Not recorded 1.8 m Unshielded 0",
        "QP 9 kHz 50 ms R1",
        "QP Not recorded Not recorded R2",
        "AC 100 V, 50 Hz As described 36.5 ! 45 Not recorded",
        "in place of 32 °C. Source: Logger 7",
        "Reading 40.00 dBµV",
        "9.70 dB + Loss",
        "= Level 50.10 dBµV Limit (QP) 56.00 dBµV Margin = limit − level 5.90 dB",
    ):
        assert words in whole
    assert whole.index("Set-up of R1") < whole.index("On the table") < whole.index("Measuring time")
    assert lab.get(f"/v1/reports/{number}/verification")["agrees"]

    done(lab, *later, "--humidity", "51")
    assert "Emclab-Draft" in lab.http.get(f"{path}/report.json").headers
    assert lab.http.get(f"/v1/reports/{number}/report.pdf").content == pdf


def test_a_report_on_one_of_several_standards(lab):
    """42 dBµV/m at 150 MHz and 3 m is over the 40 of CISPR 32, and under the FCC's 150 µV/m, which is 43.52."""
    product, path = "facts-two", "/v1/products/facts-two"
    lab.register(product, standards=BOTH, **HUB)
    measure(lab, product, {150: 42})
    lab.expect(product, verdict="fail", by_standard={"cispr32-b": "fail", "fcc15-b": "pass"})

    def issue(standard):
        asked = {"standard": standard} if standard else {}
        draft = lab.get(f"{path}/report.json", **asked)["draft"]
        response = lab.http.post(f"{path}/reports", json={"draft": draft, **asked})
        assert response.status_code == 201, response.text
        return response.json()

    with receiving(lab) as webhook:
        whole, only_fcc, only_32 = issue(None), issue("fcc15-b"), issue("cispr32-b")
        (hooked,) = wait_for(
            lambda: [m["data"] for m in webhook.messages if m["data"].get("number") == only_fcc["number"]]
        )
    assert [each["verdict"] for each in (whole, only_32)] == ["fail", "fail"]
    with subscribed(lab, {"Last-Event-ID": "0"}, product=product, kind="report") as events:
        event = next(each["data"] for each in events if each.get("data", {}).get("number") == only_fcc["number"])
    listed = lab.get("/v1/reports", product=product)[1]
    for told in (only_fcc, event, hooked, listed, lab.get(f"/v1/reports/{only_fcc['number']}/verification")["report"]):
        assert (told["standard"], told["verdict"], told["worst_margin_db"]) == ("fcc15-b", "fail", -2)
        own = told["by_standard"]["fcc15-b"]
        assert (own["verdict"], own["worst_margin_db"]) == ("pass", 1.52)
    assert {each["status"] for each in lab.get("/v1/reports", product=product)} == {"current"}
    for each in (only_fcc, only_32):
        assert lab.get(f"/v1/reports/{each['number']}/verification")["agrees"]
    response = lab.http.get(f"{path}/report.pdf", params={"standard": "fcc15-b"})
    pages = pages_of(response.content)
    assert response.headers["Emclab-Report"] == only_fcc["number"]
    assert "Not covered here cispr32-b" in pages[0] and "FAIL" not in " ".join(pages)
    assert lab.http.get(f"{path}/report.json").headers["Emclab-Report"] == whole["number"]
    assert lab.http.get(f"{path}/report.json", params={"standard": "fcc15-a"}).status_code == 422

    lab.register(product, standard="cispr32-b", **HUB)
    lab.expect(product, by_standard={"cispr32-b": "fail"})
    statuses = [lab.get(f"/v1/reports/{each['number']}")["status"] for each in (whole, only_fcc, only_32)]
    assert statuses == ["superseded", "superseded", "current"]


def test_the_command_line_changes_one_range_and_keeps_the_others(lab):
    before = lab.get("/v1/lab/settings")["environment_range"]
    try:
        done(lab, "lab", "settings", "pressure_hpa=950 to 1050")
        assert "temperature_c: -5.0 to 28.5" in done(lab, "lab", "settings", "temperature_c=-5..28.5")
        for wrong, cause in (("20", "like 18..28"), ("28..18", "lower end first"), ("64..82", "temperature_c")):
            assert cause in " ".join(lab.emclab("lab", "settings", f"temperature_c={wrong}").stderr.split())
        changed = {"temperature_c": [-5, 28.5], "pressure_hpa": [950, 1050]}
        assert lab.get("/v1/lab/settings")["environment_range"] == before | changed
    finally:
        lab.http.patch("/v1/lab/settings", json={"environment_range": before}).raise_for_status()
