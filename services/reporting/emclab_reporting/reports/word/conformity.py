"""What no template can leave out. Its look is given in full here, so that none of a template's styles can hide it."""

from docx.document import Document
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml.ns import qn
from docx.section import Section
from docx.shared import Length, Mm

from emclab_reporting.reports.printed import Printed
from emclab_reporting.reports.word import markup
from emclab_reporting.reports.word.markup import INK, MUTED, TAB, TONES, paragraph, run

_TINTS = {"pass": "EFF4F1", "fail": "FAF0EF", "incomplete": "F7F3ED", "not-applicable": "F3F4F5"}
_HEADER_FROM_EDGE = Mm(5), Mm(40)


def _look(colour: str, points: float, bold: bool = False, more: str = "") -> str:
    return (
        f'<w:rFonts w:ascii="Arial" w:hAnsi="Arial"/><w:b w:val="{int(bold)}"/><w:vanish w:val="0"/>'
        f'<w:color w:val="{colour}"/><w:spacing w:val="0"/><w:w w:val="100"/><w:sz w:val="{points * 2:.0f}"/>'
        f'<w:highlight w:val="none"/>{more}'
    )


def _layout(points_around: float, side: str = "left", left: int = 0, hanging: int = 0) -> str:
    return (
        f'<w:snapToGrid w:val="0"/><w:spacing w:before="{points_around * 20:.0f}" w:after="{points_around * 20:.0f}" '
        f'w:line="240" w:lineRule="auto"/><w:ind w:left="{left}" w:right="0" w:hanging="{hanging}"/>'
        f"{markup.aligned(side)}"
    )


def _shaded(fill: str) -> str:
    return f'<w:shd w:val="clear" w:color="auto" w:fill="{fill}"/>'


def banner(block: Printed, width: int) -> str:
    """The verdict, with the statement of conformity."""
    verdict, plain = block["badge"]["verdict"], _look(INK, 9)
    content = [
        paragraph(run(block["badge"]["text"], _look(TONES[verdict], 17, True)), layout=_layout(4, left=100)),
        paragraph(run(block["statement"], _look(INK, 10)), layout=_layout(3, left=100)),
        *(
            paragraph(run("•", plain) + TAB + run(each, plain), layout=_layout(2, left=360, hanging=220))
            for each in block["details"]
        ),
        markup.gap(4),
    ]
    edge = f'<w:tcBorders><w:left w:val="single" w:sz="24" w:space="0" w:color="{TONES[verdict]}"/></w:tcBorders>'
    row = markup.row(["".join(content)], [width], "", edge + _shaded(_TINTS[verdict]))
    return markup.table([row], [width], margin=100) + markup.gap(8)


def mark_every_page(document: Document, identity: str, marks: list[str]) -> None:
    """Puts the report's number and its marks first in every header, and gives every kind of page a header."""
    sections = [Section(each, document.part) for each in document.element.iter(qn("w:sectPr"))]
    # A later section without a header of some kind takes that of the one before it.
    first = sections[0]
    for header, used in (
        (first.header, True),
        (first.first_page_header, any(each.different_first_page_header_footer for each in sections)),
        (first.even_page_header, document.settings.odd_and_even_pages_header_footer),
    ):
        if used and header.is_linked_to_previous:
            header.is_linked_to_previous = False
            del header.part.element[:]
    for section in sections:
        nearest, furthest = _HEADER_FROM_EDGE
        section.header_distance = min(max(section.header_distance or nearest, nearest), furthest)
        # Below zero, it would let the text run over the header.
        section.top_margin = Length(abs(section.top_margin or Mm(25)))
    boxed = f'<w:bdr w:val="single" w:sz="6" w:space="1" w:color="{TONES["fail"]}"/>{_shaded("FFFFFF")}'
    quiet = _look(MUTED, 7.5, more=_shaded("FFFFFF"))
    runs = [run(identity, quiet), *(run(f"\u00a0{mark}\u00a0", _look(TONES["fail"], 8, True, boxed)) for mark in marks)]
    line = paragraph(run("   ", quiet).join(runs), layout=_layout(2, "right"))
    for part in {link.target_part for link in document.part.rels.values() if link.reltype == RELATIONSHIP_TYPE.HEADER}:
        part.element[:0] = markup.elements(line)
