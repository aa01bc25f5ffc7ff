"""What the units' evidence comes to: each by itself, by one unit (6.1.3.2), or by the statistics of several (6.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from emclab.compliance import BandStatistic
from emclab.names import Text, Verdict
from emclab.product import Product, TestPlan
from emclab.statistics import words
from emclab.statistics.bands import bands_of
from emclab.statistics.rule import too_few
from emclab.statistics.samples import Evidence


@dataclass(frozen=True, kw_only=True)
class Outcome:
    missing: list[Text] = field(default_factory=list)
    reasons: list[Text] = field(default_factory=list)
    notes: list[Text] = field(default_factory=list)
    bands: list[BandStatistic] = field(default_factory=list)

    @property
    def verdict(self) -> Verdict:
        return "fail" if self.reasons else "incomplete" if self.missing else "pass"

    def __add__(self, other: "Outcome") -> "Outcome":
        return Outcome(
            missing=self.missing + other.missing,
            reasons=self.reasons + other.reasons,
            notes=self.notes + other.notes,
            bands=self.bands + other.bands,
        )


def is_statistical(product: Product, plan: TestPlan, units: Sequence[Evidence]) -> bool:
    """Spot checks leave one unit standing for the type until there are enough of them for the statistic."""
    for_type = sum(unit.draw != "spot-check" for unit in units)
    several = product.units > 1 or for_type > 1 or not too_few(len(units), product.few_units_reason)
    return several and plan.lot_rule == "80/80"


def outcome_of(product: Product, plan: TestPlan, units: Sequence[Evidence], rules_version: int) -> Outcome:
    missing = [*plan.gaps, *(lack.text for unit in units for lack in unit.missing)]
    if not units:
        missing += [words.not_measured(None, each.test, each.conditions) for each in plan.requirements]
    if len(set().union(*(unit.limit_sets for unit in units))) > 1:
        return Outcome(missing=[words.MIXED_LIMITS, *missing])
    if plan.lot_rule == "each-unit":
        outcome = _each_unit(product, units)
    elif is_statistical(product, plan, units):
        outcome = _statistical(product, plan, units, rules_version)
    else:
        outcome = _single_unit(units)
    return replace(outcome, missing=outcome.missing + missing)


def _each_unit(product: Product, units: Sequence[Evidence]) -> Outcome:
    return Outcome(
        missing=[words.more_units(len(units), product.units)] if product.units > max(len(units), 1) else [],
        reasons=[words.unit_fails(each) for unit in units for each in unit.failures],
        notes=[words.EACH_UNIT],
    )


def _single_unit(units: Sequence[Evidence]) -> Outcome:
    """A failed spot check withdraws the pass, but only the statistical test can ground a sales ban (6.1.4)."""
    for_type = [unit for unit in units if unit.draw != "spot-check"] or units
    return Outcome(
        missing=[words.spot_check_failed(each) for unit in units if unit not in for_type for each in unit.failures],
        reasons=[words.unit_fails(each) for unit in for_type for each in unit.failures],
        notes=[words.SINGLE_UNIT],
    )


def _statistical(product: Product, plan: TestPlan, units: Sequence[Evidence], rules_version: int) -> Outcome:
    notes = [words.unit_exceeds(each) for unit in units for each in unit.failures]
    if len(units) < product.units:
        return Outcome(missing=[words.more_units(len(units), product.units)], notes=notes)
    lacking = too_few(len(units), product.few_units_reason)
    missing = [lacking] if lacking else []
    tests = dict.fromkeys(each.test for each in plan.requirements)
    bands = [band for test in tests for band in bands_of(product, test, units, rules_version)]
    missing += [words.no_levels(each) for unit in units for each in unit.without_levels]
    if rules_version > 1:
        missing += _excesses_without_fellows(units)
    if not lacking:
        missing += [band.reason for band in bands if band.verdict == "incomplete" and band.reason]
        if product.few_units_reason and too_few(len(units), None):
            notes.append(words.few_units(len(units), product.few_units_reason))
    if any(band.statistic and band.statistic.k_computed for band in bands):
        notes.append(words.K_COMPUTED)
    if any(band.screened for band in bands):
        notes.append(words.screened(product.screening_margin_db))
    notes += [band.reason for band in bands if band.verdict == "pass" and band.reason]
    failed = sorted((band for band in bands if band.verdict == "fail"), key=lambda band: -(band.mend_db or 0))
    return Outcome(missing=missing, reasons=[band.reason for band in failed if band.reason], notes=notes, bands=bands)


def _excesses_without_fellows(units: Sequence[Evidence]) -> list[Text]:
    """The statistic can excuse an excess only under conditions in which every unit was measured."""
    unfinished = {test for unit in units for test in unit.unfinished_tests}
    return [
        words.excess_without_fellows(each)
        for unit in units
        for each in unit.failures
        if each.test not in unfinished and not all(other.has_finished(each.test, each.conditions) for other in units)
    ]
