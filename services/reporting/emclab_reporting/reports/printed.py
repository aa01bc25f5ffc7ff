"""A document in one language, as plain data with all that is printed made a string, for the PDF and for Word."""

import dataclasses
from datetime import date, datetime
from typing import Any

from emclab.drawing.svg import text_width
from emclab.names import Language, Text
from emclab_reporting.reports.blocks import Document, Fields, Number, Table, is_empty, say

# A block or a cell: its fields, and the name of its class under "kind".
Printed = dict[str, Any]

_WORDS = {
    "contents": Text("Contents", "目次"),
    "end": Text("— End of report —", "— 以上 —"),
    "data": Text("The report's data", "報告書のデータ"),
    "accreditation": Text("Accreditation mark", "認定シンボル"),
}
_LONGEST_CELLS = 4


def printed_document(document: Document, language: Language) -> Printed:
    content: Printed = printed(document, language)
    return content | {"language": language, "words": printed(_WORDS, language)}


def printed(value: object, language: Language) -> Any:
    match value:
        case str() | Text():
            return say(value, language)
        case Number(figure, decimals):
            digits = f"{figure:.10g}" if decimals is None else f"{round(figure, decimals) + 0:.{decimals}f}"
            return digits.replace("-", "−")
        case datetime():
            return f"{value:%Y-%m-%d %H:%M}"
        case date():
            return value.isoformat()
        case dict():
            return {key: printed(each, language) for key, each in value.items()}
        case list() | tuple():
            return [printed(each, language) for each in value if not is_empty(each)]
        case Table():
            value = value.trimmed()
        case Fields():
            value = Fields([row for row in value.rows if row[1]])
    if not dataclasses.is_dataclass(value):
        return value
    fields = {field.name: printed(getattr(value, field.name), language) for field in dataclasses.fields(value)}
    if isinstance(value, Table):
        # A column's width is found from these alone: to measure every cell costs as much as to print it.
        distinct = ({repr(cell): cell for cell in column}.values() for column in zip(*fields["rows"], strict=True))
        fields["longest"] = [sorted(cells, key=width_em)[-_LONGEST_CELLS:] for cells in distinct]
        fields["lines"] = sum(1 + max((text_of(cell).count("\n") for cell in row), default=0) for row in fields["rows"])
    return {"kind": type(value).__name__, **fields}


def text_of(cell: Printed | str | None) -> str:
    return cell.get("text", "") if isinstance(cell, dict) else cell or ""


def width_em(cell: Printed | str | None) -> float:
    """Roughly that of its longest line."""
    if isinstance(cell, dict) and cell["kind"] == "Spread":
        return 12
    if isinstance(cell, dict) and cell["kind"] == "Code":
        return 0.55 * len(text_of(cell))
    return max(text_width(line, 1) for line in text_of(cell).split("\n"))
