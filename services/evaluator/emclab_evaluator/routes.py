"""Runs and results over HTTP."""

import asyncio
import hashlib
import math
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from pydantic import BaseModel
from sqlalchemy import select

from emclab.counting import why_unjudgeable
from emclab.errors import BadInput
from emclab.measurement import Measurement, Method, Trace, TraceInfo
from emclab.names import Band, Text
from emclab.receiver_settings import ReceiverSetting, settings_of
from emclab.result import Emission, Result
from emclab.searches import corrected
from emclab.setup import Setup
from emclab.spectrum import Spectrum, spectrum
from emclab_common.http.downloads import download
from emclab_common.http.paging import Before, Limit, page_of
from emclab_common.http.shared_models import RUNS_AT_ONCE, Rejudge, RunDetail
from emclab_common.messages.base import Model, decompressed
from emclab_common.messages.products import ResultChanged, RunChanged
from emclab_common.messages.runs import COLUMN_TYPES, Readings, RunStart, join
from emclab_common.service import ServiceDependency
from emclab_common.store.database import Reader
from emclab_evaluator.evidence import StoredRun, original_file, record_of, stop_of, stored_runs
from emclab_evaluator.judging import judge_runs, known_start, revision_for
from emclab_evaluator.parts import payloads_of
from emclab_evaluator.standards import setup_for
from emclab_evaluator.tables import results, runs

router = APIRouter(tags=["Runs and results"])

Points = Annotated[int, Query(ge=50, le=20_000, description="About how many points to thin each trace to.")]
Standard = Annotated[str | None, Query(description="One of the product's standards. Left out: the first.")]


def _band(
    low_hz: Annotated[float, Query(ge=0, le=1e12, description="Only from here up, in more detail.")] = 0.0,
    high_hz: Annotated[float, Query(ge=0, le=1e12, description="Only up to here.")] = 1e12,
) -> Band:
    if low_hz >= high_hz:
        raise BadInput("low_hz is not under high_hz: give the lower end of the range first.")
    return low_hz, high_hz


Zoom = Annotated[Band, Depends(_band)]


class RawTrace(BaseModel):
    info: TraceInfo
    columns: dict[str, list[bool | float | None]]


class _StartDetails(Model):
    """A RunStart without the product's whole plan, which takes far longer to read than the rest."""

    setup: Setup
    method: Method
    claimed_corrections: tuple[str, ...] = ()
    warnings: tuple[Text, ...] = ()
    receiver_settings: tuple[ReceiverSetting, ...] = ()


def _no_such_result(result_id: str) -> HTTPException:
    return HTTPException(404, f"There is no result {result_id!r}: take its id from the product's results.")


async def summary_of(reader: Reader, run: str) -> RunChanged:
    summary: RunChanged | None = await reader.scalar(select(runs.c.summary).where(runs.c.run == run))
    if summary is None:
        raise HTTPException(404, f"There is no run {run!r}: check its id, or wait until it has reached the evaluator.")
    return summary


async def results_of(reader: Reader, product_id: str) -> list[ResultChanged]:
    judged = select(results.c.result).where(results.c.product_id == product_id, results.c.result.is_not(None))
    found: list[ResultChanged] = await reader.scalars(judged)
    return sorted(
        found, key=lambda each: (each.judged.sample, each.judged.test, sorted(each.judged.conditions.items()))
    )


def zoomed(run: Measurement, band: Band) -> Measurement:
    """With one point beyond each end, so that a line reaches the edge of the plot."""
    traces = []
    for trace in run.traces:
        low, high = trace.frequency_hz.searchsorted(band[0]), trace.frequency_hz.searchsorted(band[1], "right")
        kept = slice(max(low - 1, 0), high + 1)
        traces.append(Trace(trace.frequency_hz[kept], trace.level[kept], trace.info))
    return replace(run, traces=tuple(traces))


async def _spectrum(
    reader: Reader, product_id: str, last: str, shown: list[StoredRun], points: int, standard: str | None, band: Band
) -> Spectrum:
    revision = await revision_for(reader, product_id, last)
    own = revision.under(standard)
    setup = setup_for(own, await known_start(reader, last))

    def draw() -> Spectrum:
        drawn = [run.measurement() for run in shown]
        if revision.standards:
            drawn = [run for run in drawn if not why_unjudgeable(own.limit_set, setup, run)]
        return spectrum(own.limit_set, setup, [zoomed(run, band) for run in drawn], points)

    return await asyncio.to_thread(draw)


@router.get("/v1/products/{product_id}/results")
async def list_results(service: ServiceDependency, product_id: str) -> list[ResultChanged]:
    """One result for each sample, test and set of conditions. Margin is limit minus level."""
    async with service.store.reading() as reader:
        return await results_of(reader, product_id)


@router.get("/v1/products/{product_id}/runs")
async def list_runs(
    service: ServiceDependency, product_id: str, before: Before = None, limit: Limit = None
) -> list[RunChanged]:
    """Every run on record, replaced and voided ones too, in the order of acceptance. `limit` keeps the newest."""
    async with service.store.reading() as reader:
        found: list[RunChanged] = await reader.scalars(select(runs.c.summary).where(runs.c.product_id == product_id))
    found.sort(key=lambda run: (run.facts.accepted_at, run.run), reverse=True)
    return page_of(found, lambda run: run.run, before, limit)[::-1]


@router.get("/v1/results/{result_id}")
async def get_result(service: ServiceDependency, result_id: str) -> ResultChanged:
    """One result, with the status of each of its runs."""
    async with service.store.reading() as reader:
        found: ResultChanged | None = await reader.scalar(
            select(results.c.result).where(results.c.result_id == result_id)
        )
    if found is None:
        raise _no_such_result(result_id)
    return found


