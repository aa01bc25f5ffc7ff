"""A product as an engineer describes it, its samples, and the tests that follow from the description."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal, get_args

from emclab.errors import BadInput
from emclab.names import Band, Conditions, Equipment, Procedure, Test, Text
from emclab.setup import MAX_LINES, Setup
from emclab.validation import (
    MAX_NOTE,
    at_most,
    check_choice,
    check_count,
    check_frequency,
    check_label,
    check_range,
    check_text,
    check_unique,
)

MAX_UNITS = 100
MAX_CLOCKS = 32
_CLOCK_OF_SHORTEST_RANGE_HZ = 108e6
MAX_CHANNELS = 200
MAX_MODULATORS = 50
MAX_LEADS = 100
MAX_CYCLE_TIME_S = 600
MAX_STANDARDS = 6
MAX_MODES = 12
MAX_SUPPLIES = 8
MAX_NETWORK_PORTS = 64
MAX_SUPPORT_EQUIPMENT = 50
MAX_CABLES = 100

DEFAULT_STANDARD = "cispr13-jp"
# The name of a tuner's input in the network test. With several kinds of tuner, a hyphen and the kind follow.
TUNER_PORT = "tuner"
WITHOUT_TUNER: tuple[Equipment, ...] = ("associated", "multimedia")
_TUNER_PORTS = {TUNER_PORT, *(f"{TUNER_PORT}-{kind}" for kind in get_args(Equipment))}

Draw = Literal["first", "second", "spot-check"]
# How several units are judged: by the statistic of CISPR 13 (6.2), or each by itself.
LotRule = Literal["80/80", "each-unit"]


@dataclass(frozen=True, kw_only=True)
class Channel:
    """A channel that the receiver is tested on. Give its oscillators, or the IF to derive the oscillator from."""

    name: str
    frequency_hz: float
    oscillators_hz: tuple[float, ...] = field(default=(), metadata=at_most(MAX_LINES))
    # Negative where the oscillator lies below the tuned frequency.
    if_hz: float | None = None
    # In a combination set, the kind of tuner that receives this channel. None is the product's own kind.
    equipment: Equipment | None = None
    # Where this tuner has an antenna input of its own. None is the product's.
    antenna_impedance_ohm: float | None = None

    def __post_init__(self) -> None:
        check_label("A channel's name", self.name)
        check_choice("equipment", self.equipment, Equipment)
        check_frequency("frequency_hz", self.frequency_hz)
        check_count("oscillators_hz", self.oscillators_hz, MAX_LINES)
        check_range("antenna_impedance_ohm", self.antenna_impedance_ohm, 1, 10_000, "Ω")
        if self.if_hz:  # Zero is direct conversion.
            check_frequency("if_hz", abs(self.if_hz))
        check_frequency(f"The oscillator of channel {self.name}", *self.local_oscillators_hz)
        if self.equipment in WITHOUT_TUNER:
            raise BadInput(
                f"Channel {self.name} needs a tuner, and {self.equipment!r} is none: name the kind of receiver."
            )
        if self.if_hz is not None and self.oscillators_hz:
            derived = self.frequency_hz + self.if_hz
            if all(abs(oscillator - derived) > 1 for oscillator in self.oscillators_hz):
                raise BadInput(f"The IF and the oscillators of channel {self.name} disagree: give one or the other.")

    @property
    def local_oscillators_hz(self) -> tuple[float, ...]:
        """As given, or else from the IF."""
        if self.oscillators_hz or self.if_hz is None:
            return self.oscillators_hz
        return (round(self.frequency_hz + self.if_hz, 3),)


@dataclass(frozen=True, kw_only=True)
class Modulator:
    """One output channel of an RF modulator."""

    name: str
    wanted_hz: Band
    carriers_hz: tuple[float, ...] = field(metadata=at_most(MAX_LINES))
    impedance_ohm: float = 75.0
    # Which of the carriers is the video carrier, as FCC 15.115 needs. The others are sound carriers.
    video_carrier_hz: float | None = None
    # Of a cable system terminal device, or one used with a master antenna, to which FCC 15.115 allows more.
    cable_terminal: bool = False

    def __post_init__(self) -> None:
        check_label("A modulator's name", self.name)
        if not self.carriers_hz:
            raise BadInput(f"Modulator {self.name} has no carriers: give its vision and sound carriers in carriers_hz.")
        self.applied_to(Setup(test="rf-output"))  # The set-up checks the rest.

    def applied_to(self, setup: Setup) -> Setup:
        return replace(
            setup,
            wanted_hz=self.wanted_hz,
            carriers_hz=self.carriers_hz,
            impedance_ohm=self.impedance_ohm,
            video_carrier_hz=self.video_carrier_hz,
            variant="cable-terminal" if self.cable_terminal else None,
        )


@dataclass(frozen=True, kw_only=True)
class Lead:
    name: str
    length_m: float
    # It joins two units of the product, and so is measured from both ends (5.6.3).
    between_units: bool = False
    # Its far end is a unit with no other lead, which limits the clamp's travel to the lead's own length (5.6.3).
    ends_in_isolated_unit: bool = False

    def __post_init__(self) -> None:
        check_label("A lead's name", self.name)
        check_range("length_m", self.length_m, 0.01, 1000, "m")


@dataclass(frozen=True, kw_only=True)
class SupportEquipment:
    """Connected to the unit to operate or load it, and not itself under test."""

    name: str
    manufacturer: str | None = None
    model: str | None = None
    serial: str | None = None

    def __post_init__(self) -> None:
        for key, text in vars(self).items():
            check_text(key, text)


@dataclass(frozen=True, kw_only=True)
class Cable:
    """Connected during the tests. The report lists it; only a `Lead` adds a measurement to the plan."""

    name: str
    connects: str | None = None
    length_m: float | None = None
    shield: Literal["shielded", "unshielded"] | None = None
    ferrite_cores: int | None = None

    def __post_init__(self) -> None:
        check_text("name", self.name)
        check_text("connects", self.connects)
        check_range("length_m", self.length_m, 0.01, 1000, "m")
        check_choice("shield", self.shield, Literal["shielded", "unshielded"])
        check_range("ferrite_cores", self.ferrite_cores, 0, 20)


@dataclass(frozen=True, kw_only=True)
class Product:
    name: str
    equipment: Equipment
    standard: str = DEFAULT_STANDARD
    # In place of `standard`, which then gives the first of them.
    standards: tuple[str, ...] = field(default=(), metadata=at_most(MAX_STANDARDS))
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
    # A TV set or FM receiver with no antenna terminal must say that it has this instead (5.3.3).
    built_in_antenna: bool = False
    # FCC 15.111: the radiated test is made with the antenna terminals terminated, and their power is measured too.
    antenna_terminated: bool = False
    teletext: bool = False
    network_port: bool = False
    # Each is measured by itself. With any of these, `network_port` need not be set.
    network_ports: tuple[str, ...] = field(default=(), metadata=at_most(MAX_NETWORK_PORTS))
    channels: tuple[Channel, ...] = field(default=(), metadata=at_most(MAX_CHANNELS))
    modulators: tuple[Modulator, ...] = field(default=(), metadata=at_most(MAX_MODULATORS))
    leads: tuple[Lead, ...] = field(default=(), metadata=at_most(MAX_LEADS))
    # The highest frequency that is generated or used in it, which sets the top of the radiated range.
    highest_clock_hz: float | None = None
    # Its clocks and switching frequencies, by which families of harmonics are named.
    clocks_hz: tuple[float, ...] = field(default=(), metadata=at_most(MAX_CLOCKS))
    top_frequency_hz: float | None = None

    # Every test is made in each operating mode.
    modes: tuple[str, ...] = field(default=(), metadata=at_most(MAX_MODES))
    # The mains test is made at each supply, and the other tests at the first.
    supplies: tuple[str, ...] = field(default=(), metadata=at_most(MAX_SUPPLIES))
    # A mode whose prescan is better than another's gets finals only where it may be over a limit.
    finals_in_worst_mode: bool = False
    # The time within which all that it emits comes again, such as a disc's seek or a display's refresh. None is 15 s.
    cycle_time_s: float | None = None

    guard_band_db: float = 0.0
    oscillator_tolerance_hz: float = 25e3
    sub_ranges: int | None = None
    # Peak values clear a sub-range only when every unit is this far under the limit.
    screening_margin_db: float = 6.0

    # The report must state these where they differ from 30 cd/m² and Figure 3a (5.1.3).
    magenta_luminance_cd_m2: float | None = None
    teletext_picture: str | None = None

    # For the report alone. The first holds where `supplies` lists none; the second says how the unit was exercised.
    test_supply: str | None = None
    operation: str | None = None
    support_equipment: tuple[SupportEquipment, ...] = field(default=(), metadata=at_most(MAX_SUPPORT_EQUIPMENT))
    cables: tuple[Cable, ...] = field(default=(), metadata=at_most(MAX_CABLES))

    def __post_init__(self) -> None:
        check_text("name", self.name)
        check_choice("equipment", self.equipment, Equipment)
        check_text("standard", self.standard, longest=MAX_NOTE)
        self._check_standards()
        self._check_clocks()
        _check_names("modes", self.modes, MAX_MODES)
        _check_names("supplies", self.supplies, MAX_SUPPLIES)
        _check_names("network_ports", self.network_ports, MAX_NETWORK_PORTS)
        check_text("modification", self.modification, blank=True)
        check_text("customer", self.customer, longest=MAX_NOTE, blank=True)
        check_text("erp_reference", self.erp_reference, blank=True)
        check_text("few_units_reason", self.few_units_reason, longest=MAX_NOTE)
        check_text("teletext_picture", self.teletext_picture)
        check_text("test_supply", self.test_supply)
        check_text("operation", self.operation, longest=MAX_NOTE)
        check_count("support_equipment", self.support_equipment, MAX_SUPPORT_EQUIPMENT)
        check_count("cables", self.cables, MAX_CABLES)
        check_range("cycle_time_s", self.cycle_time_s, 1, MAX_CYCLE_TIME_S, "s")
        check_range("units", self.units, 1, MAX_UNITS)
        check_range("antenna_impedance_ohm", self.antenna_impedance_ohm, 1, 10_000, "Ω")
        check_range("screening_margin_db", self.screening_margin_db, 0, 60, "dB")
        check_range("magenta_luminance_cd_m2", self.magenta_luminance_cd_m2, 0.1, 10_000, "cd/m²")
        check_count("channels", self.channels, MAX_CHANNELS)
        check_count("modulators", self.modulators, MAX_MODULATORS)
        check_count("leads", self.leads, MAX_LEADS)
        check_unique("channels", (channel.name for channel in self.channels))
        check_unique("modulators", (modulator.name for modulator in self.modulators))
        check_unique("leads", (lead.name for lead in self.leads))
        self.setup("mains")  # It checks the settings that every test shares.

    def _check_clocks(self) -> None:
        check_frequency("highest_clock_hz", self.highest_clock_hz)
        check_count("clocks_hz", self.clocks_hz, MAX_CLOCKS)
        check_frequency("clocks_hz", *self.clocks_hz)
        # The range follows the highest clock alone, so a faster one in the list would go unmeasured.
        if max(self.clocks_hz, default=0) > (self.highest_clock_hz or _CLOCK_OF_SHORTEST_RANGE_HZ):
            raise BadInput(
                f"clocks_hz lists {max(self.clocks_hz) / 1e6:g} MHz, which may set the range to be measured: "
                "give a highest clock (highest_clock_hz) of at least that."
            )

    def _check_standards(self) -> None:
        check_count("standards", self.standards, MAX_STANDARDS)
        for name in self.standards:
            check_text("A name in standards", name, longest=MAX_NOTE)
        check_unique("standards", self.standards)
        if self.standards:
            if self.standard not in (DEFAULT_STANDARD, *self.standards):
                raise BadInput(
                    f"standard is {self.standard!r:.80}, which is not among standards: "
                    "add it to that list, or leave one of the two out."
                )
            object.__setattr__(self, "standard", self.standards[0])

    @property
    def all_standards(self) -> tuple[str, ...]:
        return self.standards or (self.standard,)

    def under(self, standard: str) -> "Product":
        """The same product, to be judged by this standard alone."""
        return replace(self, standard=standard, standards=())

    @property
    def has_network_port(self) -> bool:
        return self.network_port or bool(self.network_ports)

    def supply_for(self, test: Test) -> str | None:
        """The supply of a test that is made at one only."""
        return self.supplies[0] if self.supplies and test != "mains" else None

    def setup(self, test: Test) -> Setup:
        """The part of a test's set-up that is the same on every channel and lead."""
        return Setup(
            test=test,
            equipment=self.equipment,
            oscillator_tolerance_hz=self.oscillator_tolerance_hz,
            top_frequency_hz=self.top_frequency_hz,
            guard_band_db=self.guard_band_db,
            sub_ranges=self.sub_ranges,
        )

    @property
    def kinds(self) -> tuple[Equipment, ...]:
        """Its own kind of equipment, and in a combination set that of each further tuner."""
        return tuple(
            dict.fromkeys([self.equipment, *(channel.equipment or self.equipment for channel in self.channels)])
        )


