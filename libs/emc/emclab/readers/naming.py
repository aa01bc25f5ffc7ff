"""Names a table's columns: by the user's word, or else by its headings and its sums."""

from dataclasses import replace

from emclab.errors import BadInput
from emclab.names import Text
from emclab.readers import headings, words
from emclab.readers.arithmetic import check_ignoring_headings, name_columns
from emclab.readers.cells import count_numbers, number
from emclab.readers.columns import choose, counts_rows, describe_columns, is_limit_line, left_out
from emclab.readers.figures import Figures
from emclab.readers.found import Found, NoTable
from emclab.readers.headings import Column
from emclab.readers.layout import Table
from emclab.readers.text import tidy


def understand(found: Found, table: Table, given: str | None) -> tuple[Table, list[Column], list[Column], Figures]:
    """The table with its final headings, all its columns, and those that are its subject."""
    table = _as_named(found, table, given) if given else _with_every_heading(table)
    columns, chosen = describe_columns(table), list[Column]()
    if frequency := next((column for column in columns if column.role == "frequency"), None):
        figures = Figures(table.block, frequency)
        if sum(column.role in ("level", "factor", "limit", "margin", "unknown") for column in columns) > 1:
            columns = name_columns(found, columns, figures)
        found.content, chosen = choose(found, columns, table.block, figures)
    if not frequency or not chosen:
        names = ", ".join(column.label for column in columns[:8] if column.name)
        # With no word of frequency or level, it is some other list, such as that of the instruments.
        other = table.names and not any(c.unit or c.detector or c.says(headings.FREQUENCY) for c in columns)
        raise (NoTable if other and not given else BadInput)(
            f"no column of levels was found beside the frequency, among {names or 'its columns'}: {headings.NAME_THEM}"
        )
    if found.content in ("readings", "table") and len(columns) > 3:
        check_ignoring_headings(figures, columns, chosen)
    roles = {column.role for column in columns}
    spare = any(c.role in ("other", "unknown") and c.name != "-" and figures.wanders(c) for c in columns)
    for column in [frequency, *chosen] if spare and not given and roles & {"limit", "margin"} else ():
        if counts_rows(figures.cells(column)):
            raise BadInput(f"{column.label} counts the rows, so its headings are out of place: {headings.NAME_THEM}")
    if table.unplaced and table.block.width > 2 and not {"reading", "margin"} <= roles:
        raise BadInput(f"its headings do not line up with its columns: {headings.NAME_THEM}")
    if found.content == "table" and len(chosen) > 1 and "margin" in roles and "limit" in roles:
        raise BadInput(f"it has a limit and a margin, but no column fits them as the level: {headings.NAME_THEM}")
    short = len(table.block.text) < 2000 and found.content != "calibration"
    if short and not given and not roles & {"limit", "margin"} and is_limit_line(table.titles, chosen, figures):
        found.content = "limit"
    if table.names and table.block.width > len(table.names) and found.content == "calibration":
        # Working figures beside a calibration. Beside readings they could be levels, and are refused.
        extra = [Column(i, "", "other", None, None) for i in range(len(table.names), table.block.width)]
        rows = table.block.column(chosen[0].index)
        if table.block.separator != "," and count_numbers(table.block.column(extra[0].index)) == len(rows):
            left_out(found, extra[:1])
            table = replace(table, names=[*table.names, "-"])
    return table, columns, chosen, figures


def _as_named(found: Found, table: Table, given: str) -> Table:
    """With the user's headings. The table's own still give what these leave unsaid, such as a unit or a line."""
    names = [name.strip() or "-" for name in tidy(given).split(",")]
    first = next(iter(table.block.numeric_rows), [])
    width = max(len(table.names), table.block.width, len(first))
    if len(names) > width or count_numbers(first[len(names) :]):
        raise BadInput(f"{len(names)} columns are named, but its rows are like {' | '.join(first)[:200]}: name each.")
    for i, name in enumerate(names):
        new, own = headings.describe(i, name), headings.describe(i, "".join(table.names[i : i + 1]))
        if new.role == "unknown":
            raise BadInput(
                f"{name[:40]!r} names no kind of column: use frequency, level, pk, qp, av, reading, factor, limit, "
                "margin, detector, line, polarisation, height, azimuth, bandwidth or -, with a unit if need be."
            )
        is_level = new.role == "level" and headings.finality(new) >= 0
        if is_level and (own.role in ("limit", "margin", "factor") or headings.finality(own) < 0):
            found.warnings.append(
                Text(f"{own.label} was taken as a level, as named.", f"指定により {own.label} をレベルとみなしました。")
            )
        if new.role == own.role and name != "-" and (headings.finality(new) < 0) == (headings.finality(own) < 0):
            said = [(c.detector, c.unit, words.frequency_unit_in(c.name)) for c in (new, own)]
            if all(None in pair or pair[0] == pair[1] for pair in zip(*said, strict=True)):
                names[i] = own.name if said[0] == said[1] else f"{own.name} {name}"
                continue
        if new.role == own.role == "level":
            names[i] += f" ({own.unit})" * bool(own.unit and not new.unit)
    return Table(table.titles, names + ["-"] * (width - len(names)), table.block)


def _with_every_heading(table: Table) -> Table:
    """Some programs leave the row numbers without a heading. Of headings that do not line up, the units still tell."""
    rows = table.block.numeric_rows
    if not rows or (not table.unplaced and count_numbers(rows[0][len(table.names) :][:1]) == 0):
        return table
    if not table.unplaced:
        numbered = counts_rows([row[0] for row in rows])
        second = [number(row[1]) or 0 for row in rows]
        shifted = table.names and table.block.separator != "," and numbered and second == sorted(second)
        return replace(table, names=["", *table.names]) if shifted and len(rows) > 2 else table
    # If these are frequencies after all, the sums will lack their reading, and the table is refused.
    numbered = all(row[0].isdigit() and len(row[0]) < 4 for row in rows)
    units = [each for each in table.unplaced.split() if words.unit_in(each) or words.frequency_unit_in(each)]
    numeric = [i for i, cell in enumerate(rows[0]) if number(cell) is not None][numbered:]
    if len(units) != len(numeric):
        units = [unit for unit in units if words.frequency_unit_in(unit)][:1]
    named = dict(zip(numeric, units, strict=False))
    return replace(table, names=[named.get(i, "No." * (numbered and not i)) for i in range(len(rows[0]))])