@router.get("/v1/results/{result_id}/spectrum")
async def get_result_spectrum(
    service: ServiceDependency, result_id: str, band: Zoom, points: Points = 1500, standard: Standard = None
) -> Spectrum:
    """The corrected traces of the runs that count or are arriving, with their limit lines."""
    async with service.store.reading() as reader:
        record = await record_of(reader, result_id)
        if not record.runs:
            raise _no_such_result(result_id)
        statuses = record.run_statuses
        shown = await stored_runs(reader, [run for run in statuses if statuses[run] in ("counts", "arriving")])
        return await _spectrum(reader, record.runs[0].product_id, list(statuses)[-1], shown, points, standard, band)


async def _detail(reader: Reader, run: str) -> RunDetail:
    summary, stop = await summary_of(reader, run), await stop_of(reader, run)
    (payload,) = await payloads_of(reader, run, RunStart.kind)
    start = _StartDetails.model_validate_json(decompressed(payload))
    settings = start.receiver_settings or (stop.receiver_settings if stop else ())
    if stop and not settings:  # An older gateway's readings name their bandwidths, but no measuring times.
        blocks = await payloads_of(reader, run, Readings.kind)
        settings = await asyncio.to_thread(lambda: settings_of(join(map(Readings.decode, blocks))))
    details = dict(start) | {"receiver_settings": settings}
    if stop:
        searches = tuple(corrected(search, start.method) for search in stop.searches)
        details |= {"omitted_finals": stop.omitted_finals, "searches": searches}
    return RunDetail(**dict(summary), **details)


@router.get("/v1/runs/{run}")
async def get_run(service: ServiceDependency, run: str) -> RunDetail:
    """A run with its set-up, its measuring chain, and the readings of its searches for a maximum."""
    async with service.store.reading() as reader:
        return await _detail(reader, run)


@router.get("/internal/runs", include_in_schema=False)
async def get_runs(
    service: ServiceDependency, run: Annotated[list[str], Query(max_length=RUNS_AT_ONCE)]
) -> list[RunDetail]:
    async with service.store.reading() as reader:
        return [await _detail(reader, each) for each in run]


@router.get("/v1/runs/{run}/spectrum")
async def get_run_spectrum(
    service: ServiceDependency, run: str, band: Zoom, points: Points = 1500, standard: Standard = None
) -> Spectrum:
    """A run's corrected traces so far, with their limit lines. Thinning drops no peak."""
    async with service.store.reading() as reader:
        summary = await summary_of(reader, run)
        return await _spectrum(
            reader, summary.product_id, run, await stored_runs(reader, [run]), points, standard, band
        )


@router.get("/v1/runs/{run}/margins")
async def get_run_margins(service: ServiceDependency, run: str, standard: Standard = None) -> tuple[Emission, ...]:
    """A run's worst emissions so far, judged by themselves. It is no verdict: the run may be partial or replaced."""
    async with service.store.reading() as reader:
        summary = await summary_of(reader, run)
        decided = (await record_of(reader, summary.result_id)).in_force
        revision = await revision_for(reader, summary.product_id, run)
        rulings = [decision for decision in decided if decision.kind != "void"]
        judged = await judge_runs(reader, revision, {run: "counts"}, rulings, summary.state == "arriving")
    return judged[revision.under(standard).limit_set.name].emissions


@router.get("/v1/runs/{run}/readings")
async def get_readings(service: ServiceDependency, run: str) -> list[RawTrace]:
    """A run's readings, raw as the instrument gave them. Null is a missing value."""
    async with service.store.reading() as reader:
        await summary_of(reader, run)
        (stored,) = await stored_runs(reader, [run])
    return await asyncio.to_thread(_raw_traces, stored)


def _raw_traces(stored: StoredRun) -> list[RawTrace]:
    return [
        RawTrace.model_construct(
            info=trace.info,
            columns={
                name: [value if math.isfinite(value) else None for value in values.tolist()]
                for name in COLUMN_TYPES
                if (values := getattr(trace, name)) is not None
            },
        )
        for trace in stored.measurement().traces
    ]


@router.get(
    "/v1/runs/{run}/files/{sha256}",
    response_class=Response,
    responses={200: {"content": {"application/octet-stream": {}}}},
)
async def get_original_file(service: ServiceDependency, run: str, sha256: str) -> Response:
    """A file that was submitted with the run, byte for byte."""
    async with service.store.reading() as reader:
        listed = next((file for file in (await summary_of(reader, run)).facts.files if file.sha256 == sha256), None)
        if listed is None:
            raise HTTPException(404, "The run has no file with this hash: take it from the run's list of files.")
        content = await original_file(reader, run, sha256)
    if hashlib.sha256(content).hexdigest() != sha256:
        raise HTTPException(409, "The file is not all here, or is damaged: try again once the run has arrived.")
    return download(content, listed.name, "application/octet-stream")


@router.post("/internal/rejudge", include_in_schema=False)
async def rejudge(service: ServiceDependency, wanted: Rejudge) -> Result:
    async with service.store.reading() as reader:
        try:
            judged = await judge_runs(
                reader, wanted.revision, wanted.runs, wanted.decisions, rules_version=wanted.rules_version
            )
        except LookupError as error:
            raise HTTPException(404, f"Run {error} is not in the store: restore it from a backup.") from error
    return judged[wanted.revision.under(wanted.standard).limit_set.name]
