"""A job: one run for each of its sets of conditions, each written to the spool as it is measured."""

import secrets
from dataclasses import replace
from functools import partial

from emclab.counting import covers_range
from emclab.errors import BadInput
from emclab.limits import LimitSet
from emclab.line_factors import for_line
from emclab.modes import besides_mode
from emclab.names import Conditions, format_conditions
from emclab.procedure import WATCH_S, ProcedureTemplate
from emclab.product import Requirement
from emclab.setup import Setup
from emclab.strictest import strictest_limits
from emclab.testkinds import TEST_KINDS
from emclab_common.logs import cause_of
from emclab_common.messages.chambers import Job
from emclab_common.messages.products import Ending, RunFacts
from emclab_common.messages.runs import RunStart
from emclab_common.store.columns import now
from emclab_gateway.drivers.interfaces import Bench, Interrupted, SetupError
from emclab_gateway.procedures import wording
from emclab_gateway.procedures.direct import measure_directly
from emclab_gateway.procedures.operator import Operator, Remeasure, Request
from emclab_gateway.procedures.session import Assignment, Session
from emclab_gateway.procedures.substitution import measure_by_substitution
from emclab_gateway.procedures.terminal_substitution import measure_terminal_by_substitution
from emclab_gateway.spool import Spool


def requirements_of(job: Job) -> list[Requirement]:
    """One for each of the job's sets of conditions. Raises BadInput for a job that cannot be carried out."""
    if not job.conditions:
        raise BadInput("The job has no conditions to measure under: give it those of the test plan.")
    kind = TEST_KINDS[job.test]
    if job.method.substitution != kind.by_substitution and not kind.may_substitute:
        raise BadInput(
            "A chamber measures radiated power by substitution, the antenna terminal and the RF output either way, and "
            f"all else through a calibrated chain: correct the substitution setting of the chamber's {job.test} test."
        )
    found = []
    for conditions in job.conditions:
        met = job.revision.plan.requirements_met_by(job.test, conditions)
        if not met:
            raise BadInput(f"The plan has no {job.test} test with {format_conditions(conditions)}: correct the job.")
        found.append(met[0])
    return found


def carry_out(job: Job, chamber: str, operator_name: str, bench: Bench, operator: Operator, spool: Spool) -> None:
    """The unit stands as the first run's checklist says. Whatever ends a run early ends the job, and is raised."""
    requirements = requirements_of(job)
    template = job.procedure or ProcedureTemplate()
    previous: Conditions | None = None
    unit_running, index = True, 0
    # The statistic compares units by their finals, in every mode.
    by_statistic = job.finals_in_each_band and job.revision.plan.lot_rule == "80/80"
    in_worst_mode = job.revision.product.finals_in_worst_mode and not by_statistic
    worst_prescans_db: dict[object, tuple[float, ...]] = {}
    while index < len(requirements):
        requirement, conditions = requirements[index], job.conditions[index]
        standards = _standards_served(job, conditions)
        compared = besides_mode(conditions), tuple(limit_set.name for limit_set, _ in standards)
        assignment = Assignment(
            run=f"{chamber}.{secrets.token_hex(12)}",
            limit_set=strictest_limits(standards, job.method),
            requirement=requirement if len(standards) > 1 else replace(requirement, setup=standards[0][1]),
            method=for_line(job.method, conditions.get("line")),
            each_band=job.finals_in_each_band and not in_worst_mode,
            standards=standards,
            cycle_time_s=job.revision.product.cycle_time_s or min(template.watch_s or WATCH_S, WATCH_S),
            template=template,
            chain_reference=job.chain_reference,
            worst_prescans_db=worst_prescans_db.get(compared),
            progress=(index / len(requirements), (index + 1) / len(requirements)),
        )
        session = Session(assignment, bench, operator, partial(spool.add, assignment.run))
        operator.begin(requirement, conditions)
        _set_up(session, conditions, previous, unit_running)
        spool.begin(_start(job, assignment, conditions, operator_name, bench.simulated))
        operator.measuring(assignment.run)
        finished = _measure(session, spool)
        if finished and in_worst_mode:
            margins_db = session.prescan_margins_db()
            worst_prescans_db[compared] = tuple(map(min, margins_db, worst_prescans_db.get(compared, margins_db)))
        index += finished
        previous, unit_running = conditions, session.unit_running


