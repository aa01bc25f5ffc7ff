"""Stored answers are written again a few at a time. Meanwhile no query may give a pass that is not current."""

import math
import random
from dataclasses import replace

import httpx
import pytest
from fastapi import FastAPI
from sqlalchemy import select

from emclab.gate import Facts
from emclab_common.store.columns import now
from emclab_reporting import freshness, tables
from emclab_reporting.compliance import outages, products, routes
from tests.common.test_gate_facts import result_of
from tests.runs import described, verdict_on

PASSING = [f"P{number:02}" for number in range(25)]


class Reporting:
    def __init__(self, run, store):
        self.run, self.store, self.app = run, store, FastAPI()
        self.app.state.service = self
        self.app.include_router(routes.router)

    def get(self, path, **params):
        async def ask():
            async with httpx.AsyncClient(transport=httpx.ASGITransport(self.app), base_url="http://lab") as client:
                return (await client.get(path, params=params)).raise_for_status().json()

        return self.run(ask())

    def listed(self, **filters):
        return [each["product_id"] for each in self.get("/v1/compliance", **filters)["items"]]

    def write(self, *statements):
        async def execute():
            async with self.store.transaction() as transaction:
                for statement in statements:
                    await transaction.execute(statement)

        self.run(execute())

    def stored(self, column):
        async def read():
            async with self.store.reading() as reader:
                return dict(await reader.all(select(tables.answers.c.product_id, tables.answers.c[column])))

        return self.run(read())

    def stored_passes(self):
        return sorted(product for product, verdict in self.stored("verdict").items() if verdict == "pass")

    def set_outages(self, by_scope):
        rows = [{"scope": scope, "facts": facts, "since": now(), "lasting": True} for scope, facts in by_scope.items()]
        self.write(tables.outages.delete(), *map(tables.outages.insert().values, rows))

    def apply_outages(self):
        for _ in range(10):
            if not self.run(outages.apply(self.store)):
                return
        pytest.fail("answers are written again without end")


@pytest.fixture
def reporting(run, open_store, monkeypatch):
    monkeypatch.setattr(freshness, "current", freshness.Freshness(confirmed_at=math.inf))
    store = open_store("reporting")

    async def learn():
        async with store.transaction() as transaction:
            await products.learn(transaction, [described("unmeasured")])
            for name, level in {**dict.fromkeys(PASSING, 20), "failed": 90}.items():
                product = described(name)
                verdict = verdict_on(product, [result_of(product, line, level) for line in "LN"])
                await products.learn(transaction, [product, verdict])

    run(learn())
    return Reporting(run, store)


def test_a_pass_that_an_earlier_release_stored_is_withheld_before_it_is_written_again(reporting):
    answers = tables.answers
    reporting.write(answers.update().where(answers.c.product_id == "P03").values(rules_version=1))
    answer = reporting.get("/v1/products/P03/compliance")
    assert (answer["verdict"], answer["pending"]) == ("incomplete", True)
    assert "pass" not in answer["by_standard"].values()
    assert "earlier version of the rules" in answer["missing"][0]
    assert reporting.get("/v1/compliance", product="P03")["items"] == [answer]
    assert reporting.listed(verdict="pass") == [each for each in PASSING if each != "P03"]
    assert reporting.listed(verdict="incomplete") == ["P03", "unmeasured"]
    assert reporting.listed(verdict="fail") == ["failed"]


def test_the_filter_by_verdict_follows_an_outage_that_is_not_stored_yet(reporting):
    freshness.current.by_product = {"P01": Facts(cut_off_chambers=("A",)), "failed": Facts(cut_off_chambers=("A",))}
    assert reporting.listed(verdict="incomplete") == ["P01", "unmeasured"]
    assert reporting.listed(verdict="pass", limit=2) == ["P00", "P02"]
    freshness.current.confirmed_at = -math.inf
    assert reporting.listed(verdict="pass") == []
    assert reporting.listed(verdict="incomplete") == [*PASSING, "unmeasured"]
    assert reporting.listed(verdict="fail") == ["failed"]


def test_a_list_by_standard_looks_past_the_products_that_its_filter_leaves_out(reporting):
    assert reporting.listed(standard="cispr13-jp", verdict="fail", limit=1) == ["failed"]
    page = reporting.get("/v1/compliance", standard="cispr13-jp", after="P01", limit=2)
    assert ([each["product_id"] for each in page["items"]], page["next"]) == (["P02", "P03"], "P03")


def test_a_product_with_the_longest_customer_is_stored_and_found(reporting):
    customer = "".join(map(chr, random.Random(0).choices(range(0x4E00, 0x9FA0), k=2000)))  # No compression helps.
    event = described("long")
    revision = event.revision.model_copy(update={"product": replace(event.revision.product, customer=customer)})

    async def learn():
        async with reporting.store.transaction() as transaction:
            await products.learn(transaction, [event.model_copy(update={"revision": revision})])

    reporting.run(learn())
    assert reporting.listed(search=customer[-20:]) == ["long"]


def test_each_outage_reaches_the_passes_that_it_concerns_and_its_end_restores_them(reporting):
    reporting.set_outages({tables.WHOLE_LAB: Facts(outage="broker")})
    assert reporting.run(outages.apply(reporting.store))
    assert 0 < len(reporting.stored_passes()) < len(PASSING)
    reporting.apply_outages()
    assert reporting.stored_passes() == []

    reporting.set_outages({tables.WHOLE_LAB: Facts(outage="evaluator")})
    reporting.apply_outages()
    assert reporting.stored("outage") == dict.fromkeys(PASSING, "evaluator") | {"failed": None, "unmeasured": None}

    for cut_off in ("P07", "P08"):
        reporting.set_outages({cut_off: Facts(cut_off_chambers=("A",)), "failed": Facts(cut_off_chambers=("A",))})
        reporting.apply_outages()
        assert reporting.stored_passes() == [each for each in PASSING if each != cut_off]

    reporting.set_outages({})
    reporting.apply_outages()
    assert reporting.stored_passes() == PASSING
