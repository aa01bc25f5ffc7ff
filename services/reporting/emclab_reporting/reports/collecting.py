"""A product's report, from one consistent state of all the services."""

import asyncio
import itertools
from collections.abc import Awaitable, Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import TypeVar
from zoneinfo import ZoneInfo

from fastapi import HTTPException
from sqlalchemy import select

from emclab import gate
from emclab.compliance import Compliance
from emclab.measurement import Method
from emclab.names import RULES_VERSION, Text
from emclab.result import Result
from emclab.setup import Decision
from emclab.site.validity import in_force
from emclab.spectrum import Spectrum
from emclab_common.http.peers import segment
from emclab_common.http.shared_models import RUNS_AT_ONCE, LabSettings, Rejudge, RunDetail
from emclab_common.messages.base import Model, digest
from emclab_common.messages.products import ResultChanged, Revision, RunChanged, RunStatus
from emclab_common.service import Service
from emclab_common.store.database import Reader
from emclab_reporting import tables
from emclab_reporting.auth.people import full_names
from emclab_reporting.compliance import products
from emclab_reporting.compliance.products import ProductView
from emclab_reporting.reports import progress
from emclab_reporting.reports.calculation import sample_calculation
from emclab_reporting.reports.model import (
    EnvironmentEntry,
    Letterhead,
    Photograph,
    Report,
    ReportedRun,
    ReportedSiteCheck,
    Review,
    chain_of,
    sha256,
)
from emclab_reporting.reports.render import LOGO_FILE, MARK_FILE, Illustrations
from emclab_reporting.reports.sections.product import photograph_file
from emclab_reporting.reports.sections.readings import plotted
from emclab_reporting.reports.standards import by_standard, one_of_several, only_on

# A verdict follows its runs within moments, so a report waits this long for it, in seconds, before it says "pending".
WAITS_S = (0.1, 0.3, 0.6, 1.0)
REQUESTS_AT_ONCE = 4
_FETCHING = Text("Fetching the readings", "読み値を取得しています")

Fetched = TypeVar("Fetched")


@dataclass(frozen=True)
class Gathered:
    report: Report
    illustrations: Illustrations
    state: str


class _Chamber(Model):
    id: str
    name: str | None = None
    address: str | None = None
    time_zone: str
    registered: bool


async def photographs_of(reader: Reader, product_id: str) -> tuple[Photograph, ...]:
    photo = tables.photographs.c
    rows = await reader.all(
        select(photo.id, photo.caption, photo.test)
        .where(photo.product_id == product_id)
        .order_by(photo.added_at, photo.id)
    )
    return tuple(Photograph(id=row.id, caption=row.caption, test=row.test) for row in rows)


async def environment_entries_of(reader: Reader, product_id: str) -> dict[str, tuple[EnvironmentEntry, ...]]:
    """By run, oldest first."""
    column, entries = tables.environment_entries.c, dict[str, tuple[EnvironmentEntry, ...]]()
    query = select(column.run, column.entry).where(column.product_id == product_id)
    for row in await reader.all(query.order_by(column.run, column.position)):
        entries[row.run] = (*entries.get(row.run, ()), row.entry)
    return entries


async def reviews_of(reader: Reader, draft: str) -> tuple[Review, ...]:
    names, review = await full_names(reader), tables.reviews.c
    rows = await reader.all(select(tables.reviews).where(review.draft == draft).order_by(review.reviewed_at))
    return tuple(Review(who=row.who, full_name=names.get(row.who), reviewed_at=row.reviewed_at) for row in rows)


async def state_of(reader: Reader, view: ProductView) -> str | None:
    """Changes with anything of the product's that a report shows. None while the verdict is pending."""
    if view.pending or view.assessed is None:
        return None
    known = view.product
    return digest(
        known.model_dump_json(include={"samples", "doubts"}),
        repr((known.revision.number, sorted(view.assessed.results.items()))),
        # What is not set is left out, so that the states of reports issued by earlier releases still match.
        *(photo.model_dump_json(exclude_none=True) for photo in await photographs_of(reader, known.product_id)),
        *sorted(f"{run} {len(own)}" for run, own in (await environment_entries_of(reader, known.product_id)).items()),
    )


async def latest_issue(
    reader: Reader, product_id: str, standard: str | None = None
) -> tuple[str, str] | tuple[None, None]:
    """The number of the product's latest report on all its standards or on this one, and the state it was issued in."""
    report = tables.reports.c
    newest = select(report.number, report.state, report.record).where(report.product_id == product_id)
    rows = await reader.all(newest.order_by(report.position.desc()))
    return next(((row.number, row.state) for row in rows if row.record.standard == standard), (None, None))


async def gather(service: Service, product_id: str, *, illustrated: bool, standard: str | None = None) -> Gathered:
    for wait_s in WAITS_S:
        async with service.store.reading() as reader:
            settled = not (await products.view(reader, product_id)).pending
        if settled and not (gathered := await _once(service, product_id, illustrated, standard)).report.pending:
            return gathered
        await asyncio.sleep(wait_s)
    return await _once(service, product_id, illustrated, standard)


