"""The few elements of SVG that the plots are made of. Lengths are in points, from the top left corner."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cache
from html import escape
from typing import Literal

from emclab.drawing.style import INK
from emclab.drawing.typesetting import FONTS, in_one_font

Point = tuple[float, float]

_NOT_XML = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]")


def picture(width: float, height: float, elements: Iterable[str], *, transparent: bool = False) -> bytes:
    fonts = ", ".join(f"'{name}'" for name in FONTS)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" viewBox="0 0 {width} {height}" '
        f'font-family="{fonts}, sans-serif" stroke-linejoin="round">'
        f"{'' if transparent else box((0, 0), width, height, 'white')}{''.join(elements)}</svg>"
    ).encode()


def _attributes(look: Mapping[str, object]) -> str:
    return "".join(f' {name.replace("_", "-")}="{value}"' for name, value in look.items())


def text(
    at: Point,
    words: str,
    size: float,
    anchor: Literal["start", "middle", "end"] = "middle",
    colour: str = INK,
    upwards: bool = False,
) -> str:
    """`at` is half way up its digits."""
    words, font = in_one_font(_NOT_XML.sub("", words))
    look = {"font_size": size, "text_anchor": anchor, "fill": colour} | (
        {} if font == FONTS[0] else {"font_family": font}
    )
    place = f"translate({at[0]:.1f} {at[1]:.1f}){' rotate(-90)' if upwards else ''}"
    return f'<text transform="{place}" y="{0.36 * size:.1f}"{_attributes(look)}>{escape(words, quote=False)}</text>'


def text_width(words: str, size: float) -> float:
    """About what it takes in a sans-serif font."""
    return size * sum(map(_width_em, words))


@cache
def _width_em(letter: str) -> float:
    if letter >= "\u1100" or letter in "mwMW%@":
        return 1
    return 0.3 if letter in " .,:()iljtf" else 0.7 if letter.isupper() else 0.57


def figure(value: float) -> str:
    return f"{value + 0:g}".replace("-", "−")


def lines(strokes: Iterable[Iterable[Point]], colour: str, width: float, **look: object) -> str:
    """Each stroke joins its points. A NaN breaks it, and a point that no line reaches shows as a dot."""
    steps = []
    for stroke in strokes:
        drawing = False
        for x, y in stroke:
            if not math.isnan(y):
                steps.append(f" {x:.2f},{y:.2f}" if drawing else f"M{x:.2f},{y:.2f}h.01L{x:.2f},{y:.2f}")
            drawing = not math.isnan(y)
    look = {"fill": "none", "stroke": colour, "stroke_width": width, "stroke_linecap": "round"} | look
    return f'<path d="{"".join(steps)}"{_attributes(look)}/>' if steps else ""


def box(corner: Point, width: float, height: float, fill: str, **look: object) -> str:
    size = f'x="{corner[0]:.1f}" y="{corner[1]:.1f}" width="{width:.1f}" height="{height:.1f}"'
    return f'<rect {size} fill="{fill}"{_attributes(look)}/>'


def circle(centre: Point, radius: float, fill: str, **look: object) -> str:
    return f'<circle cx="{centre[0]:.1f}" cy="{centre[1]:.1f}" r="{radius:.1f}" fill="{fill}"{_attributes(look)}/>'


def polygon(corners: Iterable[Point], fill: str, **look: object) -> str:
    return f'<polygon points="{" ".join(f"{x:.1f},{y:.1f}" for x, y in corners)}" fill="{fill}"{_attributes(look)}/>'
