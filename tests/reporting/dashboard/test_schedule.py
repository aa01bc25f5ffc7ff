"""A lab manager works in the schedule in Chromium, with the pointer and with the keyboard alone."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from emclab_gateway.simulator.chamber import SimulatedChamber
from tests.reporting.dashboard.finding import card, field, press
from tests.reporting.dashboard.room import gateway, registered_room
from tests.running import mains_scan
from tests.servers import wait_for

pytestmark = pytest.mark.long


@pytest.fixture
def rooms(lab):
    """Two that have no gateway, so their jobs stay planned, and one that has."""
    with registered_room(lab, "PLAN-A"), registered_room(lab, "PLAN-B"), registered_room(lab, "PLAN-C"):
        for name in ("PLAN-A", "PLAN-B", "PLAN-C"):
            entry = {key: lab.get(f"/v1/chambers/{name}")[key] for key in ("site", "tests")}
            entry |= {"name": f"Room {name[-1]}", "manual": name != "PLAN-C", "site": "plan-a"}
            hours = {"hours": []} if name == "PLAN-C" else {}
            assert lab.http.put(f"/v1/chambers/{name}", json=entry | hours).is_success
        yield
        for product in ("plan-urgent", "plan-calm"):
            lab.http.delete(f"/v1/products/{product}/order")


def order(lab, product, name, due):
    lab.register(product, name=name)
    assert lab.http.put(f"/v1/products/{product}/samples/1", json={}).is_success
    body = {"due": due.isoformat(), "minutes": {"mains": 120}}
    return lab.http.put(f"/v1/products/{product}/order", json=body).json()["jobs"][0]["id"]


def local(instant):
    return f"{instant.astimezone():%Y-%m-%dT%H:%M}"


def test_a_manager_pins_blocks_and_assigns_and_sees_first_what_becomes_late(visit, lab, rooms, tmp_path):
    start = datetime.now(UTC).replace(second=0, microsecond=0)
    urgent = order(lab, "plan-urgent", "Urgent <radio>", start + timedelta(hours=3))
    calm = order(lab, "plan-calm", "Calm radio", start + timedelta(days=9))
    page = visit("/schedule")
    dialog, at_risk = page.locator("dialog[open]"), card(page, "Orders at risk")

    def job(job_id):
        return lab.get(f"/v1/jobs/{job_id}")

    def bar(job_id):
        return page.locator(f'.bar[data-key="{job_id}"]')

    expect(at_risk.get_by_role("row", name="Urgent <radio>")).to_contain_text("to spare")
    expect(at_risk).not_to_contain_text("Calm radio")
    # Two hours of a week's 168.
    expect(card(page, "Utilisation").get_by_role("row", name="Room A")).to_contain_text("1 %2.00.0168.0")

    # Dragged a quarter of a day on, the urgent job would be late. Nothing is kept without a yes.
    press(page, "1 day")
    lane, box = page.locator('.lane[data-key="PLAN-B"]').bounding_box(), bar(urgent).bounding_box()
    page.mouse.move(box["x"] + 10, box["y"] + 10)
    page.mouse.down()
    page.mouse.move(box["x"] + 10 + lane["width"] / 4, lane["y"] + 20, steps=4)
    expect(page.locator("#moving")).to_contain_text("Move to Room B")
    page.mouse.up()
    expect(dialog).to_contain_text("This makes orders late, later or unbooked: Urgent <radio>.")
    assert not job(urgent)["pinned"]
    press(dialog, "Pin it")
    expect(at_risk.get_by_role("row", name="Urgent <radio>")).to_contain_text("late")
    pinned = job(urgent)
    assert (pinned["pinned"], pinned["chamber"]) == (True, "PLAN-B")
    assert 6 <= (datetime.fromisoformat(pinned["starts_at"]) - start) / timedelta(hours=1) <= 7

    # By keyboard: a day and a quarter of an hour on, and up one chamber.
    bar(urgent).focus()
    for key in ("Shift+ArrowRight", "ArrowRight", "ArrowUp", "Enter"):
        page.keyboard.press(key)
    expect(dialog).to_contain_text("This makes orders late")
    field(dialog, "starts_at").press("Enter")
    moved = wait_for(lambda: (found := job(urgent))["chamber"] == "PLAN-A" and found)
    assert datetime.fromisoformat(moved["starts_at"]) - datetime.fromisoformat(pinned["starts_at"]) == timedelta(
        days=1, minutes=15
    )
    expect(page.locator('.lane[data-key="PLAN-A"]').locator(".bar:focus")).to_contain_text("plan-urgent")
    press(page, "All")
    jobs = card(page, "Booked jobs")
    jobs.get_by_role("row", name="plan-urgent").get_by_role("button", name="Unpin").press("Enter")
    expect(dialog).to_contain_text("This makes no order late.")
    press(dialog, "Unpin")
    expect(at_risk.get_by_role("row", name="Urgent <radio>")).to_contain_text("to spare")

    # One operator for both jobs: the calm one now waits for the urgent one.
    for product in ("plan-urgent", "plan-calm"):
        press(jobs.get_by_role("row", name=product), "Operator…")
        page.keyboard.type("担当 1")
        page.keyboard.press("Enter")
        expect(jobs.get_by_role("row", name=product)).to_contain_text("担当 1")
    wait_for(lambda: job(calm)["starts_at"] == job(urgent)["ends_at"])

    # A visitor takes one room, and maintenance the other. Only the second makes an order late.
    for room, purpose, outcome in (("Room A", "Visitor", "no order late"), ("Room B", "Maintenance", "orders late")):
        press(page, "Block time")
        field(dialog, "chamber").select_option(label=room)
        field(dialog, "purpose").select_option(label=purpose)
        field(dialog, "starts_at").fill(local(start))
        field(dialog, "ends_at").fill(local(start))
        expect(dialog.locator(".notice")).to_have_text(re.compile("^The maintenance or visit ends before it starts"))
        field(dialog, "ends_at").fill(local(start + timedelta(hours=4)))
        expect(dialog).to_contain_text(outcome)
        press(dialog, "Block it")
        expect(page.locator(".bar", has_text=purpose)).to_be_visible()
    assert job(urgent)["late"]
    page.locator(".bar", has_text="Maintenance").press("Enter")
    press(dialog, "Free it")
    wait_for(lambda: not job(urgent)["late"])

    with gateway(lab, tmp_path, "PLAN-C", SimulatedChamber(), 6):
        wait_for(lambda: lab.get("/v1/chambers/PLAN-C")["state"] == "idle")
        by_hand = {"product_id": "plan-calm", "sample": "1", "test": "mains", "minutes": 90}
        assert lab.http.post("/v1/chambers/PLAN-C/manual", json=by_hand).is_success
        expect(page.locator('.lane[data-key="PLAN-C"] .bar')).to_contain_text("Manual mode")

    # The submit dialog applies the register's curves.
    page = visit("/products/plan-calm")
    page.get_by_role("button", name="Drop a receiver file").click()
    form = page.locator("#submit")
    field(form, "scan").set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": mains_scan({1: (50, 40)})})
    field(form, "condition:line").select_option("L")
    press(form, "Add an instrument")
    field(form, "id").select_option("plan-a-amn-0")
    field(form, "apply_curves").check()
    press(form, "Judge the files")
    lab.expect("plan-calm", verdict="fail")  # Uncorrected, it is 6 dB under both limits.
