"""The routes by which an administrator manages people."""

import secrets
from datetime import datetime, timedelta
from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import select

from emclab_common.http.access import Role, needs
from emclab_common.http.paging import After, Limit
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Transaction
from emclab_reporting.auth import guessing, passwords, people
from emclab_reporting.auth.credentials import ADMINISTRATOR, sha256
from emclab_reporting.auth.people import FullName, User, UserName, folded, known_user, update_user, user_where
from emclab_reporting.tables import tokens, users

router = APIRouter(tags=["Access"], dependencies=[needs("admin")])

RESET_LINK = timedelta(days=3)


class UserRequest(BaseModel):
    model_config = ConfigDict(
        extra="forbid", json_schema_extra={"examples": [{"full_name": "Example Approver", "role": "approver"}]}
    )

    full_name: FullName = Field(description="As reports print it.")
    role: Role
    password: passwords.NewPassword | None = Field(None, description="Left out, it stays as it is.")
    disabled: bool | None = Field(None, description="Left out, it stays as it is.")


class UserState(BaseModel):
    name: str
    full_name: str
    role: Role
    signs_in_by: Literal["password", "single-sign-on"] | None = Field(description="Null until a password is set.")
    disabled: bool
    created_at: datetime
    signed_in_at: datetime | None


class ResetLink(BaseModel):
    path: str = Field(description="Put the lab's address before it. It is shown only this once, and works once.")
    expires_at: datetime


def state_of(user: User) -> UserState:
    return UserState(
        **vars(user), signs_in_by="single-sign-on" if user.subject else "password" if user.password_hash else None
    )


@router.get("/v1/users")
async def list_users(service: ServiceDependency, after: After = "", limit: Limit = None) -> list[UserState]:
    """Everyone, disabled people too. Nobody is deleted, since decisions and reports name them."""
    page = select(users).where(users.c.folded_name > folded(after)).order_by(users.c.folded_name).limit(limit)
    async with service.store.reading() as reader:
        return [state_of(user) for user in await reader.records(User, page)]


@router.get("/v1/users/{name}")
async def get_user(service: ServiceDependency, name: str) -> UserState:
    """One person."""
    async with service.store.reading() as reader:
        return state_of(await known_user(reader, name))


@router.put("/v1/users/{name}", responses={201: {"model": UserState}})
async def put_user(
    service: ServiceDependency, request: Request, response: Response, name: UserName, wanted: UserRequest
) -> UserState:
    """Add or change a person. A token that has the same name becomes theirs.

    Setting the password ends their sessions. So does disabling them, which also stops their tokens.
    With `If-None-Match: *` a person who exists is not changed.
    """
    if name == request.state.actor.user_name and (wanted.disabled or wanted.role != "admin"):
        raise HTTPException(409, "You cannot disable yourself or lower your own role: ask another administrator.")
    password_hash = await passwords.hash_of(wanted.password) if wanted.password else None
    async with service.store.transaction() as transaction:
        await transaction.lock(people.NAMES, f"user {name}")
        user = await user_where(transaction, users.c.folded_name == folded(name))
        if user is None:
            user, response.status_code = await add_user(transaction, name, wanted.full_name, wanted.role), 201
        elif user.name != name or request.headers.get("if-none-match") == "*":
            raise HTTPException(409, f"There is a user {user.name!r} already: choose another name.")
        await update_user(transaction, name, **wanted.model_dump(exclude={"password"}, exclude_none=True))
        if password_hash:
            _refuse_single_sign_on(user)
            await people.set_password(transaction, name, password_hash)
            await guessing.forget_attempts(transaction, name)
        if wanted.disabled:
            await update_user(transaction, name, reset_sha256=None)
            await people.end_sessions(transaction, name)
        user = await known_user(transaction, name)
    request.app.state.credentials.forget()
    return state_of(user)


async def add_user(transaction: Transaction, name: str, full_name: str, role: Role, subject: str | None = None) -> User:
    """The caller holds the lock on names."""
    namesake = await transaction.first(select(tokens).where(tokens.c.name == name))
    # What a provider says of a name is no proof that a token of that name is the same person's.
    if folded(name) == ADMINISTRATOR.name or (namesake and (namesake.user_name or subject)):
        raise HTTPException(409, f"A token named {name!r} exists or has existed: choose another name.")
    row = {"name": name, "folded_name": folded(name), "full_name": full_name, "role": role, "subject": subject}
    await transaction.put(users, created_at=now(), disabled=False, **row)
    await transaction.execute(tokens.update().where(tokens.c.name == name).values(user_name=name))
    return await known_user(transaction, name)


@router.post("/v1/users/{name}/password-reset", status_code=201)
async def reset_password(service: ServiceDependency, name: str) -> ResetLink:
    """Make a link at which the person chooses a password, within three days. The old one and their sessions end now."""
    code, expires_at = secrets.token_urlsafe(32), now() + RESET_LINK
    async with service.store.transaction() as transaction:
        await transaction.lock(f"user {name}")
        user = await known_user(transaction, name)
        _refuse_single_sign_on(user)
        if user.disabled:
            raise HTTPException(409, f"The user {name!r} is disabled: enable them first.")
        await people.set_password(transaction, name, None)
        await update_user(transaction, name, reset_sha256=sha256(code), reset_expires_at=expires_at)
    # After the #, the code reaches no proxy's log.
    return ResetLink(path=f"/set-password#code={code}", expires_at=expires_at)


def _refuse_single_sign_on(user: User) -> None:
    """A password here would outlive the person's account at the provider."""
    if user.subject:
        raise HTTPException(409, f"The user {user.name!r} uses single sign-on: change the password at the provider.")
