"""A document's blocks as Word's own headings, paragraphs, tables and pictures. Widths are in twips."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

from docx.opc.part import Part

from emclab.drawing import style as colours
from emclab.drawing import svg
from emclab_reporting.reports.printed import Printed, text_of, width_em
from emclab_reporting.reports.word import markup
from emclab_reporting.reports.word.conformity import banner
from emclab_reporting.reports.word.markup import KEEP_NEXT, MUTED, TAB, TONES, aligned, coloured, paragraph, run, twips
from emclab_reporting.reports.word.pictures import Pictures
from emclab_reporting.reports.word.styles import TABLE

# A table of no more rows stays on one page.
_SHORT = 8
# Columns up to this width hold the figures, and never wrap.
_NARROW = twips(22)
_CELL_MARGIN = twips(1)
_MONOSPACED = '<w:rFonts w:ascii="Courier New" w:hAnsi="Courier New"/><w:sz w:val="13"/>'
# emclab numbers the headings as in the PDF, since the text refers to them by those numbers.
_UNNUMBERED = '<w:numPr><w:ilvl w:val="0"/><w:numId w:val="0"/></w:numPr>'
# Or a template's exact line spacing would crop the picture.
_AROUND_A_PICTURE = '<w:spacing w:before="60" w:after="0" w:line="240" w:lineRule="auto"/><w:ind w:firstLine="0"/>'


class Writer:
    def __init__(self, owner: Part, styles: dict[str, Any], pictures: Pictures, width: int) -> None:
        self.owner, self.pictures, self.width = owner, pictures, width
        self.style = {name: element.styleId for name, element in styles.items()}
        look = styles["Report Table Text"].rPr
        self.table_em = look.sz_val.twips if look is not None and look.sz_val else 180
        self.numbers: list[int] = []

    def contents(self, document: Printed) -> Iterator[str]:
        """Only a word processor knows where its pages break, so each page number is a field for it to fill in."""
        yield paragraph(run(document["words"]["contents"]), self.style["heading 2"], self._outside_the_outline())
        stop = f'<w:tabs><w:tab w:val="right" w:pos="{min(self.width, twips(110))}"/></w:tabs>'
        for number, section in enumerate(sections := document["sections"], 1):
            page = markup.field_start(rf"PAGEREF _Section{number} \h") + markup.field_char("end")
            entry = run(f"{number}\u2002{section['title']}") + TAB + page
            link = f'<w:hyperlink w:anchor="_Section{number}">{entry}</w:hyperlink>'
            yield paragraph(link, self.style["toc 1"], KEEP_NEXT * (number < len(sections)) + stop)

    def sections(self, document: Printed) -> Iterator[str]:
        for number, section in enumerate(document["sections"], 1):
            self.numbers = [number]
            title = run(f"{number}\u2002{section['title']}")
            place = f'w:id="{100_000 + number}"'
            marked = f'<w:bookmarkStart {place} w:name="_Section{number}"/>{title}<w:bookmarkEnd {place}/>'
            yield paragraph(marked, self.style["heading 1"], _UNNUMBERED)
            yield from self.blocks(section["blocks"])
        yield paragraph(run(document["words"]["end"]), self.style["caption"])

    def blocks(self, blocks: Sequence[Printed]) -> Iterator[str]:
        for block, following in zip_longest(blocks, blocks[1:]):
            match block["kind"]:
                case "Heading":
                    yield self._heading(block["text"], block["level"])
                case "Paragraph":
                    style = self.style["Report Note"] if block["small"] else None
                    yield paragraph(run(block["text"]), style, KEEP_NEXT if following else "")
                case "Bullets":
                    yield from (
                        paragraph(run("•") + TAB + run(each), self.style["Report Bullet"]) for each in block["items"]
                    )
                case "Fields":
                    yield self._fields(block["rows"])
                case "Table":
                    yield self._table(block)
                case "Banner":
                    yield banner(block, self.width)
                case "Picture":
                    above_table = bool(following) and following["kind"] == "Table"
                    yield self._picture(block, round(0.92 * self.width), keep_next=above_table)
                case "Gallery":
                    yield self._gallery(block["pictures"])
                case kind:
                    raise NotImplementedError(f"a {kind} cannot be written for Word")

    @staticmethod
    def _outside_the_outline() -> str:
        return _UNNUMBERED + '<w:outlineLvl w:val="9"/>'

    def _heading(self, text: str, level: int) -> str:
        if not self.numbers:
            return paragraph(run(text), self.style[f"heading {level}"], self._outside_the_outline())
        self.numbers = [*self.numbers, 0, 0][:level]
        self.numbers[-1] += 1
        number = ".".join(map(str, self.numbers))
        return paragraph(run(f"{number}\u2002{text}"), self.style[f"heading {level}"], _UNNUMBERED)

    def _cell(self, cell: Printed | str | None) -> str:
        if not isinstance(cell, dict):
            return run(cell) if cell else ""
        if cell["kind"] == "Spread":
            file = f"spread-{len(self.pictures.files)}.svg"
            self.pictures.files[file] = _spread_svg(cell)
            return self.pictures.inline(self.owner, file, "", round(width_em(cell) * self.table_em))
        return run(cell["text"], coloured(TONES[cell["verdict"]], True) if cell["kind"] == "Badge" else _MONOSPACED)

    def _fields(self, rows: list[list[Any]]) -> str:
        widths, style = [self.width // 4, self.width - self.width // 4], self.style["Report Field"]
        written = []
        for number, (label, value) in enumerate(rows, 1):
            keep = KEEP_NEXT if number < len(rows) <= _SHORT else ""
            cells = [paragraph(runs, style, keep) for runs in (run(label, coloured(MUTED)), self._cell(value))]
            written.append(markup.row(cells, widths, _unbroken([value])))
        return markup.table(written, widths, self.style[TABLE], margin=_CELL_MARGIN) + markup.gap(8) if rows else ""

    def _table(self, table: Printed) -> str:
        columns, rows, (widths, margin) = table["columns"], table["rows"], self._widths(table)

        def row(cells: Sequence[Any], keep: bool, look: str) -> str:
            written = (
                paragraph(
                    self._cell(cell), self.style["Report Table Text"], KEEP_NEXT * keep + aligned(column["align"])
                )
                for cell, column in zip(cells, columns, strict=True)
            )
            return markup.row(written, widths, look)

        written = [row([column["heading"] for column in columns], True, "<w:cantSplit/><w:tblHeader/>")]
        for number, cells in enumerate(rows, 1):
            keep = bool(table["note"]) if number == len(rows) else number == 1 or len(rows) <= _SHORT
            written.append(row(cells, keep, _unbroken(cells)))
        after = paragraph(run(table["note"]), self.style["Report Note"]) if table["note"] else markup.gap(8)
        return markup.table(written, widths, self.style[TABLE], header=True, margin=margin) + after

    def _widths(self, table: Printed) -> tuple[list[int], int]:
        """With the cells' margin. Wide columns share what the narrow ones leave, and room to spare goes to all."""
        natural = [
            max(map(width_em, [column["heading"], *longest])) * self.table_em + 2 * _CELL_MARGIN + 20
            for column, longest in zip(table["columns"], table["longest"], strict=True)
        ]
        room, sharing, widest = float(self.width), len(natural), float(self.width)
        for width in sorted(natural):
            if width > max(room / sharing, _NARROW):
                widest = max(room / sharing, _NARROW)
                break
            room, sharing = room - width, sharing - 1
        spare = max(room, 0) / len(natural) if not sharing else 0
        widths = [min(width, widest) + spare for width in natural]
        return [round(width * self.width / sum(widths)) for width in widths], _CELL_MARGIN + min(
            round(spare / 3), twips(3)
        )

    def _picture(self, picture: Printed, width: int, height_mm: float = 200, *, keep_next: bool = False) -> str:
        drawn = self.pictures.inline(
            self.owner, picture["file"], picture["caption"], width, height_mm, picture["background"]
        )
        shown = paragraph(drawn, layout=KEEP_NEXT + _AROUND_A_PICTURE + aligned("center"))
        return shown + paragraph(
            run(picture["caption"]), self.style["caption"], KEEP_NEXT * keep_next + aligned("center")
        )

    def _gallery(self, pictures: list[Printed]) -> str:
        half = self.width // 2
        # In a table, keeping a paragraph with the next would keep all its rows on one page.
        cells = [self._picture(each, half - twips(5), 62).replace(KEEP_NEXT, "", 1) for each in pictures]
        pairs = zip_longest(cells[::2], cells[1::2], fillvalue=paragraph())
        return markup.table((markup.row(pair, [half, half]) for pair in pairs), [half, half]) + markup.gap(4)


def _unbroken(cells: Sequence[Any]) -> str:
    """A long row must be free to go on over the page, or its end would be lost."""
    return "" if any(len(text) > 300 or text.count("\n") > 7 for text in map(text_of, cells)) else "<w:cantSplit/>"


def _spread_svg(spread: Printed) -> bytes:
    def x(share: float) -> float:
        return 3 + 84 * share

    drawn = [svg.lines([[(x(spread["limit"]), 0), (x(spread["limit"]), 10)]], colours.RED, 0.9)]
    if (upper := spread["upper"]) is not None:
        drawn.append(
            svg.lines([[(x(spread["mean"]), 5), (x(upper), 5), (x(upper), 2), (x(upper), 8)]], colours.INK, 0.9)
        )
    drawn += [svg.circle((x(unit), 5), 1.6, "white", stroke=colours.BLUE, stroke_width=0.7) for unit in spread["units"]]
    return svg.picture(90, 10, drawn)
