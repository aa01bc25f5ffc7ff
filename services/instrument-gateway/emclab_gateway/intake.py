"""Submitted files made into runs. Everything is checked before anything is kept."""

import hashlib
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from emclab.audit import audit
from emclab.counting import why_unjudgeable
from emclab.environment import Environment, out_of_range
from emclab.errors import BadInput
from emclab.judging import check_judgeable
from emclab.limits import LimitSet, rows_at_any_distance, span_of
from emclab.line_factors import for_line
from emclab.measurement import Bandwidth, Correction, Measurement, Trace
from emclab.names import Conditions, RetestChange, Test
from emclab.receiver_settings import settings_of
from emclab.setup import Setup
from emclab.submission import Loaded, Submission, load_submission
from emclab.testkinds import TEST_KINDS
from emclab.validation import MAX_NOTE, check_label, check_range, check_text
from emclab_common.messages.base import Model, digest
from emclab_common.messages.chambers import EarlierRun, ProductFound
from emclab_common.messages.products import InstrumentUsed, ProductChanged, Revision, RunFacts, SourceFile
from emclab_common.messages.runs import RunStart
from emclab_common.store.columns import now
from emclab_gateway.conditions import (
    NOMINAL_OHM,
    by_conditions,
    planned_for,
    require_as_expected,
    requirement_met,
    with_declared_supply,
)
from emclab_gateway.registered_curves import check_uncorrected, curves_to_apply
from emclab_gateway.spool import Spool


@dataclass(frozen=True, kw_only=True)
class StatedSettings:
    """The receiver's settings, for files that do not state them."""

    bandwidth_hz: float | None = None
    scan_time_s: float | None = None
    final_time_s: float | None = None

    def __post_init__(self) -> None:
        check_range("bandwidth", self.bandwidth_hz, 100, 1e7, "Hz")
        check_range("scan_time", self.scan_time_s, 1e-6, 100, "s")
        check_range("final_time", self.final_time_s, 1e-3, 1000, "s")

    def applied_to(self, trace: Trace) -> Trace:
        """A bandwidth that is given here is judged as one that the file states."""
        info = trace.info
        time_s = info.measuring_time_s or (self.scan_time_s if info.kind == "scan" else self.final_time_s)
        bandwidths = info.bandwidths or ((Bandwidth(self.bandwidth_hz),) if self.bandwidth_hz else ())
        return replace(trace, info=replace(info, bandwidths=bandwidths, measuring_time_s=time_s))


@dataclass(frozen=True, kw_only=True)
class Delivery:
    """Files, and what they are a measurement of."""

    sample: str
    test: Test
    conditions: Conditions
    submission: Submission
    files: Mapping[str, bytes]
    operator: str
    # None is the product's present state.
    modification: str | None = None
    retest_reason: str | None = None
    retest_change: RetestChange | None = None
    simulated: bool = False
    # Ids in the lab's register. They are recorded for the report and for tracing, and correct only with `apply_curves`.
    instruments: tuple[str, ...] = ()
    apply_curves: bool = False
    # What the sender takes the standard, and fields of the set-up, to be.
    expected: Mapping[str, object] = field(default_factory=dict)
    environment: Environment = field(default_factory=Environment)
    settings: StatedSettings = field(default_factory=StatedSettings)


class AcceptedRun(Model):
    run: str
    conditions: Conditions


class Accepted(Model):
    # One, unless the files hold several lines or polarisations.
    runs: tuple[AcceptedRun, ...]
    warnings: tuple[str, ...]


