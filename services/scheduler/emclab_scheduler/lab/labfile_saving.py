"""Writes the register as a lab file, in a ZIP with the files that it names."""

import asyncio
import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from io import BytesIO
from itertools import product
from typing import Any

import tomli_w
from fastapi import HTTPException
from pydantic import BaseModel, TypeAdapter
from sqlalchemy import select

from emclab.errors import BadInput
from emclab.measurement import Correction
from emclab.procedure import ProcedureSettings
from emclab.site.record import SiteCheck
from emclab_common.store.database import Reader
from emclab_scheduler import tables
from emclab_scheduler.lab import register
from emclab_scheduler.lab.labfile import ListedCalibration
from emclab_scheduler.lab.labfile_loading import LAB_FILE, read_listed
from emclab_scheduler.lab.records import Calibration, KeptFile
from emclab_scheduler.lab.register import Register, Upload

_HEADING = "# The register of an emclab lab. Load the ZIP as it is, or unpack it and load this file.\n\n"
_UNITS = (None, "Hz", "kHz", "MHz", "GHz")

Table = dict[str, Any]


def _table(entry: BaseModel, *without: str) -> Table:
    return entry.model_dump(exclude_defaults=True, exclude_none=True, exclude=set(without))


def _plain_table(correction: Correction) -> bytes:
    columns = [line.value_db for line in correction.lines] or [correction.value_db]
    heading = ",".join(["Frequency (Hz)", *([f"Line {line.line} (dB)" for line in correction.lines] or ["Value (dB)"])])
    rows = (",".join(map(repr, row)) for row in zip(correction.frequency_hz, *columns, strict=True))
    return "\n".join([heading, *rows, ""]).encode()


def _column_numbers(file: Upload, unit: Any) -> list[str | None]:
    from emclab.readers import ReadOptions
    from emclab.readers.calibration import read_named

    with suppress(BadInput):
        read = read_named(file.content, ReadOptions(frequency_unit=unit), file.name, None, (0.0, math.inf))
        return [None, *(str(number + 1) for number in range(len(read.traces)))]
    return []


@dataclass
class _Archive:
    lab: Register
    # Every curve and certificate, by its SHA-256.
    stored: dict[str, bytes]
    # Those that the lab file names, by their paths.
    files: dict[str, Upload] = field(default_factory=dict)

    def add(self, folder: str, file: Upload) -> str:
        name = re.sub(r'[\x00-\x1f\x7f/\\:*?"<>|]|\.$', "_", file.name)[-150:]
        path = f"{folder}/{file.kept.sha256[:12]}/{name}"
        self.files[path] = Upload(name, file.content)
        return path

    def kept(self, file: KeptFile | None) -> str | None:
        return self.add("calibrations", Upload(file.name, self.stored[file.sha256])) if file else None

    def ways_to_read(self, entry: Table, correction: Correction | None) -> Iterator[Table]:
        """The register keeps a curve's file and its values, but not the choices that led from one to the other."""
        if correction is None:
            yield entry
            return
        if not correction.frequency_hz:
            constants = [line.value_db[0] for line in correction.lines] or correction.value_db
            yield entry | dict(zip(("constant_db", "neutral_constant_db"), constants, strict=False))
            return
        holds = (None, "factor", "insertion-loss") if correction.kind == "clamp" else (None,)
        for unit in _UNITS:
            columns = _column_numbers(self.files[entry["curve"]], unit)
            neutral = _column_numbers(self.files[entry["neutral_curve"] or entry["curve"]], unit)
            for way in product([unit], holds, columns, neutral if correction.lines else [None]):
                yield entry | dict(zip(("frequency_unit", "holds", "column", "neutral_column"), way, strict=True))
        # An earlier version read the file otherwise. The values count, and the file is still recognised in runs.
        originals = [*entry["replaced_curves"], *filter(None, (entry["curve"], entry["neutral_curve"]))]
        yield entry | {
            "curve": self.add("calibrations", Upload("as-registered.csv", _plain_table(correction))),
            "neutral_curve": None,
            "holds": "factor" if correction.kind == "clamp" else None,
            "replaced_curves": originals,
        }

    def calibration(self, name: str, calibration: Calibration, correction: Correction | None) -> Table:
        """Each is read back as it is written, since a file that gave other factors could give a wrong pass."""
        entry = calibration.model_dump(include={"calibrated", "due", "certificate", "distance_m"})
        entry |= {key: self.kept(getattr(calibration, key)) for key in ("curve", "neutral_curve", "document")}
        entry["replaced_curves"] = [self.kept(each) for each in calibration.replaced_curves]
        for way in self.ways_to_read(entry, correction):
            with suppress(BadInput):
                listed = ListedCalibration(**way)
                read = read_listed(name, self.lab.instruments[name], listed, self.files, self.lab.chambers)
                if (read.correction, read.calibration.distance_m) == (correction, calibration.distance_m):
                    return _table(listed)
        day = calibration.calibrated
        raise HTTPException(409, f"The curve of {name!r} of {day} would not be read back the same: record it again.")

    def site_check(self, entry: BaseModel, record: SiteCheck | None) -> Table:
        if record is None:
            return _table(entry)
        file = Upload(f"{record.kind}.json", TypeAdapter(SiteCheck).dump_json(record))
        return _table(entry) | {"record": self.add("site-checks", file)}

    def zipped(self, document: Table) -> bytes:
        packed = BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(LAB_FILE, _HEADING + tomli_w.dumps({key: each for key, each in document.items() if each}))
            for path, file in sorted(self.files.items()):
                archive.writestr(path, file.content)
        return packed.getvalue()


async def save(reader: Reader) -> bytes:
    lab = await register.load(reader)
    calibrations = await reader.all(select(tables.calibrations).order_by(tables.calibrations.c.calibrated))
    site_checks = sorted(await reader.all(select(tables.site_checks)), key=lambda row: (row.entry.checked, row.id))
    findings = await reader.scalars(select(tables.findings.c.entry).order_by(tables.findings.c.id))
    templates = await reader.scalars(select(tables.procedures.c.entry).order_by(tables.procedures.c.id))
    archive = _Archive(lab, {row.sha256: row.content for row in await reader.all(select(tables.files))})

    def write() -> bytes:
        chambers = {name: _table(each) for name, each in lab.chambers.items()}
        instruments = {name: _table(each) for name, each in lab.instruments.items()}
        # What is on record of a chamber or an instrument that has been removed is left out.
        for row in (row for row in site_checks if row.chamber in chambers):
            chambers[row.chamber].setdefault("site_checks", []).append(archive.site_check(row.entry, row.record))
        for row in (row for row in calibrations if row.instrument in instruments):
            entry = archive.calibration(row.instrument, row.entry, row.correction)
            instruments[row.instrument].setdefault("calibrations", []).append(entry)
        for finding in (each for each in findings if each.instrument in instruments):
            instruments[finding.instrument].setdefault("findings", []).append(_table(finding, "instrument"))
        settings = TypeAdapter(ProcedureSettings)
        procedures = {each.name: settings.dump_python(each, exclude_defaults=True) for each in templates}
        sites = {name: _table(each) for name, each in lab.sites.items()}
        document = {"sites": sites, "chambers": chambers, "instruments": instruments, "procedures": procedures}
        return archive.zipped(document)

    return await asyncio.to_thread(write)
