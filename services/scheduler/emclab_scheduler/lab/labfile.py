"""A whole lab in one TOML file: what the file holds, and reading it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from pydantic import AwareDatetime, Field, ValidationError, model_validator

from emclab.documents import parse_document
from emclab.errors import BadInput
from emclab.names import Test
from emclab.procedure import ProcedureSettings
from emclab.readers.text import decode
from emclab.uncertainty import MAX_INPUTS, BudgetInput
from emclab_common.messages.base import ChamberId, Name, Reason
from emclab_scheduler.lab.labfile_errors import Fault, Place, faults_of
from emclab_scheduler.lab.records import (
    MAX_BUDGETS,
    BudgetEntry,
    CalibrationEntry,
    Chamber,
    Instrument,
    Label,
    Metres,
    Rig,
    Site,
    SiteCheckEntry,
)
from emclab_scheduler.request_bodies import Body, Day

MAX_ENTRIES = 10_000
_FILE_KEYS = ("curve", "neutral_curve", "replaced_curves", "document", "file", "record")
# The parts of an entry that are checked further even if another has an error.
_PARTS = ("calibrations", "findings", "site_checks", "tests")


class ListedCalibration(CalibrationEntry):
    # Paths, from the lab file's folder.
    curve: Name | None = None
    neutral_curve: Name | None = None
    document: Name | None = None
    replaced_curves: tuple[Name, ...] = Field((), max_length=MAX_ENTRIES)
    # Chooses an antenna's column. Left out: the distance of its chamber.
    distance_m: Metres | None = None


class ListedFinding(Body):
    """As a saved register holds it."""

    id: Label
    reason: Reason
    since: Day
    found: Day
    recorded_by: Name
    recorded_at: AwareDatetime
    withdrawn_because: str | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.since > self.found:
            raise BadInput("The doubt would begin after it was found: correct the dates.")
        return self


class ListedInstrument(Instrument):
    calibrations: tuple[ListedCalibration, ...] = Field((), max_length=MAX_ENTRIES)
    findings: tuple[ListedFinding, ...] = Field((), max_length=MAX_ENTRIES)


class ListedBudget(BudgetEntry):
    inputs: tuple[BudgetInput, ...] = Field((), max_length=MAX_INPUTS)
    # A path, from the lab file's folder, in place of the inputs.
    file: Name | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.inputs) == bool(self.file):
            raise BadInput("A budget needs either its inputs or a file that lists them: give one of the two.")
        return self


class ListedRig(Rig):
    budgets: tuple[ListedBudget, ...] = Field((), max_length=MAX_BUDGETS)


class ListedSiteCheck(SiteCheckEntry):
    # The path of the record that `emclab site` wrote.
    record: Name | None = None


class ListedChamber(Chamber):
    tests: dict[Test, ListedRig] = {}  # type: ignore[assignment]
    site_checks: tuple[ListedSiteCheck, ...] = Field((), max_length=MAX_ENTRIES)


class LabFile(Body):
    sites: dict[Label, Site] = {}
    chambers: dict[ChamberId, ListedChamber] = {}
    instruments: dict[Label, ListedInstrument] = {}
    procedures: dict[Label, ProcedureSettings] = {}


@dataclass(frozen=True)
class ParsedLab:
    """The sound parts of a file, and the errors of the rest."""

    text: str
    lab: LabFile
    faults: list[Fault]
    # The entries, and parts of entries, that `lab` lacks for their errors.
    left_out: set[Place]
    # The files that it names, in any part.
    paths: dict[Place, str]

    def place_in_file(self, place: Place) -> Place:
        """Of a place in `lab`, whose lists are shorter by what was left out."""
        if len(place) < 4 or not isinstance(index := place[3], int):
            return place
        for gone in sorted(int(each[3]) for each in self.left_out if len(each) == 4 and each[:3] == place[:3]):
            index += gone <= index
        return (*place[:3], index, *place[4:])


def parse_sound_parts(data: bytes) -> ParsedLab:
    document = parse_document(data)
    faults: list[Fault] = []
    left_out: set[Place] = set()
    try:
        lab = LabFile.model_validate(document)
    except ValidationError as error:
        faults = list(faults_of(error))
        left_out = {place[:4] if len(place) > 3 and place[2] in _PARTS else place[:2] for place, _ in faults}
        try:
            lab = LabFile.model_validate(_without(document, left_out))
        except ValidationError:
            lab = LabFile()
    if not faults and lab == LabFile():
        raise BadInput("The lab file describes nothing: add its sites, chambers and instruments.")
    text = decode(data, guess=False).replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    return ParsedLab(text, lab, faults, left_out, dict(_paths_in(document)))


def _without(value: Any, left_out: set[Place], place: Place = ()) -> Any:
    if len(place) == 4 or not isinstance(value, dict | list):
        return value
    items = value.items() if isinstance(value, dict) else enumerate(value)
    kept = {key: _without(item, left_out, (*place, key)) for key, item in items if (*place, key) not in left_out}
    return kept if isinstance(value, dict) else list(kept.values())


def _paths_in(value: Any, place: Place = ()) -> Iterator[tuple[Place, str]]:
    if isinstance(value, str) and len(place) > 4 and any(key in _FILE_KEYS for key in place[-2:]):
        yield place, value
    elif isinstance(value, dict | list) and len(place) < 7:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _paths_in(item, (*place, key))
