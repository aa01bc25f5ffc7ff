"""Whatever order news arrives in, no pass is shown while anything known is missing from the verdict."""

import math
import secrets
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import select

from emclab.compliance import SampleResult
from emclab.judging import judge
from emclab.measurement import Measurement
from emclab_common.gate_facts import by_sample
from emclab_common.messages.products import Doubt, ResultChanged, RunsTraced
from emclab_reporting import freshness
from emclab_reporting.compliance import products
from emclab_reporting.tables import answers, serials
from emclab_statistics import handlers
from emclab_statistics.tables import verdicts
from emclab_statistics.verdict import is_premature
from tests.runs import described, quasi_peak_scan, verdict_on


@pytest.fixture(autouse=True)
def _view_is_fresh(monkeypatch):
    monkeypatch.setattr(freshness, "current", freshness.Freshness(confirmed_at=math.inf))


def result_of(product, line, level=20, version=2, runs=None):
    revision = product.revision
    result = judge(revision.limit_set, revision.plan.requirements[0].setup, [Measurement((quasi_peak_scan(level),))])
    return ResultChanged(
        product_id=product.product_id,
        version=version,
        result_id=product.product_id + line,
        revision=revision.number,
        judged=SampleResult(sample="1", test="mains", conditions={"line": line}, result=result),
        runs=runs or {f"run-{line}": "counts"},
    )


def test_statistics_withholds_a_pass_for_stale_arriving_or_doubted_runs():
    product = described("P")
    passing = [result_of(product, "L"), result_of(product, "N")]
    assert verdict_on(product, passing).compliance.verdict == "pass"

    under_way = result_of(product, "N", runs={"run-N": "counts", "next": "arriving"})
    doubted = product.model_copy(update={"doubts": (Doubt(run="run-L", subject="AMN-1", reason="drift"),)})
    for known, results, cause in [
        (described("P", 2), passing, "judged again"),
        (product, [passing[0], under_way], "being measured"),
        (doubted, passing, "AMN-1"),
    ]:
        compliance = verdict_on(known, results).compliance
        assert compliance.verdict == "incomplete"
        assert cause in compliance.missing[0].en


async def assessed_after(store, events):
    """The latest that the statistics service has reached."""
    for event in events:
        async with store.transaction() as transaction:
            await handlers.handle(transaction, [event])
    async with store.reading() as reader:
        history = select(verdicts.c.verdict).where(verdicts.c.product_id == events[0].product_id)
        return await reader.scalar(history.order_by(verdicts.c.version.desc()))


@settings(max_examples=8)
@given(random=st.randoms(use_true_random=False))
def test_statistics_reaches_one_verdict_in_any_order(run, open_store, random):
    store, product = open_store("statistics"), described(secrets.token_hex(4))
    events = [product, result_of(product, "L"), result_of(product, "N"), result_of(product, "N", 58, version=4)] * 2
    random.shuffle(events)
    verdict = run(assessed_after(store, events))
    assert (verdict.version, verdict.compliance.verdict, verdict.compliance.worst_margin_db) == (7, "fail", -2)


def test_a_pass_waits_until_the_scheduler_has_held_each_run_against_its_findings(run, open_store):
    store, product = open_store("statistics"), described("P")
    verdict = run(assessed_after(store, [product, result_of(product, "L"), result_of(product, "N")]))
    assert (verdict.compliance.verdict, verdict.includes) == ("incomplete", ("run-L",))
    doubt = Doubt(run="run-N", subject="AMN-1", reason="drift")
    for version, doubts, expected in ((2, (doubt,), "incomplete"), (3, (), "pass")):
        traced = product.model_copy(update={"version": version, "traced": ("run-L", "run-N"), "doubts": doubts})
        verdict = run(assessed_after(store, [traced]))
        assert (verdict.compliance.verdict, sorted(verdict.includes)) == (expected, ["run-L", "run-N"])


def test_runs_that_were_traced_against_a_later_product_give_no_pass_until_it_comes(run, open_store):
    store, product = open_store("statistics"), described("P")
    since = RunsTraced(product_id="P", version=1, product_version=2, runs=("run-N",))
    early = run(assessed_after(store, [product, result_of(product, "L"), since, result_of(product, "N")]))
    assert early.compliance.verdict == "incomplete"
    later = product.model_copy(update={"version": 2})
    assert run(assessed_after(store, [later])).compliance.verdict == "incomplete"
    both = since.model_copy(update={"version": 2, "runs": ("run-N", "run-L")})
    assert run(assessed_after(store, [both, since])).compliance.verdict == "pass"


@settings(max_examples=15)
@given(random=st.randoms(use_true_random=False))
def test_reporting_shows_no_pass_while_it_knows_of_a_run_that_the_verdict_lacks(run, open_store, random):
    store, product = open_store("reporting"), described(secrets.token_hex(4))
    line = result_of(product, "L")
    early = verdict_on(product, [line, result_of(product, "N")])
    late = verdict_on(product, [line, result_of(product, "N", version=4, runs={"run-N": "counts", "new": "counts"})])
    new_run = products.Awaited(product.product_id, "new")
    news = [early, late, new_run, early, new_run]
    random.shuffle(news)

    async def verdict_after(each):
        async with store.transaction() as transaction:
            await products.learn(transaction, [each])
            return (await products.view(transaction, product.product_id)).compliance.verdict

    assert run(verdict_after(product)) == "incomplete"
    for count, each in enumerate(news, 1):
        heard = news[:count]
        current = late in heard or (early in heard and new_run not in heard)
        assert run(verdict_after(each)) == ("pass" if current else "incomplete")
    assert run(verdict_after(described(product.product_id, 2))) == "incomplete"


def test_an_answer_is_pending_until_its_runs_are_judged_by_the_new_revision(run, open_store):
    store, first, second = open_store("reporting"), described("P"), described("P", 2)
    results = [result_of(first, line) for line in "LN"]

    async def pending_after(*news):
        async with store.transaction() as transaction:
            await products.learn(transaction, news)
            return (await products.view(transaction, "P")).pending

    assert not run(pending_after(first, verdict_on(first, results)))
    assert run(pending_after(second, verdict_on(second, results)))
    assert not run(pending_after(verdict_on(second, [result_of(second, line, version=5) for line in "LN"])))


def test_a_pass_by_earlier_rules_is_pending_and_is_not_published_again():
    product = described("P").model_copy(update={"traced": ("run-L", "run-N")})
    results = [result_of(product, line) for line in "LN"]
    assert not is_premature(verdict_on(product, results), product, None, by_sample(results))
    judged = results[0].judged
    results[0] = results[0].model_copy(
        update={"judged": replace(judged, result=replace(judged.result, rules_version=1))}
    )
    verdict = verdict_on(product, results)
    assert is_premature(verdict, product, None, by_sample(results))
    answer = products.ProductView(product, verdict, behind=False).answer("en")
    assert (answer.verdict, answer.pending) == ("incomplete", True)
    assert "earlier version of the rules" in answer.missing[0]


def test_an_upgrade_forgets_the_serials_of_deleted_samples(run, open_store):
    store = open_store("reporting")

    async def serials_after_upgrade():
        async with store.transaction() as transaction:
            await products.learn(transaction, [described("P")])
            await transaction.execute(serials.insert().values(serial="deleted", product_id="P"))
            await transaction.execute(answers.update().values(rules_version=1))
        await products.upgrade_answers(store)
        async with store.reading() as reader:
            return await reader.scalars(select(serials.c.serial))

    assert run(serials_after_upgrade()) == []
