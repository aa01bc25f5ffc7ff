"""Finds the tables in text of no known format: each one's titles, heading and rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from emclab.errors import BadInput
from emclab.readers import fixed_width, headings, words
from emclab.readers.cells import count_numbers, number, split
from emclab.readers.found import NoTable
from emclab.readers.sheet import COMMENT_SIGNS, MAX_COLUMNS, Block, Sheet

MAX_TABLES = 200
# How far into a file its first table is looked for, in lines.
_REACH = 2000
# In characters. A longer table is an instrument's, with nothing but a figure in each cell.
_LONGEST_TYPED = 200_000


@dataclass(frozen=True)
class Table:
    titles: list[list[str]]
    # Empty if it has no heading.
    names: list[str]
    block: Block
    # A heading whose words cannot be matched to the columns.
    unplaced: str = ""


@dataclass(frozen=True)
class _Heading:
    start: int
    end: int
    lines: list[str]
    # Of the first row under it.
    width: int


def _lines(text: str, start: int) -> Iterator[re.Match[str]]:
    """The lines that hold more than separators and rules."""
    return (line for line in re.compile(r"[^\n]+").finditer(text, start) if line[0].strip(' \t,;|"-=_+:'))


def tables(sheet: Sheet) -> list[Table]:
    sheet = _without_padding(sheet)
    text, found = sheet.text, _headings(sheet)
    if not found:
        return [_with_dittos_filled(_bare_table(sheet))]
    result, line = [], 1 + text.count("\n", 0, found[0].end)
    titles = _rows(sheet, text[max(0, found[0].start - 20_000) : found[0].start])
    for heading, following in zip(found, [*found[1:], None], strict=True):
        end = following.start if following else len(text)
        next_titles: list[list[str]] = []
        while following and end > heading.end:  # The lines of text before a heading are its titles.
            start = max(text.rfind("\n", heading.end, end - 1) + 1, heading.end)
            if _is_data(_unmarked(text[start:end].rstrip("\n"), sheet)) or len(next_titles) > 100:
                break
            next_titles, end = _rows(sheet, text[start:end]) + next_titles, start
        result.append(_table(titles, heading, sheet.block(heading.end, end, line)))
        titles, line = next_titles, line + text.count("\n", heading.end, following.end if following else heading.end)
    _require_no_rows(result[0].titles, result[0].names)
    return result


def _table(titles: list[list[str]], heading: _Heading, block: Block) -> Table:
    rows: list[list[str]] | None
    if block.separator == " ":
        # A mark of comment keeps its place, for the words after it.
        lines = [re.sub(r"^( *)[#!%]", r"\1 ", line.expandtabs()) for line in heading.lines]
        rows, block = fixed_width.cut(lines, replace(block, text=block.text.expandtabs()))
    else:
        rows = [headings.heading_cells(line, block.separator, heading.width) for line in heading.lines]
    if rows is None:
        return _with_dittos_filled(Table(titles, [], block, " ".join(heading.lines)))
    names = headings.join_rows([headings.before_notes(row)[:MAX_COLUMNS] for row in rows])
    return _with_suffixes_apart(_with_dittos_filled(Table(titles, names, block)))


def _with_dittos_filled(table: Table) -> Table:
    """A ditto mark stands for the cell in the row of figures above it."""
    block = table.block
    if len(block.text) > _LONGEST_TYPED or not words.DITTO.search(block.text):
        return table
    rows, above = [split(line, block.separator) for line in block.text.split("\n")], list[str]()
    for row in rows:
        row[: len(above)] = [old if words.DITTO.fullmatch(new) else new for old, new in zip(above, row, strict=False)]
        above = row if count_numbers(row) > 1 else above
    return replace(table, block=block.holding(rows))


def _with_suffixes_apart(table: Table) -> Table:
    """Some reports print the detector after the level, as 32.1 QP, and the polarisation after the height."""
    block = table.block
    for i, name in reversed(list(enumerate(table.names))):
        height = headings.describe(i, name).role == "height" and any(c[-1] in "HVhv" for c in block.column(i))
        suffixed = re.compile(rf"([-+\d.,]+) ?({'[hv]' if height else 'qp|pk|peak|avg?|average'})", re.I)
        if len(block.text) <= _LONGEST_TYPED and any(map(suffixed.fullmatch, block.column(i))):
            rows = [split(line, block.separator) for line in block.text.split("\n")]
            for row in (row for row in rows if len(row) > i):
                row[i : i + 1] = found.groups() if (found := suffixed.fullmatch(row[i])) else (row[i], "")
            block = block.holding(rows)
            names = [*table.names[: i + 1], "Polarisation" if height else "Detector", *table.names[i + 1 :]]
            table = replace(table, names=names, block=block)
    return table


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


def _unmarked(line: str, sheet: Sheet) -> list[str]:
    """A row of figures belongs to its table even behind a comment's sign. Whether it counts is settled there."""
    plain = split(line.lstrip(COMMENT_SIGNS), sheet.separator)
    wordy = any(number(cell) is None and words.without_units(cell) for cell in plain)
    return split(line, sheet.separator) if wordy else plain


def _is_data(cells: list[str]) -> bool:
    return headings.count_figures(cells) >= 2