def _standards_served(job: Job, conditions: Conditions) -> tuple[tuple[LimitSet, Setup], ...]:
    """Those that ask for the run, and have limits for their whole range at this chamber's distance."""
    needs = ((own, own.plan.requirement_for(job.test, conditions)) for own in job.revision.by_standard().values())
    asking = tuple((own.limit_set, need.setup) for own, need in needs if need)
    return tuple(each for each in asking if covers_range(*each, job.method)) or asking[:1]


def _set_up(session: Session, conditions: Conditions, previous: Conditions | None, unit_running: bool) -> None:
    """One prompt asks for all that changes by hand. Starting the job has confirmed the first run's checklist."""
    session.show(wording.SETTING_UP)
    devices = {"line": session.bench.mains_network, "polarisation": session.bench.mast}
    remote = [key for key in session.assignment.requirement.conditions if devices.get(key)]
    # The checklist is about the unit, so the line and the polarisation are asked for the first time too.
    before = conditions | {"line": "", "polarisation": ""} if previous is None else previous
    changes = {key: value for key, value in conditions.items() if key not in remote and before.get(key) != value}
    if changes or not unit_running:
        session.ask(Request(wording.set_up(changes, *([] if unit_running else [wording.UNIT_ON]))))
    else:
        session.set_remote_devices()


def _start(job: Job, assignment: Assignment, conditions: Conditions, operator_name: str, simulated: bool) -> RunStart:
    facts = RunFacts(
        sample=job.sample,
        modification=job.modification,
        test=job.test,
        conditions=conditions,
        accepted_at=now(),
        operator=operator_name,
        retest_reason=job.retest_reason,
        retest_change=job.retest_change,
        job=job.id,
        checklist_confirmed_by=job.checklist_confirmed_by,
        environment=job.environment,
        supply=None if "supply" in conditions else job.revision.product.supply_for(job.test),
        simulated=simulated,
        instruments=job.instruments,
        procedure=job.procedure,
    )
    revision, setup = job.revision.for_runs(job.test, [conditions]), assignment.requirement.setup
    return RunStart(run=assignment.run, revision=revision, setup=setup, facts=facts, method=assignment.method)


def _measure(session: Session, spool: Spool) -> bool:
    """False if the run is to be begun again."""

    def stop(ending: Ending, cause: str | None = None) -> None:
        searches = sorted(session.searches.values(), key=lambda each: each.frequency_hz)
        spool.stop(
            session.assignment.run,
            ending,
            cause,
            omitted_finals=session.omitted_finals,
            searches=searches,
            receiver_settings=session.receiver_settings,
        )

    try:
        try:
            if TEST_KINDS[session.setup.test].by_substitution:
                measure_by_substitution(session)
            else:
                (measure_terminal_by_substitution if session.method.substitution else measure_directly)(session)
            session.operator.measured()
        finally:
            session.flush()
    except Remeasure:
        stop("aborted", "The operator began the run again.")
        return False
    except Exception as error:
        stop(*ending_of(error, session.operator))
        raise
    stop("completed")
    return True


def ending_of(error: Exception, operator: Operator) -> tuple[Ending, str]:
    """Nothing that goes wrong is the unit's fault, so only an abort leaves the readings valid."""
    if isinstance(error, Interrupted):
        return "aborted", operator.why_aborted
    return "error", cause_for_operator(error)


def is_expected(error: Exception) -> bool:
    """Its own words say what to do, and the log needs no traceback."""
    return isinstance(error, SetupError | BadInput)


def cause_for_operator(error: Exception) -> str:
    return str(error) if is_expected(error) else f"The gateway could not go on ({cause_of(error)}): see its log."
