"""Markers, zoom, saving, harmonics, comparing and retesting, in Chromium."""

import csv
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

from emclab.product import Product
from emclab.units import parse_frequency
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.unit import SimulatedUnit, signals
from tests.reporting.dashboard.finding import card, error_beside, field, press
from tests.reporting.dashboard.room import gateway, registered_room
from tests.running import mains_scan
from tests.servers import wait_for

# Harmonics of 4 MHz, and an unrelated line so near the highest that a thinned trace cannot tell the two apart.
BEFORE = {4.0: (50, 40), 8.0: (55, 45), 12.0: (48, 38), 20.0: (66, 56), 20.01: (45, 35)}
AFTER = {4.0: (50, 40), 8.0: (46, 36), 20.0: (52, 42)}


def open_result(visit, lab, product_id, run):
    lab.expect(product_id, verdict="fail")
    return visit(f"/products/{product_id}/results/{lab.get(f'/v1/runs/{run}')['result_id']}")


def failing(lab, product_id):
    lab.register(product_id, clocks_hz=[4e6])
    return lab.submit(product_id, "1", "line=L", mains_scan(BEFORE))


def saved(page, kind):
    with page.expect_download() as download:
        press(page, kind)
    assert download.value.suggested_filename.endswith(f".{kind.lower()}")
    return download.value.path().read_bytes()


@pytest.mark.long
def test_markers_zoom_and_saving(visit, lab):
    page = open_result(visit, lab, "dash-marker", failing(lab, "dash-marker"))
    expect(card(page, "Harmonics")).to_contain_text(re.compile("The declared 4 MHz.*1, 2, 3, 5"))
    expect(page.locator(".area .family text")).to_have_text(["×5", "×2", "×1", "×3"])
    reading, area = page.locator(".marker-reading"), page.locator(".area")
    press(page, "Peak search")
    expect(reading).to_have_text("M 20 MHz, 66.00 dBµV")
    area.press("d")
    area.press("n")
    expect(reading).to_have_text("M 8 MHz, 55.00 dBµV · M − R −12 MHz, −11.00 dB")
    area.press("]")
    expect(reading).to_contain_text("M 12 MHz, 48.00")

    drawn = ElementTree.fromstring(saved(page, "SVG"))
    assert {"QP limit", "n × 4 MHz", reading.text_content()} <= set(drawn.itertext())
    pixels = imread(io.BytesIO(saved(page, "PNG")))
    assert (np.abs(pixels[..., :3] - np.array([0xD0, 0x34, 0x2A]) / 255).max(axis=2) < 0.02).sum() > 2000  # The limits.
    rows = list(csv.reader(io.StringIO(saved(page, "CSV").decode("utf-8-sig"))))
    assert rows[0] == ["Trace", "Frequency (Hz)", "Level (dBuV)"]
    assert sum(name == "QP scan" for name, _, _ in rows) == 5971

    area.press("Escape")
    expect(reading).to_be_empty()
    area.press("p")
    at = page.locator(".markers path").bounding_box()
    middle = (at["x"] + at["width"] / 2, at["y"] + 60)
    page.mouse.move(middle[0] - 6, middle[1])
    page.mouse.down()
    page.mouse.move(middle[0] + 6, middle[1])
    with page.expect_response(re.compile("low_hz=")):
        page.mouse.up()

    def finds_the_neighbour():
        area.press("p")
        area.press("n")
        return "M 20.01 MHz, 45.00" in reading.text_content()

    wait_for(finds_the_neighbour, reading.text_content)


@pytest.mark.long
def test_runs_of_two_products_are_overlaid_with_their_differences(visit, lab):
    before = failing(lab, "dash-compare")
    lab.register("dash-compare-2")
    after = lab.submit("dash-compare-2", "1", "line=L", mains_scan(AFTER), modification="=<b>ferrite")
    page = open_result(visit, lab, "dash-compare", before)
    page.get_by_role("link", name="Compare runs").click()
    page.get_by_label("Runs of the product").fill("dash-compare-2")
    page.keyboard.press("Tab")
    press(card(page, "Runs").get_by_role("row").filter(has_text="ferrite"), "Show")
    rows = card(page, "Difference: B − A").get_by_role("row")
    expect(rows.filter(has_text=re.compile("^20 MHz"))).to_have_text("20 MHz66.0052.00−14.00")
    expect(rows.filter(has_text="12 MHz")).to_contain_text("In the noise in B")
    expect(page.locator(".legend")).to_contain_text("B – dash-compare-2 · =<b>ferrite (QP scan)")
    assert page.url.endswith(f"?run={before}&run={after}")
    press(card(page, "Spectrum"), "AV")
    expect(rows.filter(has_text=re.compile("^20 MHz"))).to_have_text("20 MHz56.0042.00−14.00")
    press(page, "Make it A")
    expect(rows.filter(has_text=re.compile("^20 MHz"))).to_have_text("20 MHz42.0056.00+14.00")

    refused = lab.http.get(f"/v1/runs/{after}/comparison", params={"before": before, "before_ambient": True})
    assert (refused.status_code, "no ambient scan" in refused.text) == (422, True)
    assert lab.http.get(f"/v1/runs/{after}/comparison", params={"before": "none"}).status_code == 404
    assert lab.http.get(f"/v1/runs/{after}/spectrum", params={"low_hz": 2e6, "high_hz": 1e6}).status_code == 422
    zoomed = lab.get(f"/v1/runs/{after}/spectrum", low_hz=20e6, high_hz=20.01e6, points=50)["curves"][0]
    assert zoomed["frequency_hz"] == pytest.approx([19.995e6, 20e6, 20.005e6, 20.01e6, 20.015e6])


