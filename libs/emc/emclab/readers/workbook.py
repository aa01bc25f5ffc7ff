"""XLSX and ODS workbooks, sheet by sheet as tab-separated text."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from xml.parsers import expat

from emclab.errors import BadInput

MAX_UNPACKED_BYTES = 256 * 2**20
# A sheet is held as one rectangle, so a cell far out counts with all the empty ones before it.
MAX_CELLS = 20_000_000
MAX_SHEETS = 100

_DAMAGED = "it is a damaged or cut-off workbook: save or copy it again."


def sheets(data: bytes) -> list[tuple[str, str | None]]:
    """Each sheet's name and text; None for a hidden one."""
    _check_size(data)
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            if len(listed) > MAX_SHEETS:
                raise BadInput(f"it has more than {MAX_SHEETS} sheets: save the one with the table on its own.")
            return [
                (sheet.name, _text(book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)))
                if sheet.visible == SheetVisibleEnum.Visible
                else (sheet.name, None)
                for sheet in listed
            ]
    except (BadInput, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in the library's Rust is no Exception.
        raise BadInput(_DAMAGED) from error


def _text(rows: Sequence[Sequence[object]]) -> str:
    return "".join("\t".join(map(_cell, row)).rstrip("\t") + "\n" for row in rows)


def _cell(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = " ".join(str(value).split())
    # A fourth decimal shows that the point of 1.235 groups no thousands.
    return f"{text}0" if isinstance(value, float) and text[-4:-3] == "." and text[-3:].isdigit() else text


def _check_size(data: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if not {"xl/workbook.xml", "content.xml"} & {member.filename.lower() for member in members}:
                raise BadInput("it is an archive, but no XLSX or ODS workbook: unpack it, or save the table as XLSX.")
            if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                raise _too_large()
            extent = _Extent()
            for member in members:
                # Reading to the end also proves the size that the archive declares.
                content = archive.read(member)
                if content.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") and not member.filename.endswith(".vml"):
                    extent.measure(content)
    except BadInput:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        ValueError,
        LookupError,
        RuntimeError,
        EOFError,
        OSError,
    ) as error:
        raise BadInput(_DAMAGED) from error


def _too_large() -> BadInput:
    return BadInput(
        f"it unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB or {MAX_CELLS:,} cells: "
        "save the table on its own, or as CSV."
    )


class _Extent:
    """Counts what a workbook would become in memory: a few bytes can repeat a cell or a text a billion times."""

    def __init__(self) -> None:
        self.cells = self.rows = self.columns = self.row = self.column = self.row_repeat = 0
        self.texts = self.longest_text = self.text = 0

    def measure(self, content: bytes) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._characters
        parser.StartDoctypeDeclHandler = self._doctype
        self._next_sheet()
        parser.Parse(content, True)
        self._check()

    def _doctype(self, name: str, system: str | None, public: str | None, internal: bool) -> None:
        if internal:
            raise BadInput(_DAMAGED)

    def _next_sheet(self) -> None:
        self.cells += self.rows * self.columns
        self.rows = self.columns = self.row = self.column = 0

    def _characters(self, text: str) -> None:
        self.text += len(text)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "v":
            return
        self._check()
        if tag in ("c", "si", "table-cell"):
            self.text = 0
        if tag == "table":
            self._next_sheet()
        elif tag == "row":
            self.row, self.column = _count(attributes.get("r", self.row + 1)), 0
        elif tag == "c":
            self.column += 1
            if place := re.fullmatch(r"([A-Z]{1,8})(\d+)", attributes.get("r", "").upper()):
                self.column = sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(place[1])))
                self.row = int(place[2])
            elif "r" in attributes:
                raise BadInput(_DAMAGED)
            self._fill(attributes.get("t") == "s")
        elif tag == "table-row":
            self.row_repeat = _count(attributes.get("table:number-rows-repeated", 1))
            self.row, self.column = self.row + self.row_repeat, 0
        elif tag in ("table-cell", "covered-table-cell"):
            repeat = _count(attributes.get("table:number-columns-repeated", 1))
            self.column += repeat
            self.text = len(attributes.get("office:string-value", ""))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self._fill(repeat * self.row_repeat - 1)
        elif tag == "s":
            self.text += _count(attributes.get("text:c", 1))

    def _fill(self, copies_of_text: int) -> None:
        self.rows, self.columns = max(self.rows, self.row), max(self.columns, self.column)
        self.texts += copies_of_text

    def _check(self) -> None:
        self.longest_text = max(self.longest_text, self.text)
        cells = self.cells + self.rows * self.columns
        if cells > MAX_CELLS or self.longest_text * max(self.texts, 1) > 4 * MAX_UNPACKED_BYTES:
            raise _too_large()


def _count(value: str | int) -> int:
    return abs(int(value))
