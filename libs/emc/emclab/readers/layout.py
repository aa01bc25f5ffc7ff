"""Finds the tables in text of no known format: each one's titles, heading and rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from emclab.errors import BadInput
from emclab.readers import headings, words
from emclab.readers.cells import count_numbers, number, split
from emclab.readers.found import NoTable
from emclab.readers.sheet import MAX_COLUMNS, Block, Sheet

MAX_TABLES = 200
# How far into a file its first table is looked for, in lines.
_REACH = 2000


@dataclass(frozen=True)
class Table:
    titles: list[list[str]]
    # Empty if it has no heading.
    names: list[str]
    block: Block


@dataclass(frozen=True)
class _Heading:
    start: int
    end: int
    names: list[str]


def _lines(text: str, start: int) -> Iterator[re.Match[str]]:
    """The lines that hold more than separators and rules."""
    return (line for line in re.compile(r"[^\n]+").finditer(text, start) if line[0].strip(' \t,;|"-=_+:'))


def tables(sheet: Sheet) -> list[Table]:
    sheet = _without_padding(sheet)
    text, found = sheet.text, _headings(sheet)
    if not found:
        return [_bare_table(sheet)]
    result, line = [], 1 + text.count("\n", 0, found[0].end)
    titles = _rows(sheet, text[max(0, found[0].start - 20_000) : found[0].start])
    _require_no_rows(titles, found[0].names)
    for heading, following in zip(found, [*found[1:], None], strict=True):
        end = following.start if following else len(text)
        next_titles: list[list[str]] = []
        while following and end > heading.end:  # The lines of text before a heading are its titles.
            start = max(text.rfind("\n", heading.end, end - 1) + 1, heading.end)
            if _is_data(split(text[start:end].rstrip("\n"), sheet.separator)) or len(next_titles) > 100:
                break
            next_titles, end = _rows(sheet, text[start:end]) + next_titles, start
        result.append(Table(titles, heading.names, sheet.block(heading.end, end, line)))
        titles, line = next_titles, line + text.count("\n", heading.end, following.end if following else heading.end)
    return result


def _without_padding(sheet: Sheet) -> Sheet:
    """Typists line columns up with several tabs. That is told from empty cells by every row being full."""
    if sheet.separator != "\t" or "\t\t" not in sheet.text:
        return sheet
    rows = (row for line in _lines(sheet.text, 0) if len(row := re.findall(r"[^\t]+", line[0])) > 1)
    heading = next(rows, [])
    if not headings.names_frequency(heading) or any(len(row) != len(heading) for row in rows):
        return sheet
    return Sheet(re.sub(r"(?m)^\t+|(\t)\t+", r"\1", sheet.text), sheet.decimal_mark)


def _rows(sheet: Sheet, text: str) -> list[list[str]]:
    separator = "\t" if sheet.separator == " " else sheet.separator
    return [split(line[0], separator) for line in _lines(text, 0)]


def _is_data(cells: list[str]) -> bool:
    return _figures(cells) >= 2


def _figures(cells: list[str]) -> int:
    """3 m and 10 m are headings."""
    return count_numbers([cell for cell in cells if not re.fullmatch(r"[\d.]+ ?m", cell)])


def _require_no_rows(titles: list[list[str]], names: list[str]) -> None:
    """Sorting a sheet with its heading leaves readings above it."""
    width = sum(map(bool, names))
    if titles and count_numbers(titles[-1]) == width == sum(map(bool, titles[-1])):
        raise BadInput("it has rows of numbers above its heading: move the heading to the top of the table.")


def _headings(sheet: Sheet) -> list[_Heading]:
    text, found = sheet.text, list[_Heading]()
    position = misses = 0
    # Only a line with a letter other than an exponent's can be a heading, and most lines have none.
    while letter := re.compile(r"[^\d\s.,;eE+\-\"|]").search(text, position):
        start = text.rfind("\n", 0, letter.start()) + 1
        position = text.find("\n", start) + 1 or len(text)
        line = text[start:position].rstrip("\n")
        if not headings.FREQUENCY_HINT.search(line[:2000]) or _is_data(split(line, sheet.separator)):
            continue
        if heading := _heading_at(sheet, start, found[-1].end if found else 0):
            found.append(heading)
            position = heading.end
        misses += not heading
        if len(found) > MAX_TABLES or misses > _REACH:
            raise BadInput(f"it holds more than {MAX_TABLES} tables, or mostly text: save the table on its own.")
    return found


def _heading_at(sheet: Sheet, start: int, floor: int) -> _Heading | None:
    """The heading whose frequency column is named on this line, if rows follow it."""
    lines = list(islice(_lines(sheet.text, start), 5))
    for count, line in enumerate(lines[1:], 1):
        first = split(line[0], sheet.separator)
        if not _figures(first):
            continue
        rows = [headings.heading_cells(above[0], sheet.separator, len(first)) for above in lines[:count]]
        if not headings.names_frequency(rows[0]) or any(_renames_frequency(row) for row in rows[1:]):
            return None
        frequency = next(i for i, cell in enumerate(rows[0]) if headings.describe(i, cell).role == "frequency")
        # A lone word in the first column, under the heading, is a title within the table.
        end = next(
            (lines[i].start() for i in range(1, count) if _is_subtitle(_rows(sheet, lines[i][0])[0])), line.start()
        )
        rows = [row for row, above in zip(rows, lines, strict=False) if above.start() < end]
        for _ in range(2):
            before = max(sheet.text.rfind("\n", floor, max(start - 1, 0)) + 1, floor)
            above = headings.heading_cells(sheet.text[before:start].rstrip("\n"), sheet.separator, len(first))
            if not headings.continues_heading(above, frequency):
                break
            rows, start = [above, *rows], before
        if sheet.separator == " ":
            rows = [_under_figures(row, first) for row in rows]
        if sheet.separator == " " and len({len(row) for row in rows}) > 1:
            raise BadInput("its headings do not line up with its columns: save it with tabs or commas between them.")
        names = headings.join_rows([row[:MAX_COLUMNS] for row in rows])
        if sum(map(bool, names)) < 2 and len(rows[0]) < 2:
            return None
        return _Heading(start, end, names)
    return None


def _under_figures(row: list[str], first: list[str]) -> list[str]:
    """Between blanks, a row of units has nothing under the columns of words, such as the line."""
    units = row[0].split() if len(row) == 1 else []
    if len(units) != count_numbers(first) or any(map(words.without_units, units)):
        return row
    return [units.pop(0) if number(cell) is not None else "" for cell in first]


def _renames_frequency(row: list[str]) -> bool:
    """A later row that names the frequency by more than its unit is the true heading, under a title."""
    return any(headings.describe(0, cell).says(headings.FREQUENCY) for cell in row)


def _is_subtitle(row: list[str]) -> bool:
    names_unit = words.unit_in(row[0]) or words.frequency_unit_in(row[0])
    return bool(row[0]) and not any(row[1:]) and not names_unit and "  " not in row[0]


def _bare_table(sheet: Sheet) -> Table:
    """A table that names no frequency column. The line above it is a heading if it has a cell for each column."""
    lines = list(islice(_lines(sheet.text, 0), _REACH))
    for i, line in enumerate(lines):
        cells = split(line[0], sheet.separator)
        filled = [cell for cell in cells if cell]
        if _is_data(cells) and number(filled[0]) is not None and 2 * count_numbers(cells) >= len(filled):
            above = headings.heading_cells(lines[i - 1][0], sheet.separator, len(cells)) if i else []
            names = above if [bool(cell) for cell in above[: len(cells)]] == [bool(cell) for cell in cells] else []
            titles = _rows(sheet, sheet.text[: lines[i - 1].start() if names else line.start()])
            block = sheet.block(line.start(), len(sheet.text), 1 + sheet.text.count("\n", 0, line.start()))
            return Table(titles, names[:MAX_COLUMNS], block)
    rows = (split(line[0], sheet.separator) for line in lines[:50])
    if any(headings.names_frequency(row[:1]) and count_numbers(row) > 2 for row in rows):
        raise NoTable("its frequencies run along a row: transpose the table, so that each has a row of its own.")
    begins = f", only text that begins {lines[0][0].strip()[:50]!r}" if lines else ""
    raise NoTable(f"it holds no rows of frequency and level{begins}: export the trace as CSV or ASCII.")
