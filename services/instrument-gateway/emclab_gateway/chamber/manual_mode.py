"""Manual mode: one person works the instruments, and nothing moves unless they are still heard.

A quick scan on a free chamber is a session that ends with its scan.
"""

import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager

from emclab.errors import BadInput
from emclab.measurement import Trace
from emclab.names import Band
from emclab_common.logs import log
from emclab_common.messages.base import MAX_MESSAGE_BYTES
from emclab_common.messages.chambers import ManualStatus
from emclab_common.messages.manual import (
    DEAD_MAN_S,
    QUICK_SCAN_PREFIX,
    ManualCommand,
    ManualView,
    QuickScanMeasured,
    ScanTrace,
    TakeChamber,
    UnitOnBench,
)
from emclab_common.messages.runs import cut, join
from emclab_common.store.columns import now
from emclab_gateway.chamber.manual_readings import ManualReadings, is_overloaded, max_hold
from emclab_gateway.chamber.unsent import Unsent
from emclab_gateway.drivers.config import ChamberConfig
from emclab_gateway.drivers.interfaces import Bench, Interrupted, SetupError
from emclab_gateway.drivers.positioners import require_within
from emclab_gateway.procedures.job import cause_for_operator, is_expected

OpenBench = Callable[[UnitOnBench, threading.Event], AbstractContextManager[Bench]]

_SWITCHED = {"line", "polarisation"}
_WATCH_EVERY_S = 0.1
# Between two sweeps or readings, so that a very fast receiver does not take the whole processor.
_REST_S = 0.2


