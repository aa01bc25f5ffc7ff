"""Lines into cells and cells into numbers, with any separator, decimal mark and grouping of thousands."""

import csv
import re
from collections.abc import Sequence

from emclab.errors import BadInput

MAX_LINE = 20_000

_NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:[1-9]\d{0,2}(?:[ '_]\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d+)*\.?|[.,]\d+))(?P<exponent>e[-+]?\d+)?"
    r" ?(?P<unit>[kmg]?hz|db[^\s\d,;]*|ohms?|ω|[cm]?m|deg(?:rees)?|°|k|[nuμm]?v(?:/m)?|[pnuμm]?w)? ?[*!※]?",
    re.IGNORECASE | re.ASCII,
)
_MARK = re.compile(r"^(?:[*!※ ]+|(?:[x×]|pp) +)", re.IGNORECASE)
_SIMPLE = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{1,30})?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}


def split(line: str, separator: str) -> list[str]:
    """A line's cells, trimmed and unquoted. The separator " " stands for any run of blanks."""
    line = line[:MAX_LINE]
    if separator == " ":
        return [cell.strip('"').removesuffix(",") for cell in re.findall(r'"[^"]*"|\S+', line)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    return [cell.strip() for cell in cells or line.split(separator)]


def _match(cell: str) -> re.Match[str] | None:
    # Spreadsheets keep a number as text by writing '1.5 or ="1.5". A mark shows the worst row.
    return _NUMBER.fullmatch(_MARK.sub("", cell.strip("'=\""))) if len(cell) < 80 else None


def _either_way(match: re.Match[str]) -> bool:
    """1,234 may be a little over one, or over a thousand."""
    return not match["exponent"] and bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", match["digits"]))


def quantity(cell: str, decimal_mark: str | None = None) -> tuple[float, str] | None:
    """A cell's number and the unit typed after it. With no decimal mark given, a lone point or comma is one."""
    if decimal_mark != "," and _SIMPLE.fullmatch(cell):
        return float(cell), ""
    if not (match := _match(cell)):
        return None
    digits = match["digits"]
    if not digits.isdigit():
        digits = re.sub("[ '_]", "", digits)
        mark = decimal_mark if _either_way(match) else None
        mark = mark or _mark_shown(digits)
        if mark and _GROUPED[mark].fullmatch(digits):
            digits = digits.replace("," if mark == "." else ".", "")
    try:
        return float(digits.replace(",", ".") + (match["exponent"] or "")), match["unit"] or ""
    except ValueError:
        return None


def number(cell: str) -> float | None:
    found = quantity(cell)
    return found[0] if found else None


def count_numbers(cells: Sequence[str]) -> int:
    return sum(quantity(cell) is not None for cell in cells)


def rounding(cells: Sequence[str]) -> float:
    """Half of the last place that a column prints. Spreadsheets drop zeros at the end, so its longest figure tells."""
    places = (len(found[1]) for cell in cells if (found := re.search(r"[.,](\d+)", cell)))
    return 0.5 / 10.0 ** min(max(places, default=0), 12)


def _mark_shown(digits: str) -> str | None:
    """The last mark is the decimal one, unless it repeats."""
    marks = [character for character in digits if character in ".,"]
    if not marks:
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else "." if marks[-1] == "," else ","


def sample_lines(text: str, size: int = 6000) -> list[str]:
    """Whole lines from the start, the middle and the end."""
    if len(text) <= 4 * size:
        return text.split("\n")
    middle = len(text) // 2
    return [
        *text[:size].split("\n")[:-1],
        *text[middle : middle + size // 2].split("\n")[1:-1],
        *text[-size // 2 :].split("\n")[1:],
    ]


def find_separator(text: str) -> str:
    lines = [line[:MAX_LINE] for line in sample_lines(text) if re.search(r"\d", line)]
    lines = lines[:: len(lines) // 100 + 1]
    rows, fit = {}, {}
    for separator in "\t;|, ":
        table = (
            [split(line, separator) for line in lines if separator in line]
            if separator != " "
            else map(str.split, lines)
        )
        counted = [(count_numbers(cells), cells) for cells in table]
        rows[separator] = sum(count >= 2 for count, _ in counted)
        # Numbers, less the cells that a wrong separator leaves: digits that are no number.
        fit[separator] = sum(
            2 * count - sum(bool(re.search(r"\d", cell)) for cell in cells) for count, cells in counted if count >= 2
        )
    if not any(rows.values()):
        return max(",;\t", key=text[:6000].count)
    # Commas and blanks also occur within numbers, so they are the last resort.
    sure = max("\t;|", key=rows.__getitem__)
    if 2 * rows[sure] > max(rows.values()):
        return sure
    return max((separator for separator in ", " if rows[separator]), key=fit.__getitem__, default=sure)


def find_decimal_mark(columns: Sequence[Sequence[str]], separator: str) -> str | None:
    """The mark that the cells prove. None where they use both, and then 1,234 cannot be read."""
    if not any("," in cell for column in columns for cell in column) and any(
        "." in cell and _SIMPLE.fullmatch(cell) for column in columns[1:] for cell in column
    ):
        return "."
    proven, doubtful = set(), set()
    for index, column in enumerate(columns):
        for match in filter(None, map(_match, column)):
            if not (mark := _mark_shown(match["digits"])):
                continue
            # Only a frequency, which is the first of the columns, runs into thousands.
            if index == 0 and _either_way(match):
                doubtful.add(mark)
            elif quantity(match[0]):
                proven.add(mark)
    if proven:
        return proven.pop() if len(proven) == 1 else None
    if "," in doubtful:
        return "," if separator == ";" and "." not in doubtful else None
    whole = any(cell.isdigit() and len(cell) == 3 for cell in columns[0])
    return None if doubtful and separator == ";" and whole else "."


def require_plain(cell: str, line: int) -> None:
    """Refuses a number that depends on a decimal mark which is not known."""
    if (match := _match(cell)) and _either_way(match):
        raise BadInput(
            f"{cell!r} on line {line} may hold a decimal mark or a thousands separator: "
            "say which with --decimal-mark point or --decimal-mark comma."
        )
