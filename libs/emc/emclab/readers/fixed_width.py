"""Tables with blanks between their columns: cut where the rows line up, and otherwise word by word."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from emclab.errors import BadInput
from emclab.readers import headings, words
from emclab.readers.cells import count_numbers, sample_lines, split
from emclab.readers.sheet import COMMENT_SIGNS, Block

Span = tuple[int, int]

# A longer table is a scan, whose rows are all full.
_LONGEST = 80_000
# What test software puts on its worst rows, after the row's number if it has one.
_MARK = re.compile(r"^( *(?:\d{1,3} +)?)(?:[*!※x×]+|(?<=\d )(?:#|pp|qp|av|pk)) +(?=[\d.])", re.I)
# It fills a column of figures though it is no number: a bound, a range such as 0-360, or a ditto mark.
_LIKE_A_FIGURE = re.compile(rf"[<>≤≦≥≧][-\d.,]+|{words.BAND.pattern}|{words.DITTO.pattern}")
_SIGN_APART = re.compile(r"(?<!\S)([<≤≦]|(?<!\d )[#%]) (?=\d)")
_WORDS = re.compile(r"\S+")
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(?:[kmg]?hz|db\S*|c?m|deg(?:rees)?)(?!\S))", re.I)
_PHRASES = re.compile(r"\S+(?: \S+)*")
# Headings that fill their columns have no blank between them, as in ReadAntenna.
_WORDS_RUN_TOGETHER = re.compile(r"[A-Z][a-z]{2,}(?=[A-Z][a-z]{2})|\S+")


def cut(heading: list[str], block: Block) -> tuple[list[list[str]] | None, Block]:
    """The cells of the heading's lines, or None if they fit the columns in no way, and the rows to go with them."""
    short = len(block.text) <= _LONGEST
    lines = block.text.split("\n") if short else sample_lines(block.text)
    lines = [re.sub(r'(?<!\S)"(?!\S)', "”", _SIGN_APART.sub(r" \1", line)) for line in lines]
    figures = [_count_figures(line.split()) for line in lines]
    most = max(figures)
    rows = {i: line for i, line in enumerate(lines) if _is_row(line, figures[i], most)}
    marked = sum(bool(_MARK.match(row)) for row in rows.values())
    plain = {i: _MARK.sub(r"\1", row) if short and marked < len(rows) else row for i, row in rows.items()}
    plain = {i: re.sub(r"(?i)\b(?:line|phase) 1(?!\S)", "L1", row) for i, row in plain.items()}  # This 1 is no value.
    cells = {i: split(row.lstrip(COMMENT_SIGNS), " ") for i, row in plain.items()}
    # A word before only some rows, as a merged cell leaves it, would shift the others.
    leading = {i: next((n for n, cell in enumerate(row) if _count_figures([cell])), 0) for i, row in cells.items()}
    values = {
        i: _count_figures(row) + sum(not cell.strip("-") for cell in row[leading[i] :]) for i, row in cells.items()
    }
    even = len(set(values.values())) < 2 and len(set(leading.values())) < 2
    counted = _counted(heading, next(iter(cells.values()), []))
    padded = any(re.search("^ |  ", line) for line in [*heading, *rows.values()])  # Or else words line up by chance.
    # 48.2 dBuV is one cell, unless the units have headings of their own.
    united = bool(heading) and not re.search("(?i)unit|単位", "".join(heading))
    for wide in _likely_widths(heading, list(rows.values())) if short and rows and (heading or not even) else ():
        shown = {i: _widened(row) if wide else row for i, row in rows.items()}
        spans = _spans([_BEFORE_UNIT.sub("_", row) if united else row for row in shown.values()])
        grid = {i: [row[start:end].replace("\0", "").strip() for start, end in spans] for i, row in shown.items()}
        if any(count_numbers(cell.split()) > 1 for row in grid.values() for cell in row if " " in cell):
            continue
        numeric = [_count_figures(column) > 0 for column in zip(*grid.values(), strict=True)]
        placed, flush = _placed([_widened(line) if wide else line for line in heading], spans, numeric)
        if placed and ((flush and padded) or not even or not counted):
            return placed, block.holding(grid.get(i, [line.strip()]) for i, line in enumerate(lines))
    if not short:
        return counted, block
    usual = Counter(values.values()).most_common(1)
    readings = [i for i in rows if not words.TOTAL.match(lines[i])]
    lead = max((leading[i] for i in readings if not words.SUMMARY.fullmatch(cells[i][0])), default=0)
    if lacking := [i for i in readings if values[i] < usual[0][0] or leading[i] < lead]:
        raise BadInput(
            f"line {block.first_line + lacking[0]} lacks a value, and nothing shows which: write --- in its place, "
            "or put tabs between the columns."
        )
    # A line of text is one cell, whatever figures it holds.
    text = "\n".join(plain.get(i, line and '"' + line.replace('"', "") + '"') for i, line in enumerate(lines))
    return counted, replace(block, text=text)


def _count_figures(cells: Sequence[str]) -> int:
    return count_numbers(cells) + sum(bool(_LIKE_A_FIGURE.fullmatch(cell)) for cell in cells)


