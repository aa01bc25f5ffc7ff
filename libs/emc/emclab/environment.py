"""The temperature, humidity and pressure at a test. They are recorded and reported, and change no verdict."""

import re
import unicodedata
from dataclasses import dataclass

from emclab.errors import BadInput
from emclab.names import Text
from emclab.validation import check_range

# By field: its name, its unit, and what a room can have. The last catches °F, a fraction for a percentage, and kPa.
QUANTITIES = {
    "temperature_c": (Text("Temperature", "温度"), "°C", (-30, 55)),
    "humidity_percent": (Text("Relative humidity", "相対湿度"), "%", (1, 100)),
    "pressure_hpa": (Text("Pressure", "気圧"), "hPa", (500, 1100)),
}
_FIGURE = r"([-+]?\d+(?:[.,]\d+)?)"
_TYPED = re.compile(rf"{_FIGURE} ?(?:°?c)?[,、]? {_FIGURE} ?(?:% ?(?:rh)?)?(?:[,、]? {_FIGURE} ?(?:hpa|mbar)?)?")


@dataclass(frozen=True, kw_only=True)
class Environment:
    """None is a figure that nobody recorded."""

    temperature_c: float | None = None
    humidity_percent: float | None = None
    pressure_hpa: float | None = None

    def __post_init__(self) -> None:
        for key, (_, unit, possible) in QUANTITIES.items():
            check_range(key, getattr(self, key), *possible, unit)

    def __bool__(self) -> bool:
        return any(getattr(self, key) is not None for key in QUANTITIES)


@dataclass(frozen=True, kw_only=True)
class EnvironmentRange:
    """What the lab tests in, ends included. The default is the standard atmosphere for tests of IEC 60068-1."""

    temperature_c: tuple[float, float] = (15, 35)
    humidity_percent: tuple[float, float] = (25, 75)
    pressure_hpa: tuple[float, float] = (860, 1060)

    def __post_init__(self) -> None:
        for key, (_, unit, possible) in QUANTITIES.items():
            low, high = getattr(self, key)
            for end in (low, high):
                check_range(key, end, *possible, unit)
            if low >= high:
                raise BadInput(f"{key} runs from {low:g} to {high:g}: give the lower end first.")

    def span(self, key: str) -> Text:
        (low, high), unit = getattr(self, key), QUANTITIES[key][1]
        return Text(f"{low:g} to {high:g} {unit}", f"{low:g}～{high:g} {unit}")


def out_of_range(environment: Environment, allowed: EnvironmentRange) -> dict[str, Text]:
    """A warning for each figure outside the lab's range, by its field.

    >>> out_of_range(Environment(temperature_c=36.5, humidity_percent=75), EnvironmentRange())["temperature_c"].en
    "Temperature is 36.5 °C, outside the laboratory's range of 15 to 35 °C."
    """
    warnings = {}
    for key, (name, unit, _) in QUANTITIES.items():
        value, (low, high), span = getattr(environment, key), getattr(allowed, key), allowed.span(key)
        if value is not None and not low <= value <= high:
            warnings[key] = Text(
                f"{name.en} is {value:g} {unit}, outside the laboratory's range of {span.en}.",
                f"{name.ja}は {value:g} {unit} で、試験所の定める範囲（{span.ja}）を外れています。",
            )
    return warnings


def parse_environment(text: str) -> Environment:
    """Temperature, humidity and perhaps pressure, as an operator types them.

    >>> parse_environment("23,5 °C 45% 1013")
    Environment(temperature_c=23.5, humidity_percent=45.0, pressure_hpa=1013.0)
    """
    typed = _TYPED.fullmatch(" ".join(unicodedata.normalize("NFKC", text).lower().split()))
    if not typed:
        raise BadInput(f"{text[:60]!r} is not a temperature, a humidity and a pressure: write them like 23.5 45 1013.")
    figures = (figure and float(figure.replace(",", ".")) for figure in typed.groups())
    return Environment(**dict(zip(QUANTITIES, figures, strict=True)))  # type: ignore[arg-type]
