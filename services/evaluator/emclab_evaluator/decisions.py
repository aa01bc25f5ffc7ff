"""Engineers' decisions, and their countersignatures, over HTTP."""

import asyncio
import secrets
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import Insert, select

from emclab.errors import BadInput
from emclab.limits import rows_at_any_distance, span_of
from emclab.names import ObjectionKind, Source
from emclab.objections import Objection, lifts
from emclab.setup import Decision, DecisionKind
from emclab.units import format_band, format_frequency
from emclab_common.gate_facts import assess_results
from emclab_common.http.access import Caller
from emclab_common.http.peers import announce
from emclab_common.http.shared_models import LabSettings
from emclab_common.messages.base import Reason
from emclab_common.messages.products import Countersignature, RunChanged
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Store
from emclab_evaluator.handlers import mark_stale
from emclab_evaluator.judging import COUNTERSIGNED, known_start, refresh, revision_for
from emclab_evaluator.routes import results_of, summary_of
from emclab_evaluator.standards import setup_for
from emclab_evaluator.tables import countersignatures, decisions, results

router = APIRouter(tags=["Runs and results"])

_ON_AN_EMISSION: tuple[DecisionKind, ...] = ("assign-source", "sign-off", "accept-peak")
_MOST_OBJECTIONS_NAMED = 10


class DecisionRequest(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={"examples": [{"kind": "sign-off", "frequency_hz": 81.3e6, "reason": "A local FM station"}]},
    )

    kind: DecisionKind
    reason: Reason
    frequency_hz: Annotated[float, Field(gt=0, le=1e12)] | None = None
    source: Source | None = None
    objection: ObjectionKind | None = Field(None, description="What to waive. Needed if the run has several kinds.")

    def check(self) -> None:
        if self.kind != "waive" and (self.frequency_hz is None) == (self.kind in _ON_AN_EMISSION):
            raise BadInput(
                "frequency_hz goes with assign-source, sign-off and accept-peak, and only with those or a waiver."
            )
        if (self.source is None) == (self.kind == "assign-source"):
            raise BadInput("source goes with assign-source, and only with that.")
        if self.objection and self.kind != "waive":
            raise BadInput("objection goes with waive, and only with that.")


@router.post("/v1/runs/{run}/decisions", status_code=201)
async def record_decision(
    service: ServiceDependency, actor: Caller, request: Request, response: Response, run: str, wanted: DecisionRequest
) -> Decision:
    """Record an engineer's decision for good, and judge again.

    `assign-source`, `sign-off` and `accept-peak` name an emission by its frequency. `departure` and `void` concern
    the whole run. `waive` lifts the objections of one kind that the run has now, or the one at a frequency.
    Where the lab requires it, a void, a sign-off or a waiver counts only once it is countersigned.
    """
    wanted.check()
    decision = Decision(id=secrets.token_hex(12), run=run, who=actor.name, when=now(), **dict(wanted))
    async with service.store.reading() as reader:
        summary = await summary_of(reader, run)
        if wanted.frequency_hz and wanted.kind in _ON_AN_EMISSION:
            await _check_in_range(reader, summary, wanted.frequency_hz)
    if wanted.kind == "waive":
        decision = waiver_of(decision, await _objections_to(service.store, summary))
    if wanted.kind in COUNTERSIGNED:
        lab = await service.peers.get("scheduler", "/v1/lab/settings", LabSettings)
        decision = replace(decision, awaits_countersignature=lab.countersigning)
    await _append(request, summary, decisions.insert().values(id=decision.id, decision=decision))
    announce(response, summary.product_id, decision.id)
    return decision


@router.get("/internal/runs/{run}/decisions/{decision_id}", include_in_schema=False)
async def get_decision(service: ServiceDependency, run: str, decision_id: str) -> Decision:
    async with service.store.reading() as reader:
        decision: Decision | None = await reader.scalar(
            select(decisions.c.decision).where(decisions.c.id == decision_id)
        )
    if decision is None or decision.run != run:
        raise HTTPException(404, f"Run {run} has no decision {decision_id!r:.80}: take its id from the run's result.")
    return decision


