"""Passes a request on to the service that owns its route, in the name of the user."""

from collections.abc import Sequence

import httpx
from fastapi import APIRouter, HTTPException, Request, Response

from emclab_common.access import Caller
from emclab_common.errors import DiskFull, Unavailable
from emclab_common.peers import announced, segment
from emclab_common.service import Service, This
from emclab_reporting import products
from emclab_reporting.description import Description

router = APIRouter(include_in_schema=False)

_ASKED = ("content-type", "content-length", "accept", "if-match", "if-none-match")
_ANSWERED = ("content-type", "content-disposition", "x-content-type-options", "etag", "location", "cache-control")


@router.get("/calendars/{key}.ics")
async def forward_calendar(service: This, key: str) -> Response:
    return _relayed(await service.peers.send("scheduler", "GET", f"/internal/calendars/{segment(key)}"))


@router.api_route("/v1/{_:path}", methods=["GET", "PUT", "POST", "PATCH", "DELETE", "OPTIONS", "TRACE", "QUERY"])
async def forward(service: This, actor: Caller, request: Request) -> Response:
    description: Description = request.app.state.description
    path = request.scope["raw_path"].decode("latin-1")
    methods = await description.methods_at(path, request.method)
    if methods and request.method not in methods:
        allowed = ", ".join(sorted(methods))
        raise HTTPException(405, f"This route does not take {request.method}: use {allowed}.", {"Allow": allowed})
    if methods.get(request.method, "reporting") == "reporting":
        raise HTTPException(404, "There is no such route: /docs lists them all.")
    query = request.scope["query_string"].decode("latin-1")
    answer = await service.peers.send(
        methods[request.method],
        request.method,
        path.replace(".", "%2E") + (f"?{query}" if query else ""),
        actor=actor,
        headers={name: request.headers[name] for name in _ASKED if request.headers.get(name, "\x80").isascii()},
        content=None if request.method == "GET" else request.stream(),
    )
    if news := announced(answer):
        request.state.added = tuple(evidence for _, evidence in news if evidence)
        try:
            await _take_note(service, news)
        except (Unavailable, DiskFull) as error:
            raise type(error)(f"It was carried out, but verdicts may not show it yet. {error}") from error
    return _relayed(answer)


async def _take_note(service: Service, news: Sequence[tuple[str, str]]) -> None:
    """Before the user hears of success, so that no later answer can be a pass that ignores it."""
    batch = [
        products.Awaited(product_id, evidence) if evidence else await service.peers.product(product_id)
        for product_id, evidence in news
    ]
    async with service.store.transaction() as transaction:
        await products.learn(transaction, batch)


def _relayed(answer: httpx.Response) -> Response:
    if answer.status_code == 401:
        raise Unavailable("The lab's services refuse each other: give them all the same EMCLAB_SECRET.")
    headers = {name: answer.headers[name] for name in _ANSWERED if name in answer.headers}
    return Response(answer.content, answer.status_code, headers)
