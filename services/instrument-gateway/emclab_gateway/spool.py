"""Runs on the gateway's own disk, kept until the evaluator has all of them. Any thread may call it."""

import hashlib
import shutil
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emclab.errors import BadInput
from emclab.measurement import Trace
from emclab.procedure import OmittedFinal
from emclab.receiver_settings import ReceiverSetting
from emclab.searches import MaximumSearch
from emclab_common.errors import DiskFull
from emclab_common.messages.base import MAX_MESSAGE_BYTES
from emclab_common.messages.products import Ending
from emclab_common.messages.runs import BLOCK_POINTS, PIECE_BYTES, FilePiece, RunPart, RunStart, RunStop, cut
from emclab_common.store.columns import now
from emclab_common.store.formats import LAB, SPOOL_FORMAT, ids_in

# No run is begun with less room than this, so that those under way can finish.
RESERVE_BYTES = 50_000_000
# The write that copies SQLite's log back waits for that, so it is done in small steps. Writes that follow each other
# at once are from no receiver, and what they put off is often sent and deleted before it has to be copied.
_LOG_BYTES, _LOG_BYTES_IN_BURST, _BURST_SECONDS = 1_000_000, 16_000_000, 0.02

_TABLES = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS runs (
    run TEXT PRIMARY KEY, product_id TEXT NOT NULL,
    parts INTEGER NOT NULL, size_bytes INTEGER NOT NULL, stopped INTEGER NOT NULL
);
CREATE TABLE IF NOT EXISTS parts (
    run TEXT NOT NULL, sequence INTEGER NOT NULL, subject TEXT NOT NULL, payload BLOB NOT NULL,
    PRIMARY KEY (run, sequence)
);
PRAGMA user_version = {SPOOL_FORMAT};
COMMIT;
"""
# It belongs to the connection, and leaves the file as the first release knows it.
_COUNT_PARTS = """
CREATE TEMP TRIGGER count_parts AFTER INSERT ON main.parts BEGIN
    SELECT RAISE(ABORT, 'not open') WHERE NOT EXISTS (SELECT 1 FROM runs WHERE run = new.run AND NOT stopped);
    UPDATE runs SET parts = parts + 1, size_bytes = size_bytes + length(new.payload) WHERE run = new.run;
