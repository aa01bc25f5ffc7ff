"""A lab manager's first day, in a browser alone."""

import io
import os
import subprocess
import zipfile
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from emclab_common.http.ports import free_port
from emclab_gateway.simulator.transducers import calibration_text, corrections
from tests.command import EMCLAB
from tests.reporting.dashboard.finding import card, error_beside, field, press, tick_and_start
from tests.running import RunningLab
from tests.servers import clean_environment

pytestmark = pytest.mark.long

EXAMPLES = Path(__file__).parents[3] / "examples"
DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def in_days(days):
    return str(datetime.now(UTC).date() + timedelta(days=days))


def enter(page, **values):
    """Into the open dialog, or else the page's form. Returns that."""
    form = page.locator("dialog[open] form, main form").last
    for name, value in values.items():
        target = field(form, name)
        if isinstance(value, dict):
            target.select_option(**value)
        else:
            target.fill(value)
    return form


def complete(page, opener, closer="Save", **values):
    if opener:
        press(page.locator("main"), opener)
    expect(page.locator("dialog[open]")).to_be_visible()
    press(enter(page, **values), closer)
    expect(page.locator("dialog[open]")).to_have_count(0)


def expect_next_step(page, title):
    expect(page.locator("[aria-current=step] h2")).to_contain_text(title)


