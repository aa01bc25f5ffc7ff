"""Messages of made-up runs, as a gateway would send them."""

from datetime import UTC, datetime, timedelta

import numpy as np

from emclab.measurement import Method, Trace, TraceInfo
from emclab.names import RULES_VERSION
from emclab.product import Product
from emclab.standards import load_limit_set
from emclab.testplan import plan_tests
from emclab_common.gate_facts import by_sample
from emclab_common.messages.products import ProductChanged, Revision, RunFacts
from emclab_common.messages.runs import RunStart, RunStop, cut
from emclab_statistics import verdict

NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)


def described(product_id, version=1, **description):
    product = Product(**{"name": "Radio", "equipment": "am-receiver", **description})
    limit_set = load_limit_set(product.standard)
    plan = plan_tests(product, limit_set)
    revision = Revision(product_id=product_id, number=version, product=product, limit_set=limit_set, plan=plan)
    return ProductChanged(product_id=product_id, version=version, revision=revision, rules_version=RULES_VERSION)


def verdict_on(product, results):
    """From scratch."""
    return verdict.verdict_on(product, by_sample(results))


def quasi_peak_scan(level_at_1_mhz=20.0):
    """Under the average limit everywhere but, perhaps, at 1 MHz, where the limits are 56 and 46 dBµV."""
    frequency_hz = np.arange(150e3, 30e6 + 1, 5e3)
    level = np.where(frequency_hz == 1e6, level_at_1_mhz, 20.0)
    return Trace(frequency_hz, level, TraceInfo(unit="dBuV", detector="qp"))


def start_of(product, run, line="L", minute=0, **facts):
    facts = {"sample": "1", "test": "mains", "conditions": {"line": line}, "operator": "test", **facts}
    return RunStart(
        run=run,
        revision=product.revision,
        setup=product.revision.plan.requirements[0].setup,
        facts=RunFacts(accepted_at=NOON + timedelta(minutes=minute), **facts),
        method=Method(),
    )


def messages_of(start, trace, points=2000, ending="completed"):
    blocks = list(cut(start.run, 1, 0, trace, points))
    return [start, *blocks, RunStop(run=start.run, sequence=len(blocks) + 1, ending=ending, ended_at=NOON)]
