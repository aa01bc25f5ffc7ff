"""What is asked for again while a verdict is awaited, counted in events over hours of a simulated clock."""

from collections import Counter

import pytest
from sqlalchemy import select

from emclab_common.bus import outbox
from emclab_common.messages.products import RunChanged
from emclab_common.store.tables import outbox as outbox_table
from emclab_reporting.compliance import products
from emclab_reporting.compliance.overdue import LOOK_EVERY_SECONDS, Overdue
from tests.common.test_gate_facts import result_of
from tests.runs import described, start_of, verdict_on

RUNS = 50
NEXT = "A.0000ffff"


class WaitingLab:
    """Reporting has the verdict on 50 runs, and has heard of one more. One outbox stands for the other services'."""

    def __init__(self, run, open_store):
        self.run, self.reporting, self.others = run, open_store("reporting"), open_store("evaluator")
        self.overdue, self.seconds, self.product = Overdue(), 0, described("P")
        self._result, self._facts = result_of(self.product, "L"), start_of(self.product, NEXT).facts
        events = [self.events_of(f"A.{number:08x}") for number in range(RUNS)]
        verdict = verdict_on(self.product, [result for _, result in events])
        self.publish(self.product, verdict, *(event for pair in events for event in pair))
        self.learn(self.product, verdict, products.Awaited("P", NEXT))

    def events_of(self, run):
        ids = {"product_id": "P", "run": run, "result_id": f"of {run}"}
        summary = RunChanged(version=2, chamber="A", facts=self._facts, state="completed", **ids)
        return summary, self._result.model_copy(update={"result_id": f"of {run}", "runs": {run: "counts"}})

    def learn(self, *news):
        async def learning():
            async with self.reporting.transaction() as transaction:
                await products.learn(transaction, news)

        self.run(learning())

    def publish(self, *events):
        """Returns the subjects that were due before."""

        async def publishing():
            async with self.others.transaction() as transaction:
                due = await transaction.scalars(select(outbox_table.c.subject).filter_by(stream=None))
                for event in events:
                    await transaction.emit(event)
                await transaction.execute(outbox_table.update().values(stream="published"))
            return due

        return self.run(publishing())

    def wait(self, seconds, being_sent=(), cut_off=(), step=LOOK_EVERY_SECONDS):
        """Returns the subjects that were published again."""

        async def look():
            async with self.reporting.reading() as reader:
                return await self.overdue.requests(reader, self.seconds, being_sent=being_sent, cut_off=cut_off)

        sent = []
        for _ in range(seconds // step):
            for request in self.run(look()):
                self.run(outbox.resend(self.others, request))
                sent += self.publish()
            self.seconds += step
        return sent


def kinds(subjects):
    return Counter(subject.split(".")[3] for subject in subjects)


@pytest.fixture
def waiting(run, open_store):
    return WaitingLab(run, open_store)


def test_a_run_that_is_being_measured_costs_no_event_and_hides_no_loss(waiting):
    assert waiting.wait(3600, being_sent={NEXT}, step=120) == []
    waiting.learn(described("P", version=2))
    assert kinds(waiting.wait(25, being_sent={NEXT})) == {"product": 1, "compliance": 1}


def test_only_what_is_lacking_is_sent_at_first_and_everything_if_that_does_not_help(waiting):
    waiting.wait(60, being_sent={NEXT})
    lost = waiting.events_of(NEXT)
    waiting.publish(*lost)
    assert waiting.wait(20) == []
    first = waiting.wait(5)
    assert {event.subject for event in lost} < set(first)
    assert kinds(first) == {"product": 1, "compliance": 1, "run": 1, "result": 1}
    assert kinds(waiting.wait(20)) == {"product": 1, "compliance": 1, "run": RUNS + 1, "result": RUNS + 1}


def test_what_never_comes_is_asked_for_ever_more_rarely_but_a_new_loss_at_once(waiting):
    # After 20, 40, 80 s and so on to 2,560 s.
    assert kinds(waiting.wait(3600, step=20))["product"] == 8
    waiting.learn(products.Awaited("P", "B.00000001"))
    assert kinds(waiting.wait(25)) == {"product": 1, "compliance": 1}


def test_a_run_in_a_chamber_that_was_switched_off_never_costs_the_whole_product(waiting):
    assert kinds(waiting.wait(3600, cut_off={NEXT}, step=20)) == {"product": 8, "compliance": 8}
