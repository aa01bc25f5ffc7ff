"""Passes a request on to the service that owns its route, in the name of the user."""

from collections.abc import Sequence

import httpx
from fastapi import APIRouter, HTTPException, Request, Response
from sqlalchemy import select

from emclab_common.errors import DiskFull, Unavailable
from emclab_common.http.access import Caller
from emclab_common.http.calendars import CHAMBER_HEADER, TOKEN_HEADER, no_such_calendar
from emclab_common.http.peers import AND_OTHERS, announced, segment
from emclab_common.messages.products import ProductChanged
from emclab_common.service import Service, ServiceDependency
from emclab_reporting import tables
from emclab_reporting.auth.credentials import Credentials
from emclab_reporting.compliance import products
from emclab_reporting.proxy.openapi import Description

router = APIRouter(include_in_schema=False)

_PRODUCTS_AT_ONCE = 100
_ASKED = ("content-type", "content-length", "accept", "if-match", "if-none-match")
_ANSWERED = ("content-type", "content-disposition", "x-content-type-options", "etag", "location", "cache-control")


@router.get("/calendars/{key}.ics")
async def forward_calendar(service: ServiceDependency, request: Request, key: str) -> Response:
    """An address works only while the token that made it does."""
    answer = await service.peers.send("scheduler", "GET", f"/internal/calendars/{segment(key)}")
    if answer.is_success:
        credentials: Credentials = request.app.state.credentials
        token_id = answer.headers.get(TOKEN_HEADER)
        if not token_id and (maker := await _calendar_maker(service, answer.headers.get(CHAMBER_HEADER, ""))):
            token_id = credentials.token_id(maker)
        if token_id and not await credentials.is_in_use(token_id):
            raise no_such_calendar()
    return _relayed(answer)


async def _calendar_maker(service: Service, chamber_id: str) -> str | None:
    """The first release kept no token with an address, but its audit trail names who last asked for one."""
    entry, status = tables.audit.c, tables.audit_outcomes.c.status
    made = (
        select(entry.who)
        .outerjoin(tables.audit_outcomes, tables.audit_outcomes.c.id == entry.id)
        .where(entry.method == "POST", entry.path.regexp_match(rf"^/v1/chambers/{chamber_id}/calendar(\?|$)"))
        .where(tables.ABOUT_CALENDAR, (status == 201) | status.is_(None))
    )
    async with service.store.reading() as reader:
        maker: str | None = await reader.scalar(made.order_by(entry.id.desc()).limit(1))
    return maker


@router.api_route("/v1/{_:path}", methods=["GET", "PUT", "POST", "PATCH", "DELETE", "OPTIONS", "TRACE", "QUERY"])
async def forward(service: ServiceDependency, actor: Caller, request: Request) -> Response:
    description: Description = request.app.state.description
    path = request.scope["raw_path"].decode("latin-1")
    methods = await description.methods_at(path, request.method)
    if methods and request.method not in methods:
        allowed = ", ".join(sorted(methods))
        raise HTTPException(405, f"This route does not take {request.method}: use {allowed}.", {"Allow": allowed})
    if methods.get(request.method, "reporting") == "reporting":
        raise HTTPException(404, "There is no such route: /docs lists them all.")
    query = request.scope["query_string"].decode("latin-1")
    headers = {name: request.headers[name] for name in _ASKED if request.headers.get(name, "\x80").isascii()}
    answer = await service.peers.send(
        methods[request.method],
        request.method,
        path.replace(".", "%2E") + (f"?{query}" if query else ""),
        actor=actor,
        headers=headers | {TOKEN_HEADER: request.app.state.credentials.token_id(actor.name)},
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
        if product_id != AND_OTHERS
    ]
    async with service.store.transaction() as transaction:
        await products.learn(transaction, batch)
    if any(product_id == AND_OTHERS for product_id, _ in news):
        await _catch_up(service)


async def _catch_up(service: Service) -> None:
    """Take note of every product of which the scheduler has a later version."""
    known, last = tables.products.c, ""
    while True:
        page = select(known.product_id, known.product).where(known.product_id > last).order_by(known.product_id)
        async with service.store.reading() as reader:
            rows = await reader.all(page.limit(_PRODUCTS_AT_ONCE))
        if not rows:
            return
        versions = {row.product_id: row.product.version if row.product else 0 for row in rows}
        path, last = "/internal/later-products", rows[-1].product_id
        if later := await service.peers.call("scheduler", "POST", path, list[ProductChanged], json=versions):
            async with service.store.transaction() as transaction:
                await products.learn(transaction, later)


def _relayed(answer: httpx.Response) -> Response:
    if answer.status_code == 401:
        raise Unavailable("The lab's services refuse each other: give them all the same EMCLAB_SECRET.")
    headers = {name: answer.headers[name] for name in _ANSWERED if name in answer.headers}
    return Response(answer.content, answer.status_code, headers)
