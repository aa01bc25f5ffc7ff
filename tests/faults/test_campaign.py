"""The short form of the fault campaign. `python -m bench.faults` is the long one."""

import pytest

from tests.faults.campaign import Campaign, LostReading, WrongPass
from tests.faults.faults import empty_brokers, every_fault, paused
from tests.faults.network import Network, wrap
from tests.servers import Postgres

pytestmark = [pytest.mark.long, pytest.mark.timeout(900)]


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    with Postgres() as postgres, Network(tmp_path_factory.mktemp("faults"), postgres) as running:
        yield running


def restart(served, name, *safeguards):
    served.kill()
    wrap(served, name, *safeguards).start().wait_until_ready()


def test_no_fault_loses_a_reading_changes_a_verdict_or_shows_a_wrong_pass(network):
    faults = every_fault(network, pause_seconds=0.7)
    del faults["lose messages"]  # Mending that takes half a minute of waiting.
    with Campaign(network, 1, "short") as campaign:
        campaign.plan(products=10)
        for name in campaign.random.sample(list(faults), len(faults)):
            print(name)
            faults[name](campaign)
        campaign.check()
        verdicts = {answer["verdict"] for answer in campaign.settle().values()}
    assert verdicts == {"pass", "fail"}
    assert any(known for _, _, known in campaign.passes)


def test_without_the_evaluators_receipt_the_check_finds_a_lost_reading(network):
    restart(network.chambers["A"], "gateway", "receipts")
    (evaluator,) = network.services["evaluator"]
    with Campaign(network, 1, "unconfirmed") as campaign:
        product_id = campaign.register()
        evaluator.kill()
        campaign.measure("A", product_id, "0", "L", 5)
        campaign.wait_until_stored()
        empty_brokers(network)
        evaluator.start()
        with pytest.raises(LostReading):
            campaign.check_readings()


def test_without_withholding_the_watcher_finds_a_wrong_pass(network):
    restart(network.services["reporting"][0], "reporting", "withholding")
    with Campaign(network, 1, "unwithheld") as campaign:
        product_id = campaign.register()
        for line in "LN":
            campaign.measure("files", product_id, "0", line, 5)
        campaign.settle()
        with paused(*network.services["evaluator"]):
            campaign.measure("B", product_id, "0", "L", -5)
            campaign.wait_until_spooled()
            network.wait_for(lambda: network.fetch(f"/v1/products/{product_id}/awaited"), "the chamber's heartbeat")
            polls = campaign.polls
            network.wait_for(lambda: campaign.polls > polls + 2, "the watcher to look")
        with pytest.raises(WrongPass):
            campaign.check_passes()
