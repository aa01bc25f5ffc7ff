"""What a format's module finds in a file, before units are settled, and the checks that formats share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from emclab.errors import BadInput
from emclab.measurement import Bandwidth, Floats, TraceInfo
from emclab.names import Text
from emclab.readers.sheet import Rows, Section, Settings

# A "table" does not say whether it holds readings or a calibration.
Content = Literal["readings", "calibration", "limit", "table"]
# A longer list is a scan.
MAX_FINALS = 500


class NoTable(BadInput):
    """Text with no rows of numbers, such as a workbook's cover sheet."""


@dataclass(frozen=True, eq=False)
class ListedFactor:
    """Factors that stand beside a column of readings, and are not known to be in them."""

    name: str
    # Point by point.
    added_db: Floats
    # The readings lack just this. Otherwise it is the most that they may lack.
    lacking: bool
    # It makes a voltage a field strength.
    antenna: bool


@dataclass(frozen=True)
class Printed:
    """The limit or the margin that a table prints beside one level. NaN is one that it leaves out."""

    limit: float
    margin_db: float
    # The limit's, where its heading names them.
    detector: str | None
    unit: str | None
    # How far each may be out by rounding alone. That of the frequency is a share of it.
    limit_rounding_db: float
    margin_rounding_db: float
    frequency_rounding: float


@dataclass
class Series:
    """One column of levels, in the file's order, with its units as the file writes them."""

    frequency: Floats
    level: Floats
    frequency_unit: str | None
    unit: str | None
    info: TraceInfo = field(default_factory=TraceInfo)
    overloaded: NDArray[np.bool_] | None = None
    height_m: Floats | None = None
    azimuth_deg: Floats | None = None
    factor: ListedFactor | None = None
    # A list of Printed for each point.
    printed: NDArray[np.object_] | None = None

    def at(self, chosen: NDArray[np.intp] | NDArray[np.bool_]) -> "Series":
        """These of its points."""
        fields: dict[str, Any] = {k: v[chosen] if isinstance(v, np.ndarray) else v for k, v in vars(self).items()}
        if self.factor:
            fields["factor"] = replace(self.factor, added_db=self.factor.added_db[chosen])
        return Series(**fields)


@dataclass
class Found:
    family: str
    content: Content = "readings"
    series: list[Series] = field(default_factory=list)
    stated: dict[str, str] = field(default_factory=dict)
    claimed_corrections: list[str] = field(default_factory=list)
    warnings: list[Text] = field(default_factory=list)
    interpolation: Literal["log", "linear"] = "log"
    video_bandwidth_hz: float | None = None
    distances_m: list[float] = field(default_factory=list)

    def add(self, rows: Rows, column: int, frequency_unit: str | None, unit: str | None, info: TraceInfo) -> Series:
        overloaded = np.isin(np.arange(len(rows.frequency)), rows.overloaded) if rows.overloaded else None
        frequency_unit = rows.frequency_unit or frequency_unit
        if rows.bounded:
            self._take_bounds(list(dict.fromkeys(rows.bounded)))
        self.series.append(Series(rows.frequency, rows.levels[column], frequency_unit, unit, info, overloaded))
        return self.series[-1]

    def _take_bounds(self, lines: list[int]) -> None:
        """A reading is no worse than its upper bound. A factor may be added or taken off, so its bound is no use."""
        listed = ", ".join(map(str, lines[:10])) + "…" * (len(lines) > 10)
        if self.content in ("calibration", "limit"):
            raise BadInput(f"line {lines[0]} gives only a bound, after <: write the value in its place.")
        self.warnings.append(
            Text(
                f"A level after < was taken as that figure, though it is lower (line {listed}).",
                f"< の付いたレベルは、実際にはより低いものの、記載の値としました（{listed} 行目）。",
            )
        )

    def state(self, **facts: str) -> None:
        self.stated |= {key: value.strip()[:300] for key, value in facts.items() if value.strip()}

    def claim_transducers(self, *names: str) -> None:
        self.claimed_corrections += [name for name in names if name.lower().strip("- ") not in ("", "off", "none")]

    def claim_offset(self, settings: Settings, *keys: str) -> None:
        for key in keys:
            if offset_db := settings.number(key):
                self.claimed_corrections.append(f"{key} {offset_db:g} dB")


def require_count(rows: Rows | int, declared: float | None) -> None:
    count = rows if isinstance(rows, int) else len(rows.frequency)
    if declared is not None and declared != count:
        raise BadInput(
            f"it declares {declared:.0f} points but holds {count}, so it is cut off or was edited: "
            "export or copy it again."
        )


def only_section(sections: Sequence[Section]) -> Section:
    """Of a format that has one block of rows. A second means that a damaged row has split it."""
    if stray := next((section for section in sections[1:] if section.block.sample), None):
        raise stray_rows(stray.block.first_line)
    return sections[0]


def combine(parts: Sequence[Found]) -> Found:
    """The tables or sheets of one file. Beside readings, a table of limits or factors is only for information."""
    order: list[Content] = ["readings", "calibration", "table", "limit"]
    content = min((part.content for part in parts if part.series), key=order.index, default="table")
    kept = [part for part in parts if part.content == content] or parts[:1]
    whole = replace(
        kept[0],
        series=[series for part in kept for series in part.series],
        claimed_corrections=[name for part in kept for name in part.claimed_corrections],
        warnings=[warning for part in kept for warning in part.warnings],
        distances_m=[distance_m for part in kept for distance_m in part.distances_m],
        video_bandwidth_hz=min(filter(None, (part.video_bandwidth_hz for part in kept)), default=None),
    )
    if content == "readings" and (unclear := [s for part in parts if part.content == "table" for s in part.series]):
        raise BadInput(
            f"beside its readings it has a table of unknown content ({unclear[0].info.name or 'no heading'}): "
            "head its columns like QP (dBuV), or delete it."
        )
    return whole


def stray_rows(line: int) -> BadInput:
    return BadInput(f"the rows from line {line} on belong to no trace, so the file is damaged: export it again.")


def analyser_bandwidth(width_hz: float | None, filter_name: str = "") -> tuple[Bandwidth, ...]:
    """An analyser names its filters at 3 dB, except the EMI ones. 9 and 120 kHz are those, unless it says not."""
    if not width_hz or not 0 < width_hz < math.inf:
        return ()
    name = filter_name.lower().replace(" ", "")
    emi = any(mark in name for mark in ("6db", "db6", "emi", "cispr", "mil"))
    return (Bandwidth(width_hz, at_db=6 if emi or ("3db" not in name and width_hz in (200, 9e3, 120e3)) else 3),)
