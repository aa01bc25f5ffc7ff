"""The limit on guessing passwords. Attempts are counted in the database, so it holds across replicas and restarts."""

import math
import secrets
from datetime import timedelta

from fastapi import HTTPException, Request
from pydantic import SecretStr
from sqlalchemy import ColumnElement, select

from emclab_common.store.columns import now
from emclab_common.store.database import Store, Transaction
from emclab_reporting.auth import passwords
from emclab_reporting.auth.credentials import sha256
from emclab_reporting.auth.people import User, folded, user_where
from emclab_reporting.tables import password_attempts, users

WINDOW = timedelta(minutes=15)
# The first is the lowest, so that guesses from one machine do not shut a person out of another.
MAX_PER_NAME_AND_ADDRESS = 10
MAX_PER_NAME = 30
MAX_PER_ADDRESS = 100

_attempt = password_attempts.c


async def check_password(store: Store, request: Request, name: str, password: SecretStr) -> tuple[User | None, bool]:
    """The user of this name, and whether the password lets them in."""
    address = request.client.host if request.client else ""
    await count_attempt(store, name, address)
    async with store.reading() as reader:
        user = await user_where(reader, users.c.folded_name == folded(name))
    right = await passwords.matches(password, user.password_hash if user and not user.disabled else None)
    if right:
        async with store.transaction() as transaction:
            await transaction.execute(password_attempts.delete().where(_of(name), _attempt.address == address))
    return user, right


async def count_attempt(store: Store, name: str, address: str) -> None:
    """Before the password is looked at, so that guesses sent at once count too."""
    here = _attempt.address == address
    limits = ((_of(name) & here, MAX_PER_NAME_AND_ADDRESS), (_of(name), MAX_PER_NAME), (here, MAX_PER_ADDRESS))
    async with store.transaction() as transaction:
        await transaction.lock("password attempts")
        await transaction.execute(password_attempts.delete().where(_attempt.at <= now() - WINDOW))
        filled_at = [
            await transaction.scalar(select(_attempt.at).where(some).order_by(_attempt.at.desc()).offset(most - 1))
            for some, most in limits
        ]
        if any(filled_at):
            seconds = max(1, math.ceil((max(filter(None, filled_at)) + WINDOW - now()).total_seconds()))
            detail = f"There have been too many wrong passwords: try again in {math.ceil(seconds / 60)} min."
            raise HTTPException(429, detail, {"Retry-After": str(seconds)})
        await transaction.put(
            password_attempts, id=secrets.token_hex(8), name_key=_key(name), address=address, at=now()
        )


async def forget_attempts(transaction: Transaction, name: str) -> None:
    await transaction.execute(password_attempts.delete().where(_of(name)))


def _of(name: str) -> ColumnElement[bool]:
    return _attempt.name_key == _key(name)


def _key(name: str) -> str:
    """People type their password into the name's field, so too little is kept to get the text back."""
    return sha256(folded(name))[:6]
