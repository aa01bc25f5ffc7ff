"""The colours, words and scales that all plots share."""

import math

import numpy as np

from emclab.errors import BadInput
from emclab.names import Band, Language, Source, Text, Verdict
from emclab.spectrum import LimitLine
from emclab.units import format_unit

FORMATS = ("png", "svg", "pdf")

INK, GREY, GRID, RED, AMBER, GREEN = "#1c2430", "#7a8594", "#e3e7ec", "#c62828", "#b26a00", "#1b7f4b"
# Told apart by the colour-blind too (Okabe and Ito).
BLUE, TEAL, PURPLE, ORANGE, SKY = "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
LIMIT_COLOURS = {"pk": INK, "qp": RED, "av": ORANGE}
DETECTORS = {"pk": Text("Peak", "尖頭値"), "qp": Text("Quasi-peak", "準尖頭値"), "av": Text("Average", "平均値")}
SOURCES: dict[Source, tuple[Text, str]] = {
    "other": (Text("", ""), "-"),
    "lo-fundamental": (Text(", oscillator", "（局発基本波）"), "--"),
    "lo-harmonic": (Text(", oscillator harmonic", "（局発高調波）"), ":"),
    "wanted": (Text(", wanted signal", "（希望信号）"), "--"),
    "wanted-harmonic": (Text(", carrier harmonic", "（希望信号の高調波）"), ":"),
}
VERDICTS: dict[Verdict, tuple[Text, str]] = {
    "pass": (Text("PASS", "適合"), GREEN),
    "fail": (Text("FAIL", "不適合"), RED),
    "incomplete": (Text("INCOMPLETE", "未完了"), AMBER),
    "not-applicable": (Text("NOT APPLICABLE", "適用外"), GREY),
}


def check_format(format: str) -> None:
    if format not in FORMATS:
        raise BadInput(f"A plot cannot be saved as {format!r}: end the file's name in .png, .svg or .pdf.")


def letter_widths(text: str) -> list[int]:
    """Kanji are twice as wide as letters."""
    return [1 if letter < "\u1100" else 2 for letter in text]


def fitted_title(title: str, room: int = 78) -> str:
    """One line that ends before the verdict."""
    title = " ".join(title.split())[: room + 1]
    fits = int(np.searchsorted(np.cumsum(letter_widths(title)), room, "right"))
    return title if fits == len(title) else title[: fits - 1] + "…"


def with_unit(quantity: Text, unit: str | None, language: Language) -> str:
    return quantity.in_language(language) + (f" ({format_unit(unit)})" if unit else "")


def detector_name(name: str, language: Language) -> str:
    return DETECTORS.get(name, Text(name, name)).in_language(language)


def limit_name(line: LimitLine, language: Language) -> str:
    source, detector = SOURCES[line.source][0], detector_name(line.detector, language)
    return Text(f"{detector} limit{source.en}", f"{detector}許容値{source.ja}").in_language(language)


def round_ticks(low: float, high: float, most: int) -> list[float]:
    """The multiples between the two of 1, 2 or 5 times a power of ten, which make at most so many steps."""
    least = (high - low) / most
    power = 10.0 ** math.floor(math.log10(least))
    step = next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least * 0.999)
    return [step * count for count in range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)]


def frequency_axis_mhz(range_hz: Band) -> tuple[list[float], Band]:
    """The labelled ticks of a logarithmic axis, and its ends."""
    low, high = range_hz[0] / 1e6, range_hz[1] / 1e6
    room = 1.005 if high >= 2.5 * low else 1.1  # Spot limits at the very ends of a short range stay in view.
    ends = low / room, high * room
    if high < 10 * low:
        return round_ticks(*ends, 10), ends
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [digit * 10.0**decade for decade in decades for digit in (1, 2, 5)]
    return [low, *(tick for tick in ticks if low * 1.2 < tick < high / 1.2), high], ends
