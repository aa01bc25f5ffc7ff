"""All that a report says. Its JSON form is the record, and the PDF and the workbook are drawn from it."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AwareDatetime, ConfigDict, Field, field_validator

from emclab import gate
from emclab.compliance import Compliance
from emclab.environment import Environment, EnvironmentRange
from emclab.measurement import CorrectionKind, Method
from emclab.names import Band, Test, Text, Verdict
from emclab.objections import Objection
from emclab.procedure import OmittedFinal
from emclab.product import Sample
from emclab.receiver_settings import ReceiverSetting
from emclab.result import Emission, Result
from emclab.searches import MaximumSearch
from emclab.site.record import SiteCheckKind
from emclab.uncertainty import Budget
from emclab_common.gate_facts import doubted_runs
from emclab_common.messages.base import Model, Name, Reason
from emclab_common.messages.products import Doubt, ResultChanged, Revision, RunChanged, RunStatus
from emclab_reporting.reports.accreditation import Accreditation
from emclab_reporting.reports.calculation import SampleCalculation
from emclab_reporting.reports.signing import Signer


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Letterhead(Model):
    """The laboratory, as its reports name it."""

    model_config = ConfigDict(
        extra="forbid",
        defer_build=False,  # FastAPI warns of a deferred model as a request's body.
        json_schema_extra={
            "examples": [{"name": "Example EMC Lab", "address": "1 Example Road, Tokyo", "time_zone": "Asia/Tokyo"}]
        },
    )

    name: Annotated[Name, Field(pattern=r"^[^\x00-\x1f\x7f]*[^\s\x00-\x1f\x7f][^\x00-\x1f\x7f]*$")]
    address: Annotated[Reason, Field(max_length=400)]
    place_of_test: Reason | None = Field(None, max_length=400, description="Where submitted files are measured.")
    time_zone: Name = Field("UTC", description="Reports give dates and times in this zone.")

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("There is no such time zone: give one such as Asia/Tokyo") from None
        return name


class Photograph(Model):
    id: str = Field(description="The SHA-256 of the picture as it is stored.")
    caption: str
    test: Test | None = Field(None, description="The test that it is printed with. Null for the product in general.")


class ChainLink(Model):
    """A transducer, loss or gain that a run's readings were corrected by."""

    kind: CorrectionKind
    name: str
    # The least and the greatest figure in its table.
    range_db: tuple[float, float]
    band_hz: Band | None


def chain_of(method: Method) -> tuple[ChainLink, ...]:
    links = []
    for link in method.corrections:
        values = [value for value in link.value_db if math.isfinite(value)] or [0.0]
        links.append(
            ChainLink(kind=link.kind, name=link.name, range_db=(min(values), max(values)), band_hz=link.band_hz)
        )
    return tuple(links)


class ReportedSiteCheck(Model):
    kind: SiteCheckKind
    checked: date
    due: date
    verdict: Verdict
    distance_m: float | None = None
    certificate: str | None = None


class EnvironmentEntry(Model):
    """Figures that were entered after the test."""

    environment: Environment
    source: str
    who: str
    when: AwareDatetime


def with_entries(environment: Environment, entries: Iterable[EnvironmentEntry]) -> Environment:
    for entry in entries:
        environment = replace(environment, **{k: v for k, v in vars(entry.environment).items() if v is not None})
    return environment


class ReportedRun(RunChanged):
    # Where the chamber is. None if nothing says.
    place: str | None = None
    # Those that its test relies on, as they stood in its chamber on the day.
    site_checks: tuple[ReportedSiteCheck, ...] = ()
    chain: tuple[ChainLink, ...] = ()
    substitution: bool = False
    u_lab_db: float | None = None
    u_cispr_db: float | None = None
    budgets: tuple[Budget, ...] = ()
    # What had to be assumed when its files were read.
    warnings: tuple[Text, ...] = ()
    # Of a run that was replaced or voided, its worst reading: nothing is hidden by measuring again.
    had_shown: Emission | None = None
    omitted_finals: tuple[OmittedFinal, ...] = ()
    searches: tuple[MaximumSearch, ...] = ()
    receiver_settings: tuple[ReceiverSetting, ...] = ()
    environment_entries: tuple[EnvironmentEntry, ...] = ()

    @property
    def environment(self) -> Environment:
        return with_entries(self.facts.environment, self.environment_entries)


