"""A product's verdict from its results as they stand, with no pass while any of them is in motion or in doubt."""

from collections.abc import Sequence

from emclab.names import Text
from emclab.statistics import assess
from emclab.testplan import TEST_NAMES
from emclab_common.columns import now
from emclab_common.messages.products import ComplianceChanged, ProductChanged, ResultChanged
from emclab_common.withholding import withhold_pass

_BEING_JUDGED = Text(
    "Stored runs are being judged again by the product's latest description.",
    "保存済みの測定を最新の製品情報で再判定しています。",
)


def is_premature(verdict: ComplianceChanged, known: ProductChanged, results: Sequence[ResultChanged]) -> bool:
    """A pass waits for the scheduler's word on each run, since one may come after its instrument was found at fault."""
    counting = {run for each in results for run, standing in each.runs.items() if standing == "counts"}
    return verdict.compliance.verdict in ("pass", "not-applicable") and not counting.issubset(known.traced)


def verdict_on(known: ProductChanged, results: Sequence[ResultChanged]) -> ComplianceChanged:
    revision = known.revision
    current = [each for each in results if each.revision == revision.number]
    # A sample whose runs were all voided, or broke down, has not been measured.
    measured = [each for each in current if "counts" in each.runs.values()]
    compliance = assess(revision.product, revision.plan, [each.judged for each in measured], known.samples)

    in_state = [each for each in current if each.judged.modification == revision.product.modification]
    doubts = [_BEING_JUDGED] if len(current) < len(results) else []
    for each in in_state:
        sample, test = each.judged.sample, TEST_NAMES[each.judged.test]
        if "arriving" in each.runs.values():
            doubts.append(
                Text(f"Sample {sample}: {test} is being measured.", f"試料 {sample}：{test.ja}を測定中です。")
            )
        doubts += [
            Text(
                f"Sample {sample}: {test} run {doubt.run} relied on {doubt.subject}, which was found out of "
                "tolerance. Retest it, or void the run.",
                f"試料 {sample}：{test.ja}の測定 {doubt.run} で使用した {doubt.subject} は許容範囲外と判明しました。"
                "再試験するか、測定を無効にしてください。",
            )
            for doubt in known.doubts
            if each.runs.get(doubt.run) == "counts"
        ]
    finished = [run for each in current for run, standing in each.runs.items() if standing != "arriving"]
    return ComplianceChanged(
        product_id=known.product_id,
        # Every input's version only rises, so replicas agree on which verdict is the later without asking.
        version=known.version + sum(each.version for each in results),
        product_version=known.version,
        revision=revision.number,
        compliance=withhold_pass(compliance, doubts),
        results={each.result_id: each.version for each in results},
        includes=(*finished, *(decision.id for each in current for decision in each.decisions)),
        simulated=any(each.simulated for each in in_state),
        assessed_at=now(),
    )