def _require_no_rows(titles: list[list[str]], names: list[str]) -> None:
    """Sorting a sheet with its heading leaves readings above it."""
    width = sum(map(bool, names))
    if titles and width and count_numbers(titles[-1]) == width == sum(map(bool, titles[-1])):
        raise BadInput("it has rows of numbers above its heading: move the heading to the top of the table.")


def _headings(sheet: Sheet) -> list[_Heading]:
    text, found = sheet.text, list[_Heading]()
    position = misses = 0
    # Only a line with a letter other than an exponent's can be a heading, and most lines have none.
    while letter := re.compile(r"[^\d\s.,;eE+\-\"|]").search(text, position):
        start = text.rfind("\n", 0, letter.start()) + 1
        position = text.find("\n", start) + 1 or len(text)
        line = text[start:position].rstrip("\n")
        if not headings.FREQUENCY_HINT.search(line[:2000]):
            continue
        if _is_data(headings.before_notes(split(line, sheet.separator))):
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
    lines, blanks = list(islice(_lines(sheet.text, start), 7)), sheet.separator == " "
    count = next((i for i in range(1, len(lines)) if _begins_rows(split(lines[i][0], sheet.separator))), 0)
    if not count:
        return None
    width = len(split(lines[count][0], sheet.separator))

    def cells(line: str) -> list[str]:
        found = headings.heading_cells(line, sheet.separator, width)
        if blanks and len(found) < 2:  # Word by word, unless it is a title or a setting.
            found = [line] if re.search(r":|\d ?[kmg]?hz", line, re.I) else re.sub(r"\d+", "", line).split()
        return headings.before_notes(found)

    rows = [cells(line[0]) for line in lines[:count]]
    if len(rows[0]) < 2 or not headings.names_frequency(rows[0]) or any(map(_renames_frequency, rows[1:])):
        return None
    while count > 1 and _is_subtitle(lines[count - 1][0], sheet.separator):
        count -= 1
    frequency = next((i for i, cell in enumerate(rows[0]) if headings.describe(i, cell).role == "frequency"), 0)
    heading = [line[0] for line in lines[:count]]
    for _ in range(3):
        before = max(sheet.text.rfind("\n", floor, max(start - 1, 0)) + 1, floor)
        above = sheet.text[before:start].rstrip("\n")
        row = cells(above)
        if blanks:  # It leaves the place above the frequency empty.
            laid_out = above.startswith("  ") and ":" not in above and not re.search(r"\d ?[kmg]?hz", above, re.I)
            row = [""] * (frequency + 1) + above.split() if laid_out else row if len(row) == width else []
        if not headings.continues_heading(row, frequency):
            break
        heading, start = [above, *heading], before
    return _Heading(start, lines[count].start(), heading, width)


def _begins_rows(cells: list[str]) -> bool:
    """A heading's later rows may hold a figure too, such as the number of a standard."""
    figures = headings.count_figures(cells)
    return figures > 1 or (figures == 1 and (len(cells) < 4 or count_numbers(cells[:2]) > 0))


def _renames_frequency(row: list[str]) -> bool:
    """A later row that names the frequency by more than its unit is the true heading, under a title."""
    return any(headings.describe(0, cell).says(headings.FREQUENCY) for cell in row)


def _is_subtitle(line: str, separator: str) -> bool:
    """A lone phrase under the heading is a title within the table, if it is in the first column or names a line."""
    first, *rest = [line.rstrip()] if separator == " " else split(line, separator)
    if len(rest) > 3 and not first and len(lone := list(filter(None, rest))) == 1 and words.conditions_in(lone[0]):
        return True
    names_unit = words.unit_in(first) or (words.frequency_unit_in(first) and not re.search(r"\d", first))
    at_left = first[:1].strip() or words.conditions_in(first)
    return bool(at_left) and not any(rest) and not names_unit and "  " not in first.strip()


def _bare_table(sheet: Sheet) -> Table:
    """A table that names no frequency column. The line above it is a heading if it has a cell for each column."""
    lines = list(islice(_lines(sheet.text, 0), _REACH))
    for i, line in enumerate(lines):
        cells = _unmarked(line[0], sheet)
        filled = [cell for cell in cells if cell]
        if _is_data(cells) and number(filled[0]) is not None and 2 * count_numbers(cells) >= len(filled):
            above = headings.heading_cells(lines[i - 1][0], sheet.separator, len(cells)) if i else []
            names = above if [bool(cell) for cell in above[: len(cells)]] == [bool(cell) for cell in cells] else []
            titles = _rows(sheet, sheet.text[: lines[i - 1].start() if names else line.start()])
            block = sheet.block(line.start(), len(sheet.text), 1 + sheet.text.count("\n", 0, line.start()))
            if block.separator == " " and not names:
                block = fixed_width.cut([], replace(block, text=block.text.expandtabs()))[1]
            return Table(titles, names[:MAX_COLUMNS], block)
    rows = (split(line[0], sheet.separator) for line in lines[:50])
    if any(headings.names_frequency(row[:1]) and count_numbers(row) > 2 for row in rows):
        raise NoTable("its frequencies run along a row: transpose the table, so that each has a row of its own.")
    begins = f", only text that begins {lines[0][0].strip()[:50]!r}" if lines else ""
    raise NoTable(f"it holds no rows of frequency and level{begins}: export the trace as CSV or ASCII.")
