"""The dashboard as people use it: in Chromium, on a running lab."""

import asyncio
import io
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote

import nats
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from tests.reporting.dashboard.cable import Cable
from tests.reporting.dashboard.finding import card, error_beside, field, press
from tests.running import mains_scan
from tests.servers import TOKEN, wait_for

MARKUP = "<img src=x onerror=alert(1)><b>\"'&amp;{n}"


def verdict(page):
    return page.locator(".verdict .large")


def drop(page, name, content):
    """Drops a file on the page, and returns the dialog that opens."""
    script = "([name, text]) => { const all = new DataTransfer(); all.items.add(new File([text], name)); return all }"
    files = page.evaluate_handle(script, [name, content.decode()])
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": files})
    return page.get_by_role("dialog")


def choose(dialog, name, content):
    field(dialog, "scan").set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})


def measure(lab, product_id, sample, lines=None):
    for line in "LN":
        lab.submit(product_id, sample, f"line={line}", mains_scan(lines))


@pytest.mark.long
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
    choose(dialog, "cable.s2p", b"# MHz S DB R 50\n" + b"".join(b"%d -40 0 -1 0 -1 0 -40 0\n" % f for f in (1, 30)))
    press(dialog, "Judge the files")
    expect(error_beside(dialog, "scan")).to_contain_text("give it with “Corrections”.")
    choose(dialog, "中性線.csv", neutral)
    press(dialog, "Judge the files")
    expect(verdict(page)).to_have_text("Pass")
    expect(page.locator(".verdict")).to_contain_text("+2.50 dB")
    expect(card(page, "Samples and tests")).to_contain_text("Margin is limit minus level")

    press(page, "Letterhead")
    dialog.get_by_label("Name of the lab").fill("Example lab")
    dialog.get_by_label("Address").fill("1 Example Road")
    press(dialog, "Save")
    press(card(page, "Report"), "Issue")
    expect(page.locator("#unrecorded")).to_contain_text("Customer, Received on, Condition on receipt, Place of test")
    press(page.get_by_role("dialog", name="Issue the report"), "Issue")
    expect(card(page, "Report")).to_contain_text("by admin")
    (issued,) = lab.get("/v1/reports", product="ラジオ 1.5")
    expect(card(page, "Report")).to_contain_text(issued["number"])
    report = page.request.get(page.get_by_role("link", name="Report", exact=True).get_attribute("href"))
    assert "Kitchen radio" in PdfReader(io.BytesIO(report.body())).pages[0].extract_text()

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
        "modulators": [
            {"name": "2", "wanted_hz": [96e6, 102e6], "carriers_hz": [97.25e6, 101.75e6], "impedance_ohm": 50}
            | {"video_carrier_hz": 97.25e6, "cable_terminal": True}
        ],
        "leads": [{"name": "video", "length_m": 1.5, "between_units": True, "ends_in_isolated_unit": False}],
        "units": 3,
        "customer": "Example Audio\n1 Example Road",
        "few_units_reason": "Prototypes",
        "modification": "B",
        "guard_band_db": 1.5,
        "mains": False,
    }
    lab.register("dash-tv", **described)
    page.get_by_role("link", name="Edit the description").click()
    expect(page.get_by_label("Lead name")).to_have_value("video")
    expect(page.get_by_role("group", name="Further standards")).to_be_visible()
    assert set(described) - {"standards"} <= set(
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


@pytest.mark.long
def test_a_retest_is_compared_and_a_decision_changes_the_verdict(visit, lab):
    lab.register("dash-retest")
    lab.submit("dash-retest", "1", "line=L", mains_scan({2.0: (50, 20)}), loss="10dB")
    page = visit("/products/dash-retest")
    page.get_by_role("link", name="Fail −4.00").click()
    page.get_by_role("link", name="Add finals or a retest").click()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(re.compile("last run was corrected by 10 ?dB"))
    choose(dialog, "again.csv", mains_scan({2.0: (50, 30)}))
    dialog.get_by_label("Reason for a retest").fill("The earth strap was loose")
    field(dialog, "changed").select_option("setup")
    press(dialog, "Judge the files")
    expect(page.locator("a.cell")).to_contain_text("Pass+6.00")
    lab.submit("dash-retest", "1", "line=L", mains_scan({3.0: (57, 30)}), simulated=True)
    page.get_by_role("link", name="Fail −1.00 retested").click()
    expect(page.locator(".verdict")).to_contain_text("Simulated")
    expect(card(page, "Runs")).to_contain_text("Retest: The earth strap was looseOnly the set-up was changed")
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
    field(dialog, "reason").fill("The wrong unit was on the table")
    field(dialog, "frequency_hz").fill("3 GHz")
    press(dialog, "Record")
    expect(error_beside(dialog, "frequency_hz")).to_contain_text("150 kHz – 30 MHz")
    field(dialog, "kind").select_option("void")
    press(dialog, "Record")
    expect(verdict(page)).to_have_text("Pass")
    expect(card(page, "Engineer's decisions")).to_contain_text("The wrong unit was on the table")


def test_a_file_names_its_instrument_and_is_in_doubt_when_that_is(visit, lab):
    assert lab.http.put("/v1/instruments/dash-analyser", json={"kind": "receiver"}).is_success
    lab.register("dash-doubt")
    page = visit("/products/dash-doubt")
    dialog = drop(page, "scan.csv", mains_scan())
    dialog.get_by_label("Serial number").fill("1")
    field(dialog, "condition:line").select_option("L")
    press(dialog, "Add an instrument")
    field(dialog, "id").select_option("dash-analyser")
    press(dialog, "Judge the files")
    expect(page.locator("a.cell")).to_contain_text("Pass")
    assert lab.http.post("/v1/instruments/dash-analyser/findings", json={"reason": "Reads 2 dB low"}).is_success
    expect(page.locator(".matrix tfoot td")).to_have_text("In doubt")
    page.get_by_role("link", name="In doubt").click()
    expect(page.locator(".verdict")).to_contain_text(re.compile("^In doubt.*Reads 2 dB low"))


@pytest.mark.long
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


def test_a_page_that_wakes_to_a_frozen_service_says_how_old_it_is(visit, lab):
    lab.register("dash-frozen")
    page = visit("/sign-in")
    page.clock.install(time=datetime(2026, 3, 2, 12, tzinfo=UTC))
    page.goto("/products/dash-frozen")
    expect(verdict(page)).to_have_text("Incomplete")
    unanswered = []
    page.route("**/results", lambda route: unanswered.append(route))
    wake = "document.dispatchEvent(new Event('visibilitychange'))"
    wait_for(lambda: page.evaluate(wake) and unanswered, lambda: "the page to ask again")
    page.clock.set_system_time(datetime(2026, 3, 9, 12, tzinfo=UTC))
    page.clock.run_for(5000)
    expect(page.locator("#trouble")).to_contain_text(re.compile("slow to answer. What you see is from [23] Mar 2026"))


def test_signing_in_returns_to_the_page_and_a_reader_gets_no_controls(visit, lab):
    lab.register("dash-reader")
    token = lab.http.post("/v1/tokens", json={"name": "dash-reader", "role": "reader"}).json()["token"]
    page = visit("/products/dash-reader", token=None)
    page.get_by_text("I have a token").click()
    page.get_by_label("Token").fill("mistyped")
    press(page, "Use the token")
    expect(error_beside(page, "token")).to_contain_text("does not know this token")
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    expect(verdict(page)).to_have_text("Incomplete")
    assert page.locator("main button").count() == 0
    press(page, "Sign out")
    expect(page.get_by_label("User name")).to_be_visible()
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
