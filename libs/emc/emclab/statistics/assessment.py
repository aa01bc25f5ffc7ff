"""The verdict on a product, from the results of all its samples."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from emclab.compliance import Compliance, SampleResult
from emclab.judging.words import and_more
from emclab.names import RULES_VERSION, Text, Verdict, format_conditions
from emclab.product import Product, Requirement, Sample, TestPlan
from emclab.statistics import words
from emclab.statistics.copies import object_to_copies
from emclab.statistics.history import as_first_measured, past_fails, voided_samples
from emclab.statistics.outcome import Outcome, is_statistical, outcome_of
from emclab.statistics.samples import Evidence, evidence_of

# Of each kind, in one verdict.
MOST_SENTENCES = 100
# Of the sizes that a lot had before further units were added, so many are judged again.
MOST_EARLIER_LOTS = 12


def assess(
    product: Product,
    plan: TestPlan,
    results: Sequence[SampleResult],
    samples: Sequence[Sample] = (),
    *,
    rules_version: int = RULES_VERSION,
) -> Compliance:
    """The verdict on a product, from the results of all its samples against its test plan.

    One unit may stand for the type (CISPR 13, 6.1.3.2), and several are judged by the 80 %/80 % rule (6.2). Under
    CISPR 32 and FCC each must pass. Every sample measured in the product's modification state counts, whatever size was
    planned, so that no unit can be dropped. docs/statistics.md has the rules.

    >>> radio = emclab.Product(name="Clock radio", equipment="am-receiver")
    >>> compliance = assess(radio, emclab.plan_tests(radio, emclab.load_limit_set("cispr13-jp")), results=[])
    >>> compliance.verdict, str(compliance.missing[0])
    ('incomplete', 'Every sample, mains disturbance voltage (line L): not measured.')
    """
    results = sorted(
        results, key=lambda each: (each.sample, each.test, format_conditions(each.conditions), each.modification)
    )
    measured = [each for each in results if each.has_runs]
    if rules_version == 1:
        return _assess(product, replace(plan, lot_rule="80/80"), measured, samples, rules_version)

    planned = {requirement.test for requirement in plan.requirements}
    # A run that counts only for another standard can still be the one that a file was copied from.
    compared = [each for each in results if each.has_runs or each.result.uncounted]
    marked, objections, waived = object_to_copies(product, compared, planned)
    marked = [each for each in marked if each.has_runs]
    compliance = _assess(product, plan, marked, samples, rules_version)
    uncounted = _bounded(
        words.uncounted(each, run)
        for each in results
        if each.modification == product.modification and each.test in planned
        for run in each.result.uncounted
    )
    voided = voided_samples(results, product.modification)
    first_fail = _fail_before_further_units(product, plan, marked, samples, compliance)
    history = _bounded(
        [
            *([first_fail] if first_fail else []),
            *past_fails(results, product.modification),
            *_lot_failed_before_retests(product, plan, results, samples, compliance),
            *_lots_failed_in_other_states(product, plan, measured, samples),
            *map(words.all_voided, voided),
        ]
    )
    untrue = {words.not_yet_measured(serial) for serial in voided}
    return replace(
        compliance,
        missing=_bounded([*(objection.text for objection in objections), *compliance.missing]),
        notes=(*history, *plan.warnings, *uncounted, *(note for note in compliance.notes if note not in untrue)),
        objections=tuple(objections),
        waived=tuple(waived),
        history=history,
        first_sample_verdict="fail" if first_fail else compliance.first_sample_verdict,
    )


def _assess(
    product: Product, plan: TestPlan, results: Sequence[SampleResult], samples: Sequence[Sample], rules_version: int
) -> Compliance:
    planned = {requirement.test for requirement in plan.requirements}
    in_state = [each for each in results if each.modification == product.modification]
    units = _units(plan, [each for each in in_state if each.test in planned], samples, rules_version)
    # Of a sample with no run, only a second one's lacks are listed. For any other, one lack says as much as all.
    first_only = replace(plan, requirements=plan.requirements[:1])
    waiting = [
        evidence_of(sample.serial, sample.draw, plan if sample.draw == "second" else first_only, [], rules_version)
        for sample in sorted(samples, key=lambda sample: sample.serial)
        if sample.modification == product.modification and all(unit.serial != sample.serial for unit in units)
    ]
    first = [unit for unit in units if unit.draw != "second"]
    pooled = plan.lot_rule == "80/80" and 0 < len(first) < len(units)
    # A second sample counts whole. Stopping at the unit that tips the verdict would not be a random draw.
    drawn = units + [unit for unit in waiting if pooled and unit.draw == "second"]
    anything_planned = bool(plan.requirements or plan.gaps)
    outcome = (
        outcome_of(product, plan, drawn, rules_version) if anything_planned else Outcome(notes=[words.NOTHING_TO_TEST])
    )

    unplanned_fails = []
    for test in dict.fromkeys(each.test for each in in_state if each.test not in planned):
        found = [each for each in in_state if each.test == test]
        if rules_version > 1 and (against := _unplanned(product, plan, found, samples)):
            outcome += against
            unplanned_fails += [each for each in found if each.result.verdict == "fail"]
        else:
            outcome += Outcome(notes=[words.not_in_plan(each) for each in found])

    failed = {each.sample for each in unplanned_fails}
    summaries = [unit.summary(plan) for unit in (*units, *waiting)] if anything_planned else []
    margins = [summary.worst_margin_db for summary in summaries if summary.worst_margin_db is not None]
    margins += [each.result.worst.margin_db for each in unplanned_fails if each.result.worst]
    notes = [*([words.POOLED] if pooled else []), *outcome.notes, *_notes(units)]
    notes += [
        words.other_modification(each.sample, each.modification)
        for each in results
        if each.modification != product.modification
    ]
    notes += [words.not_yet_measured(unit.serial) for unit in waiting if units and unit not in drawn]
    judged = any(each.result.verdict != "not-applicable" for unit in units for each in unit.results)
    verdict: Verdict = "not-applicable" if outcome.verdict == "pass" and not judged else outcome.verdict
    statistical = is_statistical(product, plan, units)
    return Compliance(
        verdict=verdict,
        basis="statistical" if statistical else "single-unit",
        units_measured=sum(unit.measured for unit in units),
        worst_margin_db=min(margins, default=None),
        missing=_bounded(outcome.missing),
        reasons=_bounded(outcome.reasons),
        notes=_bounded(notes),
        samples=tuple(replace(each, verdict="fail") if each.serial in failed else each for each in summaries),
        bands=tuple(outcome.bands),
        first_sample_verdict=outcome_of(product, plan, first, rules_version).verdict if pooled else None,
        spot_checks_due=verdict == "pass" and plan.lot_rule == "80/80" and not statistical and len(units) == 1,
        rules_version=rules_version,
    )


def _units(
    plan: TestPlan, results: Sequence[SampleResult], samples: Sequence[Sample], rules_version: int
) -> list[Evidence]:
    draws = {sample.serial: sample.draw for sample in samples}
    by_serial: dict[str, list[SampleResult]] = defaultdict(list)
    for each in results:
        by_serial[each.sample].append(each)
    return [
        evidence_of(serial, draws.get(serial, "first"), plan, found, rules_version)
        for serial, found in by_serial.items()
    ]


def _unplanned(
    product: Product, plan: TestPlan, results: Sequence[SampleResult], samples: Sequence[Sample]
) -> Outcome | None:
    """What still counts of one test that the plan no longer has: a fail, or an excess that no statistic excused."""
    test = results[0].test
    conditions = {format_conditions(each.conditions): each.conditions for each in results}
    as_measured = TestPlan(
        requirements=tuple(
            Requirement(conditions=each, clause="", setup=product.setup(test)) for each in conditions.values()
        ),
        lot_rule=plan.lot_rule,
    )
    outcome = outcome_of(product, as_measured, _units(as_measured, results, samples, RULES_VERSION), RULES_VERSION)
    if outcome.verdict == "fail":
        failed = [band for band in outcome.bands if band.verdict == "fail"]
        return Outcome(reasons=outcome.reasons, notes=[words.fail_outlives_plan(test)], bands=failed)
    excesses = [words.excess_outlives_plan(each) for each in results if each.result.verdict == "fail"]
    return Outcome(missing=excesses) if excesses and outcome.verdict == "incomplete" else None


def _lot_failed_before_retests(
    product: Product, plan: TestPlan, results: Sequence[SampleResult], samples: Sequence[Sample], now: Compliance
) -> Iterator[Text]:
    """A lot can fail from its spread, with no run's own fail to tell of it."""
    if now.verdict == "fail" or plan.lot_rule != "80/80":
        return
    if any(run.passed_as for each in results for run in each.excluded):
        then = _assess(product, plan, as_first_measured(results), samples, RULES_VERSION)
        if then.verdict == "fail" and then.basis == "statistical":
            yield words.failed_as_first_measured(then.reasons[0])


