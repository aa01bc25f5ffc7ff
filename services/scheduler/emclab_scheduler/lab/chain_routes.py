"""References and daily checks of the measuring chain, from a file or measured at the chamber."""

import asyncio
import hashlib
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Form, HTTPException, Query, Response, UploadFile
from pydantic import Field
from sqlalchemy import select, true

from emclab import chain_check
from emclab.chain_check import ChainCheck, ChainReference
from emclab.errors import BadInput
from emclab.measurement import Trace
from emclab.names import Test, Text
from emclab.testkinds import TEST_KINDS
from emclab_common.errors import Unavailable
from emclab_common.http.access import Caller, needs
from emclab_common.http.paging import Before, older_than
from emclab_common.messages.base import ChamberId, Model, Name
from emclab_common.messages.chains import (
    ChainMeasured,
    ChainOrder,
    ChainOrderFound,
    ChainOrderWanted,
    MeasureChain,
    NewReference,
)
from emclab_common.messages.chambers import Answer
from emclab_common.service import Service, ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Store, Transaction
from emclab_scheduler import tables
from emclab_scheduler.jobs import shared_instruments
from emclab_scheduler.lab import chain_checks, register
from emclab_scheduler.lab.amendments import amending
from emclab_scheduler.lab.chain_records import ChainCheckEntry
from emclab_scheduler.lab.chamber_routes import registered
from emclab_scheduler.lab.instrument_routes import Withdrawal
from emclab_scheduler.lab.records import Label, Metres, Note, TypedBand
from emclab_scheduler.lab.site_routes import no_such
from emclab_scheduler.request_bodies import Body, Instant, content_of

router = APIRouter(tags=["Chambers"])


class CheckForm(Body):
    scan: UploadFile | None = Field(None, description="The receiver's export. Left out, the chamber measures now.")
    measured_at: Instant | None = Field(None, description="When the file was measured. Left out: now.")
    level_unit: Literal["dBuV", "dBm"] | None = Field(None, description="If the file does not say.")
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz"] | None = Field(None, description="If the file does not say.")


class ReferenceForm(CheckForm):
    source: Name = Field(description="The comb generator or other source, by model and serial number.")
    source_off: UploadFile | None = Field(None, description="The same scan with the source off.")
    tolerance_db: float = Field(
        chain_check.TOLERANCE_DB, ge=chain_check.NARROWEST_TOLERANCE_DB, le=chain_check.WIDEST_TOLERANCE_DB
    )
    band: TypedBand | None = Field(None, description="Such as 30MHz:1GHz. Left out: the test's usual range.")
    line: Literal["L", "N"] = Field("L", description="Of a mains network.")
    polarisation: Literal["h", "v"] = Field("h", description="Of an antenna.")
    height_m: Metres = Field(1.5, description="Of an antenna on a mast.")
    note: Note = Field("", description="For the operator: where the source stands, and how it is set.")


class CheckStarted(Model):
    id: str
    # None while the chamber measures. The entry then appears among the chain's checks, under this id.
    entry: ChainCheckEntry | None


class RunInDoubt(Model):
    run: str
    product_id: str
    check: str


class ChainView(Model):
    test: Test
    # None if there is none for the test's present instruments.
    reference: ChainCheckEntry | None
    why_jobs_wait: Text | None
    # The latest first, with earlier references among them.
    checks: list[ChainCheckEntry]
    runs_in_doubt: list[RunInDoubt]


@router.get("/v1/chambers/{chamber_id}/chains")
async def list_chains(
    chamber_id: ChamberId,
    service: ServiceDependency,
    before: Before = None,
    limit: Annotated[int, Query(ge=1, le=5000)] = 100,
) -> list[ChainView]:
    """For each of the chamber's tests: the reference, the last `limit` daily checks, and the runs in doubt by them."""
    column, views = tables.chain_checks.c, []
    async with service.store.reading() as reader:
        chamber, lab = await registered(reader, chamber_id), await register.load(reader)
        chains = await chain_checks.load(reader)
        doubted = await chain_checks.runs_in_doubt(reader, true())
        for test in chamber.tests:
            its_own = select(column.entry).filter_by(chamber=chamber_id, test=test)
            latest = await older_than(reader, its_own, column.checked_at, column.id, before)
            view = ChainView(
                test=test,
                reference=chains.reference_entry(lab, chamber_id, test),
                why_jobs_wait=chains.why_jobs_wait(lab, chamber_id, test, now()),
                checks=await reader.scalars(latest.limit(limit)),
                runs_in_doubt=[
                    RunInDoubt(run=each.run, product_id=each.product_id, check=each.failed.id)
                    for each in doubted
                    if (each.failed.chamber, each.failed.test) == (chamber_id, test)
                ],
            )
            views.append(view)
    return views


