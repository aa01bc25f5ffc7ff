"""What the register holds: sites, chambers, instruments, and the evidence that they are fit for use."""

from datetime import date
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, AwareDatetime, BeforeValidator, Field, StringConstraints, model_validator

from emclab.errors import BadInput
from emclab.measurement import CorrectionKind
from emclab.names import Band, Test
from emclab.site.record import SiteCheckKind
from emclab.uncertainty import MAX_INPUTS, Budget, BudgetInput
from emclab.units import parse_band
from emclab.validation import check_frequency
from emclab_common.messages.base import Model, Name, Reason
from emclab_scheduler.planning.hours import parse_hours
from emclab_scheduler.planning.problem import MOST_SITES
from emclab_scheduler.request_bodies import Body, Day, Instant

MAX_BUDGETS = 12
MAX_BLOCKS = 500
PRIORITY_RULE = (
    "The higher goes first, unless that makes another order late. If some must be, a minute late counts so many times."
)
_TESTS = len(get_args(Test))

Label = Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f\x7f/]+$", max_length=100)]
Note = Annotated[str, StringConstraints(pattern=r"^[^\x00]*$", max_length=2000)]
Metres = Annotated[float, Field(gt=0, le=100)]
Decibels = Annotated[float, Field(ge=-200, le=200)]
Uncertainty = Annotated[float, Field(ge=0, le=30)]


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise BadInput(f"{name!r} is not a time zone: give its IANA name, such as Asia/Tokyo.") from error
    return name


def _hours(text: str) -> str:
    parse_hours(text)
    return text


def _rising(band: Band) -> Band:
    check_frequency("band_hz", *band)
    if band[0] >= band[1]:
        raise BadInput("The band is empty: give its lower frequency, then its upper one.")
    return band


Hours = Annotated[tuple[Annotated[Name, AfterValidator(_hours)], ...], Field(max_length=50)]
TypedBand = Annotated[
    Band, BeforeValidator(lambda band: parse_band(band) if isinstance(band, str) else band), AfterValidator(_rising)
]


class Site(Body):
    name: Name | None = None
    address: Note = ""
    time_zone: Annotated[Name, AfterValidator(_zone)] = Field(examples=["Asia/Tokyo"])
    hours: Hours = Field(("Mon-Sun 00:00-24:00",), examples=[["Mon-Fri 08:00-17:00"]])
    holidays: tuple[Day, ...] = Field((), max_length=2000)
    travel_minutes: dict[Label, Annotated[int, Field(ge=0, le=100_000)]] = Field(
        {},
        max_length=MOST_SITES,
        description="To other sites, by their id. It holds both ways. A day where neither site says.",
    )


class BudgetEntry(Body):
    """An uncertainty budget by CISPR 16-4-2."""

    name: Name | None = None
    band_hz: TypedBand | None = Field(None, description="Left out: the test's whole range.")
    u_cispr_db: Uncertainty
    inputs: tuple[BudgetInput, ...] = Field(min_length=1, max_length=MAX_INPUTS)

    @property
    def budget(self) -> Budget:
        return Budget(name=self.name, band_hz=self.band_hz, u_cispr_db=self.u_cispr_db, inputs=self.inputs)


class Rig(Body):
    """How a chamber does one test."""

    instruments: tuple[Label, ...] = Field(max_length=50, description="The receiver and each link of the chain.")
    distance_m: Metres | None = None
    scale_distance: bool = False
    substitution: bool = Field(
        False, description="At an antenna terminal or RF output, in place of a calibrated chain."
    )
    u_lab_db: Uncertainty | None = None
    u_cispr_db: Uncertainty | None = None
    budgets: tuple[BudgetEntry, ...] = Field((), max_length=MAX_BUDGETS, description="In place of those two figures.")

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if len(set(self.instruments)) < len(self.instruments):
            raise BadInput("An instrument is listed twice, and would be corrected for twice: list it once.")
        if (self.u_lab_db is None) != (self.u_cispr_db is None):
            raise BadInput("u_lab_db and u_cispr_db count only together: give both or neither.")
        if self.budgets and self.u_lab_db is not None:
            raise BadInput("Both budgets and u_lab_db are given, and would count twice: keep one of them.")
        return self