def accept(spool: Spool, chamber: str, found: ProductFound, delivery: Delivery) -> Accepted:
    """When this returns, the runs are on the disk. It reads files, so keep it off the event loop."""
    product, registered = found.product, found.instruments
    assert product, "Each caller has its own remedy for a product that is not registered."
    revision = product.revision
    if product.archived:
        raise BadInput(f"{revision.product_id!r} is archived: bring it back before adding runs.")
    check_label("sample", delivery.sample)
    check_text("retest", delivery.retest_reason, longest=MAX_NOTE)
    if delivery.retest_change and not delivery.retest_reason:
        raise BadInput("--changed tells of a retest: give its reason with --retest, or leave --changed out.")
    modification = _modification(product, delivery)
    _check_instruments(delivery, registered)
    planned = planned_for(revision, delivery.test)
    asking = _asking_for(revision, delivery.test, planned[0].conditions)
    range_hz = span_of(row for limit_set, setup in asking for row in rows_at_any_distance(limit_set, setup))
    submission, curves = (
        curves_to_apply(found, delivery.submission, delivery.test)
        if delivery.apply_curves
        else (delivery.submission, [])
    )
    applied = [each.correction for each in curves]
    loaded = load_submission(submission, delivery.files, range_hz=range_hz, curves=applied)
    check_uncorrected(loaded.measurement, curves)
    remarks: list[str] = []
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in delivery.files.items()}
    runs: list[tuple[RunStart, tuple[Trace, ...]]] = []
    all_traces = [delivery.settings.applied_to(trace) for trace in loaded.measurement.traces]
    for named, traces in by_conditions(all_traces, delivery.conditions, planned):
        stated = {key: value for trace in traces for key, value in trace.info.conditions.items()}
        requirement, conditions = requirement_met(planned, named, stated)
        setup = requirement.setup
        require_as_expected(revision, requirement, delivery.expected)
        # A pad matches the impedance that the description gives, unless the register says which.
        corrections = tuple(
            replace(link, pad_ohm=setup.impedance_ohm or NOMINAL_OHM) if link.pad_ohm and link not in applied else link
            for link in loaded.measurement.method.corrections
        )
        method = for_line(replace(loaded.measurement.method, corrections=corrections), conditions.get("line"))
        measurement = replace(loaded.measurement, traces=traces, method=method)
        remarks += _check_judgeable(_asking_for(revision, delivery.test, conditions), measurement)
        conditions = with_declared_supply(revision.product, conditions)
        facts = RunFacts(
            sample=delivery.sample,
            modification=modification,
            test=delivery.test,
            conditions=conditions,
            accepted_at=now(),
            operator=delivery.operator,
            retest_reason=delivery.retest_reason,
            retest_change=delivery.retest_change,
            simulated=delivery.simulated,
            instruments=tuple(registered),
            files=_source_files(delivery, loaded, hashes),
            environment=delivery.environment,
        )
        start = RunStart(
            run=f"{chamber}.{_identity(revision.product_id, facts, delivery, hashes, applied)}",
            revision=revision.for_runs(delivery.test, [conditions]),
            setup=setup,
            facts=facts,
            method=method,
            claimed_corrections=loaded.measurement.claimed_corrections,
            warnings=(*loaded.warnings, *audit(revision.limit_set, setup, _of_run(loaded, conditions))),
            receiver_settings=settings_of(traces),
        )
        if delivery.retest_change == "unit":
            _require_new_state(start, found.earlier)
        runs.append((start, traces))
    lapsed = [
        f"{each.id} has no calibration in force." for each in registered if not each.due or each.due < now().date()
    ]
    idle = [
        f"Run {start.run} is on record already and was {status}, so it does not count: "
        "to make these files count, send them with --retest and a new reason."
        for start, _ in runs
        if (status := found.set_aside.get(start.run))
    ]
    with spool.together():
        for start, traces in runs:
            spool.add_whole(start, traces, (delivery.files[file.name] for file in start.facts.files))
    return Accepted(
        runs=tuple(AcceptedRun(run=start.run, conditions=start.facts.conditions) for start, _ in runs),
        warnings=(
            *dict.fromkeys(str(text) for start, _ in runs for text in start.warnings),
            *dict.fromkeys(remarks),
            *lapsed,
            *idle,
            *map(str, out_of_range(delivery.environment, found.environment_range).values()),
            *_sent_before(delivery, [start.run for start, _ in runs], found.earlier),
            *_other_state(revision, modification),
        ),
    )


def _sent_before(delivery: Delivery, runs: Sequence[str], earlier: Sequence[EarlierRun]) -> list[str]:
    """These figures do not make a run another one, or a corrected one would count the same readings twice."""
    if not (delivery.environment or delivery.settings.scan_time_s or delivery.settings.final_time_s):
        return []
    return [
        f"Run {each.run} is on record already, and keeps the temperature, humidity, pressure and measuring times that "
        "it first came with: to record others, send it with --retest and a reason."
        for each in earlier
        if each.run in runs
    ]


def _asking_for(revision: Revision, test: Test, conditions: Conditions) -> list[tuple[LimitSet, Setup]]:
    needs = ((own, own.plan.requirement_for(test, conditions)) for own in revision.by_standard().values())
    return [(own.limit_set, need.setup) for own, need in needs if need]


def _check_judgeable(asking: Sequence[tuple[LimitSet, Setup]], measurement: Measurement) -> list[str]:
    """One standard that can judge the run is enough. Returns why it does not count for each other one."""
    refusals = {each.name: why for each, setup in asking if (why := why_unjudgeable(each, setup, measurement))}
    # A standard that lists one distance would take an unstated one for its own.
    unstated = measurement.method.distance_m is None and len(asking) > 1 and TEST_KINDS[asking[0][1].test].has_distance
    if len(refusals) == len(asking) or (refusals and unstated):
        for limit_set, setup in asking:
            check_judgeable(limit_set, setup, measurement)
    if unstated and len({row.distance_m for each in asking for row in rows_at_any_distance(*each)}) > 1:
        raise BadInput("The product's standards have limits at different distances: say which with --distance.")
    return [f"The run does not count for {name}. {why}" for name, why in refusals.items()]


def _of_run(loaded: Loaded, conditions: Conditions) -> Loaded:
    """Without the listed readings of another line or polarisation."""
    own = (
        each
        for each in loaded.listed
        if each.trace.info.conditions | conditions == conditions | each.trace.info.conditions
    )
    return replace(loaded, listed=tuple(own))


