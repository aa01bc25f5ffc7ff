"""From a product's description to every test and condition that a sample needs.

The limit set decides which tests there are: a test is planned where the product has the port and the set has rows for
its kind of equipment. Whatever stands in the way of a sound plan is a gap, and a plan with a gap cannot pass.
"""

from dataclasses import replace

from emclab.limits import LimitSet
from emclab.names import Text
from emclab.product import Product, Requirement, TestPlan
from emclab.ranges import top_frequency_hz
from emclab.testkinds import TEST_KINDS
from emclab.testplan.gaps import description_gaps, missing_limits, out_of_scope, receiver_gaps
from emclab.testplan.ports import HALF_WAVELENGTH_M, is_optional
from emclab.testplan.requirements import in_each_mode_and_supply
from emclab.testplan.statements import statements_for
from emclab.testplan.warnings import warnings_for

__all__ = ["HALF_WAVELENGTH_M", "is_optional", "plan_tests"]


def plan_tests(product: Product, limit_set: LimitSet) -> TestPlan:
    """Every test and condition that a sample of the product needs under one standard, and what the description lacks.

    The conditions are those of CISPR 13's clause 5, or the plain ones that CISPR 32 and FCC part 15 share. A plan with
    a gap cannot pass. `emclab.multistandard` joins the plans of several standards.

    >>> radio = emclab.Product(name="Clock radio", equipment="am-receiver")
    >>> plan = emclab.plan_tests(radio, emclab.load_limit_set("cispr13-jp"))
    >>> [(each.test, each.conditions) for each in plan.requirements]
    [('mains', {'line': 'L'}), ('mains', {'line': 'N'})]
    """
    if gap := out_of_scope(product, limit_set):
        return TestPlan(requirements=(), gaps=(gap,), lot_rule=limit_set.lot_rule)
    product = replace(product, top_frequency_hz=top_frequency_hz(product, limit_set))
    steps: list[Requirement | Text] = [*description_gaps(product), *receiver_gaps(product, limit_set)]
    for test in TEST_KINDS:
        steps += missing_limits(product, limit_set, test)
        steps += in_each_mode_and_supply(product, limit_set, test)
    requirements = tuple(step for step in steps if isinstance(step, Requirement))
    return TestPlan(
        requirements=requirements,
        gaps=tuple(dict.fromkeys(step for step in steps if isinstance(step, Text))),
        statements=tuple(dict.fromkeys(statements_for(product, limit_set, requirements))),
        warnings=tuple(warnings_for(product, limit_set, requirements)),
        lot_rule=limit_set.lot_rule,
    )
