"""What the services tell each other about a product."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Literal

from pydantic import AwareDatetime

from emclab.compliance import Compliance, SampleResult
from emclab.environment import Environment
from emclab.errors import BadInput
from emclab.limits import LimitSet
from emclab.multistandard import combined_plan
from emclab.names import Conditions, RetestChange, Test
from emclab.procedure import ProcedureTemplate
from emclab.product import Product, Sample, TestPlan
from emclab.setup import Decision
from emclab.testplan import plan_tests
from emclab_common.messages.base import Event, Message, Model, Name, digest


class PlannedStandard(Model):
    """One of a product's several standards, with the plan that it would have alone."""

    limit_set: LimitSet
    plan: TestPlan


class EarlierRange(Model):
    """What a product declared of its range up to a revision, after which it declared less."""

    last_revision: int
    highest_clock_hz: float | None
    top_frequency_hz: float | None


class Revision(Model):
    """One description of a product, with all that is needed to judge by it."""

    product_id: str
    number: int
    product: Product
    # Of several, the first.
    limit_set: LimitSet
    # What is to be measured, for all the standards together.
    plan: TestPlan
    # Empty where there is only one.
    standards: tuple[PlannedStandard, ...] = ()
    earlier_ranges: tuple[EarlierRange, ...] = ()

    @classmethod
    def planned(
        cls,
        product_id: str,
        number: int,
        product: Product,
        limit_sets: Sequence[LimitSet],
        earlier_ranges: tuple[EarlierRange, ...] = (),
    ) -> "Revision":
        standards = tuple(PlannedStandard(limit_set=each, plan=plan_tests(product, each)) for each in limit_sets)
        return cls(
            product_id=product_id,
            number=number,
            product=product,
            limit_set=limit_sets[0],
            plan=combined_plan({each.limit_set.name: each.plan for each in standards}),
            standards=standards if len(standards) > 1 else (),
            earlier_ranges=earlier_ranges,
        )

    def by_standard(self) -> "dict[str, Revision]":
        """For each standard, the revision as it would be if the product had no other."""
        if not self.standards:
            return {self.limit_set.name: self}
        return {
            each.limit_set.name: self.model_copy(
                update={**dict(each), "product": self.product.under(each.limit_set.name), "standards": ()}
            )
            for each in self.standards
        }

    def for_runs(self, test: Test, conditions: Sequence[Conditions]) -> "Revision":
        """With the plans cut to what runs under these sets of conditions need, since a plan may hold thousands.

        Each plan keeps its first requirement of every test, so that it still says which tests it asks for.
        """

        def cut(plan: TestPlan) -> TestPlan:
            kept = {id(need) for each in conditions for need in plan.requirements_met_by(test, each)}
            kept |= {*{need.test: id(need) for need in reversed(plan.requirements)}.values()}
            return replace(plan, requirements=tuple(need for need in plan.requirements if id(need) in kept))

        standards = tuple(each.model_copy(update={"plan": cut(each.plan)}) for each in self.standards)
        return self.model_copy(update={"plan": cut(self.plan), "standards": standards})

    def under(self, standard: str | None) -> "Revision":
        """None is the first. Raises BadInput for a standard that the product does not have."""
        known = self.by_standard()
        if (own := known.get(self.limit_set.name if standard is None else standard)) is None:
            raise BadInput(
                f"{self.product_id!r} is not judged by {standard!r:.80}: ask about {' or '.join(known)}, "
                "or add the standard to the product."
            )
        return own


class Doubt(Model):
    """A run relied on an instrument or a chamber that was found out of tolerance."""

    run: str
    # The id of the instrument or the chamber.
    subject: str
    reason: str


class ProductEvent(Event):
    @property
    def key(self) -> str:
        return digest(self.product_id)


