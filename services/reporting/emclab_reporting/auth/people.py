"""Who stands behind a name.

Decisions, reports and the audit trail hold the name of a user or of a token. The two share one set of names, none of
which is given out twice, and a token may belong to a user.
"""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from fastapi import HTTPException
from pydantic import StringConstraints
from sqlalchemy import ColumnElement, select

from emclab_common.http.access import Role
from emclab_common.store.database import Reader, Transaction
from emclab_reporting.tables import sessions, tokens, users

# The lock to hold while giving out a name.
NAMES = "names of users and tokens"

UserName = Annotated[str, StringConstraints(pattern=r"^[^\x00-\x20\x7f/.][^\x00-\x1f\x7f/]*$", max_length=100)]
FullName = Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[^\x00-\x1f\x7f]+$", max_length=200)]


@dataclass(frozen=True)
class User:
    """A row of `users`."""

    name: str
    folded_name: str
    full_name: str
    role: Role
    created_at: datetime
    password_hash: str | None
    subject: str | None
    disabled: bool
    signed_in_at: datetime | None
    reset_sha256: str | None
    reset_expires_at: datetime | None


def folded(name: str) -> str:
    """Names that differ only in case, width or spacing are one name."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


async def user_where(reader: Reader, *conditions: ColumnElement[bool]) -> User | None:
    return await reader.record(User, select(users).where(*conditions))


async def known_user(reader: Reader, name: str) -> User:
    if user := await user_where(reader, users.c.name == name):
        return user
    raise HTTPException(404, f"There is no user {name!r}: take the name from the list of users.")


async def update_user(transaction: Transaction, name: str, **values: object) -> None:
    await transaction.execute(users.update().where(users.c.name == name).values(**values))


async def user_behind(reader: Reader, who: str) -> str | None:
    """The user of this name, or the one who owns the token of this name. None for a token that is nobody's."""
    user: str | None = await reader.scalar(select(users.c.name).where(users.c.name == who))
    return user or await reader.scalar(select(tokens.c.user_name).where(tokens.c.name == who))


async def full_names(reader: Reader, first_used: Mapping[str, datetime] | None = None) -> dict[str, str]:
    """By the name of each user, and of each token that belongs to one. Use it as `names.get(who, who)`.

    A run's operator may be any text. A token that was made after `first_used` of its name is not who was meant.
    """
    owned = select(tokens.c.name, tokens.c.created_at, users.c.full_name).join(
        users, users.c.name == tokens.c.user_name
    )
    rows = [
        row for row in await reader.all(owned) if row.created_at <= (first_used or {}).get(row.name, row.created_at)
    ]
    rows += await reader.all(select(users.c.name, users.c.full_name))
    return {row.name: row.full_name for row in rows}


async def end_sessions(transaction: Transaction, name: str) -> None:
    """Those that were opened with the user's tokens too."""
    owned = select(tokens.c.sha256).where(tokens.c.user_name == name)
    await transaction.execute(
        sessions.delete().where((sessions.c.user_name == name) | sessions.c.token_sha256.in_(owned))
    )


async def set_password(transaction: Transaction, name: str, password_hash: str | None) -> None:
    """Whoever knew the old password, or holds a link to reset it, is shut out."""
    await update_user(transaction, name, password_hash=password_hash, reset_sha256=None, reset_expires_at=None)
    await end_sessions(transaction, name)
