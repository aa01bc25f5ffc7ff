"""Makes a large lab out of a stopped one that holds a single product, by copying its rows under new ids."""

import re
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import zstandard

from emclab_common.messages.base import digest
from emclab_common.store.formats import WITH_STORE

# The tables that have rows for each product. The others describe the lab.
_TABLES = {
    "scheduler": ("products", "samples", "orders", "jobs", "runs", "uses", "results", "outbox"),
    "evaluator": ("parts", "runs", "results", "revisions", "outbox"),
    "statistics": ("products", "results", "verdicts", "outbox"),
    "reporting": ("products", "answers", "serials", "changes", "audit", "audit_outcomes", "outbox"),
}
_NUMBERED = ("changes", "audit", "audit_outcomes")


def product_id(number: int) -> str:
    """The original is number 0. Its serials and its ERP reference should contain this id, so that they change too."""
    return f"prod-{number:07}"


def column_of(data: Path, service: str, query: str) -> list[Any]:
    with closing(sqlite3.connect(data / f"{service}.sqlite")) as database:
        return [row[0] for row in database.execute(query)]


def copy_product(data: Path, count: int) -> None:
    """Until the lab has `count` products. It works on this version's tables and on the first release's."""
    ids = column_of(data, "scheduler", "SELECT id FROM runs UNION SELECT id FROM results UNION SELECT id FROM jobs")
    renamings = [_renaming(ids, number) for number in range(count)]
    for service in WITH_STORE:
        for table in _TABLES[service]:
            _copy_rows(data / f"{service}.sqlite", table, renamings)


def copy_answer(data: Path, first: int, count: int) -> None:
    """Adds products from number `first` to the only two tables that a query reads."""
    original = product_id(0)
    numbers = f"WITH RECURSIVE numbers(n) AS (SELECT {first} UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < {count})"
    with _opened(data / "reporting.sqlite") as database, database:
        for table in ("answers", "serials"):
            columns = [
                f"replace({name}, '{original}', printf('prod-%07d', n))" if kind == "TEXT" else name
                for _, name, kind, *_ in database.execute(f"PRAGMA table_info({table})")
            ]
            rows = f"SELECT {', '.join(columns)} FROM numbers CROSS JOIN {table} WHERE product_id = '{original}'"
            database.execute(f"{numbers} INSERT INTO {table} {rows}")


def _opened(path: Path) -> closing[sqlite3.Connection]:
    database = sqlite3.connect(path)
    database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -200000")
    return closing(database)


def _renaming(ids: Sequence[str], number: int) -> dict[bytes, bytes]:
    """Each new id is as long as the old one. An event's subject holds the digest of an id."""
    names = {product_id(0): product_id(number)}
    names |= {each: each[:-10] + digest(each, str(number))[:10] for each in ids}
    names |= {digest(old): digest(new) for old, new in names.items()}
    return {old.encode(): new.encode() for old, new in names.items()}


def _copy_rows(path: Path, table: str, renamings: Sequence[Mapping[bytes, bytes]]) -> None:
    pattern = re.compile(b"(%b)" % b"|".join(map(re.escape, renamings[0])))
    with _opened(path) as database, database:
        if not (rows := database.execute(f"SELECT * FROM {table}").fetchall()):
            return
        copiers = [[_copier(value, pattern) for value in row] for row in rows]

        def copies() -> Iterator[list[Any]]:
            for number, names in enumerate(renamings[1:], 1):
                for row in copiers:
                    values = [copier(names) for copier in row]
                    if table in _NUMBERED:
                        values[0] += number * (rows[-1][0] - rows[0][0] + 1)
                    yield values

        database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", copies())


def _copier(value: Any, pattern: re.Pattern[bytes]) -> Callable[[Mapping[bytes, bytes]], Any]:
    """The value is searched for ids once, and not for each copy."""
    if isinstance(value, str):
        of_bytes = _copier(value.encode(), pattern)
        return lambda names: of_bytes(names).decode()
    if not isinstance(value, bytes):
        return lambda _: value
    if value.startswith(zstandard.FRAME_HEADER):
        unpacked, compressor = _copier(zstandard.decompress(value), pattern), zstandard.ZstdCompressor(level=1)
        return lambda names: compressor.compress(unpacked(names))
    pieces = pattern.split(value)
    return lambda names: b"".join(names[piece] if index % 2 else piece for index, piece in enumerate(pieces))
