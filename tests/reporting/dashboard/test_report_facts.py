"""The facts that a report states, entered on the pages."""

import pytest
from playwright.sync_api import expect

from emclab_gateway.simulator.chamber import SimulatedChamber
from tests.reporting.dashboard.finding import card, field, press, tick_and_start
from tests.reporting.dashboard.room import gateway, registered_room
from tests.running import mains_scan
from tests.servers import wait_for

pytestmark = pytest.mark.long


def save(page, **values):
    dialog = page.get_by_role("dialog")
    for name, value in values.items():
        field(dialog, name).fill(value)
    dialog.locator("button.primary").click()
    expect(dialog).to_be_hidden()


def test_the_facts_are_entered_on_the_pages(visit, lab, tmp_path):
    page, product = visit("/settings"), "/v1/products/dash-facts"
    field(page, "temperature_c:high").fill("28")
    press(page, "Set the range")
    expect(page.locator("#toast")).to_contain_text("The range is saved.")
    press(page, "Edit the accreditation")
    field(page.get_by_role("dialog"), "standard").select_option("cispr13-jp")
    save(page, body="Example Body", number="EX-2")
    expect(card(page, "Accreditation").first).to_contain_text("All its tests")
    try:
        lab.register("dash-facts")
        page.goto("/products/dash-facts/description")
        press(page, "Add a cable")
        field(page.locator("[data-list=cables]"), "name").fill("Mains cord")
        field(page, "test_supply").fill("AC 100 V")
        press(page, "Save")
        page.wait_for_url("**/products/dash-facts")

        assert lab.http.put(f"{product}/samples/1", json={}).is_success
        job = {"sample": "1", "test": "mains", "conditions": {"line": "L"}}
        with registered_room(lab, "FACTS", "mains"), gateway(lab, tmp_path, "FACTS", SimulatedChamber(), margin_db=9):
            assert lab.http.post(f"{product}/jobs", json=job).is_success
            page.goto("/chambers/FACTS")
            field(page, "temperature_c").fill("29.5")
            field(page, "humidity_percent").fill("45")
            tick_and_start(page)

            def finished():
                if prompt := (lab.get("/v1/chambers/FACTS")["status"]["job"] or {}).get("prompt"):
                    lab.http.post("/v1/chambers/FACTS/commands", json={"action": "answer", "prompt": prompt["id"]})
                return [run for run in lab.get(f"{product}/runs") if run["state"] == "completed"]

            (run,) = wait_for(finished, "the run")
        page.goto(f"/products/dash-facts/results/{run['result_id']}")
        expect(card(page, "The room")).to_contain_text("29.5 °C, outside the laboratory's range of 15 to 28 °C")
        press(page, "Enter figures")
        save(page, pressure_hpa="1003", source="Barometer log")
        expect(card(page, "The room")).to_contain_text("Barometer log")

        lab.submit("dash-facts", "1", "line=N", mains_scan())
        lab.expect("dash-facts", units_measured=1)
        page.goto("/products/dash-facts")
        press(page, "Review")
        save(page)
        report = lab.get(f"{product}/report.json")
    finally:
        lab.http.delete("/v1/accreditation")
        lab.http.patch("/v1/lab/settings", json={"environment_range": {}})
    described = report["revision"]["product"]
    assert (described["cables"][0]["name"], described["test_supply"]) == ("Mains cord", "AC 100 V")
    assert (len(report["reviews"]), report["accreditation"]["number"]) == (1, "EX-2")
    scan = report["runs"][0]["receiver_settings"][0]
    assert (scan["bandwidth_hz"], scan["measuring_time_s"]) == (9e3, 0.02)
