"""The dashboard as people use it: in Chromium, on a running lab."""

import asyncio
import io
import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import nats
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.server import serve
from emclab_gateway.simulator.transducers import calibration_text, corrections
from tests.dashboard.cable import Cable
from tests.running import mains_scan
from tests.servers import TOKEN, Served

MARKUP = "<img src=x onerror=alert(1)><b>\"'&amp;{n}"


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def field(scope, name):
    return scope.locator(f'[name="{name}"]').first


def error_beside(scope, name):
    return field(scope, name).locator("xpath=../../p[@class='error']")


def card(page, title):
    return page.locator(".card", has=page.get_by_role("heading", name=title, exact=True))


def verdict(page):
    return page.locator(".verdict .large")


def drop(page, name, content):
    """Drops a file on the page, and returns the dialog that opens."""
    script = "([name, text]) => { const all = new DataTransfer(); all.items.add(new File([text], name)); return all }"
    files = page.evaluate_handle(script, [name, content.decode()])
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": files})
    return page.get_by_role("dialog")


def measure(lab, product_id, sample, lines=None):
    for line in "LN":
        lab.submit(product_id, sample, f"line={line}", mains_scan(lines))


def test_a_newcomer_gets_from_the_printed_link_to_an_issued_report(visit, lab):
    page = visit(f"/sign-in#token={TOKEN}", token=None)
    page.get_by_role("link", name="Products", exact=True).click()
    page.get_by_role("link", name="Add a product").first.click()
    page.get_by_label("Product ID").fill("ラジオ 1.5")
    press(page, "Add the product")
    expect(error_beside(page, "name")).to_have_text("Fill this in.")
    expect(field(page, "name")).to_be_focused()
    field(page, "name").fill("Kitchen radio")
    page.get_by_label("Kind of equipment").select_option(label="AM receiver")
    press(page, "Add the product")
    expect(verdict(page)).to_have_text("Incomplete")

    # A table that does not name its detector is refused beside the field that settles it.
    rows = (row.rpartition(",")[0] for row in mains_scan({1.0: (40, 30)}).decode().splitlines()[1:])
    dialog = drop(page, "live.csv", "\n".join(["Frequency (MHz),Level (dBuV)", *rows]).encode())
    dialog.get_by_label("Serial number").fill("A/001")
    press(dialog, "Add a correction")
    dialog.get_by_label("Or a constant, dB").fill("１．５")
    press(dialog, "Judge the files")
    expect(error_beside(dialog, "detector")).to_contain_text("“Detector”")
    field(dialog, "detector").select_option("pk")
    press(dialog, "Judge the files")
    expect(error_beside(dialog, "condition:line")).to_have_text("The file does not state this: choose it.")
    field(dialog, "condition:line").select_option("L")
    press(dialog, "Judge the files")
    # The average limit at 1 MHz is 46 dBµV (Table 1), and the level 40 + 1.5.
    expect(page.locator("a.cell")).to_have_text("Pass+4.50")
    expect(verdict(page)).to_have_text("Incomplete")

    # The empty cell knows its sample and line, and the mains network's factor is still there.
    press(page, "Not measured")
    neutral = mains_scan({1.0: (52, 30)})
    field(dialog, "scan").set_input_files({"name": "中性線.csv", "mimeType": "text/csv", "buffer": neutral})
    press(dialog, "Judge the files")
    expect(verdict(page)).to_have_text("Pass")
    expect(page.locator(".verdict")).to_contain_text("+2.50 dB")
    expect(card(page, "Samples and tests")).to_contain_text("Margin is limit minus level")

    report = page.request.get(page.get_by_role("link", name="Report", exact=True).get_attribute("href"))
    assert "Kitchen radio" in PdfReader(io.BytesIO(report.body())).pages[0].extract_text()
    press(page, "Letterhead")
    dialog.get_by_label("Name of the lab").fill("Example lab")
    dialog.get_by_label("Address").fill("1 Example Road")
    press(dialog, "Save")
    press(card(page, "Report"), "Issue")
    press(page.get_by_role("dialog", name="Issue the report"), "Issue")
    expect(card(page, "Report")).to_contain_text("by admin")
    (issued,) = lab.get("/v1/reports", product="ラジオ 1.5")
    expect(card(page, "Report")).to_contain_text(issued["number"])

    page.get_by_role("link", name="+2.50").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="中性線.csv").click()
    assert Path(download.value.path()).read_bytes() == neutral


