"""From an instrument or a chamber found out of tolerance to every run, product and report that relied on it."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import UTC, date, datetime

from sqlalchemy import ColumnElement, bindparam, func, select

from emclab.site.validity import failed_check
from emclab_common.messages.base import Model, digest
from emclab_common.messages.products import Doubt, RunChanged, RunsTraced
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Transaction
from emclab_common.store.tables import outbox
from emclab_scheduler.lab import chain_checks, register
from emclab_scheduler.lab.records import Finding
from emclab_scheduler.lab.register import Register
from emclab_scheduler.tables import chain_checks as checks
from emclab_scheduler.tables import findings, products, reports, runs, site_checks, unlisted, uses

# With the next run after so many, the product's own event is published again.
MOST_ANNOUNCED = 99

# Built once, since they are run for each run.
_LAST_EVENT = select(outbox.c.payload).filter_by(subject=bindparam("subject"))
_FINISHED = (
    select(runs.c.id).where(runs.c.product_id == bindparam("id"), runs.c.state != "arriving").order_by(runs.c.id)
)
_ANY_FINDING = select(findings.c.id).limit(1)
_ANY_GROUNDS = select(
    _ANY_FINDING.exists()
    | select(site_checks.c.id).exists()
    | select(checks.c.id).where(checks.c.verdict == "fail").exists()
)


class AffectedRun(Model):
    run: str
    product_id: str
    sample: str
    test: str
    accepted_at: datetime


class Reliance(Finding):
    runs: list[AffectedRun]
    products: list[str]
    reports: list[str]


async def note_uses(transaction: Transaction, run: RunChanged) -> None:
    used: dict[str, date | None] = {file.sha256: None for file in run.facts.files}
    used |= {instrument.id: instrument.calibrated for instrument in run.facts.instruments}
    for name, calibrated in used.items():
        await transaction.put(uses, used=name, run=run.run, calibrated=calibrated)


async def _affected(reader: Reader, lab: Register, finding: Finding, *ours: ColumnElement[bool]) -> list[AffectedRun]:
    # A submitted run may name no instrument, yet hold the very calibration file that the register has.
    curves: dict[str, date] = {}
    for calibration in lab.calibrations[finding.instrument]:
        for curve in calibration.curves:
            curves.setdefault(curve.sha256, calibration.calibrated)
    # The query only spares reading other products and years. No time zone is a whole day ahead of UTC.
    day_before = datetime.fromordinal(max(finding.since.toordinal() - 1, 1)).replace(tzinfo=UTC)
    late_enough = select(runs.c.id).where(*ours, func.coalesce(runs.c.ended_at, runs.c.accepted_at) >= day_before)
    spoilt = [sha256 for sha256, calibrated in curves.items() if finding.spoils(calibrated)]
    not_calibrated_since = uses.c.calibrated.is_(None) | (uses.c.calibrated <= max(finding.found, finding.since))
    query = select(runs, uses.c.used, uses.c.calibrated).join(uses, uses.c.run == runs.c.id)
    query = query.where(
        uses.c.used.in_([finding.instrument, *spoilt]),
        uses.c.run.in_(late_enough.correlate(None)),
        uses.c.used.in_(spoilt) | not_calibrated_since,
    )
    home = lab.home_of(finding.instrument)
    return list(
        {
            row.id: AffectedRun(
                run=row.id, product_id=row.product_id, sample=row.sample, test=row.test, accepted_at=row.accepted_at
            )
            for row in await reader.all(query.order_by(runs.c.accepted_at, runs.c.id))
            if finding.spoils(curves.get(row.used, row.calibrated))
            and lab.day(row.chamber if row.chamber in lab.chambers else home, row.ended_at or row.accepted_at)
            >= finding.since
        }.values()
    )


async def traced(reader: Reader, product_id: str) -> tuple[str, ...]:
    """Finished runs only, since the day on which a run ends can bring it into doubt."""
    return tuple(await reader.scalars(_FINISHED, id=product_id))


async def announce(transaction: Transaction, product_id: str, product_version: int, finished: Sequence[str]) -> bool:
    """Say that these runs are traced, and in no doubt. False if it is time to publish the product instead."""
    if not finished:
        return True
    payload = await transaction.scalar(_LAST_EVENT, subject=RunsTraced.subjects(digest(product_id)))
    last = RunsTraced.decode(payload) if payload else None
    listed = (*(last.runs if last and last.product_version == product_version else ()), *finished)
    if len(listed) > MOST_ANNOUNCED:
        return False
    await transaction.put(unlisted, product_id=product_id, traced_at=now())
    version = last.version + 1 if last else 1
    await transaction.emit(
        RunsTraced(product_id=product_id, version=version, product_version=product_version, runs=listed)
    )
    return True


async def _on_failed_sites(reader: Reader, ours: ColumnElement[bool]) -> list[tuple[str, Doubt]]:
    """The runs made in a chamber between a failed site check and the next pass, each with its product's id."""
    used = site_checks.c.chamber.in_(select(runs.c.chamber).where(ours))
    made = await reader.all(select(site_checks.c.chamber, site_checks.c.entry).where(used))
    if not (failed := {row.chamber for row in made if row.entry.verdict == "fail"}):
        return []
    lab, found = await register.load(reader), []
    for row in await reader.all(select(runs).where(runs.c.chamber.in_(failed), ours).order_by(runs.c.id)):
        days = lab.day(row.chamber, row.accepted_at), lab.day(row.chamber, row.ended_at or row.accepted_at)
        if check := failed_check(lab.site_checks[row.chamber], row.test, row.distance_m, *days):
            reason = f"Its {check.kind} check of {check.checked} failed."
            found.append((row.product_id, Doubt(run=row.id, subject=row.chamber, reason=reason)))
    return found


