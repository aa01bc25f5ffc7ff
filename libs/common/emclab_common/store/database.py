"""A service's database: an SQLite file, or its own schema in PostgreSQL."""

import asyncio
import hashlib
import math
import sqlite3
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from sqlalchemy import CursorResult, Executable, Row, Table, exc, text
from sqlalchemy.dialects import postgresql, sqlite

from emclab.errors import BadInput
from emclab_common.errors import DiskFull, Unavailable
from emclab_common.logs import cause_of, log
from emclab_common.messages.base import Event
from emclab_common.settings import Settings
from emclab_common.store.sqlite import InlineConnection, SqliteFile
from emclab_common.store.tables import outbox

if TYPE_CHECKING:
    from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

AnyRow = Row[*tuple[Any, ...]]
Record = TypeVar("Record")
Outcome = TypeVar("Outcome")

# Well over the time after which refused work is tried again, so that it lapses only when all of that has gone in.
_FULL_SECONDS = 8
_LOCK_IN_ORDER = text("SELECT pg_advisory_xact_lock(key) FROM unnest(CAST(:keys AS bigint[])) AS key")


class Reader:
    def __init__(self, connection: "AsyncConnection | InlineConnection") -> None:
        self.connection = connection

    async def all(self, statement: Executable, **parameters: Any) -> Sequence[AnyRow]:
        return (await self.connection.execute(statement, parameters)).all()

    async def first(self, statement: Executable, **parameters: Any) -> AnyRow | None:
        return (await self.connection.execute(statement, parameters)).first()

    async def records(self, kind: type[Record], statement: Executable, **parameters: Any) -> list[Record]:
        """Each row as a dataclass whose fields are its columns. A row that leaves its function goes as one."""
        return [kind(**row._asdict()) for row in await self.all(statement, **parameters)]

    async def record(self, kind: type[Record], statement: Executable, **parameters: Any) -> Record | None:
        row = await self.first(statement, **parameters)
        return None if row is None else kind(**row._asdict())

    async def scalar(self, statement: Executable, **parameters: Any) -> Any:
        """The first column of the first row, or None."""
        return (await self.connection.execute(statement, parameters)).scalar()

    async def scalars(self, statement: Executable, **parameters: Any) -> list[Any]:
        return list((await self.connection.execute(statement, parameters)).scalars().all())


class Transaction(Reader):
    """State and outgoing events are written together, or not at all."""

    def __init__(self, connection: "AsyncConnection | InlineConnection", on_emit: Callable[[], None]) -> None:
        super().__init__(connection)
        self.after_commit: list[Callable[[], object]] = []
        self._on_emit = on_emit
        self._postgres = connection.dialect.name == "postgresql"

    async def execute(self, statement: Executable, rows: list[dict[str, Any]] | None = None) -> CursorResult[Any]:
        return await self.connection.execute(statement, rows)

    def insert(self, table: Table) -> postgresql.Insert | sqlite.Insert:
        """An insert that offers `on_conflict_do_nothing` and `on_conflict_do_update`."""
        return postgresql.insert(table) if self._postgres else sqlite.insert(table)

    async def put(self, table: Table, if_higher: str | None = None, /, **values: Any) -> bool:
        """Insert or update by primary key; with `if_higher`, only when that column rises. True if it was written."""
        statement = _upsert(self._postgres, table, tuple(values), if_higher)
        return (await self.connection.execute(statement, values)).rowcount > 0

    async def lock(self, *names: str) -> None:
        """Keep other replicas from these names until the end of the transaction. SQLite has one writer anyway."""
        if self._postgres and names:
            # One order everywhere, or two replicas would wait for each other.
            scoped = (f"{self.connection.info['service']}:{name}".encode() for name in sorted(set(names)))
            keys = [int.from_bytes(hashlib.sha256(each).digest()[:8], signed=True) for each in scoped]
            await self.all(_LOCK_IN_ORDER, keys=keys)

    async def emit(self, message: Event) -> None:
        values = {"product_id": message.product_id, "version": message.version, "payload": message.encode()}
        await self.put(outbox, "version", subject=message.subject, stream=None, **values)
        self.after_commit.append(self._on_emit)