def test_a_tv_is_described_with_its_channel_and_editing_loses_nothing(visit, lab):
    lab.register("dash-taken")
    page = visit("/new-product")
    field(page, "product_id").fill("dash-taken")
    field(page, "name").fill("Television")
    page.get_by_label("Kind of equipment").select_option("tv")
    page.get_by_label("Channel name").fill("1")
    page.get_by_label("Tuned frequency").fill("91.25")
    page.get_by_label("Intermediate frequency").fill("58.75 MHz")
    press(page, "Add the product")
    expect(error_beside(page, "frequency_hz")).to_contain_text("with its unit")
    page.get_by_label("Tuned frequency").fill("91.25 Hz")
    press(page, "Add the product")
    expect(error_beside(page, "product_id")).to_have_text("There is already a product with this ID.")
    field(page, "product_id").fill("dash-tv")
    press(page, "Add the product")
    expect(error_beside(page, "frequency_hz")).to_contain_text("from 9 kHz")
    page.get_by_label("Tuned frequency").fill("91.25MHz")
    press(page, "Add the product")
    # Mains on two lines with the shield earthed and floating, two polarisations, and the antenna terminal.
    expect(page.locator(".cell.missing")).to_have_count(7)
    described = lab.get("/v1/products/dash-tv")["product"]
    assert [(each["frequency_hz"], each["if_hz"]) for each in described["channels"]] == [(91.25e6, 58.75e6)]

    described |= {
        "channels": [described["channels"][0] | {"if_hz": None, "oscillators_hz": [1_234_567_891.5, 10.7e6]}],
        "modulators": [{"name": "2", "wanted_hz": [96e6, 102e6], "carriers_hz": [97.25e6], "impedance_ohm": 50}],
        "leads": [{"name": "video", "length_m": 1.5, "between_units": True, "ends_in_isolated_unit": False}],
        "units": 3,
        "few_units_reason": "Prototypes",
        "modification": "B",
        "guard_band_db": 1.5,
        "mains": False,
    }
    lab.register("dash-tv", **described)
    page.get_by_role("link", name="Edit the description").click()
    expect(page.get_by_label("Lead name")).to_have_value("video")
    assert set(described) <= set(
        page.eval_on_selector_all("[name], [data-list]", "all => all.map(each => each.name || each.dataset.list)")
    )
    field(page, "name").fill("Television II")
    press(page, "Save")
    expect(page.locator("h1")).to_have_text("Television II")
    assert lab.get("/v1/products/dash-tv")["product"] == described | {"name": "Television II"}

    press(page, "Archive")
    press(page.get_by_role("dialog"), "Archive")
    expect(page.get_by_text("This product is archived.")).to_be_visible()
    expect(page.locator(".drop")).to_have_count(0)


