"""What keeps a report from saying more than the evidence does, and what uploads are refused."""

import asyncio
import io
import subprocess
import sys
from datetime import date

import pytest
from fastapi import HTTPException
from PIL import Image
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from emclab.errors import BadInput
from emclab.site.validity import in_force
from emclab_common.errors import Unavailable
from emclab_common.messages.products import ComplianceChanged, Doubt, ProductChanged
from emclab_common.migrate import migrate
from emclab_common.settings import Settings
from emclab_common.store.database import Store
from emclab_reporting.compliance.products import ProductView
from emclab_reporting.reports import worker
from emclab_reporting.reports.collecting import as_of
from emclab_reporting.reports.images import prepare_logo, prepare_photograph
from emclab_reporting.reports.issuing import check_issuable, record_for
from emclab_reporting.reports.model import ReportedSiteCheck
from emclab_reporting.reports.status import with_status
from tests.reporting.reports.made import ISSUE, TESTED_AT, changed, made, picture, rows_of, workbook


@pytest.fixture(scope="module")
def report():
    return made(50)[0]


def view_of(report, pending=False):
    assessed = ComplianceChanged(
        product_id="RX-1",
        version=3,
        product_version=1,
        revision=1,
        compliance=report.compliance,
        results={result.result_id: result.version for result in report.results},
        includes=(),
        assessed_at=TESTED_AT,
    )
    return ProductView(ProductChanged(product_id="RX-1", version=1, revision=report.revision), assessed, pending)


def with_first_result(report, **fields):
    return changed(report, results=(changed(report.results[0], **fields), *report.results[1:]))


def test_a_settled_state_keeps_its_verdict(report):
    assert as_of(report, view_of(report), report.runs, unmoved=True).compliance.verdict == "pass"


@pytest.mark.parametrize(
    "upset",
    [
        lambda report: {"view": view_of(report, pending=True)},
        lambda report: {"unmoved": False},
        lambda report: {"report": with_first_result(report, version=2)},
        lambda report: {"report": with_first_result(report, revision=2)},
        lambda report: {"report": with_first_result(report, runs={report.runs[0].run: "arriving"})},
        lambda report: {"report": changed(report, results=(), runs=()), "runs_now": []},
        lambda report: {"runs_now": [*report.runs, changed(report.runs[0], run="A.000000ff")]},
    ],
    ids=["pending", "moved", "later result", "other revision", "arriving", "result missing", "run not yet judged"],
)
def test_an_unsettled_state_is_never_a_pass_and_cannot_be_issued(report, upset):
    settled = {"report": report, "view": view_of(report), "runs_now": report.runs, "unmoved": True}
    pending = as_of(**settled | upset(report)).identified()
    assert pending.pending and pending.compliance.verdict == "incomplete"
    front = rows_of(workbook(pending)["Report"])
    assert ["INCOMPLETE"] in front and ["VERDICT PENDING"] in front
    with pytest.raises(HTTPException, match="does not yet take in"):
        check_issuable(pending, pending.draft, None)


def test_a_report_needs_a_letterhead_and_something_measured(report):
    check_issuable(report, report.draft, None)
    with pytest.raises(HTTPException, match="letterhead"):
        check_issuable(changed(report, letterhead=None), report.draft, None)
    empty, _ = made()
    with pytest.raises(HTTPException, match="Nothing has been measured"):
        check_issuable(empty, empty.draft, None)


@pytest.mark.parametrize(
    ("levels", "description", "because"),
    [
        ((50,), {"name": "Renamed"}, None),
        ((51,), {}, "margin has changed"),
        ((57,), {}, "now fail"),
        ((50,) * 5, {}, "other units"),
        ((50,), {"modification": "ferrite"}, "modification state"),
        ((50,), {"standard": "cispr13-ed3"}, "other limits"),
    ],
)
def test_a_report_is_superseded_only_when_the_answer_changes(report, levels, description, because):
    record = record_for(changed(report, issue=ISSUE), {"json": b"{}"})
    now = with_status(record, view_of(made(*levels, **description)[0]), None)
    assert now.status == ("superseded" if because else "current")
    assert because is None or because in now.superseded_because.en


@pytest.mark.parametrize(
    ("own", "product", "pending", "expected"),
    [
        (50, 53, False, ("pass", 3)),
        (50, 57, False, ("fail", -1)),
        (50, 50, True, ("incomplete", 6)),
        (57, 50, False, ("fail", -1)),
    ],
)
def test_a_report_on_one_standard_is_listed_as_no_better_than_the_product_is_now(own, product, pending, expected):
    report = changed(made(own)[0], issue=ISSUE, standard="cispr13-jp")
    listed = with_status(record_for(report, {"json": b"{}"}), view_of(made(product)[0], pending), None)
    assert (listed.verdict, listed.worst_margin_db) == expected
    assert listed.by_standard["cispr13-jp"].verdict == report.compliance.verdict


