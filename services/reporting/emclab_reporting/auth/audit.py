"""The audit trail: every request to change something, who made it, and how it ended."""

import asyncio
import json
import re
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request
from pydantic import BaseModel, Field
from sqlalchemy import func, select
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from emclab_common.errors import DiskFull, Unavailable
from emclab_common.http.access import needs
from emclab_common.http.middleware import SAFE_METHODS, media_type
from emclab_common.http.problems import problem_response
from emclab_common.logs import cause_of, log, redact
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Store, Transaction
from emclab_reporting.auth.people import User, full_names
from emclab_reporting.tables import audit, audit_outcomes

router = APIRouter(tags=["Access"])

KEPT_CHARACTERS = 20_000
_HIDDEN = "***"
_SECRET_FIELD = re.compile(r"passw|passphrase|pwd", re.IGNORECASE)
# These routes take passwords, which a misspelt field may hold too. So only the fields named here are kept.
_TAKES_A_PASSWORD = re.compile(r"/v1/(users?\b|account/password)", re.IGNORECASE)
_NO_PASSWORD = {"full_name", "role", "disabled"}
# These are posted for their body's sake, and store nothing.
_PREVIEW = re.compile(r"/v1/(schedule/preview|(budget|table)-previews|instruments/[^/]+/calibration-previews)")


class AuditEntry(BaseModel):
    id: int
    at: datetime
    who: str
    full_name: str | None = Field(description="Of the user, or of the token's user.")
    role: str
    method: str
    path: str
    body: str | None = Field(description="A JSON body, abridged if it is long. Uploads are not copied here.")
    status: int | None = Field(description="Null if the service stopped before it answered.")
    added: list[str] | None = Field(description="The ids of runs and decisions that it added.")


@router.get("/v1/audit", dependencies=[needs("approver")])
async def list_audit_trail(
    service: ServiceDependency,
    before: Annotated[int, Query(ge=1, lt=2**31, description="An id, to page back from.")] = 2**31 - 1,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    who: Annotated[str, Query(max_length=200, description="The name of a user or a token.")] = "",
    search: Annotated[str, Query(max_length=200, description="Text in the path or the body.")] = "",
) -> list[AuditEntry]:
    """Who changed what, newest first. The database refuses any change to these entries."""
    outcome = audit_outcomes.c
    entries = select(audit, outcome.status, outcome.added).outerjoin(audit_outcomes, outcome.id == audit.c.id)
    if who:
        entries = entries.where(audit.c.who == who)
    if search:
        entries = entries.where(
            (audit.c.path + " " + func.coalesce(audit.c.body, "")).icontains(search, autoescape=True)
        )
    async with service.store.reading() as reader:
        names = await full_names(reader)
        rows = await reader.all(entries.where(audit.c.id < before).order_by(audit.c.id.desc()).limit(limit))
    return [AuditEntry(**row._asdict(), full_name=names.get(row.who)) for row in rows]


async def enter_sign_in(
    transaction: Transaction, request: Request, user: User, status: int, body: str | None = None
) -> None:
    """Signing in has no actor until it is done, so the Auditor does not see it."""
    entry = {"who": user.name, "role": user.role, "method": request.method, "path": request.scope["path"], "body": body}
    entry_id = await transaction.scalar(audit.insert().values(at=now(), **entry).returning(audit.c.id))
    await transaction.execute(audit_outcomes.insert().values(id=entry_id, status=status, added=()))


def without_passwords(path: str, body: bytes) -> bytes:
    """Unchanged if it can hold none."""
    strict = _TAKES_A_PASSWORD.match(path)

    def hidden(fields: dict[str, Any]) -> dict[str, Any]:
        return {
            key: _HIDDEN if _SECRET_FIELD.search(key) or (strict and key not in _NO_PASSWORD) else value
            for key, value in fields.items()
        }

    if not strict and not _SECRET_FIELD.search(body.decode(errors="replace")):
        return body
    try:
        parsed = json.loads(body, object_hook=hidden)
    except (ValueError, RecursionError):
        return _HIDDEN.encode()
    if strict and not isinstance(parsed, dict):
        return _HIDDEN.encode()
    return json.dumps(parsed, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")


def excerpt(body: bytes) -> str:
    """As it was sent if it fits. Otherwise abridged evenly, so that no padding can push a field off the record."""
    text = body.decode(errors="replace").replace("\x00", "").strip()
    if len(text) > KEPT_CHARACTERS:
        try:
            parsed = json.loads(body)
            for most in (2000, 200, 20, 5):
                text = json.dumps(_abridged(parsed, most), ensure_ascii=False, separators=(",", ":"))
                if len(text) <= KEPT_CHARACTERS:
                    break
        except (ValueError, RecursionError):
            text = " ".join(text.split())
    return redact(text[: 2 * KEPT_CHARACTERS])[:KEPT_CHARACTERS].encode(errors="replace").decode()


def _abridged(value: Any, most: int) -> Any:
    """With so many items of each list, and ten times as many characters of each text."""
    if isinstance(value, dict):
        return {_abridged(key, most): _abridged(item, most) for key, item in value.items()}
    if isinstance(value, list):
        left_out = [f"… {len(value) - most} more"] if len(value) > most else []
        return [_abridged(item, most) for item in value[:most]] + left_out
    if isinstance(value, str) and len(value) > 10 * most:
        value = redact(" ".join(value.split()))
        return value if len(value) <= 10 * most else f"{value[: 10 * most]}…"
    return value


class Auditor:
    """Middleware, inside the guard. A request that cannot be entered is not carried out."""

    def __init__(self, app: ASGIApp, store: Store) -> None:
        self.app, self.store = app, store

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] in SAFE_METHODS or not scope["state"]["actor"]:
            return await self.app(scope, receive, send)
        if scope["method"] == "POST" and _PREVIEW.fullmatch(scope["path"]):
            return await self.app(scope, receive, send)
        request = Request(scope, receive)
        try:
            body = await request.body() if media_type(request).endswith("json") else None
            entry = await self._enter(request, body)
        except (HTTPException, Unavailable, DiskFull) as error:
            return await problem_response(error)(scope, receive, send)
        unread = [] if body is None else [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        async def send_and_enter(message: Message) -> None:
            if message["type"] == "http.response.start":
                await self._close(entry, message["status"], scope["state"].get("added", ()))
            await send(message)

        return await self.app(scope, receive_again, send_and_enter)

    async def _enter(self, request: Request, body: bytes | None) -> int:
        actor, query = request.state.actor, request.scope["query_string"].decode("latin-1")
        path = request.scope["path"]
        if query and (_TAKES_A_PASSWORD.match(path) or any(map(_SECRET_FIELD.search, request.query_params))):
            query = _HIDDEN
        entry = audit.insert().values(
            at=now(),
            who=actor.name,
            role=actor.role,
            method=request.method,
            path=path + (f"?{query}" if query else ""),
            body=await asyncio.to_thread(lambda: excerpt(without_passwords(path, body))) if body else None,
        )
        async with self.store.transaction() as transaction:
            return int(await transaction.scalar(entry.returning(audit.c.id)))

    async def _close(self, entry: int, status: int, added: tuple[str, ...]) -> None:
        try:
            async with self.store.transaction() as transaction:
                await transaction.execute(audit_outcomes.insert().values(id=entry, status=status, added=added))
        except (Unavailable, DiskFull) as error:  # The change is made, so its answer must still go out.
            log.error("outcome not entered in the audit trail", entry=entry, status=status, cause=cause_of(error))