async def _once(service: Service, product_id: str, illustrated: bool, standard: str | None) -> Gathered:
    async with service.store.reading() as reader:
        view = await products.view(reader, product_id)
        state = await state_of(reader, view)
        standard = one_of_several(view.product.revision, standard)
        replaces, _ = await latest_issue(reader, product_id, standard)
        entries = await environment_entries_of(reader, product_id)
        head = await reader.first(select(tables.letterhead))
        template = await reader.first(select(tables.word_template))
        photographs = await photographs_of(reader, product_id)
        photo = tables.photographs.c
        stored = select(photo.id, photo.content).where(photo.product_id == product_id)
        contents = {row.id: row.content for row in await reader.all(stored)} if illustrated else {}
    letterhead, logo = (head.details, head.logo) if head else (None, None)
    accreditation, mark = (head.accreditation, head.accreditation_mark) if head else (None, None)
    settings = await service.peers.get("scheduler", "/v1/lab/settings", LabSettings)
    path = f"/v1/products/{segment(product_id)}"
    results = await service.peers.get("evaluator", f"{path}/results", list[ResultChanged])
    details = await _details(service, [run for result in results for run in result.runs])
    report = Report(
        product_id=product_id,
        replaces=replaces,
        compliance=view.compliance,
        doubts=view.product.doubts,
        letterhead=letterhead,
        logo=logo and sha256(logo),
        word_template=template.sha256 if template else None,
        revision=view.product.revision,
        samples=view.product.samples,
        results=tuple(results),
        runs=await _runs(service, view.product.revision, standard, results, details, entries, letterhead),
        accreditation=accreditation,
        accreditation_mark=mark and sha256(mark),
        environment_range=settings.environment_range,
        photographs=tuple(each for each in photographs if each.id in contents or not illustrated),
        software=f"emclab {version('emclab')}",
    )
    pictures = {photograph_file(each): contents[each.id] for each in report.photographs if illustrated}
    spectra = {
        name: await _spectra(service, plotted(own) if illustrated else [], name)
        for name, own in by_standard(report).items()
        if standard in (None, name)
    }

    # Versions only rise. So if nothing has moved by now, all that was read in between belongs together.
    runs_now = await service.peers.get("evaluator", f"{path}/runs", list[RunChanged])
    async with service.store.reading() as reader:
        unmoved = state == await state_of(reader, await products.view(reader, product_id))
    report = as_of(report, view, runs_now, unmoved=unmoved)
    report = only_on(report, standard) if standard else report
    report = with_calculation(report, {run.run: run.method for run in details})
    async with service.store.reading() as reader:
        names = await full_names(reader, {run.facts.operator: run.facts.accepted_at for run in reversed(report.runs)})
    report = report.model_copy(update={"full_names": {who: names[who] for who in _named(report) if who in names}})
    report = report.identified()
    async with service.store.reading() as reader:
        report = report.model_copy(update={"reviews": await reviews_of(reader, report.draft)})
    pictures |= {MARK_FILE: mark} if mark else {}
    first = spectra.pop(report.revision.limit_set.name)
    pictures |= {LOGO_FILE: logo} if logo else {}
    return Gathered(
        report, Illustrations(first, pictures, spectra, template.content if template else None), state or ""
    )


def with_calculation(report: Report, methods: Mapping[str, Method]) -> Report:
    """The sample calculation is of the reading with the least margin. `methods` are by run."""
    standards = by_standard(report)
    worst = [(each.judged.result.worst, name) for name, own in standards.items() for each in own.counting_results]
    found = [(emission, name) for emission, name in worst if emission and emission.run in methods]
    if not found:
        return report
    emission, name = min(found, key=lambda each: each[0].margin_db)
    worked = sample_calculation(emission, methods[emission.run], name if len(standards) > 1 else None)
    return report.model_copy(update={"sample_calculation": worked})


def _named(report: Report) -> list[str]:
    named = {run.facts.operator for run in report.runs}
    named |= {entry.who for run in report.runs for entry in run.environment_entries}
    for result in report.results:
        named |= {each.who for each in (*result.decisions, *result.awaiting_countersignature)}
        named |= {each.who for each in result.countersignatures}
    named |= {each.who for own in report.revision.by_standard().values() for each in own.limit_set.confirmations}
    return sorted(named)


def as_of(report: Report, view: ProductView, runs_now: list[RunChanged], *, unmoved: bool) -> Report:
    """The report if its results are exactly those that the verdict names, and otherwise with no verdict at all."""
    if (
        unmoved
        and not view.pending
        and view.assessed is not None
        and view.assessed.results == {result.result_id: result.version for result in report.results}
        and all(result.revision == report.revision.number for result in report.results)
        and {run.run for run in runs_now} == report.run_statuses.keys()
        and "arriving" not in report.run_statuses.values()
    ):
        return report
    known = report.compliance
    none = Compliance(
        verdict="incomplete", basis=known.basis, units_measured=known.units_measured, rules_version=RULES_VERSION
    )
    none = gate.withhold_pass(none, gate.Facts(behind=True))
    if view.pending_because:
        none = replace(none, missing=(view.pending_because,))
    return report.model_copy(update={"pending": True, "compliance": none})


