"""Puts a lab file into the register: all of it, or with any error nothing."""

import asyncio
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from io import BytesIO
from posixpath import dirname, join, normpath

from fastapi import Response
from pydantic import TypeAdapter, ValidationError
from sqlalchemy import select

from emclab.documents import parse_document
from emclab.errors import BadInput
from emclab.names import Text
from emclab.procedure import BUILT_IN
from emclab.readers.budget import read_budget
from emclab.site.record import SiteCheck
from emclab_common.store.columns import now
from emclab_common.store.database import Store, Transaction
from emclab_scheduler import tables
from emclab_scheduler.lab import register
from emclab_scheduler.lab.amendments import amending
from emclab_scheduler.lab.labfile import ListedCalibration, ListedChamber, ListedSiteCheck, ParsedLab, parse_sound_parts
from emclab_scheduler.lab.labfile_errors import BadLabFile, Fault
from emclab_scheduler.lab.procedures import store_template
from emclab_scheduler.lab.records import MAX_BLOCKS, Chamber, Finding, Instrument
from emclab_scheduler.lab.register import ReadCalibration, Register, Upload
from emclab_scheduler.request_bodies import MAX_FILE_BYTES

LAB_FILE = "lab.toml"
MAX_UNPACKED_BYTES = 600_000_000


def _name_of(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2]


def unpack(archive: bytes) -> tuple[ParsedLab, dict[str, bytes]]:
    """The lab file in a ZIP, and the files that it names. One that was zipped again may lie in a folder."""
    try:
        with zipfile.ZipFile(BytesIO(archive)) as opened:
            members = {each.filename: each for each in opened.infolist()}
            too_large = any(each.file_size > MAX_FILE_BYTES for each in members.values())
            if too_large or sum(each.file_size for each in members.values()) > MAX_UNPACKED_BYTES:
                raise BadInput("The ZIP holds a file of over 20 MB, or over 600 MB in all: load it in parts.")
            found = [name for name in members if _name_of(name) == LAB_FILE]
            if len(found) != 1:
                raise BadInput("The ZIP must hold one file named lab.toml: send that of a saved register.")
            parsed = parse_sound_parts(opened.read(found[0]))
            inside = {
                path: normpath(join(dirname(found[0]), path.replace("\\", "/"))) for path in parsed.paths.values()
            }
            return parsed, {path: opened.read(name) for path, name in inside.items() if name in members}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise BadInput("The ZIP is damaged or has a password: save or pack it again.") from error


def read_listed(
    name: str,
    instrument: Instrument,
    listed: ListedCalibration,
    uploads: Mapping[str, Upload],
    chambers: dict[str, Chamber],
) -> ReadCalibration:
    curve, document, neutral = (
        uploads.get(path or "") for path in (listed.curve, listed.document, listed.neutral_curve)
    )
    distance_m = listed.distance_m or register.distance_of(name, chambers)
    read = register.read_calibration(name, instrument, listed, curve, document, distance_m, neutral)
    replaced = tuple(uploads[path] for path in listed.replaced_curves)
    calibration = read.calibration.model_copy(update={"replaced_curves": tuple(each.kept for each in replaced)})
    return replace(read, calibration=calibration, uploads=read.uploads + replaced)


@dataclass
class _Reading:
    """A lab file, with what is read from the files that it names."""

    parsed: ParsedLab
    # By their places in the file.
    faults: list[Fault]
    uploads: dict[str, Upload] = field(default_factory=dict)
    chambers: dict[str, Chamber] = field(default_factory=dict)
    calibrations: list[ReadCalibration] = field(default_factory=list)
    site_checks: list[tuple[str, ListedSiteCheck, SiteCheck | None]] = field(default_factory=list)

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Note a refusal, and go on."""
        try:
            yield
        except BadInput as error:
            self.faults.append((self.parsed.place_in_file(place), str(error)))

    def has(self, *paths: str | None) -> bool:
        return all(path in self.uploads for path in paths if path)

    def find_files(self, files: Mapping[str, bytes]) -> None:
        namesakes = Counter(map(_name_of, set(self.parsed.paths.values())))
        for place, path in self.parsed.paths.items():
            name = _name_of(path)
            # Browsers and curl send a file's name without its folder.
            key = name if path not in files and namesakes[name] == 1 else path
            if key in files:
                self.uploads[path] = Upload(name, files[key])
            else:
                self.faults.append(
                    (place, f"The lab file names {path!r:.200}, which was not sent with it: send it too.")
                )

    def read_chamber(self, name: str, chamber: ListedChamber) -> None:
        tests = {}
        for test, rig in chamber.tests.items():
            budgets = list(rig.budgets)
            for index, budget in enumerate(budgets):
                if file := self.uploads.get(budget.file or ""):
                    with self.at("chambers", name, "tests", test, "budgets", index, "file"):
                        inputs = read_budget(file.content, file.name).inputs
                        budgets[index] = budget.model_copy(update={"inputs": inputs})
            tests[test] = rig.model_copy(update={"budgets": tuple(budgets)})
        self.chambers[name] = chamber.model_copy(update={"tests": tests})
        for index, check in enumerate(chamber.site_checks):
            with self.at("chambers", name, "site_checks", index):
                register.check_past(f"The {check.kind} check of {name}", check.checked)
                file = self.uploads.get(check.record or "")
                self.site_checks.append((name, check, _record_of(check, file) if file else None))

    def read_calibrations(self, chambers: dict[str, Chamber]) -> None:
        for name, instrument in self.parsed.lab.instruments.items():
            for index, each in enumerate(instrument.calibrations):
                if self.has(each.curve, each.neutral_curve, each.document, *each.replaced_curves):
                    with self.at("instruments", name, "calibrations", index):
                        self.calibrations.append(read_listed(name, instrument, each, self.uploads, chambers))

    def check_with(self, present: Register) -> None:
        """The register as it would be. What only follows from an entry that was left out is no further error."""
        lab = self.parsed.lab
        future = replace(
            present,
            sites=present.sites | lab.sites,
            chambers=present.chambers | self.chambers,
            instruments=present.instruments | lab.instruments,
        )
        for name, instrument in lab.instruments.items():
            replaced = {each.calibrated for each in instrument.calibrations}
            future.calibrations[name] = [each for each in future.calibrations[name] if each.calibrated not in replaced]
        for place, fault in register.faults(future, self.parsed.left_out):
            self.faults.append((place, str(fault)))
        for name in lab.procedures:
            if name.casefold() == BUILT_IN:
                self.faults.append(
                    (("procedures", name), "That names the procedure without a template: choose another.")
                )


def _record_of(check: ListedSiteCheck, file: Upload) -> SiteCheck:
    try:
        record = TypeAdapter(SiteCheck).validate_python(parse_document(file.content, MAX_FILE_BYTES))
    except ValidationError as error:
        raise BadInput(f"{file.name} is no record of a site check: name one that `emclab site` wrote.") from error
    if (record.kind, record.verdict, record.distance_m) != (check.kind, check.verdict, check.distance_m):
        raise BadInput(f"The kind, verdict or distance differs from that in {file.name}: correct it.")
    return record


def _read(parsed: ParsedLab, files: Mapping[str, bytes], present: Register) -> _Reading:
    reading = _Reading(parsed, list(parsed.faults))
    reading.find_files(files)
    for name, chamber in parsed.lab.chambers.items():
        reading.read_chamber(name, chamber)
    reading.read_calibrations(present.chambers | reading.chambers)
    reading.check_with(present)
    if reading.faults:
        raise BadLabFile(reading.faults, parsed.text)
    return reading


async def _add_finding(transaction: Transaction, finding: Finding) -> None:
    """One that is on record stays as it is, so that no file withdraws a finding, or brings a withdrawn one back."""
    await transaction.execute(
        transaction.insert(tables.findings).values(id=finding.id, entry=finding).on_conflict_do_nothing()
    )


async def _with_blocked_time(transaction: Transaction, name: str, listed: Chamber) -> Chamber:
    """Whoever keeps the file may not know what has been blocked in the schedule."""
    present: Chamber | None = await transaction.scalar(select(tables.chambers.c.entry).filter_by(id=name))
    times = {(each.starts_at, each.ends_at) for each in listed.maintenance}
    blocked = (each for each in (present.maintenance if present else ()) if each.from_schedule)
    blocks = [*listed.maintenance, *(each for each in blocked if (each.starts_at, each.ends_at) not in times)]
    if len(blocks) > MAX_BLOCKS:
        blocks = [each for each in blocks if each.ends_at > now()]
    if len(blocks) > MAX_BLOCKS:
        raise BadInput(f"{name} would have over {MAX_BLOCKS} blocked times to come: free some in the schedule first.")
    return listed.model_copy(update={"maintenance": tuple(blocks)})


async def apply(store: Store, parsed: ParsedLab, files: Mapping[str, bytes], response: Response) -> list[Text]:
    """Answers with what had to be assumed of the curves."""
    async with store.reading() as reader:
        present = await register.load(reader)
    reading, lab = await asyncio.to_thread(_read, parsed, files, present), parsed.lab
    async with amending(store, response) as transaction:
        for name, site in lab.sites.items():
            await transaction.put(tables.sites, id=name, entry=site)
        # A column holds its own type's fields only, so the listed calibrations and checks are left out of these.
        for name, instrument in lab.instruments.items():
            await transaction.put(tables.instruments, id=name, entry=instrument)
            for finding in instrument.findings:
                await _add_finding(transaction, Finding(instrument=name, **dict(finding)))
        for name, chamber in reading.chambers.items():
            await transaction.put(tables.chambers, id=name, entry=await _with_blocked_time(transaction, name, chamber))
        for name, check, record in reading.site_checks:
            await register.add_site_check(transaction, name, check, record)
        for name, settings in lab.procedures.items():
            await store_template(transaction, name, settings)
        for each in reading.calibrations:
            await register.add_calibration(transaction, each)
    return [warning for each in reading.calibrations for warning in each.warnings]
