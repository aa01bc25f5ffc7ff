"""Bytes into text, whatever editor or instrument saved them."""

import codecs
import re
import unicodedata

from emclab.errors import BadInput

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp932", "euc_jp", "gb18030", "cp950", "cp949", "cp1251")
# A file holds too few words for statistics to tell these code pages apart, but the words of the trade do.
_TRADE_WORDS = re.compile(
    "周波数|尖頭|平均|レベル|ピーク|測定|損失|係数|補正|許容|限度|アンテナ|ケーブル|频率|峰值|电平|损耗|天线|頻率|주파수|"
    "[Чч]астота|[μΜ][VAva]|[０-９]"
)


def decode(data: bytes, *, guess: bool = True) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32, or a Japanese, Chinese or Windows code page.

    A guess at the code page may garble names, though never figures. Where names matter, it is refused instead.
    """
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(len(data[:2000]) / 4, 4 * min(even, odd)):
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    if data.isascii() and b"\x1b$B" in data:
        return data.decode("iso2022_jp", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        start = data.rfind(b"\n", 0, error.start) + 1
    sample = data[start : start + 20_000]
    page, proven = ("utf-8", False) if _mostly_utf8(data[:200_000]) else _code_page(sample)
    if not proven and not guess:
        line = data.count(b"\n", 0, start) + 1
        raise BadInput(f"The file's encoding cannot be told from its text (line {line}): save it as UTF-8.")
    return data.decode(page or _likeliest(sample), "replace")


def _mostly_utf8(data: bytes) -> bool:
    """A stray byte, pasted in from elsewhere, must not garble the rest."""
    others = re.findall(r"[^\x00-\x7f]", data.decode(errors="replace"))
    return len(others) > 3 * others.count("\ufffd")


def _code_page(sample: bytes) -> tuple[str | None, bool]:
    """The code page that the text points to, and whether it rules out the others."""
    if not re.search(rb"[\x80-\xff]{2}|[\x81-\x9f]", sample):
        return "cp1252", True  # Accents and µ stand alone among ASCII letters.
    readings = {}
    for encoding in _CODE_PAGES:
        try:
            readings[encoding] = codecs.getincrementaldecoder(encoding)().decode(sample)
        except UnicodeDecodeError:
            continue
    words = {encoding: len(_TRADE_WORDS.findall(text)) for encoding, text in readings.items()}
    if most := max(words.values(), default=0):
        return max(words, key=words.__getitem__), list(words.values()).count(most) == 1
    if re.search(rb"dB\(?\xb5[VA]", sample):  # A two-byte code page would swallow the V.
        return "cp1251" if re.search(rb"[\xc0-\xff]{3}", sample) else "cp1252", True
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x83\x88-\x90\x98\x9d]", sample):
        return "cp1252", not re.search(rb"(?<![A-Za-z])[\xa1-\xff]{2}(?![A-Za-z])", sample)
    for encoding in ("cp932", "euc_jp"):
        # Text in another code page comes out as half-width kana and private characters.
        if encoding in readings and not re.search("[\uff61-\uff9f\ue000-\uf8ff\x80]", readings[encoding]):
            # Chinese, Korean and Russian come out as kanji too, but never as kana, nor from these bytes.
            return encoding, bool(re.search("[ぁ-ヶ]", readings[encoding]) or re.search(rb"[\x81-\x9f]", sample))
    return None, False


def _likeliest(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_CODE_PAGES, "cp1250", "cp1252"]).best()
    return best.encoding if best else "cp1252"


_PLAIN: dict[int, str | None] = {
    **dict.fromkeys(map(ord, "−–—‐‑‒―"), "-"),
    **dict.fromkeys(map(ord, "\x85\u2028\u2029"), "\n"),
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060¹²³")),  # A footnote's mark must not become a digit.
    ord("’"): "'",
    ord("、"): ",",
}
# A lone quotation mark is a ditto mark, unless the next one ends a cell that it began.
_DITTO = r'''""""|"(?![^"]{0,300}[^,;\t\n"]"(?![^,;\t\n]))'''
_QUOTED = re.compile(rf'(?<![^,;\t\n])(?:({_DITTO})|"[^"]{{0,300}}")(?![^,;\t\n])')


def _plain(piece: str) -> str:
    return piece if piece.isascii() else unicodedata.normalize("NFKC", piece.translate(_PLAIN))


def tidy(text: str) -> str:
    """One spelling of line ends, digits and signs, with what instruments add in transfer taken off."""
    if "\0" in text:
        text = text.rstrip("\0")
        if "\0" * 16 in text:
            raise BadInput("it is not a text file, or part of it is blanked out: export it again as CSV or ASCII.")
        text = text.replace("\0", "")
    if "\x1b[" in text:  # Colours, in text that was copied from a terminal.
        text = re.sub(r"\x1b\[[\d;]*m", "", text)
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4000])) > 8:
        raise BadInput("it is not a text file or a workbook: export the trace as CSV or ASCII.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = "".join(map(_plain, (text[start : start + 4096] for start in range(0, len(text), 4096))))
    if block := re.match(r"#([1-9])(\d+)", text[:12]):  # IEEE 488.2: #, a digit n, and n digits of length.
        text = text[2 + int(block[1]) :] if len(block[2]) >= int(block[1]) else text
    if '"' in text:  # A spreadsheet's cell may hold a line break.
        text = _QUOTED.sub(lambda cell: "〃" if cell[1] else cell[0].replace("\n", " "), text)
    return text.replace("\x1a", "").replace("\f", "")
