"""A service's database: an SQLite file, or its own schema in PostgreSQL."""

import asyncio
import hashlib
import sqlite3
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from typing import Any
from urllib.parse import urlsplit

from sqlalchemy import Connection, CursorResult, Executable, Row, Table, event, exc, func, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine

from emclab.errors import BadInput
from emclab_common.errors import DiskFull, Unavailable
from emclab_common.messages.base import Event
from emclab_common.settings import Settings
from emclab_common.tables import outbox
from emclab_common.tls import trusting

AnyRow = Row[*tuple[Any, ...]]


class Reader:
    def __init__(self, connection: AsyncConnection) -> None:
        self.connection = connection

    async def all(self, statement: Executable) -> Sequence[AnyRow]:
        return (await self.connection.execute(statement)).all()

    async def first(self, statement: Executable) -> AnyRow | None:
        return (await self.connection.execute(statement)).first()

    async def scalar(self, statement: Executable) -> Any:
        """The first column of the first row, or None."""
        return await self.connection.scalar(statement)

    async def scalars(self, statement: Executable) -> list[Any]:
        return list(await self.connection.scalars(statement))


class Transaction(Reader):
    """State and outgoing events are written together, or not at all."""

    def __init__(self, connection: AsyncConnection, on_emit: Callable[[], None]) -> None:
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
        insert = self.insert(table).values(values)
        statement = insert.on_conflict_do_update(
            index_elements=list(table.primary_key),
            set_={name: insert.excluded[name] for name in values},
            where=table.c[if_higher] < insert.excluded[if_higher] if if_higher else None,
        )
        return (await self.execute(statement)).rowcount > 0

    async def lock(self, *names: str) -> None:
        """Keep other replicas from these names until the end of the transaction. SQLite has one writer anyway."""
        if self._postgres:
            for name in sorted(set(names)):  # One order everywhere, or two replicas would wait for each other.
                scoped = f"{self.connection.info['service']}:{name}".encode()
                key = int.from_bytes(hashlib.sha256(scoped).digest()[:8], signed=True)
                await self.execute(select(func.pg_advisory_xact_lock(key)))

    async def emit(self, message: Event) -> None:
        values = {"product_id": message.product_id, "version": message.version, "payload": message.encode()}
        await self.put(outbox, "version", subject=message.subject, stream=None, **values)
        self.after_commit.append(self._on_emit)


class Store:
    def __init__(self, settings: Settings, service: str) -> None:
        self.service = service
        self.emitted = asyncio.Event()
        self._one_writer: AbstractAsyncContextManager[Any] = nullcontext()
        if settings.database_url:
            url = settings.database_url.get_secret_value()
            self._writer, self._reader = (
                _postgres(url, settings, service, "READ COMMITTED"),
                _postgres(url, settings, service, "AUTOCOMMIT"),
            )
        else:
            settings.data.mkdir(parents=True, exist_ok=True)
            path = str(settings.data / f"{service}.sqlite")
            self._writer, self._reader = _sqlite(path, writes=True), _sqlite(path, writes=False)
            self._one_writer = asyncio.Lock()  # Queueing here is far quicker than SQLite's sleep and retry.

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[Reader]:
        """Each statement sees all that was committed before it."""
        async with _explained(), self._reader.connect() as connection:
            yield Reader(connection)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        """Keep it short and do not nest it: on SQLite every other writer waits."""
        async with _explained(), self._one_writer, self._writer.begin() as connection:
            connection.info["service"] = self.service
            transaction = Transaction(connection, self.emitted.set)
            yield transaction
        for action in transaction.after_commit:
            action()

    async def close(self) -> None:
        await self._writer.dispose()
        await self._reader.dispose()


@asynccontextmanager
async def _explained() -> AsyncIterator[None]:
    """Tell a database that is away or full from a fault in the work itself: only the first is worth retrying."""
    try:
        yield
    except Exception as error:
        cause = error.orig if isinstance(error, exc.DBAPIError) else error
        state = getattr(cause, "sqlstate", None) or ""
        code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
        if state == "53100" or code == sqlite3.SQLITE_FULL:
            raise DiskFull("The database's disk is full: free some space, then try again.") from error
        lost = isinstance(error, exc.DBAPIError) and error.connection_invalidated
        if (
            lost
            or isinstance(cause, OSError | exc.TimeoutError)
            or isinstance(error, exc.InterfaceError)
            # Connection, idle transaction, deadlock, resources, shutdown, system error.
            or state.startswith(("08", "25P03", "40", "53", "57", "58"))
            or code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_IOERR)
        ):
            raise Unavailable("The database cannot be reached just now: try again shortly.") from error
        raise


def _sqlite(path: str, *, writes: bool) -> AsyncEngine:
    engine = create_async_engine(
        "sqlite+aiosqlite:///" + path,
        connect_args={"isolation_level": None, "timeout": 30},
        pool_size=1 if writes else 4,
        pool_reset_on_return="rollback" if writes else None,
        hide_parameters=True,
    )

    @event.listens_for(engine.sync_engine, "connect")
    def configure(connection: Any, _: object) -> None:
        cursor = connection.cursor()
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            cursor.execute(f"PRAGMA {pragma}")
        cursor.close()

    if writes:

        @event.listens_for(engine.sync_engine, "begin")
        def begin(connection: Connection) -> None:
            connection.exec_driver_sql("BEGIN IMMEDIATE")

    return engine


def _postgres(url: str, settings: Settings, schema: str, isolation_level: str) -> AsyncEngine:
    import asyncpg

    scheme, _, rest = url.partition("://")
    if scheme.partition("+")[0] not in ("postgres", "postgresql"):
        raise BadInput("The database address must be of the form postgresql://USER:PASSWORD@HOST/DATABASE.")
    server_settings = {
        "search_path": f"emclab_{schema}",
        "application_name": f"emclab {schema}",
        "synchronous_commit": "on",
        # A replica that is frozen must not hold its locks for ever.
        "idle_in_transaction_session_timeout": "30s",
    }
    options: dict[str, Any] = {"server_settings": server_settings}
    if settings.database_password and not urlsplit(url).password:
        options["password"] = settings.database_password.get_secret_value()
    if "sslmode=verify-full" in rest and "sslrootcert=" not in rest:
        options["ssl"] = trusting(settings.tls_ca)

    async def connect() -> Any:
        # asyncpg reads libpq's parameters, such as sslmode, only from an address that it is given whole.
        return await asyncpg.connect(f"postgresql://{rest}", timeout=10, command_timeout=60, **options)

    return create_async_engine(
        "postgresql+asyncpg://",
        async_creator=connect,
        isolation_level=isolation_level,
        pool_size=3,
        max_overflow=3,
        hide_parameters=True,
    )
