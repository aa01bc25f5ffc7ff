"""The elements of WordprocessingML that emclab writes. Every text goes through `run`, and so stays text."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

# Word measures in twentieths of a point.
TWIPS_PER_MM = 1440 / 25.4
INK, MUTED, ACCENT, RULE = "1B2430", "566170", "17406D", "C9D0D9"
TONES = {"pass": "17663A", "fail": "B3261E", "incomplete": "8A5A00", "not-applicable": MUTED}

KEEP_NEXT = "<w:keepNext/>"
TAB = "<w:r><w:tab/></w:r>"


def twips(mm: float) -> int:
    return round(mm * TWIPS_PER_MM)


def body(xml: str) -> Any:
    return parse_xml(f"<w:body {nsdecls('w', 'r', 'wp', 'a', 'pic')}>{xml}</w:body>")


def elements(xml: str) -> list[Any]:
    return list(body(xml))


def run(text: str, look: str = "") -> str:
    lines = "<w:br/>".join(f'<w:t xml:space="preserve">{escape(line, False)}</w:t>' for line in text.split("\n"))
    return f"<w:r><w:rPr>{look}</w:rPr>{lines}</w:r>" if look else f"<w:r>{lines}</w:r>"


def coloured(colour: str, bold: bool = False) -> str:
    return f'{"<w:b/>" if bold else ""}<w:color w:val="{colour}"/>'


def paragraph(runs: str = "", style: str | None = None, layout: str = "") -> str:
    styled = f'<w:pStyle w:val="{escape(style)}"/>' if style else ""
    return f"<w:p><w:pPr>{styled}{layout}</w:pPr>{runs}</w:p>"


def gap(points: float) -> str:
    """Word joins two tables that have no paragraph between them."""
    return paragraph(layout=f'<w:spacing w:before="0" w:after="0" w:line="{points * 20:.0f}" w:lineRule="exact"/>')


def aligned(side: str) -> str:
    return f'<w:jc w:val="{side}"/>'


def field_char(kind: str) -> str:
    return f'<w:r><w:fldChar w:fldCharType="{kind}"/></w:r>'


def field_start(code: str) -> str:
    instruction = f'<w:r><w:instrText xml:space="preserve"> {code} </w:instrText></w:r>'
    return field_char("begin") + instruction + field_char("separate")


def row(paragraphs: Iterable[str], widths: Sequence[int], look: str = "<w:cantSplit/>", cell_look: str = "") -> str:
    cells = (
        f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{cell_look}</w:tcPr>{content}</w:tc>'
        for content, width in zip(paragraphs, widths, strict=True)
    )
    return f"<w:tr><w:trPr>{look}</w:trPr>{''.join(cells)}</w:tr>"


def cell_margins(margin: int) -> str:
    return f'<w:tblCellMar><w:left w:w="{margin}" w:type="dxa"/><w:right w:w="{margin}" w:type="dxa"/></w:tblCellMar>'


def table(
    rows: Iterable[str], widths: Sequence[int], style: str | None = None, header: bool = False, margin: int = 0
) -> str:
    styled = f'<w:tblStyle w:val="{escape(style)}"/>' if style else ""
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return (
        f'<w:tbl><w:tblPr>{styled}<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
        f'{cell_margins(margin)}<w:tblLook w:val="{"0620" if header else "0600"}"/></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )
