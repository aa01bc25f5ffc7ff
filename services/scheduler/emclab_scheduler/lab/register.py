"""The register as a whole: reading it, checking it, and adding to it. Changes go through amendments.py."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Table, select

from emclab.errors import BadInput
from emclab.measurement import Correction
from emclab.names import Test, Text
from emclab.site.record import SiteCheck
from emclab.testkinds import TEST_KINDS
from emclab_common.messages.base import CENTRAL, digest
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Transaction
from emclab_scheduler import tables
from emclab_scheduler.lab.records import (
    Calibration,
    CalibrationEntry,
    Chamber,
    Finding,
    Instrument,
    KeptFile,
    Rig,
    Site,
    SiteCheckEntry,
)
from emclab_scheduler.planning.problem import MOST_CHAMBERS, MOST_SITES


@dataclass
class Register:
    sites: dict[str, Site]
    chambers: dict[str, Chamber]
    instruments: dict[str, Instrument]
    # By instrument, the oldest first.
    calibrations: dict[str, list[Calibration]] = field(default_factory=lambda: defaultdict(list))
    # By instrument, without those withdrawn.
    findings: dict[str, list[Finding]] = field(default_factory=lambda: defaultdict(list))
    # By chamber.
    site_checks: dict[str, list[SiteCheckEntry]] = field(default_factory=lambda: defaultdict(list))

    def zone(self, chamber_id: str | None) -> ZoneInfo:
        chamber = self.chambers.get(chamber_id or "")
        return ZoneInfo(self.sites[chamber.site].time_zone if chamber else "UTC")

    def day(self, chamber_id: str | None, instant: datetime) -> date:
        return instant.astimezone(self.zone(chamber_id)).date()

    def chambers_using(self, instrument_id: str) -> list[str]:
        return [
            name
            for name, chamber in self.chambers.items()
            if any(instrument_id in rig.instruments for rig in chamber.tests.values())
        ]

    def home_of(self, instrument_id: str) -> str | None:
        return next(iter(self.chambers_using(instrument_id)), None)

    def shared_in(self, chamber_id: str, test: Test) -> tuple[str, ...]:
        """The instruments that this chamber keeps from the others while it does the test."""
        rig = self.chambers[chamber_id].tests.get(test) if chamber_id in self.chambers else None
        return tuple(name for name in rig.instruments if self.instruments[name].shared) if rig else ()

    def check_site(self, site_id: str) -> None:
        if site_id not in self.sites:
            raise BadInput(f"There is no site {site_id!r}: check its id, or register it first.")


async def load(reader: Reader) -> Register:
    async def entries(table: Table) -> dict[str, Any]:
        return {row.id: row.entry for row in await reader.all(select(table).order_by(table.c.id))}

    # Chambers first: whatever they name was registered before them.
    chambers = await entries(tables.chambers)
    register = Register(await entries(tables.sites), chambers, await entries(tables.instruments))
    calibrations, site_checks = tables.calibrations.c, tables.site_checks.c
    for row in await reader.all(select(calibrations.instrument, calibrations.entry).order_by(calibrations.calibrated)):
        register.calibrations[row.instrument].append(row.entry)
    for row in await reader.all(select(site_checks.chamber, site_checks.entry)):
        register.site_checks[row.chamber].append(row.entry)
    for finding in (await entries(tables.findings)).values():
        if not finding.withdrawn_because:
            register.findings[finding.instrument].append(finding)
    return register


def substitutes(test: Test, rig: Rig | None = None) -> bool:
    """Radiated power is found in no other way (5.7.3). At an antenna terminal or RF output the lab chooses."""
    return TEST_KINDS[test].by_substitution or bool(rig and rig.substitution)


def check(register: Register) -> None:
    """Raise BadInput unless it hangs together."""
    for _, fault in faults(register):
        raise fault


def faults(
    register: Register, unread: Container[tuple[str | int, ...]] = ()
) -> Iterator[tuple[tuple[str, ...], BadInput]]:
    """All that does not hang together, each with the keys that lead to it in a lab file.

    `unread` names entries such as ("sites", "osaka") that a lab file has, with errors. They do not count as missing.
    """

    def is_no_site(name: str) -> bool:
        return name not in register.sites and ("sites", name) not in unread

    if len(register.sites) > MOST_SITES or len(register.chambers) > MOST_CHAMBERS:
        full = BadInput(f"A lab holds {MOST_SITES} sites and {MOST_CHAMBERS} chambers at most: remove some first.")
        yield ("sites" if len(register.sites) > MOST_SITES else "chambers",), full
        return
    for name, site in register.sites.items():
        for other in filter(is_no_site, site.travel_minutes):
            fault = BadInput(f"Site {name} gives the travel time to {other!r}: that site must be in the register.")
            yield ("sites", name, "travel_minutes", other), fault
    for name, chamber in register.chambers.items():
        if name == CENTRAL:
            fault = BadInput(f"The id {CENTRAL!r} stands for submitted files: give the chamber another.")
            yield ("chambers", name), fault
        if is_no_site(chamber.site):
            fault = BadInput(f"Chamber {name} is at {chamber.site!r}: that site must be in the register.")
            yield ("chambers", name, "site"), fault
        for test, rig in chamber.tests.items():
            for fault in _rig_faults(register, name, test, rig, unread):
                yield ("chambers", name, "tests", test), fault
    for name in register.instruments:
        for fault in _instrument_faults(register, name):
            yield ("instruments", name), fault


def _instrument_faults(register: Register, name: str) -> Iterator[BadInput]:
    instrument = register.instruments[name]
    if not instrument.shared and len(homes := register.chambers_using(name)) > 1:
        yield BadInput(
            f"Instrument {name!r} cannot be in both {homes[0]} and {homes[1]}: "
            "take it out of one, or mark it as shared."
        )
    if any(each.kind != instrument.correction_kind for each in register.calibrations[name]):
        yield BadInput(f"Instrument {name!r} was calibrated as another kind: register the new one under a new id.")
    if instrument.pad_ohm and instrument.kind != "loss":
        yield BadInput(f"Instrument {name!r} is of the kind {instrument.kind}: pad_ohm is only for a loss.")


def _rig_faults(
    register: Register, chamber: str, test: Test, rig: Rig, unread: Container[tuple[str | int, ...]]
) -> Iterator[BadInput]:
    if rig.substitution and not (TEST_KINDS[test].may_substitute or TEST_KINDS[test].by_substitution):
        yield BadInput(
            f"The {test} test of chamber {chamber} cannot be measured by substitution: leave substitution out."
        )
    if TEST_KINDS[test].has_distance and rig.distance_m is None:
        yield BadInput(f"The {test} test of chamber {chamber} has no measuring distance: give distance_m.")
    unknown = [name for name in rig.instruments if name not in register.instruments]
    for name in (name for name in unknown if ("instruments", name) not in unread):
        yield BadInput(f"The {test} test of chamber {chamber} uses {name!r}: that instrument must be in the register.")
    if unknown:
        return
    used = [register.instruments[name] for name in rig.instruments]
    kinds = {each.kind for each in used}
    for kind in ("receiver", TEST_KINDS[test].transducer, "generator" if rig.substitution else None):
        if kind and kind not in kinds:
            yield BadInput(
                f"The {test} test of chamber {chamber} has no instrument of the kind {kind}: "
                "add one to its instruments."
            )
    if substitutes(test):
        return
    # Judging would refuse these chains, but only after the chamber had spent its time on them.
    own = TEST_KINDS[test].transducer or "amn"
    for kind in sorted(kinds & {each.transducer for each in TEST_KINDS.values() if each.transducer} - {own}):
        yield BadInput(
            f"The {test} test of chamber {chamber} is not measured through an instrument of the kind {kind}: "
            "take that out."
        )
    spans = sorted(each.band_hz or (0, math.inf) for each in used if each.kind == own)
    if any(higher[0] < lower[1] for lower, higher in pairwise(spans)):
        yield BadInput(
            f"The {test} test of chamber {chamber} would add two {own} factors at once: "
            "give each instrument its own band_hz."
        )


def check_past(what: str, day: date) -> None:
    # It is already tomorrow somewhere.
    if day > (now() + timedelta(hours=14)).date():
        raise BadInput(f"{what} is dated {day}, which is still to come: correct the date.")


class Upload(NamedTuple):
    name: str
    content: bytes

    @property
    def kept(self) -> KeptFile:
        return KeptFile(name=self.name, sha256=hashlib.sha256(self.content).hexdigest())


@dataclass(frozen=True)
class ReadCalibration:
    instrument: str
    calibration: Calibration
    correction: Correction | None
    uploads: tuple[Upload, ...]
    warnings: tuple[Text, ...]


def read_calibration(
    name: str,
    instrument: Instrument,
    entry: CalibrationEntry,
    curve: Upload | None,
    document: Upload | None,
    distance_m: float | None,
    neutral_curve: Upload | None = None,
) -> ReadCalibration:
    """It parses a file, so call it off the event loop."""
    from emclab_scheduler.lab.curves import read_curve

    check_past(f"The calibration of {name!r}", entry.calibrated)
    kind, given = instrument.correction_kind, (curve is not None) + (entry.constant_db is not None)
    if given != (1 if kind else 0):
        remedy = "give either a curve file or constant_db" if kind else "leave out the curve and constant_db"
        raise BadInput(f"Instrument {name!r} is of the kind {instrument.kind}: {remedy}.")
    if kind != "amn" and (neutral_curve or entry.neutral_column or entry.neutral_constant_db is not None):
        raise BadInput(f"Instrument {name!r} is of the kind {instrument.kind}: only an amn has a factor for line N.")
    correction, warnings, read_at_m = None, tuple[Text, ...](), None
    if kind:
        correction, warnings, read_at_m = read_curve(name, instrument, entry, curve, neutral_curve, distance_m)
    hertz = correction.frequency_hz if correction else ()
    calibration = Calibration(
        calibrated=entry.calibrated,
        due=entry.due,
        certificate=entry.certificate,
        kind=kind,
        range_hz=(hertz[0], hertz[-1]) if hertz else None,
        curve=curve.kept if curve else None,
        document=document.kept if document else None,
        per_line=bool(correction and correction.lines),
        neutral_curve=neutral_curve.kept if neutral_curve else None,
        distance_m=read_at_m,
    )
    uploads = tuple(filter(None, (curve, neutral_curve, document)))
    return ReadCalibration(name, calibration, correction, uploads, warnings)


def distance_of(instrument_id: str, chambers: dict[str, Chamber]) -> float | None:
    """An antenna's file may hold a column for each distance."""
    rigs = (rig for chamber in chambers.values() for rig in chamber.tests.values())
    return next((rig.distance_m for rig in rigs if instrument_id in rig.instruments and rig.distance_m), None)


async def add_calibration(transaction: Transaction, read: ReadCalibration) -> None:
    """One of the same day is replaced. Runs keep the curves that they were measured with."""
    for upload in read.uploads:
        keep = transaction.insert(tables.files).values(sha256=upload.kept.sha256, content=upload.content)
        await transaction.execute(keep.on_conflict_do_nothing())
    entry, key = read.calibration, {"instrument": read.instrument, "calibrated": read.calibration.calibrated}
    if before := await transaction.scalar(select(tables.calibrations.c.entry).filter_by(**key)):
        replaced = tuple(each for each in before.curves if each not in entry.curves)
        entry = entry.model_copy(update={"replaced_curves": entry.replaced_curves + replaced})
    await transaction.put(tables.calibrations, **key, entry=entry, correction=read.correction)


async def add_site_check(
    transaction: Transaction, chamber_id: str, entry: SiteCheckEntry, record: SiteCheck | None = None
) -> None:
    """One of the same kind, distance and day is replaced."""
    check_past(f"The {entry.kind} check of {chamber_id}", entry.checked)
    key = digest(chamber_id, entry.kind, str(entry.distance_m), str(entry.checked))
    await transaction.put(tables.site_checks, id=key, chamber=chamber_id, entry=entry, record=record)
