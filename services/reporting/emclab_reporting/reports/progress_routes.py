"""How far the reports that people are waiting for have come. Each replica knows only of its own."""

from collections.abc import AsyncIterator

from fastapi import APIRouter, Depends, Request
from pydantic import Field

from emclab.names import Text
from emclab_common.http.access import Caller
from emclab_common.messages.base import Model
from emclab_reporting.reports import progress

router = APIRouter()

_WAITING = progress.Step(Text("Waiting for its turn", "順番を待っています"), 0, 1)


class ReportProgress(Model):
    path: str = Field(description="That of the request which is being answered.")
    doing: Text
    done: int = Field(description="How many of the `total` parts of what it is doing are finished.")
    total: int


# By request: who sent it, its path and its latest step.
_under_way: dict[object, tuple[str, str, progress.Step]] = {}


async def _follow(request: Request, actor: Caller) -> AsyncIterator[None]:
    key, path = object(), request.scope["path"]

    def note(step: progress.Step) -> None:
        if key in _under_way:  # A worker may outlive a request that was given up.
            _under_way[key] = actor.name, path, step

    _under_way[key] = actor.name, path, _WAITING
    try:
        with progress.told_to(note):
            yield
    finally:
        del _under_way[key]


# For a route that may take long.
followed = Depends(_follow)


@router.get("/v1/report-progress")
async def list_report_progress(actor: Caller) -> list[ReportProgress]:
    """Your own requests that are drafting, issuing or verifying a report just now, oldest first."""
    return [
        ReportProgress(path=path, doing=step.doing, done=step.done, total=step.total)
        for who, path, step in list(_under_way.values())
        if who == actor.name
    ]