def _check_names(key: str, names: tuple[str, ...], most: int) -> None:
    check_count(key, names, most)
    for name in names:
        check_label(f"A name in {key}", name)
    check_unique(key, names)


@dataclass(frozen=True, kw_only=True)
class Sample:
    serial: str
    # A second sample is pooled with the first after a fail (6.2.2); a spot check follows a single-unit pass (6.1.4).
    draw: Draw = "first"
    modification: str = ""
    received: date | None = None
    condition: str | None = None

    def __post_init__(self) -> None:
        check_label("serial", self.serial)
        check_choice("draw", self.draw, Draw)
        check_text("modification", self.modification, blank=True)
        check_text("condition", self.condition, longest=MAX_NOTE, blank=True)


@dataclass(frozen=True, kw_only=True)
class Requirement:
    """One test under one set of conditions, which every sample needs."""

    conditions: Conditions
    clause: str
    setup: Setup
    procedure: Procedure = "cispr13"
    # Of a radiated test: the distances that the limits are stated for, and the range of the antenna's height.
    distances_m: tuple[float, ...] = ()
    heights_m: tuple[float, float] | None = None
    # Of a disturbance power test: how far along the lead the clamp may go (5.6.3).
    clamp_travel_m: float | None = None

    @property
    def test(self) -> Test:
        return self.setup.test

    def is_met_by(self, test: Test, conditions: Conditions) -> bool:
        """A run may name further conditions of its own, such as a supply voltage. A tuner's port is no wired one."""
        if test == "network" and "port" not in self.conditions and conditions.get("port") in _TUNER_PORTS:
            return False
        return test == self.test and self.conditions.items() <= conditions.items()