@contextmanager
def pasted_into_a_terminal(commands, folder):
    """Every simulated unit has a margin of 8 dB, so that the verdict is known."""
    assert commands.count("\nemclab ") == 1
    script = commands.replace("\nemclab ", '\nexec "$@" ')
    environment = clean_environment(EMCLAB_SIMULATED_MARGINS_DB='{"*": 8}')
    with (folder / "chamber.log").open("w") as log:
        options = {"cwd": folder, "env": environment, "stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        process = subprocess.Popen(["sh", "-c", script, "sh", *map(os.fspath, EMCLAB)], **options)
        try:
            yield
        finally:
            process.terminate()
            process.wait(60)


def enter_the_register(page):
    expect_next_step(page, "A site")
    complete(page, "Add a site", id="osaka", address="1 Example Street", time_zone="Asia/Tokyo", holidays="2099/1/1")
    for name, kind in (("rx", "receiver"), ("amn", "amn"), ("cable", "loss")):
        complete(page, "Add an instrument", id=name, kind={"value": kind}, serial=f"SN-{name}")
    expect(page.get_by_role("button", name="Record a calibration of")).to_have_count(3)
    dates = {"calibrated": in_days(-20), "due": in_days(340)}
    complete(page, "Record a calibration of rx", "Record", **dates, certificate="C-RX-1")
    for left, name, link in zip((2, 1), ("amn", "cable"), corrections("mains"), strict=True):
        expect(page.get_by_role("button", name="Record a calibration of")).to_have_count(left)
        press(page, f"Record a calibration of {name}")
        page.evaluate(DROP, {"certificate.pdf": "%PDF-1.4", "factors.csv": calibration_text(link)})
        expect(page.locator("calibration-plot .factor")).to_have_count(1)
        complete(page, None, "Record", **dates)
    expect_next_step(page, "A chamber")
    complete(page, "Add a chamber", id="SR-1", name="Shielded room")
    press(page, "Add a test")
    form = enter(page, test={"value": "mains"})
    form.locator("[value=rx]").check()
    press(form, "Save")
    expect(form.locator(".form-error")).to_contain_text("no instrument of the kind amn")
    for name in ("amn", "cable"):
        form.locator(f"input[value={name}]").check()
    complete(page, None)
    expect_next_step(page, "Site check")
    complete(page, "Record a site check", "Record", verdict={"value": "pass"}, checked=in_days(-9), due=in_days(300))


def book_a_radio(page):
    expect_next_step(page, "A product")
    page.get_by_role("link", name="Add a product").click()
    form = enter(page, product_id="R-1", name="Kitchen radio", equipment={"value": "am-receiver"})
    for port in ("coaxial_input", "built_in_antenna"):
        field(form, port).check()
    press(form, "Add the product")
    expect(error_beside(form, "built_in_antenna")).to_contain_text("untick one")
    field(form, "coaxial_input").uncheck()
    press(form, "Add the product")
    complete(page, "Add a sample", serial="0001")
    page.goto("/first-run")
    page.get_by_role("link", name="Book the tests").click()
    complete(page, None, "Book")
    page.goto("/first-run")
    expect_next_step(page, "People")
    expect(page.locator("main")).to_contain_text("Mains disturbance voltage · SR-1")
    page.get_by_role("link", name="Go to the chamber").click()


@pytest.mark.timeout(900)
def test_an_empty_lab_comes_to_an_issued_report_and_on_to_a_changed_unit(visit, tmp_path):
    with RunningLab(tmp_path, "--broker-port", free_port()) as lab:
        page = visit("/", url=lab.url)
        page.get_by_role("link", name="Set up the lab").click()
        enter_the_register(page)
        expect_next_step(page, "Gateway")
        press(page, "Connect the gateway")
        commands = page.get_by_role("group", name="A simulated chamber").locator("pre").inner_text()
        page.keyboard.press("Escape")
        with pasted_into_a_terminal(commands, tmp_path):
            book_a_radio(page)
            tick_and_start(page)
            page.goto("/products/R-1")
            expect(page.locator(".verdict [role=status]")).to_have_text("Pass", timeout=300_000)
            press(page, "Issue")
            expect(page.locator("#letterhead")).to_be_visible()
            press(enter(page, name="Example lab", address="1 Example Street"), "Save")
            press(page.locator("#issue"), "Issue")
            issued = card(page, "Report").locator(".entries").get_by_role("link", name="PDF, English")
            pdf = PdfReader(io.BytesIO(page.request.get(issued.get_attribute("href")).body()))
            text = " ".join(each.extract_text() for each in pdf.pages)
            assert all(entered in text for entered in ("Example lab", "Kitchen radio", "C-RX-1", "SN-amn"))

            page.get_by_role("link", name="Edit the description").click()
            page.get_by_text("Further settings").click()
            press(enter(page, modification="B: ferrite"), "Save")
            changed = card(page, "Measure the changed unit")
            press(changed, "0001 now has the change")
            expect(changed.get_by_role("link", name="See its bookings")).to_be_visible()
            page.goto("/chambers/SR-1")
            expect(card(page, "Set-up checklist")).to_be_visible()

            page.goto("/register/chambers/SR-1")
            press(page, "Revoke")
            press(page.locator("#confirm"), "Revoke")
            expect(card(page, "Gateway")).to_contain_text("Offline")
        password = commands.partition("chamber-SR-1:")[2].partition("@")[0]
        logs = [log.read_text() for log in (*lab.data.glob("logs/*"), tmp_path / "chamber.log")]
        assert len(password) > 20
        assert not any(password in text for text in (*logs, str(lab.get("/v1/audit"))))


@pytest.mark.timeout(600)
def test_the_register_is_kept_in_forms_and_they_lose_nothing(visit, tmp_path):
    with RunningLab(tmp_path) as lab:
        page = visit("/register", url=lab.url)
        press(page, "Load a lab file")
        form = page.locator("#lab-file")
        field(form, "lab").set_input_files(EXAMPLES / "lab.toml")
        press(form, "Load")
        expect(form.locator("tbody tr")).to_have_count(3)  # It names three files.
        field(form, "lab").set_input_files(EXAMPLES / "lab.toml")
        field(form, "files").set_input_files(list(EXAMPLES.glob("[bc]*/*.csv")))
        complete(page, None, "Load")

        def saved():
            page.goto("/register")
            with page.expect_download() as download:
                press(page, "Save as a lab file")
            return zipfile.ZipFile(download.value.path()).read("lab.toml").decode()

        before = saved()
        assert "Turntable service" in before
        complete(page, "Edit: osaka")
        for address, buttons in {
            "/register/chambers/shielded-room": ["Edit", "Edit: Mains disturbance voltage"],
            "/register/chambers/anechoic-3m": ["Edit", "Edit: Radiated field strength"],
            "/equipment/antenna-1": ["Edit"],
        }.items():
            page.goto(address)
            for name in buttons:
                complete(page, name)
        assert saved() == before

        press(page, "Add a site")
        press(form := enter(page, id="osaka"), "Save")
        expect(error_beside(form, "id")).to_contain_text("in use already")
        press(enter(page, id="kobe", hours="weekdays"), "Save")
        expect(error_beside(form, "hours")).not_to_be_empty()
        press(form, "Cancel")
        press(page, "Add a limit set")
        field(page.locator("#limit-set"), "file").set_input_files(EXAMPLES / "limits" / "acme-tv.toml")
        complete(page, None, "Add")
        expect(card(page, "Limit sets")).to_contain_text("The lab's own")

        page.goto("/register/chambers/shielded-room")
        expect(card(page, "Gateway")).to_contain_text("--broker-port")

        page.goto("/equipment/cable-1")
        expect(card(page, "Factors")).to_be_visible()
        page.evaluate(DROP, {"cable.csv": "Frequency (MHz),Loss (dB)\n30,10\n300,12\n1000,14\n"})
        form = enter(page, calibrated=in_days(-1), due=in_days(364))
        expect(form.locator("calibration-plot .factor")).to_have_count(2)
        press(form, "Record")
        expect(error_beside(form, "checked")).to_contain_text("warning")
        assert len(lab.get("/v1/instruments/cable-1")["calibrations"]) == 1
        field(form, "checked").check()
        complete(page, None, "Record")
        expect(card(page, "Calibrations").locator("tbody tr")).to_have_count(2)
        complete(page, "Found out of tolerance", "Record", reason="Crushed", found=in_days(0))
        expect(page.locator("#content")).to_contain_text("Out of tolerance")
        complete(page, "Withdraw: Crushed", "Withdraw", reason="It was the other cable")
        expect(page.locator("#content")).not_to_contain_text("Out of tolerance")
