"""The present state of the lab, put to the planner as a problem in minutes from now."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cached_property

from sqlalchemy import bindparam, func, select

from emclab.names import Text, sentences
from emclab.testkinds import TEST_NAMES
from emclab_common.messages.chambers import ManualStatus
from emclab_common.store.columns import now
from emclab_common.store.database import Reader
from emclab_scheduler.jobs import chamber_status
from emclab_scheduler.jobs.rows import HeartbeatRow, JobRow, JobToPlan
from emclab_scheduler.lab import chain_checks, qualification, register
from emclab_scheduler.lab.chain_checks import Chains
from emclab_scheduler.lab.register import Register
from emclab_scheduler.planning.hours import DAY_MINUTES, midnight, minute_of, opening_windows
from emclab_scheduler.planning.problem import MOST_JOBS, Chamber, Job, Need, Problem, Sample, Slot, Travel
from emclab_scheduler.planning.windows import Window, without
from emclab_scheduler.tables import IN_CHAMBER, bookings, jobs, orders, planning, samples

HORIZON_DAYS = 180
# An offline chamber is always expected back in this long, so one that is switched off overnight keeps tomorrow's jobs.
OFFLINE_MINUTES = 120
# After a failed set-up, the job keeps away from that chamber for this long.
MENDING_MINUTES = 30
# A job that has overrun, and does not say how much is left, is given this much more at a time.
OVERRUN_MINUTES = 15


def sample_key(product_id: str, serial: str) -> str:
    return f"{product_id}/{serial}"


def minutes_of(job: JobRow) -> int:
    return int(job.own_minutes or job.minutes)


@dataclass
class PlannerInput:
    version: int
    at: datetime
    lab: Register
    beats: dict[str, HeartbeatRow]
    # The jobs that need a booking, each with its order, its sample and its last booking.
    jobs: dict[str, JobToPlan]
    chains: Chains = field(default_factory=Chains)
    # By shared instrument, the site of its last job, and when that was.
    last_used: dict[str, tuple[str, datetime]] = field(default_factory=dict)
    _fit: dict[object, tuple[tuple[Window, ...], Text]] = field(default_factory=dict)

    @cached_property
    def origin(self) -> datetime:
        return self.at.replace(second=0, microsecond=0)

    def instant(self, minute: int) -> datetime:
        return self.origin + timedelta(minutes=minute)

    def is_online(self, chamber_id: str) -> bool:
        return chamber_status.is_online(self.beats.get(chamber_id), self.at)

    def _is_offline(self, chamber_id: str) -> bool:
        return not (self.lab.chambers[chamber_id].manual or self.is_online(chamber_id))

    @cached_property
    def manual_modes(self) -> dict[str, ManualStatus]:
        """By chamber. The gateway holds the booking, so that it and the scheduler cannot disagree for long."""
        heard = {name: beat.status.manual_mode for name, beat in self.beats.items() if self.is_online(name)}
        return {name: booking for name, booking in heard.items() if booking}

    def resources(self, chamber_id: str | None, work: JobRow | ManualStatus) -> tuple[str, ...]:
        """What the work keeps from other chambers while it is in this one: shared instruments, and its operator."""
        return *self.lab.shared_in(chamber_id or "", work.test), *filter(None, [work.operator])

    def instruments_in_use(self) -> list[tuple[str, str]]:
        """Shared ones, each with its chamber. A gateway is believed too: it may still be on a cancelled job."""
        tests = [(job.sent_to, job.test) for job in self.jobs.values() if job.state in IN_CHAMBER]
        for name, status in ((name, beat.status) for name, beat in self.beats.items() if self.is_online(name)):
            check = status.chain_check if status.chain_check and status.chain_check.outcome == "measuring" else None
            tests += [(name, work.test) for work in (status.job, status.manual_mode, check) if work]
        return [(name, chamber_id) for chamber_id, test in tests for name in self.lab.shared_in(chamber_id, test)]

    def _closed(self, chamber_id: str) -> list[Window]:
        """For maintenance or a visitor, or for manual mode."""
        closed = [
            (minute_of(each.starts_at, self.origin), minute_of(each.ends_at, self.origin, up=True))
            for each in self.lab.chambers[chamber_id].maintenance
        ]
        if (booking := self.manual_modes.get(chamber_id)) and booking.until:
            closed.append((0, max(minute_of(booking.until, self.origin, up=True), 1)))
        return closed

    def fit(self, job: JobToPlan, chamber_id: str) -> tuple[tuple[Window, ...], Text]:
        """When the chamber is fit for the job, and what sets an end to that."""
        if (key := (chamber_id, job.test, job.spans)) not in self._fit:
            zone, today = self.lab.zone(chamber_id), self.lab.day(chamber_id, self.at)
            days, limit = qualification.fit_days(self.lab, chamber_id, job.test, job.spans, today)
            start, end = (
                [minute_of(midnight(date.fromordinal(d[i]), zone), self.origin) for d in days] for i in (0, 1)
            )
            closed = self._closed(chamber_id)
            if self.awaited_check(job, chamber_id):
                # Later days are booked in the hope of a good check. One made today brings the job forward again.
                closed.append((0, minute_of(midnight(today + timedelta(days=1), zone), self.origin)))
            self._fit[key] = tuple(without(list(zip(start, end, strict=True)), closed)), limit
        return self._fit[key]

    def awaited_check(self, job: JobToPlan, chamber_id: str) -> Text | None:
        """Why the job cannot start there today, if that is for want of a good check of the chain."""
        return self.chains.why_jobs_wait(self.lab, chamber_id, job.test, self.at)

    def able(self, job: JobToPlan) -> list[str]:
        return [name for name, chamber in self.lab.chambers.items() if job.test in chamber.tests]

    def explain(self, job: JobToPlan, reason: Text) -> Text:
        """The planner's reason, with what the register adds to it."""
        if not (able := self.able(job)):
            return Text(
                f"No chamber in the register does the {job.test} test.",
                f"{TEST_NAMES[job.test].ja}の試験を実施できる試験室が登録されていません。",
            )
        fits = [self.fit(job, name) for name in able]
        limits = [limit for windows, limit in fits if not windows or windows[-1][1] < HORIZON_DAYS * DAY_MINUTES]
        limits += [text for name in able if (text := self.awaited_check(job, name))]
        return sentences(reason, *limits[:5])

    def _chambers(self) -> Iterator[Chamber]:
        for name, chamber in self.lab.chambers.items():
            site = self.lab.sites[chamber.site]
            hours = site.hours if chamber.hours is None else chamber.hours
            windows = opening_windows(hours, set(site.holidays), self.lab.zone(name), self.origin, HORIZON_DAYS)
            offline = [(0, OFFLINE_MINUTES)] if self._is_offline(name) else []
            rigged_for = self.beats[name].rigged_for if name in self.beats else None
            open_ = without(windows, [*self._closed(name), *offline])
            yield Chamber(id=name, site=chamber.site, open=tuple(open_), setup=rigged_for or "")

    def _minutes_left(self, job: JobToPlan) -> int:
        started_at = job.started_at if job.state == "running" else None
        left = minutes_of(job) + (minute_of(started_at, self.origin) if started_at else 0)
        if not self.is_online(job.sent_to):
            return max(left, OFFLINE_MINUTES)
        held = self.beats[job.sent_to].status.job
        if job.state == "running" and held and held.id == job.id and held.seconds_left and 0 < held.seconds_left < 1e6:
            return math.ceil(held.seconds_left / 60)
        return left if left > 0 else OVERRUN_MINUTES

    def _pinned_minute(self, job: JobToPlan, sample: str, under_way: list[Job]) -> int:
        """A pin whose time has passed, or that a job under way has run into, comes as soon as it can."""
        assert job.pinned_at and job.pinned_chamber
        minute = minute_of(job.pinned_at, self.origin)
        if minute < 0:
            # Held at the present minute in an offline chamber, it would keep its sample from all other jobs.
            minute = OFFLINE_MINUTES if self._is_offline(job.pinned_chamber) else 0
        resources = set(self.resources(job.pinned_chamber, job))
        ahead = [
            other.minutes
            for other in under_way
            if other.sample == sample
            or job.pinned_chamber in other.chambers
            or resources.intersection(*other.resources.values())
        ]
        return max([minute, *ahead])

    def _planned(self, job: JobToPlan, under_way: list[Job]) -> Job:
        valid = {name: self.fit(job, name)[0] for name in self.able(job)}
        if job.failed_at and job.chamber in valid:
            mended = minute_of(job.failed_at, self.origin) + MENDING_MINUTES
            valid[job.chamber] = tuple(without(valid[job.chamber], [(0, mended)]))
        sample, pinned, previous = sample_key(job.product_id, job.sample), None, None
        if job.pinned_chamber in self.lab.chambers:
            pinned = Slot(chamber=job.pinned_chamber, start_minute=self._pinned_minute(job, sample, under_way))
        if job.starts_at and job.booked_chamber in self.lab.chambers:
            previous = Slot(chamber=job.booked_chamber, start_minute=max(0, minute_of(job.starts_at, self.origin)))
        return Job(
            id=job.id,
            sample=sample,
            chambers=tuple(valid),
            minutes=minutes_of(job),
            due_minute=minute_of(job.order.due, self.origin) if job.order and job.order.due else None,
            priority=job.order.priority if job.order else 1,
            setup=job.test,
            valid=valid,
            pinned=pinned,
            previous=previous,
            resources={name: self.resources(name, job) for name in valid},
        )

    def _samples(self) -> Iterator[Sample]:
        under_way = {sample_key(job.product_id, job.sample) for job in self.jobs.values() if job.state in IN_CHAMBER}
        # Of each sample's jobs the oldest: nobody sends a sample on its way before there is a job for it.
        oldest = {sample_key(job.product_id, job.sample): job for job in reversed(self.jobs.values())}
        for key, job in oldest.items():
            if key in under_way or job.unit is None:
                continue
            site = job.site if job.site in self.lab.sites else None
            ready = max(job.created_at, job.free_since or job.created_at)
            if job.unit.received:
                zone = self.lab.zone(next((n for n, c in self.lab.chambers.items() if site in (None, c.site)), None))
                ready = max(ready, midnight(job.unit.received, zone))
            for booking in self.manual_modes.values():
                if booking.until and sample_key(booking.product_id, booking.sample) == key:
                    ready = max(ready, booking.until)
            yield Sample(id=key, site=site, ready_minute=minute_of(ready, self.origin))

    def _whereabouts(self, under_way: list[Job], planned: list[Job]) -> Iterator[Sample]:
        """Of the resources that no job has now. Like a sample, none is sent on its way before a job needs it."""
        needed_since: dict[str, datetime] = {}
        for job in planned:
            for name in (name for names in job.resources.values() for name in names):
                needed_since.setdefault(name, self.jobs[job.id].created_at)
        last = dict(self.last_used)
        for chamber_id, booking in self.manual_modes.items():
            if booking.until and chamber_id in self.lab.chambers:
                there = self.lab.chambers[chamber_id].site, max(booking.until, self.instant(1))
                last |= dict.fromkeys(self.resources(chamber_id, booking), there)
        in_use = {name for job in under_way for names in job.resources.values() for name in names}
        for name in sorted(needed_since.keys() & last.keys() - in_use):
            site, free_since = last[name]
            yield Sample(id=name, site=site, ready_minute=minute_of(max(free_since, needed_since[name]), self.origin))

    def problem(self) -> Problem:
        under_way = [
            Job(
                id=job.id,
                sample=sample_key(job.product_id, job.sample),
                chambers=(job.chamber,),
                minutes=self._minutes_left(job),
                setup=job.test,
                running=Slot(chamber=job.chamber, start_minute=0),
                resources={job.chamber: self.resources(job.chamber, job)},
            )
            for job in self.jobs.values()
            if job.state in IN_CHAMBER and job.chamber in self.lab.chambers
        ]
        planned = [self._planned(job, under_way) for job in self.jobs.values() if job.state == "planned"]
        journeys = [
            Travel(between=(name, other), minutes=minutes)
            for name, site in self.lab.sites.items()
            for other, minutes in site.travel_minutes.items()
        ]
        problem = Problem(
            chambers=tuple(self._chambers()),
            jobs=(*under_way, *planned)[:MOST_JOBS],
            samples=tuple(self._samples()),
            resources=tuple(self._whereabouts(under_way, planned)),
            # Where two sites disagree, the longer time holds.
            travel=tuple(sorted(journeys, key=lambda journey: journey.minutes)),
        )
        return _with_room_meanwhile(problem, set(filter(self._is_offline, self.lab.chambers)))


