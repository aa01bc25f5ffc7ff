"""What people of any role do for themselves: their password and their own tokens."""

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field, SecretStr

from emclab_common.http.access import Actor, needs
from emclab_common.http.problems import at_field
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_reporting import tables
from emclab_reporting.auth import audit, guessing, passwords, people, tokens
from emclab_reporting.auth.credentials import Identity, sha256
from emclab_reporting.auth.people import User, known_user, user_where
from emclab_reporting.auth.sessions import open_session
from emclab_reporting.auth.users import UserState, state_of

router = APIRouter(tags=["Access"])

_ANY_ROLE = [needs("reader")]


class PasswordChange(BaseModel):
    model_config = ConfigDict(extra="forbid")

    current_password: passwords.Password
    password: passwords.NewPassword


class PasswordReset(BaseModel):
    model_config = ConfigDict(extra="forbid")

    code: SecretStr = Field(max_length=100, description="From the link that an administrator made.")
    password: passwords.NewPassword


async def _me(service: ServiceDependency, request: Request) -> User:
    actor: Identity = request.state.actor
    if not actor.user_name:
        raise HTTPException(404, "This token belongs to no user: sign in with your own name.")
    async with service.store.reading() as reader:
        return await known_user(reader, actor.user_name)


Me = Annotated[User, Depends(_me)]


@router.get("/v1/account")
async def get_account(me: Me) -> UserState:
    """The user who is asking."""
    return state_of(me)


@router.put("/v1/account/password", status_code=204, dependencies=_ANY_ROLE)
async def change_password(
    service: ServiceDependency, me: Me, request: Request, response: Response, change: PasswordChange
) -> None:
    """Change your password. Your other sessions end."""
    _, right = await guessing.check_password(service.store, request, me.name, change.current_password)
    password_hash = await passwords.hash_of(change.password) if right else None
    async with service.store.transaction() as transaction:
        await transaction.lock(f"user {me.name}")
        if not right or (await known_user(transaction, me.name)).password_hash != me.password_hash:
            raise at_field("current_password", "This is not your present password: type it again.")
        await people.set_password(transaction, me.name, password_hash)
        if not request.state.actor.by_token:
            await open_session(transaction, request, response, me)


@router.post("/v1/password-reset", openapi_extra={"security": []})
async def use_reset_link(
    service: ServiceDependency, request: Request, response: Response, reset: PasswordReset
) -> Actor:
    """Choose a password with the code of a reset link, and sign in."""
    users = tables.users.c
    holder = (users.reset_sha256 == sha256(reset.code.get_secret_value()), users.reset_expires_at > now())
    async with service.store.reading() as reader:
        user = await user_where(reader, *holder)
    if user:
        password_hash = await passwords.hash_of(reset.password)
        async with service.store.transaction() as transaction:
            await transaction.lock(f"user {user.name}")
            if await user_where(transaction, *holder):
                await people.set_password(transaction, user.name, password_hash)
                await guessing.forget_attempts(transaction, user.name)
                await open_session(transaction, request, response, user)
                await audit.enter_sign_in(transaction, request, user, 200)
                return Actor(user.name, user.role)
    raise HTTPException(410, "This link has been used or has expired: ask an administrator for a new one.")


@router.get("/v1/account/tokens")
async def list_own_tokens(service: ServiceDependency, me: Me) -> list[tokens.TokenState]:
    """The tokens that belong to you."""
    return await tokens.listed(service.store, tables.tokens.c.user_name == me.name)


@router.post("/v1/account/tokens", status_code=201, dependencies=_ANY_ROLE)
async def create_own_token(
    service: ServiceDependency, me: Me, request: Request, wanted: tokens.OwnTokenRequest
) -> tokens.NewToken:
    """Make a token that acts for you, such as for `emclab submit`. It takes a session: a token cannot renew itself."""
    if request.state.actor.by_token:
        raise HTTPException(403, "A token cannot make another: sign in with your own name.")
    return await tokens.create(service.store, wanted, me.name)


@router.delete("/v1/account/tokens/{name:path}", status_code=204, dependencies=_ANY_ROLE)
async def revoke_own_token(service: ServiceDependency, me: Me, request: Request, name: str) -> None:
    """Revoke a token that belongs to you. A token can revoke only itself, since it may have less than your role."""
    if request.state.actor.by_token and name != request.state.actor.name:
        raise HTTPException(403, "A token cannot revoke another: sign in with your own name.")
    await tokens.revoke(service.store, name, tables.tokens.c.user_name == me.name)
    request.app.state.credentials.forget()
