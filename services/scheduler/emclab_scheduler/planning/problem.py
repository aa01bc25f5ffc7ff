"""What the planner is asked, and what it answers."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Literal

from emclab.errors import BadInput
from emclab.names import Text
from emclab_scheduler.planning.windows import Window

MOST_JOBS = 10_000
MOST_CHAMBERS = 200
MOST_SITES = 50
MOST_MINUTES = 1_000_000
TOP_PRIORITY = 100

# A sample or a resource, and its id.
Need = tuple[Literal["sample", "resource"], str]


@dataclass(frozen=True, kw_only=True)
class Chamber:
    id: str
    site: str = ""
    # None: always.
    open: tuple[Window, ...] | None = None
    # What it is rigged for now.
    setup: str = ""


@dataclass(frozen=True, kw_only=True)
class Slot:
    chamber: str
    start_minute: int


@dataclass(frozen=True, kw_only=True)
class Job:
    id: str
    sample: str
    chambers: tuple[str, ...]
    minutes: int
    due_minute: int | None = None
    # The higher goes first, unless that adds to lateness. A minute late counts this many times.
    priority: int = 1
    setup: str = ""
    # By chamber, when it is fit for this job: calibrations and site checks hold. A chamber left out always is.
    valid: dict[str, tuple[Window, ...]] = field(default_factory=dict)
    # A pin may lie outside opening hours. A running job stays where it is, whatever else holds.
    pinned: Slot | None = None
    running: Slot | None = None
    # Where the last plan had it.
    previous: Slot | None = None
    # By chamber, what else it keeps from other jobs there, such as a shared receiver or its operator.
    resources: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def needs(self, chamber: str) -> tuple[Need, ...]:
        """All that must be at the chamber, and can be in one place at a time."""
        return ("sample", self.sample), *(("resource", name) for name in self.resources.get(chamber, ()))

    def lateness(self, start_minute: int) -> int:
        return 0 if self.due_minute is None else self.priority * max(0, start_minute + self.minutes - self.due_minute)


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Where a sample or a resource is, and from when it is free to be used or moved. A past minute is negative."""

    id: str
    site: str | None = None
    ready_minute: int = 0


@dataclass(frozen=True, kw_only=True)
class Travel:
    between: tuple[str, str]
    minutes: int


@dataclass(frozen=True, kw_only=True)
class Problem:
    chambers: tuple[Chamber, ...]
    jobs: tuple[Job, ...]
    samples: tuple[Sample, ...] = ()
    travel: tuple[Travel, ...] = ()
    # Between two sites that `travel` does not list.
    travel_minutes: int = 24 * 60
    # One that jobs name and this does not list is free now, and wherever it is first needed.
    resources: tuple[Sample, ...] = ()

    @cached_property
    def job(self) -> dict[str, Job]:
        return {job.id: job for job in self.jobs}

    @cached_property
    def chamber(self) -> dict[str, Chamber]:
        return {chamber.id: chamber for chamber in self.chambers}

    @cached_property
    def sample(self) -> dict[str, Sample]:
        return {job.sample: Sample(id=job.sample) for job in self.jobs} | {each.id: each for each in self.samples}

    @cached_property
    def whereabouts(self) -> dict[Need, Sample]:
        named = {name for job in self.jobs for names in job.resources.values() for name in names}
        resources = {name: Sample(id=name) for name in named} | {each.id: each for each in self.resources}
        found: dict[Need, Sample] = {("sample", name): each for name, each in self.sample.items()}
        return found | {("resource", name): each for name, each in resources.items()}

    @cached_property
    def urgency(self) -> dict[str, int]:
        """What a minute's wait of each job costs. In proportion to its length, or short jobs would overtake it."""
        lowest = min((job.priority for job in self.jobs if not (job.running or job.pinned)), default=TOP_PRIORITY)
        return {job.id: max(0, job.priority - lowest) * job.minutes for job in self.jobs}

    @cached_property
    def sites(self) -> set[str]:
        named = {site for travel in self.travel for site in travel.between}
        return named | {each.site for each in self.chambers + self.samples + self.resources if each.site is not None}

    @cached_property
    def journey(self) -> dict[tuple[str, str], int]:
        """Minutes between any two sites, by way of others where that is quicker."""
        minutes = dict.fromkeys(product(self.sites, self.sites), self.travel_minutes)
        for travel in self.travel:
            a, b = travel.between
            minutes[a, b] = minutes[b, a] = travel.minutes
        minutes |= {(site, site): 0 for site in self.sites}
        for via, a, b in product(self.sites, repeat=3):
            minutes[a, b] = min(minutes[a, b], minutes[a, via] + minutes[via, b])
        return minutes


