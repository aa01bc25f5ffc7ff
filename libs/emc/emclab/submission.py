"""Files and options, as given to `check` or `submit`, made into a measurement."""

from dataclasses import dataclass, field
from typing import Literal

from emclab.measurement import CorrectionKind, Measurement
from emclab.names import Band, Text, Unit


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """These fill in only what a file leaves unsaid."""

    frequency_unit: str | None = None
    level_unit: Unit | None = None
    detector: str | None = None


@dataclass(frozen=True, kw_only=True)
class Readings:
    """A file of readings. `file` is its key among the files handed over with it."""

    file: str
    role: Literal["scan", "finals", "ambient"] = "scan"


@dataclass(frozen=True, kw_only=True)
class Link:
    """One link of the measuring chain: a calibration file, or a constant."""

    kind: CorrectionKind
    file: str | None = None
    constant_db: float | None = None
    band_hz: Band | None = None
    # Which of the file's columns, by its heading or its number.
    column: str | None = None


@dataclass(frozen=True, kw_only=True)
class Submission:
    readings: tuple[Readings, ...]
    chain: tuple[Link, ...] = ()
    options: ReadOptions = field(default_factory=ReadOptions)
    distance_m: float | None = None
    scale_distance: bool = False
    substitution: bool = False
    u_lab_db: float | None = None
    u_cispr_db: float | None = None


@dataclass(frozen=True, kw_only=True)
class Loaded:
    measurement: Measurement
    # By file, what it states of itself: instrument, date, transducers and the like.
    stated: dict[str, dict[str, str]]
    # What had to be inferred, such as a table's frequency unit.
    warnings: tuple[Text, ...] = ()
