"""Which runs count, and their readings back out of the store."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sqlalchemy import select

from emclab.measurement import Measurement
from emclab.setup import Decision
from emclab_common.messages.products import RunChanged, Standing
from emclab_common.messages.runs import FilePiece, Readings, RunStart, measurement_of
from emclab_common.store import Reader
from emclab_evaluator.tables import decisions, parts, runs


@dataclass(frozen=True)
class StoredRun:
    summary: RunChanged
    start: RunStart
    blocks: list[bytes]

    def measurement(self) -> Measurement:
        whole = self.summary.state == "completed"
        return measurement_of(self.start, map(Readings.decode, self.blocks), whole=whole)


def standings(summaries: Iterable[RunChanged], decided: Iterable[Decision]) -> dict[str, Standing]:
    """By run, in the order of acceptance."""
    voided = {decision.run for decision in decided if decision.kind == "void"}
    found: dict[str, Standing] = {}
    for run in sorted(summaries, key=lambda run: (run.facts.accepted_at, run.run)):
        if run.run in voided:
            found[run.run] = "voided"
        elif run.state == "error" or run.state == "arriving":
            found[run.run] = run.state
        else:
            # Only a retest that was seen through replaces anything: else an abort would hide a fail.
            if run.facts.retest_reason and run.state == "completed":
                found |= {earlier: "replaced" for earlier in found if found[earlier] in ("counts", "arriving")}
            found[run.run] = "counts"
    return found


async def runs_and_decisions(reader: Reader, result_id: str) -> tuple[list[RunChanged], tuple[Decision, ...]]:
    summaries = await reader.scalars(select(runs.c.summary).where(runs.c.result_id == result_id))
    decided = await reader.scalars(select(decisions.c.decision).where(decisions.c.result_id == result_id))
    return summaries, tuple(sorted(decided, key=lambda decision: (decision.when, decision.id)))


async def start_of(reader: Reader, run: str) -> RunStart | None:
    payload = await reader.scalar(select(parts.c.payload).where(parts.c.run == run, parts.c.sequence == 0))
    return None if payload is None else RunStart.decode(payload)


async def stored_runs(reader: Reader, ids: Sequence[str]) -> list[StoredRun]:
    """Raises LookupError for a run that is not here."""
    found = []
    for run in ids:
        summary = await reader.scalar(select(runs.c.summary).where(runs.c.run == run))
        if summary is None or (start := await start_of(reader, run)) is None:
            raise LookupError(run)
        found.append(StoredRun(summary, start, await _payloads(reader, run, Readings.kind)))
    return found


async def original_file(reader: Reader, run: str, sha256: str) -> bytes:
    pieces = map(FilePiece.decode, await _payloads(reader, run, FilePiece.kind))
    return b"".join(piece.data for piece in pieces if piece.sha256 == sha256)


async def _payloads(reader: Reader, run: str, kind: str) -> list[bytes]:
    query = select(parts.c.payload).where(parts.c.run == run, parts.c.kind == kind).order_by(parts.c.sequence)
    return await reader.scalars(query)
