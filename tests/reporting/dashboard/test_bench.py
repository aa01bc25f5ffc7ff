"""An engineer's work on a failing unit in Chromium, at a simulated chamber."""

import json
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.server import serve
from emclab_gateway.simulator.transducers import calibration_text, corrections
from tests.reporting.dashboard.finding import card, error_beside, field, press, tick_and_start
from tests.servers import Served, wait_for

pytestmark = pytest.mark.long

TABLET = {"width": 820, "height": 1100}


@pytest.fixture
def chamber(lab, tmp_path, request):
    """Its unit is 6 dB over the limit, and 12 dB under with a choke. It takes mains jobs only: it has no site check."""
    name, speed = request.param
    today = datetime.now(UTC).date()
    since, due = str(today - timedelta(days=2)), str(today + timedelta(days=99))
    instruments = {f"{name}-receiver": {"kind": "receiver", "calibrations": [{"calibrated": since, "due": due}]}}
    tests, curves = {}, []
    for test in ("mains", "radiated"):
        links = {f"{name}-{test}-{number}": link for number, link in enumerate(corrections(test))}
        tests[test] = {"instruments": [f"{name}-receiver", *links]} | ({"distance_m": 3} if test == "radiated" else {})
        for each, link in links.items():
            instruments[each] = {"kind": link.kind, "calibrations": [{"calibrated": since, "due": due, "curve": each}]}
            curves.append(("files", (each, calibration_text(link))))
    checks = [{"kind": "amn", "checked": since, "due": due, "verdict": "pass"}]
    register = {
        "sites": {name: {"time_zone": "UTC"}},
        "instruments": instruments,
        "chambers": {name: {"site": name, "tests": tests, "site_checks": checks}},
    }
    response = lab.http.post("/v1/lab", files=[("lab", ("lab.json", json.dumps(register))), *curves])
    assert response.is_success, response.text
    simulated = SimulatedChamber(speed=speed)
    with serve(simulated) as config:
        (tmp_path / "chamber.toml").write_text(config.to_toml())
        settings = {"chamber_file": tmp_path / "chamber.toml", "simulated_margins_db": '{"*/Choke": 12, "*": -6}'}
        with Served("gateway", tmp_path, SimpleNamespace(url=lab.nats_url), chamber=name, **settings):
            wait_for(lambda: lab.get(f"/v1/chambers/{name}")["state"] != "offline")
            yield simulated
    lab.http.delete(f"/v1/chambers/{name}")


def confirm_prompts_to_the_end(lab):
    def ended():
        job = lab.get("/v1/chambers/LOOP")["status"]["job"]
        if job and job["prompt"]:
            lab.http.post("/v1/chambers/LOOP/commands", json={"action": "answer", "prompt": job["prompt"]["id"]})
        return not lab.get("/v1/jobs", open=True, product="loop")

    wait_for(ended, lambda: f"the job to end: {lab.get('/v1/chambers/LOOP')['status']}")


def quick_scan(page, note):
    field(page, "note").fill(note)
    press(page, "Quick scan")
    row = card(page, "Quick scans").get_by_role("row").filter(has_text=note)
    expect(row).to_be_visible()
    return row


