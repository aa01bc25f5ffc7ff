"""The data folder of a lab on one machine."""

import os
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from emclab.errors import BadInput


def write_private(path: Path, text: str) -> None:
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w", encoding="utf-8") as file:
        file.write(text)


@contextmanager
def held(data: Path) -> Iterator[None]:
    """Make the folder, and keep other labs out of it. SQLite's lock is one that every system lifts when we die."""
    try:
        data.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = sqlite3.connect(data / "lock", timeout=2, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", error)
        raise BadInput(f"{data} cannot be used for data ({cause}): name another folder with --data.") from error
    with closing(lock):
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            raise BadInput(f"A lab is running on {data}: stop it, or name another folder with --data.") from error
        yield


def administrators_token(data: Path) -> str:
    """It is made once, so that scripts and browsers stay signed in when the lab is started again."""
    path = data / "admin-token"
    if not path.exists() or not path.read_text().strip():
        write_private(path, secrets.token_urlsafe(32) + "\n")
    return path.read_text().strip()