def _is_row(line: str, figures: int, most: int) -> bool:
    """Not a sub-heading, a footnote or a comment, though these may hold a figure or two."""
    if not figures or re.match(r"\s*[#!%/]++\s*[^\d\s]", line):
        return False
    prose = len(re.findall(r"[^\W\d]{2,}", line)) > 1
    if figures < most and re.match(r"\s*\(?\d{1,2}[.)] ?(?:[^\W\d]+[ ,]+){3}", line):  # A numbered remark.
        return False
    return 2 * figures >= most + prose or (bool(re.match(r"\W*\d", line)) and not (figures == 1 and prose))


def _widened(line: str) -> str:
    """A Japanese character is printed two places wide."""
    return "".join(each + "\0" * (unicodedata.east_asian_width(each) == "W") for each in line)


def _likely_widths(heading: list[str], rows: list[str]) -> list[bool]:
    """Whether Japanese characters were padded as two places or as one: first the way that lines the headings up."""

    def misfit(wide: bool) -> float:
        spans = _spans([_widened(row) if wide else row for row in rows])
        phrases = (found.span() for line in heading for found in _PHRASES.finditer(_widened(line) if wide else line))
        return sum(min(min(abs(a - c), abs(b - d), abs(a + b - c - d) / 2) for c, d in spans) for a, b in phrases)

    return [False] if all(map(str.isascii, heading + rows)) else sorted((True, False), key=misfit)


def _spans(rows: list[str]) -> list[Span]:
    """The stretches between the places where every row has a blank."""
    filled = [" "] * max(map(len, rows))
    for start, end in {word.span() for row in rows for word in re.finditer(r"\S+", row)}:
        filled[start:end] = "x" * (end - start)
    return [run.span() for run in re.finditer("x+", "".join(filled))]


def _overlap(one: Span, other: Span) -> int:
    """Negative by the gap between them, where they do not meet."""
    return min(one[1], other[1]) - max(one[0], other[0])


def _placed(heading: list[str], spans: list[Span], numeric: list[bool]) -> tuple[list[list[str]] | None, bool]:
    """Each word above its column, and whether every column of figures ends or begins exactly where a word does."""
    grid, starts, ends = [], set[int](), set[int]()
    for line in heading:
        cells = [""] * len(spans)
        phrases = [(found.span(), found[0]) for found in _PHRASES.finditer(line)]
        for phrase, text in phrases:
            under = [i for i, span in enumerate(spans) if _overlap(phrase, span) > 0]
            nearest = max(range(len(spans)), key=lambda i: _overlap(phrase, spans[i]))
            if not under and any(_overlap(other, spans[nearest]) > 0 for other, _ in phrases):
                continue  # It heads a column that is empty.
            words_in = _WORDS_RUN_TOGETHER if len(under) > 1 else _WORDS
            found = [(phrase[0] + word.start(), phrase[0] + word.end()) for word in words_in.finditer(text)]
            starts, ends = starts | {start for start, _ in found}, ends | {end for _, end in found}
            for word in found:
                column = _column_of(word, found, {i: spans[i] for i in under or [nearest]})
                cells[column] = f"{cells[column]} {line[slice(*word)]}".replace("\0", "").strip()
        grid.append(cells)
    names = [" ".join(column).strip() for column in zip(*grid, strict=True)]
    first = next((i for i, name in enumerate(names) if headings.describe(i, name).role == "frequency"), None)
    wanted = [i for i in range(first or 0, len(spans)) if numeric[i]]
    if heading and (first not in wanted or not all(names[i] for i in wanted)):
        return None, False
    flush = all(spans[i][0] in starts or spans[i][1] in ends for i in wanted)
    # A heading that is typed with single blanks over rows that are spread out is not laid out at all.
    return (grid or [[]]) if flush or all("  " in line for line in heading) else None, flush


def _column_of(word: Span, phrase: list[Span], spans: dict[int, Span]) -> int:
    """A word between two columns belongs to the next one, if the one before has ended with a word of its own."""
    best = max(spans, key=lambda i: _overlap(word, spans[i]))
    before = [i for i, span in spans.items() if span[1] <= word[0]]
    after = [i for i, span in spans.items() if span[0] >= word[1]]
    if _overlap(word, spans[best]) <= 0 and before and after:
        ragged_left = all(span[1] in {end for _, end in phrase} for span in spans.values())
        ragged_right = all(span[0] in {start for start, _ in phrase} for span in spans.values())
        if ragged_left != ragged_right:
            return after[0] if ragged_left else before[-1]
    return best


def _counted(heading: list[str], first: list[str]) -> list[list[str]] | None:
    """The heading's lines, if each has a cell for every column. A row of units has none under a column of words."""
    grid = []
    for line in heading:
        cells, units = headings.heading_cells(line, " ", len(first)), line.split()
        if len(units) == count_numbers(first) < len(first) and not any(map(words.without_units, units)):
            cells = [units.pop(0) if count_numbers([cell]) else "" for cell in first]
        grid.append(cells)
    if any(len(cells) != len(first) for cells in grid):
        return None
    # The count may agree by chance, where one column is empty and another has no heading.
    for name, cell in zip(map(" ".join, zip(*grid, strict=True)), first, strict=False):
        column = headings.describe(0, name)
        if (column.role in ("limit", "margin") and words.detector_named(cell)) or (
            column.says(r"^(mk|mark)") and "." in cell
        ):
            return None
    return grid
