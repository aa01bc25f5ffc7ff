"""A file's text as blocks of numeric rows, and the settings between them. Every format reads its numbers here."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from emclab.errors import BadInput
from emclab.measurement import Floats
from emclab.readers import cells, words
from emclab.readers.cells import count_numbers, quantity, split
from emclab.units import HERTZ

MAX_COLUMNS = 200
MAX_VALUES = 100_000_000
COMMENT_SIGNS = "#!%/ "
_MAX_SECTIONS = 200
_CHUNK = 1 << 18
_NO_VALUE = re.compile(r"[-_*/. ー]*|[-+]?(nan|inf(inity)?)|#?n[/.]?a\.?|null|none|#[a-z/0]+[!?]|なし|未測定", re.I)
# Not a row's number (#1), nor what a spreadsheet leaves of a value (#N/A, #REF!, ####).
_COMMENT = re.compile(r"\s*(!|//|%|#(?!\d+[,;\s]|N/A|[A-Z/0]+[!?]|#+[,;\t]))")


@dataclass
class Rows:
    """What a block holds in the columns that were asked for."""

    frequency: Floats
    levels: list[Floats]
    labels: list[list[str]]
    # Units typed into the cells: "Hz" if the frequencies had any, and by level column the one that it had.
    frequency_unit: str | None
    units: dict[int, str]
    overloaded: list[int]
    # Lines of text among the rows, each with the number of rows before it.
    notes: list[tuple[int, str]]
    # The numbers of the lines with a level such as <30.2.
    bounded: list[int]


@dataclass(frozen=True)
class Block:
    text: str
    first_line: int
    separator: str
    decimal_mark: str | None

    @cached_property
    def sample(self) -> list[list[str]]:
        """The cells of some of its rows."""
        rows = (split(line, self.separator) for line in cells.sample_lines(self.text, 3000))
        return [row for row in rows if any(row)]

    @cached_property
    def numeric_rows(self) -> list[list[str]]:
        """The sample without its sub-headings and notes."""
        return [row for row in self.sample if count_numbers(row[:30]) > 1]

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.sample if index < len(row) and row[index]]

    def holding(self, rows: Iterable[Sequence[str]]) -> "Block":
        """With these cells in place of its own, line for line."""
        lines = ("\t".join(cell.replace("\t", " ") for cell in row) for row in rows)
        return replace(self, text="\n".join(lines), separator="\t")

    @cached_property
    def width(self) -> int:
        """Up to the last column that holds a number."""
        width = 0
        for row in self.sample:
            width = max((i + 1 for i in range(width, len(row)) if quantity(row[i])), default=width)
        if width > MAX_COLUMNS:
            raise BadInput(f"it has more than {MAX_COLUMNS} columns: put each frequency on a row of its own.")
        return width

    def read(
        self,
        frequency: int,
        levels: Sequence[int],
        labels: Sequence[int] = (),
        *,
        width: int | None = None,
        frequency_unit: str | None = None,
    ) -> Rows:
        """The columns of these numbers. A row with a number beyond `width` cells has slipped, and is refused."""
        wanted = [frequency, *levels]
        if self.text.count("\n") * len(wanted) > MAX_VALUES:
            raise BadInput(f"it is over the limit of {MAX_VALUES:,} values: export fewer traces at a time.")
        mark = self.decimal_mark or cells.find_decimal_mark([self.column(i) for i in wanted], self.separator)
        reader = _RowReader(self.separator, mark, wanted, labels, width or max(self.width, max(wanted) + 1))
        parts, start, line = [np.empty((0, len(wanted)))], 0, self.first_line
        while start < len(self.text):
            end = self.text.find("\n", start + _CHUNK) + 1 or len(self.text)
            chunk = self.text[start:end]
            part = None if labels else reader.in_bulk(chunk)
            parts.append(reader.one_by_one(chunk, line) if part is None else part)
            reader.count += len(parts[-1])
            start, line = end, line + chunk.count("\n")
        table = [np.concatenate([part[:, i] for part in parts]) for i in range(len(wanted))]
        if reader.scales:
            if frequency_unit is None and len(reader.scales) < reader.count:
                raise BadInput("only some of its frequencies have a unit: give each one, or put it in the heading.")
            scale = np.full(reader.count, HERTZ[(frequency_unit or "Hz").lower()])
            scale[list(reader.scales)] = list(reader.scales.values())
            table[0], frequency_unit = table[0] * scale, "Hz"
        remarks = reader.units, reader.overloaded, reader.notes, reader.bounded
        return Rows(table[0], table[1:], reader.texts, frequency_unit, *remarks)


@dataclass
class _RowReader:
    separator: str
    decimal_mark: str | None
    wanted: list[int]
    labels: Sequence[int]
    width: int
    count: int = 0
    scales: dict[int, float] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
    overloaded: list[int] = field(default_factory=list)
    notes: list[tuple[int, str]] = field(default_factory=list)
    bounded: list[int] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.texts: list[list[str]] = [[] for _ in self.labels]

    def in_bulk(self, chunk: str) -> Floats | None:
        """NumPy's reading of regular rows, or None if any needs a closer look."""
        if self.decimal_mark is None or '"' in chunk or not chunk.strip():
            return None
        if any(mark in chunk for mark in "#!%"):
            return None
        if any(letter in chunk for letter in "oOuU過合") and (
            words.OVERLOAD.search(chunk) or words.TOTAL.search(chunk)
        ):
            return None
        if self.decimal_mark == ",":
            if "." in chunk or self.separator == ",":
                return None
            chunk = chunk.replace(",", ".")
        lines = chunk.strip("\n").split("\n")
        first = split(lines[0], self.separator)
        cell_count = len(chunk.split()) if self.separator == " " else chunk.count(self.separator) + len(lines)
        if cell_count != len(lines) * len(first) or count_numbers(first[self.width :]):
            return None
        try:
            table = np.loadtxt(
                lines, delimiter=self.separator.strip(" ") or None, usecols=self.wanted, comments=None, ndmin=2
            )
        except ValueError:
            return None
        return table if np.isfinite(table[:, 0]).all() else None

    def one_by_one(self, chunk: str, first_line: int) -> Floats:
        table: list[list[float]] = []
        needed = max([*self.wanted, *self.labels]) + 1
        for line_number, line in enumerate(chunk.split("\n"), first_line):
            row = split(line, self.separator)
            if not any(row) or words.TOTAL.match(line):
                continue
            index, found = self.count + len(table), len(row)
            row += [""] * (needed - found)
            frequency = quantity(row[self.wanted[0]], self.decimal_mark)
            marked = len(row[0]) == 1 and self.wanted[0] > 0 and self.separator != " "  # In a column of marks.
            # Among results, ! marks a reading over its limit.
            marked |= bool(self.labels) and line.lstrip().startswith("!") and self._has_levels(row)
            if frequency is None or (_COMMENT.match(line) and not marked):
                self._pass_over(line, row, line_number)
                self.notes.append((index, " ".join(filter(None, row))))
                continue
            if _spills(row[self.width :]) or (self.separator == " " and found <= max(self.wanted)):
                raise BadInput(
                    f"line {line_number} ({_short(line)}) does not fit the table's {self.width} columns: "
                    "mend the row, or save the table with another separator."
                )
            if self.decimal_mark is None:
                cells.require_plain(row[self.wanted[0]], line_number)
            if unit := frequency[1].lower():
                if not (scale := HERTZ.get(unit) or HERTZ.get(unit + "hz")):
                    raise BadInput(f"{row[self.wanted[0]]!r} on line {line_number} is no frequency: mend the row.")
                self.scales[index] = scale
            if words.OVERLOAD.search(line):
                self.overloaded.append(index)
            table.append([frequency[0], *(self._level(row, i, line_number) for i in self.wanted[1:])])
            for texts, column in zip(self.texts, self.labels, strict=True):
                texts.append(row[column])
        return np.array(table).reshape(-1, len(self.wanted))

    def _level(self, row: list[str], column: int, line_number: int) -> float:
        cell = row[column]
        found = quantity(cell, self.decimal_mark)
        if found is None:
            cell = words.OVERLOAD.sub("", cell).replace("()", "").strip()
            if _NO_VALUE.fullmatch(cell):
                return math.nan
            found = quantity(cell.lstrip("<≤≦"), self.decimal_mark)
            self.bounded += [line_number] * (cell[0] in "<≤≦")
        if found is None:
            raise BadInput(
                f"{_short(row[column])} on line {line_number} is not a number: "
                "write the figure, or --- if nothing was measured."
            )
        if found[1] and words.unit_in(self.units.setdefault(column, found[1])) != words.unit_in(found[1]):
            raise BadInput(f"the unit changes to {found[1]} on line {line_number}: keep one unit to a column.")
        return found[0]

    def _has_levels(self, row: list[str]) -> bool:
        return count_numbers([row[i] for i in self.wanted[1:]]) > 0

    def _pass_over(self, line: str, row: list[str], line_number: int) -> None:
        """A line with no frequency may be a note or a total, but no reading is ever dropped."""
        frequency, has_levels = row[self.wanted[0]], self._has_levels(row)
        if _COMMENT.match(line):
            plain = split(line.lstrip(COMMENT_SIGNS), self.separator) + [""] * len(row)
            if quantity(plain[self.wanted[0]]) and self._has_levels(plain):
                raise BadInput(
                    f"line {line_number} ({_short(line)}) may be a marked reading or one that was struck out: "
                    "remove the mark before it, or delete the row."
                )
            return
        if has_levels and words.BAND.fullmatch(frequency):
            raise BadInput(f"line {line_number} ({_short(line)}) is a band, {words.NO_BANDS}")
        split_otherwise = not re.search(r"[^-+\d.,;eE\s]", line) and len(re.findall(r"[^\s,;]+", line)) > 1
        split_otherwise &= bool(re.search(r"\d", line))
        split_otherwise &= count_numbers(row) < sum(map(bool, row))  # A table beside this one may be longer.
        if split_otherwise or (has_levels and not any(map(words.SUMMARY.fullmatch, row))):
            raise BadInput(f"line {line_number} ({_short(line)}) has no readable frequency: mend or delete the row.")


