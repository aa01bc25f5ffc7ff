"""Which of a table's columns are its subject, by their headings, their cells and their sums."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from emclab.errors import BadInput
from emclab.names import Text
from emclab.readers import headings, words
from emclab.readers.arithmetic import alike
from emclab.readers.cells import count_numbers, number
from emclab.readers.figures import Figures
from emclab.readers.found import Content, Found
from emclab.readers.headings import Column, Role
from emclab.readers.layout import Table
from emclab.readers.sheet import Block


class TableOfBands(BadInput):
    """Its rows are ranges of frequency, as those of limits and of a receiver's settings are."""


def _role_of_words(column: Column, cells: set[str], columns: list[Column]) -> Role:
    """A column of words, whatever its heading ("Remark", "LISN"), may name the detector, line or polarisation."""
    cells = {cell for cell in cells if cell.strip("-/ ")}
    # P may mean pass, and A a class.
    letters = column.says(r"type|mode|p qp? a") or "q" in map(words.fold, cells)
    detectors = [words.detector_named(cell) if len(cell) > 1 or letters else None for cell in cells]
    measured = [c for c in columns if c.role == "level" and c is not column]
    if cells and 2 * sum(map(bool, detectors)) > len(cells) and not (measured and all(c.detector for c in measured)):
        return "detector"
    # A lone N may mean no, and a lone V volts.
    telling = len(cells) > 1 or any(len(cell) > 1 or cell in "LH" for cell in cells)
    if telling and all(map(words.line_named, cells)):
        return "line"
    return "polarisation" if telling and all(len(c) < 12 and words.polarisation_named(c) for c in cells) else "other"


def _figures(block: Block, column: Column) -> list[float]:
    return [value for cell in block.column(column.index) if (value := number(cell)) is not None]


def describe_columns(table: Table) -> list[Column]:
    block = table.block
    columns = [headings.describe(i, name) for i, name in enumerate(table.names or [""] * block.width)]
    columns += [Column(i, "", "other", None, None) for i in range(len(columns), _unheaded_words(table))]
    rows = block.numeric_rows
    for i, column in enumerate(columns):
        cells = [row[i] for row in rows if i < len(row) and row[i]]
        has_figures = any(number(cell) is not None for cell in cells)
        if column.name == "-" or not cells or (column.role in ("detector", "polarisation", "overload")):
            continue
        if column.role == "bandwidth" and any(cell[0].isdigit() for cell in cells):  # As in 120 kHz/300 kHz.
            continue
        if column.role == "line":  # "Phase" may hold degrees.
            columns[i] = replace(column, role="other") if has_figures else column
        elif not has_figures and (column.role not in ("level", "frequency") or not (column.unit or column.detector)):
            columns[i] = replace(column, role=_role_of_words(column, set(cells), columns))  # "Result" may hold PASS.
        elif not has_figures and (role := _role_of_words(column, set(cells), columns)) != "other":
            columns[i] = replace(column, role=role)
        elif column.unit is None and _in_volts(column, _figures(block, column), columns):
            columns[i] = replace(column, role="level", unit="V")
    _refuse_bands(columns, block)
    if not any(column.role == "frequency" for column in columns):
        numeric = [c for c in columns if c.role == "unknown" and count_numbers(block.column(c.index))]
        first = [row[c.index] for c in numeric[:1] for row in rows if len(row) > c.index]
        # The number of a scan's range repeats itself.
        ranges = len(set(first)) < len(first) and all(len(cell) == 1 for cell in first)
        if len(numeric) > 2 and (ranges or counts_rows(first)):
            following = _figures(block, numeric[1])
            # Levels do not rise for long, nor to such figures.
            if following != sorted(following) or (len(set(following)) < 6 and following[-1] < 500):
                raise BadInput(f"its first column may hold row numbers or frequencies: {headings.NAME_THEM}")
            columns[numeric[0].index] = replace(numeric.pop(0), role="other")
        if numeric:
            columns[numeric[0].index] = replace(numeric[0], role="frequency")
    return columns


def _unheaded_words(table: Table) -> int:
    """How far the columns reach, with those of words after the last that has a heading or a figure."""
    start = len(table.names) or table.block.width
    beyond = (table.block.column(i) for i in range(start, start + 3))
    return start + next((i for i, cells in enumerate(beyond) if not cells or count_numbers(cells)), 3)


def counts_rows(cells: list[str]) -> bool:
    first = [cell.partition(" ")[0] for cell in cells[:20]]
    return len(first) > 1 and any(first == [str(start + i) for i in range(len(first))] for start in (0, 1))


def _in_volts(column: Column, values: list[float], columns: list[Column]) -> bool:
    """V is the vertical polarisation beside an H, or above figures that can be decibels."""
    small = bool(values) and min(values) >= 0 and max(values) < 10 and min(values) < 1
    lettered = column.role in ("level", "unknown") and column.says(words.word("v"))
    return lettered and small and not any(other.says(words.word("h")) for other in columns)