async def few_at_once(requests: Iterable[Awaitable[Fetched]], doing: Text = _FETCHING) -> list[Fetched]:
    free, waiting, done = asyncio.Semaphore(REQUESTS_AT_ONCE), list(requests), itertools.count(1)

    async def in_turn(request: Awaitable[Fetched]) -> Fetched:
        async with free:
            answer = await request
        progress.tell(progress.Step(doing, next(done), len(waiting)))
        return answer

    return await asyncio.gather(*map(in_turn, waiting))


async def rejudge(
    service: Service,
    revision: Revision,
    runs: dict[str, RunStatus],
    decisions: tuple[Decision, ...] = (),
    rules_version: int = RULES_VERSION,
    standard: str | None = None,
) -> Result:
    wanted = Rejudge(revision=revision, runs=runs, decisions=decisions, rules_version=rules_version, standard=standard)
    return await service.peers.call(
        "evaluator", "POST", "/internal/rejudge", Result, json=wanted.model_dump(mode="json")
    )


async def _details(service: Service, runs: list[str]) -> list[RunDetail]:
    batches = await few_at_once(
        service.peers.get("evaluator", "/internal/runs", list[RunDetail], params={"run": runs[n : n + RUNS_AT_ONCE]})
        for n in range(0, len(runs), RUNS_AT_ONCE)
    )
    return [detail for batch in batches for detail in batch]


async def _runs(
    service: Service,
    revision: Revision,
    standard: str | None,
    results: list[ResultChanged],
    details: list[RunDetail],
    entries: Mapping[str, tuple[EnvironmentEntry, ...]],
    head: Letterhead | None,
) -> tuple[ReportedRun, ...]:
    chambers = await service.peers.get("scheduler", "/v1/chambers", list[_Chamber])
    places = {each.id: ", ".join(filter(None, (each.name or each.id, each.address))) for each in chambers}
    set_aside = [run for each in results for run, status in each.runs.items() if status in ("replaced", "voided")]
    alone = await few_at_once(rejudge(service, revision, {run: "counts"}, standard=standard) for run in set_aside)
    shown = {run: result.worst for run, result in zip(set_aside, alone, strict=True)}
    site_checks = await _site_checks(service, chambers, details)
    of_files = head.place_of_test if head else None
    return tuple(
        ReportedRun(
            **{name: getattr(run, name) for name in RunChanged.model_fields},
            place=places.get(run.chamber, of_files if run.facts.files else run.chamber),
            site_checks=site_checks.get(run.run, ()),
            chain=chain_of(run.method),
            substitution=run.method.substitution,
            u_lab_db=run.method.u_lab_db,
            u_cispr_db=run.method.u_cispr_db,
            budgets=run.method.budgets,
            warnings=run.warnings,
            had_shown=shown.get(run.run),
            omitted_finals=run.omitted_finals,
            searches=run.searches,
            receiver_settings=run.receiver_settings,
            environment_entries=entries.get(run.run, ()),
        )
        for run in sorted(details, key=lambda run: (run.facts.accepted_at, run.run))
    )


async def _site_checks(
    service: Service, chambers: list[_Chamber], runs: list[RunDetail]
) -> dict[str, tuple[ReportedSiteCheck, ...]]:
    found = {}
    for chamber in chambers:
        if chamber.registered and (there := [run for run in runs if run.chamber == chamber.id]):
            path = f"/v1/chambers/{segment(chamber.id)}/site-checks"
            checks = await service.peers.get("scheduler", path, list[ReportedSiteCheck])
            for run in there:
                day = run.facts.accepted_at.astimezone(ZoneInfo(chamber.time_zone)).date()
                found[run.run] = in_force(checks, run.facts.test, run.method.distance_m, day)
    return found


async def _spectra(service: Service, results: list[ResultChanged], standard: str) -> dict[str, Spectrum]:
    async def of(result: ResultChanged) -> tuple[str, Spectrum]:
        path = f"/v1/results/{segment(result.result_id)}/spectrum?standard={segment(standard)}"
        try:
            whole = await service.peers.get("evaluator", path, Spectrum)
        except HTTPException as refusal:
            if refusal.status_code != 422:
                raise
            # The product has just lost this standard, so the report will be marked as pending.
            whole = await service.peers.get("evaluator", path.partition("?")[0], Spectrum)
        judged = tuple(curve for curve in whole.curves if result.runs.get(curve.run) == "counts")
        return result.result_id, replace(whole, curves=judged)

    return dict(await few_at_once(map(of, results)))