@dataclass(frozen=True, kw_only=True)
class TestPlan:
    __test__ = False  # Not a test case, whatever pytest makes of the name.

    requirements: tuple[Requirement, ...]
    # What the description or the limit set lacks. While there is any, no sample is complete.
    gaps: tuple[Text, ...] = ()
    # What the report must state (5.1.3, 5.4.4), and why a test that a reader may look for is left out.
    statements: tuple[Text, ...] = ()
    # What the description may have left out by oversight. It bars no pass, and the verdict's notes repeat it.
    warnings: tuple[Text, ...] = ()
    # That of the limit set.
    lot_rule: LotRule = "80/80"

    def requirement_for(self, test: Test, conditions: Conditions) -> Requirement | None:
        """The one that a run under these conditions meets, and of several the most particular."""
        return max(self.requirements_met_by(test, conditions), key=lambda each: len(each.conditions), default=None)

    def requirements_met_by(self, test: Test, conditions: Conditions) -> list[Requirement]:
        """All that a run under these conditions meets, in the plan's order."""
        places: list[int] = []
        for names, by_values in self._places.get(test, {}).items():
            places += by_values.get(tuple(map(conditions.get, names)), ())
        return [each for place in sorted(places) if (each := self.requirements[place]).is_met_by(test, conditions)]

    @cached_property
    def _places(self) -> dict[Test, dict[tuple[str, ...], dict[tuple[str | None, ...], list[int]]]]:
        """Where each requirement stands, by its test and its conditions' names and values. There may be thousands."""
        found: dict[Test, dict[tuple[str, ...], dict[tuple[str | None, ...], list[int]]]] = {}
        for place, each in enumerate(self.requirements):
            by_values = found.setdefault(each.test, {}).setdefault(tuple(each.conditions), {})
            by_values.setdefault(tuple(each.conditions.values()), []).append(place)
        return found
