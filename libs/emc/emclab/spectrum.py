"""Corrected traces and limit lines, thinned for drawing."""

from dataclasses import dataclass

from emclab.names import Band, LimitDetector, Source, Unit


@dataclass(frozen=True, kw_only=True)
class Curve:
    """A corrected trace. None breaks the line at a gap."""

    detector: str
    frequency_hz: tuple[float, ...]
    level: tuple[float | None, ...]
    finals: bool = False
    ambient: bool = False
    run: str = ""


@dataclass(frozen=True, kw_only=True)
class LimitLine:
    """An unbroken stretch of a limit, to be joined by straight lines on a log axis. A spot limit is one point."""

    detector: LimitDetector
    source: Source
    frequency_hz: tuple[float, ...]
    level: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    unit: Unit | None
    range_hz: Band | None
    curves: tuple[Curve, ...]
    limits: tuple[LimitLine, ...]
