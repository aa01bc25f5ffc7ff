"""What an accredited lab's report states beside its figures. Nothing that was not recorded is made up."""

from dataclasses import replace
from datetime import date
from typing import get_args
from xml.etree import ElementTree

import pytest
from fastapi import HTTPException

from emclab.measurement import Correction, Method
from emclab.names import Test
from emclab.result import Emission
from emclab_common.gate_facts import assess_results
from emclab_common.messages.products import Doubt
from emclab_reporting.reports.accreditation import Accreditation
from emclab_reporting.reports.blocks import say
from emclab_reporting.reports.calculation import sample_calculation
from emclab_reporting.reports.issuing import check_issuable
from emclab_reporting.reports.printed import printed
from emclab_reporting.reports.sections import diagrams, overview, words
from emclab_reporting.reports.sections.calculation import calculation_blocks
from emclab_reporting.reports.sections.setups import supply_of
from tests.reporting.reports.made import changed, made, rows_of, workbook

SET_UPS = "Set-ups and test conditions"


def accredited(report, **more):
    fields = {"body": "Example Body", "number": "EX-1", "scope": [{"standard": "cispr13-jp"}]} | more
    return changed(report, accreditation=Accreditation(**fields), accreditation_mark="0" * 64)


def outcome(report):
    ((row,),) = [table.rows for table in overview.summary_by_test(report)]
    return row[5].text.en


def test_what_nobody_entered_is_printed_as_not_recorded():
    book = workbook(made(50)[0])
    (run,) = [row for row in rows_of(book[SET_UPS]) if row[:1] == ["R1"]]
    assert run[3:8] == ["Not recorded"] * 5
    assert ["Not recorded", "Not recorded", "R1, R2"] in rows_of(book[SET_UPS])
    first = rows_of(book.worksheets[0])
    assert ["Reviewed by", "Not recorded"] in first and "ccredit" not in str(first)


def test_a_declared_supply_is_not_assumed_for_a_run_that_names_none():
    report, _ = made(50, test_supply="AC 100 V")
    assert supply_of(report, report.runs[0]) == "AC 100 V"
    several = replace(report.revision.product, supplies=("230V", "120V"))
    assert supply_of(changed(report, revision=changed(report.revision, product=several)), report.runs[0]) is None


@pytest.mark.parametrize(
    ("more", "within"),
    [
        ({}, True),
        ({"scope": [{"standard": "cispr13-jp", "tests": ["mains"], "chambers": ["A"]}]}, True),
        ({"scope": [{"standard": "cispr13-jp", "tests": ["radiated"]}]}, False),
        ({"scope": [{"standard": "cispr13-jp", "chambers": ["B"]}]}, False),
        ({"scope": [{"standard": "cispr32-b"}]}, False),
        # The runs are of 3 March in Tokyo, and of 2 March in UTC.
        ({"valid_until": date(2026, 3, 2)}, False),
        ({"valid_from": date(2026, 3, 3), "valid_until": date(2026, 3, 3)}, True),
        ({"valid_from": date(2026, 3, 4)}, False),
    ],
)
def test_only_accredited_work_bears_the_mark_and_the_number(more, within):
    report = accredited(made(50)[0], **more)
    assert overview.bears_mark(report) == within
    assert ("EX-1" in say(overview.accreditation_claim(report), "en")) == within


def test_no_report_is_issued_under_an_accreditation_that_has_ended():
    ended, before_the_runs = (accredited(made(50)[0], valid_until=date(2026, 3, day)) for day in (3, 2))
    with pytest.raises(HTTPException, match="ended on 2026-03-03"):
        check_issuable(ended, ended.draft, None)
    check_issuable(before_the_runs, before_the_runs.draft, None)


