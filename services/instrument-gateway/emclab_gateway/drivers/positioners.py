"""Masts and turntables. A controller is a table of commands."""

import math
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from emclab_gateway.drivers.interfaces import Polarisation, SetupError, Travel
from emclab_gateway.drivers.link import Link

Role = Literal["mast", "turntable"]


@dataclass(frozen=True, kw_only=True)
class ControllerModel:
    # A pattern that its *IDN? matches.
    idn: str
    # The pattern of a device's name, and the usual names of the mast and the turntable.
    device: str
    devices: Mapping[Role, str]
    # The command that selects a device. Without one, the device's name goes before every command.
    select: str | None
    # By role, with the target in centimetres or degrees.
    move: Mapping[Role, str]
    position: str
    # It answers 0 at rest.
    busy: str
    # The replies to P?.
    polarisations: Mapping[str, Polarisation]
    answers_settings: bool
    # The pattern of a reply that reports an error.
    refusal: str
    # Reads and clears a fault that blocks all motion.
    fault: str | None = None
    nul_ends_reply: bool = False
    # The rest that it needs after a command that it does not answer.
    rest_s: float = 0.0


_LOAD_AND_GO: Mapping[Role, str] = {"mast": "LD {:.0f} CM NP GO", "turntable": "LD {:.1f} DG NP GO"}

MODELS = {
    "ets-emcenter": ControllerModel(
        idn="EMCenter",
        device=r"\d[AB]",
        devices={"mast": "1A", "turntable": "1B"},
        select=None,
        move={"mast": "SK {:.0f}", "turntable": "SK {:.1f}"},
        position="CP?",
        busy="DIR?",
        polarisations={"H": "h", "V": "v"},
        answers_settings=True,
        refusal="ERROR",
        fault="ERR?",
    ),
    "innco-co3000": ControllerModel(
        idn=r"CO\s?3000",
        device=r"[A-Z]{2,3}\d{1,2}|\d{1,2}",
        devices={"mast": "MA1", "turntable": "DS1"},
        select="LD {} DV",
        move=_LOAD_AND_GO,
        position="CP",
        busy="BU",
        polarisations={"0": "h", "1": "v"},
        answers_settings=True,
        refusal="E ?- ?",
    ),
    "maturo-ncd": ControllerModel(
        idn="NCD",
        device=r"\d{1,2}",
        devices={"mast": "0", "turntable": "1"},
        select="LD {} DV",
        move=_LOAD_AND_GO,
        position="RP",
        busy="BU",
        polarisations={"0": "h", "1": "v"},
        answers_settings=False,
        refusal="E ?- ?",
        nul_ends_reply=True,
        rest_s=0.1,
    ),
}

# In the controller's units: a centimetre or a degree.
_TOLERANCE = 1.0
_SLOWEST_PER_S = 0.5
_POLARISING_S = 30.0
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?(?=\s*[A-Za-z]*$)")


def describe(role: str, position: float) -> str:
    return f"{position:g} m" if role == "mast" else f"{position:g}°"


def require_within(role: str, position: float, travel: Travel) -> None:
    if not travel[0] - 1e-9 <= position <= travel[1] + 1e-9:
        raise SetupError(
            f"The {role} may not go to {describe(role, position)}: the chamber file limits its travel to "
            f"{describe(role, travel[0])} – {describe(role, travel[1])}."
        )


