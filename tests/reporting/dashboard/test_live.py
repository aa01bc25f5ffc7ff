"""A job from its booking to its verdict, watched in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from emclab_gateway.simulator.chamber import SimulatedChamber
from tests.reporting.dashboard.finding import card, error_beside, press, tick_and_start
from tests.reporting.dashboard.room import gateway, registered_room


@pytest.fixture
def chamber(lab, tmp_path):
    """A simulated shielded room with a gateway and no operator."""
    simulated = SimulatedChamber(speed=1)
    # So quiet that not even its peaks reach a limit.
    with registered_room(lab, "DASH"), gateway(lab, tmp_path, "DASH", simulated, margin_db=25):
        yield simulated


@pytest.mark.long
def test_an_operator_books_a_job_and_watches_it_being_measured(visit, lab, chamber):
    lab.register("dash-live", name="Clock radio")
    page = visit("/products/dash-live")
    press(page, "Add a sample")
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Serial number").fill("7")
    press(dialog, "Save")
    press(page, "Book")
    press(page.get_by_role("dialog", name="Book the tests"), "Book")
    page.get_by_role("link", name="Equipment").click()
    expect(page.get_by_role("row").filter(has_text="dash-receiver")).to_contain_text("Due soon")
    page.get_by_role("link", name="Schedule").click()
    expect(page.locator(".bar", has_text="dash-live")).to_be_visible()
    page.get_by_role("link", name="Lab", exact=True).click()
    page.locator(".tile", has_text="Screened room").filter(has_text="Needs an operator").click()
    expect(card(page, "Set-up checklist").get_by_role("checkbox").first).to_be_visible()

    # With no switch on its mains network, the chamber waits for the operator before each line.
    tick_and_start(page)
    expect(page.locator(".prompt")).to_contain_text("line L")
    press(page, "Add a frequency")
    page.get_by_role("dialog").get_by_label("Frequency").fill("300 MHz")
    press(page.get_by_role("dialog"), "Add")
    expect(error_beside(page.get_by_role("dialog"), "frequency_hz")).to_contain_text("150 kHz – 30 MHz")
    page.get_by_role("dialog").get_by_label("Frequency").fill("12.345 MHz")
    press(page.get_by_role("dialog"), "Add")

    # With the stored spectrum held at its empty start, whatever is drawn has come as live frames.
    def without_curves(route):
        response = route.fetch()
        route.fulfill(response=response, json=response.json() | {"curves": []})

    page.route("**/spectrum?*", without_curves)
    press(page, "Done, continue")
    expect(page.locator(".area :is(.scan, .final)").first).to_have_attribute("d", re.compile("M"))
    page.unroute_all(behavior="wait")
    press(page, "Pause")
    chamber.clock.speed = None  # The rest need not take real time.
    expect(page.locator("#actions")).to_contain_text("Paused")
    expect(card(page, "Worst margins")).to_contain_text(re.compile("So far.*Pass.*Margin is limit minus level"))
    press(page, "Resume")
    expect(page.locator(".prompt")).to_contain_text("line N")
    expect(page.locator(".area .limit")).to_have_count(2)
    press(page, "Done, continue")
    expect(page.locator("#actions")).to_have_text(re.compile("^Simulated.*Idle"))
    expect(page.locator(".area .final.qp")).to_be_visible()
    lab.expect("dash-live", verdict="pass", simulated=True)
    reported = lab.get("/v1/products/dash-live/report.json")["runs"]
    assert [[check["kind"] for check in run["site_checks"]] for run in reported] == [["amn"], ["amn"]]
    run = lab.get("/v1/products/dash-live/runs")[0]["run"]
    finals = [trace for trace in lab.get(f"/v1/runs/{run}/readings") if trace["info"]["kind"] == "finals"]
    assert any(
        hertz == pytest.approx(12.345e6, abs=9e3) for each in finals for hertz in each["columns"]["frequency_hz"]
    )