@router.post("/v1/chambers/{chamber_id}/chains/{test}/references", status_code=201, dependencies=[needs("approver")])
async def add_chain_reference(
    chamber_id: ChamberId,
    test: Test,
    form: Annotated[ReferenceForm, Form(media_type="multipart/form-data")],
    actor: Caller,
    service: ServiceDependency,
    response: Response,
) -> CheckStarted:
    """Store what a sound chain reads of a source. Later checks are compared with it, and it counts as a good check."""
    kind = TEST_KINDS[test]
    conditions: dict[str, str] = {"line": form.line} if kind.port == "mains" else {}
    if kind.port == "enclosure":
        conditions["polarisation"] = form.polarisation
    new = NewReference(
        source=form.source,
        range_hz=form.band or kind.chain_check_hz,
        tolerance_db=form.tolerance_db,
        conditions=conditions,
        height_m=form.height_m if kind.has_distance else None,
        note=form.note,
    )
    if form.source_off and not form.scan:
        raise BadInput("A scan with the source off goes with a file: send the scan with the source on too.")
    return await _carry_out(service, response, chamber_id, test, actor.name, form, new, form.source_off)


@router.post("/v1/chambers/{chamber_id}/chains/{test}/checks", status_code=201, dependencies=[needs("operator")])
async def add_chain_check(
    chamber_id: ChamberId,
    test: Test,
    form: Annotated[CheckForm, Form(media_type="multipart/form-data")],
    actor: Caller,
    service: ServiceDependency,
    response: Response,
) -> CheckStarted:
    """Check the chain against its reference.

    A fail stops the test's jobs in the chamber, and puts its runs since the last good check in doubt.
    """
    return await _carry_out(service, response, chamber_id, test, actor.name, form)


@router.post("/v1/chain-checks/{check_id}/withdrawal", dependencies=[needs("approver")])
async def withdraw_chain_check(
    check_id: Label, withdrawal: Withdrawal, actor: Caller, service: ServiceDependency, response: Response
) -> ChainCheckEntry:
    """Set aside a check that says nothing about the chain, or a reference with all its checks. They stay on record."""
    column = tables.chain_checks.c
    async with amending(service.store, response) as transaction:
        named = select(column.entry).where((column.id == check_id) | (column.reference_id == check_id))
        entries: dict[str, ChainCheckEntry] = {}
        for entry in await transaction.scalars(named):
            because = entry.withdrawn_because or f"{withdrawal.reason} ({actor.name})"
            entries[entry.id] = entry.model_copy(update={"withdrawn_because": because})
            await chain_checks.keep(transaction, entries[entry.id])
        if check_id not in entries:
            raise no_such("chain check", check_id)
    return entries[check_id]


async def _carry_out(
    service: Service,
    response: Response,
    chamber_id: str,
    test: Test,
    operator: str,
    form: CheckForm,
    new: NewReference | None = None,
    source_off: UploadFile | None = None,
) -> CheckStarted:
    async with service.store.reading() as reader:
        await registered(reader, chamber_id)
        order = await chain_checks.make_order(reader, await register.load(reader), chamber_id, test, operator, new)
        if form.scan is None:
            await shared_instruments.require_free(reader, chamber_id, test, now())
    if form.scan is None:
        if form.measured_at:
            raise BadInput("A time of measurement goes with a file: send the file, or leave the time out.")
        await _have_measured(service, chamber_id, order)
        return CheckStarted(id=order.id, entry=None)
    at = form.measured_at or now()
    if at > now():
        raise BadInput(f"It is said to be measured at {at:%Y-%m-%d %H:%M} UTC, which is still to come: correct that.")
    scan = await _read(form.scan, form)
    off = await _read(source_off, form) if source_off else None
    reference = order.reference
    if isinstance(reference, NewReference):
        reference = await asyncio.to_thread(chain_check.make_reference, scan, source_off=off, **dict(reference))
    check = await asyncio.to_thread(chain_check.check_chain, reference, scan)
    file = {
        "file": (form.scan.filename or "").replace("\x00", "")[:200],
        "readings_sha256": hashlib.sha256(scan.level.round(2).tobytes()).hexdigest(),
    }
    async with amending(service.store, response) as transaction:
        entry = (await _entry(transaction, chamber_id, order, at, reference, check)).model_copy(update=file)
        await _refuse_old_file(transaction, entry)
        await chain_checks.keep(transaction, entry)
    return CheckStarted(id=order.id, entry=entry)


