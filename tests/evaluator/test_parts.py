"""Parts are stored small, and come back byte for byte."""

import gzip

import numpy as np
import pytest
from sqlalchemy import func, select
from sqlalchemy.exc import DBAPIError

from emclab.measurement import Trace, TraceInfo
from emclab_common.messages.runs import FilePiece, Readings, cut
from emclab_evaluator import parts, tables


def payloads(run, seed):
    """Noise to 0.01 dB, with values that arithmetic would not keep, in two long blocks and a short one."""
    hertz, level = np.linspace(150e3, 30e6, 4050), np.random.default_rng(seed).normal(20, 2, 4050).round(2)
    level[:4] = np.nan, -0.0, np.inf, np.frombuffer(b"\n" * 8)[0]
    trace = Trace(hertz, level, TraceInfo(name="two\nlines"), overloaded=level > 25)
    first, *others = (block.encode() for block in cut(run, 1, 0, trace, 2000))
    return [first.replace(b"{", b'{ "field_of_a_later_version": 1, ', 1), *others]


def test_parts_come_back_as_they_were_sent_and_a_grid_is_kept_once(open_store, run):
    store = open_store("evaluator")
    sent = {f"A.{seed:08x}": payloads(f"A.{seed:08x}", seed) for seed in range(10)}
    sent["A.00000009"][0] = gzip.compress(sent["A.00000009"][0])
    piece = FilePiece(run="A.00000000", sequence=4, sha256="0", data=b"\x28\xb5\x2f\xfd\n" * 999).encode()

    async def check():
        for each in sent.values():
            async with store.transaction() as transaction:
                await parts.insert(transaction, [*map(Readings.decode, each)])
        async with store.transaction() as transaction:
            await parts.insert(transaction, [FilePiece.decode(piece)])
        parts._recent_grids.clear()  # The first run's grids must come from this database.
        async with store.reading() as reader:
            assert {name: await parts.payloads_of(reader, name, "readings") for name in sent} == sent
            assert await parts.payloads_of(reader, "A.00000000", "file") == [piece]
            assert await reader.scalar(select(func.count()).select_from(tables.grids)) == 2
            stored = await reader.scalar(select(func.sum(func.length(tables.parts.c.payload))))
        assert stored < sum(len(block) for each in sent.values() for block in each) / 3
        with pytest.raises(DBAPIError):
            async with store.transaction() as transaction:
                await transaction.execute(tables.grids.delete())

    run(check())


@pytest.mark.parametrize(("decimals", "least_share", "most_share"), [(2, 0, 0.2), (15, 0.5, 0.51)])
def test_a_large_block_is_compressed_unless_its_levels_use_all_their_digits(
    open_store, run, decimals, least_share, most_share
):
    """The frequencies, which are half of a block, are kept apart."""
    store, level = open_store("evaluator"), np.random.default_rng(0).normal(20, 2, 16_000).round(decimals)
    (block,) = cut("A.00000000", 1, 0, Trace(np.linspace(150e3, 30e6, 16_000), level, TraceInfo()))

    async def check():
        async with store.transaction() as transaction:
            await parts.insert(transaction, [Readings.decode(block.encode())])
        async with store.reading() as reader:
            assert await parts.payloads_of(reader, block.run, "readings") == [block.encode()]
            return await reader.scalar(select(func.length(tables.parts.c.payload)))

    assert least_share < run(check()) / len(block.encode()) < most_share
