"""Where one job's procedure, on its own thread, meets the operator's commands."""

import math
import secrets
import threading
import time
from collections.abc import Callable
from typing import Literal

from emclab.checklist import checklist
from emclab.environment import out_of_range
from emclab.errors import BadInput
from emclab.limits import range_of
from emclab.names import Conditions, Text, sentences
from emclab.procedure import ProposedFinal
from emclab.product import Requirement
from emclab.units import format_band
from emclab_common.messages.chambers import Command, Job, JobStatus, Prompt
from emclab_gateway.chamber.simulated_operator import SimulatedOperator
from emclab_gateway.drivers.interfaces import Interrupted
from emclab_gateway.procedures import wording
from emclab_gateway.procedures.job import requirements_of
from emclab_gateway.procedures.operator import Remeasure, Request, Search
from emclab_gateway.procedures.review import ReviewFinals, listed_final

MAX_ADDED_FREQUENCIES = 100
_METER_PAUSE_S = 0.2


class JobConsole:
    """The `Operator` of a job. `command` raises BadInput for what cannot be done now."""

    def __init__(self, job: Job, changed: Callable[[], object] = lambda: None, *, unattended: bool = False) -> None:
        self.job, self._changed, self._unattended = job, changed, unattended
        self.halt = threading.Event()
        self.why_aborted = ""
        self.started = False
        self.last_run: str | None = None
        # On a simulated bench only.
        self.simulated_operator: SimulatedOperator | None = None
        self._turn = threading.Condition()
        self._requirement, self._conditions = requirements_of(job)[0], job.conditions[0]
        self._checklist = checklist(job.revision.product, self._requirement, job.method.distance_m)
        self._run: str | None = None
        self._step: Text | None = None
        self._told: tuple[Text | None, float] = None, -math.inf
        self._progress = self._worked_s = 0.0
        self._working_since: float | None = None
        self._paused = self._resting = self._again = self._closed = False
        self._asking: tuple[Prompt, Request] | None = None
        self._answer: float | None = None
        self._added_hz: list[float] = []
        self._wanted_hz: list[float] = []

    # The operator's side.

    def state(self) -> Literal["busy", "paused", "waiting"]:
        """It is "paused" only once nothing moves, since someone may go into the chamber on seeing it."""
        if self._paused and (self._resting or self._asking):
            return "paused"
        return "waiting" if self._asking or not self.started else "busy"

    def status(self) -> JobStatus:
        with self._turn:
            return JobStatus(
                id=self.job.id,
                attempt=self.job.attempt,
                product_id=self.job.revision.product_id,
                sample=self.job.sample,
                test=self.job.test,
                started=self.started,
                conditions=self._conditions,
                run=self._run,
                step=self._step,
                progress=round(self._progress, 4),
                seconds_left=round(self._seconds_left()),
                checklist=self._checklist,
                prompt=self._prompt(),
                environment_warnings=tuple(out_of_range(self.job.environment, self.job.environment_range).values()),
            )

    def _prompt(self) -> Prompt | None:
        if self._asking is None:
            return None
        prompt, request = self._asking
        if not isinstance(request, ReviewFinals):
            return prompt
        added = (ProposedFinal(frequency_hz=hertz) for hertz in self._wanted_hz)
        finals = sorted([*request.finals, *added], key=lambda each: each.frequency_hz)
        return prompt.model_copy(update={"finals": tuple(finals)})

    def _seconds_left(self) -> float:
        """The booking's estimate at first, and more and more the pace so far. Pauses do not count."""
        worked_s = self._worked_s + (time.monotonic() - self._working_since if self._working_since else 0)
        trust = min(self._progress / 0.05, 1.0)
        whole_s = worked_s / max(self._progress, 0.05) + (1 - trust) * 60 * self.job.minutes
        return (1 - self._progress) * whole_s

    def abort(self, cause: str) -> None:
        with self._turn:
            self.why_aborted = self.why_aborted or cause
            self.halt.set()
            self._turn.notify_all()

    def command(self, command: Command) -> None:
        with self._turn:
            if not self.started and command.action != "add-frequency":
                raise BadInput("The job has not been started: set the unit up by the checklist, then start it.")
            if command.action == "answer":
                self._take_answer(command)
            elif command.action in ("pause", "resume"):
                self._paused = command.action == "pause"
            elif command.action in ("take-out", "put-back"):
                self._change_review(command)
            else:
                self._take_frequency(command)
            self._turn.notify_all()

    def _take_answer(self, command: Command) -> None:
        if self._asking is None or command.prompt not in (None, self._asking[0].id):
            raise BadInput("That prompt is not open: look at the chamber again for what it is asking.")
        value, entry = math.nan if command.value is None else command.value, self._asking[1].entry
        if entry and not entry.low <= value <= entry.high:
            raise BadInput(f"This prompt needs a figure: enter one from {entry.low:g} to {entry.high:g} {entry.unit}.")
        self._answer, self._asking = value, None

    def _change_review(self, command: Command) -> None:
        prompt, review = self._asking or (None, None)
        if not (prompt and isinstance(review, ReviewFinals) and command.prompt in (None, prompt.id)):
            raise BadInput("No review of the finals is open: one follows the prescan where the template asks for it.")
        taken_out = command.action == "take-out"
        listed_hz = [*(self._wanted_hz if taken_out else ()), *(each.frequency_hz for each in review.finals)]
        frequency_hz = listed_final(command.frequency_hz, listed_hz)
        if taken_out and frequency_hz in self._wanted_hz:  # The operator's own, which no proof depends on.
            self._wanted_hz.remove(frequency_hz)
            self._added_hz = [hertz for hertz in self._added_hz if hertz != frequency_hz]
        else:
            review.mark(frequency_hz, taken_out=taken_out)

    def _take_frequency(self, command: Command) -> None:
        frequency_hz = command.frequency_hz
        if frequency_hz is None and command.action == "remeasure":
            if self._run is None:
                raise BadInput("No run is under way: wait for the next one to begin.")
            self._again = True
            return
        if self._closed:
            raise BadInput("This run is ending: ask again in the next one, or order a further job.")
        low, high = range_of(self.job.revision.limit_set, self._requirement.setup) or (0.0, 0.0)
        if frequency_hz is None or not low <= frequency_hz <= high:
            raise BadInput(
                f"This test spans {format_band((low, high))}: give a frequency in that range, with its unit."
            )
        if max(len(self._added_hz), len(self._wanted_hz)) >= MAX_ADDED_FREQUENCIES:
            raise BadInput(f"A job takes {MAX_ADDED_FREQUENCIES} frequencies by hand: order a further job for more.")
        if frequency_hz not in self._wanted_hz:
            self._wanted_hz.append(frequency_hz)
        if command.action == "add-frequency" and frequency_hz not in self._added_hz:
            self._added_hz.append(frequency_hz)

    # The procedure's side.

    def begin(self, requirement: Requirement, conditions: Conditions) -> None:
        with self._turn:
            self._run, self._requirement, self._conditions = None, requirement, conditions
            self._checklist = checklist(self.job.revision.product, requirement, self.job.method.distance_m)
            self._wanted_hz, self._again, self._closed = list(self._added_hz), False, False
            self._working_since = self._working_since or time.monotonic()
        if self.simulated_operator:
            self.simulated_operator.set_up(requirement, conditions)
        self._changed()

    def measuring(self, run: str) -> None:
        self._run = self.last_run = run
        self._changed()

    def show(self, step: Text, progress: float) -> bool:
        with self._turn:
            self._step, self._progress = step, progress
        # Each word of it costs every service a heartbeat. Only an operator watching the meter needs them quickly.
        if step != self._told[0] and time.monotonic() - self._told[1] > (_METER_PAUSE_S if self._asking else 1.0):
            self._told = step, time.monotonic()
            self._changed()
        return self._paused or self._again or self.halt.is_set()

    def rest(self) -> None:
        with self._turn:
            self._heed()

    def ask(self, request: Request) -> float:
        self.rest()
        worked_out = self.simulated_operator.work_out(request) if self.simulated_operator else math.nan
        answer = worked_out if self.simulated_operator and self._unattended else self._await_answer(request, worked_out)
        if self.simulated_operator:
            self.simulated_operator.follow(request, answer)
        self.rest()
        return answer

    def wanted(self, *, last: bool) -> list[float]:
        with self._turn:
            wanted_hz, self._wanted_hz = self._wanted_hz, []
            self._closed = last and not wanted_hz
            return wanted_hz

    def measured(self) -> None:
        with self._turn:
            self._heed()
            self._run, self._closed = None, True

    def _await_answer(self, request: Request, worked_out: float) -> float:
        searching, text = isinstance(request, Search), request.text
        if self.simulated_operator and searching:  # Nobody can move a simulated mast to look for themselves.
            text = sentences(text, wording.simulated_maximum(worked_out))
        prompt = Prompt(id=secrets.token_hex(4), text=text, unit=request.entry.unit if request.entry else None)
        with self._turn:
            self._asking, self._answer = (prompt, request), None
        self._changed()
        try:
            while True:
                with self._turn:
                    if self._answer is None and not (self.halt.is_set() or self._again):
                        self._turn.wait(_METER_PAUSE_S if searching else None)
                    self._heed()
                    if self._answer is not None:
                        return self._answer
                if isinstance(request, Search):
                    request.meter()
        finally:
            with self._turn:
                self._asking = None
            self._changed()

    def _heed(self) -> None:
        """Rests while the job is paused. The caller holds the lock."""
        if self._paused and not self.halt.is_set():
            self._worked_s += time.monotonic() - (self._working_since or time.monotonic())
            self._resting, self._working_since = True, None
            self._changed()
            self._turn.wait_for(lambda: not self._paused or self.halt.is_set())
            self._resting, self._working_since = False, time.monotonic()
        if self.halt.is_set():
            raise Interrupted
        if self._again:
            self._again = False
            raise Remeasure
