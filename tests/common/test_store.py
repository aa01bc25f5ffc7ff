import asyncio

import pytest
from sqlalchemy import exc, select

from emclab_common.store import sqlite
from emclab_evaluator.tables import results

VERSIONS = select(results.c.version).order_by(results.c.result_id)


async def put(store, version, result_id="a", then=None):
    async with store.transaction() as transaction:
        await transaction.put(results, "version", result_id=result_id, product_id="p", version=version, stale=False)
        if then:
            await then(transaction)


async def versions(store):
    async with store.reading() as reader:
        return await reader.scalars(VERSIONS)


def test_a_reader_sees_another_replicas_commit_though_it_left_rows_unread(run, open_store):
    ours, theirs = open_store("evaluator"), open_store("evaluator")

    async def story():
        for result_id in "abc":
            await put(theirs, 1, result_id)
        async with ours.reading() as reader:
            assert (await reader.first(VERSIONS), await reader.scalar(VERSIONS)) == ((1,), 1)
            await put(theirs, 2)
            assert await reader.scalars(VERSIONS) == [2, 1, 1]

    run(story())


def test_a_failed_transaction_is_never_seen_and_leaves_the_store_usable(run, open_store):
    store = open_store("evaluator")

    async def look_and_fail(transaction):
        assert await versions(store) == []
        await transaction.execute(results.insert().values(result_id="b"))

    with pytest.raises(exc.IntegrityError):
        run(put(store, 5, then=look_and_fail))
    run(put(store, 1))
    assert run(versions(store)) == [1]


def test_a_writer_waits_for_another_replica_without_stopping_the_event_loop(run, open_store):
    ours, theirs = open_store("evaluator"), open_store("evaluator")

    async def story():
        async with theirs.transaction() as transaction:
            await transaction.put(results, result_id="a", product_id="p", version=1, stale=False)
            waiting = asyncio.create_task(put(ours, 2))
            await asyncio.sleep(0)
            assert not waiting.done()
        await waiting

    run(story())
    assert run(versions(theirs)) == [2]


def test_a_transaction_cancelled_as_it_commits_leaves_the_store_usable(run, open_store):
    store = open_store("evaluator")

    async def cancel(_):
        asyncio.current_task().cancel()

    async def story():
        await asyncio.wait([asyncio.create_task(put(store, 1, then=cancel))])
        await put(store, 2)

    run(story())
    assert run(versions(store)) == [2]


@pytest.mark.parametrize("database_url", [None])
def test_an_idle_sqlite_file_empties_its_log_and_keeps_its_rows(run, open_store, tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite, "_IDLE_SECONDS", 0.05)
    store, log = open_store("evaluator"), tmp_path / "evaluator.sqlite-wal"

    async def scenario():
        await put(store, 7)
        assert log.stat().st_size
        async with asyncio.timeout(30):
            while log.stat().st_size:
                await asyncio.sleep(0.01)
        await put(store, 8, "b")
        return await versions(store)

    assert run(scenario()) == [7, 8]