class ProductChanged(ProductEvent):
    """From the scheduler. The version rises with any change, the revision only with the description."""

    kind = "product"

    revision: Revision
    samples: tuple[Sample, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    # The finished runs that have been held against the findings. Any other run may yet turn out to be in doubt,
    # unless `RunsTraced` names it.
    traced: tuple[str, ...] = ()
    archived: bool = False
    # That of the release which last checked its limit set and its plan.
    rules_version: int = 1


class RunsTraced(ProductEvent):
    """From the scheduler: runs that were traced and found in no doubt. It spares sending the whole plan after each."""

    kind = "traced"

    # The `ProductChanged` whose `traced` they add to. A later one lists them itself.
    product_version: int
    runs: tuple[str, ...]


class InstrumentUsed(Model):
    """An instrument or transducer, with the calibration that held when it was used."""

    id: str
    kind: str
    model: str = ""
    serial: str = ""
    certificate: str | None = None
    calibrated: date | None = None
    due: date | None = None


class SourceFile(Model):
    name: str
    sha256: str
    size_bytes: int
    # Readings, or the kind of correction that it holds.
    role: str
    # What the file says of itself: instrument, date, transducers and the like.
    stated: dict[str, str] = {}


class RunFacts(Model):
    """Who measured what, where and when."""

    sample: Name
    modification: str = ""
    test: Test
    conditions: Conditions
    # When the gateway took the run on. A retest replaces the runs accepted before it.
    accepted_at: AwareDatetime
    operator: str
    retest_reason: str | None = None
    # None where the retest did not say.
    retest_change: RetestChange | None = None
    job: str | None = None
    # What a chamber's operator was told to power the unit from, in a test whose conditions name no supply.
    supply: str | None = None
    simulated: bool = False
    instruments: tuple[InstrumentUsed, ...] = ()
    files: tuple[SourceFile, ...] = ()
    # As it stood when the job began. None is the built-in procedure, or a file.
    procedure: ProcedureTemplate | None = None
    # Who ticked the set-up checklist at the job's start. None where it was started without.
    checklist_confirmed_by: str | None = None
    # As the operator gave it at the job's start, or with the files.
    environment: Environment = Environment()


# "aborted" was stopped early, on a sound set-up. "error" had a broken set-up, and its readings prove nothing.
Ending = Literal["completed", "aborted", "error"]


class RunChanged(Event):
    """From the evaluator, when a run starts to arrive and when all of it is stored."""

    kind = "run"

    run: str
    chamber: str
    facts: RunFacts
    # The result that this run goes into.
    result_id: str
    state: Literal["arriving", "completed", "aborted", "error"]
    cause: str | None = None
    ended_at: AwareDatetime | None = None
    # A site check may hold for one measuring distance only.
    distance_m: float | None = None

    @property
    def key(self) -> str:
        return digest(self.run)


RunStatus = Literal["counts", "arriving", "replaced", "voided", "error"]


class Countersignature(Model):
    """A second person's agreement to a decision."""

    id: str
    # The decision's id.
    decision: str
    who: str
    when: AwareDatetime


class ResultChanged(Event):
    """From the evaluator: all runs of one sample, test and set of conditions, judged together."""

    kind = "result"

    result_id: str
    revision: int
    # By the product's standard, or the first of several.
    judged: SampleResult
    # By run, in the order of acceptance.
    runs: dict[str, RunStatus]
    # Those in force.
    decisions: tuple[Decision, ...] = ()
    simulated: bool = False
    awaiting_countersignature: tuple[Decision, ...] = ()
    countersignatures: tuple[Countersignature, ...] = ()
    # By each further standard of the product.
    further: tuple[SampleResult, ...] = ()
    # The standards by which it is incomplete, and for which no chamber has yet made a run.
    to_measure: tuple[str, ...] = ()

    @property
    def judgements(self) -> tuple[SampleResult, ...]:
        return self.judged, *self.further

    def under(self, standard: str) -> "ResultChanged":
        """As it would be if the product had only this one of its standards."""
        if not self.further:
            return self
        judged = next((each for each in self.further if each.result.limit_set.name == standard), self.judged)
        return self.model_copy(update={"judged": judged, "further": ()})

    @property
    def counting(self) -> list[str]:
        """The runs that `judged` rests on."""
        uncounted = {each.run for each in self.judged.result.uncounted}
        return [run for run, status in self.runs.items() if status == "counts" and run not in uncounted]

    @property
    def decision_ids(self) -> list[str]:
        """Of every decision that it has taken note of, in force or not, and of every countersignature."""
        decisions = (*self.decisions, *self.awaiting_countersignature)
        return [each.id for each in decisions] + [each.id for each in self.countersignatures]

    @property
    def key(self) -> str:
        return digest(self.result_id)


class ComplianceChanged(ProductEvent):
    """From the statistics service: the verdict on a product, and exactly what it takes into account."""

    kind = "compliance"

    product_version: int
    revision: int
    compliance: Compliance
    # The version of each result, by its id.
    results: dict[str, int]
    # The ids of all finished runs and all decisions in those results.
    includes: tuple[str, ...]
    simulated: bool = False
    assessed_at: AwareDatetime


class ReportIssued(Event):
    """From reporting, so that a report can be traced from the instruments that it rests on."""

    kind = "report"

    report: str
    runs: tuple[str, ...]

    @property
    def key(self) -> str:
        return digest(self.report)


class Resend(Message):
    """From reporting, when a verdict is overdue: each service publishes its events on this product again."""

    family = "control"
    kind = "resend"

    product_id: str
    # The version of each result that the verdict has, by its id. Given this, only the product's own events,
    # the other results and the events of `runs` are wanted.
    known_results: dict[str, int] | None = None
    runs: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return f"product.{digest(self.product_id)}"  # Two tokens, so that it is no chamber's subject.

    @classmethod
    def subjects(cls, key: str = "product.*") -> str:
        return super().subjects(key)
