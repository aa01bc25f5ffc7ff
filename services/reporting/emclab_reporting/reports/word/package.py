"""What a template's file may hold: text, styles and pictures, and nothing that runs or fetches anything."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from docx.oxml.ns import qn
from lxml import etree

from emclab.errors import BadInput

MAX_PARTS = 300
MAX_UNPACKED_BYTES = 40_000_000
MAX_XML_BYTES = 5_000_000

_TYPES = "[Content_Types].xml"
_DOCUMENT, _DOTX = b"wordprocessingml.document.main+xml", b"wordprocessingml.template.main+xml"
_MACROS = re.compile("vba|macroEnabled|attachedToolbars|keyMapCustomizations|customUI|webextension", re.IGNORECASE)
# A link is a relationship or, in drawings of the older kind, an address in the drawing itself.
_OUTSIDE = (
    "//*[@TargetMode != 'Internal']/@Target"
    r" | //@*[local-name() = 'src' or local-name() = 'href'][contains(., '://') or starts-with(., '\\')]"
)
_EMBEDDED = {"oleObject", "package", "control", "aFChunk", "subDocument", "frame"}
_REVIEW_MARKS = [qn(f"w:{name}") for name in ("ins", "del", "moveFrom", "moveTo", "comment")]
# Word's own fields that only show something of the document itself.
_WORD_FIELDS = re.compile(
    r"(PAGE|NUMPAGES|SECTION|SECTIONPAGES|TOC|TC|PAGEREF|REF|NOTEREF|STYLEREF|SEQ|LISTNUM|SYMBOL|EQ|DATE|TIME"
    r"|CREATEDATE|SAVEDATE|PRINTDATE|TITLE|SUBJECT|AUTHOR|FILENAME|DOCPROPERTY|FORMTEXT|FORMCHECKBOX|FORMDROPDOWN)"
    r'(\s[^{]*)?|=[^{]*|HYPERLINK\s+\\l\s+"?\w+"?(\s+\\[hn])*',
    re.IGNORECASE,
)


def checked(content: bytes) -> bytes:
    """The same document, packed anew so that it holds only what was looked at. A .dotx becomes a .docx."""
    parts = _unpacked(content)
    if any(_MACROS.search(name) for name in parts) or _MACROS.search(parts.get(_TYPES, b"").decode(errors="replace")):
        raise BadInput("The template holds macros or add-ins: remove them, and save it as a Word document (.docx).")
    parts[_TYPES] = parts.get(_TYPES, b"").replace(_DOTX, _DOCUMENT)
    if _DOCUMENT not in parts[_TYPES]:
        raise not_word()
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, part in parts.items():
            # Word goes by a part's declared type and not by its name, so whatever begins like XML is read.
            if name.lower().endswith((".xml", ".rels")) or part.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] == b"<":
                _check_part(name, part)
            packed.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return output.getvalue()


def not_word() -> BadInput:
    return BadInput("The file is not a whole Word document: save it as a Word document (.docx) with no password.")


def _unpacked(content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as packed:
            entries = [entry for entry in packed.infolist() if not entry.is_dir()]
            if len(entries) > MAX_PARTS or sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES:
                raise BadInput(
                    f"The template unpacks to more than {MAX_UNPACKED_BYTES // 1_000_000} MB or {MAX_PARTS} parts: "
                    "remove some of its pictures, or compress them."
                )
            parts = {}
            for entry in entries:
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise not_word()
                with packed.open(entry) as part:
                    parts[entry.filename] = part.read(entry.file_size + 1)  # No more, whatever it really holds.
            return parts
    except BadInput:
        raise
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError, OSError) as error:
        raise not_word() from error


def _check_part(name: str, part: bytes) -> None:
    if len(part) > MAX_XML_BYTES:
        raise BadInput(f"The template has more than {MAX_XML_BYTES // 1_000_000} MB of text in {name}: shorten it.")
    try:
        root = etree.fromstring(part, etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError as error:
        raise not_word() from error
    if root.getroottree().docinfo.doctype and not name.lower().endswith(".svg"):
        raise not_word()
    for target in root.xpath(_OUTSIDE):
        raise BadInput(
            f"The template links to {target[:200]}, which is outside it: remove the link. "
            "An address may stay as plain text."
        )
    for link in root.iter("{*}Relationship"):
        if link.get("Type", "").rpartition("/")[2] in _EMBEDDED:
            raise BadInput(f"The template embeds the object {link.get('Target', '')[:200]}: paste it as a picture.")
    if next(root.iter(*_REVIEW_MARKS), None) is not None:
        raise BadInput("The template has comments or tracked changes, which every customer would get: remove them.")
    for code in _field_codes(root):
        if code.strip() and not _WORD_FIELDS.fullmatch(code.strip()):
            raise BadInput(f"The template has the Word field {code.strip()[:80]}, which is not allowed: remove it.")


def _field_codes(root: Any) -> Iterator[str]:
    """Word may split a code over many runs, and put one field inside another."""
    begun: list[str] = [""]
    for element in root.iter(qn("w:fldSimple"), qn("w:fldChar"), qn("w:instrText")):
        if element.tag == qn("w:fldSimple"):
            yield element.get(qn("w:instr"), "")
        elif element.tag == qn("w:instrText"):
            begun[-1] += element.text or ""
        elif element.get(qn("w:fldCharType")) == "begin":
            begun[-1] = begun[-1] if begun[-1].strip() or len(begun) == 1 else "{…}"  # Its name would be computed.
            begun.append("")
        elif element.get(qn("w:fldCharType")) == "end" and len(begun) > 1:
            yield begun.pop()
    yield from begun
