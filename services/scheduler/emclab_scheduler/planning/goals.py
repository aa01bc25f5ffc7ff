"""How good a plan is, and how good one could be at best."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from emclab_scheduler.planning.problem import Job, Problem, Slot
from emclab_scheduler.planning.timetable import Slots, Timetable


class Score(NamedTuple):
    """The goals, the weightiest first. Less is better."""

    unplaced: int
    lateness: int
    # How long jobs of more than the lowest priority wait. It is 0 where all have the same.
    waiting: int
    # The finish, or earliest-due-date-first's if that is later. So saving a change never drags a plan out beyond it.
    dragged: int
    changes: int
    finish: int


def queues(problem: Problem, slots: Slots) -> dict[str, list[Job]]:
    """Each chamber's jobs in order."""
    result: dict[str, list[Job]] = {chamber.id: [] for chamber in problem.chambers}
    for name in sorted(slots, key=lambda name: slots[name].start_minute):
        result[slots[name].chamber].append(problem.job[name])
    return result


def is_change(before: str, after: str) -> bool:
    return bool(before and after and before != after)


def is_moved(job: Job, slot: Slot) -> bool:
    """Nobody minds a job that only comes forward."""
    was = job.previous
    return was is not None and (slot.chamber != was.chamber or slot.start_minute > was.start_minute)


def score(problem: Problem, slots: Slots, finish_by: int = 0) -> Score:
    booked = [(problem.job[name], slot) for name, slot in slots.items()]
    finish = max((slot.start_minute + job.minutes for job, slot in booked), default=0)
    setups = sum(
        is_change(before, after)
        for chamber, queue in queues(problem, slots).items()
        for before, after in pairwise([problem.chamber[chamber].setup, *(job.setup for job in queue)])
    )
    return Score(
        unplaced=sum(job.priority for job in problem.jobs if job.id not in slots),
        lateness=sum(job.lateness(slot.start_minute) for job, slot in booked),
        waiting=sum(problem.urgency[job.id] * slot.start_minute for job, slot in booked),
        dragged=max(finish, finish_by),
        changes=setups + sum(is_moved(job, slot) for job, slot in booked),
        finish=finish,
    )


def bound(fixed: Timetable, jobs: list[Job], finish_by: int) -> Score:
    """No plan that books all these jobs scores less. A goal that is at its bound needs no solver."""
    problem = fixed.problem
    alone: Slots = dict(fixed.slots)
    loads: dict[tuple[str, str], list[Job]] = defaultdict(list)
    moved = sum(is_moved(problem.job[name], slot) for name, slot in fixed.slots.items())
    for job in jobs:
        first = fixed.first_slot(job)
        assert first
        alone[job.id] = first
        if was := job.previous:
            kept = was.chamber in job.chambers and fixed.earliest(job, was.chamber)
            moved += not kept or is_moved(job, kept)
        loads["sample", job.sample].append(job)
        if not any(fixed.earliest(job, chamber) for chamber in job.chambers if chamber != first.chamber):
            loads["chamber", first.chamber].append(job)
    best = score(problem, alone)
    ends = [min(alone[j.id].start_minute for j in load) + sum(j.minutes for j in load) for load in loads.values()]
    finish = max([best.finish, *ends])
    setups = 0
    # A job that needs no set-up can stand between two that do, and then no change is counted.
    if all(job.setup for job in problem.jobs):
        for chamber, queue in queues(problem, fixed.slots).items():
            needed = {problem.chamber[chamber].setup, *(job.setup for job in queue + loads["chamber", chamber])}
            setups += max(0, len(needed - {""}) - 1)
    return best._replace(dragged=max(finish, finish_by), changes=setups + moved, finish=finish)