@pytest.mark.parametrize(
    ("levels", "description", "expected"),
    [
        ((50,), {}, "PASS"),
        ((57,), {}, "FAIL"),
        ((), {}, "Not measured"),
        ((50, 50.5), {"units": 5}, "INCOMPLETE"),
        # Mean 53.1 and s 2.5, so mean + 1.52·s is over 56 although every unit is under it.
        ((55.5, 50.5, 55, 50.3, 54.2), {}, "FAIL"),
    ],
)
def test_the_summary_says_no_more_than_the_verdict(levels, description, expected):
    assert outcome(made(*levels, **description)[0]) == expected


def test_the_summary_shows_no_pass_that_is_pending_in_doubt_or_half_measured():
    report, _ = made(50)
    open_ = changed(report, compliance=replace(report.compliance, verdict="incomplete"))
    assert outcome(changed(open_, pending=True)) == "PENDING"
    assert outcome(changed(open_, doubts=(Doubt(run=report.runs[0].run, subject="RX", reason="-"),))) == "IN DOUBT"
    assert outcome(changed(open_, results=report.results[:1])) == "INCOMPLETE"


def test_the_summary_shows_no_pass_by_a_limit_that_nobody_has_confirmed():
    report, _ = made(50)
    limit_set = report.revision.limit_set
    limit_set = replace(limit_set, rows=tuple(replace(row, unconfirmed=True) for row in limit_set.rows))
    revision = changed(report.revision, limit_set=limit_set)
    compliance = assess_results(revision, report.results, report.samples, ())
    assert compliance.verdict == "incomplete"
    assert outcome(changed(report, revision=revision, compliance=compliance)) == "INCOMPLETE"


def test_the_sample_calculation_takes_the_factor_apart():
    """−70 dBm is 36.99 dBµV. At 100 MHz, midway in log frequency, the antenna has 15 dB."""
    links = (
        Correction(kind="antenna", name="Bicon", frequency_hz=(50e6, 200e6), value_db=(10, 20), band_hz=(50e6, 200e6)),
        Correction(kind="antenna", name="LPDA", value_db=(25,), band_hz=(200e6, 1e9)),
        Correction(kind="loss", name="Cable", value_db=(-2,)),
        Correction(kind="gain", name="Preamplifier", value_db=(20,)),
    )
    method = Method(corrections=links, u_lab_db=6.8, u_cispr_db=6.3)
    figures = {"reading": -70, "correction_db": 104.49, "level": 34.49, "limit": 40, "margin_db": 5.51}
    kinds = {"detector": "qp", "limit_detector": "qp", "reading_unit": "dBm", "unit": "dBuV/m", "state": "pass"}
    emission = Emission(frequency_hz=100e6, **figures, **kinds)
    terms = [(each.kind, round(each.added_db, 2)) for each in sample_calculation(emission, method).terms]
    assert terms == [("unit", 106.99), ("antenna", 15), ("loss", 2), ("gain", -20), ("uncertainty", 0.5)]
    rows = printed(calculation_blocks(sample_calculation(emission, method), "R1")[1], "en")["rows"]
    assert [" ".join(row[2:]) for row in rows[2:4]] == ["15.00 dB(1/m)", "2.00 dB"]
    # Read through the lower antenna on the edge: no breakdown is printed that does not add up.
    on_edge = sample_calculation(replace(emission, frequency_hz=200e6, correction_db=109.49), method)
    assert sum(each.added_db for each in on_edge.terms) == pytest.approx(109.49, abs=0.01)


@pytest.mark.parametrize("test", get_args(Test))
def test_every_kind_of_test_has_a_diagram_of_what_was_recorded(test):
    def labels(**recorded):
        return " ".join(ElementTree.fromstring(diagrams.draw(diagrams.Arrangement(test, **recorded), "en")).itertext())

    assert "receiver" in labels() and "Amplifier" not in labels() and "Amplifier" in labels(links=("gain",))
    assert ("10 m" in labels(distance_m=10)) == test.startswith("radiated")


def test_runs_are_listed_in_spans():
    assert words.run_list(["R10", "R1", "R2", "R3", "R9", "R5", "R2"]) == "R1–R3, R5, R9, R10"
