"""Whether, and on which days, a chamber is fit for a test. Days are ordinals of dates at the chamber's site."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from itertools import pairwise
from typing import Literal

from sqlalchemy import select

from emclab import bands
from emclab.names import Band, Test, Text
from emclab.site.record import SiteCheckKind, checks_needed
from emclab.site.validity import validities
from emclab.units import format_band
from emclab_common.messages.base import Model
from emclab_common.messages.chambers import RegisteredCurve
from emclab_common.messages.products import InstrumentUsed
from emclab_common.store.database import Reader
from emclab_scheduler import tables
from emclab_scheduler.lab.records import Calibration, Rig, Span
from emclab_scheduler.lab.register import Register, substitutes
from emclab_scheduler.planning.windows import Window, both, merged

NOTICE_DAYS = 30
_NO_END = date.max.toordinal()
_ANYWHERE: Band = (0, 1e12)

InstrumentState = Literal["valid", "due-soon", "lapsed", "uncalibrated", "out-of-tolerance"]


def calibration_on(register: Register, instrument_id: str, day: date) -> Calibration | None:
    """The latest one made by then, lapsed or not."""
    return next((each for each in reversed(register.calibrations[instrument_id]) if each.calibrated <= day), None)


def as_used(register: Register, instrument_id: str, day: date) -> InstrumentUsed:
    """What a run records of an instrument."""
    facts = register.instruments[instrument_id].model_dump(include={"kind", "model", "serial"})
    if calibration := calibration_on(register, instrument_id, day):
        facts |= calibration.model_dump(include={"certificate", "calibrated", "due"})
    return InstrumentUsed(id=instrument_id, **facts)


async def curve_on(reader: Reader, register: Register, instrument_id: str, day: date) -> RegisteredCurve | None:
    """What corrects the readings that were taken through it on that day, if anything does."""
    instrument, calibration = register.instruments[instrument_id], calibration_on(register, instrument_id, day)
    if not (instrument.correction_kind and calibration):
        return None
    curve = select(tables.calibrations.c.correction).filter_by(
        instrument=instrument_id, calibrated=calibration.calibrated
    )
    correction = replace(await reader.scalar(curve), band_hz=instrument.band_hz, pad_ohm=instrument.pad_ohm)
    return RegisteredCurve(correction=correction, distance_m=calibration.distance_m)


def _calibrated_days(register: Register, instrument_id: str) -> list[Window]:
    calibrations = register.calibrations[instrument_id]
    starts = [each.calibrated.toordinal() for each in calibrations]
    days = []
    for calibration, (start, superseded) in zip(calibrations, pairwise([*starts, _NO_END]), strict=True):
        spoilt = [f.since.toordinal() for f in register.findings[instrument_id] if f.spoils(calibration.calibrated)]
        days.append((start, min(calibration.due.toordinal() + 1, superseded, *spoilt)))
    return merged(days)


def _passed_days(
    register: Register, chamber_id: str, distance_m: float | None, kinds: Sequence[SiteCheckKind]
) -> list[Window]:
    valid = validities(register.site_checks[chamber_id], kinds, distance_m)
    return merged([(v.check.checked.toordinal(), v.last.toordinal() + 1) for v in valid if v.check.verdict == "pass"])


def chain(register: Register, test: Test, rig: Rig) -> list[str]:
    """The instruments whose calibrations correct the readings. Substitution cancels the receiving side."""
    kinds = {name: register.instruments[name].correction_kind for name in rig.instruments}
    return [name for name, kind in kinds.items() if kind and (kind == "substitution-gain") == substitutes(test, rig)]


def without_limit_at(spans: Sequence[Span], distance_m: float | None) -> list[Span]:
    """What a run at this distance would leave uncovered, standard by standard."""
    left = []
    for standard in dict.fromkeys(span.standard for span in spans):
        own = [span for span in spans if span.standard == standard]
        listed = [span.band_hz for span in own if span.distance_m in (None, distance_m)]
        parts = bands.subtract([span.band_hz for span in own], listed)
        left += [Span(band_hz=part, distance_m=distance_m, standard=standard) for part in parts]
    return left


def _shortfall(register: Register, chamber_id: str, test: Test, spans: Sequence[Span], today: date) -> Text | None:
    """What part of the test's range the rig does not reach."""
    rig = register.chambers[chamber_id].tests[test]
    needed = [span.band_hz for span in spans]
    if rig.distance_m and not rig.scale_distance and (unlisted := without_limit_at(spans, rig.distance_m)):
        band, standard = format_band(unlisted[0].band_hz), f"{unlisted[0].standard} " if unlisted[0].standard else ""
        return Text(
            f"{chamber_id} measures at {rig.distance_m:g} m, for which there is no {standard}limit in {band}.",
            f"{chamber_id} の測定距離 {rig.distance_m:g} m には、{standard}{band} の許容値がありません。",
        )
    if rig.budgets and (left := bands.subtract(needed, [each.band_hz or _ANYWHERE for each in rig.budgets])):
        return Text(
            f"{chamber_id} has no uncertainty budget for {format_band(left[0])}.",
            f"{chamber_id} には {format_band(left[0])} の不確かさバジェットがありません。",
        )
    reached: dict[str, list[Band]] = {}
    receivers = [name for name in rig.instruments if register.instruments[name].kind == "receiver"]
    for name in receivers + chain(register, test, rig):
        instrument, calibration = register.instruments[name], calibration_on(register, name, today)
        if calibration and (read_at_m := calibration.distance_m) and read_at_m != rig.distance_m:
            return Text(
                f"The factors of {name} are those for {read_at_m:g} m, at which {chamber_id} does not measure: "
                "record the calibration with a column that holds in each of its chambers.",
                f"{name} の係数は {read_at_m:g} m 用で、{chamber_id} の測定距離と異なります。"
                "どの試験室でも使える列を指定して、校正を登録してください。",
            )
        used = instrument.band_hz or _ANYWHERE
        reached.setdefault(instrument.kind, []).append(used)
        in_use = bands.subtract(needed, bands.subtract([_ANYWHERE], [used]))
        if calibration and calibration.range_hz and (left := bands.subtract(in_use, [calibration.range_hz])):
            return Text(
                f"The calibration of {name} in {chamber_id} does not cover {format_band(left[0])}.",
                f"{chamber_id} の {name} は、{format_band(left[0])} で校正されていません。",
            )
    for kind, covered in reached.items():
        if left := bands.subtract(needed, covered):
            return Text(
                f"{chamber_id} has no {kind} for {format_band(left[0])}.",
                f"{chamber_id} には {format_band(left[0])} 用の {kind} がありません。",
            )
    return None


