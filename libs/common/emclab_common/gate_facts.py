"""Turns what messages say of a product into the facts that `emclab.gate` weighs."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from emclab import gate
from emclab.compliance import Compliance, SampleResult
from emclab.multistandard import combined_compliance
from emclab.names import RULES_VERSION
from emclab.product import Sample
from emclab.standards.confirming import unconfirmed_in_plan
from emclab.statistics.assessment import assess_lot, in_order
from emclab.statistics.memo import OfSample, by_serial
from emclab_common.messages.products import Doubt, ResultChanged, Revision


def doubted_runs(result: ResultChanged, doubts: Sequence[Doubt]) -> list[gate.DoubtedRun]:
    """Its runs that count, and relied on an instrument or a chamber that was found out of tolerance."""
    return [
        gate.DoubtedRun(run=doubt.run, sample=result.judged.sample, test=result.judged.test, relied_on=doubt.subject)
        for doubt in doubts
        if doubt.run in result.runs and doubt.run in result.counting
    ]


def by_sample(results: Sequence[ResultChanged]) -> list[OfSample[ResultChanged]]:
    return by_serial(sorted(results, key=lambda each: each.result_id), lambda each: each.judged.sample)


def assess_results(
    revision: Revision,
    results: Sequence[ResultChanged],
    samples: Sequence[Sample],
    doubts: Sequence[Doubt],
    *,
    rules_version: int = RULES_VERSION,
) -> Compliance:
    """The verdict on a product, for the statistics service, what-if and a report's verification alike."""
    return assess_by_sample(revision, by_sample(results), samples, doubts, rules_version)


def assess_by_sample(
    revision: Revision,
    results: Sequence[OfSample[ResultChanged]],
    samples: Sequence[Sample],
    doubts: Sequence[Doubt],
    rules_version: int = RULES_VERSION,
) -> Compliance:
    """As `assess_results`. A caller that passes the same `OfSample` again is spared the work on that sample."""
    verdicts, state, doubts = {}, revision.product.modification, tuple(doubts)
    for name, own in revision.by_standard().items():
        parts = [each.derived(_under, name, revision.number, state) for each in results]
        facts = gate.Facts(
            older_revision=any(each.older_revision for each in parts),
            arriving=tuple(run for each in parts for run in each.arriving),
            doubted=tuple(run for each in parts for run in each.in_state.derived(_doubted, doubts)),
            unconfirmed_limits=unconfirmed_in_plan(own.limit_set, own.plan),
        )
        lot = [each.judged for each in parts if each.judged.results]
        verdicts[name] = gate.withhold_pass(assess_lot(own.product, own.plan, lot, samples, rules_version), facts)
    return combined_compliance(verdicts)


class _UnderStandard(NamedTuple):
    """One sample's results, by one standard."""

    judged: OfSample[SampleResult]
    in_state: OfSample[ResultChanged]
    older_revision: bool
    arriving: list[gate.RunOfSample]


def _under(results: Sequence[ResultChanged], standard: str, revision: int, modification: str) -> _UnderStandard:
    serial = results[0].judged.sample
    current = [each.under(standard) for each in results if each.revision == revision]
    in_state = [each for each in current if each.judged.modification == modification]
    # A result stored by the first release does not say whether any of its runs counts.
    judged = [
        each.judged if each.judged.has_runs == counts else dataclasses.replace(each.judged, has_runs=counts)
        for each, counts in ((each, bool(each.counting)) for each in current)
    ]
    return _UnderStandard(
        judged=OfSample(serial, in_order(judged)),
        in_state=OfSample(serial, in_state),
        older_revision=len(current) < len(results),
        arriving=[
            gate.RunOfSample(run=run, sample=serial, test=each.judged.test)
            for each in in_state
            for run, status in each.runs.items()
            if status == "arriving"
        ],
    )


def _doubted(results: Sequence[ResultChanged], doubts: Sequence[Doubt]) -> list[gate.DoubtedRun]:
    return [run for each in results for run in doubted_runs(each, doubts)]
