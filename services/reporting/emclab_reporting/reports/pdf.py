"""A document as PDF/A. Typst sees only the template and a folder of data, and fetches nothing."""

import json
import shutil
import tempfile
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from emclab.drawing.typesetting import FONTS, typeset
from emclab.names import Language
from emclab_reporting.reports.blocks import Document
from emclab_reporting.reports.printed import printed_document
from emclab_reporting.reports.process import in_process

ATTACHMENT = "report.json"


def write_pdf(
    document: Document, language: Language, pictures: Mapping[str, bytes], data: bytes | None = None
) -> bytes:
    """`data` goes into the file as an attachment."""
    content = printed_document(document, language) | {"fonts": FONTS}
    content["attachment"] = ATTACHMENT if data else None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(Path(__file__).with_name("template.typ"), folder)
        for file, value in {**pictures, ATTACHMENT: data or b"", "document.json": json.dumps(content).encode()}.items():
            (folder / file).write_bytes(value)
        made_at = datetime.now().astimezone().replace(microsecond=0)
        # Typst keeps all that it has laid out, for as long as its process lives.
        pdf: bytes = in_process(typeset, folder / "template.typ", pdf_standards="a-3b", timestamp=made_at)
    return pdf
