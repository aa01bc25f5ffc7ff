"""Looking a run up in a plan, and the part of the plan that travels with the run."""

from hypothesis import given
from hypothesis import strategies as st

from emclab.product import Requirement, TestPlan
from emclab.setup import Setup
from emclab_common.messages.products import PlannedStandard
from tests.runs import described

TESTS = st.sampled_from(["mains", "network"])
CONDITIONS = st.dictionaries(st.sampled_from(["line", "mode", "port"]), st.sampled_from(["a", "tuner"]))
REQUIREMENTS = st.builds(
    Requirement, conditions=CONDITIONS, clause=st.text("12"), setup=TESTS.map(lambda t: Setup(test=t))
)
PLANS = st.lists(REQUIREMENTS, max_size=12).map(lambda needs: TestPlan(requirements=tuple(needs)))


@given(PLANS, TESTS, CONDITIONS)
def test_the_index_finds_what_going_through_the_plan_finds(plan, test, conditions):
    assert plan.requirements_met_by(test, conditions) == [e for e in plan.requirements if e.is_met_by(test, conditions)]


@given(PLANS, PLANS, TESTS, CONDITIONS)
def test_a_runs_part_of_each_plan_has_what_it_meets_and_names_every_test(combined, own, test, conditions):
    revision = described("P").revision
    standards = (PlannedStandard(limit_set=revision.limit_set, plan=own),)
    cut = revision.model_copy(update={"plan": combined, "standards": standards}).for_runs(test, [conditions])
    for whole, part in (combined, cut.plan), (own, cut.standards[0].plan):
        met, tests = whole.requirements_met_by(test, conditions), {each.test for each in whole.requirements}
        assert part.requirements_met_by(test, conditions) == met
        assert {each.test for each in part.requirements} == tests
        assert len(part.requirements) <= len(met) + len(tests)