def _with_room_meanwhile(problem: Problem, offline: set[str]) -> Problem:
    """A booking in an offline chamber recedes with the clock, and a job booked after it would never come up.

    So a job that has no other chamber leaves room before it for any job that its sample, or a resource that it
    needs, can have done elsewhere.
    """
    heard = {job.id: [name for name in job.valid if job.valid[name] and name not in offline] for job in problem.jobs}
    elsewhere: dict[Need, set[tuple[str, int]]] = defaultdict(set)
    for job in problem.jobs:
        for name in heard[job.id]:
            for need in job.needs(name):
                elsewhere[need].add((problem.chamber[name].site, job.minutes))

    def giving_way(job: Job) -> Job:
        if job.running or job.pinned or heard[job.id]:
            return job
        valid = {}
        for name, windows in job.valid.items():
            there = problem.chamber[name].site
            others = (other for need in job.needs(name) for other in elsewhere[need])
            back = max((minutes + problem.journey[site, there] for site, minutes in others), default=0)
            valid[name] = tuple(without(windows, [(0, back)]))
        return replace(job, valid=valid)

    return replace(problem, jobs=tuple(map(giving_way, problem.jobs)))


_LAST_AT_WORK = (
    select(func.coalesce(jobs.c.ended_at, jobs.c.started_at))
    .where(jobs.c.chamber == bindparam("chamber"), jobs.c.test == bindparam("test"), jobs.c.started_at.is_not(None))
    .order_by(jobs.c.started_at.desc())
    .limit(1)
)


