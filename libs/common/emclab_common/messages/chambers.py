"""Between the scheduler and a chamber's gateway. The gateway dials out, and is reached by request and reply."""

from typing import Literal

from pydantic import AwareDatetime

from emclab.chain_check import ChainReference
from emclab.environment import Environment, EnvironmentRange
from emclab.measurement import Correction, Method
from emclab.names import Conditions, RetestChange, Test, Text, Verdict
from emclab.procedure import ProcedureTemplate, ProposedFinal
from emclab_common.messages.base import ChamberMessage, Model, ProductId
from emclab_common.messages.products import Ending, InstrumentUsed, ProductChanged, Revision, RunStatus


class Job(Model):
    """One test of one sample: a run for each set of conditions. It holds all that the gateway needs to work alone."""

    id: str
    # Rises each time the job is given out anew. The same id and attempt sent twice are carried out once.
    attempt: int
    revision: Revision
    sample: str
    modification: str = ""
    test: Test
    conditions: tuple[Conditions, ...]
    method: Method
    instruments: tuple[InstrumentUsed, ...] = ()
    retest_reason: str | None = None
    retest_change: RetestChange | None = None
    # The statistics need like detectors, so each unit of several takes finals in every sub-range.
    finals_in_each_band: bool = False
    minutes: int
    # Of this chamber's chain for this test, if the lab has stored one.
    chain_reference: ChainReference | None = None
    procedure: ProcedureTemplate | None = None
    environment_range: EnvironmentRange = EnvironmentRange()
    # The gateway fills these in when the job is started.
    checklist_confirmed_by: str | None = None
    environment: Environment = Environment()


class Dispatch(ChamberMessage):
    """The job then waits for the operator to start it."""

    family = "control"
    kind = "dispatch"

    job: Job


class Command(Model):
    """What an operator asks of a chamber. "cancel" is the scheduler's: it takes a job back, aborting it if need be."""

    action: Literal[
        "start", "pause", "resume", "abort", "remeasure", "add-frequency", "take-out", "put-back", "answer", "cancel"
    ]
    # Given these, a command meant for an earlier job or prompt is refused.
    job: str | None = None
    prompt: str | None = None
    frequency_hz: float | None = None
    value: float | None = None
    # With "start": the unit is set up as each item of the checklist says. The job's runs record who said so.
    checklist_confirmed: bool = False
    # With "start": the room's temperature, humidity and pressure, which the job's runs record.
    environment: Environment = Environment()


class Control(ChamberMessage):
    family = "control"
    kind = "command"

    command: Command
    operator: str


class Answer(Model):
    accepted: bool
    cause: str | None = None


class Prompt(Model):
    id: str
    text: Text
    # The unit of the figure to be entered. None asks only for a confirmation.
    unit: str | None = None
    # In a review of the finals, which "add-frequency", "take-out" and "put-back" change until it is answered.
    finals: tuple[ProposedFinal, ...] | None = None


class JobStatus(Model):
    id: str
    attempt: int
    product_id: str
    sample: str
    test: Test
    started: bool = False
    conditions: Conditions = {}
    run: str | None = None
    step: Text | None = None
    progress: float = 0.0
    seconds_left: float | None = None
    checklist: tuple[Text, ...] = ()
    prompt: Prompt | None = None
    # Of figures outside the lab's range, which do not stop the job.
    environment_warnings: tuple[Text, ...] = ()


class JobEnd(Model):
    id: str
    attempt: int
    ending: Ending
    cause: str | None = None


class ChainCheckStatus(Model):
    id: str
    test: Test
    # After an "error", nothing is recorded.
    outcome: Literal["measuring", "error", Verdict]
    text: Text


class ManualStatus(Model):
    """Who has the chamber in manual mode, and for which unit."""

    operator: str
    # None for a quick scan on a free chamber, which ends by itself.
    until: AwareDatetime | None
    product_id: str
    sample: str
    modification: str
    test: Test


class ChamberStatus(Model):
    # "waiting" is for an operator: to start the job or to answer a prompt.
    state: Literal["idle", "busy", "paused", "waiting"] = "idle"
    job: JobStatus | None = None
    # The last few jobs, so that a scheduler that missed a heartbeat still learns how they ended.
    ended: tuple[JobEnd, ...] = ()
    # The newest run, so that an idle chamber can show its last trace.
    last_run: str | None = None
    # The daily check of the chain that is under way, or the last one.
    chain_check: ChainCheckStatus | None = None
    manual_mode: ManualStatus | None = None
    simulated: bool = False


class Heartbeat(ChamberMessage):
    """From every gateway, every two seconds and on each change."""

    family = "status"
    kind = "heartbeat"

    at: AwareDatetime
    status: ChamberStatus
    # The product of each run in the spool, by run. Reporting withholds a pass until the verdict includes them.
    spooled: dict[str, str] = {}
    spooled_bytes: int = 0


class ProductWanted(ChamberMessage):
    """A gateway that has been given a file asks the scheduler for the product."""

    family = "ask"
    kind = "product"

    product_id: ProductId
    # Those that the file is said to be measured with.
    instruments: tuple[str, ...] = ()
    # The sample whose runs are wanted too.
    sample: str | None = None
    # The instruments' curves are wanted too.
    with_curves: bool = False


class RegisteredCurve(Model):
    # Its name is the instrument's id.
    correction: Correction
    # Of an antenna whose factors hold at one distance only.
    distance_m: float | None = None


class EarlierRun(Model):
    run: str
    modification: str
    test: Test
    conditions: Conditions


class ProductFound(Model):
    product: ProductChanged | None
    # The ones that are in the register, with today's calibration.
    instruments: tuple[InstrumentUsed, ...] = ()
    # Its runs that were voided or replaced. The same files again do not bring one back.
    set_aside: dict[str, RunStatus] = {}
    # Those of the sample that was asked for, oldest first.
    earlier: tuple[EarlierRun, ...] = ()
    # Of today's calibrations. None if they were not asked for, or cannot be sent.
    curves: tuple[RegisteredCurve, ...] | None = None
    environment_range: EnvironmentRange = EnvironmentRange()