END
"""


@dataclass(frozen=True)
class SpooledRun:
    run: str
    product_id: str
    parts: int
    size_bytes: int
    stopped: bool


class Spool:
    """Every method that writes has reached the disk when it returns. `runs` and `parts` never wait for one."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self.on_change: Callable[[], object] = lambda: None
        self._folder = path.parent
        self._lock = threading.RLock()
        self._database = sqlite3.connect(path, timeout=30, isolation_level=None, check_same_thread=False)
        if (version := self._database.execute("PRAGMA user_version").fetchone()[0]) > SPOOL_FORMAT:
            raise BadInput(f"{path} was written by a newer emclab: install that version to send its runs.")
        # Small blocks are written faster in small pages, and large in large. The size takes effect in a new file only.
        for pragma in ("page_size = 8192", "synchronous = FULL", "secure_delete = FAST", "temp_store = MEMORY"):
            self._database.execute(f"PRAGMA {pragma}")
        if version < SPOOL_FORMAT:  # Otherwise nothing is written, so that a full disk still lets its runs be sent.
            self._database.executescript(f"PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL; {_TABLES}")
        self._database.execute(_COUNT_PARTS)
        self._page_bytes: int = self._database.execute("PRAGMA page_size").fetchone()[0]
        self._written_at, self._in_burst = 0.0, False
        # The next number in the run that was last written to. Asking for it would cost a third of adding a block.
        self._next_of: dict[str, int] = {}
        self._reading_lock = threading.Lock()
        self._reader = sqlite3.connect(path, timeout=30, isolation_level=None, check_same_thread=False)
        for each in (self._database, self._reader):  # A block is written once and read once, so a cache only costs.
            each.execute("PRAGMA cache_size = -256")

    def lab(self) -> str | None:
        """The id of the lab that it belongs to. None until it has met one."""
        with self._lock:
            return ids_in(self._database).get(LAB)

    def set_lab(self, lab: str) -> None:
        with self._writing():
            self._database.execute("CREATE TABLE IF NOT EXISTS identity (name TEXT PRIMARY KEY, id TEXT NOT NULL)")
            self._database.execute("INSERT OR REPLACE INTO identity VALUES (?, ?)", (LAB, lab))

    def begin(self, start: RunStart) -> None:
        with self._writing():
            self._begin(start)

    def add(self, run: str, index: int, trace: Trace) -> None:
        """More readings of a run. Those with the same index and settings are joined into one trace."""
        with self._writing(one_block=len(trace.level) <= BLOCK_POINTS):
            self._append(cut(run, self._next(run), index, trace))

    def stop(
        self,
        run: str,
        ending: Ending,
        cause: str | None = None,
        *,
        omitted_finals: Iterable[OmittedFinal] = (),
        searches: Iterable[MaximumSearch] = (),
        receiver_settings: Iterable[ReceiverSetting] = (),
    ) -> None:
        with self._writing():
            self._stop(
                run,
                ending,
                cause,
                omitted_finals=tuple(omitted_finals),
                searches=tuple(searches),
                receiver_settings=tuple(receiver_settings),
            )

    def add_whole(self, start: RunStart, traces: Sequence[Trace], files: Iterable[bytes]) -> None:
        """A finished run with its original files, all or nothing. If it is in the spool already, nothing changes."""
        run = start.run
        with self._writing():
            if self._database.execute("SELECT 1 FROM runs WHERE run = ?", (run,)).fetchone():
                return
            self._begin(start)
            for index, trace in enumerate(traces):
                self._append(cut(run, self._next(run), index, trace))
            for content in dict.fromkeys(files):
                sha256 = hashlib.sha256(content).hexdigest()
                self._append(
                    FilePiece(run=run, sequence=sequence, sha256=sha256, data=content[first : first + PIECE_BYTES])
                    for sequence, first in enumerate(range(0, len(content), PIECE_BYTES), self._next(run))
                )
            self._stop(run, "completed", None)

    def together(self) -> AbstractContextManager[None]:
        """All that this thread writes within it is kept, or none of it."""
        return self._writing()

    def abort_unfinished(self) -> None:
        """End the runs that an earlier process left open. What they had measured is kept."""
        for run in self.runs():
            if not run.stopped:
                self.stop(run.run, "aborted", "The gateway stopped during the run.")

    def runs(self) -> list[SpooledRun]:
        """Oldest first."""
        with self._reading_lock:
            return [SpooledRun(*row) for row in self._reader.execute("SELECT * FROM runs ORDER BY rowid")]

    def parts(self, run: str, first: int, count: int) -> list[tuple[str, bytes]]:
        """Subjects and payloads."""
        query = "SELECT subject, payload FROM parts WHERE run = ? AND sequence >= ? ORDER BY sequence LIMIT ?"
        with self._reading_lock:
            return self._reader.execute(query, (run, first, count)).fetchall()

    def forget(self, run: str) -> None:
        with self._writing():
            self._next_of = {}
            self._database.execute("DELETE FROM parts WHERE run = ?", (run,))
            self._database.execute("DELETE FROM runs WHERE run = ?", (run,))

    def empty_log(self) -> None:
        """SQLite's write-ahead log keeps its greatest size otherwise."""
        with self._lock, suppress(sqlite3.OperationalError):
            self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _short_of_room(self) -> bool:
        return shutil.disk_usage(self._folder).free < RESERVE_BYTES

    def _tend_log(self, *, for_one_block: bool) -> None:
        in_burst = time.monotonic() - self._written_at < _BURST_SECONDS
        if for_one_block and in_burst and self._in_burst:  # The reserve has room for the whole log.
            return
        if short := self._short_of_room():  # The spool itself may have filled the disk, and only this shrinks it.
            self.empty_log()
        self._in_burst = in_burst and not short
        most = _LOG_BYTES_IN_BURST if self._in_burst else _LOG_BYTES
        self._database.execute(f"PRAGMA wal_autocheckpoint = {most // self._page_bytes}")

    @contextmanager
    def _writing(self, *, one_block: bool = False) -> Iterator[None]:
        with self._lock:
            try:
                if self._database.in_transaction:
                    yield
                    return
                self._tend_log(for_one_block=one_block)
                with self._database:
                    if not one_block:  # That is one statement, and so a transaction by itself.
                        self._database.execute("BEGIN IMMEDIATE")
                    yield
                self._written_at = time.monotonic()
            except BaseException as error:
                self._next_of, self._written_at = {}, 0
                if getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                    raise DiskFull("The gateway's disk is full or failing: free some space, then try again.") from error
                raise
        self.on_change()

    def _begin(self, start: RunStart) -> None:
        if self._short_of_room():
            raise DiskFull("The gateway's disk is nearly full: free some space, then try again.")
        self._database.execute("INSERT INTO runs VALUES (?, ?, 0, 0, 0)", (start.run, start.revision.product_id))
        self._append([start])

    def _stop(self, run: str, ending: Ending, cause: str | None, **more: Any) -> None:
        self._append([RunStop(run=run, sequence=self._next(run), ending=ending, cause=cause, ended_at=now(), **more)])
        self._database.execute("UPDATE runs SET stopped = 1 WHERE run = ?", (run,))

    def _next(self, run: str) -> int:
        if run in self._next_of:
            return self._next_of[run]
        row = self._database.execute("SELECT parts FROM runs WHERE run = ? AND NOT stopped", (run,)).fetchone()
        if row is None:
            raise LookupError(f"run {run} is not open")
        return int(row[0])

    def _append(self, parts: Iterable[RunPart]) -> None:
        for part in parts:
            payload = part.encode()
            if len(payload) > MAX_MESSAGE_BYTES:
                raise BadInput("The calibration tables are too large to travel: thin them to 40,000 points in all.")
            row = (part.run, part.sequence, part.subject, payload)
            try:
                self._database.execute("INSERT INTO parts VALUES (?, ?, ?, ?)", row)
            except sqlite3.IntegrityError as error:  # A second gateway on this spool has ended it.
                raise LookupError(f"run {part.run} is not open") from error
            self._next_of = {} if isinstance(part, RunStop) else {part.run: part.sequence + 1}
