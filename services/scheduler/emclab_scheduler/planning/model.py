"""The CP-SAT model: it places some jobs around bookings that stay as they are. Only this module loads OR-Tools."""

import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, permutations

from ortools.sat.python import cp_model

from emclab_scheduler.planning.goals import Score, is_change, is_moved, queues, score
from emclab_scheduler.planning.problem import Job, Need, Slot
from emclab_scheduler.planning.timetable import Slots, Timetable

Measure = cp_model.LinearExpr | int


@dataclass(frozen=True, eq=False)
class _Option:
    """One job in one chamber."""

    job: Job
    chamber: str
    start: cp_model.IntVar
    chosen: cp_model.IntVar
    # The first and last minute of each stretch in which it can start.
    starts: list[list[int]]


class Model:
    def __init__(self, table: Timetable, jobs: list[Job], horizon: int) -> None:
        self.table, self.problem, self.horizon = table, table.problem, horizon
        self.model = cp_model.CpModel()
        self.options: dict[str, list[_Option]] = {}
        self.placed: dict[str, cp_model.IntVar] = {}
        self.in_chamber: dict[str, list[_Option]] = defaultdict(list)
        for job in jobs:
            self._add_job(job)
        self.jobs = [job for job in jobs if job.id in self.options]
        for options in self.in_chamber.values():
            self.model.add_no_overlap(self._interval(each.job, each.chosen) for each in options)
        needing: dict[Need, dict[str, list[_Option]]] = defaultdict(lambda: defaultdict(list))
        for option in (option for options in self.options.values() for option in options):
            for need in set(option.job.needs(option.chamber)):
                needing[need][option.job.id].append(option)
        for visits in needing.values():
            self.model.add_no_overlap(interval for options in visits.values() for interval in self._intervals(options))
            if len({self._site(option) for options in visits.values() for option in options}) > 1:
                for first, second in combinations(visits.values(), 2):
                    self._add_travel(first, second)

    def _start(self, job: Job) -> cp_model.IntVar:
        return self.options[job.id][0].start

    def _site(self, option: _Option) -> str:
        return self.problem.chamber[option.chamber].site

    def _interval(self, job: Job, present: cp_model.IntVar) -> cp_model.IntervalVar:
        return self.model.new_optional_fixed_size_interval_var(self._start(job), job.minutes, present, "")

    def _intervals(self, options: list[_Option]) -> list[cp_model.IntervalVar]:
        """Of one job. Where they are all that it has, one interval stands for them, which the solver prefers."""
        job = options[0].job
        if len(options) == len(self.options[job.id]):
            return [self._interval(job, self.placed[job.id])]
        return [self._interval(job, option.chosen) for option in options]

    def _add_job(self, job: Job) -> None:
        last = self.horizon - job.minutes
        starts = {
            chamber: [
                [low, min(high - job.minutes, last)] for low, high in self.table.room(job, chamber) if low <= last
            ]
            for chamber in job.chambers
        }
        if not (anywhere := [stretch for stretches in starts.values() for stretch in stretches]):
            return
        start = self.model.new_int_var_from_domain(cp_model.Domain.from_intervals(anywhere), "")
        options = [_Option(job, c, start, self.model.new_bool_var(""), each) for c, each in starts.items() if each]
        self.options[job.id], self.placed[job.id] = options, self.model.new_bool_var("")
        self.model.add_exactly_one([~self.placed[job.id], *(option.chosen for option in options)])
        for option in options:
            domain = cp_model.Domain.from_intervals(option.starts)
            self.model.add_linear_expression_in_domain(start, domain).only_enforce_if(option.chosen)
            self.in_chamber[option.chamber].append(option)

    def _add_travel(self, first: list[_Option], second: list[_Option]) -> None:
        in_order = self.model.new_bool_var("")
        for a in first:
            for b in second:
                if minutes := self.problem.journey[self._site(a), self._site(b)]:
                    there = [a.chosen, b.chosen]
                    self.model.add(b.start >= a.start + a.job.minutes + minutes).only_enforce_if([in_order, *there])
                    self.model.add(a.start >= b.start + b.job.minutes + minutes).only_enforce_if([~in_order, *there])

    def _unplaced(self) -> Measure:
        left_out = sum(job.priority for job in self.problem.jobs if job.id not in self.table.slots)
        return left_out - sum(job.priority * self.placed[job.id] for job in self.jobs)

    def _lateness(self) -> Measure:
        total: Measure = score(self.problem, self.table.slots).lateness
        for job in self.jobs:
            if job.due_minute is not None and job.due_minute < self.horizon:
                late = self.model.new_int_var(0, self.horizon - job.due_minute, "")
                over = self._start(job) + job.minutes - job.due_minute
                self.model.add(late >= over).only_enforce_if(self.placed[job.id])
                total += job.priority * late
        return total

    def _waiting(self) -> Measure:
        total: Measure = score(self.problem, self.table.slots).waiting
        for job in self.jobs:
            if urgency := self.problem.urgency[job.id]:
                waited = self.model.new_int_var(0, self.horizon, "")
                self.model.add(waited == self._start(job)).only_enforce_if(self.placed[job.id])
                total += urgency * waited
        return total

    def _finish(self, at_least: int) -> Measure:
        at_least = max(at_least, score(self.problem, self.table.slots).finish)
        finish = self.model.new_int_var(at_least, max(at_least, self.horizon), "")
        for job in self.jobs:
            self.model.add(finish >= self._start(job) + job.minutes).only_enforce_if(self.placed[job.id])
        return finish

    def _changes(self) -> Measure:
        total: Measure = sum(is_moved(self.problem.job[n], slot) for n, slot in self.table.slots.items())
        for job in self.jobs:
            if job.previous:
                kept = self.model.new_bool_var("")
                there = [option.chosen for option in self.options[job.id] if option.chamber == job.previous.chamber]
                self.model.add_bool_or(there).only_enforce_if(kept)
                self.model.add(self._start(job) <= job.previous.start_minute).only_enforce_if(kept)
                total += self.placed[job.id] - kept
        for chamber, queue in queues(self.problem, self.table.slots).items():
            total += self._setup_changes(chamber, queue)
        return total

    def _setup_changes(self, chamber: str, queue: list[Job]) -> Measure:
        """Fixed bookings cut a chamber's time into gaps. In each gap, a circuit orders the jobs that go there."""
        setups = [self.problem.chamber[chamber].setup, *(job.setup for job in queue), ""]
        options = self.in_chamber[chamber]
        if len({*setups, *(option.job.setup for option in options)} - {""}) < 2:
            return 0
        edges = [self.table.slots[job.id].start_minute for job in queue]
        gaps: list[list[tuple[_Option, cp_model.IntVar]]] = [[] for _ in range(len(queue) + 1)]
        for option in options:
            stretches = defaultdict(list)
            for stretch in option.starts:
                stretches[bisect_right(edges, stretch[0])].append(stretch)
            choices = []
            for gap, starts in stretches.items():
                choices.append(here := self.model.new_bool_var(""))
                self.model.add_linear_constraint(option.start, starts[0][0], starts[-1][1]).only_enforce_if(here)
                gaps[gap].append((option, here))
            self.model.add_exactly_one([~option.chosen, *choices])
        return sum(self._circuit(inside, setups[gap], setups[gap + 1]) for gap, inside in enumerate(gaps))

    def _circuit(self, inside: list[tuple[_Option, cp_model.IntVar]], before: str, after: str) -> Measure:
        if not inside:
            return int(is_change(before, after))
        # Node 0 stands for what comes before and after the gap.
        arcs: list[tuple[int, int, cp_model.LiteralT]] = []
        changes = []

        def arc(tail: int, head: int, changed: bool) -> cp_model.IntVar:
            arcs.append((tail, head, taken := self.model.new_bool_var("")))
            if changed:
                changes.append(taken)
            return taken

        empty = arc(0, 0, is_change(before, after))
        for node, (option, here) in enumerate(inside, 1):
            arcs.append((node, node, ~here))
            self.model.add_implication(here, ~empty)
            arc(0, node, is_change(before, option.job.setup))
            arc(node, 0, is_change(option.job.setup, after))
        for (tail, (a, _)), (head, (b, _)) in permutations(enumerate(inside, 1), 2):
            follows = arc(tail, head, is_change(a.job.setup, b.job.setup))
            self.model.add(b.start >= a.start + a.job.minutes).only_enforce_if(follows)
        self.model.add_circuit(arcs)
        return sum(changes)

    def solve(
        self, goal: str, now: Slots, held: Score, finish_by: int, deadline: float, workers: int
    ) -> tuple[Slots | None, bool]:
        """The best plan found for one goal with no weightier goal worse than `held`, and whether it is proven best."""
        measures: dict[str, Callable[[], Measure]] = {
            "unplaced": self._unplaced,
            "lateness": self._lateness,
            "waiting": self._waiting,
            "dragged": lambda: self._finish(finish_by),
            "changes": self._changes,
            "finish": lambda: self._finish(0),
        }
        for name, most in held._asdict().items():
            self.model.add((measure := measures[name]()) <= most)
            if name == goal:
                self.model.minimize(measure)
                break
        for job in self.jobs:
            if slot := now.get(job.id):
                self.model.add_hint(self._start(job), slot.start_minute)
            for option in self.options[job.id]:
                self.model.add_hint(option.chosen, slot is not None and slot.chamber == option.chamber)
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = max(0.0, deadline - time.monotonic())
        solver.parameters.num_workers = workers
        status = solver.solve(self.model)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return None, False
        found = {
            option.job.id: Slot(chamber=option.chamber, start_minute=solver.value(option.start))
            for options in self.options.values()
            for option in options
            if solver.boolean_value(option.chosen)
        }
        return self.table.slots | found, status == cp_model.OPTIMAL
