"""Instruments, their calibrations, and findings that one was out of tolerance."""

import asyncio
import secrets
from datetime import date, timedelta
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Response, UploadFile
from pydantic import Field
from sqlalchemy import select

from emclab.errors import BadInput
from emclab.names import Text
from emclab_common.http.access import Caller, needs
from emclab_common.http.downloads import download
from emclab_common.http.paging import Before, Limit, page_of
from emclab_common.messages.base import Reason
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Store, Transaction
from emclab_scheduler import tables
from emclab_scheduler.lab import qualification, register, traceability
from emclab_scheduler.lab.amendments import amending
from emclab_scheduler.lab.qualification import NOTICE_DAYS, InstrumentState
from emclab_scheduler.lab.records import Calibration, CalibrationEntry, Finding, Instrument, Label
from emclab_scheduler.lab.register import ReadCalibration, Register, Upload
from emclab_scheduler.lab.site_routes import no_such, remove
from emclab_scheduler.lab.traceability import Reliance
from emclab_scheduler.request_bodies import Body, Day, content_of

router = APIRouter(tags=["Instruments"])

RECENT = timedelta(days=90)


class InstrumentView(Instrument):
    id: str
    # The first of `chambers`, which are several only if it is shared.
    chamber: str | None
    chambers: tuple[str, ...] = ()
    state: InstrumentState
    due: date | None
    # The latest first.
    calibrations: list[Calibration]


class CalibrationForm(CalibrationEntry):
    curve: UploadFile | None = Field(None, description="The calibration table, in the file that it came in.")
    neutral_curve: UploadFile | None = Field(None, description="An AMN's line N, if that is in a file of its own.")
    document: UploadFile | None = Field(None, description="The certificate, such as a PDF.")


class CalibrationAdded(Calibration):
    # What had to be assumed when the curve was read.
    warnings: tuple[Text, ...]


class FindingEntry(Body):
    reason: Reason = Field(examples=["Read 2.1 dB low at 300 MHz on recalibration"])
    found: Day | None = Field(None, description="Left out: today.")
    since: Day | None = Field(None, description="The first day in doubt. Left out: that of the calibration before.")


class Withdrawal(Body):
    reason: Reason = Field(examples=["Recorded for the wrong serial number"])


def _view(lab: Register, name: str) -> InstrumentView:
    calibrations = lab.calibrations[name][::-1]
    return InstrumentView(
        **dict(lab.instruments[name]),
        id=name,
        chamber=lab.home_of(name),
        chambers=tuple(lab.chambers_using(name)),
        state=qualification.instrument_state(lab, name, now(), NOTICE_DAYS),
        due=calibrations[0].due if calibrations else None,
        calibrations=calibrations,
    )


async def register_with(reader: Reader, instrument_id: str) -> Register:
    lab = await register.load(reader)
    if instrument_id not in lab.instruments:
        raise no_such("instrument", instrument_id)
    return lab


async def _upload(file: UploadFile | None) -> Upload | None:
    """A browser sends a field that was left empty as a file with no name."""
    return Upload(file.filename, await content_of(file)) if file and file.filename else None


async def read_form(store: Store, instrument_id: str, form: CalibrationForm) -> ReadCalibration:
    async with store.reading() as reader:
        lab = await register_with(reader, instrument_id)
    files = await _upload(form.curve), await _upload(form.document)
    instrument, distance_m = lab.instruments[instrument_id], register.distance_of(instrument_id, lab.chambers)
    neutral_curve = await _upload(form.neutral_curve)
    return await asyncio.to_thread(
        register.read_calibration, instrument_id, instrument, form, *files, distance_m, neutral_curve
    )


@router.get("/v1/instruments")
async def list_instruments(service: ServiceDependency) -> list[InstrumentView]:
    """Each instrument and transducer, with the state of its calibration."""
    async with service.store.reading() as reader:
        lab = await register.load(reader)
    return [_view(lab, name) for name in lab.instruments]


@router.get("/v1/instruments/{instrument_id}")
async def get_instrument(instrument_id: Label, service: ServiceDependency) -> InstrumentView:
    """One instrument, with its calibrations."""
    async with service.store.reading() as reader:
        return _view(await register_with(reader, instrument_id), instrument_id)


@router.put("/v1/instruments/{instrument_id}", dependencies=[needs("approver")])
async def put_instrument(
    instrument_id: Label, instrument: Instrument, service: ServiceDependency, response: Response
) -> InstrumentView:
    """Register an instrument or transducer, or replace its entry."""
    async with amending(service.store, response) as transaction:
        await transaction.put(tables.instruments, id=instrument_id, entry=instrument)
    return await get_instrument(instrument_id, service)