def test_a_retest_is_compared_and_a_decision_changes_the_verdict(visit, lab):
    lab.register("dash-retest")
    lab.submit("dash-retest", "1", "line=L", mains_scan({2.0: (60, 30)}))
    lab.submit("dash-retest", "1", "line=L", mains_scan({2.0: (50, 30)}), retest="A ferrite was fitted")
    lab.submit("dash-retest", "1", "line=L", mains_scan({3.0: (57, 30)}), simulated=True)
    page = visit("/products/dash-retest")
    page.get_by_role("link", name="Fail −1.00 retested").click()
    expect(page.locator(".verdict")).to_contain_text("Simulated")
    expect(card(page, "Runs")).to_contain_text("Retest: A ferrite was fitted")
    expect(card(page, "Runs").locator("td.figure b")).to_have_text(["−4.00", "+6.00", "−1.00"])
    press(page, "Before and after the retest")
    expect(page.locator(".legend")).to_contain_text("QP scan, before")

    # Each line is one point in 5,971, and must still reach its level: 60 before, and 57 after.
    def top(selector):
        return page.locator(f".area {selector}").first.evaluate("path => path.getBBox().y")

    label = page.locator(".levels text", has_text=re.compile("^(50|60)$"))
    at_50, at_60 = label.evaluate_all("all => all.map(each => Number(each.getAttribute('y')))")
    assert top(".scan.earlier") == pytest.approx(at_60, abs=0.2)
    assert top(".scan.qp") == pytest.approx(at_50 + 0.7 * (at_60 - at_50), abs=0.2)
    page.locator(".area").press("+")
    expect(page.locator(".frequencies")).not_to_contain_text("150 kHz")
    press(page, "Show the whole range")
    expect(page.locator(".frequencies")).to_contain_text("150 kHz")

    press(page, "Record a decision")
    dialog = page.get_by_role("dialog")
    field(dialog, "kind").select_option("void")
    field(dialog, "reason").fill("The wrong unit was on the table")
    press(dialog, "Record")
    expect(verdict(page)).to_have_text("Pass")
    expect(card(page, "Engineer's decisions")).to_contain_text("The wrong unit was on the table")


def test_a_type_that_fails_on_spread_shows_its_units(visit, lab):
    lab.register("dash-spread", units=5)
    for serial, level in enumerate((55, 45, 55, 45, 55)):
        measure(lab, "dash-spread", str(serial), {1.0: (level, 10)})
    lab.expect("dash-spread", verdict="fail")
    page = visit("/products/dash-spread")
    expect(page.locator(".matrix tfoot td")).to_have_text(["Pass"] * 5)
    # The mean is 51 and s is √30, so mean + 1.52·s is 59.33, against 56.
    expect(page.get_by_role("row").filter(has_text="Fails on spread")).to_contain_text("−5.005.481.52+3.33−3.33")
    expect(page.locator("spread-plot .band.fail circle")).to_have_count(5)


def test_markup_in_names_stays_text_in_both_languages(visit, lab):
    lab.register(MARKUP, name=f"</script>{MARKUP}", customer=MARKUP)
    lab.submit(MARKUP, MARKUP, "line=L", mains_scan(), retest=MARKUP)
    lab.expect(MARKUP)
    page = visit("/products", locale="ja-JP")
    page.get_by_label("検索").fill("onerror")
    page.get_by_role("link", name=f"</script>{MARKUP}").click()
    expect(page.locator("h1")).to_have_text(f"</script>{MARKUP}")
    expect(page.locator(".matrix thead")).to_contain_text(MARKUP)
    expect(verdict(page)).to_have_text("未完了")
    assert page.locator("main img").count() == 0
    page.locator("a.cell").click()
    expect(card(page, "測定")).to_contain_text(f"再試験：{MARKUP}")
    page.get_by_role("link", name="English").click()
    expect(card(page, "Runs")).to_contain_text(f"Retest: {MARKUP}")
    page.goto(f"/chambers/{quote(MARKUP)}")  # The choice of language outlasts the page.
    expect(page.locator("nav")).to_contain_text("Products")
    expect(page.locator("h1")).to_have_text(MARKUP)
    assert page.evaluate("() => { try { document.body.innerHTML = '<p>' } catch (error) { return error.name } }")


def test_a_lost_connection_is_shown_and_mends_itself(visit, lab):
    lab.register("dash-cable")
    measure(lab, "dash-cable", "1")
    with Cable(lab.port) as cable:
        page = visit("/products/dash-cable", url=cable.url)
        expect(verdict(page)).to_have_text("Pass")
        cable.pull()
        expect(page.locator("#trouble")).to_contain_text("The connection to the lab is lost.")
        lab.submit("dash-cable", "1", "line=L", mains_scan({1.0: (60, 30)}))
        lab.expect("dash-cable", verdict="fail")
        cable.plug_in()
        expect(page.locator("#trouble")).to_be_empty()
        expect(verdict(page)).to_have_text("Fail")


