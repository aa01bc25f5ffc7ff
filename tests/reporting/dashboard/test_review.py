"""Objections, waivers, countersignatures and the retest's question, in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.reporting.dashboard.finding import card, error_beside, field, press
from tests.reporting.dashboard.test_pages import MARKUP, choose, verdict
from tests.running import RunningLab, mains_scan


def with_a_missed_final(lab, product_id):
    """A peak 25 dB over the limit at 1 MHz, whose final read noise."""
    lab.register(product_id)
    rows = (row.rpartition(",")[0] for row in mains_scan({1.0: (81, 30)}).decode().splitlines()[1:])
    files = {
        "scan": ("scan.csv", "Frequency (MHz),Peak (dBuV)\n" + "\n".join(rows) + "\n"),
        "finals": ("finals.csv", "Frequency (MHz),QP (dBuV),AV (dBuV)\n1.0,19,11\n"),
    }
    form = {"sample": "1", "test": "mains", "condition": "line=L"}
    lab.http.post(f"/v1/products/{product_id}/runs", data=form, files=files).raise_for_status()
    lab.submit(product_id, "1", "line=N", mains_scan())


def waive(page, reason):
    press(card(page, "Objections"), "Waive")
    dialog = page.get_by_role("dialog", name="Waive an objection")
    press(dialog, "Waive")
    expect(error_beside(dialog, "reason")).to_have_text("Fill this in.")
    field(dialog, "reason").fill(reason)
    press(dialog, "Waive")


def test_an_objection_is_marked_in_the_spectrum_and_waived_with_a_reason(visit, lab):
    with_a_missed_final(lab, "dash-waive")
    page = visit("/products/dash-waive")
    expect(card(page, "Objections")).to_contain_text("Final missed the emission · 1 MHz")
    expect(verdict(page)).to_have_text("Incomplete")
    card(page, "Objections").get_by_role("link", name="Sample 1").click()
    stripe = page.locator("g.objection")
    expect(stripe).to_contain_text("Objection: Final missed the emission")
    line_x = page.locator(".area .final.qp").evaluate("path => path.getBBox().x + path.getBBox().width / 2")
    assert stripe.locator("rect").evaluate("r => r.getBBox().x + r.getBBox().width / 2") == pytest.approx(line_x, abs=1)

    waive(page, MARKUP)
    expect(verdict(page)).to_have_text("Pass")
    expect(stripe).to_contain_text("Waived: Final missed the emission")
    page.goto("/products/dash-waive")
    expect(verdict(page)).to_have_text("Pass")
    expect(card(page, "Objections")).to_contain_text("Waived by admin on")
    expect(card(page, "Objections")).to_contain_text(MARKUP)
    expect(page.get_by_role("button", name="Waive")).to_have_count(0)


def test_one_file_sent_for_both_lines_shows_as_a_pass_nowhere(visit, lab):
    lab.register("dash-copy")
    scan = mains_scan()
    runs = [lab.submit("dash-copy", "1", f"line={line}", scan) for line in "LN"]
    page = visit("/products/dash-copy")
    expect(page.locator("a.cell.incomplete", has_text="objection")).to_have_count(2)
    page.locator("a.cell").first.click()
    expect(card(page, "Objections")).to_contain_text("Same readings twice")
    expect(verdict(page)).to_have_text("Incomplete")
    listed = lab.emclab("product", "runs", "dash-copy").stdout
    assert "Objection (same-readings)" in listed and "PASS" not in listed
    answered = lab.emclab("product", "verdict", "dash-copy").stdout
    assert "same-readings, on" in answered and all(run in answered for run in runs)


@pytest.mark.long
def test_a_retest_asks_what_was_changed_and_a_changed_unit_is_a_new_state(visit, lab):
    lab.register("dash-changed")
    lab.submit("dash-changed", "1", "line=L", mains_scan({2.0: (60, 20)}))
    page = visit("/products/dash-changed")
    page.get_by_role("link", name="Fail −4.00").click()
    page.get_by_role("link", name="Add finals or a retest").click()
    dialog = page.get_by_role("dialog")
    choose(dialog, "again.csv", mains_scan({2.0: (50, 30)}))
    expect(field(dialog, "changed")).to_be_hidden()
    dialog.get_by_label("Reason for a retest").fill("A ferrite was fitted")
    press(dialog, "Judge the files")
    expect(error_beside(dialog, "changed")).to_have_text("Fill this in.")
    field(dialog, "changed").select_option(label="The unit itself")
    press(dialog, "Judge the files")
    expect(error_beside(dialog, "new_state")).to_have_text("Fill this in.")
    field(dialog, "new_state").fill("B: ferrite")
    press(dialog, "Judge the files")

    expect(page.locator("#subtitle")).to_contain_text("B: ferrite")
    expect(page.locator("a.cell")).to_contain_text("Pass+6.00")
    expect(card(page, "Other results on record")).to_contain_text("unmodifiedFail")
    stated = [run["facts"] for run in lab.get("/v1/products/dash-changed/runs")]
    assert {(each["modification"], each["retest_change"]) for each in stated} == {("", None), ("B: ferrite", "unit")}


@pytest.mark.long
def test_a_waiver_waits_for_a_second_person_once_the_lab_requires_it(visit, tmp_path):
    with RunningLab(tmp_path) as lab:
        page = visit("/settings", url=lab.url)
        page.get_by_label("Require a countersignature").check()
        press(page, "Save")
        expect(page.locator("#toast")).to_have_text("The settings are saved.")
        with_a_missed_final(lab, "signed")
        page.goto("/products/signed")
        waive(page, "A relay's click")
        expect(card(page, "Waiting for a countersignature")).to_contain_text("Someone else must countersign it.")
        expect(card(page, "Objections")).to_contain_text("Its waiver waits for a countersignature.")
        expect(verdict(page)).to_have_text("Incomplete")

        token = lab.http.post("/v1/tokens", json={"name": "second", "role": "operator"}).json()["token"]
        other = visit("/settings", token=token, url=lab.url)
        expect(other.get_by_label("Require a countersignature")).to_be_checked()
        expect(other.get_by_label("Require a countersignature")).to_be_disabled()
        other.goto("/products/signed")
        press(other, "Countersign")
        press(other.get_by_role("dialog"), "Countersign")
        expect(verdict(other)).to_have_text("Pass")
        other.locator("a.cell", has_text="waiver").click()
        expect(card(other, "Engineer's decisions")).to_contain_text("Countersigned by second")