class Positioner:
    """A `Mast` or a `Turntable`. The two may share a controller, and then share its link."""

    def __init__(self, link: Link, model: ControllerModel, role: Role, device: str, travel: Travel) -> None:
        self._link, self._model, self._role, self._device, self._travel = link, model, role, device, travel
        self._scale = 100.0 if role == "mast" else 1.0

    def prepare(self) -> None:
        """Shows that the device is there, and clears a fault left from before."""
        self._select()
        if self._model.fault:
            self._query(self._model.fault)
        self._number(self._model.position)

    def position(self) -> float:
        self._select()
        return self._number(self._model.position) / self._scale

    def is_within_travel(self, position: float) -> bool:
        slack = _TOLERANCE / self._scale
        return self._travel[0] - slack <= position <= self._travel[1] + slack

    def move_to(self, position: float, /) -> float:
        require_within(self._role, position, self._travel)
        low, high = (end * self._scale for end in self._travel)
        # Rounding to the controller's resolution must not cross the end of the travel either.
        target = min(max(position * self._scale, math.ceil(low - 1e-6)), math.floor(high + 1e-6))
        with self._stopping_on_error():
            self._select()
            here = self._number(self._model.position)
            # A device that was parked outside its travel may come back, but go no further out.
            low, high = min(low, here) - _TOLERANCE, max(high, here) + _TOLERANCE
            self._command(self._model.move[self._role].format(target))
            moved = time.monotonic()
            for now in self._polls(abs(target - here) / _SLOWEST_PER_S, f"reach {describe(self._role, position)}"):
                # The busy flag may rise late, so only the position proves arrival.
                busy, before, here = self._number(self._model.busy), here, self._number(self._model.position)
                if not low <= here <= high:
                    raise self._error(f"left its travel, at {self._describe(here)}: check its limits and its encoder")
                if not busy and abs(here - target) <= _TOLERANCE:
                    break
                if here != before:
                    moved = now
                elif now - moved > self._link.timeout_s:
                    raise self._error(
                        f"stands at {self._describe(here)}, short of {self._describe(target)}{self._fault()}: "
                        "check for an obstacle or a limit switch"
                    )
        return here / self._scale

    def polarise(self, polarisation: Polarisation) -> None:
        with self._stopping_on_error():
            self._select()
            self._command(f"P{polarisation.upper()}")
            for _ in self._polls(_POLARISING_S, "turn its antenna"):
                if not self._number(self._model.busy) and self._polarisation() == polarisation:
                    return

    def stop(self) -> None:
        with self._link.despite_halt():
            try:
                self._stop()
            except SetupError:  # A connection that died unnoticed fails once; the second try has a new one.
                self._stop()

    def _stop(self) -> None:
        try:
            self._select()
        finally:  # A controller may refuse to select a device that has a fault, and still stop it.
            self._command("ST")
        if not self._model.answers_settings:
            self._number(self._model.busy)  # Only a reply shows that it was heard.

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            try:
                self.stop()
            except SetupError:
                raise SetupError(f"{error} {self.not_stopped()}".strip()) from error
            raise

    def not_stopped(self) -> str:
        return f"The {self._role} did not confirm that it has stopped: stop it at its controller."

    def _polls(self, busy_s: float, task: str) -> Iterator[float]:
        """The time, at once and then ever less often."""
        deadline, pause_s = time.monotonic() + busy_s + self._link.timeout_s, 0.005
        while (now := time.monotonic()) < deadline:
            yield now
            self._link.pause(pause_s)
            pause_s = min(1.5 * pause_s, 0.1)
        raise self._error(f"did not {task} in time{self._fault()}: check its drive")

    def _polarisation(self) -> Polarisation:
        reply = self._query("P?")
        if reply[:1].upper() not in self._model.polarisations:
            raise self._link.surprise("P?", reply)
        return self._model.polarisations[reply[:1].upper()]

    def _select(self) -> None:
        if self._model.select:
            self._command(self._model.select.format(self._device))

    def _addressed(self, command: str) -> str:
        return command if self._model.select else self._device + command

    def _command(self, command: str) -> None:
        if self._model.answers_settings:
            self._query(command)
        else:
            self._link.write(self._addressed(command))
            self._link.pause(self._model.rest_s)

    def _query(self, command: str) -> str:
        reply = self._link.query(self._addressed(command))
        if re.match(self._model.refusal, reply):
            fault = "" if command == self._model.fault else self._fault()
            self._link.close()  # An unasked refusal has put the replies out of step.
            raise self._error(
                f"refused {command} with {reply}{fault}: check its display, and its device in the chamber file"
            )
        return reply

    def _number(self, query: str) -> float:
        reply = self._query(query)
        if not (match := _NUMBER.match(reply)):
            raise self._link.surprise(query, reply)
        return float(match[0])

    def _fault(self) -> str:
        code = self._link.query(self._addressed(self._model.fault)) if self._model.fault else "0"
        return "" if code == "0" else f" (fault {code})"

    def _describe(self, reported: float) -> str:
        return describe(self._role, reported / self._scale)

    def _error(self, problem: str) -> SetupError:
        return SetupError(f"The {self._role} ({self._device} at {self._link.address}) {problem}.")