class Maintenance(Body):
    """Time in which a chamber takes no jobs."""

    starts_at: Instant
    ends_at: Instant
    reason: Note = ""
    purpose: Literal["maintenance", "visitor"] = "maintenance"
    from_schedule: bool = Field(False, description="It was blocked in the schedule, so no lab file takes it away.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.ends_at <= self.starts_at:
            raise BadInput("The maintenance or visit ends before it starts: correct its times.")
        return self


class Chamber(Body):
    name: Name | None = None
    site: Label
    tests: dict[Test, Rig] = Field(
        {}, max_length=_TESTS, examples=[{"mains": {"instruments": ["receiver-1", "amn-1"]}}]
    )
    hours: Hours | None = Field(None, description="Left out: the site's.")
    maintenance: tuple[Maintenance, ...] = Field((), max_length=MAX_BLOCKS)
    manual: bool = Field(False, description="It has no gateway: jobs are booked, and done by submitting files.")


class Instrument(Body):
    kind: Literal["receiver", "generator", "other", CorrectionKind]
    model: Note = ""
    serial: Note = ""
    band_hz: TypedBand | None = Field(None, description="Where it is used, as when each band has its own antenna.")
    pad_ohm: Annotated[float, Field(ge=1, le=10_000)] | None = Field(None, description="Of a matching pad.")
    shared: bool = Field(False, description="Several chambers may list it, and it is booked for one at a time.")

    @property
    def correction_kind(self) -> CorrectionKind | None:
        return None if self.kind in ("receiver", "generator", "other") else self.kind


def _check_due(since: date, due: date) -> None:
    if due < since:
        raise BadInput(f"It is due on {due}, before it was made on {since}: correct the dates.")


class CalibrationEntry(Body):
    calibrated: Day
    due: Day = Field(description="The last day on which it holds.")
    certificate: Name | None = None
    constant_db: Decibels | None = Field(None, description="In place of a curve.")
    column: Name | None = Field(None, description="Which of the curve file's columns, by heading or number.")
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz"] | None = Field(None, description="If the file does not say.")
    holds: Literal["factor", "insertion-loss"] | None = Field(None, description="Of a clamp, if the file does not say.")
    neutral_constant_db: Decibels | None = Field(None, description="An AMN's line N. `constant_db` is then line L.")
    neutral_column: Name | None = Field(None, description="An AMN's line N. `column` is then line L.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _check_due(self.calibrated, self.due)
        return self


class KeptFile(Model):
    name: str
    sha256: str


class Calibration(Model):
    calibrated: date
    due: date
    certificate: str | None
    # What the curve was read as, and what it spans. A constant has no span.
    kind: CorrectionKind | None
    range_hz: Band | None
    curve: KeptFile | None
    document: KeptFile | None
    # The curves of the entries of the same day that it replaced. Runs may have been corrected with them.
    replaced_curves: tuple[KeptFile, ...] = ()
    # A mains network has a factor for each line. Line N's is in `curve` too, unless it came in a file of its own.
    per_line: bool = False
    neutral_curve: KeptFile | None = None
    # The antenna's file has a column for each distance, and this one's was read.
    distance_m: float | None = None

    @property
    def curves(self) -> tuple[KeptFile, ...]:
        return tuple(each for each in (*self.replaced_curves, self.curve, self.neutral_curve) if each)


class SiteCheckEntry(Body):
    kind: SiteCheckKind
    checked: Day
    due: Day = Field(description="The last day on which it holds.")
    verdict: Literal["pass", "fail", "incomplete"]
    distance_m: Metres | None = Field(None, description="Given this, it counts only for tests at that distance.")
    certificate: Name | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _check_due(self.checked, self.due)
        return self


class Finding(Model):
    """An instrument was found out of tolerance."""

    id: str
    instrument: str
    reason: Reason
    # The first day on which it may have been out, and the day that came to light.
    since: date
    found: date
    recorded_by: str
    recorded_at: AwareDatetime
    withdrawn_because: str | None = None

    def spoils(self, calibrated: date | None) -> bool:
        """A calibration on the day of the finding is the one that put the instrument right again."""
        return calibrated is None or calibrated < self.found or calibrated <= self.since


class Order(Body):
    """Asks for a product's samples to be tested."""

    due: Instant | None = None
    priority: int = Field(1, ge=1, le=100, description=PRIORITY_RULE)
    minutes: dict[Test, Annotated[int, Field(ge=1, le=10_000)]] = Field(
        {}, max_length=_TESTS, description="How long a job of each test takes, in place of the estimate."
    )
    procedure: Label | None = Field(None, description="The template for its jobs. Left out: the built-in procedure.")


class Span(Model):
    """A stretch of frequencies that a job must cover, and the distance that its limits are stated for."""

    band_hz: Band
    distance_m: float | None
    # Where the job serves several standards, the one whose limits these are.
    standard: str | None = None