def _spills(beyond: list[str]) -> bool:
    """Whether the cells past a table's last column begin with a number, and so are no note."""
    return quantity(next(filter(None, beyond), "")) is not None


def _short(text: str) -> str:
    return repr(text.strip()[:60])


class Settings(dict[str, list[str]]):
    """`key, value…` rows by their key in lower case. Of a repeated key the last counts."""

    def __init__(self, rows: Sequence[Sequence[str]] = ()) -> None:
        super().__init__((row[0].lower().rstrip(": "), list(row[1:])) for row in rows if row)

    def text(self, *keys: str, index: int = 0) -> str:
        """The value of the first of these keys that has one."""
        values = (self[key][index] for key in keys if len(self.get(key, ())) > index)
        return next((value for value in values if value.strip("- ")), "")

    def number(self, *keys: str) -> float | None:
        found = cells.number(self.text(*keys))
        return found if found is not None and math.isfinite(found) else None

    def hertz(self, *keys: str) -> float | None:
        """A frequency, whose unit may follow in its own cell or the next."""
        unit = words.frequency_unit_in(f"{self.text(*keys)} {self.text(*keys, index=1)}") or "Hz"
        return (self.number(*keys) or 0) * HERTZ[unit.lower()] or None


@dataclass(frozen=True)
class Section:
    """Rows of text, and the rows of numbers that follow them. The last section may have no numbers."""

    above: list[list[str]]
    block: Block

    @cached_property
    def settings(self) -> Settings:
        return Settings(self.above)


