"""Named tokens, for programs and for people at the command line."""

import secrets
from datetime import datetime

from fastapi import APIRouter, HTTPException, Request
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, field_validator
from sqlalchemy import ColumnElement, select

from emclab_common.http.access import Actor, Role, needs
from emclab_common.http.paging import After, Limit
from emclab_common.http.problems import at_field
from emclab_common.messages.base import Name
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Store
from emclab_reporting.auth.credentials import ADMINISTRATOR, sha256
from emclab_reporting.auth.people import NAMES, UserName, folded, known_user, user_where
from emclab_reporting.tables import tokens, users

router = APIRouter(tags=["Access"], dependencies=[needs("admin")])

_LAST_YEAR = 2999


class OwnTokenRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"name": "erp", "role": "reader"}]})

    name: Name = Field(description="Of the person or program. Decisions, reports and the audit trail show it.")
    role: Role
    expires_at: AwareDatetime | None = Field(None, description="Left out, it works until it is revoked.")

    @field_validator("expires_at")
    @classmethod
    def _is_to_come(cls, moment: datetime | None) -> datetime | None:
        if moment and (moment.year > _LAST_YEAR or moment <= now()):
            raise ValueError(f"The expiry must be in the future, and no later than the year {_LAST_YEAR}.")
        return moment


class TokenRequest(OwnTokenRequest):
    user: UserName | None = Field(None, description="Whose it is. It can never do more than that user may.")


class TokenOwner(BaseModel):
    model_config = ConfigDict(extra="forbid")

    user: UserName


class NewToken(BaseModel):
    name: str
    role: Role
    token: str = Field(description="It is shown only this once.")


class TokenState(BaseModel):
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None
    expires_at: datetime | None
    user: str | None


@router.post("/v1/tokens", status_code=201)
async def create_token(service: ServiceDependency, wanted: TokenRequest) -> NewToken:
    """Make a token for a person or a program."""
    return await create(service.store, wanted, wanted.user)


async def create(store: Store, wanted: OwnTokenRequest, user_name: str | None) -> NewToken:
    token = f"emc_{secrets.token_urlsafe(32)}"
    async with store.transaction() as transaction:
        await transaction.lock(NAMES)
        namesake = await user_where(transaction, users.c.folded_name == folded(wanted.name))
        if namesake and namesake.name != user_name:
            raise HTTPException(409, f"There is a user {namesake.name!r} already: choose another name.")
        if user_name and not Actor(user_name, (await known_user(transaction, user_name)).role).may(wanted.role):
            raise at_field("role", "A token cannot have a higher role than its user: choose a lower one.")
        row = {"sha256": sha256(token), "created_at": now(), "user_name": user_name}
        new = transaction.insert(tokens).values(**row, **wanted.model_dump(exclude={"user"}))
        if wanted.name == ADMINISTRATOR.name or not (await transaction.execute(new.on_conflict_do_nothing())).rowcount:
            raise HTTPException(409, f"A token named {wanted.name!r} exists or has existed: choose another name.")
    return NewToken(name=wanted.name, role=wanted.role, token=token)


@router.get("/v1/tokens")
async def list_tokens(service: ServiceDependency, after: After = "", limit: Limit = None) -> list[TokenState]:
    """All named tokens, revoked and expired ones too."""
    return await listed(service.store, tokens.c.name > after, limit=limit)


async def listed(store: Store, *conditions: ColumnElement[bool], limit: int | None = None) -> list[TokenState]:
    async with store.reading() as reader:
        rows = await reader.all(select(tokens).where(*conditions).order_by(tokens.c.name).limit(limit))
    return [TokenState(**row._asdict(), user=row.user_name) for row in rows]


@router.patch("/v1/tokens/{name:path}", status_code=204)
async def assign_token(service: ServiceDependency, request: Request, name: str, owner: TokenOwner) -> None:
    """Say whose a token is. It is for good, since all that the token has done is then that person's."""
    nobodys = tokens.update().where(tokens.c.name == name, tokens.c.user_name.is_(None))
    async with service.store.transaction() as transaction:
        await transaction.lock(NAMES)
        await known_user(transaction, owner.user)
        if not (await transaction.execute(nobodys.values(user_name=owner.user))).rowcount:
            raise HTTPException(404, f"No token named {name!r} is without a user: take the name from the list.")
    request.app.state.credentials.forget()


@router.delete("/v1/tokens/{name:path}", status_code=204)
async def revoke_token(service: ServiceDependency, request: Request, name: str) -> None:
    """Revoke a token, and with it the sessions that it opened."""
    await revoke(service.store, name)
    request.app.state.credentials.forget()


async def revoke(store: Store, name: str, *conditions: ColumnElement[bool]) -> None:
    in_use = tokens.update().where(tokens.c.name == name, tokens.c.revoked_at.is_(None), *conditions)
    async with store.transaction() as transaction:
        if not (await transaction.execute(in_use.values(revoked_at=now()))).rowcount:
            raise HTTPException(404, f"No token named {name!r} is in use: take the name from the list.")
