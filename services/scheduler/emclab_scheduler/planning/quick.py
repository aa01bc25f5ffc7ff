"""Valid plans at once: jobs are taken in some order, and each gets the first slot that is left."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from emclab_scheduler.planning.goals import queues
from emclab_scheduler.planning.problem import Job
from emclab_scheduler.planning.timetable import Slots, Timetable
from emclab_scheduler.planning.windows import FOREVER


def _due(job: Job) -> int:
    return FOREVER if job.due_minute is None else job.due_minute


def _in_order(table: Timetable, jobs: Iterable[Job]) -> Slots:
    table = table.copy()
    for job in jobs:
        if slot := table.first_slot(job):
            table.book(job, slot)
    return table.slots


def earliest_due_date_first(fixed: Timetable, jobs: list[Job]) -> Slots:
    return _in_order(fixed, sorted(jobs, key=_due))


def alternatives(fixed: Timetable, jobs: list[Job]) -> Iterator[Slots]:
    """Plans that often beat earliest-due-date-first, the likeliest first."""
    if previous := {job.id: job.previous for job in jobs if job.previous and job.previous.chamber in job.chambers}:
        table = _in_queues(fixed, previous)
        yield _in_order(table, sorted((job for job in jobs if job.id not in table.slots), key=_due))
    work = Counter[str]()
    for job in jobs:
        work[job.sample] += job.minutes
    yield _in_order(fixed, sorted(jobs, key=lambda job: (_due(job) - work[job.sample], len(job.chambers))))
    if len({job.priority for job in jobs}) > 1:
        yield _in_order(fixed, sorted(jobs, key=lambda job: (max(1, _due(job)) / job.priority**0.5, -job.minutes)))
        yield _in_order(fixed, sorted(jobs, key=lambda job: (_due(job), -job.priority)))
        yield from _by_priority(fixed, jobs)
    yield _in_order(fixed, sorted(jobs, key=lambda job: (_due(job), job.setup, -job.minutes)))


def _by_priority(fixed: Timetable, jobs: list[Job]) -> Iterator[Slots]:
    """The highest first. Then the same, but behind the jobs that this made late, and those due no later than they."""
    yield (slots := _in_order(fixed, sorted(jobs, key=lambda job: (-job.priority, _due(job)))))
    if late := [_due(job) for job in jobs if job.id in slots and job.lateness(slots[job.id].start_minute)]:
        last = max(late)
        yield _in_order(fixed, sorted(jobs, key=lambda job: (min(_due(job), last + 1), -job.priority, _due(job))))


def brought_forward(fixed: Timetable, slots: Slots) -> Slots:
    """The same queues with no needless waiting. No job starts later, so no goal suffers."""
    return _in_queues(fixed, slots).slots


def _in_queues(fixed: Timetable, slots: Slots) -> Timetable:
    table, problem = fixed.copy(), fixed.problem
    before: dict[str, Job] = {}
    for queue in queues(problem, slots).values():
        before |= {job.id: ahead for ahead, job in pairwise(queue)}
    for name in sorted(slots.keys() - fixed.slots.keys(), key=lambda name: (slots[name].start_minute, name)):
        ahead = before.get(name)
        free_from = table.slots[ahead.id].start_minute + ahead.minutes if ahead and ahead.id in table.slots else 0
        if slot := table.earliest(problem.job[name], slots[name].chamber, free_from):
            table.book(problem.job[name], slot)
    return table
