"""A verdict that reuses the work on unchanged samples equals one that is worked out from nothing."""

import random
from dataclasses import replace
from datetime import timedelta
from functools import cache

import pytest

from emclab.compliance import ExcludedRun
from emclab.names import RULES_VERSION
from emclab.product import Product, Sample
from emclab.statistics import assess, assessment
from emclab.statistics.assessment import assess_lot, in_order
from emclab.statistics.memo import OfSample
from tests.emc.statistics import lots
from tests.runs import NOON

SERIALS = "123456"
PLANS = [
    lots.plan("mains", lots.A),
    lots.plan("mains", lots.A, lots.B),
    lots.plan("mains", lots.A, lot_rule="each-unit"),
    lots.plan("disturbance-power", lots.A),
]


@cache
def measured(serial, side, level, state):
    return lots.unit("mains", serial, {40.6: level}, conditions={"side": side}, modification=state)


def result(dice, serial, side, state, before, minute):
    """Mostly sound, and sometimes a copy of another unit's, voided or a retest."""
    level, slip = dice.choice([38, 44, 45, 46, 46, 49.5, 52]), dice.random()
    found = replace(measured(dice.choice(SERIALS) if slip < 0.1 else serial, side, level, state), sample=serial)
    if before and slip > 0.6:
        was = {"failure": before.result.worst} if before.result.verdict == "fail" else {"passed_as": before.result}
        voided = slip > 0.93
        excluded = ExcludedRun(run="old", how="voided" if voided else "replaced", reason="Loose lead", **was)
        found = replace(found, excluded=(excluded,), has_runs=not voided)
    return replace(found, begun_at=NOON + timedelta(minutes=minute), units_planned=dice.choice([1, 5, 5, 6]))


def history(seed, steps=60):
    """After each change: the product, its plan, its results by serial and its samples."""
    dice, product = random.Random(seed), Product(name="Lot", equipment="associated", units=5)
    plan, results, samples = PLANS[0], {serial: {} for serial in SERIALS}, {}
    for step in range(steps):
        change, serial = dice.random(), SERIALS[step] if step < 5 else dice.choice(SERIALS)
        if step < 5 or change < 0.7:
            place = ("a", "") if step < 5 else (dice.choice("aaaabbc"), dice.choice(["", "", "", "", "new"]))
            results[serial][place] = result(dice, serial, *place, results[serial].get(place), step)
        elif change < 0.8:
            samples[serial] = Sample(serial=serial, draw=dice.choice(["first", "second", "spot-check"]))
        elif change < 0.9:
            plan = dice.choice([PLANS[0], *PLANS])
        else:
            fields = {"units": dice.choice([1, 3, 5]), "few_units_reason": dice.choice([None, "Prototypes"])}
            product = replace(product, modification=dice.choice(["", "", "", "new"]), **fields)
        yield product, plan, {serial: [*own.values()] for serial, own in results.items() if own}, [*samples.values()]


@pytest.mark.parametrize("seed", range(6))
def test_the_verdict_is_that_from_scratch_after_every_change(seed):
    kept, verdicts = {}, set()
    for product, plan, results, samples in history(seed):
        for serial, own in results.items():
            if serial not in kept or kept[serial].results != tuple(in_order(own)):
                kept[serial] = OfSample(serial, in_order(own))
        verdict = assess_lot(product, plan, [kept[serial] for serial in sorted(kept)], samples, RULES_VERSION)
        assert verdict == assess(product, plan, [each for own in results.values() for each in own], samples)
        verdicts.add(verdict.verdict)
    assert len(verdicts) > 1


def test_a_further_result_has_only_its_own_sample_looked_at(monkeypatch):
    product, looked_at, evidence_of = Product(name="Lot", equipment="associated", units=6), [], assessment.evidence_of
    monkeypatch.setattr(assessment, "evidence_of", lambda *given: looked_at.append(given[0]) or evidence_of(*given))
    lot = [OfSample(serial, [measured(serial, "a", 44, "")]) for serial in SERIALS]
    assert assess_lot(product, PLANS[0], lot, [], RULES_VERSION).verdict == "pass"
    lot[2] = OfSample("3", [measured("3", "a", 62, "")])
    assert assess_lot(product, PLANS[0], lot, [], RULES_VERSION).verdict == "fail"
    assert looked_at == [*SERIALS, "3"]