class Review(Model):
    who: str
    full_name: str | None = None
    reviewed_at: AwareDatetime


class Authorisation(Model):
    number: str
    issued_at: AwareDatetime
    issued_by: str
    issued_by_full_name: str | None = None
    # Why it replaces an earlier report.
    reason: str | None = None


class Report(Model):
    product_id: str
    draft: str = Field("", description="Identifies the content. To issue it, send this back.")
    issue: Authorisation | None = Field(None, description="Null in a draft.")
    replaces: str | None = Field(None, description="The number of the report issued before it.")
    pending: bool = Field(False, description="The verdict does not yet take in all that the lab has received.")
    compliance: Compliance
    doubts: tuple[Doubt, ...] = ()
    letterhead: Letterhead | None = None
    logo: str | None = Field(None, description="The SHA-256 of the logo.")
    word_template: str | None = Field(None, description="The SHA-256 of the lab's own Word template, if it has one.")
    revision: Revision
    samples: tuple[Sample, ...] = ()
    results: tuple[ResultChanged, ...] = ()
    runs: tuple[ReportedRun, ...] = ()
    photographs: tuple[Photograph, ...] = ()
    software: str
    standard: str | None = Field(None, description="The one of the product's several standards that it covers.")
    other_standards: tuple[str, ...] = Field((), description="Those that it then leaves out.")
    accreditation: Accreditation | None = None
    accreditation_mark: str | None = Field(None, description="The SHA-256 of the mark.")
    environment_range: EnvironmentRange = EnvironmentRange()
    sample_calculation: SampleCalculation | None = None
    full_names: dict[str, str] = Field({}, description="Of the people that it names by their accounts.")
    reviews: tuple[Review, ...] = Field((), description="Of this very draft. They are no part of its id.")

    def full_name(self, who: str) -> str:
        return self.full_names.get(who, who)

    def as_json(self) -> bytes:
        return self.model_dump_json(indent=1).encode() + b"\n"

    def identified(self) -> "Report":
        """With the draft's id, which changes with anything that the report says."""
        content = self.model_dump_json(exclude={"draft", "issue", "reviews"}).encode()
        return self.model_copy(update={"draft": sha256(content)[:16]})

    @property
    def simulated(self) -> bool:
        return any(run.facts.simulated for run in self.runs) or any(result.simulated for result in self.results)

    @property
    def run_statuses(self) -> dict[str, RunStatus]:
        return {run: status for result in self.results for run, status in result.runs.items()}

    @property
    def run_numbers(self) -> dict[str, str]:
        """Short names for the runs, which the last section resolves."""
        return {run.run: f"R{number}" for number, run in enumerate(self.runs, 1)}

    @property
    def counting_results(self) -> list[ResultChanged]:
        """Those of a planned test in the product's modification state, in the order of the plan.

        Those under conditions that the plan lacks come last in their test. They too count, towards a fail.
        """
        requirements, state = self.revision.plan.requirements, self.revision.product.modification
        tests = [requirement.test for requirement in requirements]

        places: dict[object, tuple[int, int]] = {}  # Every sample has the same ones, and a plan may be long.

        def place(result: ResultChanged) -> tuple[int, int]:
            test, conditions = result.judged.test, result.judged.conditions
            if (key := (test, *conditions.items())) not in places:
                met = (index for index, each in enumerate(requirements) if each.is_met_by(test, conditions))
                places[key] = tests.index(test), next(met, len(requirements))
            return places[key]

        measured = (each for each in self.results if "counts" in each.runs.values() and each.judged.test in tests)
        return sorted((each for each in measured if each.judged.modification == state), key=place)

    @property
    def counting_runs(self) -> list[ReportedRun]:
        """The runs that the verdict rests on."""
        ids = {run for result in self.counting_results for run, status in result.runs.items() if status == "counts"}
        return [run for run in self.runs if run.run in ids]

    def is_doubted(self, result: ResultChanged) -> bool:
        """It rests on an instrument or a chamber that was found out of tolerance."""
        return bool(doubted_runs(result, self.doubts))

    @property
    def objections(self) -> list[Objection]:
        """Those of the results that count and those between them; the waived ones last."""
        found: dict[object, Objection] = {}
        sources: list[Result | Compliance] = [each.judged.result for each in self.counting_results]
        for source in (*sources, self.compliance):
            for each in (*source.objections, *source.waived):
                found.setdefault((each.kind, each.runs, each.frequency_hz), each)
        return sorted(found.values(), key=lambda each: each.waiver is not None)

    def as_shown(self, result: ResultChanged) -> Result:
        """A result is judged alone. A doubt, or an objection that compares it with another, withholds its pass."""
        own = result.judged.result
        runs = {run for run, status in result.runs.items() if status == "counts"}
        known = {(each.kind, each.runs) for each in own.objections}
        further = [e for e in self.compliance.objections if runs & set(e.runs) and (e.kind, e.runs) not in known]
        facts = gate.ResultFacts(doubted=tuple(doubted_runs(result, self.doubts)), objections=tuple(further))
        return gate.withhold_result(own, facts)

    @property
    def voided_samples(self) -> list[str]:
        """Those in the product's modification state whose runs were all voided."""
        run_statuses: dict[str, set[RunStatus]] = {}
        for result in self.results:
            if result.judged.modification == self.revision.product.modification:
                run_statuses.setdefault(result.judged.sample, set()).update(result.runs.values())
        return [serial for serial, found in run_statuses.items() if "voided" in found and found <= {"voided", "error"}]

    @property
    def by_statistic(self) -> bool:
        """The 80 %/80 % rule decides. Some standards have none, and each of several units must pass."""
        return self.compliance.basis == "statistical" and self.revision.plan.lot_rule == "80/80"

    @property
    def time_zone(self) -> str:
        return self.letterhead.time_zone if self.letterhead else "UTC"

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(ZoneInfo(self.time_zone))

    def day(self, moment: datetime) -> date:
        return self.local(moment).date()


