"""Bookings made so far, and the room that they leave. Every constraint on a single job is coded here, once."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from copy import copy
from functools import reduce
from operator import itemgetter

from emclab.names import Text
from emclab_scheduler.planning.problem import Job, Need, Problem, Slot
from emclab_scheduler.planning.windows import ALWAYS, FOREVER, Window, both, merged, without

Slots = dict[str, Slot]


class Timetable:
    def __init__(self, problem: Problem) -> None:
        """Starts with the running jobs, and the pinned ones whose pins hold."""
        self.problem = problem
        self.slots: Slots = {}
        self._open = {c.id: both(ALWAYS, ALWAYS if c.open is None else merged(c.open)) for c in problem.chambers}
        self._free = dict(self._open)
        self._shortest = min((job.minutes for job in problem.jobs), default=0)
        self._visits: dict[Need, tuple[tuple[str, int, int], ...]] = defaultdict(tuple)
        for job in problem.jobs:
            if job.running:
                self.book(job, job.running)
        for job in sorted(problem.jobs, key=lambda job: -job.priority):
            if job.pinned and not job.running and not self._fault_of_pin(job, job.pinned):
                self.book(job, job.pinned)

    def copy(self) -> "Timetable":
        twin = copy(self)
        twin.slots, twin._free, twin._visits = copy(self.slots), copy(self._free), copy(self._visits)
        return twin

    def book(self, job: Job, slot: Slot) -> None:
        start, end = slot.start_minute, slot.start_minute + job.minutes
        self.slots[job.id] = slot
        free = self._free[slot.chamber]
        first, last = bisect_right(free, start, key=itemgetter(1)), bisect_right(free, end, key=itemgetter(0))
        left = both(free[first:last], ((-FOREVER, start), (end, FOREVER)))
        usable = [window for window in left if window[1] - window[0] >= self._shortest]
        self._free[slot.chamber] = free[:first] + usable + free[last:]
        for need in job.needs(slot.chamber):
            self._visits[need] += ((self.problem.chamber[slot.chamber].site, start, end),)

    def room(self, job: Job, chamber: str) -> Iterator[Window]:
        """The windows, each long enough, in which the job could be done there."""
        free, minutes = self._free[chamber], job.minutes
        for first, last in self._ready(job, chamber):
            for start, end in free[bisect_right(free, first, key=itemgetter(1)) :]:
                if start >= last:
                    break
                if end - start >= minutes and min(end, last) - max(start, first) >= minutes:
                    yield max(start, first), min(end, last)

    def earliest(self, job: Job, chamber: str, not_before: int = 0) -> Slot | None:
        for start, end in self.room(job, chamber):
            if max(start, not_before) + job.minutes <= end:
                return Slot(chamber=chamber, start_minute=max(start, not_before))
        return None

    def first_slot(self, job: Job) -> Slot | None:
        """The earliest in any chamber."""
        best, minutes = None, job.minutes
        for chamber in job.chambers:
            # Most chambers are ruled out by their free time alone, which is far quicker to look at.
            for start, end in self._free[chamber]:
                if best and start >= best.start_minute:
                    break
                if end - start >= minutes:
                    if (slot := self.earliest(job, chamber)) and not (best and best.start_minute <= slot.start_minute):
                        best = slot
                    break
        return best

    def _ready(self, job: Job, chamber: str) -> list[Window]:
        """When the sample and the resources can be at the chamber, and the chamber is fit for the job."""
        ready = reduce(both, (self._available(need, chamber) for need in job.needs(chamber)))
        return both(ready, self._valid(job, chamber)) if chamber in job.valid else ready

    def _available(self, need: Need, chamber: str) -> list[Window]:
        journey, site = self.problem.journey, self.problem.chamber[chamber].site
        where = self.problem.whereabouts[need]
        arrival = where.ready_minute + (0 if where.site is None else journey[where.site, site])
        ready, since = [], max(0, arrival)
        for start, end in sorted((s - journey[at, site], e + journey[at, site]) for at, s, e in self._visits[need]):
            if start > since:
                ready.append((since, start))
            since = max(since, end)
        return [*ready, (since, FOREVER)]

    @staticmethod
    def _valid(job: Job, chamber: str) -> list[Window]:
        return merged(job.valid.get(chamber, ALWAYS))

    def _fault_of_pin(self, job: Job, pin: Slot) -> Text | None:
        slot = [(pin.start_minute, pin.start_minute + job.minutes)]
        if pin.chamber not in job.chambers or both(slot, self._valid(job, pin.chamber)) != slot:
            return Text(
                f"It is pinned to {pin.chamber}, which is not fit for it then.",
                f"固定先の {pin.chamber} は、その時間帯にこの試験を実施できません。",
            )
        taken = [
            (other.start_minute, other.start_minute + self.problem.job[name].minutes)
            for name, other in self.slots.items()
            if other.chamber == pin.chamber
        ]
        sample, *resources = job.needs(pin.chamber)
        if both(slot, without(self._available(sample, pin.chamber), taken)) != slot:
            return Text(
                f"It is pinned to a time when {pin.chamber} is taken or the sample cannot be there.",
                f"固定した時間帯は、{pin.chamber} が使用中か、試料が間に合いません。",
            )
        for need in resources:
            if both(slot, self._available(need, pin.chamber)) != slot:
                return Text(
                    f"It is pinned to a time when {need[1]} is needed elsewhere.",
                    f"固定した時間帯は、{need[1]} が他の場所で予約されています。",
                )
        return None

    def why_not(self, job: Job) -> Text:
        """Why a job that is not booked found no place."""
        if job.pinned and (fault := self._fault_of_pin(job, job.pinned)):
            return fault
        if not job.chambers:
            return Text("No chamber can do this test.", "この試験を実施できる試験室がありません。")

        def fits(windows: list[Window]) -> bool:
            return any(end - start >= job.minutes for start, end in windows)

        if not any(fits(self._open[chamber]) for chamber in job.chambers):
            return Text(
                f"No chamber that can do it is open for {job.minutes} minutes on end.",
                f"{job.minutes} 分続けて使用できる試験室がありません。",
            )
        fit = {chamber: both(self._open[chamber], self._valid(job, chamber)) for chamber in job.chambers}
        if not any(map(fits, fit.values())):
            return Text(
                "No chamber's calibrations and site checks hold through an open slot.",
                "校正とサイト点検が試験終了まで有効な試験室がありません。",
            )
        fit = {name: both(windows, self._available(job.needs(name)[0], name)) for name, windows in fit.items()}
        if not any(map(fits, fit.values())):
            return Text(
                "The sample cannot be at a chamber while that is open and fit for the test.",
                "試験室を使用できる時間帯に、試料を用意できません。",
            )
        if not any(fits(both(windows, self._ready(job, chamber))) for chamber, windows in fit.items()):
            names = ", ".join(sorted({name for chamber in job.chambers for name in job.resources.get(chamber, ())}))
            return Text(
                f"What it shares with other jobs ({names}) is not free while a chamber is open and fit for it.",
                f"試験室を使用できる時間帯に、他のジョブと共用する {names} が空いていません。",
            )
        return Text(
            "Other jobs take every slot in which a chamber is open and fit for it.",
            "試験室を使用できる時間帯は、すべて他のジョブで埋まっています。",
        )
