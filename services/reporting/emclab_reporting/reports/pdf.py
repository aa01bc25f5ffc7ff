"""A document as PDF/A. Typst sees only the template and a folder of data, and fetches nothing."""

import dataclasses
import json
import shutil
import tempfile
from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path

from emclab.drawing.typesetting import FONTS, typeset
from emclab.names import Language, Text
from emclab_reporting.reports.blocks import Document, Fields, Number, Table, is_empty, say

ATTACHMENT = "report.json"
_WORDS = {
    "contents": Text("Contents", "目次"),
    "end": Text("— End of report —", "— 以上 —"),
    "data": Text("The report's data", "報告書のデータ"),
}


def write_pdf(
    document: Document, language: Language, pictures: Mapping[str, bytes], data: bytes | None = None
) -> bytes:
    """`data` goes into the file as an attachment."""
    content = _plain(document, language)
    assert isinstance(content, dict)
    content |= {"language": language, "fonts": FONTS, "words": _plain(_WORDS, language)}
    content["attachment"] = ATTACHMENT if data else None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(Path(__file__).with_name("template.typ"), folder)
        for file, value in {**pictures, ATTACHMENT: data or b"", "document.json": json.dumps(content).encode()}.items():
            (folder / file).write_bytes(value)
        made_at = datetime.now().astimezone().replace(microsecond=0)
        pdf: bytes = typeset(folder / "template.typ", pdf_standards="a-3b", timestamp=made_at)
    return pdf


def _plain(value: object, language: Language) -> object:
    """Blocks as JSON, each named by its kind, with everything that is printed made a string."""
    match value:
        case str() | Text():
            return say(value, language)
        case Number(figure, decimals):
            printed = f"{figure:.10g}" if decimals is None else f"{round(figure, decimals) + 0:.{decimals}f}"
            return printed.replace("-", "−")
        case datetime():
            return f"{value:%Y-%m-%d %H:%M}"
        case date():
            return value.isoformat()
        case dict():
            return {key: _plain(each, language) for key, each in value.items()}
        case list() | tuple():
            return [_plain(each, language) for each in value if not is_empty(each)]
        case Table():
            value = value.trimmed()
        case Fields():
            value = Fields([row for row in value.rows if row[1]])
    if not dataclasses.is_dataclass(value):
        return value
    fields = {field.name: _plain(getattr(value, field.name), language) for field in dataclasses.fields(value)}
    return {"kind": type(value).__name__, **fields}
