"""Where one sample stands against the test plan."""

from collections.abc import Sequence
from dataclasses import dataclass

from emclab.compliance import SampleResult, SampleStanding
from emclab.names import Test, Text, Verdict
from emclab.product import Draw, TestPlan
from emclab.statistics import words


@dataclass(frozen=True, kw_only=True)
class Evidence:
    serial: str
    draw: Draw
    # Those that meet a requirement.
    results: tuple[SampleResult, ...]
    # Of a planned test, under conditions that the plan does not have. They count only towards a fail.
    strays: tuple[SampleResult, ...]
    # It has a run for every requirement.
    measured: bool
    missing: tuple[tuple[Test, Text], ...]

    @property
    def failures(self) -> list[SampleResult]:
        return [each for each in (*self.results, *self.strays) if each.result.verdict == "fail"]

    def standing(self, plan: TestPlan) -> SampleStanding:
        verdict: Verdict = "fail" if self.failures else "incomplete" if self.missing or plan.gaps else "pass"
        margins = [each.result.worst.margin_db for each in (*self.results, *self.failures) if each.result.worst]
        return SampleStanding(
            serial=self.serial, verdict=verdict, measured=self.measured, worst_margin_db=min(margins, default=None)
        )


def evidence_of(serial: str, draw: Draw, plan: TestPlan, results: Sequence[SampleResult]) -> Evidence:
    """A sample's level is the highest over all its conditions, and a missing condition leaves it incomplete."""
    missing: list[tuple[Test, Text]] = []
    meeting: set[int] = set()
    measured = True
    for requirement in plan.requirements:
        test = requirement.test
        met = {index: each for index, each in enumerate(results) if requirement.is_met_by(each.test, each.conditions)}
        meeting |= met.keys()
        if not met:
            measured = False
            missing.append((test, words.not_measured(serial, test, requirement.conditions)))
        missing += [(test, words.unfinished(each)) for each in met.values() if not _is_finished(each)]
        judged = [each.result for each in met.values() if each.result.verdict != "not-applicable"]
        if test == "radiated-power" and judged and not any(result.ambient_checked for result in judged):  # 5.7.3
            missing.append((test, words.needs_ambient(serial, test, requirement.conditions)))
    return Evidence(
        serial=serial,
        draw=draw,
        results=tuple(each for index, each in enumerate(results) if index in meeting),
        strays=tuple(each for index, each in enumerate(results) if index not in meeting),
        measured=measured,
        missing=tuple(missing),
    )


def _is_finished(each: SampleResult) -> bool:
    return each.result.verdict in ("pass", "not-applicable") or (each.result.verdict == "fail" and each.result.complete)
