"""From a report's data to its files."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Literal

from emclab.names import Language, Text
from emclab_reporting.reports import progress
from emclab_reporting.reports.blocks import Document, Section, is_empty, joined
from emclab_reporting.reports.figures import Illustrations as Illustrations
from emclab_reporting.reports.figures import pictures_for, search_pictures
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
from emclab_reporting.reports.word.values import values_of
from emclab_reporting.reports.xlsx import write_xlsx

Format = Literal["pdf", "docx", "xlsx", "json"]
LOGO_FILE = "logo.png"
MARK_FILE = "accreditation-mark.png"


_MAKING: dict[Format, Text] = {
    "json": Text("Writing the data", "データを書き出しています"),
    "pdf": Text("Making the PDF", "PDF を作成しています"),
    "docx": Text("Making the Word file", "Word ファイルを作成しています"),
    "xlsx": Text("Making the workbook", "ワークブックを作成しています"),
}


class _Renderer:
    """It keeps what several files of one report have in common."""

    def __init__(self, report: Report, illustrations: Illustrations) -> None:
        self.report, self.illustrations = report, illustrations
        self._pictures: dict[Language, dict[str, bytes]] = {}

    @cached_property
    def data(self) -> bytes:
        return self.report.as_json()

    @cached_property
    def pages(self) -> Document:
        details = _for_each_standard(self.report, readings.results_in_detail)
        return _document(self.report, [*details, searches.searches(self.report)])

    @cached_property
    def sheets(self) -> Document:
        details = _for_each_standard(self.report, readings.all_readings, statistics.all_unit_levels)
        return _document(self.report, details)

    @cached_property
    def searches(self) -> dict[str, bytes]:
        return search_pictures(self.report)

    def pictures(self, language: Language) -> dict[str, bytes]:
        if language not in self._pictures:
            self._pictures[language] = pictures_for(self.report, self.illustrations, language) | self.searches
        return self._pictures[language]

    def file(self, format: Format, language: Language) -> bytes:
        if format == "json":
            return self.data
        if format == "xlsx":
            return write_xlsx(self.sheets, language)
        if format == "pdf":
            return write_pdf(self.pages, language, self.pictures(language), self.data)
        from emclab_reporting.reports.word.writing import write_docx

        values = values_of(self.report, self.pages, language)
        return write_docx(self.pages, language, self.pictures(language), values, self.illustrations.word_template)


def render(report: Report, illustrations: Illustrations, format: Format, language: Language) -> bytes:
    progress.tell(progress.Step(_MAKING[format], 0, 1))
    return _Renderer(report, illustrations).file(format, language)


def file_key(format: Format, language: Language) -> str:
    """The data file is the same in both languages."""
    return "json" if format == "json" else f"{language}.{format}"


def render_all(report: Report, illustrations: Illustrations) -> dict[str, bytes]:
    """Every file of an issue, by its key."""
    kinds: list[tuple[Format, Language]] = [(format, each) for format in _MAKING for each in ("en", "ja")]
    kinds.remove(("json", "ja"))
    files: dict[str, bytes] = {}
    renderer = _Renderer(report, illustrations)
    for format, language in kinds:
        progress.tell(progress.Step(_MAKING[format], len(files), len(kinds)))
        with progress.told_to(lambda _: None):
            files[file_key(format, language)] = renderer.file(format, language)
    return files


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
