"""A chamber: it holds one job at a time, and carries it out on a thread of its own."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase

from emclab.errors import BadInput
from emclab_common.errors import DiskFull
from emclab_common.logs import log
from emclab_common.messages.chains import ChainOrder
from emclab_common.messages.chambers import Answer, ChamberStatus, Command, Job, JobEnd
from emclab_common.messages.manual import (
    ManualAnswer,
    ManualControl,
    ManualView,
    QuickScanMeasured,
    TakeChamber,
    UnitOnBench,
)
from emclab_common.messages.products import Ending
from emclab_gateway.chamber.chain_checker import ChainChecker
from emclab_gateway.chamber.job_console import JobConsole
from emclab_gateway.chamber.job_journal import RECENT, JobJournal
from emclab_gateway.chamber.manual_mode import ManualSession
from emclab_gateway.chamber.simulated_operator import SimulatedOperator, simulated_environment
from emclab_gateway.chamber.unsent import Unsent
from emclab_gateway.drivers.bench import open_bench
from emclab_gateway.drivers.config import ChamberConfig
from emclab_gateway.drivers.interfaces import Bench, Interrupted, SetupError
from emclab_gateway.procedures.job import carry_out, ending_of
from emclab_gateway.settings import GatewaySettings
from emclab_gateway.simulator.stage import Stage, connect_stage
from emclab_gateway.simulator.unit import SimulatedUnit
from emclab_gateway.spool import Spool

SIMULATED_OPERATOR = "Simulated operator"
_STOPPED = "The gateway stopped during the job."


class Chamber:
    """Any thread may call it. `dispatch` and `command` write to the disk, but never wait for an instrument."""

    def __init__(self, settings: GatewaySettings, config: ChamberConfig, spool: Spool) -> None:
        if settings.simulated_operator and config.stage is None:
            raise BadInput(
                "A simulated operator cannot work a real chamber: unset EMCLAB_SIMULATED_OPERATOR, "
                "or use the chamber file that `emclab simulate` writes."
            )
        self._settings, self._config, self._spool = settings, config, spool
        self.watchers: list[Callable[[], object]] = []
        self._journal = JobJournal(settings.data / "spools" / f"{settings.chamber}.jobs.sqlite")
        self._ended = tuple(self._journal.recent())
        unsent = settings.data / "spools" / f"{settings.chamber}.chain-checks"
        self.checker = ChainChecker(settings.chamber, unsent, self._bench_with_source, self._changed)
        self.quick_scans = Unsent(settings.data / "spools" / f"{settings.chamber}.quick-scans", QuickScanMeasured)
        # The one under way, or the last.
        self._manual: ManualSession | None = None
        self._lock = threading.RLock()
        self._console: JobConsole | None = None
        self._last_run: str | None = None
        self._worker: threading.Thread | None = None
        self._simulated, self._closing = config.stage is not None, False

    def status(self) -> ChamberStatus:
        console = (
            self._console
        )  # Read before the endings, so that a job that is just ending is in one of them at least.
        state, job = (console.state(), console.status()) if console else ("idle", None)
        last_run = (console and console.last_run) or self._last_run
        booking = self._manual.booking if self._manual else None
        return ChamberStatus(
            state="busy" if self.checker.measuring or booking else state,
            manual_mode=booking,
            job=job,
            ended=self._ended,
            simulated=self._simulated,
            last_run=last_run,
            chain_check=self.checker.status,
        )

    def dispatch(self, job: Job) -> Answer:
        return self._answer(lambda: self._take(job))

    def command(self, command: Command, operator: str) -> Answer:
        return self._answer(lambda: self._obey(command, operator))

    def check_chain(self, order: ChainOrder) -> Answer:
        """A job that is still to be started may wait meanwhile."""

        def begin() -> None:
            if self._console and self._console.started:
                raise BadInput("A job is using the instruments: check the chain when it has ended.")
            self._require_no_manual_mode()
            self.checker.begin(order)

        return self._answer(begin)

    def take(self, taken: TakeChamber) -> ManualAnswer:
        """For manual mode, or for one quick scan."""
        given: dict[str, str | None] = {}

        def begin() -> None:
            if self._manual and self._manual.is_renewed_by(taken):
                given["key"] = self._manual.renew(taken)
                return
            self._require_free_for(taken)
            session = ManualSession(taken, self._config, self._bench_with_unit, self.quick_scans, self._changed)
            if taken.quick_scan:
                given["quick_scan"] = session.command(taken.quick_scan, taken.operator, session.key)
            else:
                given["key"] = session.key
            self._manual = session
            session.start()

        return ManualAnswer.model_validate(dict(self._answer(begin)) | given)

    def control_manually(self, control: ManualControl) -> ManualAnswer:
        """It takes no lock of the chamber's, so that nothing delays a stop or sets off the dead-man timer."""
        session = self._manual
        if control.command is None:
            view = session.view(control.operator, control.control_key) if session else ManualView()
            return ManualAnswer(accepted=True, view=view)
        if session is None or not session.active:
            return ManualAnswer(accepted=False, cause="The chamber is not in manual mode: take it first.")
        try:
            scan_id = session.command(control.command, control.operator, control.control_key)
        except BadInput as error:
            return ManualAnswer(accepted=False, cause=str(error))
        return ManualAnswer(accepted=True, quick_scan=scan_id)

    def _require_no_manual_mode(self) -> None:
        if booking := self._manual and self._manual.booking:
            doing = "has the chamber in manual mode" if booking.until else "is taking a quick scan"
            raise BadInput(f"{booking.operator} {doing}: wait for that to end, or abort it.")

    def _require_free_for(self, taken: TakeChamber) -> None:
        """A job that waits for the same product gives way. Another product's unit may be on the table already."""
        self._require_no_manual_mode()
        if self.checker.measuring:
            raise BadInput("The chain is being checked: wait for that to end.")
        held = self._console
        if held and (held.started or held.job.revision.product_id != taken.unit.revision.product_id):
            raise BadInput(f"The chamber holds job {held.job.id}: wait for it to end, or abort it.")

    def close(self) -> None:
        """Returns once the instruments have been stopped. A job that was not started is given out again later."""
        with self._lock:
            self._closing = True
            if self._console:
                self._console.abort(_STOPPED)
        if self._manual:
            self._manual.end()
            self._manual.wait()
        self.checker.abort()
        self.checker.wait()
        if self._worker:
            self._worker.join()
        self._journal.close()

    def _answer(self, act: Callable[[], None]) -> Answer:
        try:
            with self._lock:
                if self._closing:
                    raise BadInput("The gateway is stopping: try again once it is back.")
                act()
        except (BadInput, DiskFull) as error:
            return Answer(accepted=False, cause=str(error))
        self._changed()
        return Answer(accepted=True)

    def _changed(self) -> None:
        for watcher in self.watchers:
            watcher()

    def _take(self, job: Job) -> None:
        if held := self._console and self._console.job:
            if (held.id, held.attempt) == (job.id, job.attempt):
                return
            raise BadInput(f"The chamber holds job {held.id}: finish or cancel that one first.")
        if (known := self._journal.latest(job.id)) and known.attempt >= job.attempt:
            if known.attempt > job.attempt:
                raise BadInput(f"The chamber has had attempt {known.attempt} of this job: send a later one.")
            self._end(known)  # Whoever sent it again has missed how it ended.
            return
        self._console = JobConsole(job, self._changed, unattended=self._settings.simulated_operator)
        if self._settings.simulated_operator:
            self._console.job = job.model_copy(update={"environment": simulated_environment(job.id)})
            self._start(self._console, SIMULATED_OPERATOR)

    def _obey(self, command: Command, operator: str) -> None:
        if command.action == "start" and self.checker.measuring:
            raise BadInput("The chain is being checked: start the job when that has ended and the unit is set up.")
        if command.action == "pause" and self.checker.measuring:
            raise BadInput("A check of the chain cannot be paused: abort it.")
        if command.action == "abort" and self.checker.measuring:
            self.checker.abort()  # Whoever wants things to stop moving means the check, and not a job that waits.
            return
        if command.action == "abort" and self._manual and self._manual.active:
            self._manual.end()
            return
        if command.action in ("start", "pause"):
            self._require_no_manual_mode()
        console = self._console
        if console is None or command.job not in (None, console.job.id):
            if command.action == "cancel":
                return
            if command.job is None:
                raise BadInput("No job is waiting in this chamber: `emclab job list` shows when the next is booked.")
            raise BadInput("The chamber does not hold that job: look at it again for the one it holds, if any.")
        if command.action == "start":
            if not console.started:
                confirmed_by = operator if command.checklist_confirmed else None
                stated = {"checklist_confirmed_by": confirmed_by, "environment": command.environment}
                console.job = console.job.model_copy(update=stated)
                self._start(console, operator)
        elif command.action in ("abort", "cancel"):
            cause = f"Aborted by {operator}." if command.action == "abort" else "The scheduler took the job back."
            console.abort(cause)
            if not console.started:
                self._end(_end_of(console.job, "aborted", cause))
        else:
            console.command(command)

    def _start(self, console: JobConsole, operator: str) -> None:
        # This is how the job will have ended if the process dies, and it is on disk before anything is measured.
        self._journal.write(_end_of(console.job, "aborted", _STOPPED))
        console.started = True
        self._worker = threading.Thread(target=self._work, args=(console, operator), name="job")
        self._worker.start()

    def _work(self, console: JobConsole, operator: str) -> None:
        end = _end_of(console.job, "completed")
        try:
            self.checker.wait()  # A simulated operator starts a job as soon as it comes.
            if self._manual:
                self._manual.wait()
            self._spool.abort_unfinished()  # A full disk may have kept the last run from being ended.
            with self._bench(console) as bench:
                carry_out(console.job, self._settings.chamber, operator, bench, console, self._spool)
        except Exception as error:
            end = _end_of(console.job, *ending_of(error, console))
            expected = isinstance(error, Interrupted | SetupError | BadInput | DiskFull)
            log.warning("job ended early", job=end.id, ending=end.ending, cause=end.cause, exc_info=not expected)
        with self._lock:
            self._last_run = console.last_run or self._last_run
            self._end(end)
        self._changed()

    @contextmanager
    def _bench(self, console: JobConsole) -> Iterator[Bench]:
        with open_bench(self._config, console.halt) as bench:
            if stage := self._stage(bench):
                console.simulated_operator = SimulatedOperator(
                    stage, bench, self._unit(console.job), console.job.method.distance_m
                )
            yield bench

    @contextmanager
    def _bench_with_source(self, order: ChainOrder, halt: threading.Event) -> Iterator[Bench]:
        with open_bench(self._config, halt) as bench:
            stage = self._stage(bench)
            if stage:
                stage.connect_reference(order.test)
            try:
                yield bench
            finally:
                if stage:
                    stage.restore_unit()

    @contextmanager
    def _bench_with_unit(self, unit: UnitOnBench, halt: threading.Event) -> Iterator[Bench]:
        with open_bench(self._config, halt) as bench:
            requirement = unit.revision.plan.requirement_for(unit.test, unit.conditions)
            if (stage := self._stage(bench)) and requirement:
                operator = SimulatedOperator(stage, bench, self._unit(unit), unit.method.distance_m)
                operator.set_up(requirement, unit.conditions)
            yield bench

    def _stage(self, bench: Bench) -> Stage | None:
        self._simulated = bench.simulated
        if self._config.stage and not bench.simulated:
            raise SetupError("The chamber file has a stage, but its instruments are real: take the stage out.")
        return connect_stage(self._config.stage) if self._config.stage else None

    def _unit(self, job: Job | UnitOnBench) -> SimulatedUnit:
        name, margins_db = f"{job.revision.product_id}/{job.sample}", self._settings.simulated_margins_db
        names = [name, f"{name}/{job.modification}"] if job.modification else [name]
        matching = (pattern for pattern in margins_db if any(fnmatchcase(each, pattern) for each in names))
        margin_db = next((margins_db[pattern] for pattern in matching), None)
        if margin_db is None:
            return SimulatedUnit(product=job.revision.product, serial=job.sample)
        return SimulatedUnit(product=job.revision.product, serial=job.sample, margin_db=margin_db, spread_db=0.0)

    def _end(self, end: JobEnd) -> None:
        with suppress(DiskFull):  # The entry made at the start still keeps the job from running twice.
            self._journal.write(end)
        others = [each for each in self._ended if (each.id, each.attempt) != (end.id, end.attempt)]
        self._ended = (*others, end)[-RECENT:]
        self._console = None


def _end_of(job: Job, ending: Ending, cause: str | None = None) -> JobEnd:
    return JobEnd(id=job.id, attempt=job.attempt, ending=ending, cause=cause)
