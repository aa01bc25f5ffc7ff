"""The data folder of a lab on one machine."""

import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from emclab.errors import BadInput
from emclab_common.secret import write_private
from emclab_common.store.formats import SPOOL_FORMAT, WITH_STORE, refuse_newer


def make(data: Path) -> None:
    try:
        data.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"{data} cannot be used for data ({error.strerror}): name another with --data.") from error


@contextmanager
def held(data: Path) -> Iterator[None]:
    """Make the folder, and keep other labs out of it. SQLite's lock is one that every system lifts when we die."""
    make(data)
    try:
        lock = sqlite3.connect(data / "lock", timeout=2, check_same_thread=False)
    except sqlite3.Error as error:
        raise BadInput(f"{data} cannot be used for data ({error}): name another with --data.") from error
    with closing(lock):
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            raise BadInput(f"A lab is running on {data}: stop it, or name another folder with --data.") from error
        yield


def database_of(data: Path, service: str) -> Path:
    return data / f"{service}.sqlite"


def spools_in(data: Path) -> list[Path]:
    """With each chamber's record of its jobs."""
    return sorted(data.glob("spools/*.sqlite"))


def migration_of(database: Path) -> int:
    """The number of the last that it has had."""
    if not _number(database, "SELECT count(*) FROM sqlite_master WHERE name = 'migrations'"):
        return 0
    return _number(database, "SELECT max(number) FROM migrations")


def check_format(data: Path) -> None:
    """Refuse a newer version's data before anything starts, so that nothing in it is changed."""
    for service in WITH_STORE:
        if database_of(data, service).exists():
            refuse_newer(service, migration_of(database_of(data, service)))
    for spool in spools_in(data):
        if _number(spool, "PRAGMA user_version") > SPOOL_FORMAT:
            raise BadInput(f"The spool {spool.name} was written by a newer emclab: install that version to open it.")


def _number(database: Path, query: str) -> int:
    with opened(database) as connection:
        return int(connection.execute(query).fetchone()[0] or 0)


@contextmanager
def opened(database: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(database)) as connection:
            yield connection
    except sqlite3.Error as error:
        raise BadInput(f"{database} cannot be read ({error}): check your rights, or restore a backup.") from error


def kept_secret(path: Path) -> str:
    """It is made once, so that whoever has been given it can go on when the lab is started again."""
    if not path.exists() or not path.read_text().strip():
        write_private(path, secrets.token_urlsafe(32) + "\n")
    return path.read_text().strip()
