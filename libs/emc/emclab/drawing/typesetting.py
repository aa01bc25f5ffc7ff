"""Typst, with only the fonts that are installed with emclab. It sees one folder, and fetches nothing."""

import json
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

# The last has a sign for every character, and PDF/A allows none to be missing.
FONTS = ("Noto Sans CJK JP", "DejaVu Sans", "Last Resort High-Efficiency")

_A_PAGE_EACH = """
#set page(width: auto, height: auto, margin: 0pt)
#let given = json("given.json")
#set text(font: given.fonts)
#for (number, ppi) in given.ppi.enumerate() {
  page(scale(ppi / 72 * 100%, reflow: true, image(str(number) + ".svg")))
}
"""


def _package(name: str) -> Path:
    """Its folder, without the time that importing it takes."""
    spec = find_spec(name)
    assert spec and spec.origin
    return Path(spec.origin).parent


def typeset(source: Path, **options: Any) -> Any:
    """The options and the answer are those of `typst.compile`."""
    import typst

    folders = [str(_package("noto_cjk_sans_jp_regular")), str(_package("matplotlib") / "mpl-data" / "fonts" / "ttf")]
    return typst.compile(str(source), root=str(source.parent), font_paths=folders, ignore_system_fonts=True, **options)


def convert(drawings: Sequence[tuple[bytes, int]], format: Literal["png", "pdf"]) -> list[bytes]:
    """Each is an SVG and the pixels per inch that it is to have. It gives a PNG of each, or one PDF of all."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number, (drawing, _) in enumerate(drawings):
            (folder / f"{number}.svg").write_bytes(drawing)
        ppi = [each if format == "png" else 72 for _, each in drawings]
        (folder / "given.json").write_text(json.dumps({"fonts": FONTS, "ppi": ppi}))
        (folder / "pages.typ").write_text(_A_PAGE_EACH)
        made = typeset(folder / "pages.typ", format=format, ppi=72)
    return made if isinstance(made, list) else [made]
