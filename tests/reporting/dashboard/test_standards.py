"""A product with several standards, on the pages."""

import pytest
from playwright.sync_api import expect

from tests.lab.test_several_standards import BOTH, HUB, measure


@pytest.mark.long
def test_each_standard_has_its_verdict_its_cells_and_its_plot(lab, visit):
    lab.register("PAGE-TWO", standards=BOTH, **HUB)
    measure(lab, "PAGE-TWO", {150: 42})
    lab.expect("PAGE-TWO", verdict="fail", units_measured=1)
    page = visit("/products/PAGE-TWO")
    expect(page.locator(".verdict tbody tr")).to_have_text(["cispr32-bFail−2.00", "fcc15-bPass+1.52"])
    expect(page.locator("a.cell.fail")).to_have_count(2)

    page.locator("a.cell.pass").first.click()
    expect(page.locator(".verdict.pass")).to_contain_text("fcc15-b")
    page.get_by_role("button", name="cispr32-b: Fail").click()
    expect(page.locator(".verdict.fail")).to_contain_text("−2.00 dB")


@pytest.mark.long
def test_editing_the_description_keeps_its_standards_modes_and_supplies(lab, visit):
    described = {"standards": BOTH, "modes": ["idle", "playing, loud"], "supplies": ["230V"], "network_ports": ["LAN"]}
    lab.register("PAGE-EDIT", finals_in_worst_mode=True, **described, **HUB)
    before = lab.get("/v1/products/PAGE-EDIT")["product"]
    page = visit("/products/PAGE-EDIT/description")
    page.get_by_role("checkbox", name="fcc15-a").check()
    page.get_by_role("button", name="Save").click()
    page.wait_for_url("**/products/PAGE-EDIT")
    assert lab.get("/v1/products/PAGE-EDIT")["product"] == before | {"standards": [*BOTH, "fcc15-a"]}