def test_signing_in_returns_to_the_page_and_a_reader_gets_no_controls(visit, lab):
    lab.register("dash-reader")
    token = lab.http.post("/v1/tokens", json={"name": "dash-reader", "role": "reader"}).json()["token"]
    page = visit("/products/dash-reader", token=None)
    page.get_by_label("Token").fill("mistyped")
    press(page, "Sign in")
    expect(error_beside(page, "token")).to_contain_text("does not know this token")
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    expect(verdict(page)).to_have_text("Incomplete")
    assert page.locator("main button").count() == 0
    press(page, "Sign out")
    expect(page.get_by_label("Token")).to_be_visible()
    assert page.request.get("/v1/compliance").status == 401
    page.goto(f"/sign-in?next=//127.0.0.1:{lab.port}0/#token={token}")
    expect(page).to_have_url(f"{lab.url}/")


def test_a_parked_message_is_replayed_and_discarded(visit, lab):
    async def publish():
        async with await nats.connect(lab.nats_url) as client:
            await client.jetstream().publish("emclab.v1.run.start.dash-broken", b"no JSON")

    with ThreadPoolExecutor() as thread:  # This one's event loop is Playwright's.
        thread.submit(asyncio.run, publish()).result()
    page = visit("/parked")
    row = page.get_by_role("row").filter(has_text="dash-broken")
    press(row, "Replay")
    expect(page.locator("#toast")).to_contain_text("failed again")
    press(row, "Discard")
    press(page.get_by_role("dialog"), "Discard")
    expect(row).to_have_count(0)


@pytest.fixture
def chamber(lab, tmp_path):
    """A simulated shielded room with a gateway and no operator. Its receiver's calibration is soon due."""
    today = datetime.now(UTC).date()

    def until(days):
        return {"due": str(today + timedelta(days=days))}

    since = str(today - timedelta(days=300))
    files = {f"dash-{link.kind}-{n}": link for n, link in enumerate(corrections("mains"))}
    instruments = {"dash-receiver": {"kind": "receiver", "calibrations": [{"calibrated": since, **until(9)}]}} | {
        name: {"kind": link.kind, "calibrations": [{"calibrated": since, "curve": name, **until(200)}]}
        for name, link in files.items()
    }
    room = {
        "name": "Screened room",
        "site": "dash",
        "tests": {"mains": {"instruments": list(instruments)}},
        "site_checks": [{"kind": "amn", "checked": since, "verdict": "pass", **until(200)}],
    }
    register = {"sites": {"dash": {"time_zone": "UTC"}}, "instruments": instruments, "chambers": {"DASH": room}}
    curves = [("files", (name, calibration_text(link))) for name, link in files.items()]
    response = lab.http.post("/v1/lab", files=[("lab", ("lab.json", json.dumps(register))), *curves])
    assert response.is_success, response.text
    simulated = SimulatedChamber(speed=1)
    with serve(simulated) as config:
        (tmp_path / "chamber.toml").write_text(replace(config, mains_network=None).to_toml())
        settings = {"chamber": "DASH", "chamber_file": tmp_path / "chamber.toml"}
        margins = json.dumps({"*": 25})  # So quiet that not even its peaks reach a limit.
        with Served("gateway", tmp_path, SimpleNamespace(url=lab.nats_url), simulated_margins_db=margins, **settings):
            yield simulated
    lab.http.delete("/v1/chambers/DASH")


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
    press(page, "Start")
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
    expect(page.locator("#actions")).to_have_text("SimulatedIdle")
    expect(page.locator(".area .final.qp")).to_be_visible()
    lab.expect("dash-live", verdict="pass", simulated=True)
    run = lab.get("/v1/products/dash-live/runs")[0]["run"]
    finals = [trace for trace in lab.get(f"/v1/runs/{run}/readings") if trace["info"]["kind"] == "finals"]
    assert any(
        hertz == pytest.approx(12.345e6, abs=9e3) for each in finals for hertz in each["columns"]["frequency_hz"]
    )