def _lots_failed_in_other_states(
    product: Product, plan: TestPlan, results: Sequence[SampleResult], samples: Sequence[Sample]
) -> Iterator[Text]:
    """A lot can fail from its spread, with no unit's own fail to tell of it."""
    for state in sorted({each.modification for each in results} - {product.modification}):
        found = [each for each in results if each.modification == state]
        if all(each.result.verdict != "fail" for each in found):
            then = _assess(replace(product, modification=state, units=1), plan, found, samples, RULES_VERSION)
            if then.verdict == "fail":
                yield words.failed_in_other_state(state, product.modification, then.reasons[0])


def _fail_before_further_units(
    product: Product, plan: TestPlan, results: Sequence[SampleResult], samples: Sequence[Sample], now: Compliance
) -> Text | None:
    """Units that were added to a failed lot are a second sample (6.2.2), whatever draw they were registered in."""
    if now.basis != "statistical" or "fail" in (now.verdict, now.first_sample_verdict):
        return None
    begun = [(each.begun_at, each) for each in results if each.begun_at and each.modification == product.modification]
    in_order = [each for _, each in sorted(begun, key=lambda found: found[0])]
    serials: set[str] = set()
    lots = []
    for index, each in enumerate(in_order):
        if serials and each.sample not in serials and len(serials) >= in_order[index - 1].units_planned:
            lots.append(in_order[:index])
        serials.add(each.sample)
    for lot in lots[:MOST_EARLIER_LOTS]:
        units = {each.sample for each in lot}
        drawn = [sample for sample in samples if sample.serial in units]
        then = _assess(replace(product, units=lot[-1].units_planned), plan, lot, drawn, RULES_VERSION)
        if then.verdict == "fail":
            return words.failed_before_further_units(len(units), len(serials), then.reasons[0])
    return None


def _notes(units: Sequence[Evidence]) -> Iterator[Text]:
    for unit in units:
        yield from (words.stray(each) for each in unit.strays)
        for each in unit.results:
            if each.result.reconstructed:
                yield words.reconstructed(each.test)
            if any(emission.state == "signed-off" for emission in each.result.emissions):
                yield words.signed_off(each)


def _bounded(texts: Iterable[Text]) -> tuple[Text, ...]:
    distinct = tuple(dict.fromkeys(texts))
    more = len(distinct) - MOST_SENTENCES
    return (*distinct[:MOST_SENTENCES], and_more(more)) if more > 0 else distinct
