"""The objection `same-readings` between a product's results: one file that was sent for several measurements."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice

from emclab.compliance import SampleResult
from emclab.names import Test
from emclab.objections import Fingerprint, Objection, apply_waivers
from emclab.product import Product
from emclab.statistics import words
from emclab.statistics.memo import OfSample, gathered


def object_to_copies(
    product: Product, lot: Sequence[OfSample[SampleResult]], tests: Collection[Test]
) -> tuple[Sequence[OfSample[SampleResult]], list[Objection], list[Objection]]:
    """The results, each unfinished if it holds a copy; then all objections, open and waived, as a product words them.

    Every result is compared, but only those of these tests in the product's modification state are objected to.
    """
    objections = gathered(lot, _objections, product.modification, tests, "objections")
    waived = gathered(lot, _objections, product.modification, tests, "waived")
    scans = gathered(lot, _hashes, "scan")
    distinct = set(scans)
    if len(distinct) < len(scans) or not distinct.isdisjoint(gathered(lot, _hashes, "ambient")):
        results, still_open, lifted = _compared(product, [each for sample in lot for each in sample.results], tests)
        marked = iter(results)
        owns = [tuple(islice(marked, len(each.results))) for each in lot]
        lot = [each if own == each.results else OfSample(each.serial, own) for each, own in zip(lot, owns, strict=True)]
        objections, waived = objections + still_open, waived + lifted
    return lot, list(dict.fromkeys(objections)), list(dict.fromkeys(waived))


def _objections(
    results: Sequence[SampleResult], modification: str, tests: Collection[Test], field: str
) -> list[Objection]:
    counting = (each for each in results if each.modification == modification and each.test in tests)
    return [words.placed(each, one) for each in counting for one in getattr(each.result, field)]


def _hashes(results: Sequence[SampleResult], role: str) -> list[str]:
    """Once for each result that holds the trace."""
    ambient = role == "ambient"
    return [
        sha256
        for each in results
        for sha256 in {trace.sha256 for trace in each.result.fingerprints if trace.ambient == ambient}
    ]


def _compared(
    product: Product, results: Sequence[SampleResult], tests: Collection[Test]
) -> tuple[list[SampleResult], list[Objection], list[Objection]]:
    counting = {
        index for index, each in enumerate(results) if each.modification == product.modification and each.test in tests
    }
    own = [results[index] for index in sorted(counting)]
    objections: list[Objection] = []
    waived: list[Objection] = []
    waivers = [waiver for each in results for waiver in each.result.waivers]
    marked = list(results)
    shared = _sharing_a_trace(results)
    copies = {trace.run for holders in shared for _, trace in holders if not trace.ambient}
    lot = len({each.sample for each in own}) > 1
    counting -= {index for index in counting if _measured_again(product, results[index], copies, in_lot=lot)}
    for holders in shared:
        # One ambient may serve many runs, so it is the scan that is in doubt.
        doubted = [(index, trace) for index, trace in holders if index in counting and not trace.ambient]
        if not doubted:
            continue
        first, *others = dict.fromkeys([*doubted, *holders])
        objection = Objection(
            kind="same-readings",
            text=words.same_readings(results[first[0]], [(results[index], trace.ambient) for index, trace in others]),
            runs=tuple(dict.fromkeys(trace.run for _, trace in (first, *others))),
        )
        remaining, lifted = apply_waivers([objection], waivers)
        objections += [words.placed(results[first[0]], one) for one in remaining]
        waived += [words.placed(results[first[0]], one) for one in lifted]
        for index, _ in doubted if remaining else ():
            marked[index] = _unfinished(marked[index], objection, named=index == first[0])
    return marked, objections, waived


def _sharing_a_trace(results: Sequence[SampleResult]) -> list[list[tuple[int, Fingerprint]]]:
    """For each trace that several results hold, their indexes with its fingerprint. `judge` finds copies within one."""
    holders: dict[str, list[tuple[int, Fingerprint]]] = defaultdict(list)
    for index, each in enumerate(results):
        for trace in sorted(each.result.fingerprints, key=lambda trace: (trace.run, trace.ambient)):
            holders[trace.sha256].append((index, trace))
    return [found for found in holders.values() if len({index for index, _ in found}) > 1]


def _measured_again(product: Product, each: SampleResult, copies: Collection[str], *, in_lot: bool) -> bool:
    """A sound run proves all by itself. But copies near the limit would still set the levels, and hide a spread."""
    worst = each.result.worst
    if in_lot and worst and worst.run in copies and worst.margin_db < product.screening_margin_db:
        return False
    return any(run not in copies for run in each.result.sufficient_runs)


def _unfinished(each: SampleResult, objection: Objection, *, named: bool) -> SampleResult:
    """One objection speaks for all the copies. The other results only point to it."""
    result, reason = each.result, objection.text if named else words.HOLDS_A_COPY
    objected = replace(
        result,
        verdict="incomplete" if result.verdict == "pass" else result.verdict,
        complete=False,
        reasons=(*result.reasons, reason),
        objections=(*result.objections, objection),
    )
    return replace(each, result=objected)