def _refuse_bands(columns: list[Column], block: Block) -> None:
    own = [c for c in columns if c.role == "frequency" and not c.says(f"{headings.FROM}|{headings.TO}")]
    for low, high in pairwise(column for column in columns[:4] if column.role not in ("level", "factor", "limit")):
        starts, stops = _figures(block, low), _figures(block, high)
        chained = len(starts) > 1 + (high.role == "unknown") and starts[1:] == stops[:-1] and len(columns) > 2
        headed = low.says(headings.FROM) and high.says(headings.TO) and len(starts) == len(stops) > 0
        if (chained or headed) and not set(own) - {low, high} and all(np.less(starts, stops[: len(starts)] or 0)):
            raise TableOfBands(f"its rows are bands, {words.NO_BANDS}")


def choose(found: Found, columns: list[Column], block: Block, figures: Figures) -> tuple[Content, list[Column]]:
    """The columns that are the table's subject. Limits, margins and factors beside readings are not."""
    by_role: defaultdict[Role, list[Column]] = defaultdict(list)
    for column in columns:
        by_role[column.role].append(column)
    first = by_role["frequency"][0].index
    unknown = [c for c in by_role["unknown"] if count_numbers(block.column(c.index)) and (c.name or c.index > first)]
    levels = by_role["level"]
    if any(column.unit and column.unit != "dB" for column in levels):
        # Beside a detector's level, a column of its name in plain dB is its margin.
        measured = {None, *(column.detector for column in levels if column.unit not in (None, "dB"))}
        levels = [
            column
            for column in levels
            if column.unit not in (None, "dB")
            or column.detector not in measured
            or (column.detector and not column.unit)
        ]
    read_off = (c.detector or c.unit not in (None, "dB", "ohm") or c.says(headings.RAW) for c in levels)
    if by_role["factor"] and not by_role["reading"] and not (levels and by_role["margin"]) and not any(read_off):
        return "calibration", sorted(by_role["factor"] + levels, key=lambda column: column.index)
    if unknown and all(column.says(words.AMBIENT) and not (column.unit or column.detector) for column in levels):
        named = [column for column in unknown if column.unit] or [column for column in unknown if column.name]
        return "table", sorted((named or unknown) + levels, key=lambda column: column.index)
    if not levels:
        return "limit", by_role["limit"]
    if unknown:
        left_out(found, unknown)
    corrected = _corrected(found, levels, by_role, figures)
    return "readings" if any(c.detector or c.unit not in (None, "dB") for c in levels) else "table", corrected


def left_out(found: Found, columns: list[Column]) -> None:
    names = ", ".join(column.name or f"#{column.index + 1}" for column in columns)
    found.warnings.append(
        Text(
            f"Columns that name no level were left out: {names}.", f"レベルを示さない列は読み込んでいません: {names}。"
        )
    )


def _corrected(found: Found, levels: list[Column], by_role: dict[Role, list[Column]], figures: Figures) -> list[Column]:
    """The levels, less those that only their headings show to be a meter's readings: no sum leads from them."""
    factors = by_role["factor"]
    raw = [column for column in levels if headings.finality(column) < 0]
    results = [column for column in levels if column.says(headings.RESULT) and column not in raw]
    if results and not (raw or by_role["reading"]) and (factors or results[0].says("corrected|補正後")):
        raw = [column for column in levels if column not in results and not column.says(words.AMBIENT)]
    # A receiver's voltage, beside the field strength that the margin is taken from.
    fields = [column for column in levels if column.unit == "dBuV/m"]
    for level, _, _ in figures.fitting(fields, by_role["limit"][:6], by_role["margin"][:6]):
        raw += [c for c in levels if c.unit in ("dBuV", "dBm") and alike(c, level) and c not in raw]
    rest = [column for column in levels if column not in raw]
    if not rest or not (raw or by_role["reading"]):
        return levels
    if len(raw) == len(rest):
        rest = [replace(c, detector=c.detector or r.detector) for r, c in zip(raw, rest, strict=True)]
    if lost := {column.detector for column in raw} - {column.detector for column in rest} - {None}:
        raise BadInput(
            f"it has corrected levels, but for {', '.join(sorted(map(str, lost)))} only a meter's readings: "
            f"give every detector's result, or {headings.NAME_THEM}"
        )
    between = f"those between {(raw + by_role['reading'])[0].name} and {rest[0].name}"
    found.claimed_corrections += [column.name or f"column {column.index + 1}" for column in factors] or [between]
    return rest


def is_limit_line(titles: list[list[str]], chosen: list[Column], figures: Figures) -> bool:
    """A few corners with flat stretches between them, under a title that says so or with a step at one frequency."""
    said = [words.without_units(row[0]) for row in titles if not any(row[1:]) and not re.search("[:=]", row[0])]
    if len(figures.frequencies) > 40 or any(re.search(f"{headings.MEASURED}|scan", title) for title in said):
        return False
    flat = np.all([np.diff(figures[column]) == 0 for column in chosen], axis=0)
    # Some programs need rising frequencies, so a step is typed as 230 and 230.001.
    frequencies = np.array([number(cell) for cell in figures.frequencies], float)
    upright = abs(np.diff(frequencies)) <= 1e-3 * frequencies[1:]
    stepped = (upright[1:-1] & flat[:-2] & ~flat[1:-1] & flat[2:]).any() and chosen[0].unit not in (None, "dB", "dB/m")
    titled = [title for title in said if re.search(headings.LIMIT, title)]
    plainly = any(re.fullmatch(r"limit ?(line|values?)?s?|限度値|許容値", title) for title in titled)
    return bool(stepped or (titled and flat.any()) or (plainly and len(said) == 1))
