"""Keeps work that is started by hand from taking a shared instrument. The planner sees to jobs."""

from dataclasses import replace
from datetime import datetime

from fastapi import HTTPException

from emclab.names import Test
from emclab_common.store.database import Reader
from emclab_scheduler.jobs.planner_input import look
from emclab_scheduler.lab import register


async def require_free(reader: Reader, chamber_id: str, test: Test, until: datetime) -> None:
    """A shared instrument must not be in use elsewhere, nor be needed by a pinned job."""
    lab = await register.load(reader)
    if not (shared := set(lab.shared_in(chamber_id, test))):
        return
    state = replace(await look(reader), lab=lab)
    for name, other in state.instruments_in_use():
        if name in shared and other != chamber_id:
            raise HTTPException(409, f"{name} is in use in {other}: wait until it is free.")
    for job in state.jobs.values():
        if job.pinned_chamber and job.starts_at and job.starts_at < until:
            for name in sorted(shared.intersection(lab.shared_in(job.pinned_chamber, job.test))):
                starts = f"{job.starts_at:%H:%M} UTC"
                raise HTTPException(
                    409, f"Job {job.id} is pinned at {starts} and needs {name}: take it for less long, or unpin it."
                )
