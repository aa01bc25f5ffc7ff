"""A table's first rows and what its columns seem to be, for someone who is about to name them."""

import contextlib
import hashlib
from dataclasses import dataclass

import numpy as np

from emclab.errors import BadInput
from emclab.readers import headings, layout, words
from emclab.readers.cells import number
from emclab.readers.columns import describe_columns
from emclab.readers.found import Found
from emclab.readers.headings import Column
from emclab.readers.naming import understand
from emclab.readers.sheet import MAX_COLUMNS, Sheet
from emclab.readers.text import decode, tidy

SHOWN_ROWS = 6


@dataclass(frozen=True)
class ColumnPreview:
    heading: str
    # As --columns takes them. A column that is not understood is left out, with "-".
    name: str
    unit: str | None
    cells: tuple[str, ...]


@dataclass(frozen=True)
class TablePreview:
    # The same for tables with the same headings and the same kinds of cell.
    layout: str
    columns: tuple[ColumnPreview, ...]


def preview(data: bytes) -> TablePreview:
    """Of the file's first table, or BadInput if it has none."""
    if data.startswith(b"PK\x03\x04"):
        from emclab.readers.workbook import sheets

        texts = [text for _, text in sheets(data) if text]
    else:
        texts = [decode(data)]
    refusal = BadInput("it is empty: export or copy it again.")
    for text in texts:
        try:
            with np.errstate(all="ignore"):
                return _preview(layout.tables(Sheet(tidy(text)))[0])
        except BadInput as error:  # A workbook may begin with a cover sheet.
            refusal = error
    raise refusal


def _preview(table: layout.Table) -> TablePreview:
    rows = [row[:MAX_COLUMNS] for row in table.block.numeric_rows[:SHOWN_ROWS]]
    described: dict[int, Column] = {}
    with contextlib.suppress(BadInput):
        described = {column.index: column for column in describe_columns(table)}
        table, understood, _, _ = understand(Found("table"), table, None)
        described = {column.index: column for column in understood}
    columns = []
    for i in range(max(map(len, rows[:1]), default=0)):
        heading, column = "".join(table.names[i : i + 1]), described.get(i)
        cells = tuple("".join(row[i : i + 1])[:40] for row in rows)
        unit = (column.unit if column else None) or words.frequency_unit_in(heading)
        columns.append(ColumnPreview(heading[:100], _name(column), unit, cells))
    shape = [(each.heading, any(number(cell) is not None for cell in each.cells)) for each in columns]
    layout_id = hashlib.sha256(repr((table.unplaced.split(), shape)).encode()).hexdigest()[:16]
    return TablePreview(layout_id, tuple(columns))


def _name(column: Column | None) -> str:
    if column is None or column.role in ("other", "unknown"):
        return "-"
    if column.role == "level" and headings.finality(column) < 0:
        return "reading"
    return column.detector if column.role == "level" and column.detector in ("pk", "qp", "av") else column.role
