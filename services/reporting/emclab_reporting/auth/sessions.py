"""Signing in and out."""

import secrets
from datetime import timedelta

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, ValidationError

from emclab_common.http.access import Actor, Caller, bearer_token, unauthorised
from emclab_common.http.middleware import media_type
from emclab_common.messages.base import Name
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Store, Transaction
from emclab_reporting.auth import audit, guessing
from emclab_reporting.auth.credentials import cookie_name, sha256
from emclab_reporting.auth.passwords import Password
from emclab_reporting.auth.people import User, update_user, user_where
from emclab_reporting.tables import sessions, users

router = APIRouter(tags=["Access"])

SESSION = timedelta(days=30)


class NameAndPassword(BaseModel):
    name: Name
    password: Password


# The body is read by hand, since a request with a token may send any.
_SIGN_IN = {
    "security": [{"token": ["reader"]}, {}],
    "requestBody": {"content": {"application/json": {"schema": NameAndPassword.model_json_schema()}}},
}


@router.get("/v1/session")
async def get_session(actor: Caller) -> Actor:
    """Who is asking, and in what role."""
    return actor


@router.post("/v1/session", openapi_extra=_SIGN_IN)
async def sign_in(service: ServiceDependency, request: Request, response: Response) -> Actor:
    """Exchange a name and password, or else a token, for a browser's session cookie, good for 30 days.

    A wrong password gets 401. After ten in 15 minutes the answer is 429, even to the right one.
    """
    if given := await _name_and_password(request):
        return await _sign_in_by_password(service.store, request, response, given)
    if not (token := bearer_token(request)):
        raise unauthorised()
    actor: Actor = await request.app.state.credentials.identify(request)
    async with service.store.transaction() as transaction:
        await _open(transaction, request, response, SESSION, token_sha256=sha256(token))
    return actor


async def _name_and_password(request: Request) -> NameAndPassword | None:
    """Only as JSON, which another site's page cannot make a browser send."""
    if media_type(request) != "application/json" or b'"password"' not in (body := await request.body()):
        return None
    try:
        return NameAndPassword.model_validate_json(body)
    except ValidationError:
        raise _wrong_password() from None


async def _sign_in_by_password(store: Store, request: Request, response: Response, given: NameAndPassword) -> Actor:
    user, right = await guessing.check_password(store, request, given.name, given.password)
    if user is None:
        raise _wrong_password()
    async with store.transaction() as transaction:
        await transaction.lock(f"user {user.name}")
        # An administrator may have acted while the password was being checked.
        unchanged = (users.c.name == user.name, users.c.password_hash == user.password_hash, ~users.c.disabled)
        if right := right and await user_where(transaction, *unchanged) is not None:
            await open_session(transaction, request, response, user)
        await audit.enter_sign_in(transaction, request, user, 200 if right else 401)
    if not right:
        raise _wrong_password()
    return Actor(user.name, user.role)


def _wrong_password() -> HTTPException:
    detail = "The name or the password is wrong: try again, or ask an administrator to reset the password."
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


async def open_session(
    transaction: Transaction, request: Request, response: Response, user: User, length: timedelta = SESSION
) -> None:
    await update_user(transaction, user.name, signed_in_at=now())
    await _open(transaction, request, response, length, token_sha256="", user_name=user.name)


async def _open(transaction: Transaction, request: Request, response: Response, length: timedelta, **of: str) -> None:
    cookie = secrets.token_urlsafe(32)
    await transaction.execute(sessions.delete().where(sessions.c.expires_at < now()))
    await transaction.put(sessions, sha256=sha256(cookie), expires_at=now() + length, **of)
    set_cookie(request, response, cookie_name(request), cookie, length)


def set_cookie(request: Request, response: Response, name: str, value: str, length: timedelta) -> None:
    seconds, secure = int(length.total_seconds()), came_by_https(request)
    response.set_cookie(name, value, max_age=seconds, httponly=True, samesite="lax", secure=secure)


def came_by_https(request: Request) -> bool:
    """Behind a proxy too. Anyone's word is taken for it, since it only makes their own cookie stricter."""
    stated = (request.url.scheme, request.headers.get("origin", ""), request.headers.get("x-forwarded-proto", ""))
    return any(each.startswith("https") for each in stated)


@router.delete("/v1/session", status_code=204, openapi_extra={"security": [{"token": ["reader"]}]})
async def sign_out(service: ServiceDependency, request: Request, response: Response) -> None:
    """End this browser's session."""
    await request.app.state.credentials.identify(request)
    cookie = request.cookies.get(cookie_name(request), "")
    async with service.store.transaction() as transaction:
        await transaction.execute(sessions.delete().where(sessions.c.sha256 == sha256(cookie)))
    response.delete_cookie(cookie_name(request))
