"""A quick scan's excess is a note beside the verdict of its own modification state, and changes nothing else."""

from itertools import permutations

import pytest

from emclab.names import Text
from emclab_common.messages.manual import QuickScansChanged
from emclab_reporting.compliance import products
from tests.common.test_gate_facts import _view_is_fresh, result_of  # noqa: F401
from tests.runs import described, verdict_on


@pytest.mark.parametrize("order", list(permutations(range(4)))[::5])
def test_the_latest_note_stands_beside_an_unchanged_pass(run, open_store, order):
    store, product = open_store("reporting"), described("P").model_copy(update={"traced": ("run-L", "run-N")})
    verdict = verdict_on(product, [result_of(product, line) for line in "LN"])

    def noted(version, words):
        notes = {"": Text(words, words), "Choke": Text("Another state", "別の状態")}
        return QuickScansChanged(product_id="P", version=version, excess_notes=notes)

    async def answer_after(news):
        for each in news:
            async with store.transaction() as transaction:
                await products.learn(transaction, [each])
        async with store.reading() as reader:
            return (await products.view(reader, "P")).answer("en")

    news = [product, verdict, noted(1, "Earlier"), noted(2, "Later")]
    answer, plain = (
        run(answer_after(news[each] for each in order)),
        products.ProductView(product, verdict, False).answer("en"),
    )
    assert (answer.verdict, answer.notes) == ("pass", ["Later", *plain.notes])
    assert answer.model_copy(update={"notes": plain.notes}) == plain