@router.delete("/v1/instruments/{instrument_id}", status_code=204, dependencies=[needs("approver")])
async def delete_instrument(instrument_id: Label, service: ServiceDependency, response: Response) -> None:
    """Remove an instrument that no chamber lists and no run has relied on."""
    async with amending(service.store, response) as transaction:
        lab = await register_with(transaction, instrument_id)
        curves = [curve.sha256 for each in lab.calibrations[instrument_id] for curve in each.curves]
        if await transaction.first(select(tables.uses).where(tables.uses.c.used.in_([instrument_id, *curves]))):
            raise HTTPException(409, f"Runs rely on {instrument_id!r}, so it stays: only take it out of its chamber.")
        await remove(transaction, tables.instruments, "instrument", instrument_id)
        await transaction.execute(tables.calibrations.delete().filter_by(instrument=instrument_id))


@router.post("/v1/instruments/{instrument_id}/calibrations", status_code=201, dependencies=[needs("approver")])
async def add_calibration(
    instrument_id: Label,
    form: Annotated[CalibrationForm, Form(media_type="multipart/form-data")],
    service: ServiceDependency,
    response: Response,
) -> CalibrationAdded:
    """Record a calibration. It holds until it is due or another is made. One of the same day is replaced."""
    read = await read_form(service.store, instrument_id, form)
    async with amending(service.store, response) as transaction:
        await register.add_calibration(transaction, read)
    return CalibrationAdded(**dict(read.calibration), warnings=read.warnings)


@router.get(
    "/v1/instruments/{instrument_id}/files/{sha256}",
    response_class=Response,
    responses={200: {"content": {"application/octet-stream": {}}}},
)
async def get_calibration_file(instrument_id: Label, sha256: str, service: ServiceDependency) -> Response:
    """A curve or certificate, byte for byte as it was uploaded."""
    async with service.store.reading() as reader:
        calibrations = (await register_with(reader, instrument_id)).calibrations[instrument_id]
        for file in (file for each in calibrations for file in (*each.curves, each.document) if file):
            if file.sha256 == sha256:
                content = await reader.scalar(select(tables.files.c.content).filter_by(sha256=sha256))
                return download(content, file.name, "application/octet-stream")
    raise HTTPException(404, f"{instrument_id!r} has no such file: take its SHA-256 from the calibrations.")


async def _record(transaction: Transaction, finding: Finding) -> Reliance:
    await transaction.put(tables.findings, id=finding.id, entry=finding)
    return await traceability.reliance(transaction, await register.load(transaction), finding)


@router.post("/v1/instruments/{instrument_id}/findings", status_code=201, dependencies=[needs("approver")])
async def add_finding(
    instrument_id: Label, entry: FindingEntry, actor: Caller, service: ServiceDependency, response: Response
) -> Reliance:
    """Record that an instrument was out of tolerance. What relied on it is listed, marked, and loses its pass."""
    async with amending(service.store, response) as transaction:
        lab = await register_with(transaction, instrument_id)
        found = entry.found or lab.day(lab.home_of(instrument_id), now())
        register.check_past("The finding", found)
        # Findings mostly come back with a certificate. Taking today for its date would miss all the runs before it.
        latest = [each.calibrated for each in lab.calibrations[instrument_id][1:]][-1:]
        if latest and found - latest[0] < RECENT and not (entry.found or entry.since):
            raise BadInput(
                f"{instrument_id!r} was calibrated on {latest[0]}: give that day as `found` if the fault came to "
                "light there, or as `since` if it arose afterwards."
            )
        before = [each.calibrated for each in lab.calibrations[instrument_id] if each.calibrated < found]
        since = entry.since or max(before, default=found)
        if since > found:
            raise BadInput(f"The doubt would begin on {since}, after it was found on {found}: correct the dates.")
        finding = Finding(
            id=secrets.token_hex(5),
            instrument=instrument_id,
            reason=entry.reason,
            since=since,
            found=found,
            recorded_by=actor.name,
            recorded_at=now(),
        )
        return await _record(transaction, finding)


@router.get("/v1/findings")
async def list_findings(
    service: ServiceDependency, instrument: Label | None = None, before: Before = None, limit: Limit = None
) -> list[Reliance]:
    """Each finding, the latest first, with the runs, products and reports that relied on the instrument."""
    async with service.store.reading() as reader:
        lab, findings = await register.load(reader), await reader.scalars(select(tables.findings.c.entry))
        findings = [finding for finding in findings if instrument in (None, finding.instrument)]
        findings.sort(key=lambda finding: (finding.recorded_at, finding.id), reverse=True)
        page = page_of(findings, lambda finding: finding.id, before, limit)
        return [await traceability.reliance(reader, lab, finding) for finding in page]


@router.post("/v1/findings/{finding_id}/withdrawal", dependencies=[needs("approver")])
async def withdraw_finding(
    finding_id: Label, withdrawal: Withdrawal, actor: Caller, service: ServiceDependency, response: Response
) -> Reliance:
    """Lift the marks of a finding that was mistaken. It stays on record."""
    async with amending(service.store, response) as transaction:
        finding = await transaction.scalar(select(tables.findings.c.entry).filter_by(id=finding_id))
        if finding is None:
            raise no_such("finding", finding_id)
        because = finding.withdrawn_because or f"{withdrawal.reason} ({actor.name})"
        return await _record(transaction, finding.model_copy(update={"withdrawn_because": because}))
