"""What the files of a report say."""

import hashlib
import io
import json
from dataclasses import replace
from datetime import date, datetime

import openpyxl
import pypdf
import pytest

from emclab.names import Text
from emclab.product import Channel
from emclab.setup import Decision
from emclab_common.messages.products import Doubt
from emclab_reporting.reports.blocks import Column, Document, Fields, Paragraph, Table
from emclab_reporting.reports.model import Report, ReportedSiteCheck
from emclab_reporting.reports.pdf import write_pdf
from emclab_reporting.reports.render import render
from emclab_reporting.reports.sections.readings import chosen, plotted
from tests.command import emclab, refusal
from tests.reporting.reports.made import ISSUE, RECEIVER, TESTED_AT, changed, made, pages_of, printed, rows_of, workbook
from tests.running import mains_scan

# Mean 51.86 and s 3.763, so mean + 1.52 s is 57.58: over 56, though no unit is.
SPREAD = (50, 51, 55.5, 47, 55.8)


def test_an_issued_report_holds_what_iso_17025_asks_for():
    report, illustrations = made(50, customer="Example Audio")
    report = changed(report, issue=changed(ISSUE, reason="Wrong serial number"), replaces="TR-2026-0003")
    pdf = render(report, illustrations, "pdf", "en")
    pages = pages_of(pdf)
    for expected in (
        "Example EMC Lab 1 Example Road, Tokyo",
        "Replaces report TR-2026-0003: Wrong serial number",
        "Customer Example Audio",
        "Third edition (1996) with Amendment 1 (1998), Japanese national version",
        "Date of receipt 2026-02-20 Date of test 2026-03-03 Place of test Chamber A, 2 Test Lane",
        "PASS The unit tested meets the limits",
        "Measurement uncertainty is not taken into account",
        "Authorised by quality-manager Date of issue 2026-03-05",
        "relate only to the items tested",
    ):
        assert expected in pages[0]
    whole = " ".join(pages)
    for expected in (
        "1.0000 QP 40.00 10.00 50.00 56.00 QP 6.00 Pass",
        "Margin is limit minus level",
        "New, sealed",
        "Planned sample size: 1",
        "No departure from the method was recorded",
        "RX-01 Receiver ESR7 C-123 2025-09-01 2026-09-01",
        report.revision.limit_set.sha256,
    ):
        assert expected in whole
    assert all(f"Report TR-2026-0007 {n} / {len(pages)}" in page for n, page in enumerate(pages, 1))
    assert "End of report" in pages[-1] and "DRAFT" not in whole and "SIMULATED" not in whole

    (attached,) = pypdf.PdfReader(io.BytesIO(pdf)).attachments["report.json"]
    assert hashlib.sha256(attached).hexdigest() in pages[0]
    assert attached == render(report, illustrations, "json", "ja")
    assert Report.model_validate_json(attached) == report


def test_a_simulated_draft_is_marked_on_every_page_and_sheet():
    report, illustrations = made(50, simulated=True)
    pages = printed(report, illustrations, "ja")
    assert len(pages) > 3
    assert all("模擬データ" in page and "草案（未発行）" in page and report.draft in page for page in pages)
    assert "エミッション試験報告書" in pages[0] and "適合しています" in pages[0]
    for sheet in workbook(report):
        assert ["SIMULATED DATA"] in rows_of(sheet) and ["DRAFT – not issued"] in rows_of(sheet)


def test_a_fail_on_spread_shows_what_decided_it():
    report, illustrations = made(*SPREAD)
    pages = printed(report, illustrations)
    whole = " ".join(pages)
    assert "FAIL The product does not meet the limits" in pages[0]
    assert "QP QP 5 −4.14 3.76 1.52 1.58 FAIL" in whole
    assert "the spread between units carries" in whole and "Units over the limit: 0 of 5" in whole
    assert "come down by 1.58 dB" in whole and "S4 QP 1.0000 −0.20" in whole


def test_a_unit_over_the_limit_is_shown_though_the_product_passes():
    report, _ = made(53.9, 54, 54.1, 54, 56.05)
    assert report.compliance.verdict == "pass"
    assert {(each.judged.sample, each.judged.conditions["line"]) for each in plotted(report)} == {
        ("S4", "L"),
        ("S4", "N"),
    }
    summary = rows_of(workbook(report)["Summary of results"])
    assert ["Mains disturbance voltage", "line L", "S4", 1, "QP", 56.05, 56, "dBµV", -0.05, "4 of 5"] in summary


def test_a_table_lists_an_emission_once_and_never_drops_an_excess_or_an_oscillator():
    result = made(50)[0].results[0].judged.result

    def at(mhz, margin_db, state="pass", **more):
        return replace(result.worst, frequency_hz=mhz * 1e6, margin_db=margin_db, state=state, **more)

    wanted = [at(1, -3, "fail"), at(2, -2, "fail"), at(3, -1, "open"), at(9, 30, source="lo-fundamental")]
    others = [at(1.002, -2.5, "fail"), at(4, 1), at(5, -9, "settled")]
    assert chosen(replace(result, worst=wanted[0], emissions=(*others, *wanted)), 2) == wanted


