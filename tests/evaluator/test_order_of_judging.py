"""After an upgrade every stored result is judged again, and the lab's present work goes first."""

import asyncio

from emclab_evaluator import judging
from emclab_evaluator.tables import results


def test_a_new_run_its_product_and_a_new_revision_go_ahead_of_an_upgrade(run, open_store, monkeypatch):
    store, order = open_store("evaluator"), []
    stored = [product + line for product in "abcd" for line in "LN"]

    async def upgrade():
        judge, done = judging.Judge(store), asyncio.Event()

        async def refresh(_, result_id):
            order.append(result_id)
            if len(order) == 2:
                judge.after_runs({"c": ["cL", "cN"]})
                judge.soon(["d-new"])
            if len(order) == len(stored) + 1:
                done.set()
                await asyncio.Event().wait()
            return result_id[0]

        monkeypatch.setattr(judging, "refresh", refresh)
        rows = [{"result_id": each, "product_id": each[0], "version": 1, "stale": False} for each in stored]
        async with store.transaction() as transaction:
            await transaction.execute(results.insert(), rows)
        work = asyncio.create_task(judge.work())
        await asyncio.wait_for(done.wait(), 30)
        work.cancel()

    run(upgrade())
    assert "".join(each[0] for each in order) == "aadddccbb"
    assert sorted(order) == sorted([*stored, "d-new"])


def test_a_new_revision_is_judged_though_runs_never_stop_coming(run, open_store, monkeypatch):
    store, order = open_store("evaluator"), []

    async def busy():
        judge, done = judging.Judge(store), asyncio.Event()

        async def refresh(_, result_id):
            order.append(result_id)
            judge.soon([f"run {len(order)}"])
            if len(order) == 3:
                judge.after_runs({"P": ["revised"]})
            if len(order) == 50:
                done.set()
                await asyncio.Event().wait()

        monkeypatch.setattr(judging, "refresh", refresh)
        judge.soon(["run 0"])
        work = asyncio.create_task(judge.work())
        await asyncio.wait_for(done.wait(), 30)
        work.cancel()

    run(busy())
    assert "revised" in order[:20]
