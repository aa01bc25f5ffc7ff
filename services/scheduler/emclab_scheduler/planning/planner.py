"""Starts from the best quick plan, and lets CP-SAT better it goal by goal until time is up."""

import random
import time
from collections import Counter
from itertools import pairwise

from emclab_scheduler.planning import quick
from emclab_scheduler.planning.goals import Score, bound, is_change, is_moved, queues, score
from emclab_scheduler.planning.problem import Booking, Job, Plan, Problem, Unplaced, check
from emclab_scheduler.planning.timetable import Slots, Timetable
from emclab_scheduler.planning.windows import FOREVER

# A larger model is solved a neighbourhood at a time. Its size is counted in choices of a chamber for a job.
WHOLE_MODEL_SIZE = 600
# A neighbourhood is so many stretches of so many jobs that follow each other in a chamber.
STRETCHES, STRETCH_JOBS = 4, 4
NEIGHBOURHOOD_SECONDS = 0.25
# The search stops early when so many neighbourhoods in a row have brought nothing.
PATIENCE = 200


def plan(problem: Problem, seconds: float = 0) -> Plan:
    """Always valid, and never worse than earliest-due-date-first. With no seconds, OR-Tools is not loaded."""
    deadline = time.monotonic() + seconds
    search = _Search(problem)
    for slots in quick.alternatives(search.fixed, search.jobs):
        search.offer(slots)
        if not search.open_goals() or (seconds and time.monotonic() > deadline):
            break
    if seconds and search.open_goals():
        if search.size() <= WHOLE_MODEL_SIZE:
            search.solve_whole(deadline)
        else:
            search.solve_in_parts(deadline)
    return search.result()


def baseline(problem: Problem) -> Plan:
    """Plain earliest-due-date-first."""
    return _Search(problem).result()


