"""The rows that the modules of this package pass to each other. tables.py says what each column means."""

from dataclasses import dataclass
from datetime import datetime

from emclab.names import Conditions, RetestChange, Test, Text
from emclab.product import Sample
from emclab_common.messages.chambers import ChamberStatus
from emclab_common.messages.products import RunStatus
from emclab_scheduler.lab.records import Order, Span
from emclab_scheduler.tables import JobState


@dataclass(frozen=True, kw_only=True)
class JobRow:
    id: str
    product_id: str
    sample: str
    modification: str
    test: Test
    conditions: tuple[Conditions, ...]
    spans: tuple[Span, ...]
    extra: bool
    retest_reason: str | None
    retest_change: RetestChange | None
    minutes: int
    own_minutes: int | None
    pinned_chamber: str | None
    pinned_at: datetime | None
    state: JobState
    reason: Text | None
    attempt: int
    failures: int
    failed_at: datetime | None
    chamber: str | None
    sent: str | None
    created_at: datetime
    sent_at: datetime | None
    started_at: datetime | None
    ended_at: datetime | None
    procedure: str | None
    operator: str | None

    @property
    def sent_to(self) -> str:
        """The chamber of a job that has been dispatched."""
        assert self.chamber, f"job {self.id} has not been dispatched"
        return self.chamber


@dataclass(frozen=True, kw_only=True)
class BookedJob(JobRow):
    """With its product's order and its booking, where it has them."""

    order: Order | None
    booked_chamber: str | None
    starts_at: datetime | None
    ends_at: datetime | None

    @property
    def chosen_procedure(self) -> str | None:
        return self.procedure or (self.order.procedure if self.order else None)


@dataclass(frozen=True, kw_only=True)
class JobToPlan(BookedJob):
    """With its sample too: where that is, and since when it has been free."""

    unit: Sample | None
    site: str | None
    free_since: datetime | None


@dataclass(frozen=True, kw_only=True)
class HeartbeatRow:
    chamber: str
    status: ChamberStatus
    sent_at: datetime
    seen_at: datetime
    rigged_for: Test | None


@dataclass(frozen=True, kw_only=True)
class RunRow:
    id: str
    version: int
    product_id: str
    result_id: str
    sample: str
    modification: str
    test: Test
    conditions: Conditions
    chamber: str
    job: str | None
    retest: bool
    state: str
    accepted_at: datetime
    ended_at: datetime | None
    distance_m: float | None


@dataclass(frozen=True, kw_only=True)
class ResultRow:
    id: str
    version: int
    product_id: str
    verdict: str
    runs: dict[str, RunStatus]
    to_measure: tuple[str, ...] | None
