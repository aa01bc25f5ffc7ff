"""Which requirement of a product's plan submitted readings belong to, by their conditions and their set-up."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace

from emclab.errors import BadInput
from emclab.measurement import Trace
from emclab.names import Conditions, Test, format_conditions
from emclab.product import Product, Requirement
from emclab.readers import words
from emclab.validation import check_count, check_label
from emclab_common.messages.products import Revision

_MAX_CONDITIONS = 20
NOMINAL_OHM = 75.0


def parse_conditions(pairs: Sequence[str]) -> Conditions:
    """`line=L` and the like, in the spelling that test plans use."""
    check_count("conditions", pairs, _MAX_CONDITIONS)
    conditions: Conditions = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.replace("＝", "=").partition("="))
        if not (key and equals and value):
            raise BadInput(f"{pair[:60]!r} is not a condition: write KEY=VALUE, such as line=L.")
        key = words.fold(key).replace("polarization", "polarisation")
        check_label("A condition", key)
        check_label(f"The condition {key}", value)
        named = {"line": words.line_named, "polarisation": words.polarisation_named}.get(key)
        value = (named(value) if named else None) or value
        if conditions.setdefault(key, value) != value:
            raise BadInput(f"{key} is given as both {conditions[key]} and {value}: send each as a run of its own.")
    return conditions


def planned_for(revision: Revision, test: Test) -> list[Requirement]:
    planned = [requirement for requirement in revision.plan.requirements if requirement.test == test]
    if not planned:
        tests = ", ".join(dict.fromkeys(requirement.test for requirement in revision.plan.requirements)) or "none"
        gaps = "".join(f" {gap}" for gap in revision.plan.gaps)
        raise BadInput(
            f"The plan of {revision.product_id!r} has no {test} test (it has {tests}): "
            f"choose one of those, or change the product's description.{gaps}"
        )
    return planned


def by_conditions(
    traces: Sequence[Trace], given: Conditions, planned: Sequence[Requirement]
) -> list[tuple[Conditions, tuple[Trace, ...]]]:
    """Readings are filed under the line or polarisation that their file names, and never under another."""
    # A title's word for a condition that the test does not have is about something else.
    keys = {key for requirement in planned for key in requirement.conditions}
    # Labs differ on whether VA or VB is the neutral. Where the files hold only one, the sender says which it is.
    if "line" in given and {trace.info.conditions.get("line") for trace in traces} - {None} in ({"VA"}, {"VB"}):
        keys -= {"line"}
    traces = [
        replace(t, info=replace(t.info, conditions={k: v for k, v in t.info.conditions.items() if k in keys}))
        for t in traces
    ]
    stated: dict[str, set[str]] = {}
    for trace in traces:
        for key, value in trace.info.conditions.items():
            stated.setdefault(key, set()).add(value)
    for key, values in stated.items():
        listed = " and ".join(f"{key}={value}" for value in sorted(values))
        choices = sorted({each.conditions[key] for each in planned if key in each.conditions})
        if unplanned := values - set(choices):
            raise BadInput(
                f"The files hold readings of {key}={min(unplanned)}, which the plan does not have: "
                f"send only the other readings, or correct the file to say {' or '.join(choices)}."
            )
        unnamed = any(key not in trace.info.conditions and not trace.info.ambient for trace in traces)
        if values == {given.get(key)} or not (key in given or unnamed):
            continue
        if not unnamed:
            remedy = f"leave {key} out to file each reading under its own"
        elif len(values) == 1:
            remedy = f"give --condition {listed} if that holds for them all"
        else:
            remedy = f"send those that state no {key} on their own, with --condition"
        other = f"{key}={given[key]} was given" if key in given else f"others state no {key}"
        raise BadInput(f"The files hold readings of {listed}, but {other}: check the files, or {remedy}.")
    groups: dict[str, tuple[Conditions, list[Trace]]] = {}
    for trace in (trace for trace in traces if not trace.info.ambient):
        conditions = given | trace.info.conditions
        groups.setdefault(format_conditions(conditions), (conditions, []))[1].append(trace)
    ambient = [trace for trace in traces if trace.info.ambient]
    return [
        (conditions, (*own, *(trace for trace in ambient if trace.info.conditions.items() <= conditions.items())))
        for conditions, own in groups.values()
    ]


def requirement_met(
    planned: list[Requirement], conditions: Conditions, stated: Conditions
) -> tuple[Requirement, Conditions]:
    """The requirement that a run meets, and the run's conditions as the plan spells them."""
    for requirement in sorted(planned, key=lambda requirement: -len(requirement.conditions)):
        if all(_plain(conditions.get(key, "")) == _plain(value) for key, value in requirement.conditions.items()):
            return requirement, conditions | requirement.conditions
    # What the files state cannot be overruled, so only the choices that agree with it are offered.
    planned = [each for each in planned if stated.items() <= each.conditions.items()] or planned
    choices = "; ".join(format_conditions(requirement.conditions) for requirement in planned[:12])
    raise BadInput(
        f"The plan has no {planned[0].test} test with {format_conditions(conditions) or 'no conditions'}: "
        f"give one of these with --condition: {choices}{'; …' if len(planned) > 12 else '.'}"
    )


def with_declared_supply(product: Product, conditions: Conditions) -> Conditions:
    """Spelt as it is declared, also in a test that only records it."""
    given = _plain(conditions.get("supply", ""))
    declared = next((name for name in product.supplies if _plain(name) == given), None)
    return conditions | {"supply": declared} if declared else conditions


def _plain(value: str) -> str:
    return unicodedata.normalize("NFKC", value).casefold()


def require_as_expected(revision: Revision, requirement: Requirement, expected: Mapping[str, object]) -> None:
    named = str(expected.get("standard"))
    described = vars(requirement.setup) | {
        "standard": named if named in revision.by_standard() else revision.limit_set.name
    }
    described["impedance_ohm"] = described["impedance_ohm"] or NOMINAL_OHM
    described["top_frequency_hz"] = described["top_frequency_hz"] or 1e9
    for key, value in expected.items():
        if key not in described:
            raise BadInput(f"{key[:60]!r} is no part of a set-up: use one of {', '.join(described)}.")
        if not _same(value, described[key]):
            raise BadInput(
                f"{key} is given as {value!s:.100}, but in the product's description is {described[key] or 'not set'}: "
                "leave the option out, or change the description."
            )


def _same(given: object, described: object) -> bool:
    if isinstance(given, list) and isinstance(described, tuple):
        return all(any(_same(one, other) for other in described) for one in given)
    if isinstance(given, int | float) and isinstance(described, int | float):
        return abs(given) < 1e15 and math.isclose(given, described, abs_tol=1e-3)
    return given == described
