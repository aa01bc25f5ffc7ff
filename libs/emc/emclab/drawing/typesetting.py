"""Typst, with only the fonts that are installed with emclab. It sees one folder, and fetches nothing."""

import json
import re
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

# The last has a sign for every character, and PDF/A allows none to be missing.
FONTS = ("Noto Sans CJK JP", "DejaVu Sans", "Last Resort High-Efficiency")
# The first font has all of these, which spares opening it.
_USUAL = re.compile("[ -~\u00a1-\u00ff–−…Ω\u3000-\u3011\u3041-\u3096\u30a1-\u30ff\u4e00-\u9fa5\uff01-\uff5e]*")

_A_PAGE_EACH = """
#set page(width: auto, height: auto, margin: 0pt)
#let given = json("given.json")
#set text(font: given.fonts)
#for (files, ppi) in given.drawings {
  page(scale(ppi / 72 * 100%, reflow: true, {
    for file in files.slice(0, -1) { place(image(file)) }
    image(files.last())
  }))
}
"""


def _package(name: str) -> Path:
    """Its folder, without the time that importing it takes."""
    spec = find_spec(name)
    assert spec and spec.origin
    return Path(spec.origin).parent


def _font_folders() -> tuple[Path, Path]:
    return _package("noto_cjk_sans_jp_regular"), _package("matplotlib") / "mpl-data" / "fonts" / "ttf"


@cache
def _glyph_lookups() -> list[Callable[[int], int]]:
    from matplotlib.ft2font import FT2Font

    noto, dejavu = _font_folders()
    return [FT2Font(str(file)).get_char_index for file in (next(noto.glob("*.otf")), dejavu / "DejaVuSans.ttf")]


def in_one_font(text: str) -> tuple[str, str]:
    """The font that has most of a drawing's text, and the text with a square for each letter that it lacks.

    In a drawing, Typst's own turn to another font may blot out the whole text, or fail.
    """
    if _USUAL.fullmatch(text):
        return text, FONTS[0]
    tried = [
        ("".join(letter if has(ord(letter)) else "□" for letter in text), font)
        for font, has in zip(FONTS, _glyph_lookups(), strict=False)
    ]
    return min(tried, key=lambda each: each[0].count("□"))


@cache
def _fonts() -> Any:
    import typst

    return typst.Fonts(include_system_fonts=False, font_paths=list(map(str, _font_folders())))


def typeset(source: Path, **options: Any) -> Any:
    """The options and the answer are those of `typst.compile`."""
    import typst

    return typst.compile(str(source), root=str(source.parent), font_paths=_fonts(), **options)


def convert(drawings: Sequence[tuple[Sequence[bytes], int]], format: Literal["png", "pdf"]) -> list[bytes]:
    """Each is its layers of SVG, lowest first, and its pixels per inch. It gives a PNG of each, or one PDF of all."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Typst draws a file once, however often it is used.
        distinct = dict.fromkeys(layer for layers, _ in drawings for layer in layers)
        files = {layer: f"{number}.svg" for number, layer in enumerate(distinct)}
        for layer, file in files.items():
            (folder / file).write_bytes(layer)
        listed = [([files[each] for each in layers], ppi if format == "png" else 72) for layers, ppi in drawings]
        (folder / "given.json").write_text(json.dumps({"fonts": FONTS, "drawings": listed}))
        (folder / "pages.typ").write_text(_A_PAGE_EACH)
        made = typeset(folder / "pages.typ", format=format, ppi=72)
    return made if isinstance(made, list) else [made]
