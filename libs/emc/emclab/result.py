"""What judging finds. Margin is limit minus level throughout: positive is good."""

from dataclasses import dataclass
from typing import Literal

from emclab.names import Band, LimitDetector, Source, Text, Unit, Verdict


@dataclass(frozen=True, kw_only=True)
class Emission:
    """One reading against one limit."""

    frequency_hz: float
    detector: str
    limit_detector: LimitDetector
    reading: float
    reading_unit: Unit
    # Everything between reading and level: change of unit, transducer, losses, gains, uncertainty.
    correction_db: float
    level: float
    limit: float
    margin_db: float
    # The unit of level and limit.
    unit: Unit
    # "open" is over the limit without proving a fail; "settled" was open until a final answered it.
    state: Literal["pass", "fail", "open", "settled", "signed-off"]
    source: Source = "other"
    harmonic: int | None = None
    final: bool = False
    # Also there with the unit switched off.
    ambient: bool = False
    # The limit comes from a row that the limit file marks as reconstructed.
    reconstructed: bool = False
    run: str = ""
    height_m: float | None = None
    azimuth_deg: float | None = None
    clamp_position_m: float | None = None


@dataclass(frozen=True, kw_only=True)
class FinalNeeded:
    """A final measurement that would settle something now open."""

    frequency_hz: float
    detector: LimitDetector


@dataclass(frozen=True, kw_only=True)
class BandLevel:
    """A unit's worst level in one band against one limit, with one detector: the raw material of the statistics."""

    band_hz: Band
    limit_detector: LimitDetector
    detector: str
    frequency_hz: float
    level: float
    limit: float
    noise_floor: bool = False


@dataclass(frozen=True, kw_only=True)
class LimitSetId:
    """Names the exact limits that were applied."""

    name: str
    edition: str
    sha256: str


@dataclass(frozen=True, kw_only=True)
class Result:
    """The verdict on one sample in one test under one set of conditions."""

    verdict: Verdict
    limit_set: LimitSetId
    # Why it is not a pass, and what to measure next.
    reasons: tuple[Text, ...] = ()
    # What was assumed, claimed by a file, scaled or reconstructed.
    warnings: tuple[Text, ...] = ()
    # The smallest margin among the readings that decide; on a fail, among those that fail.
    worst: Emission | None = None
    # Worst first, and bounded in number.
    emissions: tuple[Emission, ...] = ()
    finals_needed: tuple[FinalNeeded, ...] = ()
    # Nothing is left unproven. A fail can be incomplete too, and then it cannot enter the statistics.
    complete: bool = False
    range_hz: Band | None = None
    decision_rule: Text | None = None
    bands: tuple[BandLevel, ...] = ()
