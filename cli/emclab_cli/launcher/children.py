"""Child processes that are started again when they die, and are gone when the launcher is."""

import _thread
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from emclab_cli.launcher import watchdog

_REFUSED = 2  # The exit status for bad input. Starting again would not mend it.
_LARGEST_LOG_BYTES = 20_000_000
# A disk with less room than this counts as full.
FULL_BYTES = 2_000_000
# A child is given up when this many starts in a row have each ended within so many seconds.
_FAILED_STARTS, _START_SECONDS = 5, 30
# Somebody ended it, which says nothing of whether it can run. Windows has no such statuses.
_KILLED = (-9, -15)


@dataclass
class Child:
    command: Sequence[str]
    environment: Mapping[str, str]
    log: Path
    process: subprocess.Popen[bytes]
    started: float
    # How many starts just before this one have failed.
    failed_starts: int = 0

    def last_words(self) -> str:
        lines = self.log.read_bytes()[-4000:].decode(errors="replace").strip().splitlines()
        return lines[-1].removeprefix("emclab: ") if lines else "It left no message."


def _rotate(log: Path) -> None:
    """It is copied and emptied, since a child that runs keeps its log open. The older copy goes."""
    with suppress(OSError):  # It is not there yet, or the disk is full.
        if log.stat().st_size > _LARGEST_LOG_BYTES:
            shutil.copyfile(log, log.with_suffix(".old.log"))
            os.truncate(log, 0)


def _end(children: Sequence[Child]) -> None:
    for child in children:
        child.process.terminate()
    for child in children:
        try:
            child.process.wait(20)
        except subprocess.TimeoutExpired:
            child.process.kill()
            child.process.wait()


class Children:
    def __init__(self, logs: Path) -> None:
        logs.mkdir(exist_ok=True)
        self._logs = logs
        self._children: dict[str, Child] = {}
        self._lock = threading.RLock()
        self.stopped = threading.Event()
        self._watchdog = subprocess.Popen([sys.executable, "-IS", watchdog.__file__], stdin=subprocess.PIPE, bufsize=0)
        # Why the lab cannot go on, once it cannot.
        self.failure: str | None = None
        # Until the lab is ready any death is a failure, as it is likely to repeat.
        self.restarting = False
        threading.Thread(target=self._watch, daemon=True).start()

    def start(self, name: str, command: Sequence[str], environment: Mapping[str, str]) -> None:
        """One that runs under this name is stopped first."""
        log = self._logs / f"{name}.log"
        _rotate(log)
        with self._lock, log.open("ab") as output:
            if self.stopped.is_set():
                return
            if name in self._children:
                _end([self._children[name]])
            process = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
            self._children[name] = Child(command, environment, log, process, time.monotonic())
            self._tell_watchdog()

    def stop(self) -> None:
        self.stopped.set()
        with self._lock:
            # The broker was started first and goes last, so that the services can take their leave of it.
            for group in (list(self._children.values())[1:], list(self._children.values())[:1]):
                _end(group)
            self._tell_watchdog()
            self._watchdog.communicate()

    def _tell_watchdog(self) -> None:
        alive = [str(child.process.pid) for child in self._children.values() if child.process.poll() is None]
        assert self._watchdog.stdin
        if self._watchdog.poll() is None:
            self._watchdog.stdin.write(f"{' '.join(alive)}\n".encode())

    def _watch(self) -> None:
        while not self.stopped.wait(0.2) and not self.failure:
            with self._lock:
                for name, child in list(self._children.items()):
                    if sys.platform != "win32":  # There a child would go on writing at its old position.
                        _rotate(child.log)
                    status = child.process.poll()
                    if status is None or self.stopped.is_set():
                        continue
                    self._tell_watchdog()
                    if not self.restarting:
                        detail = "" if status == _REFUSED else f"The {name} did not start (see {child.log}): "
                        self.failure = self.failure or detail + child.last_words()
                    elif time.monotonic() - child.started > 2:
                        self._restart(name, child, status)

    def _restart(self, name: str, child: Child, status: int) -> None:
        failed_starts = child.failed_starts + (status not in _KILLED)
        # A full disk stops a child from starting, and passes: the lab must come back by itself when there is room.
        if time.monotonic() - child.started > _START_SECONDS or shutil.disk_usage(self._logs).free < FULL_BYTES:
            failed_starts = 0
        if failed_starts >= _FAILED_STARTS:
            cause = f"The {name} ended at each of {failed_starts} starts, so the lab is stopped (see {child.log}): "
            if not self.failure:
                self.failure = cause + child.last_words()
                _thread.interrupt_main(signal.SIGTERM)
            return
        print(f"The {name} ended, and is started again. Its log is {child.log}", file=sys.stderr)
        self.start(name, child.command, child.environment)
        self._children[name].failed_starts = failed_starts
