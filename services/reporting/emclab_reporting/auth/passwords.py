"""Passwords: which are accepted, and their Argon2id hashes."""

import asyncio
import secrets
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, Field, SecretStr

if TYPE_CHECKING:
    from argon2 import PasswordHasher

MIN_CHARACTERS = 12
MAX_CHARACTERS = 256
_MIN_DIFFERENT_CHARACTERS = 5

# A hash takes 64 MiB, so they are worked out one at a time.
_worker = ThreadPoolExecutor(1, "passwords")


def _normalised(password: SecretStr) -> str:
    """A Japanese keyboard may type full-width letters, and pasting may add a space. The field shows neither."""
    return unicodedata.normalize("NFKC", password.get_secret_value()).strip()


def _strong_enough(password: SecretStr) -> SecretStr:
    if len(_normalised(password)) < MIN_CHARACTERS:
        raise ValueError(f"A password needs at least {MIN_CHARACTERS} characters: a few unrelated words will do.")
    if len(set(_normalised(password))) < _MIN_DIFFERENT_CHARACTERS:
        raise ValueError("This password repeats a few characters: choose one that is harder to guess.")
    return password


Password = Annotated[SecretStr, Field(max_length=MAX_CHARACTERS)]
NewPassword = Annotated[
    Password, AfterValidator(_strong_enough), Field(description=f"At least {MIN_CHARACTERS} characters.")
]


@cache
def _hasher() -> "PasswordHasher":
    from argon2 import PasswordHasher, profiles

    return PasswordHasher.from_parameters(profiles.RFC_9106_LOW_MEMORY)


def _encoded(password: SecretStr) -> bytes:
    return _normalised(password).encode(errors="surrogatepass")


async def hash_of(password: SecretStr) -> str:
    return await asyncio.wrap_future(_worker.submit(lambda: _hasher().hash(_encoded(password))))


async def matches(password: SecretStr, stored_hash: str | None) -> bool:
    """With no hash it takes as long, so that the time does not show which names exist."""

    def verify() -> bool:
        from argon2.exceptions import VerifyMismatchError

        if stored_hash is None:
            _hasher().hash(secrets.token_bytes())
            return False
        try:
            return _hasher().verify(stored_hash, _encoded(password))
        except VerifyMismatchError:
            return False

    return await asyncio.wrap_future(_worker.submit(verify))