def _check_instruments(delivery: Delivery, registered: Sequence[InstrumentUsed]) -> None:
    """Naming a network or a cable does not by itself apply its curve, and no level shows that it lacks one."""
    if unknown := sorted(set(delivery.instruments) - {instrument.id for instrument in registered}):
        raise BadInput(f"There is no instrument {unknown[0][:60]!r}: take its id from `emclab instrument list`.")
    # A missing antenna or clamp factor shows in the unit, and substitution cancels the receiving chain.
    chained = {link.kind for link in delivery.submission.chain}
    if delivery.apply_curves or delivery.submission.substitution or "substitution-gain" in chained:
        return
    for each in registered:
        if each.kind in {"amn", "loss", "gain"} - chained:
            raise BadInput(
                f"{each.id} is named as used, but the chain has no {each.kind}, and naming corrects nothing: "
                f"give --apply-curves, its curve with --{each.kind}, or --{each.kind} 0dB if the levels hold it."
            )


def _modification(product: ProductChanged, delivery: Delivery) -> str:
    check_text("modification", delivery.modification, blank=True)
    if delivery.modification is not None:
        return delivery.modification
    present = product.revision.product.modification
    if delivery.retest_change == "unit":
        raise BadInput("A changed unit is in a new modification state: name that state with --modification.")
    for sample in product.samples:
        if sample.serial == delivery.sample and sample.modification != present:
            raise BadInput(
                f"Sample {sample.serial} is on record in the state {sample.modification!r} and the product in "
                f"{present!r}: say with --modification which it was measured in."
            )
    return present


def _require_new_state(start: RunStart, earlier: Sequence[EarlierRun]) -> None:
    """Readings of a changed unit must not replace, or be counted with, those that it gave before the change."""
    facts, others = start.facts, [run for run in earlier if run.run != start.run]
    alike = [run for run in others if run.modification == facts.modification]
    if not alike or len(others) < len(earlier):  # The same files again change nothing.
        return
    # One change is retested line by line and test by test, so the sample's newest state may have runs already.
    is_newest = others[0].modification != facts.modification == others[-1].modification
    if not is_newest or any((run.test, run.conditions) == (facts.test, facts.conditions) for run in alike):
        raise BadInput(
            f"Sample {facts.sample} was measured in the state {facts.modification!r} before this change: "
            "name a new state with --modification. If the unit is as it was then, give --changed setup."
        )


def _other_state(revision: Revision, modification: str) -> list[str]:
    present = revision.product.modification
    if modification == present:
        return []
    command = shlex.join(["emclab", "product", "register", revision.product_id, "--modification", modification])
    return [
        f"This run is of the state {modification!r}, and the product's verdict is about {present!r}. "
        f"If the product is to be built so, change its state and measure all its tests in it: {command}"
    ]


def _source_files(delivery: Delivery, loaded: Loaded, hashes: Mapping[str, str]) -> tuple[SourceFile, ...]:
    roles: dict[str, str] = {link.file: link.kind for link in delivery.submission.chain if link.file}
    roles = {readings.file: readings.role for readings in delivery.submission.readings} | roles
    return tuple(
        SourceFile(
            name=name,
            sha256=hashes[name],
            size_bytes=len(delivery.files[name]),
            role=role,
            stated=loaded.stated.get(name, {}),
        )
        for name, role in roles.items()
    )


def _identity(
    product_id: str, facts: RunFacts, delivery: Delivery, hashes: Mapping[str, str], curves: Sequence[Correction]
) -> str:
    """The same for the same files and options, whatever their names and order, and whoever sends them when."""
    submission, bandwidth_hz = delivery.submission, delivery.settings.bandwidth_hz
    parts = [replace(readings, file=hashes[readings.file]) for readings in submission.readings]
    links = [replace(link, file=link.file and hashes[link.file]) for link in submission.chain]
    method = {key: value for key, value in vars(submission).items() if key not in ("readings", "chain", "options")}
    options = [*map(vars, parts), *map(vars, links), vars(submission.options), method]
    return digest(
        product_id,
        facts.sample,
        facts.modification,
        facts.test,
        repr(sorted(facts.conditions.items())),
        facts.retest_reason or "",
        *([f"changed={facts.retest_change}"] if facts.retest_change else []),
        *([f"bandwidth={bandwidth_hz:g}"] if bandwidth_hz else []),
        *(["apply_curves"] if delivery.apply_curves else []),
        # As with a curve's file, or the run would keep a calibration that has since been put right.
        *sorted(repr((c.name, c.frequency_hz, c.value_db, c.lines, c.band_hz, c.pad_ohm)) for c in curves),
        "simulated" * facts.simulated,
        *sorted(instrument.id for instrument in facts.instruments),
        # Fields that are not set are left out, so that a new option does not change the ids of old runs.
        *sorted(repr([item for item in option.items() if item[1]]) for option in options),
    )
