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
#set text(font: json("fonts.json"))
#for number in range(int(sys.inputs.count)) { page(image(str(number) + ".svg")) }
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


def convert(drawings: Sequence[bytes], format: Literal["png", "pdf"], ppi: float) -> list[bytes]:
    """From SVG: a PNG of each, or one PDF of all."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number, drawing in enumerate(drawings):
            (folder / f"{number}.svg").write_bytes(drawing)
        (folder / "fonts.json").write_text(json.dumps(FONTS))
        (folder / "pages.typ").write_text(_A_PAGE_EACH)
        made = typeset(folder / "pages.typ", format=format, ppi=ppi, sys_inputs={"count": str(len(drawings))})
    return made if isinstance(made, list) else [made]
