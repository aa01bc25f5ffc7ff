"""The statistics service keeps results between verdicts. Its verdicts are still those of a plain reading."""

import random
from contextlib import suppress

import pytest
from sqlalchemy import select

from emclab.product import Sample
from emclab_common.messages.products import ResultChanged
from emclab_common.store.columns import Document
from emclab_statistics import handlers, result_cache, tables
from tests.emc.statistics import lots
from tests.runs import described, verdict_on

UNITS = 5
PLACES = [(str(serial), side) for serial in range(UNITS) for side in (lots.A, lots.B)]


def lot_of_five():
    product = described("P", units=UNITS)
    revision = product.revision.model_copy(update={"plan": lots.plan("mains", lots.A, lots.B)})
    samples, traced = tuple(Sample(serial=str(serial)) for serial in range(UNITS)), ("run",)
    return product.model_copy(update={"revision": revision, "samples": samples, "traced": traced})


def measured(place, version, level):
    serial, side = PLACES[place]
    judged = lots.unit("mains", serial, {40.6: level}, conditions=side)
    ids = {"product_id": "P", "result_id": f"r{place}", "revision": 1}
    return ResultChanged(version=version, judged=judged, runs={"run": "counts"}, **ids)


async def handled(store, events, *, commit=True):
    """Returns the latest verdict."""
    with suppress(RuntimeError):
        async with store.transaction() as transaction:
            await handlers.handle(transaction, events)
            if not commit:
                raise RuntimeError("rolled back")
    async with store.reading() as reader:
        return await reader.scalar(select(tables.verdicts.c.verdict).order_by(tables.verdicts.c.version.desc()))


async def backup(store):
    async with store.reading() as reader:
        kept = tables.results, tables.verdicts
        return {table: [row._asdict() for row in await reader.all(select(table))] for table in kept}


async def restore(store, saved):
    async with store.transaction() as transaction:
        for table, rows in saved.items():
            await transaction.execute(table.delete())
            await transaction.execute(table.insert(), rows)


@pytest.fixture(autouse=True)
def _a_new_replica(monkeypatch):
    monkeypatch.setattr(handlers, "_cache", result_cache.ResultCache())


def test_verdicts_are_the_plain_ones_through_replicas_rollbacks_and_restores(run, open_store, monkeypatch):
    dice, store, product = random.Random(21), open_store("statistics"), lot_of_five()
    replicas, seen = [result_cache.ResultCache() for _ in range(2)], set()
    latest = [measured(place, 1, 44) for place in range(len(PLACES))]
    run(handled(store, [product, *latest]))
    saved = run(backup(store)), [*latest]
    for _ in range(40):
        monkeypatch.setattr(handlers, "_cache", dice.choice(replicas))
        place, mishap = dice.randrange(3), dice.random()
        if mishap < 0.2:
            run(handled(store, [measured(place, latest[place].version + 1, 70)], commit=False))
            monkeypatch.setattr(handlers, "_cache", dice.choice(replicas))
        elif mishap < 0.5:
            run(restore(store, saved[0]))
            latest = [*saved[1]]
        latest[place] = measured(place, latest[place].version + 1, dice.uniform(42, 56))
        verdict = run(handled(store, [latest[place]]))
        plain = verdict_on(product, [ResultChanged.decode(each.encode()) for each in latest])
        assert verdict.model_dump(exclude={"assessed_at"}) == plain.model_dump(exclude={"assessed_at"})
        seen.add(verdict.compliance.verdict)
    assert seen >= {"pass", "fail"}


def test_a_replica_reads_each_result_at_most_once(run, open_store, monkeypatch):
    store, parsed, parse = open_store("statistics"), [], Document.process_result_value

    def counting(column, value, dialect):
        parsed.append(column.shape)
        return parse(column, value, dialect)

    monkeypatch.setattr(Document, "process_result_value", counting)
    run(handled(store, [lot_of_five(), *(measured(place, 1, 44) for place in range(len(PLACES)))]))
    assert parsed.count(ResultChanged) == 0
    monkeypatch.setattr(handlers, "_cache", result_cache.ResultCache())
    for version in (2, 3):
        run(handled(store, [measured(0, version, 45)]))
        assert parsed.count(ResultChanged) == len(PLACES) - 1
