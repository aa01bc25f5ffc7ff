"""What the plan comes to: how full each chamber is, and which orders are at risk."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Literal

from emclab_common.messages.base import Model
from emclab_common.messages.chambers import ManualStatus
from emclab_scheduler.jobs.routes import JobView
from emclab_scheduler.lab.register import Register
from emclab_scheduler.planning.hours import DAY_MINUTES, minute_of, opening_windows
from emclab_scheduler.planning.windows import Window, both, merged, without

# An order that ends this close to its due time has no room for a retest.
TIGHT = timedelta(days=1)


class Period(Model):
    starts_at: datetime
    ends_at: datetime


class Utilisation(Model):
    """Minutes count only within opening hours."""

    chamber: str
    open: list[Period]
    # The opening hours, less maintenance.
    available_minutes: int
    job_minutes: int
    # For visitors, and for manual mode that is in use now.
    reserved_minutes: int
    # Jobs and reserved time over the available time, from 0 to 1. None if there is none.
    utilisation: float | None


class OrderOutlook(Model):
    product_id: str
    product_name: str
    due: datetime | None
    priority: int
    # Of its last job. None while any has no booking.
    ends_at: datetime | None
    unbooked_jobs: int
    # "unbooked": a job has no booking. "tight": it ends less than a day before it is due.
    risk: Literal["late", "unbooked", "tight"] | None


def utilisation(
    lab: Register,
    chamber_id: str,
    period: Period,
    jobs: Sequence[JobView],
    manual: tuple[datetime, ManualStatus | None],
) -> Utilisation:
    """`manual` is the present time, and the chamber's booking for manual mode."""
    chamber, origin = lab.chambers[chamber_id], period.starts_at
    site, whole = lab.sites[chamber.site], minute_of(period.ends_at, origin)

    def windows(times: Iterable[tuple[datetime | None, datetime | None]]) -> list[Window]:
        return merged((minute_of(start, origin), minute_of(end, origin)) for start, end in times if start and end)

    def blocked(purpose: str) -> list[Window]:
        return windows((each.starts_at, each.ends_at) for each in chamber.maintenance if each.purpose == purpose)

    hours = site.hours if chamber.hours is None else chamber.hours
    opening = opening_windows(hours, set(site.holidays), lab.zone(chamber_id), origin, whole // DAY_MINUTES + 1)
    opening = both(opening, [(0, whole)])
    available = without(opening, blocked("maintenance"))
    in_jobs = both(available, windows((job.starts_at, job.ends_at) for job in jobs if job.chamber == chamber_id))
    held = merged(blocked("visitor") + windows([(manual[0], manual[1].until)] if manual[1] else []))
    total, used, reserved = (
        sum(end - start for start, end in each)
        for each in (available, in_jobs, without(both(available, held), in_jobs))
    )
    return Utilisation(
        chamber=chamber_id,
        open=[
            Period(starts_at=origin + timedelta(minutes=a), ends_at=origin + timedelta(minutes=b)) for a, b in opening
        ],
        available_minutes=total,
        job_minutes=used,
        reserved_minutes=reserved,
        utilisation=round((used + reserved) / total, 4) if total else None,
    )


def orders(open_jobs: Sequence[JobView]) -> dict[str, OrderOutlook]:
    """By product, the soonest due first."""
    by_product = defaultdict(list)
    for job in sorted(open_jobs, key=lambda job: (job.due is None, job.due, job.product_id)):
        by_product[job.product_id].append(job)
    return {product_id: _order(jobs) for product_id, jobs in by_product.items()}


def _order(jobs: Sequence[JobView]) -> OrderOutlook:
    ends, due = [job.ends_at for job in jobs if job.ends_at], jobs[0].due
    ends_at = max(ends) if len(ends) == len(jobs) else None
    tight = due and ends_at and due - ends_at < TIGHT
    return OrderOutlook(
        **jobs[0].model_dump(include={"product_id", "product_name", "due", "priority"}),
        ends_at=ends_at,
        unbooked_jobs=len(jobs) - len(ends),
        risk="late" if any(job.late for job in jobs) else "unbooked" if not ends_at else "tight" if tight else None,
    )
