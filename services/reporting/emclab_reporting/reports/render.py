"""From a report's data to its files."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from emclab.names import Language, Text
from emclab_reporting.reports.blocks import Document, Section, is_empty, joined
from emclab_reporting.reports.figures import Illustrations as Illustrations
from emclab_reporting.reports.figures import pictures_for
from emclab_reporting.reports.model import Report
from emclab_reporting.reports.pdf import write_pdf
from emclab_reporting.reports.sections import (
    calculation,
    front,
    instruments,
    method,
    objections,
    overview,
    product,
    readings,
    record,
    searches,
    setups,
    statistics,
    summary,
    words,
)
from emclab_reporting.reports.standards import by_standard
from emclab_reporting.reports.xlsx import write_xlsx

Format = Literal["pdf", "xlsx", "json"]
LOGO_FILE = "logo.png"
MARK_FILE = "accreditation-mark.png"


def render(report: Report, illustrations: Illustrations, format: Format, language: Language) -> bytes:
    if format == "json":
        return report.as_json()
    if format == "xlsx":
        details = _for_each_standard(report, readings.all_readings, statistics.all_unit_levels)
        return write_xlsx(_document(report, details), language)
    document = _document(report, [*_for_each_standard(report, readings.results_in_detail), searches.searches(report)])
    return write_pdf(document, language, pictures_for(report, illustrations, language), report.as_json())


def file_key(format: Format, language: Language) -> str:
    """The data file is the same in both languages."""
    return "json" if format == "json" else f"{language}.{format}"


def render_all(report: Report, illustrations: Illustrations) -> dict[str, bytes]:
    """Every file of an issue, by its key."""
    kinds: list[tuple[Format, Language]] = [
        ("json", "en"),
        ("pdf", "en"),
        ("pdf", "ja"),
        ("xlsx", "en"),
        ("xlsx", "ja"),
    ]
    return {file_key(*kind): render(report, illustrations, *kind) for kind in kinds}


def _for_each_standard(report: Report, *parts: Callable[[Report], Section]) -> list[Section]:
    """Where there are several, each section's title starts with the standard that it is about."""
    reports = by_standard(report)
    sections = [(name, part(own)) for part in parts for name, own in reports.items()]
    if len(reports) == 1:
        return [section for _, section in sections]
    return [replace(section, title=joined(name, section.title, by=" – ")) for name, section in sections]


def _document(report: Report, details: list[Section]) -> Document:
    sections = [
        *_for_each_standard(report, summary.summary, statistics.statistics),
        product.product_and_samples(report),
        *_for_each_standard(report, method.method_and_limits),
        setups.setups_and_conditions(report),
        calculation.calculation_of(report),
        *details,
        objections.objections_and_waivers(report),
        record.decisions_and_retests(report),
        instruments.instruments(report),
        product.photographs(report),
        record.runs_and_files(report),
    ]
    letterhead = report.letterhead
    return Document(
        title=Text("Emission test report", "エミッション試験報告書"),
        identity=front.identity(report),
        subject=words.shortened(report.revision.product.name, 60),
        marks=front.marks(report),
        lab=letterhead.name if letterhead else Text("The laboratory's name is not set", "試験所名が未設定です"),
        address=letterhead.address if letterhead else None,
        logo=LOGO_FILE if report.logo else None,
        accreditation_mark=MARK_FILE if overview.bears_mark(report) else None,
        front=front.front_page(report),
        sections=[section for section in sections if not all(map(is_empty, section.blocks))],
        contents=True,
    )
