"""A product as an engineer describes it, its samples, and the tests that follow from the description."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from emclab.names import Band, Conditions, Equipment, Test, Text
from emclab.setup import Setup


@dataclass(frozen=True, kw_only=True)
class Channel:
    """A channel that the receiver is tested on. Give its oscillators, or the IF to derive the oscillator from."""

    name: str
    frequency_hz: float
    oscillators_hz: tuple[float, ...] = ()
    # Negative where the oscillator lies below the tuned frequency.
    if_hz: float | None = None
    # In a combination set, the kind of tuner that receives this channel. None is the product's own kind.
    equipment: Equipment | None = None


@dataclass(frozen=True, kw_only=True)
class Modulator:
    """One output channel of an RF modulator."""

    name: str
    wanted_hz: Band
    carriers_hz: tuple[float, ...]
    impedance_ohm: float = 75.0


@dataclass(frozen=True, kw_only=True)
class Lead:
    name: str
    length_m: float
    # It joins two units of the product, and so is measured from both ends (5.6.3).
    between_units: bool = False
    # Its far end is a unit with no other lead, which limits the clamp's travel to the lead's own length (5.6.3).
    ends_in_isolated_unit: bool = False


@dataclass(frozen=True, kw_only=True)
class Product:
    name: str
    equipment: Equipment
    standard: str = "cispr13-jp"
    # The planned sample size.
    units: int = 1
    few_units_reason: str | None = None
    # The state of the design that the verdict is about. Runs in another state stay on record and do not count.
    modification: str = ""
    customer: str | None = None
    erp_reference: str | None = None

    mains: bool = True
    earth_terminal: bool = False
    coaxial_input: bool = False
    # Of the antenna input, coaxial or balanced. None is 75 Ω with a coaxial input, and otherwise no antenna terminal.
    antenna_impedance_ohm: float | None = None
    teletext: bool = False
    network_port: bool = False
    channels: tuple[Channel, ...] = ()
    modulators: tuple[Modulator, ...] = ()
    leads: tuple[Lead, ...] = ()
    top_frequency_hz: float | None = None

    guard_band_db: float = 0.0
    oscillator_tolerance_hz: float = 25e3
    sub_ranges: int | None = None
    # Peak values clear a sub-range only when every unit is this far under the limit.
    screening_margin_db: float = 6.0

    # The report must state these where they differ from 30 cd/m² and Figure 3a (5.1.3).
    magenta_luminance_cd_m2: float | None = None
    teletext_picture: str | None = None


@dataclass(frozen=True, kw_only=True)
class Sample:
    serial: str
    # A second sample is pooled with the first after a fail (6.2.2); a spot check follows a single-unit pass (6.1.4).
    draw: Literal["first", "second", "spot-check"] = "first"
    modification: str = ""
    received: date | None = None
    condition: str | None = None


@dataclass(frozen=True, kw_only=True)
class Requirement:
    """One test under one set of conditions, which every sample needs."""

    conditions: Conditions
    clause: str
    setup: Setup

    @property
    def test(self) -> Test:
        return self.setup.test

    def is_met_by(self, test: Test, conditions: Conditions) -> bool:
        """A run may name further conditions of its own, such as a supply voltage."""
        return test == self.test and self.conditions.items() <= conditions.items()


@dataclass(frozen=True, kw_only=True)
class TestPlan:
    requirements: tuple[Requirement, ...]
    # What the description or the limit set lacks. While there is any, no sample is complete.
    gaps: tuple[Text, ...] = ()
    # What the report must state (5.1.3, 5.4.4).
    statements: tuple[Text, ...] = ()