def fit_days(
    register: Register, chamber_id: str, test: Test, spans: Sequence[Span], today: date
) -> tuple[list[Window], Text]:
    """The days from today on which it is fit, and what ends them, or leaves none."""
    rig = register.chambers[chamber_id].tests[test]
    if shortfall := _shortfall(register, chamber_id, test, spans, today):
        return [], shortfall
    limits = [
        (_calibrated_days(register, name), f"the calibration of {name}", f"{name} の校正") for name in rig.instruments
    ]
    for kinds in checks_needed(test):
        days = _passed_days(register, chamber_id, rig.distance_m, kinds)
        limits.append((days, f"the {' or '.join(kinds)} check", f"サイト点検（{' 又は '.join(kinds)}）"))
    fit = [(today.toordinal(), _NO_END)]
    for days, _, _ in limits:
        fit = both(fit, days)
    _, en, ja = min(limits, key=lambda limit: limit[0][-1][1] if limit[0] else 0)
    if not fit:
        return [], Text(f"In {chamber_id}, {en} is not in force.", f"{chamber_id} では、{ja}が有効ではありません。")
    last = date.fromordinal(fit[-1][1] - 1)
    return fit, Text(f"In {chamber_id}, {en} holds until {last}.", f"{chamber_id} では、{ja}の有効期限は {last} です。")


def instrument_state(register: Register, instrument_id: str, at: datetime, notice_days: int) -> InstrumentState:
    today = register.day(register.home_of(instrument_id), at)
    calibration = calibration_on(register, instrument_id, today)
    if any(each.spoils(calibration.calibrated if calibration else None) for each in register.findings[instrument_id]):
        return "out-of-tolerance"
    if calibration is None:
        return "uncalibrated"
    left = (calibration.due - today).days
    return "lapsed" if left < 0 else "due-soon" if left <= notice_days else "valid"


class LabWarning(Model):
    kind: Literal["calibration", "site-check"]
    # The instrument's id, or the kind of check.
    subject: str
    chamber: str | None
    # The last day on which it holds. None: it does not hold now.
    due: date | None
    text: Text


def warnings(register: Register, at: datetime, notice_days: int) -> Iterator[LabWarning]:
    """What has lapsed, or will within so many days."""
    for name in register.instruments:
        home, state = register.home_of(name), instrument_state(register, name, at, notice_days)
        calibration = calibration_on(register, name, register.day(home, at))
        due = calibration.due if calibration else None
        texts = {
            "due-soon": Text(f"The calibration of {name} is due on {due}.", f"{name} の校正期限は {due} です。"),
            "lapsed": Text(f"The calibration of {name} lapsed after {due}.", f"{name} の校正は {due} で失効しました。"),
            "uncalibrated": Text(f"{name} has no calibration.", f"{name} には校正の記録がありません。"),
            "out-of-tolerance": Text(
                f"{name} was found out of tolerance, and needs a new calibration.",
                f"{name} は許容範囲外と判明したため、再校正が必要です。",
            ),
        }
        if state in texts:
            due = due if state == "due-soon" else None
            yield LabWarning(kind="calibration", subject=name, chamber=home, due=due, text=texts[state])
    for name, chamber in register.chambers.items():
        today = register.day(name, at).toordinal()
        for rig, kinds in ((rig, kinds) for test, rig in chamber.tests.items() for kinds in checks_needed(test)):
            subject, ja = " or ".join(kinds), f"サイト点検（{' 又は '.join(kinds)}）"
            days = _passed_days(register, name, rig.distance_m, kinds)
            ends = [end for start, end in days if start <= today < end]
            due = date.fromordinal(ends[0] - 1) if ends else None
            if due is None:
                text = Text(f"{name} has no {subject} check in force.", f"{name} には有効な{ja}がありません。")
            elif due.toordinal() - today <= notice_days:
                text = Text(f"The {subject} check of {name} is due on {due}.", f"{name} の{ja}の期限は {due} です。")
            else:
                continue
            yield LabWarning(kind="site-check", subject=subject, chamber=name, due=due, text=text)
