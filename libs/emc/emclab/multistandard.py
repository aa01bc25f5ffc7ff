"""One product under several standards: one plan for them all, and one verdict over their own.

Each standard is planned, judged and assessed by itself, as if it were the only one. This module joins the outcomes.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from emclab.compliance import Compliance, SampleStanding
from emclab.names import Conditions, Text, Verdict
from emclab.objections import Objection
from emclab.product import Requirement, TestPlan

_WORST_FIRST: tuple[Verdict, ...] = ("fail", "incomplete", "pass", "not-applicable")


def worst_verdict(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=_WORST_FIRST.index)


def by_name(texts: Mapping[str, Sequence[Text]]) -> tuple[Text, ...]:
    """Each sentence once. One that does not hold under every standard starts with the names of those where it does."""
    holders: dict[Text, dict[str, None]] = {}
    for name, sentences in texts.items():
        for text in sentences:
            holders.setdefault(text, {})[name] = None
    return tuple(text if len(names) == len(texts) else under_names(names, text) for text, names in holders.items())


def under_names(names: Iterable[str], text: Text) -> Text:
    listed = ", ".join(names)
    return Text(f"{listed}: {text.en}", f"{listed}：{text.ja}")


def combined_plan(plans: Mapping[str, TestPlan]) -> TestPlan:
    """The fewest runs that meet every standard's plan. A run under more conditions stands in for one under fewer."""
    if len(plans) == 1:
        return next(iter(plans.values()))
    asked = [each for plan in plans.values() for each in plan.requirements]
    requirements: list[Requirement] = []
    for test in dict.fromkeys(each.test for each in asked):
        for conditions in _most_specific([each.conditions for each in asked if each.test == test]):
            served = [
                (name, each) for name, plan in plans.items() for each in plan.requirements_met_by(test, conditions)
            ]
            requirements.append(replace(_meeting_all(served), conditions=conditions))
    return TestPlan(
        requirements=tuple(requirements),
        gaps=by_name({name: plan.gaps for name, plan in plans.items()}),
        statements=by_name({name: plan.statements for name, plan in plans.items()}),
        warnings=by_name({name: plan.warnings for name, plan in plans.items()}),
        lot_rule="80/80" if any(plan.lot_rule == "80/80" for plan in plans.values()) else "each-unit",
    )


def _most_specific(asked: Sequence[Conditions]) -> list[Conditions]:
    """Each once, and none that is a part of another."""
    distinct = {frozenset(each.items()): each for each in asked}
    parts = {
        frozenset((name, each[name]) for name in names)
        for names in {frozenset(each) for each in asked}
        for each in distinct.values()
        if names < each.keys()
    }
    return [each for pairs, each in distinct.items() if pairs not in parts]


def _meeting_all(served: Sequence[tuple[str, Requirement]]) -> Requirement:
    """The widest range and search, the distances that all list, and the more detailed checklist."""
    needs = [each for _, each in served]
    detailed = next((each for each in needs if each.procedure == "cispr13"), needs[0])
    top_hz = max((each.setup.top_frequency_hz or 0.0 for each in needs), default=0.0)
    heights = [height for each in needs for height in each.heights_m or ()]
    distances = sorted({distance for each in needs for distance in each.distances_m})
    shared = [distance for distance in distances if all(distance in each.distances_m for each in needs)]
    return replace(
        detailed,
        clause="; ".join(dict.fromkeys(f"{name}: {each.clause}" for name, each in served)),
        setup=replace(detailed.setup, top_frequency_hz=top_hz or None),
        distances_m=tuple(shared or distances),
        heights_m=(min(heights), max(heights)) if heights else None,
    )


def combined_compliance(by_standard: Mapping[str, Compliance]) -> Compliance:
    """The worst verdict, with all that each standard has to say. The statistics stay with their own standard."""
    verdicts = list(by_standard.values())
    if len(verdicts) == 1:
        return verdicts[0]
    verdict = worst_verdict(each.verdict for each in verdicts)
    deciding = [each for each in verdicts if each.verdict == verdict]
    # One that asks for no test has measured no unit.
    testing = [each for each in verdicts if each.verdict != "not-applicable"] or verdicts
    return Compliance(
        verdict=verdict,
        basis="statistical" if all(each.basis == "statistical" for each in deciding) else "single-unit",
        units_measured=min(each.units_measured for each in testing),
        worst_margin_db=_least(each.worst_margin_db for each in verdicts),
        missing=by_name({name: each.missing for name, each in by_standard.items()}),
        reasons=by_name({name: each.reasons for name, each in by_standard.items()}),
        notes=by_name({name: each.notes for name, each in by_standard.items()}),
        history=by_name({name: each.history for name, each in by_standard.items()}),
        samples=_samples([sample for each in verdicts for sample in each.samples]),
        spot_checks_due=any(each.spot_checks_due for each in verdicts),
        objections=_distinct(objection for each in verdicts for objection in each.objections),
        waived=_distinct(objection for each in verdicts for objection in each.waived),
        by_standard=dict(by_standard),
        rules_version=min(each.rules_version for each in verdicts),
    )


def _least(margins_db: Iterable[float | None]) -> float | None:
    return min((margin for margin in margins_db if margin is not None), default=None)


def _samples(standings: Sequence[SampleStanding]) -> tuple[SampleStanding, ...]:
    by_serial: dict[str, list[SampleStanding]] = {}
    for each in standings:
        by_serial.setdefault(each.serial, []).append(each)
    return tuple(
        SampleStanding(
            serial=serial,
            verdict=worst_verdict(each.verdict for each in found),
            measured=all(each.measured for each in found),
            worst_margin_db=_least(each.worst_margin_db for each in found),
        )
        for serial, found in by_serial.items()
    )


def _distinct(objections: Iterable[Objection]) -> tuple[Objection, ...]:
    """Two standards that doubt the same readings raise one objection."""
    return tuple({(each.kind, each.runs, each.frequency_hz): each for each in objections}.values())
