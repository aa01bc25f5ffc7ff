"""What one sample has, and lacks, of the test plan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from emclab.compliance import SampleResult, SampleStanding
from emclab.names import Conditions, Test, Text, Verdict, format_conditions
from emclab.product import Draw, Requirement, TestPlan
from emclab.result import LimitSetId
from emclab.statistics import words
from emclab.statistics.groups import UnitLevels
from emclab.statistics.memo import OfSample
from emclab.testkinds import TEST_KINDS

# Each result with the requirements that it meets.
Meeting = list[tuple[SampleResult, list[Requirement]]]


@dataclass(frozen=True)
class Lack:
    """Something that keeps a sample from finishing a test."""

    test: Test
    text: Text
    # The runs are there, but there is an objection to them.
    objected: bool = False


@dataclass(frozen=True, kw_only=True)
class Evidence:
    serial: str
    draw: Draw
    # Those that meet a requirement.
    results: tuple[SampleResult, ...]
    # Under conditions that the plan does not have, or extra and unfinished. They never help towards a pass.
    strays: tuple[SampleResult, ...]
    # It has a run for every requirement.
    measured: bool
    missing: tuple[Lack, ...]

    # The rest is worked out once, since the evidence is kept while other samples are measured.

    @cached_property
    def failures(self) -> list[SampleResult]:
        return [each for each in (*self.results, *self.strays) if each.result.verdict == "fail"]

    @cached_property
    def limit_sets(self) -> set[LimitSetId]:
        return {each.result.limit_set for each in self.results}

    @cached_property
    def unfinished_tests(self) -> set[Test]:
        return {lack.test for lack in self.missing}

    @cached_property
    def without_levels(self) -> list[SampleResult]:
        return [each for each in self.results if each.result.verdict in ("pass", "fail") and not each.result.bands]

    @cached_property
    def _results_and_strays(self) -> tuple[OfSample[SampleResult], OfSample[SampleResult]]:
        return OfSample(self.serial, self.results), OfSample(self.serial, self.strays)

    @cached_property
    def notes(self) -> list[Text]:
        notes = [words.stray(each) for each in self.strays]
        for each in self.results:
            if each.result.reconstructed:
                notes.append(words.reconstructed(each.test))
            if any(emission.state == "signed-off" for emission in each.result.emissions):
                notes.append(words.signed_off(each))
        return notes

    @cached_property
    def _finished(self) -> set[tuple[Test, frozenset[tuple[str, str]]]]:
        found = (*self.results, *self.strays)
        return {(each.test, frozenset(each.conditions.items())) for each in found if _is_finished(each)}

    @cached_property
    def _worst_margin_db(self) -> float | None:
        found = (*self.results, *self.failures)
        return min((each.result.worst.margin_db for each in found if each.result.worst), default=None)

    def levels(self, test: Test, *, strays: bool = False) -> UnitLevels | None:
        return self._results_and_strays[strays].derived(_levels, test)

    def has_finished(self, test: Test, conditions: Conditions) -> bool:
        return (test, frozenset(conditions.items())) in self._finished

    def summary(self, plan: TestPlan) -> SampleStanding:
        verdict: Verdict = "fail" if self.failures else "incomplete" if self.missing or plan.gaps else "pass"
        return SampleStanding(
            serial=self.serial, verdict=verdict, measured=self.measured, worst_margin_db=self._worst_margin_db
        )


def _levels(results: Sequence[SampleResult], test: Test) -> UnitLevels | None:
    of_test = [each for each in results if each.test == test]
    return UnitLevels(of_test) if of_test else None


def evidence_of(
    serial: str, draw: Draw, plan: TestPlan, results: Sequence[SampleResult], rules_version: int
) -> Evidence:
    """A sample's level is the highest over all its conditions, and a missing condition leaves it incomplete."""
    missing: list[Lack] = []
    # Results and requirements are told apart by identity, since comparing them whole is slow.
    counted: set[int] = set()
    measured = True
    by_test: dict[Test, list[Requirement]] = {}
    for requirement in plan.requirements:
        by_test.setdefault(requirement.test, []).append(requirement)
    for test, requirements in by_test.items():
        of_test = [each for each in results if each.test == test]
        meeting = [(each, met) for each in of_test if (met := plan.requirements_met_by(test, each.conditions))]
        alike = _by_further_conditions(meeting) if rules_version > 1 and meeting else [({}, meeting)]
        # The further conditions under which the test is nearest done.
        lacks, main = min(
            ((list(_lacks(serial, requirements, found, further)), found) for further, found in alike),
            key=lambda candidate: len(candidate[0]),
        )
        missing += lacks
        measured &= {id(one) for _, met in main for one in met}.issuperset(map(id, requirements))
        in_main = {id(each) for each, _ in main}
        counted |= in_main | {id(each) for each, _ in meeting if _is_finished(each)}
        if rules_version > 1:
            missing += [lack for each in of_test if id(each) not in in_main for lack in _left_open(each)]
    return Evidence(
        serial=serial,
        draw=draw,
        results=tuple(each for each in results if id(each) in counted),
        strays=tuple(each for each in results if id(each) not in counted),
        measured=measured,
        missing=tuple(missing),
    )


def _by_further_conditions(meeting: Meeting) -> list[tuple[Conditions, Meeting]]:
    """Results are alike if they name the same conditions beyond the plan's, such as a supply voltage."""
    alike: dict[str, tuple[Conditions, Meeting]] = {}
    for each, met in meeting:
        planned = max((one.conditions for one in met), key=len)
        further = {key: value for key, value in each.conditions.items() if key not in planned}
        alike.setdefault(format_conditions(further), (further, []))[1].append((each, met))
    return [alike[name] for name in sorted(alike)]


def _lacks(serial: str, requirements: Sequence[Requirement], meeting: Meeting, further: Conditions) -> Iterator[Lack]:
    by_requirement: dict[int, list[SampleResult]] = {}
    for each, meets in meeting:
        for one in {id(one) for one in meets}:
            by_requirement.setdefault(one, []).append(each)
    for requirement in requirements:
        test, conditions = requirement.test, requirement.conditions | further
        met = by_requirement.get(id(requirement), [])
        if not met:
            yield Lack(test, (words.needs_fellow if further else words.not_measured)(serial, test, conditions))
        for each in met:
            if not _is_finished(each):
                yield Lack(test, words.unfinished(each), objected=bool(each.result.objections))
        if TEST_KINDS[test].ambient == "required":
            judged = [each.result for each in met if each.result.verdict != "not-applicable"]
            if judged and not any(each.ambient_checked for each in judged):
                yield Lack(test, words.needs_ambient(serial, test, conditions))


def _left_open(extra: SampleResult) -> Iterator[Lack]:
    """An extra run needs no full coverage, but what it shows must be settled."""
    result = extra.result
    unjudged = result.verdict == "incomplete" and result.range_hz is None
    if result.objections or unjudged or any(emission.state == "open" for emission in result.emissions):
        yield Lack(extra.test, words.unfinished(extra), objected=bool(result.objections))


def _is_finished(each: SampleResult) -> bool:
    return each.result.verdict in ("pass", "not-applicable") or (each.result.verdict == "fail" and each.result.complete)
