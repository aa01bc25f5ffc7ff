"""The daily check's page, for a chamber that sends files."""

import pytest
from playwright.sync_api import expect

from tests.gateway.procedures.test_gateway import register_chamber
from tests.reporting.dashboard.finding import error_beside, field, press
from tests.scheduler.test_chain_checks import comb_file


def send(page, opener, submit, change_db=0.0, **typed):
    press(page, opener)
    dialog = page.get_by_role("dialog")
    name, content = comb_file(change_db)["scan"]
    field(dialog, "scan").set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})
    for name, text in typed.items():
        field(dialog, name).fill(text)
    press(dialog, submit)
    return dialog


@pytest.mark.long
def test_a_reference_is_stored_and_a_failed_check_is_plotted_and_withdrawn(lab, visit):
    register_chamber(lab, "trend")
    page = visit("/chambers/trend")
    page.get_by_role("link", name="Daily check").click()
    dialog = send(page, "Store a reference", "Save", -60, source="Comb")
    expect(error_beside(dialog, "scan")).to_contain_text("source is on and connected")
    press(dialog, "Cancel")
    send(page, "Store a reference", "Save", source="<b>Comb</b>")
    expect(page.locator(".facts")).to_contain_text("<b>Comb</b>")
    send(page, "Check now", "Check", -4)
    expect(page.locator("trend-plot .check.fail")).to_have_count(1)
    expect(page.locator("#content .notice")).to_contain_text("No network job starts in trend")
    page.get_by_role("button", name="Withdraw").first.click()
    field(page.get_by_role("dialog"), "reason").fill("Flat battery")
    press(page.get_by_role("dialog"), "Withdraw")
    expect(page.locator("#content .notice")).to_have_count(0)
    expect(page.locator("trend-plot .check")).to_have_count(1)
    assert lab.http.delete("/v1/chambers/trend").is_success
