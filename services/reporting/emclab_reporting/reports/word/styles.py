"""The styles that a report is set in. A template's own style of the same name takes the place of each."""

from typing import Any

from docx.document import Document
from docx.oxml.ns import qn

from emclab_reporting.reports.word.markup import ACCENT, KEEP_NEXT, MUTED, RULE, aligned, coloured, elements


def _paragraphs(
    points: float | None, before: float, after: float, look: str = "", first: str = "", last: str = ""
) -> str:
    # Kanji make a line taller. With room for them in every line, the cells of a row share a baseline.
    line = f'w:line="{(points or 9) * 28:.0f}" w:lineRule="atLeast"'
    spacing = f'<w:spacing w:before="{before * 20:.0f}" w:after="{after * 20:.0f}" {line}/>'
    size = f'<w:sz w:val="{points * 2:.0f}"/>' if points else ""
    return f'<w:qFormat/><w:pPr>{first}<w:snapToGrid w:val="0"/>{spacing}{last}</w:pPr><w:rPr>{look}{size}</w:rPr>'


def _heading(level: int, points: float, before: float) -> str:
    return _paragraphs(points, before, 5, coloured(ACCENT, True), KEEP_NEXT, f'<w:outlineLvl w:val="{level - 1}"/>')


_FLUSH = '<w:ind w:left="0" w:firstLine="0"/>' + aligned("left")
_RULE = f'w:val="single" w:sz="4" w:space="0" w:color="{RULE}"'
TABLE = "Report Table"
STYLES = {
    "Title": _paragraphs(20, 10, 8, coloured(ACCENT, True)),
    "heading 1": _heading(1, 13, 18),
    "heading 2": _heading(2, 10.5, 12),
    "heading 3": _heading(3, 9.5, 10),
    "toc 1": _paragraphs(None, 0, 2),
    "caption": _paragraphs(7.5, 1, 6, coloured(MUTED), last=aligned("center")),
    "Report Bullet": _paragraphs(None, 0, 3, last='<w:ind w:left="280" w:hanging="220"/>'),
    "Report Note": _paragraphs(7.5, 3, 7, coloured(MUTED)),
    "Report Field": _paragraphs(None, 1, 2.5, last=_FLUSH),
    "Report Table Text": _paragraphs(7.5, 1, 2, last=_FLUSH),
    TABLE: (
        f"<w:tblPr><w:tblBorders><w:bottom {_RULE}/><w:insideH {_RULE}/></w:tblBorders></w:tblPr>"
        f'<w:tblStylePr w:type="firstRow"><w:rPr>{coloured(ACCENT)}</w:rPr>'
        '<w:tcPr><w:shd w:val="clear" w:color="auto" w:fill="EAEFF5"/></w:tcPr></w:tblStylePr>'
    ),
}


def add_missing_styles(document: Document) -> dict[str, Any]:
    """Each style's element by its name. Its id depends on the language of the Word that saved the template."""
    styles = document.styles.element
    present = {(each.name_val or "").lower(): each for each in styles.iterchildren(qn("w:style"))}
    normal = styles.default_for(1)  # Paragraphs.
    found = {}
    for name, definition in STYLES.items():
        if name.lower() not in present:
            kind, own = "table" if name == TABLE else "paragraph", int(name.startswith("Report"))
            style_id = name.title().replace(" ", "")
            while styles.get_by_id(style_id) is not None:
                style_id += "x"
            (style,) = elements(
                f'<w:style w:type="{kind}" w:customStyle="{own}" w:styleId="{style_id}"><w:name w:val="{name}"/>'
                f"{definition}</w:style>"
            )
            if normal is not None and kind == "paragraph":
                style.basedOn_val = normal.styleId
            styles.append(style)
            present[name.lower()] = style
        found[name] = present[name.lower()]
    return found