def test_a_report_is_not_current_while_the_verdict_is_pending(report):
    record = record_for(changed(report, issue=ISSUE), {"json": b"{}"})
    assert with_status(record, view_of(report, pending=True), None).status == "pending"
    assert with_status(record, view_of(report, pending=True), "TR-2026-0008").status == "superseded"


@pytest.mark.parametrize(
    ("day", "expected"), [(1, None), (2, "a"), (4, "a"), (5, None), (7, "b"), (8, "failed"), (19, "failed"), (20, "d")]
)
def test_a_run_is_reported_with_the_site_check_that_held_on_its_day(day, expected):
    checks = [
        ReportedSiteCheck(
            certificate=name, kind=kind, checked=date(2026, 3, first), due=date(2026, 3, last), verdict=verdict, **more
        )
        for name, kind, first, last, verdict, more in (
            ("a", "nsa", 2, 4, "pass", {"distance_m": 3}),
            ("unfinished", "nsa", 3, 30, "incomplete", {}),
            ("at 10 m", "nsa", 1, 30, "pass", {"distance_m": 10}),
            ("for mains", "amn", 1, 30, "pass", {}),
            ("b", "site-attenuation", 6, 30, "pass", {}),
            ("failed", "nsa", 8, 9, "fail", {}),
            ("c", "nsa", 8, 30, "pass", {}),
            ("d", "nsa", 20, 30, "pass", {}),
        )
    ]
    found = [check.certificate for check in in_force(checks, "radiated", 3, date(2026, 3, day))]
    assert found == ([expected] if expected else [])


def test_a_report_is_marked_by_doubts_on_its_own_runs(report):
    record, view = record_for(changed(report, issue=ISSUE), {"json": b"{}"}), view_of(report)
    own, later = (Doubt(run=run, subject="RX-01", reason="Reads low") for run in (report.runs[0].run, "A.000000ff"))
    view = ProductView(changed(view.product, doubts=(own, later)), view.assessed, behind=False)
    assert with_status(record, view, None).doubts == (own,)


def test_the_database_refuses_to_change_an_issued_report(database_url, tmp_path):
    async def attempt():
        store = Store(Settings(data=tmp_path, database_url=database_url), "reporting")
        await migrate(store)
        async with store.transaction() as transaction:
            await transaction.execute(text("INSERT INTO reports VALUES ('TR-1', 1, 'p', 'd', NULL, 's', '{}')"))
            await transaction.execute(text("INSERT INTO report_files VALUES ('TR-1', 'json', 'x')"))
        for table in ("reports", "report_files"):
            for statement in (f"UPDATE {table} SET number = 'TR-2'", f"DELETE FROM {table}"):
                with pytest.raises(DBAPIError, match="append-only"):
                    async with store.transaction() as transaction:
                        await transaction.execute(text(statement))
        await store.close()

    asyncio.run(attempt())


def test_a_photograph_is_turned_upright_scaled_and_stripped():
    exif = Image.Exif()
    exif[0x0112], exif[0x010F] = 6, "Camera maker"  # Taken on its side.
    stored = Image.open(io.BytesIO(prepare_photograph(picture((3200, 2400), exif=exif))))
    assert stored.size == (1200, 1600) and not stored.getexif()


@pytest.mark.parametrize(
    ("mode", "colour", "expected"),
    [("RGBA", (0, 0, 0, 0), (255, 255, 255)), ("I;16", 0x8000, (128, 128, 128)), ("1", 0, (0, 0, 0))],
)
def test_a_logo_keeps_its_look_on_white_paper(mode, colour, expected):
    stored = prepare_logo(picture(format="PNG", mode=mode, colour=colour))
    assert Image.open(io.BytesIO(stored)).getpixel((0, 0)) == expected


@pytest.mark.parametrize(
    "content", [b"", b"<svg/>", picture(format="GIF"), picture((400, 400))[:700], picture(format="PNG")[:50]], ids=len
)
def test_what_is_no_whole_picture_is_refused(content):
    with pytest.raises(BadInput, match="not a whole JPEG or PNG"):
        prepare_photograph(content)


def test_a_picture_of_too_many_pixels_is_refused():
    with pytest.raises(BadInput, match="million pixels"):
        prepare_photograph(picture((8100, 8000), "PNG", "1", 0))


def test_work_beyond_the_queue_is_refused(monkeypatch):
    monkeypatch.setattr(worker, "_places", asyncio.Semaphore(1))

    async def two():
        return await asyncio.gather(*(worker.in_worker(abs, -3) for _ in range(2)), return_exceptions=True)

    done, refused = asyncio.run(two())
    assert done == 3 and isinstance(refused, Unavailable)


def test_the_service_does_not_load_what_only_rendering_needs():
    code = "import sys, emclab_reporting.app; print({'typst', 'matplotlib', 'xlsxwriter', 'PIL'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
