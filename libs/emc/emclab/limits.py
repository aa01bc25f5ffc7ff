"""A standard's limits as data."""

from dataclasses import dataclass
from typing import Literal

from emclab.names import Band, Equipment, LimitDetector, Source, Test, Unit
from emclab.result import LimitSetId


@dataclass(frozen=True, kw_only=True)
class LimitRow:
    """One line of a limit table. Where rows meet or overlap, the lower limit applies (4.1)."""

    test: Test
    clause: str
    unit: Unit
    detector: LimitDetector
    # Both ends are the same for a spot frequency.
    band_hz: Band
    # At the lower and the upper end.
    limit: tuple[float, float]
    slope: Literal["log", "linear"] = "log"
    # Empty: all equipment.
    equipment: tuple[Equipment, ...] = ()
    source: Source = "other"
    # The row holds while the tuned channel is in this band, its upper end left out.
    channel_hz: Band | None = None
    distance_m: float | None = None
    # The row is stated for this impedance, and moves by 10·lg(Z / impedance) at another (4.4).
    impedance_ohm: float | None = None
    # The row holds only up to the top frequency that the product declares.
    to_top_frequency: bool = False
    reconstructed: bool = False


@dataclass(frozen=True, kw_only=True)
class LimitSet:
    name: str
    title: str
    edition: str
    # Of the content, so that re-saving the file does not change it.
    sha256: str
    rows: tuple[LimitRow, ...]

    @property
    def id(self) -> LimitSetId:
        return LimitSetId(name=self.name, edition=self.edition, sha256=self.sha256)
