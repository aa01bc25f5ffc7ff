"""Simulated chamber time of the demo's set-top box: under both of its standards at once, and as two products.

The same simulated units are measured either way, each 5 dB under its limits. The simulator's clock counts dwells and
motion but no operator, so the second set-up that two products need is left out of the baseline.
"""

from dataclasses import replace

from bench.figure import Figure
from bench.simulated import on_all_cores
from emclab import Product, judge, load_limit_set
from emclab_cli.demo.products import SET_TOP_BOX
from emclab_common.messages.products import Revision
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.spool import Spool
from tests.gateway.procedures import rig

UNITS = 3


def chamber_minutes(product: Product, seed: int, spool: Spool) -> float:
    revision = Revision.planned("P", 1, product, [load_limit_set(name) for name in product.all_standards])
    chamber, unit = SimulatedChamber(seed), rig.unit_of(SET_TOP_BOX, 5.0, seed)
    for test in dict.fromkeys(each.test for each in revision.plan.requirements):
        conditions = [each.conditions for each in revision.plan.requirements if each.test == test]
        job = rig.job_for(product, test, revision=revision, conditions=conditions)
        for run in rig.measure(job, unit, spool, chamber=chamber):
            for own in revision.by_standard().values():
                if need := own.plan.requirement_for(test, run.start.facts.conditions):
                    verdict = judge(own.limit_set, need.setup, [run.measurement]).verdict
                    assert verdict == "pass", "a time without a verdict means nothing"
    return chamber.elapsed_s() / 60


def figure(work: str, baseline: str, rounds: list[tuple[float, float]], target: float) -> Figure:
    taken, otherwise = (sum(each) / len(rounds) for each in zip(*rounds, strict=True))
    worst = max(own / other for own, other in rounds)
    return Figure(
        work=work,
        baseline=baseline,
        ratio=taken / otherwise,
        target=f"time ≤ {target:g}",
        met=taken / otherwise <= target,
        detail=f"{taken:.1f} min against {otherwise:.1f} min; the worst of {len(rounds)} units {worst:.2f}",
    )


def measure() -> list[Figure]:
    seeds, singly = range(UNITS), [SET_TOP_BOX.under(name) for name in SET_TOP_BOX.standards]
    in_each = replace(SET_TOP_BOX, finals_in_worst_mode=False)
    minutes = on_all_cores(
        chamber_minutes, [(each, seed) for each in (in_each, SET_TOP_BOX, *singly) for seed in seeds]
    )
    together, every_mode = ([minutes[each, seed] for seed in seeds] for each in (SET_TOP_BOX, in_each))
    apart = [sum(minutes[each, seed] for each in singly) for seed in seeds]
    return [
        figure("Simulated chamber time, two standards", "two products", [*zip(together, apart, strict=True)], 0.75),
        figure("The same, finals in the worst mode", "finals in each", [*zip(together, every_mode, strict=True)], 1),
    ]
