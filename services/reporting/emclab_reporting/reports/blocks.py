"""What a report is laid out in. A plain string is a user's text, and the same in both languages."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from emclab.names import Language, Text, Verdict

Words = Text | str

# What XML or PDF/A cannot hold, and the controls that would print a name back to front.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff\u202a-\u202e\u2066-\u2069]")


def say(words: Words, language: Language) -> str:
    said = words if isinstance(words, str) else words.in_language(language)
    return said if said.isprintable() else _UNPRINTABLE.sub("", said.replace("\t", " "))


def joined(*parts: Words | None, by: Words = " ") -> Text:
    """Those that are not empty, as one text."""
    languages: tuple[Language, ...] = ("en", "ja")
    en, ja = (say(by, each).join(say(part, each) for part in parts if part) for each in languages)
    return Text(en, ja.replace("。 ", "。"))


@dataclass(frozen=True)
class Number:
    """A figure, which a workbook keeps as one. Without decimals it is printed as short as it goes."""

    value: float
    decimals: int | None = 2


@dataclass(frozen=True)
class Badge:
    """A verdict in words. Its colour only adds to them."""

    text: Text
    verdict: Verdict


@dataclass(frozen=True)
class Code:
    """A hash or an id, in a fixed-width font."""

    text: str


@dataclass(frozen=True)
class Spread:
    """A small drawing of units against the limit, on a scale from 0 to 1. A workbook leaves it out."""

    units: tuple[float, ...]
    mean: float | None
    upper: float | None
    limit: float


Cell = Words | Number | Badge | Code | Spread | date | datetime | None


@dataclass(frozen=True)
class Column:
    heading: Words
    align: Literal["left", "right"] = "left"


def figures(heading: Text, unit: str = "") -> Column:
    return Column(joined(heading, unit, by="\n"), align="right")


@dataclass(frozen=True)
class Table:
    """A column with nothing in it is left out."""

    columns: list[Column]
    rows: list[list[Cell]]
    note: Words | None = None

    def trimmed(self) -> "Table":
        kept = [index for index in range(len(self.columns)) if any(row[index] for row in self.rows)]
        return Table([self.columns[i] for i in kept], [[row[i] for i in kept] for row in self.rows], self.note)


@dataclass(frozen=True)
class Fields:
    """Labels and their values. A row with no value is left out."""

    rows: list[tuple[Text, Cell]]


@dataclass(frozen=True)
class Heading:
    text: Words
    level: Literal[2, 3] = 2


@dataclass(frozen=True)
class Paragraph:
    text: Words
    small: bool = False


@dataclass(frozen=True)
class Bullets:
    items: list[Words]


@dataclass(frozen=True)
class Banner:
    """The verdict, with the statement of conformity."""

    badge: Badge
    statement: Words
    details: list[Words]


@dataclass(frozen=True)
class Picture:
    """`file` is its name among the pictures that go with the document. A workbook has only the caption."""

    file: str
    caption: Words
    # Another drawing of the same size, which shows through it.
    background: str | None = None


@dataclass(frozen=True)
class Gallery:
    pictures: list[Picture]


Block = Heading | Paragraph | Bullets | Fields | Table | Banner | Picture | Gallery


@dataclass(frozen=True)
class Section:
    title: Text
    blocks: list[Block]


@dataclass(frozen=True, kw_only=True)
class Document:
    title: Text
    # These three are on every page.
    identity: Words
    subject: str
    marks: list[Text]
    lab: Words | None = None
    address: str | None = None
    logo: str | None = None
    accreditation_mark: str | None = None
    front: list[Block]
    sections: list[Section]
    contents: bool = False


def under(heading: Text, *blocks: Block) -> list[Block]:
    """The blocks that hold anything, under a heading; nothing if none does."""
    filled = [block for block in blocks if not is_empty(block)]
    return [Heading(heading), *filled] if filled else []


def is_empty(block: Block) -> bool:
    match block:
        case Table(rows=[]) | Bullets(items=[]) | Gallery(pictures=[]):
            return True
    return False
