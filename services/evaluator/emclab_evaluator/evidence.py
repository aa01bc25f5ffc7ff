"""Which runs count, and their readings back out of the store."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from operator import attrgetter

from sqlalchemy import bindparam, select

from emclab.measurement import Measurement
from emclab.procedure import below_minimum
from emclab.setup import Decision
from emclab_common.messages.products import Countersignature, RunChanged, RunStatus
from emclab_common.messages.runs import FilePiece, Readings, RunStart, RunStop, measurement_of
from emclab_common.store.database import Reader
from emclab_evaluator.parts import payloads_of
from emclab_evaluator.tables import countersignatures, decisions, runs

# These run for every result, and take longer to build than to run.
_RESULT = bindparam("result_id", type_=runs.c.result_id.type)
_RUNS = select(runs.c.summary).where(runs.c.result_id == _RESULT)
_DECISIONS = select(decisions.c.decision).where(decisions.c.result_id == _RESULT)
_SIGNATURES = select(countersignatures.c.countersignature).where(countersignatures.c.result_id == _RESULT)
_SUMMARY = select(runs.c.summary).where(runs.c.run == bindparam("run"))
# One judgement asks for the same start several times. The key is its bytes, so nothing here can be out of date.
_decoded_start = lru_cache(maxsize=32)(RunStart.decode)


@dataclass(frozen=True)
class StoredRun:
    summary: RunChanged
    start: RunStart
    blocks: list[bytes]
    stop: RunStop | None

    def measurement(self) -> Measurement:
        whole = self.summary.state == "completed"
        return measurement_of(self.start, map(Readings.decode, self.blocks), whole=whole, stop=self.stop)


@dataclass(frozen=True)
class Record:
    """All that bears on one result but the readings, oldest first."""

    runs: list[RunChanged]
    decisions: list[Decision]
    countersignatures: tuple[Countersignature, ...]

    @property
    def in_force(self) -> tuple[Decision, ...]:
        """The decisions that count. The lab's setting has no say here: it applied when each was recorded."""
        signed = {each.decision for each in self.countersignatures}
        counting = (each for each in self.decisions if each.id in signed or not each.awaits_countersignature)
        return tuple(replace(each, awaits_countersignature=False) for each in counting)

    @property
    def awaiting_countersignature(self) -> tuple[Decision, ...]:
        counting = {each.id for each in self.in_force}
        return tuple(each for each in self.decisions if each.id not in counting)

    @property
    def run_statuses(self) -> dict[str, RunStatus]:
        return run_statuses(self.runs, self.in_force)


def replaces_earlier(run: RunChanged) -> bool:
    """Only a retest that was seen through does, or an abort would hide a fail. A changed unit is another state."""
    if below_minimum(run.facts.procedure, run.facts.test):  # Nor may a quick look hide one.
        return False
    return bool(run.facts.retest_reason) and run.state == "completed" and run.facts.retest_change != "unit"


def _acceptance(run: RunChanged) -> tuple[datetime, str]:
    return run.facts.accepted_at, run.run


def run_statuses(summaries: Iterable[RunChanged], decided: Iterable[Decision]) -> dict[str, RunStatus]:
    """By run, in the order of acceptance."""
    voided = {decision.run for decision in decided if decision.kind == "void"}
    found: dict[str, RunStatus] = {}
    for run in sorted(summaries, key=_acceptance):
        if run.run in voided:
            found[run.run] = "voided"
        elif run.state == "error" or run.state == "arriving":
            found[run.run] = run.state
        else:
            if replaces_earlier(run):
                found |= {earlier: "replaced" for earlier in found if found[earlier] in ("counts", "arriving")}
            found[run.run] = "counts"
    return found


async def record_of(reader: Reader, result_id: str) -> Record:
    summaries, decided, signed = [
        await reader.scalars(each, result_id=result_id) for each in (_RUNS, _DECISIONS, _SIGNATURES)
    ]
    in_order = attrgetter("when", "id")
    return Record(
        sorted(summaries, key=_acceptance), sorted(decided, key=in_order), tuple(sorted(signed, key=in_order))
    )


async def summary_of(reader: Reader, run: str) -> RunChanged | None:
    summary: RunChanged | None = await reader.scalar(_SUMMARY, run=run)
    return summary


async def start_of(reader: Reader, run: str) -> RunStart | None:
    return next(map(_decoded_start, await payloads_of(reader, run, RunStart.kind)), None)


async def stop_of(reader: Reader, run: str) -> RunStop | None:
    return next(map(RunStop.decode, await payloads_of(reader, run, RunStop.kind)), None)


async def stored_runs(reader: Reader, ids: Sequence[str]) -> list[StoredRun]:
    """Raises LookupError for a run that is not here."""
    found = []
    for run in ids:
        summary = await summary_of(reader, run)
        if summary is None or (start := await start_of(reader, run)) is None:
            raise LookupError(run)
        found.append(
            StoredRun(summary, start, await payloads_of(reader, run, Readings.kind), await stop_of(reader, run))
        )
    return found


async def original_file(reader: Reader, run: str, sha256: str) -> bytes:
    pieces = map(FilePiece.decode, await payloads_of(reader, run, FilePiece.kind))
    return b"".join(piece.data for piece in pieces if piece.sha256 == sha256)