@dataclass(frozen=True)
class Sheet:
    """Tidied text. `decimal_mark` is set where the user, or a workbook, has settled it."""

    text: str
    decimal_mark: str | None = None
    # As in ReadOptions.
    columns: str | None = None

    @cached_property
    def separator(self) -> str:
        return cells.find_separator(self.text)

    @cached_property
    def head(self) -> str:
        """The first lines, by which a format is known: in lower case, with commas between unquoted cells."""
        lines = (
            re.sub(r" *[,;\t|] *", ",", line).strip(", ") for line in self.text[:6000].replace('"', "").split("\n")
        )
        return "".join(f"{line.lower()}\n" for line in lines if line and not line.lower().startswith("sep="))

    def block(self, start: int, end: int, first_line: int) -> Block:
        return Block(self.text[start:end], first_line, self.separator, self.decimal_mark)

    def ends_within_a_row(self) -> bool:
        """Whether the text stops, with no line end, in a row that lacks what all the rows before it have."""

        def shape(row: list[str]) -> tuple[int, bool, int]:
            return len(row), bool(re.search("[.,]", row[-1])), len(row[-1].lower().partition("e")[2])

        lines = self.text[-10_000:].split("\n")[-50:]
        *before, last = ([cell for cell in split(line, self.separator) if cell] or [""] for line in lines)
        if not re.match(r"\s*[-+]?\d", lines[-1]):
            return False
        if len(before) > 10 and len(shapes := set(map(shape, before[1:]))) == 1 and shape(last) < min(shapes):
            return True
        # Among few or uneven rows only a lost digit tells: 4 is left of 41.7, far under every other row's figure.
        others = [value for row in before if len(row) == len(last) and (value := cells.number(row[-1])) is not None]
        digits = last[-1]
        return (
            digits.isdecimal()
            and len(digits) < 3
            and min(others, default=0) >= max(10 ** len(digits), int(digits) + 15)
        )

    def sections(self) -> Iterator[Section]:
        """The file cut before each run of lines that do not begin with a number."""
        separator = r"[ \t,]" if self.separator == " " else re.escape(self.separator)
        numeric = rf"[ \t]*+\"?[-+]?[.,]?\d[\d.,]{{0,60}}(?:[eE][-+]?\d+)?\"? *{separator}"
        prose = re.compile(rf"\n(?!{numeric})[ \t,;\"]*+[^\n]++")
        above: list[list[str]] = []
        position, line, count = 0, 1, 0
        for match in prose.finditer("\n" + self.text):
            start, end = match.start(), match.end()
            between = self.text[position:start]
            if re.search(r"\d", between):
                yield Section(above, self.block(position, start, line))
                above, count = [], count + 1
                if count > _MAX_SECTIONS:
                    raise BadInput(f"it holds more than {_MAX_SECTIONS} blocks of rows: export fewer traces at a time.")
            above.append(split(match[0][1:], self.separator))
            position, line = end, line + between.count("\n") + 1
        if above or re.search(r"\d", self.text[position:]):
            yield Section(above, self.block(position, len(self.text), line))
