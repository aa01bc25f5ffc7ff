"""Frequencies and levels as people type and read them."""

import math
import re
import unicodedata

from emclab.errors import BadInput
from emclab.names import Band

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
DBM_TO_DBUV = 106.99  # 1 mW into 50 Ω
DBM_TO_DBPW = 90.0
LIGHT_M_S = 299_792_458.0
BAND_A_TOP_HZ = 150e3
# Where CISPR's measuring bandwidth changes.
BANDWIDTH_EDGES_HZ = (BAND_A_TOP_HZ, 30e6, 1e9)

_FREQUENCY = re.compile(r"\s*(\+?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?)\s*([kmg]?hz)?\s*")


def parse_frequency(text: str) -> float:
    """`150kHz` or `121.5 MHz` in hertz. A bare number is hertz."""
    match = _FREQUENCY.fullmatch(unicodedata.normalize("NFKC", text).lower())
    # Rounding keeps 0.15 MHz exactly on the edge of a range that starts at 150 kHz.
    hertz = round(float(match[1]) * HERTZ[match[2] or "hz"], 3) if match else math.nan
    if not 0 < hertz < math.inf:
        raise BadInput(f"{text!r} is not a frequency: write a positive number and its unit, such as 150kHz or 1.5MHz.")
    return hertz


def parse_band(text: str) -> Band:
    """`90MHz:96MHz` in hertz."""
    low, colon, high = text.partition(":")
    if not colon or parse_frequency(low) >= parse_frequency(high):
        raise BadInput(f"{text!r} is not a band: write its lower and upper frequency, such as 90MHz:96MHz.")
    return parse_frequency(low), parse_frequency(high)


def format_frequency(hertz: float) -> str:
    unit, scale = ("MHz", 1e6) if hertz >= 1e6 else ("kHz", 1e3) if hertz >= 1e3 else ("Hz", 1.0)
    return f"{hertz / scale:.7g} {unit}"


def format_band(band: Band) -> str:
    return f"{format_frequency(band[0])} – {format_frequency(band[1])}"


def format_unit(unit: str) -> str:
    """The unit as it is printed: dBµV for dBuV."""
    return unit.replace("dBu", "dBµ").replace("ohm", "Ω")


def cispr_bandwidth_hz(frequency_hz: float) -> float:
    """The measuring bandwidth at 6 dB, by CISPR 16-1."""
    if frequency_hz < BAND_A_TOP_HZ:
        return 200.0
    return 9e3 if frequency_hz <= 30e6 else 120e3 if frequency_hz <= 1e9 else 1e6
