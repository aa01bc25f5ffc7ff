"""A document as a Word file, in the laboratory's template or the default one."""

import io
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

import docx
from docx.document import Document as WordDocument
from docx.opc.part import XmlPart
from docx.oxml.ns import qn

from emclab.errors import BadInput
from emclab.names import Language
from emclab_reporting.reports.blocks import Document
from emclab_reporting.reports.printed import Printed, printed_document
from emclab_reporting.reports.word import markup
from emclab_reporting.reports.word.blocks import Writer
from emclab_reporting.reports.word.conformity import mark_every_page
from emclab_reporting.reports.word.fields import WITH_VERDICT
from emclab_reporting.reports.word.pictures import Pictures
from emclab_reporting.reports.word.sandbox import Places, fill
from emclab_reporting.reports.word.styles import add_missing_styles

_USUAL_WIDTH, _LEAST_WIDTH = markup.twips(160), markup.twips(60)
_LOGO_WIDTH, _LOGO_HEIGHT_MM = markup.twips(38), 16


def write_docx(
    document: Document, language: Language, files: Mapping[str, bytes], values: dict[str, Any], template: bytes | None
) -> bytes:
    places = Places()
    try:
        filled = fill(template, values, places)
    except BadInput as error:
        raise BadInput(f"The laboratory's Word template fails on this report. {error}") from None
    word, content, pictures = docx.Document(io.BytesIO(filled)), printed_document(document, language), Pictures(files)
    styles, body = add_missing_styles(word), word.element.body
    body.get_or_add_sectPr()
    found = places.of_parts(body)
    if not found.keys() & set(WITH_VERDICT):  # An `if` on something that the check of the upload did not try.
        body[:0] = markup.elements(markup.paragraph())
        found["conformity"] = body[0]
    for part in word.part.package.iter_parts():
        if isinstance(part, XmlPart):
            _put_pictures(part, places, pictures, content)
    for name, paragraph in found.items():
        _replace(paragraph, _part(name, Writer(word.part, styles, pictures, _text_width(paragraph)), content))
    mark_every_page(word, content["identity"], content["marks"])
    _describe(word, content)
    output = io.BytesIO()
    word.save(output)
    return pictures.put_into(output.getvalue())


def _part(name: str, writer: Writer, content: Printed) -> Iterable[str]:
    front = content["front"]
    kinds = [block["kind"] for block in front]
    match name:
        case "front_page":
            return writer.blocks(front)
        case "conformity":
            return writer.blocks([front[kinds.index("Banner")]])
        case "overview":
            return writer.blocks(front[kinds.index("Paragraph") + 1 :])
        case "contents":
            return writer.contents(content)
    return writer.sections(content)


def _replace(paragraph: Any, blocks: Iterable[str]) -> None:
    """A page break that Word keeps in the field's paragraph, and the end of a section, stay where they were."""
    breaks = paragraph.xpath("./w:r/w:br[@w:type='page']")
    after = paragraph.xpath("./w:r/w:br[@w:type='page'][not(following-sibling::w:t | ../following-sibling::w:r/w:t)]")
    # lxml takes quadratic time to bring over a table without the parent that declares its namespaces.
    paragraph.addprevious(parent := markup.body("".join(blocks)))
    written = list(parent)
    if len(after) < len(breaks) or paragraph.xpath("./w:pPr/w:pageBreakBefore[not(@w:val='0' or @w:val='false')]"):
        if not written or written[0].tag != qn("w:p"):
            written[:0] = markup.elements(markup.gap(1))
        written[0].get_or_add_pPr().pageBreakBefore_val = True
    for element in written:
        paragraph.addprevious(element)
    paragraph.getparent().remove(parent)
    if after:
        paragraph.addprevious(markup.elements(markup.paragraph('<w:r><w:br w:type="page"/></w:r>'))[0])
    if paragraph.xpath("./w:pPr/w:sectPr"):
        paragraph.clear_content()
    else:
        paragraph.getparent().remove(paragraph)


def _text_width(paragraph: Any) -> int:
    """A section's page is described at its end."""
    page = paragraph.xpath("./w:pPr/w:sectPr | following::w:sectPr")[0]
    if None in (page.page_width, page.left_margin, page.right_margin):
        return _USUAL_WIDTH
    return max(int(page.page_width.twips - page.left_margin.twips - page.right_margin.twips), _LEAST_WIDTH)


def _put_pictures(part: XmlPart, places: Places, pictures: Pictures, content: Printed) -> None:
    descriptions = {"logo": content["lab"], "accreditation_mark": content["words"]["accreditation"]}
    for text in [each for each in part.element.iter(qn("w:t")) if places.prefix in (each.text or "")]:
        # A run may hold texts and pictures in turn.
        first, *rest = places.pattern.split(text.text)
        if not set(rest[::2]) <= descriptions.keys():
            continue
        text.text = first
        for name, following in reversed(list(zip(rest[::2], rest[1::2], strict=True))):
            file = content[name]
            drawn = pictures.inline(part, file, descriptions[name], _LOGO_WIDTH, _LOGO_HEIGHT_MM) if file else ""
            for run in reversed(markup.elements(drawn + markup.run(following))):
                text.addnext(run[0])


def _describe(word: WordDocument, content: Printed) -> None:
    properties = word.core_properties
    properties.title = " – ".join(content[key] for key in ("title", "subject", "identity"))[:255]
    properties.author = properties.last_modified_by = "emclab"
    properties.created = properties.modified = datetime.now(UTC)
    properties.language = content["language"]