@router.post("/v1/runs/{run}/decisions/{decision_id}/countersignature", status_code=201)
async def countersign_decision(
    service: ServiceDependency, actor: Caller, request: Request, response: Response, run: str, decision_id: str
) -> Countersignature:
    """Agree to another person's void, sign-off or waiver, so that it counts. This too is kept for good."""
    async with service.store.reading() as reader:
        summary = await summary_of(reader, run)
    decision = await get_decision(service, run, decision_id)
    if not decision.awaits_countersignature:
        raise HTTPException(409, "This decision counts already: it was recorded with no need of a countersignature.")
    if _person(actor.name) == _person(decision.who):
        raise HTTPException(403, f"This is {decision.who}'s own decision: have another person countersign it.")
    signed = Countersignature(id=secrets.token_hex(12), decision=decision.id, who=actor.name, when=now())
    await _append(request, summary, countersignatures.insert().values(id=signed.id, countersignature=signed))
    announce(response, summary.product_id, signed.id)
    return signed


def _person(name: str) -> list[str]:
    return unicodedata.normalize("NFKC", name).casefold().split()


async def _append(request: Request, summary: RunChanged, row: Insert) -> None:
    """Add to the record of the run's result, and have that judged again."""
    async with request.app.state.service.store.transaction() as transaction:
        await transaction.lock(f"product {summary.product_id}")
        await transaction.execute(row.values(result_id=summary.result_id))
        await mark_stale(transaction, summary.product_id, summary.result_id)
    request.app.state.judge.soon([summary.result_id])


async def _check_in_range(reader: Reader, summary: RunChanged, frequency_hz: float) -> None:
    """A decision is kept for good, so one typed without its unit is better refused."""
    revision = await revision_for(reader, summary.product_id, summary.run)
    start = await known_start(reader, summary.run)
    in_force = (rows_at_any_distance(own.limit_set, setup_for(own, start)) for own in revision.by_standard().values())
    span = span_of(row for rows in in_force for row in rows)
    if span and not span[0] <= frequency_hz <= span[1]:
        raise BadInput(
            f"{format_frequency(frequency_hz)} is outside this test's range, {format_band(span)}: "
            "give the emission's frequency with its unit."
        )


async def _objections_to(store: Store, summary: RunChanged) -> list[Objection]:
    """Those that name the run and are not waived: in its result, and between the product's results."""
    async with store.reading() as reader:
        stale = select(results.c.result_id).where(results.c.product_id == summary.product_id, results.c.stale)
        unjudged = await reader.scalars(stale)
    for result_id in unjudged:
        await refresh(store, result_id)
    async with store.reading() as reader:
        revision = await revision_for(reader, summary.product_id, summary.run)
        judged = await results_of(reader, summary.product_id)
    compliance = await asyncio.to_thread(assess_results, revision, judged, (), ())
    own = (objection for each in judged for one in each.judgements for objection in one.result.objections)
    found = [*own, *compliance.objections]
    return [objection for objection in found if summary.run in objection.runs]


def waiver_of(asked: Decision, objections: Sequence[Objection]) -> Decision:
    """The waiver, tied to the runs that these objections name, so that it covers no later run."""
    if not objections:
        raise BadInput(f"Run {asked.run} has no objection to waive: take the run from the objection's list of runs.")
    meant = [
        each
        for each in objections
        if lifts(replace(asked, objection=asked.objection or each.kind, other_runs=each.runs), each)
    ]
    if not meant:
        raise BadInput(f"Run {asked.run} has no such objection: name one of {_listed(objections)}.")
    if len({each.kind for each in meant}) > 1:
        raise BadInput(f"Run {asked.run} has objections of several kinds: name one of {_listed(meant)}.")
    other_runs = {run for each in meant for run in each.runs} - {asked.run}
    return replace(asked, objection=meant[0].kind, other_runs=tuple(sorted(other_runs)))


def _listed(objections: Sequence[Objection]) -> str:
    names = dict.fromkeys(
        f"{each.kind} at {format_frequency(each.frequency_hz)}" if each.frequency_hz else f"{each.kind} (no frequency)"
        for each in objections
    )
    return ", ".join([*names][:_MOST_OBJECTIONS_NAMED])
