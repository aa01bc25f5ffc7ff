"""What the register's forms show before anything is recorded: a calibration beside the last, and a budget's inputs."""

import asyncio
from datetime import date
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Form, UploadFile
from sqlalchemy import select

from emclab.measurement import Correction, Floats
from emclab.names import Text
from emclab.readers.budget import read_budget
from emclab.uncertainty import BudgetInput
from emclab.units import format_band
from emclab_common.http.access import needs
from emclab_common.messages.base import Model
from emclab_common.service import ServiceDependency
from emclab_common.store.database import Reader
from emclab_scheduler import tables
from emclab_scheduler.lab.instrument_routes import CalibrationForm, read_form, register_with
from emclab_scheduler.lab.records import Calibration, Label
from emclab_scheduler.request_bodies import content_of

router = APIRouter(tags=["Instruments"])

# Ours: about the uncertainty of an antenna's calibration. A sound transducer moves by less between two.
NOTABLE_CHANGE_DB = 2.0


class CalibrationCurve(Model):
    calibrated: date
    correction: Correction


class Change(Model):
    """The new factor minus the old, where they differ most. Between two constants it has no frequency."""

    change_db: float
    frequency_hz: float | None
    line: str | None


class CurveComparison(Model):
    # None for an instrument that corrects nothing, such as a receiver.
    latest: CalibrationCurve | None
    previous: CalibrationCurve | None = None
    largest_change: Change | None = None
    warnings: tuple[Text, ...] = ()


def _values_at(correction: Correction, line: str | None, hertz: Floats) -> Floats:
    """NaN beyond its table."""
    values = next((each.value_db for each in correction.lines if each.line == line), correction.value_db)
    if not correction.frequency_hz:
        return np.full(len(hertz), values[0])
    axis = np.log if correction.interpolation == "log" else np.asarray
    return np.asarray(np.interp(axis(hertz), axis(correction.frequency_hz), values, left=np.nan, right=np.nan))


def largest_change(old: Correction, new: Correction) -> Change | None:
    """None if they have no frequency in common."""
    known_hz = np.union1d(old.frequency_hz, new.frequency_hz)
    hertz, changes = known_hz if len(known_hz) else np.ones(1), []
    lines: list[str | None] = [each.line for each in new.lines or old.lines]
    for line in lines or [None]:
        change_db = _values_at(new, line, hertz) - _values_at(old, line, hertz)
        if not np.isnan(change_db).all():
            at = np.nanargmax(np.abs(change_db))
            where = float(hertz[at]) if len(known_hz) else None
            changes.append(Change(change_db=round(float(change_db[at]), 2), frequency_hz=where, line=line))
    return max(changes, key=lambda change: abs(change.change_db), default=None)


def _doubts(old: Calibration, new: Calibration, change: Change | None) -> list[Text]:
    doubts = []
    if change and abs(change.change_db) > NOTABLE_CHANGE_DB:
        size = f"{abs(change.change_db):.2f} dB"
        doubts.append(
            Text(
                f"It differs from the last calibration by up to {size}. Check the file, its column and the serial "
                "number. If they are right, consider a finding for the runs that used the old factors.",
                f"前回の校正との差が最大 {size} あります。ファイル、列、製造番号を確認してください。"
                "正しい場合は、以前の係数を使った測定について、許容差外の記録を検討してください。",
            )
        )
    if old.range_hz and new.range_hz and (new.range_hz[0] > old.range_hz[0] or new.range_hz[1] < old.range_hz[1]):
        now, before = format_band(new.range_hz), format_band(old.range_hz)
        doubts.append(
            Text(
                f"It covers {now}, and the last calibration covered {before}. Check the file and its frequency unit.",
                f"範囲は {now} ですが、前回の校正は {before} でした。ファイルと周波数の単位を確認してください。",
            )
        )
    if old.per_line and not new.per_line:
        doubts.append(
            Text(
                "It has one factor for both lines, and the last calibration had one for each. Check for line N's.",
                "前回の校正はラインごとの係数でしたが、今回は両ライン共通です。ライン N の係数を確認してください。",
            )
        )
    pairs = ((old.curve, new.curve), (old.neutral_curve, new.neutral_curve), (old.document, new.document))
    for name in (later.name for earlier, later in pairs if earlier and later and earlier.sha256 == later.sha256):
        doubts.append(
            Text(
                f"{name} is the very file of the last calibration. Check that you have chosen the new one.",
                f"{name} は前回の校正と同一のファイルです。新しいファイルを選んだか確認してください。",
            )
        )
    return doubts


async def _compared(
    reader: Reader, instrument_id: str, new: Calibration, correction: Correction | None, warnings: tuple[Text, ...] = ()
) -> CurveComparison:
    columns = tables.calibrations.c
    earlier = select(tables.calibrations).where(
        columns.instrument == instrument_id, columns.calibrated < new.calibrated
    )
    last = await reader.first(earlier.order_by(columns.calibrated.desc()).limit(1))
    latest = CalibrationCurve(calibrated=new.calibrated, correction=correction) if correction else None
    if last is None:
        return CurveComparison(latest=latest, warnings=warnings)
    previous = CalibrationCurve(calibrated=last.calibrated, correction=last.correction) if last.correction else None
    change = largest_change(previous.correction, correction) if previous and correction else None
    warnings += tuple(_doubts(last.entry, new, change))
    return CurveComparison(latest=latest, previous=previous, largest_change=change, warnings=warnings)


@router.get("/v1/instruments/{instrument_id}/curve")
async def get_curve(instrument_id: Label, service: ServiceDependency) -> CurveComparison:
    """The factors of the latest calibration, beside those of the one before."""
    async with service.store.reading() as reader:
        await register_with(reader, instrument_id)
        own = select(tables.calibrations).filter_by(instrument=instrument_id)
        row = await reader.first(own.order_by(tables.calibrations.c.calibrated.desc()).limit(1))
        return (
            await _compared(reader, instrument_id, row.entry, row.correction) if row else CurveComparison(latest=None)
        )


@router.post("/v1/instruments/{instrument_id}/calibration-previews", dependencies=[needs("approver")])
async def preview_calibration(
    instrument_id: Label,
    form: Annotated[CalibrationForm, Form(media_type="multipart/form-data")],
    service: ServiceDependency,
) -> CurveComparison:
    """Read a calibration as it would be recorded, and compare it with the one before. Nothing is stored."""
    read = await read_form(service.store, instrument_id, form)
    async with service.store.reading() as reader:
        return await _compared(reader, instrument_id, read.calibration, read.correction, read.warnings)


@router.post("/v1/budget-previews", dependencies=[needs("approver")], tags=["Chambers"])
async def preview_budget(file: UploadFile) -> tuple[BudgetInput, ...]:
    """The inputs in a file of an uncertainty budget, as a chamber's entry takes them. Nothing is stored."""
    return (await asyncio.to_thread(read_budget, await content_of(file), file.filename or "The file")).inputs
