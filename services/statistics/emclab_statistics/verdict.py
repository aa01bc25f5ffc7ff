"""A product's verdict from its latest results, and exactly what it takes into account."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from emclab import gate
from emclab.names import RULES_VERSION
from emclab.statistics.memo import OfSample
from emclab_common.gate_facts import assess_by_sample
from emclab_common.messages.products import ComplianceChanged, ProductChanged, ResultChanged, RunsTraced
from emclab_common.store.columns import now

Samples = Sequence[OfSample[ResultChanged]]


class _Contents(NamedTuple):
    """What one sample's results add to a verdict."""

    versions: dict[str, int]
    includes: list[str]
    counting: list[str]
    oldest_rules: int
    simulated: bool


def _contents(results: Sequence[ResultChanged], revision: int, modification: str) -> _Contents:
    current = [each for each in results if each.revision == revision]
    finished = [run for each in current for run, status in each.runs.items() if status != "arriving"]
    return _Contents(
        versions={each.result_id: each.version for each in results},
        includes=finished + [decision for each in current for decision in each.decision_ids],
        counting=[run for each in results for run, status in each.runs.items() if status == "counts"],
        oldest_rules=min((each.judged.result.rules_version for each in current), default=RULES_VERSION),
        simulated=any(each.simulated for each in current if each.judged.modification == modification),
    )


def _contents_of(known: ProductChanged, samples: Samples) -> list[_Contents]:
    return [each.derived(_contents, known.revision.number, known.revision.product.modification) for each in samples]


def version_of(known: ProductChanged, samples: Samples) -> int:
    """Every input's version only rises, so replicas agree on which verdict is the later without asking."""
    return known.version + sum(sum(each.versions.values()) for each in _contents_of(known, samples))


def is_premature(verdict: ComplianceChanged, known: ProductChanged, since: RunsTraced | None, samples: Samples) -> bool:
    """A pass that the gate would hold back only for a moment is not published, so that it stays out of the history."""
    best = gate.best_verdict(verdict.compliance)
    if best not in gate.PASSES:
        return False
    # Runs that were traced against another version of the product may be in a doubt that this one does not hold.
    traced = {*known.traced, *(since.runs if since and since.product_version == known.version else ())}
    untraced = not all(traced.issuperset(each.counting) for each in _contents_of(known, samples))
    return gate.is_pending(best, gate.Facts(untraced=untraced, rules_version=verdict.compliance.rules_version))


def verdict_on(known: ProductChanged, samples: Samples) -> ComplianceChanged:
    contents, versions = _contents_of(known, samples), dict[str, int]()
    for each in contents:
        versions |= each.versions
    oldest_rules = min(RULES_VERSION, known.rules_version, *(each.oldest_rules for each in contents))
    compliance = assess_by_sample(known.revision, samples, known.samples, known.doubts)
    return ComplianceChanged(
        product_id=known.product_id,
        version=version_of(known, samples),
        product_version=known.version,
        revision=known.revision.number,
        compliance=replace(compliance, rules_version=oldest_rules),
        results=versions,
        includes=tuple(chain.from_iterable(each.includes for each in contents)),
        simulated=any(each.simulated for each in contents),
        assessed_at=now(),
    )