class ManualSession:
    """Any thread may call it. Only its worker touches the instruments, and a watchdog can halt the worker."""

    def __init__(
        self,
        taken: TakeChamber,
        config: ChamberConfig,
        open_bench: OpenBench,
        unsent: Unsent[QuickScanMeasured],
        changed: Callable[[], object],
    ) -> None:
        self._config, self._open_bench, self._unsent, self._changed = config, open_bench, unsent, changed
        self._taken, self._unit, self._readings = taken, taken.unit, ManualReadings(taken.unit)
        self._turn, self._halt, self._ending = threading.Condition(), threading.Event(), threading.Event()
        self._heard_at, self._moving = time.monotonic(), False
        # A move or a quick scan that is still to be done or under way, and what is measured again and again.
        self._task: ManualCommand | None = None
        self._repeated: ManualCommand | None = None
        self._scan_id = ""
        self._held: list[Trace] = []
        remote = {"line": config.mains_network, "polarisation": config.mast.model}
        self._view = ManualView(
            conditions=taken.unit.conditions,
            mast_travel_m=config.mast.travel_m if config.mast.model else None,
            turntable_travel_deg=config.turntable.travel_deg if config.turntable.model else None,
            switched=tuple(key for key in remote if remote[key] and key in taken.unit.conditions),
            spectrum=self._readings.blank,
        )
        self._worker = threading.Thread(target=self._work, name="manual mode")
        self.key = self.renew(taken)

    def start(self) -> None:
        self._worker.start()
        threading.Thread(target=self._watch, name="dead-man timer").start()

    @property
    def active(self) -> bool:
        """Until the instruments have been stopped and let go."""
        return self._view.booking is not None

    @property
    def booking(self) -> ManualStatus | None:
        return self._view.booking

    def is_renewed_by(self, taken: TakeChamber) -> bool:
        """The same person asks again, for the same unit and test."""
        switched = {key: self._taken.unit.conditions[key] for key in _SWITCHED if key in self._unit.conditions}
        asked = taken.unit.model_copy(update={"conditions": taken.unit.conditions | switched})
        booked = bool(taken.until and self._taken.until) and not self._ending.is_set()
        return booked and (taken.operator, asked) == (self._taken.operator, self._taken.unit)

    def renew(self, taken: TakeChamber) -> str:
        """Gives a new key, so that the same person's other window loses control."""
        with self._turn:
            unit = self._unit
            booking = ManualStatus(
                operator=taken.operator,
                until=taken.until,
                product_id=unit.revision.product_id,
                sample=unit.sample,
                modification=unit.modification,
                test=unit.test,
            )
            self._ends_at = time.monotonic() + 60 * taken.minutes if taken.until else None
            self.key = secrets.token_hex(16)
            self._show(booking=booking)
            return self.key

    def view(self, operator: str, key: str) -> ManualView:
        with self._turn:
            in_control = self.active and (operator, key) == (self._taken.operator, self.key)
            if in_control:
                self._heard_at = time.monotonic()
            return self._view.model_copy(update={"in_control": in_control})

    def command(self, command: ManualCommand, operator: str, key: str) -> str | None:
        """Anybody may stop it. Answers with the id of a quick scan."""
        with self._turn:
            if command.action == "stop":
                self._stop()
                return None
            if not self.view(operator, key).in_control or self._ending.is_set():
                raise BadInput(f"{self._taken.operator} has control in another window: only stop works from here.")
            if command.action == "release":
                self.end()
                return None
            self._check(command)
            if command.action in ("tune", "sweep"):
                self._repeated = command
            elif self._task:
                raise BadInput("A move or a quick scan is under way: wait for it, or stop it.")
            else:
                self._task, self._scan_id = command, QUICK_SCAN_PREFIX + secrets.token_hex(12)
            self._show(error=None, timed_out=False)
            self._show_activity()
            self._turn.notify_all()
            return self._scan_id if command.action == "quick-scan" else None

    def end(self) -> None:
        with self._turn:
            self._ending.set()
            self._stop()

    def wait(self) -> None:
        self._worker.join()

    def _check(self, command: ManualCommand) -> None:
        if command.action == "tune":
            self._readings.checked_frequency(command.frequency_hz)
        elif command.action != "move":
            self._band(command)
        for role, position, travel in (
            ("mast", command.height_m, self._view.mast_travel_m),
            ("turntable", command.azimuth_deg, self._view.turntable_travel_deg),
        ):
            if position is not None:
                if travel is None:
                    raise BadInput(f"This chamber has no remote {role}: move it by hand.")
                try:
                    require_within(role, position, travel)
                except SetupError as error:
                    raise BadInput(str(error)) from error
        if strange := _switching(command).keys() - self._unit.conditions.keys():
            raise BadInput(f"The {self._unit.test} test has no {strange.pop()} to switch: leave it out.")

    def _band(self, command: ManualCommand) -> Band:
        return self._readings.checked_band(command.band_hz, switched=self._config.switch is not None)

    def _show(self, **changes: object) -> None:
        with self._turn:
            self._view = self._view.model_copy(update=changes)

    def _show_activity(self) -> None:
        doing = self._task or self._repeated
        self._show(activity="idle" if doing is None else "meters" if doing.action == "tune" else doing.action)

    def _stop(self) -> None:
        self._task = self._repeated = None
        self._halt.set()
        self._turn.notify_all()

    def _watch(self) -> None:
        while not self._ending.wait(_WATCH_EVERY_S):
            with self._turn:
                if self._ends_at is None:  # A lone quick scan at most turns the antenna, and ends by itself.
                    continue
                to_move = self._moving or (self._task and self._task.action == "move")
                if time.monotonic() > self._ends_at:
                    self.end()
                elif to_move and time.monotonic() - self._heard_at > DEAD_MAN_S:
                    self._stop()
                    self._show(timed_out=True)

    # The worker's side.

    def _work(self) -> None:
        """After a halt or a fault the instruments are connected anew, since nothing is known of their state."""
        while not self._ending.is_set():
            broken = False
            try:
                with self._open_bench(self._unit, self._halt) as bench:
                    self._serve(bench)
            except Interrupted:
                pass
            except Exception as error:
                cause = cause_for_operator(error)
                log.warning("manual mode was interrupted", cause=cause, exc_info=not is_expected(error))
                with self._turn:
                    self._stop()
                    self._show(error=cause)
                broken = True
            with self._turn:
                self._show_activity()
                self._show(meters=())
                if self._ends_at is None:
                    self._ending.set()
                if broken:
                    self._turn.wait_for(self._is_wanted)
                self._halt.clear()
        self._show(booking=None, activity="idle")
        self._changed()

    def _is_wanted(self) -> bool:
        return bool(self._task or self._repeated or self._ending.is_set())

    def _serve(self, bench: Bench) -> None:
        self._locate(bench)
        placed, repeated = False, None
        while True:
            with self._turn:
                self._show_activity()
                self._turn.wait_for(lambda: self._is_wanted() or self._halt.is_set())
                if self._halt.is_set():
                    return
                task, scan_id, before, repeated = self._task, self._scan_id, repeated, self._repeated
            if not placed:
                self._switch(bench, self._unit.conditions)
                placed = True
            if repeated is not before and repeated and repeated.action == "sweep":
                self._held = []
                self._show(spectrum=self._readings.blank, held=None, sweeps=0)
            if task:
                if task.action == "move":
                    self._move(bench, task)
                else:
                    self._quick_scan(bench, task, scan_id)
                with self._turn:
                    self._task = None if self._task is task else self._task
                if self._ends_at is None:
                    return
            elif repeated:
                (self._read_meters if repeated.action == "tune" else self._sweep)(bench, repeated)
                self._halt.wait(_REST_S)

    def _locate(self, bench: Bench) -> None:
        for axis, device in (("height_m", bench.mast), ("azimuth_deg", bench.turntable)):
            if position := getattr(device, "position", None):
                self._show(**{axis: round(position(), 2)})

    @contextmanager
    def _motion(self) -> Iterator[None]:
        self._moving = True
        try:
            yield
        finally:
            self._moving = False

    def _switch(self, bench: Bench, wanted: dict[str, str]) -> None:
        """What has no remote device is taken to be as the operator says."""
        if bench.mains_network and "line" in wanted:
            bench.mains_network.select("N" if wanted["line"] == "N" else "L")
        if bench.mast and "polarisation" in wanted:
            with self._motion():
                bench.mast.polarise("v" if wanted["polarisation"] == "v" else "h")
            self._locate(bench)  # A large antenna is raised before it is turned upright.
        other_line = wanted.get("line") not in (None, self._unit.conditions.get("line"))
        if other_line and any(link.lines for link in self._unit.method.corrections):
            self._held = []  # What was held would be drawn with this line's factor.
        self._unit = self._unit.model_copy(update={"conditions": self._unit.conditions | wanted})
        self._readings = ManualReadings(self._unit)  # Each line may have its own factor.
        self._show(conditions=self._unit.conditions)

    def _move(self, bench: Bench, command: ManualCommand) -> None:
        self._show(meters=())
        self._switch(bench, _switching(command))
        for axis, device, target in (
            ("height_m", bench.mast, command.height_m),
            ("azimuth_deg", bench.turntable, command.azimuth_deg),
        ):
            if device and target is not None:
                self._show(**{axis: None})
                with self._motion():
                    self._show(**{axis: round(device.move_to(target), 2)})

    def _read_meters(self, bench: Bench, command: ManualCommand) -> None:
        frequency_hz = self._readings.checked_frequency(command.frequency_hz)
        meters, overloaded = self._readings.meters(bench, frequency_hz)
        self._show(frequency_hz=frequency_hz, meters=meters, overloaded=overloaded)

    def _sweep(self, bench: Bench, command: ManualCommand) -> None:
        self._show(meters=())
        blocks = []
        with closing(self._readings.sweep(bench, self._band(command), ["pk"])) as scanned:
            for block in scanned:
                if self._task or self._repeated is not command:
                    return
                blocks.append(block)
        latest = _whole(blocks)
        self._held = max_hold(self._held, latest)
        self._show(
            spectrum=self._readings.drawn(latest),
            held=self._readings.drawn(self._held),
            sweeps=self._view.sweeps + 1,
            overloaded=is_overloaded(latest),
        )

    def _quick_scan(self, bench: Bench, command: ManualCommand, scan_id: str) -> None:
        self._show(meters=())
        traces = _whole(list(self._readings.sweep(bench, self._band(command), ["pk", "av"])))
        radiated = "polarisation" in self._unit.conditions
        measured = QuickScanMeasured(
            chamber=self._taken.chamber,
            id=scan_id,
            at=now(),
            operator=self._taken.operator,
            note=command.note,
            unit=self._unit,
            height_m=self._view.height_m if radiated else None,
            azimuth_deg=self._view.azimuth_deg if radiated else None,
            simulated=bench.simulated,
            traces=tuple(map(ScanTrace.of, traces)),
        )
        if len(measured.encode()) > MAX_MESSAGE_BYTES:
            raise BadInput("The quick scan has too many points to be sent to the lab: scan a narrower span.")
        self._unsent.keep(scan_id, measured)
        # The scan stays on show, so any sweep ends here. Meters go on.
        with self._turn:
            if self._repeated and self._repeated.action == "sweep":
                self._repeated = None
        drawn = self._readings.drawn(traces)
        self._show(spectrum=drawn, held=None, sweeps=0, overloaded=is_overloaded(traces), last_quick_scan=scan_id)


def _switching(command: ManualCommand) -> dict[str, str]:
    return command.model_dump(include=_SWITCHED, exclude_none=True)


def _whole(blocks: list[Trace]) -> tuple[Trace, ...]:
    """One trace for each detector and bandwidth."""
    return join(part for number, block in enumerate(blocks, 1) for part in cut("quick.00000000", number, 0, block))
