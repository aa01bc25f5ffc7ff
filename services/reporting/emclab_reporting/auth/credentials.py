"""Tells who a request is from, by its token or by its browser session."""

import hashlib
import hmac
import time
from dataclasses import dataclass
from datetime import datetime
from urllib.parse import quote, urlsplit

from fastapi import HTTPException, Request
from pydantic import SecretStr
from sqlalchemy import select

from emclab_common.http.access import ROLES, Actor, bearer_token, unauthorised
from emclab_common.http.middleware import SAFE_METHODS
from emclab_common.store.columns import now
from emclab_common.store.database import Store
from emclab_reporting.tables import sessions, tokens, users


@dataclass(frozen=True)
class Identity(Actor):
    """An actor, with what only reporting knows of them."""

    # Both are None for a token that belongs to no user.
    user_name: str | None = None
    full_name: str | None = None
    by_token: bool = True
    expires_at: datetime | None = None


ADMINISTRATOR = Identity("admin", "admin")
# Another replica honours a revoked token for at most this long.
REMEMBER_SECONDS = 1.0

_PUBLIC = {"/healthz", "/openapi.json", "/docs", "/sign-in", "/sign-in/provider", "/sign-in/callback", "/set-password"}
# A calendar's address is its own credential, since calendar programs can send no other.
_PUBLIC_FOLDERS = ("/static/", "/static-offline-docs/", "/calendars/")
_TOKENS_IN_USE = (
    select(tokens, users.c.full_name, users.c.role.label("user_role"))
    .outerjoin(users, users.c.name == tokens.c.user_name)
    .where(tokens.c.revoked_at.is_(None), users.c.disabled.is_not(True))
)
_SESSIONS = select(sessions.c.token_sha256, users.c.name, users.c.role, users.c.full_name).outerjoin(
    users, (users.c.name == sessions.c.user_name) & ~users.c.disabled
)


def sha256(secret: str) -> str:
    """Tokens are long and random, so a plain hash protects them."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def cookie_name(request: Request) -> str:
    """Browsers share cookies between the ports of a host, and two labs may run on one."""
    return f"emclab-{sha256(request.headers.get('host', ''))[:8]}"


class Credentials:
    def __init__(self, store: Store, administrators_token: SecretStr | None) -> None:
        self._store = store
        self._administrator = sha256(administrators_token.get_secret_value()) if administrators_token else ""
        self._remembered: dict[str, Identity] = {}
        self._forget_at = 0.0

    async def authenticate(self, request: Request) -> Actor | None:
        path, safe = request.scope["path"], request.method in SAFE_METHODS
        if safe and (path in _PUBLIC or path.startswith(_PUBLIC_FOLDERS)):
            return None
        if path in ("/v1/session", "/v1/password-reset") and not safe:
            return None  # Anyone may sign in and out, so those routes ask for themselves.
        return await self.identify(request)

    async def identify(self, request: Request) -> Actor:
        if token := bearer_token(request):
            actor = await self._of_token(sha256(token))
        elif actor := await self._of_session(request):
            _refuse_other_sites(request)
        if actor and not (actor.expires_at and actor.expires_at <= now()):
            return actor
        if actor and token:
            raise HTTPException(401, "This token has expired: ask for a new one.", {"WWW-Authenticate": "Bearer"})
        if request.method == "GET" and "text/html" in request.headers.get("accept", ""):
            wanted = request.scope["raw_path"] + b"?" + request.scope["query_string"]
            raise HTTPException(303, "Sign in first.", {"Location": f"/sign-in?next={quote(wanted.rstrip(b'?'))}"})
        raise unauthorised()

    def token_id(self, name: str) -> str:
        """Stands for a token or user in another service. No name is reused, but the first token can change."""
        return sha256(f"{name}\n{self._administrator if name == ADMINISTRATOR.name else ''}")

    async def is_in_use(self, token_id: str) -> bool:
        async with self._store.reading() as reader:
            rows = await reader.all(_TOKENS_IN_USE)
            names = await reader.scalars(select(users.c.name).where(~users.c.disabled))
        names += [row.name for row in rows if not row.expires_at or row.expires_at > now()]
        return token_id in map(self.token_id, [ADMINISTRATOR.name, *names])

    def forget(self) -> None:
        self._remembered.clear()
        self._forget_at = time.monotonic() + REMEMBER_SECONDS

    async def _of_token(self, digest: str) -> Identity | None:
        if hmac.compare_digest(digest, self._administrator):
            return ADMINISTRATOR
        if time.monotonic() > self._forget_at:
            self.forget()
        if digest not in self._remembered:
            async with self._store.reading() as reader:
                row = await reader.first(_TOKENS_IN_USE.where(tokens.c.sha256 == digest))
            if row is None:
                return None
            role = min(row.role, row.user_role or row.role, key=ROLES.index)
            self._remembered[digest] = Identity(row.name, role, row.user_name, row.full_name, True, row.expires_at)
        return self._remembered[digest]

    async def _of_session(self, request: Request) -> Identity | None:
        if not (cookie := request.cookies.get(cookie_name(request))):
            return None
        live = (sessions.c.sha256 == sha256(cookie)) & (sessions.c.expires_at > now())
        async with self._store.reading() as reader:
            row = await reader.first(_SESSIONS.where(live))
        if row and row.token_sha256:
            return await self._of_token(row.token_sha256)
        return Identity(row.name, row.role, row.name, row.full_name, by_token=False) if row and row.name else None


def _refuse_other_sites(request: Request) -> None:
    """A browser adds the cookie by itself, so a change must be shown to come from the lab's own pages."""
    if request.method in SAFE_METHODS:
        return
    if site := request.headers.get("sec-fetch-site"):
        own = site == "same-origin"
    else:  # Browsers send the first header only over HTTPS or to localhost.
        own = urlsplit(request.headers.get("origin", "")).netloc == request.headers.get("host")
    if not own:
        raise HTTPException(403, "This request came from another site: make it from the lab's pages, or with a token.")
