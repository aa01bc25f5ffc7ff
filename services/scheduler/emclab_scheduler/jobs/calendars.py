"""An iCalendar feed (RFC 5545) for each chamber. Calendar programs send no token, so the address is the credential."""

import hashlib
import re
import secrets
from datetime import datetime, timedelta

from fastapi import APIRouter, Request, Response
from sqlalchemy import select

from emclab.names import format_conditions
from emclab_common.http.calendars import CHAMBER_HEADER, TOKEN_HEADER, no_such_calendar
from emclab_common.messages.base import ChamberId, Model, digest
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_scheduler.jobs.routes import JobView, find_jobs, in_chamber
from emclab_scheduler.lab.chamber_routes import registered
from emclab_scheduler.lab.records import Chamber
from emclab_scheduler.tables import IS_OPEN, calendars, jobs
from emclab_scheduler.transactions import changing

router = APIRouter(tags=["Chambers"])

PAST = timedelta(days=30)
# A text may hold no control character but a tab or an escaped line break (RFC 5545, 3.3.11).
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class CalendarAddress(Model):
    # Under the lab's address. It is shown only this once.
    path: str


def _hashed(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


@router.post("/v1/chambers/{chamber_id}/calendar", status_code=201)
async def open_calendar(chamber_id: ChamberId, service: ServiceDependency, request: Request) -> CalendarAddress:
    """Make a secret address for the chamber's calendar feed. It ends with your token, or when another is made."""
    key, made_with = secrets.token_hex(20), request.headers.get(TOKEN_HEADER)
    async with changing(service.store) as transaction:
        await registered(transaction, chamber_id)
        await transaction.put(calendars, chamber=chamber_id, key_sha256=_hashed(key), made_with=made_with)
    return CalendarAddress(path=f"/calendars/{key}.ics")


@router.delete("/v1/chambers/{chamber_id}/calendar", status_code=204)
async def revoke_calendar(chamber_id: ChamberId, service: ServiceDependency) -> None:
    """Revoke the address of the chamber's calendar feed."""
    async with changing(service.store) as transaction:
        await registered(transaction, chamber_id)
        await transaction.execute(calendars.delete().filter_by(chamber=chamber_id))


@router.get("/internal/calendars/{key}", include_in_schema=False)
async def calendar_feed(key: str, service: ServiceDependency) -> Response:
    async with service.store.reading() as reader:
        address = await reader.first(select(calendars).filter_by(key_sha256=_hashed(key)))
        if address is None:
            raise no_such_calendar()
        chamber_id = address.chamber
        recent = IS_OPEN | (jobs.c.ended_at > now() - PAST)
        chamber, booked = await registered(reader, chamber_id), await find_jobs(reader, in_chamber(chamber_id), recent)
    origin = {CHAMBER_HEADER: chamber_id, TOKEN_HEADER: address.made_with or ""}
    return Response(_calendar(chamber_id, chamber, booked), media_type="text/calendar", headers=origin)


def _text(value: str) -> str:
    return _CONTROL.sub(" ", value.replace("\r\n", "\n"))


def _calendar(chamber_id: str, chamber: Chamber, booked: list[JobView]) -> bytes:
    from icalendar import Calendar, Event, Timezone, TimezoneStandard, vText

    calendar, name = Calendar(), chamber.name or chamber_id
    for key, value in {"version": "2.0", "prodid": "-//emclab//scheduler//EN", "x-wr-calname": name}.items():
        calendar.add(key, vText(_text(value)))

    def add(uid: str, starts_at: datetime, ends_at: datetime, **properties: str) -> None:
        event = Event()
        times = {"dtstamp": now(), "dtstart": starts_at, "dtend": max(ends_at, starts_at + timedelta(minutes=1))}
        texts = {key: _text(value) for key, value in {"location": name, **properties}.items()}
        for key, value in {"uid": f"{uid}@emclab", **times, **texts}.items():
            event.add(key, value)
        calendar.add_component(event)

    for job in booked:
        if job.starts_at and job.ends_at:
            about = [f"Job {job.id} of {job.product_id}", *([f"Operator: {job.operator}"] if job.operator else [])]
            add(
                job.id,
                job.starts_at,
                job.ends_at,
                summary=f"{job.test}: {job.product_name}, {job.sample}",
                description="\n".join([*about, *map(format_conditions, job.conditions)]),
                status="TENTATIVE" if job.state == "planned" and not job.pinned else "CONFIRMED",
            )
    uids: set[str] = set()
    for each in chamber.maintenance:
        uid = digest(chamber_id, each.starts_at.isoformat())
        while uid in uids:  # Two that start together would be shown as one.
            uid = digest(uid)
        uids.add(uid)
        add(uid, each.starts_at, each.ends_at, summary=each.purpose.capitalize(), description=each.reason)
    if not calendar.subcomponents:
        # A calendar must hold a component (3.6), and a time zone is one that shows nothing.
        utc, always = Timezone(tzid="UTC"), TimezoneStandard()
        always.add("dtstart", datetime.fromisoformat("1970-01-01T00:00"))
        always.add("tzoffsetfrom", timedelta())
        always.add("tzoffsetto", timedelta())
        utc.add_component(always)
        calendar.add_component(utc)
    return bytes(calendar.to_ical())
