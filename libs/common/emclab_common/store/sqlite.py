"""An SQLite file, used from the event loop.

Handing a statement to a thread costs ten times as much as running it. So statements run where they are called, and
only the commit, which waits for the disk, goes to a thread.
"""

import asyncio
import sqlite3
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, Connection, CursorResult, Executable, NullPool, create_engine, exc

Answer = TypeVar("Answer")

# The page size takes effect in a new file only. Blocks of readings are written faster in large pages.
_PRAGMAS = ("page_size=16384", "journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "secure_delete=FAST")
_PATIENCE_SECONDS = 30
# The commit that fills the write-ahead log waits while it is copied back. So it is kept to 1 MB, which is 64 pages.
_SHORT_LOG = ("wal_autocheckpoint=64", "journal_size_limit=1100000")
# After this long with no writing the log is emptied.
_IDLE_SECONDS = 5


class InlineConnection:
    """As much of SQLAlchemy's AsyncConnection as the store needs."""

    def __init__(self, connection: Connection) -> None:
        self.plain, self.dialect, self.info = connection, connection.dialect, connection.info

    async def execute(self, statement: Executable, parameters: Any = None) -> CursorResult[Any]:
        return self.plain.execute(statement, parameters)

    async def run_sync(self, work: Callable[..., Answer], *args: Any, **options: Any) -> Answer:
        return work(self.plain, *args, **options)


class SqliteFile:
    def __init__(self, path: Path) -> None:
        self._engine = create_engine(
            URL.create("sqlite", database=str(path)),
            connect_args={"check_same_thread": False, "timeout": _PATIENCE_SECONDS},
            isolation_level="AUTOCOMMIT",
            poolclass=NullPool,
            hide_parameters=True,
        )
        self._reader: InlineConnection | None = None
        self._writer: InlineConnection | None = None
        self._one_writer = asyncio.Lock()
        self._committer = ThreadPoolExecutor(1, "commit")
        self._idle: asyncio.TimerHandle | None = None
        self._emptying: asyncio.Task[None] | None = None

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[InlineConnection]:
        """All readers share one. Each must finish with a result before it awaits, or the others would read old data."""
        self._reader = self._reader or self._open()
        yield self._reader

    @asynccontextmanager
    async def begin(self) -> AsyncIterator[InlineConnection]:
        async with self._one_writer:
            self._writer = writer = self._writer or self._open("busy_timeout=0", *_SHORT_LOG)
            try:
                await _take_write_lock(writer.plain)
                yield writer
                await self._on_disk(writer.plain, "COMMIT")
                self._when_idle_empty_log()
            finally:
                if writer.plain.invalidated:  # SQLAlchemy has closed it, as it does on Ctrl-C within a statement.
                    self._writer = None
                else:
                    writer.plain.connection.rollback()  # After a commit, this does nothing.

    def _when_idle_empty_log(self) -> None:
        async def empty() -> None:
            async with self._one_writer:
                if self._writer:
                    with suppress(exc.OperationalError):  # On a full disk the log stays, and nothing is lost.
                        await self._on_disk(self._writer.plain, "PRAGMA wal_checkpoint(TRUNCATE)")

        def begin() -> None:
            self._emptying = asyncio.create_task(empty())

        if self._idle:
            self._idle.cancel()
        self._idle = asyncio.get_running_loop().call_later(_IDLE_SECONDS, begin)

    async def dispose(self) -> None:
        async with self._one_writer:
            if self._idle:
                self._idle.cancel()
            for each in filter(None, (self._reader, self._writer)):
                each.plain.close()
            self._reader = self._writer = None

    def _open(self, *pragmas: str) -> InlineConnection:
        connection = self._engine.connect()
        for pragma in (*_PRAGMAS, *pragmas):
            connection.exec_driver_sql(f"PRAGMA {pragma}").close()
        return InlineConnection(connection)

    async def _on_disk(self, connection: Connection, statement: str) -> None:
        done = self._committer.submit(lambda: connection.exec_driver_sql(statement).close())
        try:
            await asyncio.wrap_future(done)
        except asyncio.CancelledError:
            with suppress(Exception):
                done.result()  # Nobody may touch the connection while the thread has it.
            raise


async def _take_write_lock(connection: Connection) -> None:
    """Another process may have it. SQLite's own wait for that would stop the event loop."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return connection.exec_driver_sql("BEGIN IMMEDIATE").close()
        except exc.OperationalError as error:
            if getattr(error.orig, "sqlite_errorcode", 0) & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
        await asyncio.sleep(0.01)