@pytest.mark.parametrize("chamber", [("LOOP", None)], indirect=True)
def test_a_failing_unit_is_diagnosed_fixed_compared_and_retested(visit, lab, chamber):
    product = "/v1/products/loop"
    lab.register("loop", name="Clock radio")
    assert lab.http.put(f"{product}/samples/1", json={}).is_success
    assert lab.http.post(f"{product}/jobs", json={"sample": "1", "test": "mains"}).is_success

    # The formal test, started on a tablet.
    page = visit("/chambers/LOOP")
    page.set_viewport_size(TABLET)
    tick_and_start(page)
    confirm_prompts_to_the_end(lab)
    lab.expect("loop", verdict="fail")

    failed = next(each for each in lab.get(f"{product}/results") if each["judged"]["result"]["verdict"] == "fail")
    result_page = f"/products/loop/results/{failed['result_id']}"
    page.goto(result_page)
    expect(card(page, "Harmonics").get_by_role("row").nth(1)).to_contain_text("Not declared")

    # Quick scans before and after the fix add only a note to the answer, and none is a run.
    answer, runs = lab.expect("loop", verdict="fail"), lab.get(f"{product}/runs")
    page.goto("/chambers/LOOP")
    page.get_by_role("link", name="Quick scan and manual mode").click()
    field(page, "product_id").fill("loop")
    field(page, "requirement").select_option(index=0)
    expect(quick_scan(page, "<b>As received</b>")).to_contain_text("dB over the")
    field(page, "modification").fill("Choke")
    fixed = quick_scan(page, "Choke in the mains lead")
    expect(fixed).to_contain_text("No excess seen")
    wait_for(lambda: lab.expect("loop")["notes"] != answer["notes"])
    noted = lab.expect("loop")
    assert "“<b>As received</b>”: At " in noted["notes"].pop(0)
    assert (noted, lab.get(f"{product}/runs")) == (answer, runs)

    fixed.get_by_role("link", name="Compare with the one before").click()
    expect(card(page, "Difference: B − A").locator(".change.pass").first).to_be_visible()
    expect(card(page, "Difference: B − A").locator(".change.fail")).to_have_count(0)
    page.goto("/products/loop")
    expect(page.locator(".verdict")).to_contain_text("<b>As received</b>")
    typed = lab.emclab("chamber", "quick-scan", "LOOP", "loop", "--sample", "1", "--test", "mains")
    assert typed.returncode == 0 and "dB over the" in typed.stdout, typed.stderr

    # The dialog books the job and then changes the product. A job sent in between would be sent again, perhaps just
    # as Start is pressed, so the chamber is kept meanwhile.
    unit = {"product_id": "loop", "sample": "1", "test": "mains"}
    taken = wait_for(lambda: lab.http.post("/v1/chambers/LOOP/manual", json=unit).json().get("key"))
    page.goto(result_page)
    press(page, "Retest in a chamber")
    dialog = page.get_by_role("dialog")
    field(dialog, "changed").select_option("unit")
    field(dialog, "reason").fill("A choke was fitted")
    field(dialog, "new_state").fill("Choke")
    dialog.locator("button.primary").click()
    expect(dialog).to_be_hidden()
    # The quiet quick scan of this very state proves nothing.
    assert lab.expect("loop", modification="Choke", verdict="incomplete")["units_measured"] == 0
    release = {"params": {"key": taken}, "json": {"action": "release"}}
    lab.http.post("/v1/chambers/LOOP/manual/commands", **release).raise_for_status()
    page.goto("/chambers/LOOP")
    tick_and_start(page)
    confirm_prompts_to_the_end(lab)
    page.goto("/products/loop")
    expect(page.locator("a.cell").filter(has_text="Pass")).to_have_count(2)
    expect(page.locator(".verdict")).not_to_contain_text("quick scan")
    assert "quick scan" not in str(lab.expect("loop", verdict="pass")["notes"])
    facts = lab.get(f"{product}/runs")[0]["facts"]
    assert facts["checklist_confirmed_by"] == facts["operator"]


@pytest.mark.parametrize("chamber", [("HAND", 1)], indirect=True)
def test_manual_mode_books_the_chamber_and_stops_moving_when_the_page_closes(visit, lab, chamber):
    lab.register("hand", equipment="associated", standard="cispr32-b")
    assert lab.http.put("/v1/products/hand/samples/1", json={}).is_success
    page = visit("/chambers/HAND/bench?product=hand")
    field(page, "requirement").select_option(label=page.locator("option", has_text="horizontal").first.text_content())
    press(page, "Take the chamber")
    expect(page.get_by_text("You have the chamber until")).to_be_visible()

    booking = wait_for(lambda: lab.get("/v1/chambers/HAND")["status"]["manual_mode"])
    (job,) = lab.http.post("/v1/products/hand/jobs", json={"sample": "1", "test": "mains"}).json()
    starts_at = wait_for(lambda: lab.get(f"/v1/jobs/{job['id']}")["starts_at"])
    assert datetime.fromisoformat(starts_at) >= datetime.fromisoformat(booking["until"])

    field(page, "from_hz").fill("100 MHz")
    field(page, "to_hz").fill("130 MHz")
    press(page, "Sweep")
    expect(page.locator(".legend")).to_contain_text("Max hold")
    field(page, "frequency_hz").fill("108 MHz")
    press(page, "Tune")
    expect(page.locator(".meter")).to_have_count(3)
    expect(page.locator(".meter", has_text="QP")).to_contain_text("Limit 40.00")  # CISPR 32 class B, at 3 m.
    field(page, "height_m").fill("9")
    press(page, "Go there")
    expect(error_beside(page, "height_m")).to_contain_text("from 1 to 4")
    field(page, "height_m").fill("")
    field(page, "azimuth_deg").fill("350")
    press(page, "Go there")
    wait_for(lambda: chamber.turntable.moving)
    page.close()
    wait_for(lambda: lab.get("/v1/chambers/HAND/manual")["timed_out"] and not chamber.turntable.moving)
    assert wait_for(lambda: lab.get("/v1/chambers/HAND/manual")["azimuth_deg"]) < 300

    page = visit("/chambers/HAND")
    page.set_viewport_size({"width": 820, "height": 400})
    expect(page.get_by_role("button", name="Abort")).to_be_in_viewport()
    press(page, "Abort")
    wait_for(lambda: lab.get(f"/v1/jobs/{job['id']}")["state"] == "dispatched")
    assert lab.http.post(f"/v1/jobs/{job['id']}/cancel").is_success
