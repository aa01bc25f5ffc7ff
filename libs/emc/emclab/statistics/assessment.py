"""The verdict on a product, from the results of all its samples."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

from emclab.compliance import Compliance, SampleResult
from emclab.judging.words import and_more
from emclab.names import RULES_VERSION, Test, Text, Verdict, format_conditions
from emclab.product import Draw, Product, Requirement, Sample, TestPlan
from emclab.statistics import words
from emclab.statistics.copies import object_to_copies
from emclab.statistics.history import as_first_measured, past_fails, voided_samples
from emclab.statistics.memo import OfSample, by_serial, gathered, only
from emclab.statistics.outcome import Outcome, is_statistical, outcome_of
from emclab.statistics.samples import Evidence, evidence_of

# Of each kind, in one verdict.
MOST_SENTENCES = 100
# Of the sizes that a lot had before further units were added, so many are judged again.
MOST_EARLIER_LOTS = 12

# The samples that have results, in the order of their serials.
Lot = Sequence[OfSample[SampleResult]]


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
    return assess_lot(product, plan, by_serial(in_order(results), attrgetter("sample")), samples, rules_version)


def in_order(results: Iterable[SampleResult]) -> list[SampleResult]:
    return sorted(results, key=lambda each: (each.test, format_conditions(each.conditions), each.modification))


def assess_lot(product: Product, plan: TestPlan, lot: Lot, samples: Sequence[Sample], rules_version: int) -> Compliance:
    """As `assess`, with each sample's results `in_order`. Only those of a sample that is new to it are looked at."""
    measured = only(lot, _has_runs)
    if rules_version == 1:
        return _assess(product, replace(plan, lot_rule="80/80"), measured, samples, rules_version)

    planned = {requirement.test for requirement in plan.requirements}
    marked, objections, waived = object_to_copies(product, only(lot, _may_be_copied), planned)
    marked = only(marked, _has_runs)
    compliance = _assess(product, plan, marked, samples, rules_version)
    uncounted = _bounded(gathered(lot, _uncounted, product.modification, planned))
    voided = gathered(lot, voided_samples, product.modification)
    first_fail = _fail_before_further_units(product, plan, marked, samples, compliance)
    history = _bounded(
        [
            *([first_fail] if first_fail else []),
            *gathered(lot, past_fails, product.modification),
            *_lot_failed_before_retests(product, plan, lot, samples, compliance),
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


def _has_runs(each: SampleResult) -> bool:
    return each.has_runs


def _may_be_copied(each: SampleResult) -> bool:
    """A run that counts only for another standard can still be the one that a file was copied from."""
    return each.has_runs or bool(each.result.uncounted)


def _is_in_state(each: SampleResult, modification: str) -> bool:
    return each.modification == modification


def _is_of_test(each: SampleResult, tests: Collection[Test]) -> bool:
    return each.test in tests


def _uncounted(results: Sequence[SampleResult], modification: str, planned: Collection[Test]) -> list[Text]:
    counting = (each for each in results if each.modification == modification and each.test in planned)
    return [words.uncounted(each, run) for each in counting for run in each.result.uncounted]


def _tests(results: Sequence[SampleResult]) -> list[Test]:
    return [*dict.fromkeys(each.test for each in results)]


def _other_states(results: Sequence[SampleResult], modification: str) -> list[tuple[str, str]]:
    """Each with the serial."""
    return [*dict.fromkeys((each.sample, each.modification) for each in results if each.modification != modification)]


def _assess(product: Product, plan: TestPlan, lot: Lot, samples: Sequence[Sample], rules_version: int) -> Compliance:
    planned = {requirement.test for requirement in plan.requirements}
    in_state = only(lot, _is_in_state, product.modification)
    units = _units(plan, only(in_state, _is_of_test, planned), samples, rules_version)
    begun = {unit.serial for unit in units}
    # Of a sample with no run, only a second one's lacks are listed. For any other, one lack says as much as all.
    first_only = replace(plan, requirements=plan.requirements[:1])
    waiting = [
        evidence_of(sample.serial, sample.draw, plan if sample.draw == "second" else first_only, [], rules_version)
        for sample in sorted(samples, key=lambda sample: sample.serial)
        if sample.modification == product.modification and sample.serial not in begun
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
    for test in dict.fromkeys(test for test in gathered(in_state, _tests) if test not in planned):
        of_test = only(in_state, _is_of_test, {test})
        found = [each for sample in of_test for each in sample.results]
        if rules_version > 1 and (against := _unplanned(product, plan, of_test, samples)):
            outcome += against
            unplanned_fails += [each for each in found if each.result.verdict == "fail"]
        else:
            outcome += Outcome(notes=[words.not_in_plan(each) for each in found])

    failed = {each.sample for each in unplanned_fails}
    summaries = [unit.summary(plan) for unit in (*units, *waiting)] if anything_planned else []
    margins = [summary.worst_margin_db for summary in summaries if summary.worst_margin_db is not None]
    margins += [each.result.worst.margin_db for each in unplanned_fails if each.result.worst]
    notes = [*([words.POOLED] if pooled else []), *outcome.notes, *(note for unit in units for note in unit.notes)]
    notes += [words.other_modification(*each) for each in gathered(lot, _other_states, product.modification)]
    notes += [
        words.not_yet_measured(unit.serial) for unit in waiting if units and not (pooled and unit.draw == "second")
    ]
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


def _units(plan: TestPlan, lot: Lot, samples: Sequence[Sample], rules_version: int) -> list[Evidence]:
    draws = {sample.serial: sample.draw for sample in samples}
    return [each.derived(_evidence, draws.get(each.serial, "first"), plan, rules_version) for each in lot]


def _evidence(results: Sequence[SampleResult], draw: Draw, plan: TestPlan, rules_version: int) -> Evidence:
    return evidence_of(results[0].sample, draw, plan, results, rules_version)


def _unplanned(product: Product, plan: TestPlan, lot: Lot, samples: Sequence[Sample]) -> Outcome | None:
    """What still counts of one test that the plan no longer has: a fail, or an excess that no statistic excused."""
    results = [each for sample in lot for each in sample.results]
    test = results[0].test
    conditions = {format_conditions(each.conditions): each.conditions for each in results}
    as_measured = TestPlan(
        requirements=tuple(
            Requirement(conditions=each, clause="", setup=product.setup(test)) for each in conditions.values()
        ),
        lot_rule=plan.lot_rule,
    )
    outcome = outcome_of(product, as_measured, _units(as_measured, lot, samples, RULES_VERSION), RULES_VERSION)
    if outcome.verdict == "fail":
        failed = [band for band in outcome.bands if band.verdict == "fail"]
        return Outcome(reasons=outcome.reasons, notes=[words.fail_outlives_plan(test)], bands=failed)
    excesses = [words.excess_outlives_plan(each) for each in results if each.result.verdict == "fail"]
    return Outcome(missing=excesses) if excesses and outcome.verdict == "incomplete" else None


def _lot_failed_before_retests(
    product: Product, plan: TestPlan, lot: Lot, samples: Sequence[Sample], now: Compliance
) -> Iterator[Text]:
    """A lot can fail from its spread, with no run's own fail to tell of it."""
    if now.verdict == "fail" or plan.lot_rule != "80/80":
        return
    earlier = [each.derived(as_first_measured) for each in lot]
    if any(earlier):
        first = only((then or each for then, each in zip(earlier, lot, strict=True)), _has_runs)
        then = _assess(product, plan, first, samples, RULES_VERSION)
        if then.verdict == "fail" and then.basis == "statistical":
            yield words.failed_as_first_measured(then.reasons[0])


def _has_failed(each: SampleResult) -> bool:
    return each.result.verdict == "fail"


def _lots_failed_in_other_states(
    product: Product, plan: TestPlan, lot: Lot, samples: Sequence[Sample]
) -> Iterator[Text]:
    """A lot can fail from its spread, with no unit's own fail to tell of it."""
    for state in sorted({state for _, state in gathered(lot, _other_states, product.modification)}):
        found = only(lot, _is_in_state, state)
        if not only(found, _has_failed):
            then = _assess(replace(product, modification=state, units=1), plan, found, samples, RULES_VERSION)
            if then.verdict == "fail":
                yield words.failed_in_other_state(state, product.modification, then.reasons[0])


def _is_dated(each: SampleResult, modification: str) -> bool:
    return bool(each.begun_at) and each.modification == modification


def _fewest_planned(results: Sequence[SampleResult]) -> int:
    return min(each.units_planned for each in results)


def _fail_before_further_units(
    product: Product, plan: TestPlan, lot: Lot, samples: Sequence[Sample], now: Compliance
) -> Text | None:
    """Units that were added to a failed lot are a second sample (6.2.2), whatever draw they were registered in."""
    if now.basis != "statistical" or "fail" in (now.verdict, now.first_sample_verdict):
        return None
    whole = {each.serial: each for each in only(lot, _is_dated, product.modification)}
    if all(len(whole) <= each.derived(_fewest_planned) for each in whole.values()):
        return None
    so_far: dict[str, list[SampleResult]] = {}
    planned, lots = 0, 0
    for result in sorted((each for sample in whole.values() for each in sample.results), key=attrgetter("begun_at")):
        if so_far and result.sample not in so_far and len(so_far) >= planned:
            earlier = [
                whole[serial] if len(own) == len(whole[serial].results) else OfSample(serial, in_order(own))
                for serial, own in so_far.items()
            ]
            drawn = [sample for sample in samples if sample.serial in so_far]
            then = _assess(replace(product, units=planned), plan, earlier, drawn, RULES_VERSION)
            if then.verdict == "fail":
                return words.failed_before_further_units(len(earlier), len(whole), then.reasons[0])
            if (lots := lots + 1) == MOST_EARLIER_LOTS:
                break
        so_far.setdefault(result.sample, []).append(result)
        planned = result.units_planned
    return None


def _bounded(texts: Iterable[Text]) -> tuple[Text, ...]:
    distinct = tuple(dict.fromkeys(texts))
    more = len(distinct) - MOST_SENTENCES
    return (*distinct[:MOST_SENTENCES], and_more(more)) if more > 0 else distinct