async def doubts_by_product(reader: Reader, ids: Collection[str] | None = None) -> dict[str, tuple[Doubt, ...]]:
    """Of these products, or of all in the catalogue. One without doubts is left out."""
    if not await reader.scalar(_ANY_GROUNDS):
        return {}
    return await _doubts(reader, runs.c.product_id.in_(select(products.c.id) if ids is None else ids))


async def doubts_on_runs(reader: Reader, ids: Collection[str]) -> dict[str, tuple[Doubt, ...]]:
    """By product. Whether a run is in doubt depends on no other run."""
    return await _doubts(reader, runs.c.id.in_(ids)) if ids and await reader.scalar(_ANY_GROUNDS) else {}


async def _doubts(reader: Reader, ours: ColumnElement[bool]) -> dict[str, tuple[Doubt, ...]]:
    found = defaultdict(list)
    for product_id, doubt in await _on_failed_sites(reader, ours):
        found[product_id].append(doubt)
    for each in await chain_checks.runs_in_doubt(reader, ours):
        reason = f"The check of its chain on {each.failed.checked_at:%Y-%m-%d at %H:%M} UTC failed."
        found[each.product_id].append(Doubt(run=each.run, subject=each.failed.chamber, reason=reason))
    if await reader.first(_ANY_FINDING):
        lab = await register.load(reader)
        for finding in [each for of_instrument in lab.findings.values() for each in of_instrument]:
            for run in await _affected(reader, lab, finding, ours):
                found[run.product_id].append(Doubt(run=run.run, subject=finding.instrument, reason=finding.reason))
    return {product_id: tuple(each) for product_id, each in found.items()}


async def doubts(reader: Reader, product_id: str) -> tuple[Doubt, ...]:
    return (await doubts_by_product(reader, [product_id])).get(product_id, ())


async def reliance(reader: Reader, lab: Register, finding: Finding) -> Reliance:
    affected = await _affected(reader, lab, finding)
    product_ids, run_ids = sorted({run.product_id for run in affected}), {run.run for run in affected}
    issued = await reader.all(select(reports).where(reports.c.product_id.in_(product_ids)).order_by(reports.c.id))
    marked = [report.id for report in issued if run_ids.intersection(report.runs)]
    return Reliance(**dict(finding), runs=affected, products=product_ids, reports=marked)
