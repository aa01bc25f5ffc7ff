"""Pasting a table, and naming its columns."""

import pytest
from playwright.sync_api import expect

from tests.emc.readers.reports import FORMS, LAYOUTS, filled
from tests.reporting.dashboard.finding import field, press


@pytest.mark.long
def test_a_pasted_report_is_read_and_audited(visit, lab):
    lab.register("dash-pasted")
    page = visit("/products/dash-pasted")
    page.get_by_role("button", name="Drop a receiver file").click()
    files, table = (page.get_by_role("dialog", name=name) for name in ("Add files", "Name the columns"))
    press(files, "Paste a table")
    text = FORMS["right-aligned"](filled(LAYOUTS["read above level"])[0]).replace("60.00", "66.00", 1)
    field(table, "pasted").fill(f"Condition: Neutral\n{text}".rstrip())
    expect(table.get_by_label("Column 3", exact=True)).to_be_visible()
    expect(table.locator("spectrum-plot .final.qp")).to_be_visible()
    press(table, "Use this table")
    expect(table).to_be_hidden()
    files.get_by_label("Serial number").fill("1")
    press(files, "Judge the files")
    page.locator("a.cell").click()
    expect(page.locator("main")).to_contain_text("the table prints a limit of 66, but cispr13-jp gives 60.00")
    expect(page.locator("main")).to_contain_text("All 8 listed readings pass")


@pytest.mark.long
def test_columns_are_named_once_for_a_layout(visit, lab):
    lab.register("dash-named")
    page = visit("/products/dash-named")
    files, table = (page.get_by_role("dialog", name=name) for name in ("Add files", "Name the columns"))

    def send(serial, level):
        page.get_by_role("button", name="Drop a receiver file").click()
        content = f"<b>X</b>,Y,Z\n0.6,1,30.5\n1.2,2,{level}\n".encode()
        field(files, "scan").set_input_files({"name": "own.csv", "mimeType": "text/csv", "buffer": content})
        files.get_by_label("Serial number").fill(serial)
        field(files, "condition:line").select_option("L")
        field(files, "frequency_unit").evaluate("select => select.value = 'MHz'")
        press(files, "Judge the files")

    send("1", 58.5)
    expect(table.locator("th").first).to_have_text("<b>X</b>")
    press(table, "Use this table")
    expect(table).to_contain_text("Nothing can be read from the table yet.")
    table.get_by_label("Column 3", exact=True).select_option(label="Quasi-peak")
    table.get_by_label("Unit of column 3").select_option("dBuV")
    expect(table).to_contain_text("Readings: QP dBµV × 2")
    press(table, "Use this table")
    expect(files).to_contain_text("Columns named for own.csv")
    press(files, "Judge the files")
    # The quasi-peak limit at 1.2 MHz is 56 dBµV (Table 1).
    expect(page.locator("a.cell")).to_have_text("Fail−2.50")

    send("2", 59.5)
    expect(table).to_contain_text("the names that you last gave this layout")
    expect(table.get_by_label("Column 3", exact=True)).to_have_value("qp")
    press(table, "Use this table")
    expect(table).to_be_hidden()
    press(files, "Judge the files")
    expect(page.locator("a.cell")).to_have_text(["Fail−2.50", "Fail−3.50"])
