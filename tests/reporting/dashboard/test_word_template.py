"""A house style, from the settings page to an issued Word file, and a report's progress on the way."""

import hashlib
import os
import pty
import subprocess
from contextlib import suppress

import pytest
from playwright.sync_api import expect

from tests.command import EMCLAB
from tests.reporting.dashboard.finding import card, error_beside, field, press
from tests.reporting.reports.made import LETTERHEAD
from tests.reporting.reports.test_in_a_lab import issue, passing
from tests.reporting.reports.word_files import opened, paragraphs_of, template
from tests.servers import TOKEN, clean_environment

pytestmark = pytest.mark.long


def at_a_terminal(lab, *args):
    """What the command writes to a standard error that is a terminal."""
    screen, terminal = pty.openpty()
    environment = clean_environment(EMCLAB_TOKEN=TOKEN, EMCLAB_URL=lab.url, TERM="xterm", COLUMNS="100")
    with subprocess.Popen([*EMCLAB, *map(str, args)], stderr=terminal, env=environment) as command:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # How Linux says that the other end has closed.
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert command.returncode == 0, shown
    return shown.decode()


def test_a_house_style_from_upload_to_issue(visit, lab, tmp_path):
    lab.http.put("/v1/letterhead", json=LETTERHEAD.model_dump())
    passing(lab, "word-house")
    path, house = "/v1/products/word-house", tmp_path / "house.docx"
    before = lab.get(f"{path}/report.json")["draft"]
    assert lab.emclab("report", "template", "get", house, "--default").returncode == 0
    document = opened(house.read_bytes())
    document.paragraphs[0].insert_paragraph_before("House of {{ lab_name }}: PASS")
    document.save(house)
    (wrong := tmp_path / "wrong.docx").write_bytes(template("{{ front_page }}", "{{ custmer }}"))

    page = visit("/settings")
    try:
        press(card(page, "Word template"), "Upload")
        form = page.locator("#word-template-upload")
        field(form, "file").set_input_files(wrong)
        press(form, "Check and save")
        expect(error_beside(form, "file")).to_contain_text("did you mean customer")
        assert lab.http.get("/v1/word-template").status_code == 404
        field(form, "file").set_input_files(house)
        press(form, "Check and save")
        expect(card(page, "Word template")).to_contain_text("Word reports use house.docx")
        expect(card(page, "Word template")).to_contain_text("even when the product fails")
        assert "no longer draft" in issue(lab, "word-house", before).json()["detail"]

        page.goto("/products/word-house")
        with page.expect_download() as download:
            page.get_by_role("link", name="Word, Japanese").click()
        assert {"House of Example EMC Lab: PASS", "適合"} <= set(paragraphs_of(download.value.path().read_bytes()))
        press(card(page, "Report"), "Issue")
        page.locator("#issue .primary").click()
        expect(page.locator(".report-progress")).to_contain_text("/ 7")
        expect(page.locator("#toast")).to_contain_text("is issued")
        expect(page.locator(".report-progress")).to_be_hidden()

        # The same product again, now from the command line.
        draft = lab.get(f"{path}/report.json", draft=True)["draft"]
        shown = at_a_terminal(lab, "report", "issue", "word-house", "--draft", draft, "--reason", "A second copy")
        assert "Making the" in shown and "/7" in shown
    finally:
        assert lab.emclab("report", "template", "remove").returncode == 0

    report, copy = lab.get("/v1/reports", product="word-house")[0], tmp_path / "copy.docx"
    assert lab.emclab("report", "get", "word-house", copy).returncode == 0
    assert hashlib.sha256(copy.read_bytes()).hexdigest() == report["files"]["en.docx"]
    assert "House of Example EMC Lab: PASS" in paragraphs_of(copy.read_bytes())
    assert lab.emclab("report", "verify", report["number"], "--file", copy).returncode == 0
    assert "left as it is" in lab.emclab("report", "get", "word-house", house).stderr
    assert lab.get("/v1/report-progress") == []