async def _last_used(reader: Reader, lab: Register) -> dict[str, tuple[str, datetime]]:
    used = []
    for chamber_id, chamber in lab.chambers.items():
        for test in chamber.tests:
            shared = lab.shared_in(chamber_id, test)
            if shared and (at := await reader.scalar(_LAST_AT_WORK, chamber=chamber_id, test=test)):
                used += [(at, name, chamber.site) for name in shared]
    return {name: (site, at) for at, name, site in sorted(used)}


async def look(reader: Reader) -> PlannerInput:
    # The version is read first. If anything below is newer, so is the version by the time the plan is stored.
    version = await reader.scalar(select(planning.c.version))
    of_sample = (samples.c.product_id == jobs.c.product_id) & (samples.c.serial == jobs.c.sample)
    query = (
        select(jobs, orders.c.entry.label("order"), samples.c.sample.label("unit"), samples.c.site)
        .add_columns(samples.c.free_since, bookings.c.chamber.label("booked_chamber"))
        .add_columns(bookings.c.starts_at, bookings.c.ends_at)
        .select_from(jobs)
        .outerjoin(orders, orders.c.product_id == jobs.c.product_id)
        .outerjoin(samples, of_sample)
        .outerjoin(bookings, bookings.c.job == jobs.c.id)
        .where(jobs.c.state.in_(("planned", *IN_CHAMBER)))
        .order_by(jobs.c.created_at, jobs.c.id)
    )
    rows = {row.id: row for row in await reader.records(JobToPlan, query)}
    lab = await register.load(reader) if rows else Register({}, {}, {})
    chains = await chain_checks.load(reader) if rows else Chains()
    beats = await chamber_status.last_beats(reader)
    return PlannerInput(version, now(), lab, beats, rows, chains, await _last_used(reader, lab))