async def _have_measured(service: Service, chamber_id: str, order: ChainOrder) -> None:
    try:
        answer = await service.bus.ask(MeasureChain(chamber=chamber_id, order=order), Answer)
    except Unavailable as error:
        remedy = "check that its gateway is connected and up to date, or send a file"
        raise HTTPException(409, f"{chamber_id} does not answer: {remedy}.") from error
    if not answer.accepted:
        raise HTTPException(409, answer.cause)


async def _read(upload: UploadFile, form: CheckForm) -> Trace:
    """The file's peak trace, or failing that its first."""
    from emclab.readers import read
    from emclab.readers.options import ReadOptions

    options = ReadOptions(frequency_unit=form.frequency_unit, level_unit=form.level_unit)
    file = await asyncio.to_thread(read, await content_of(upload), options, name=upload.filename or "")
    if file.claimed_corrections:
        raise BadInput(
            f"{upload.filename} has {', '.join(file.claimed_corrections)} in its levels, which could hide a change: "
            "save it with transducers and offsets off."
        )
    return min(file.traces, key=lambda trace: (trace.info.kind != "scan", trace.info.detector != "pk"))


async def _refuse_old_file(transaction: Transaction, entry: ChainCheckEntry) -> None:
    """Yesterday's file, picked by mistake, would pass again."""
    column = tables.chain_checks.c
    same = select(column.checked_at).filter_by(readings_sha256=entry.readings_sha256, withdrawn=False)
    if before := await transaction.scalar(same):
        raise BadInput(
            f"{entry.file} has the very readings that were recorded for {before:%Y-%m-%d %H:%M} UTC: "
            "send a new scan, or withdraw that entry first."
        )
    since = await transaction.scalar(select(column.checked_at).filter_by(id=entry.reference_id))
    if since and entry.checked_at < since:
        raise BadInput(f"{entry.file} is said to be older than the reference: correct the time of measurement.")


async def _entry(
    transaction: Transaction,
    chamber_id: str,
    order: ChainOrder,
    at: datetime,
    reference: ChainReference,
    check: ChainCheck,
) -> ChainCheckEntry:
    return ChainCheckEntry(
        id=order.id,
        chamber=chamber_id,
        test=order.test,
        checked_at=at,
        operator=order.operator,
        instruments=chain_checks.instruments_of(await register.load(transaction), chamber_id, order.test),
        check=check,
        reference_id=order.reference_id,
        reference=reference if order.reference_id == order.id else None,
    )


async def on_order_wanted(store: Store, wanted: ChainOrderWanted) -> ChainOrderFound:
    async with store.reading() as reader:
        lab = await register.load(reader)
        try:
            order = await chain_checks.make_order(reader, lab, wanted.chamber, wanted.test, wanted.operator)
            await shared_instruments.require_free(reader, wanted.chamber, wanted.test, now())
        except BadInput as error:
            return ChainOrderFound(cause=str(error))
        except HTTPException as error:
            return ChainOrderFound(cause=error.detail)
    return ChainOrderFound(order=order)


async def on_measured(store: Store, measured: ChainMeasured) -> Answer:
    """It may come twice, and the second must not undo a withdrawal."""
    async with amending(store, Response()) as transaction:
        if not await transaction.first(select(tables.chain_checks.c.id).filter_by(id=measured.order.id)):
            # A gateway's clock that is ahead must not make a check hold for tomorrow.
            at = min(measured.at, now())
            entry = await _entry(transaction, measured.chamber, measured.order, at, measured.reference, measured.check)
            await chain_checks.keep(transaction, entry.model_copy(update={"simulated": measured.simulated}))
    return Answer(accepted=True)