class StandardConclusion(Model):
    verdict: Verdict
    worst_margin_db: float | None
    limit_set_sha256: str


class Conclusion(Model):
    """The answer that a report gives. When the product's answer is another, the report is superseded."""

    verdict: Verdict
    basis: Literal["single-unit", "statistical"]
    units_measured: int
    worst_margin_db: float | None
    limit_set_sha256: str
    modification: str
    by_standard: dict[str, StandardConclusion] = Field({}, description="Empty where the product has one standard.")

    @classmethod
    def of(cls, revision: Revision, compliance: Compliance) -> "Conclusion":
        by_standard = {}
        for limit_set in (each.limit_set for each in revision.standards):
            own = compliance.by_standard.get(limit_set.name, compliance)
            by_standard[limit_set.name] = StandardConclusion(
                verdict=own.verdict, worst_margin_db=own.worst_margin_db, limit_set_sha256=limit_set.sha256
            )
        return cls(
            by_standard=by_standard,
            verdict=compliance.verdict,
            basis=compliance.basis,
            units_measured=compliance.units_measured,
            worst_margin_db=compliance.worst_margin_db,
            limit_set_sha256=revision.limit_set.sha256,
            modification=revision.product.modification,
        )


class IssueRecord(Authorisation, Conclusion):
    """What is kept beside an issued report's files."""

    product_id: str
    product_name: str
    standard: str | None = Field(
        None,
        description="Set where it covers only one of the product's standards. What it states is then in `by_standard`, "
        "and `verdict` and `worst_margin_db` are no better than the whole product's.",
    )
    draft: str
    replaces: str | None
    simulated: bool
    sha256: str = Field(description="Of report.json, as printed on the first page.")
    files: dict[str, str] = Field(description="The SHA-256 of each file: json, en.pdf, ja.docx and so on.")
    runs: tuple[str, ...] = Field(description="The runs that it rests on.")
    signer: Signer | None = Field(None, description="The certificate that signed its PDFs, if the lab had one.")

    def announced(self, product: Compliance) -> "IssueRecord":
        """A program that ignores `standard` takes the verdict and the margin for the product's.

        So those of a report on one standard move to `by_standard`, and are given as no better than the product's.
        """
        if self.standard is None:
            return self
        own = StandardConclusion(**{name: getattr(self, name) for name in StandardConclusion.model_fields})
        withheld = self.verdict in gate.PASSES and product.verdict not in gate.PASSES
        margins = [each for each in (self.worst_margin_db, product.worst_margin_db) if each is not None]
        return self.model_copy(
            update={
                "verdict": product.verdict if withheld else self.verdict,
                "worst_margin_db": min(margins, default=None),
                "by_standard": {self.standard: own},
            }
        )