class _Search:
    def __init__(self, problem: Problem) -> None:
        check(problem)
        self.problem = problem
        self.fixed = Timetable(problem)
        self.jobs = [
            job
            for job in problem.jobs
            if not (job.pinned or job.running) and any(self.fixed.earliest(job, chamber) for chamber in job.chambers)
        ]
        self.slots = quick.earliest_due_date_first(self.fixed, self.jobs)
        self.finish_by = score(problem, self.slots).finish
        self.score = score(problem, self.slots, self.finish_by)
        self.bound = bound(self.fixed, self.jobs, self.finish_by)
        self.proven: set[str] = set()

    def offer(self, slots: Slots) -> bool:
        """Take the plan unless it is worse, and say whether it is better."""
        offered, before = score(self.problem, slots, self.finish_by), self.score
        if offered <= before:
            self.slots, self.score = slots, offered
        return offered < before

    def open_goals(self) -> list[str]:
        # The bounds hold only for plans that book every job that has a place.
        all_booked = self.score.unplaced == self.bound.unplaced
        return [
            goal
            for goal, value, least in zip(Score._fields, self.score, self.bound, strict=True)
            if goal not in self.proven and not (all_booked and value <= least)
        ]

    def size(self) -> float:
        choices = Counter(chamber for job in self.jobs for chamber in job.chambers)
        visits = Counter(need for job in self.jobs for chamber in job.chambers for need in job.needs(chamber))
        pairs = 0
        if len({job.setup for job in self.jobs} - {""}) > 1:
            pairs += sum(count**2 for count in choices.values())
        if len(self.problem.sites) > 1:
            pairs += sum(count**2 for count in visits.values())
        return choices.total() + pairs / 10

    def solve_whole(self, deadline: float) -> None:
        exact = True
        for goal in Score._fields:
            if goal in (goals := self.open_goals()) and (left := deadline - time.monotonic()) > 0:
                share = 1 if goal == goals[-1] else 0.6
                horizon = self._far_enough() if goal in ("unplaced", "lateness", "waiting") else self.score.dragged
                workers = 1 if len(self.jobs) <= 12 else 8
                _, proven = self._solve(goal, self.fixed, self.jobs, horizon, deadline - left * (1 - share), workers)
                # A later goal's proof rests on the earlier ones'.
                if exact := exact and proven:
                    self.proven.add(goal)

    def solve_in_parts(self, deadline: float) -> None:
        dice = random.Random(0)
        fruitless = 0
        while (goals := self.open_goals()) and fruitless < PATIENCE and time.monotonic() < deadline:
            goal = dice.choices(goals, [3.0**-rank for rank in range(len(goals))])[0]
            free = self._neighbourhood(goal, dice)
            table = self.fixed.copy()
            for job in self.jobs:
                if job.id in self.slots and job.id not in free:
                    table.book(job, self.slots[job.id])
            horizon = self._far_enough() if goal == "unplaced" else self.score.dragged
            until = min(deadline, time.monotonic() + NEIGHBOURHOOD_SECONDS)
            better, _ = self._solve(goal, table, list(free.values()), horizon, until, workers=1)
            fruitless = 0 if better else fruitless + 1

    def _solve(
        self, goal: str, table: Timetable, jobs: list[Job], horizon: int, until: float, workers: int
    ) -> tuple[bool, bool]:
        from emclab_scheduler.planning.model import Model

        model = Model(table, jobs, horizon)
        slots, proven = model.solve(goal, self.slots, self.score, self.finish_by, until, workers)
        return slots is not None and self.offer(quick.brought_forward(self.fixed, slots)), proven

    def _far_enough(self) -> int:
        """A minute by which some best plan has ended: all jobs in turn, once nothing else changes any more."""
        routers = (window for job in self.jobs for chamber in job.chambers for window in self.fixed.room(job, chamber))
        settled = max(start if end == FOREVER else end for start, end in routers)
        journey = max(self.problem.journey.values())
        return min(FOREVER, settled + sum(job.minutes + journey for job in self.jobs))

    def _neighbourhood(self, goal: str, dice: random.Random) -> dict[str, Job]:
        """A job that harms the goal, the jobs beside it, and some ahead of it in chambers that it could use."""
        lines = queues(self.problem, {job.id: self.slots[job.id] for job in self.jobs if job.id in self.slots})
        booked = [(job, self.slots[job.id]) for line in lines.values() for job in line]
        if goal == "unplaced":
            culprits = [job for job in self.jobs if job.id not in self.slots]
        elif goal == "lateness":
            culprits = [job for job, slot in booked if job.lateness(slot.start_minute)]
        elif goal == "waiting":
            culprits = [job for job, slot in booked if self.problem.urgency[job.id] and slot.start_minute]
        elif goal == "changes":
            culprits = [b for line in lines.values() for a, b in pairwise(line) if is_change(a.setup, b.setup)]
            culprits += [job for job, slot in booked if is_moved(job, slot)]
        else:
            culprits = [job for job, slot in booked if slot.start_minute + job.minutes == self.score.finish]
        culprit = dice.choice(culprits or self.jobs)
        slot = self.slots.get(culprit.id)
        ahead = [
            job
            for job, other in booked
            if other.chamber in culprit.chambers and (slot is None or other.start_minute < slot.start_minute)
        ]
        free = {culprit.id: culprit}
        for job in [*([culprit] if slot else []), *dice.sample(ahead, min(len(ahead), STRETCHES - 1))]:
            line = lines[self.slots[job.id].chamber]
            first = max(0, line.index(job) - dice.randrange(STRETCH_JOBS))
            free |= {each.id: each for each in line[first : first + STRETCH_JOBS]}
        return free

    def result(self) -> Plan:
        table = self.fixed.copy()
        for job in self.jobs:
            if job.id in self.slots:
                table.book(job, self.slots[job.id])
        order = sorted(self.slots.items(), key=lambda entry: (entry[1].start_minute, entry[1].chamber))
        return Plan(
            bookings=tuple(Booking(job=name, chamber=at.chamber, start_minute=at.start_minute) for name, at in order),
            unplaced=tuple(
                Unplaced(job=job.id, reason=table.why_not(job)) for job in self.problem.jobs if job.id not in self.slots
            ),
            lateness_minutes=self.score.lateness,
            changes=self.score.changes,
            finish_minute=self.score.finish,
            optimal=not self.open_goals(),
        )
