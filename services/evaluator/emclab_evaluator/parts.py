"""How the parts of runs are kept: compressed, with each grid of frequencies once, and given back byte for byte."""

import hashlib
from collections.abc import Sequence

import numpy as np
import zstandard
from sqlalchemy import bindparam, select

from emclab_common.messages.runs import COLUMN_TYPES, Readings, RunPart
from emclab_common.store.database import AnyRow, Reader, Transaction
from emclab_evaluator.tables import grids, parts

# A shorter grid, such as a list of finals, is not worth a row of its own.
_FEWEST_GRID_POINTS = 100
_compressor = zstandard.ZstdCompressor(level=3, write_checksum=True)
# A large part that would shrink by less than an eighth is only framed, with its checksum. That is much faster.
_framer = zstandard.ZstdCompressor(level=-100, write_checksum=True)
_LARGE_BYTES, _SAMPLES, _SAMPLE_BYTES, _WORTH_COMPRESSING = 64_000, 4, 2000, 7 / 8
_decompressor = zstandard.ZstdDecompressor()
# A lab scans on a few grids all day, and unpacking one takes as long as unpacking the levels. By their hashes.
_recent_grids: dict[str, bytes] = {}
_RECENT_GRID_BYTES = 10_000_000

_WANTED = grids.c.sha256.in_(bindparam("hashes", expanding=True))
_KNOWN_GRIDS, _GRIDS = select(grids.c.sha256).where(_WANTED), select(grids).where(_WANTED)
_OF_KIND = (
    select(parts.c.payload, parts.c.grid)
    .where(parts.c.run == bindparam("run"), parts.c.kind == bindparam("kind"))
    .order_by(parts.c.sequence)
)
_INSERT = parts.insert()


async def insert(transaction: Transaction, new: Sequence[RunPart]) -> None:
    rows, by_hash = [], {}
    for part in new:
        payload, sha256 = part.received, None
        if isinstance(part, Readings) and part.points >= _FEWEST_GRID_POINTS and not payload.startswith(b"\x1f\x8b"):
            size = part.points * COLUMN_TYPES["frequency_hz"].itemsize
            payload, grid = payload[: -len(part.data)] + memoryview(part.data)[size:], part.data[:size]
            by_hash[sha256 := hashlib.sha256(grid).hexdigest()] = grid
        keys = {"run": part.run, "sequence": part.sequence, "kind": part.kind}
        rows.append({**keys, "payload": _packed(payload), "grid": sha256})
    known = await transaction.all(_KNOWN_GRIDS, hashes=[*by_hash]) if by_hash else []
    # In order, or two replicas that store the same grids could wait for each other.
    if fresh := sorted(by_hash.keys() - {row.sha256 for row in known}):
        values = [{"sha256": each, "frequency_hz": _compressor.compress(by_hash[each])} for each in fresh]
        await transaction.execute(transaction.insert(grids).on_conflict_do_nothing(), values)
    await transaction.execute(_INSERT, rows)


def _packed(payload: bytes) -> bytes:
    if len(payload) >= _LARGE_BYTES:
        starts = np.linspace(0, len(payload) - _SAMPLE_BYTES, _SAMPLES, dtype=int)
        sample = b"".join(payload[start : start + _SAMPLE_BYTES] for start in starts)
        if len(_compressor.compress(sample)) > _WORTH_COMPRESSING * len(sample):
            return _framer.compress(payload)
    return _compressor.compress(payload)


async def payloads_of(reader: Reader, run: str, kind: str) -> list[bytes]:
    return await as_received(reader, await reader.all(_OF_KIND, run=run, kind=kind))


async def as_received(reader: Reader, rows: Sequence[AnyRow]) -> list[bytes]:
    """The messages that these rows of `parts` hold."""
    hashes = sorted({row.grid for row in rows if row.grid})
    by_hash = {each: _recent_grids[each] for each in hashes if each in _recent_grids}
    hashes = [each for each in hashes if each not in by_hash]
    for first in range(0, len(hashes), 1000):  # A statement takes only so many values.
        found = await reader.all(_GRIDS, hashes=hashes[first : first + 1000])
        by_hash |= {row.sha256: _decompressor.decompress(row.frequency_hz) for row in found}
    if hashes:
        _remember(by_hash)
    payloads = []
    for row in rows:
        # The first release stored each message as it came, and those rows never change.
        packed = row.payload.startswith(zstandard.FRAME_HEADER)
        payload = _decompressor.decompress(row.payload) if packed else row.payload
        payloads.append(payload.replace(b"\n", b"\n" + by_hash[row.grid], 1) if row.grid else payload)
    return payloads


def _remember(by_hash: dict[str, bytes]) -> None:
    if (size := sum(map(len, by_hash.values()))) <= _RECENT_GRID_BYTES:
        if size + sum(map(len, _recent_grids.values())) > _RECENT_GRID_BYTES:
            _recent_grids.clear()
        _recent_grids.update(by_hash)