def retest(page, changed, reason, new_state=None):
    press(page, "Retest in a chamber")
    dialog = page.get_by_role("dialog", name="Retest in a chamber")
    field(dialog, "changed").select_option(changed)
    if new_state:
        field(dialog, "new_state").fill(new_state)
    field(dialog, "reason").fill(reason)
    press(dialog, "Book the retest")
    return dialog


@pytest.mark.long
def test_a_retest_is_booked_for_the_state_that_the_sample_is_in(visit, lab):
    page = open_result(visit, lab, "dash-again", failing(lab, "dash-again"))
    lab.http.put("/v1/products/dash-again/samples/1", json={"condition": "Scratched"}).raise_for_status()

    def jobs():
        found = lab.get("/v1/jobs", product="dash-again", open=True)
        return [(job["retest_change"], job["conditions"]) for job in found]

    expect(retest(page, "setup", "Loose earth strap")).to_be_hidden()
    expect(card(page, "Retests to come")).to_contain_text("Loose earth strap")
    assert jobs() == [("setup", [{"line": "L"}])]

    expect(retest(page, "unit", "Ferrite fitted", "B")).to_be_hidden()
    expect(card(page, "Retests to come")).to_contain_text("Ferrite fitted")
    assert jobs() == [("unit", [{"line": "L"}, {"line": "N"}])]
    record = lab.get("/v1/products/dash-again")
    assert (record["product"]["modification"], record["product"]["clocks_hz"]) == ("B", [4e6])
    assert (record["samples"][0]["modification"], record["samples"][0]["condition"]) == ("B", "Scratched")

    dialog = retest(page, "setup", "Once more")
    expect(error_beside(dialog, "changed")).to_contain_text("has been modified since this result")
    lab.http.put("/v1/products/dash-again/archived").raise_for_status()  # Or another test's chamber would take the job.


@pytest.mark.long
def test_from_a_fail_to_its_cause_a_fix_and_a_pass(visit, lab, tmp_path):
    def measuring(margin_db):
        return gateway(lab, tmp_path, "BENCH", SimulatedChamber(), margin_db, simulated_operator=True)

    lab.register("dash-loop", name="Clock radio")
    unit = SimulatedUnit(product=Product(name="Clock radio", equipment="am-receiver"), serial="1")
    switching_hz = signals(unit, unit.product.setup("mains"))[0].frequency_hz
    with registered_room(lab, "BENCH"):
        with measuring(margin_db=-4):
            lab.http.put("/v1/products/dash-loop/samples/1", json={}).raise_for_status()
            lab.http.put("/v1/products/dash-loop/order", json={}).raise_for_status()
            lab.expect("dash-loop", verdict="fail", units_measured=1)
            wait_for(lambda: not lab.get("/v1/jobs", product="dash-loop", open=True), "the job's end")
        results = lab.get("/v1/products/dash-loop/results")
        failed = next(each for each in results if each["judged"]["result"]["verdict"] == "fail")
        page = visit(f"/products/dash-loop/results/{failed['result_id']}")
        named = card(page, "Harmonics").locator("td b").first.text_content()
        assert parse_frequency(named.removeprefix("● ")) == pytest.approx(switching_hz, rel=1e-3)

        expect(retest(page, "unit", "A choke on the mains lead", "B: choke")).to_be_hidden()
        assert len(lab.get("/v1/jobs", product="dash-loop", open=True)) == 1  # The order books no second one.
        with measuring(margin_db=8):  # The choke is worth 12 dB.
            lab.expect("dash-loop", verdict="pass")

    results = [each for each in lab.get("/v1/products/dash-loop/results") if each["judged"]["modification"]]
    fixed = next(each for each in results if each["judged"]["conditions"] == failed["judged"]["conditions"])
    page.goto(f"/products/dash-loop/results/{fixed['result_id']}")
    expect(page.locator(".verdict .large")).to_have_text("Pass")
    page.get_by_role("link", name="Compare runs").click()
    expect(page.locator(".legend")).to_contain_text(re.compile("A – Unmodified.*B – B: choke"))
    changes = card(page, "Difference: B − A").locator(".change").all_text_contents()
    measured_db = [float(text.replace("−", "-")) for text in changes if text[0] not in "≤≥"]
    assert np.median(measured_db) == pytest.approx(-12, abs=1)
    assert len(lab.get("/v1/products/dash-loop/runs")) == 4