@dataclass(frozen=True, kw_only=True)
class Booking:
    job: str
    chamber: str
    start_minute: int


@dataclass(frozen=True, kw_only=True)
class Unplaced:
    job: str
    reason: Text


@dataclass(frozen=True, kw_only=True)
class Plan:
    bookings: tuple[Booking, ...]
    unplaced: tuple[Unplaced, ...]
    # Summed over the jobs, each times its priority.
    lateness_minutes: int
    # Changes of set-up, and jobs that the last plan had in another chamber or earlier.
    changes: int
    finish_minute: int
    # It is proven that no plan is better.
    optimal: bool


def check(problem: Problem) -> None:
    for kind, count, most in (
        ("jobs", len(problem.jobs), MOST_JOBS),
        ("chambers", len(problem.chambers), MOST_CHAMBERS),
        ("sites", len(problem.sites), MOST_SITES),
    ):
        if count > most:
            raise BadInput(f"There are {count:,} {kind}, and a plan holds {most:,} at most: plan them in parts.")
    _check_unique("chamber", (chamber.id for chamber in problem.chambers))
    _check_unique("job", (job.id for job in problem.jobs))
    _check_unique("sample", (sample.id for sample in problem.samples))
    _check_unique("resource", (resource.id for resource in problem.resources))
    for minutes in (problem.travel_minutes, *(travel.minutes for travel in problem.travel)):
        _check_range("The minutes of travel", minutes, 0, MOST_MINUTES)
    for chamber in problem.chambers:
        _check_windows(f"chamber {chamber.id!r}", chamber.open or ())
    for (kind, name), where in problem.whereabouts.items():
        _check_range(f"The ready_minute of {kind} {name!r}", where.ready_minute)
    for job in problem.jobs:
        slots = [slot for slot in (job.pinned, job.running, job.previous) if slot]
        for name in (*job.chambers, *job.valid, *job.resources, *(slot.chamber for slot in slots)):
            if name not in problem.chamber:
                raise BadInput(f"Job {job.id!r} names the unknown chamber {name!r}: add it to `chambers`.")
        _check_range(f"The minutes of job {job.id!r}", job.minutes, 1, MOST_MINUTES)
        _check_range(f"The priority of job {job.id!r}", job.priority, 1, TOP_PRIORITY)
        _check_range(f"The due_minute of job {job.id!r}", job.due_minute or 0)
        for slot in slots:
            _check_range(f"The start_minute of job {job.id!r}", slot.start_minute)
        _check_windows(f"job {job.id!r}", (window for windows in job.valid.values() for window in windows))


def _check_unique(kind: str, ids: Iterable[str]) -> None:
    for name, count in Counter(ids).items():
        if count > 1:
            raise BadInput(f"The {kind} {name!r} is listed {count} times: give each an id of its own.")


def _check_range(what: str, value: int, low: int = -100 * MOST_MINUTES, high: int = 100 * MOST_MINUTES) -> None:
    if not low <= value <= high:
        raise BadInput(f"{what} cannot be {value}: give a whole number from {low:,} to {high:,}.")


def _check_windows(owner: str, windows: Iterable[Window]) -> None:
    for start, end in windows:
        _check_range(f"The start of a window of {owner}", start)
        if start >= end:
            raise BadInput(f"The window [{start}, {end}] of {owner} is empty: give its start, then a later end.")
