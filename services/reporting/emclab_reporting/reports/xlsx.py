"""A document as a workbook: a sheet for each section. Figures stay figures, and text is never a formula."""

import io
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from functools import cache, lru_cache
from itertools import accumulate, zip_longest
from math import ceil
from typing import Any

from emclab.names import Language, Text
from emclab_reporting.reports.blocks import (
    Badge,
    Banner,
    Block,
    Bullets,
    Cell,
    Code,
    Column,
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
# A cell's own part of its style, as a key.
Look = tuple[tuple[str, object], ...]
Line = tuple[Sequence[Cell | Column], Style]

_PLAIN: Style = {}
_TITLE: Style = {"bold": True, "font_size": 13, "font_color": "#17406d"}
_VERDICT: Style = {"font_size": 13}
_HEADING: Style = {"bold": True, "font_color": "#17406d"}
_WRAPPED: Style = {"text_wrap": True, "valign": "top", "align": "left", "indent": 1}
_CELL: Style = {"bottom": 1, "bottom_color": "#c9d0d9"}
_HEADER: Style = _CELL | _HEADING | {"bg_color": "#eaeff5"}
_TONES = {"pass": "#17663a", "fail": "#b3261e", "incomplete": "#8a5a00", "not-applicable": "#566170"}
# In characters.
_WIDEST, _PAGE_WIDTH, _PADDING = 80, 120, 5
_LINE_PT, _TALLEST_PT = 15, 409


def write_xlsx(document: Document, language: Language) -> bytes:
    import xlsxwriter

    output = io.BytesIO()
    book = xlsxwriter.Workbook(output, {"in_memory": True, "remove_timezone": True, "nan_inf_to_errors": True})
    book.set_properties({"title": say(joined(document.title, document.identity), language), "author": "emclab"})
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
        name = say(section.title, language)[:31]
        if book.get_worksheet_by_name(name):  # Long names of standards leave too little to tell two titles apart.
            name = f"{name[:26]} ({len(book.worksheets())})"
        sheet = book.add_worksheet(name)
        _fill(book, sheet, lines, language)
        _set_up_pages(sheet, say(joined(document.identity, *document.marks, by="  |  "), language))
        if len(section.blocks) == 1 and isinstance(table := section.blocks[0], Table) and table.rows:
            first = next(index for index, (_, style) in enumerate(lines) if style is _HEADER)
            sheet.autofilter(first, 0, first + len(table.rows), len(lines[first][0]) - 1)
            sheet.freeze_panes(first + 1, 0)
            sheet.repeat_rows(first)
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
            yield [badge], _VERDICT
            yield from (([text], _PLAIN) for text in (statement, *details))
        case Fields(rows):
            yield from (([label, value], _CELL | {"align": "left"}) for label, value in rows if value)
        case Table(columns, rows, note):
            table = Table(columns, [[None if isinstance(c, Spread) else c for c in row] for row in rows]).trimmed()
            yield from [([note], _PLAIN)] if note and rows else []
            yield table.columns, _HEADER
            yield from ((row, _CELL) for row in table.rows)
    yield [], _PLAIN


def _fill(book: Any, sheet: Any, lines: list[Line], language: Language) -> None:
    """Heights are worked out here, since no spreadsheet fits a row to a merged cell."""
    rows = [[_value(cell, language) for cell in cells] for cells, _ in lines]
    columns = zip_longest(*([value for value, _ in row] for row in rows if len(row) > 1))
    widths = [min(max(max(_widths(value)) for value in set(column)) + _PADDING, _WIDEST) for column in columns]
    if (spare := _PAGE_WIDTH - sum(widths)) > 0:
        widths += [spare] if widths else [spare // 2] * 2
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)
    across = max(sum(reach <= _PAGE_WIDTH + _WIDEST // 2 for reach in accumulate(widths)), 2)
    formats: dict[object, dict[Look, object]] = {}
    for row, (cells, (_, style)) in enumerate(zip(rows, lines, strict=True)):
        room = [sum(widths[:across])] if len(cells) == 1 else widths
        height, looks = 1, formats.setdefault(tuple(style.items()), {})
        for column, (value, own) in enumerate(cells):
            if (look := looks.get(own)) is None:
                look = looks[own] = book.add_format(_WRAPPED | dict(own) | style)
            if len(cells) == 1:
                sheet.merge_range(row, 0, row, across - 1, "", look)
            if isinstance(value, str):
                sheet.write_string(row, column, value, look)
                height = max(height, _lines_taken(value, room[column]))
            else:
                (sheet.write_number if isinstance(value, float) else sheet.write)(row, column, value, look)
        sheet.set_row(row, min(_LINE_PT * height + (5 if "font_size" in style else 1), _TALLEST_PT))


def _set_up_pages(sheet: Any, footer: str) -> None:
    sheet.hide_gridlines(2)
    sheet.set_paper(9)  # A4
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.set_footer(f"&L{footer}&R&P / &N")


def _value(cell: Cell | Column, language: Language) -> tuple[str | float | date | None, Look]:
    match cell:
        case None:
            pass
        case Number():
            return cell.value, _figures(cell.decimals)
        case str() | Text():
            return say(cell, language), ()
        case Column(heading, align):
            return say(heading, language), (("align", align),)
        case Code(text):
            return text, ()
        case Badge(text, verdict):
            return say(text, language), (("bold", True), ("font_color", _TONES[verdict]))
        case date():
            return cell, (("num_format", "yyyy-mm-dd hh:mm" if isinstance(cell, datetime) else "yyyy-mm-dd"),)
    return None, ()


@cache
def _figures(decimals: int | None) -> Look:
    return ("align", "right"), ("num_format", "General" if decimals is None else f"{0:.{decimals}f}")


@lru_cache(4096)
def _lines_taken(text: str, column_width: int) -> int:
    return sum(ceil(width / (column_width - _PADDING)) or 1 for width in _widths(text))


def _widths(value: str | float | date | None) -> list[int]:
    """Of each line, in characters, of which kanji take two."""
    if not isinstance(value, str):
        return [16 if isinstance(value, datetime) else 10 if isinstance(value, date) else 8]
    if value.isascii():
        return [len(line) for line in value.split("\n")]
    return [sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line) for line in value.split("\n")]