def test_a_plan_with_nothing_measured_states_its_limits_and_makes_no_statement():
    channel = Channel(name="A", frequency_hz=83e6, if_hz=-10.7e6)
    report, illustrations = made(
        equipment="fm-receiver", channels=(channel,), antenna_impedance_ohm=300, magenta_luminance_cd_m2=25
    )
    pages = printed(changed(report, letterhead=None), illustrations)
    whole = " ".join(pages)
    assert "INCOMPLETE" in pages[0] and "no statement of conformity" in pages[0] and "name is not set" in pages[0]
    assert "Not measured" in whole and "PASS" not in whole
    assert "25 cd/m²" in whole and "source impedance" in whole
    # 46 + 10 lg(300 / 75)
    assert "52.02 †" in whole and "marks this limit as reconstructed" in whole


def test_retests_decisions_and_doubts_are_on_record():
    report, _ = made(50)
    result, first = report.results[0], report.runs[0]
    earlier = changed(first, run="A.000000aa")
    retest = changed(first, facts=changed(first.facts, retest_reason="Loose earth strap"))
    decisions = [
        Decision(id=kind, kind=kind, run=run, reason=reason, who="senior", when=TESTED_AT, frequency_hz=hertz)
        for kind, run, reason, hertz in (
            ("sign-off", first.run, "A broadcast station", 1.2e6),
            ("departure", first.run, "Table 0.7 m high", None),
            ("accept-peak", earlier.run, "No quasi-peak", 2e6),
        )
    ]
    result = changed(result, runs={earlier.run: "replaced", first.run: "counts"}, decisions=decisions)
    report = changed(
        report,
        results=(result, report.results[1]),
        runs=(earlier, retest, report.runs[1]),
        doubts=(Doubt(run=first.run, subject="RX-01", reason="Reads 2 dB low"),),
    )
    book, what, when = (
        workbook(report),
        "S0, Mains disturbance voltage, line L",
        datetime.fromisoformat("2026-03-03 08:30"),
    )
    records = "departures from the method (1), engineers' decisions on readings (1), runs that do not count (1)"
    assert [f"This report records {records}."] in rows_of(book["Report"])
    rows = rows_of(book["Decisions and retests"])
    assert ["R2", what, "Signed off, 1.2 MHz", "A broadcast station", "senior", when] in rows
    assert ["R1", what, "Peak accepted as final, 2 MHz, lapsed with its run", "No quasi-peak", "senior", when] in rows
    assert ["R1", what, "Replaced by a retest", "R2: Loose earth strap (what was changed is not stated)", when] in rows
    assert ["R2", what, "Departure", "Table 0.7 m high", "senior", when] in rows_of(book["Method and limits"])
    assert [f"{first.run}: RX-01: Reads 2 dB low"] in rows_of(book["Summary of results"])
    assert [row[-1] for row in rows_of(book["Summary of results"]) if len(row) > 5] == ["Result", "IN DOUBT", "PASS"]
    assert any(row[:1] == ["S0"] and row[-1] == "IN DOUBT" for row in rows_of(book["Product and samples"]))


def test_runs_in_another_modification_state_are_listed_and_not_shown_as_results():
    report, _ = made(50, modification="ferrite added")
    book = workbook(report)
    assert "Readings" not in book.sheetnames
    assert sum("Another modification state" in row for row in rows_of(book["Decisions and retests"])) == 2


def test_a_lapsed_or_missing_calibration_or_site_check_is_pointed_out():
    report, _ = made(50)
    lapsed = (changed(RECEIVER, due=date(2026, 3, 2)),)
    runs = [
        changed(run, facts=changed(run.facts, instruments=used))
        for run, used in zip(report.runs, (lapsed, ()), strict=True)
    ]
    failed = ReportedSiteCheck(kind="amn", checked=date(2026, 3, 1), due=date(2027, 3, 1), verdict="fail")
    book = workbook(changed(report, runs=[changed(runs[0], site_checks=(failed,)), runs[1]]))
    records = "instruments whose calibration had lapsed (1), runs on a site that had failed its check (1)"
    assert [f"This report records {records}."] in rows_of(book["Report"])
    rows = rows_of(book["Instruments and calibration"])
    assert ["No site check in force is on record for R2."] in rows
    assert ["A", "Impedance of the mains network", "FAIL"] in [[*row[:2], row[-1]] for row in rows if row]
    said = str(rows)
    assert "2026-03-02 LAPSED" in said and "No instrument or calibration is on record for R2." in said


@pytest.mark.parametrize("name", ["=HYPERLINK(A1)", "{=1+1}", "+1", "@SUM(A1)", "http://127.0.0.1/", "007"])
def test_a_name_stays_text_in_the_workbook(name):
    report, _ = made(name=name, customer=name)
    cells = [cell for sheet in workbook(report) for row in sheet.iter_rows() for cell in row]
    assert sum(cell.value == name for cell in cells) == 2
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)