@cache  # Building it takes several times as long as running it.
def _upsert(postgres: bool, table: Table, names: tuple[str, ...], if_higher: str | None) -> Executable:
    insert = postgresql.insert(table) if postgres else sqlite.insert(table)
    return insert.on_conflict_do_update(
        index_elements=list(table.primary_key),
        set_={name: insert.excluded[name] for name in names},
        where=table.c[if_higher] < insert.excluded[if_higher] if if_higher else None,
    )


class Store:
    def __init__(self, settings: Settings, service: str) -> None:
        self.service = service
        self.emitted = asyncio.Event()
        self._full_at = -math.inf
        self._writer: AsyncEngine | SqliteFile
        self._reader: AsyncEngine | SqliteFile
        if settings.database_url:
            from emclab_common.store.postgres import engine_for  # It loads SQLAlchemy's ORM, which takes 6 MB.

            url = settings.database_url.get_secret_value()
            self._writer, self._reader = (
                engine_for(url, settings, service, "READ COMMITTED"),
                engine_for(url, settings, service, "AUTOCOMMIT"),
            )
        else:
            settings.data.mkdir(parents=True, exist_ok=True)
            self._writer = self._reader = SqliteFile(settings.data / f"{service}.sqlite")

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[Reader]:
        """Each statement sees all that was committed before it."""
        async with _explained(), self._reader.connect() as connection:
            yield Reader(connection)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        """Keep it short and do not nest it: on SQLite every other writer waits."""
        try:
            async with _explained(), self._writer.begin() as connection:
                connection.info["service"] = self.service
                transaction = Transaction(connection, self.emitted.set)
                yield transaction
        except DiskFull:
            self._full_at = time.monotonic()
            raise
        for action in transaction.after_commit:
            action()

    @property
    def full(self) -> bool:
        """A write has just been refused for lack of room, so what can be read may be out of date."""
        return time.monotonic() - self._full_at < _FULL_SECONDS

    async def close(self) -> None:
        await self._writer.dispose()
        await self._reader.dispose()


async def when_reachable(work: Callable[[Store], Awaitable[Outcome]], store: Store) -> Outcome:
    """For the first use of a database: wait for one that is still starting, and refuse one that will never do."""
    while True:
        try:
            return await work(store)
        except Unavailable as error:
            log.warning("waiting for the database", cause=cause_of(error.__cause__ or error))
            await asyncio.sleep(1)
        except BadInput:
            raise
        except Exception as error:
            cause = cause_of(getattr(error, "orig", error))
            raise BadInput(f"The database cannot be opened ({cause}): check its address and rights.") from error


@asynccontextmanager
async def _explained() -> AsyncIterator[None]:
    """Tell a database that is unreachable or full from a fault in the work itself: only the first is worth retrying."""
    try:
        yield
    except Exception as error:
        cause = error.orig if isinstance(error, exc.DBAPIError) else error
        state = getattr(cause, "sqlstate", None) or ""
        code = getattr(cause, "sqlite_errorcode", 0)
        # SQLite knows a quota or a limit on a file's size only as a failed write.
        if state == "53100" or code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE):
            raise DiskFull("The database's disk is full: free some space, then try again.") from error
        lost = isinstance(error, exc.DBAPIError) and error.connection_invalidated
        if (
            lost
            or isinstance(cause, OSError | exc.TimeoutError)
            or isinstance(error, exc.InterfaceError)
            # Connection, idle transaction, deadlock, resources, shutdown, system error.
            or state.startswith(("08", "25P03", "40", "53", "57", "58"))
            or code & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_IOERR)
        ):
            raise Unavailable("The database cannot be reached just now: try again shortly.") from error
        raise
