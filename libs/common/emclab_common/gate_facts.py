"""Turns what messages say of a product into the facts that `emclab.gate` weighs."""

import dataclasses
from collections.abc import Sequence

from emclab import gate
from emclab.compliance import Compliance
from emclab.multistandard import combined_compliance
from emclab.names import RULES_VERSION
from emclab.product import Sample
from emclab.standards.confirming import unconfirmed_in_plan
from emclab.statistics import assess
from emclab_common.messages.products import Doubt, ResultChanged, Revision


def doubted_runs(result: ResultChanged, doubts: Sequence[Doubt]) -> list[gate.DoubtedRun]:
    """Its runs that count, and relied on an instrument or a chamber that was found out of tolerance."""
    return [
        gate.DoubtedRun(run=doubt.run, sample=result.judged.sample, test=result.judged.test, relied_on=doubt.subject)
        for doubt in doubts
        if doubt.run in result.counting
    ]


def assess_results(
    revision: Revision,
    results: Sequence[ResultChanged],
    samples: Sequence[Sample],
    doubts: Sequence[Doubt],
    *,
    rules_version: int = RULES_VERSION,
) -> Compliance:
    """The verdict on a product, for the statistics service, what-if and a report's verification alike."""
    return combined_compliance(
        {
            name: _assess_by_one(own, [each.under(name) for each in results], samples, doubts, rules_version)
            for name, own in revision.by_standard().items()
        }
    )


def _assess_by_one(
    revision: Revision,
    results: Sequence[ResultChanged],
    samples: Sequence[Sample],
    doubts: Sequence[Doubt],
    rules_version: int,
) -> Compliance:
    current = [each for each in results if each.revision == revision.number]
    in_state = [each for each in current if each.judged.modification == revision.product.modification]
    # A result stored by the first release does not say whether any of its runs counts.
    judged = [
        each.judged if each.judged.has_runs == counts else dataclasses.replace(each.judged, has_runs=counts)
        for each, counts in ((each, bool(each.counting)) for each in current)
    ]
    facts = gate.Facts(
        older_revision=len(current) < len(results),
        arriving=tuple(
            gate.RunOfSample(run=run, sample=each.judged.sample, test=each.judged.test)
            for each in in_state
            for run, status in each.runs.items()
            if status == "arriving"
        ),
        doubted=tuple(run for each in in_state for run in doubted_runs(each, doubts)),
        unconfirmed_limits=unconfirmed_in_plan(revision.limit_set, revision.plan),
    )
    compliance = assess(revision.product, revision.plan, judged, samples, rules_version=rules_version)
    return gate.withhold_pass(compliance, facts)