def test_the_workbook_and_the_data_hold_the_figures_as_numbers():
    report, illustrations = made(*SPREAD)
    book = workbook(report, "ja")
    assert [row[3:12] for row in rows_of(book["読み値"])].count([1, "QP", 45.8, 10, 55.8, 56, "QP", 0.2, "適合"]) == 1
    assert ["S3", "QP", 1, -9] in [row[3:] for row in rows_of(book["統計に用いた値"])]
    assert json.loads(render(report, illustrations, "json", "en"))["compliance"]["worst_margin_db"] == 0.2


def test_a_workbook_shows_long_text_whole_and_marks_each_printed_page():
    report, _ = made(*SPREAD, customer="Example Audio\n1 Example Road\nTokyo")
    book = workbook(report)
    (customer,) = (row[1] for row in book["Report"].iter_rows() if row[0].value == "Customer")
    assert book["Report"].row_dimensions[customer.row].height >= 3 * 15
    sheet = book["Statistical assessment"]
    (rule,) = (cell for cell in sheet["A"] if "80 % confidence" in (cell.value or ""))
    assert rule.coordinate in sheet.merged_cells and rule.alignment.wrap_text
    assert sheet.row_dimensions[rule.row].height >= 3 * 15
    assert all(f"{report.draft}  |  DRAFT" in each.oddFooter.left.text for each in book)


def test_any_text_is_printed_as_it_is():
    names = ['ラジオ #panic("x") <b>$5 *_[', '#read("template.typ") \\ @ref // `raw`', "= 1. - item"]
    odd = "📻 ไทย עברית \x00\x1b\ufeff\ufffe\ue000\U0010ffff\U000e0001\u0378\u200d e\u0301 " + "W" * 200
    blocks = [*map(Paragraph, names), Fields([(Text("Name", ""), odd)])]
    document = Document(title=Text("T", ""), identity=odd, subject=odd, lab=odd, marks=[], front=blocks, sections=[])
    (page,) = pages_of(write_pdf(document, "en", {}))
    assert all(name in page for name in names)


def test_a_serial_that_xml_cannot_hold_spoils_no_plot_or_workbook():
    report, illustrations = made(50)
    judged = replace(report.results[0].judged, sample="a--> \uffff<&$x$")
    report = changed(report, results=(changed(report.results[0], judged=judged),), runs=report.runs[:1])
    assert "Samples tested a--> <&$x$" in printed(report, illustrations)[0]
    assert ["Samples tested", "a--> <&$x$"] in rows_of(workbook(report)["Report"])


def test_a_long_reason_runs_on_to_the_next_page():
    reason = "\n".join(f"line-{number}" for number in range(200))
    blocks = [Table([Column("Reason")], [[reason]]), Fields([(Text("Customer", ""), reason)])]
    document = Document(title=Text("T", ""), identity="1", subject="S", marks=[], front=blocks, sections=[])
    pages = pages_of(write_pdf(document, "en", {}))
    assert " ".join(pages).count("line-") == 400 and all(page.count("line-") < 100 for page in pages)


def test_the_draft_id_follows_the_content():
    report, _ = made(50)
    assert made(50)[0].draft == report.draft != made(50.01)[0].draft
    assert changed(report, issue=ISSUE).identified().draft == report.draft
    assert changed(report, samples=(replace(report.samples[0], condition="Dented"),)).identified().draft != report.draft


def test_check_writes_a_short_pdf_with_no_server(tmp_path):
    scan = tmp_path / "#scan $1.csv"
    scan.write_bytes(mains_scan({1: (48, 30)}))
    done = emclab("check", scan, "--test", "mains", "--loss", "10dB", "--pdf", tmp_path / "out.pdf")
    assert done.returncode == 1
    pages = pages_of((tmp_path / "out.pdf").read_bytes())
    assert len(pages) <= 2 and all("Not an issued report" in page for page in pages)
    assert "FAIL" in pages[0] and "1.0000 QP 48.00 10.00 58.00 56.00 QP −2.00 Fail" in " ".join(pages)
    assert hashlib.sha256(scan.read_bytes()).hexdigest()[:32] in pages[-1]


def test_a_report_cannot_be_saved_in_an_unknown_format(tmp_path):
    assert ".xlsx or .json" in refusal("report", "get", "RX-1", tmp_path / "report.odt")


@pytest.mark.parametrize("name", ["RX-1.json", "scan.xlsx"])
def test_a_report_is_not_saved_over_a_description_or_a_scan(tmp_path, name):
    (tmp_path / "RX-1.json").write_text('{"name": "Radio", "equipment": "am-receiver"}')
    openpyxl.Workbook().save(tmp_path / "scan.xlsx")
    assert "is no report, so it is left as it is" in refusal("report", "get", "RX-1", tmp_path / name)
