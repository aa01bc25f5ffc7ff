"""A document as a workbook: a sheet for each section. Figures stay figures, and text is never a formula."""

import io
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any

from emclab.names import Language, Text
from emclab_reporting.reports.blocks import (
    Badge,
    Banner,
    Block,
    Bullets,
    Cell,
    Code,
    Document,
    Fields,
    Gallery,
    Heading,
    Number,
    Paragraph,
    Picture,
    Section,
    Spread,
    Table,
    joined,
    say,
)

Style = dict[str, object]
Line = tuple[Sequence[Cell], Style]

_PLAIN: Style = {}
_TITLE: Style = {"bold": True, "font_size": 13, "font_color": "#17406d"}
_HEADING: Style = {"bold": True, "font_color": "#17406d"}
_CELL: Style = {"text_wrap": True, "valign": "top", "bottom": 1, "bottom_color": "#c9d0d9"}
_HEADER: Style = _CELL | _HEADING | {"bg_color": "#eaeff5"}
_TONES = {"pass": "#17663a", "fail": "#b3261e", "incomplete": "#8a5a00", "not-applicable": "#566170"}
_WIDEST = 70


def write_xlsx(document: Document, language: Language) -> bytes:
    import xlsxwriter

    output = io.BytesIO()
    book = xlsxwriter.Workbook(output, {"in_memory": True, "remove_timezone": True, "nan_inf_to_errors": True})
    book.set_properties({"title": say(joined(document.title, document.identity), language)})
    lab = Fields([(Text("Laboratory", "試験所"), joined(document.lab, document.address, by="\n"))])
    front = Section(Text("Report", "報告書"), [lab, *document.front])
    for section in (front, *document.sections):
        lines: list[Line] = [
            ([document.title if section is front else section.title], _TITLE),
            ([joined(document.identity, document.subject, by="  |  ")], _PLAIN),
            *(([Badge(mark, "fail")], _PLAIN) for mark in document.marks),
            ([], _PLAIN),
            *(line for block in section.blocks for line in _lines(block)),
        ]
        sheet = book.add_worksheet(say(section.title, language)[:31])
        _fill(book, sheet, lines, language)
        if len(section.blocks) == 1 and isinstance(table := section.blocks[0], Table) and table.rows:
            first = next(index for index, (_, style) in enumerate(lines) if style is _HEADER)
            sheet.autofilter(first, 0, first + len(table.rows), len(lines[first][0]) - 1)
            sheet.freeze_panes(first + 1, 0)
    book.close()
    return output.getvalue()


def _lines(block: Block) -> Iterator[Line]:
    match block:
        case Heading(text):
            yield [text], _HEADING
            return
        case Paragraph(text) | Picture(_, text):
            yield [text], _PLAIN
        case Bullets(items):
            yield from (([item], _PLAIN) for item in items)
        case Gallery(pictures):
            yield from (([picture.caption], _PLAIN) for picture in pictures)
        case Banner(badge, statement, details):
            yield [badge], _TITLE
            yield from (([text], _PLAIN) for text in (statement, *details))
        case Fields(rows):
            yield from (([label, value], _CELL | {"align": "left"}) for label, value in rows if value)
        case Table(columns, rows, note):
            table = Table(columns, [[None if isinstance(c, Spread) else c for c in row] for row in rows]).trimmed()
            yield from [([note], _PLAIN)] if note and rows else []
            yield [column.heading for column in table.columns], _HEADER
            yield from ((row, _CELL) for row in table.rows)
    yield [], _PLAIN


def _fill(book: Any, sheet: Any, lines: list[Line], language: Language) -> None:
    formats: dict[str, object] = {}
    widths: dict[int, int] = {}
    for row, (cells, style) in enumerate(lines):
        for column, cell in enumerate(cells):
            value, own = _value(cell, language)
            key = repr(style | own)
            if key not in formats:
                formats[key] = book.add_format(style | own)
            if isinstance(value, str):
                sheet.write_string(row, column, value, formats[key])
            else:
                sheet.write(row, column, value, formats[key])
            if len(cells) > 1:
                widths[column] = max(widths.get(column, 8), _width(value))
    for column, width in widths.items():
        sheet.set_column(column, column, min(width + 2, _WIDEST))
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _value(cell: Cell, language: Language) -> tuple[str | float | date | None, Style]:
    match cell:
        case str() | Text():
            return say(cell, language), {}
        case Code(text):
            return text, {}
        case Badge(text, verdict):
            return say(text, language), {"bold": True, "font_color": _TONES[verdict]}
        case Number(value, decimals):
            return value, {"num_format": "General" if decimals is None else f"{0:.{decimals}f}"}
        case date():
            return cell, {"num_format": "yyyy-mm-dd hh:mm" if isinstance(cell, datetime) else "yyyy-mm-dd"}
    return None, {}


def _width(value: str | float | date | None) -> int:
    """In characters, of which kanji take two."""
    if not isinstance(value, str):
        return 16 if isinstance(value, datetime) else 10 if isinstance(value, date) else 8
    return max(sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line) for line in value.split("\n"))
