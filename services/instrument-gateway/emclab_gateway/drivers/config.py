"""The chamber file: which instruments a chamber has, and where. What it leaves out is worked by the operator."""

import json
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, Literal

from emclab.documents import build, parse_document, suggest
from emclab.errors import BadInput
from emclab.readers import load
from emclab.validation import check_range
from emclab_gateway.drivers import analysers, positioners, rohde_schwarz
from emclab_gateway.drivers.interfaces import Bench, Travel

RECEIVERS = (*rohde_schwarz.MODELS, *analysers.MODELS)


@dataclass(frozen=True, kw_only=True)
class ReceiverConfig:
    model: str
    address: str
    timeout_s: float = 10.0
    # The least that is used. It protects the input from switching transients.
    attenuation_db: int = 10
    time_domain: bool = False
    # Sent after the reset, such as one that chooses an input.
    commands: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _check_connection(self.model, RECEIVERS, self.address, self.timeout_s)
        check_range("attenuation_db", self.attenuation_db, 0, 30, "dB")
        if self.time_domain and self.model not in rohde_schwarz.MODELS:
            raise BadInput(f"{self.model} has no time-domain scan: leave time_domain out.")
        for command in self.commands:
            # The reply to a query would be left unread, and put every later one out of step.
            if not (command.isascii() and command.isprintable()) or "?" in command:
                raise BadInput(
                    f"{command!r:.60} cannot be sent: write each command on one line, in ASCII, with no query."
                )


@dataclass(frozen=True, kw_only=True)
class _PositionerConfig:
    """Without a model, it only states the travel for the operator."""

    model: str | None = None
    address: str | None = None
    device: str | None = None
    timeout_s: float = 10.0

    @property
    def role(self) -> positioners.Role:
        return "mast" if isinstance(self, MastConfig) else "turntable"

    @property
    def device_name(self) -> str | None:
        return self.model and (self.device or positioners.MODELS[self.model].devices[self.role])

    def _check(self, key: str, travel: Travel, widest: Travel) -> None:
        check_range(f"the start of {key}", travel[0], *widest)
        check_range(f"the end of {key}", travel[1], travel[0], widest[1])
        if self.model is None and self.address is None:
            return
        if self.model is None or self.address is None:
            raise BadInput(
                f"Only one of model and address is given: give both, or neither for a {self.role} moved by hand."
            )
        _check_connection(self.model, positioners.MODELS, self.address, self.timeout_s)
        model = positioners.MODELS[self.model]
        if self.device is not None and not re.fullmatch(model.device, self.device, re.ASCII):
            raise BadInput(f"{self.device!r:.60} names no device: write one such as {model.devices[self.role]!r}.")


@dataclass(frozen=True, kw_only=True)
class MastConfig(_PositionerConfig):
    travel_m: Travel = Bench.mast_travel_m

    def __post_init__(self) -> None:
        self._check("travel_m", self.travel_m, (0, 10))


@dataclass(frozen=True, kw_only=True)
class TurntableConfig(_PositionerConfig):
    travel_deg: Travel = Bench.turntable_travel_deg

    def __post_init__(self) -> None:
        self._check("travel_deg", self.travel_deg, (-720, 720))


@dataclass(frozen=True, kw_only=True)
class MainsNetworkConfig:
    """One that an R&S receiver switches through its user port."""

    model: Literal["ENV216", "ENV432", "ENV4200", "ESH2Z5", "ESH3Z5"]


@dataclass(frozen=True, kw_only=True)
class ChamberConfig:
    # For PyVISA: "@py" needs nothing installed, and "@ivi" takes a vendor's VISA, as GPIB cards need.
    visa_library: Literal["@py", "@ivi"] = "@py"
    # Where a simulated chamber takes what an operator would do by hand.
    stage: str | None = None
    receiver: ReceiverConfig
    mast: MastConfig = field(default_factory=MastConfig)
    turntable: TurntableConfig = field(default_factory=TurntableConfig)
    mains_network: MainsNetworkConfig | None = None

    def __post_init__(self) -> None:
        if self.stage is not None and not _is_port(self.stage.partition(":")[2]):
            raise BadInput(f"stage is {self.stage!r:.60}: write it as host:port, as emclab simulate prints it.")
        if self.mains_network and self.receiver.model not in rohde_schwarz.MODELS:
            raise BadInput("Only an R&S receiver can switch a mains network: leave [mains_network] out.")
        mast, turntable = self.mast, self.turntable
        if self.receiver.address in (mast.address, turntable.address):
            raise BadInput("The receiver and a positioner have the same address: give each its own.")
        shared = mast.address is not None and mast.address == turntable.address
        if shared and (mast.model != turntable.model or mast.device_name == turntable.device_name):
            raise BadInput("The mast and the turntable share a controller: give them one model and different devices.")

    def to_toml(self) -> str:
        return "\n".join(_toml_lines(self)).lstrip() + "\n"


def _toml_lines(table: Any) -> Iterator[str]:
    for each in fields(table):
        if is_dataclass(value := getattr(table, each.name)):
            yield from ("", f"[{each.name}]", *_toml_lines(value))
        elif value != each.default:
            yield f"{each.name} = {json.dumps(value)}"


def _is_port(text: str) -> bool:
    return re.fullmatch(r"[0-9]{1,5}", text) is not None and 0 < int(text) < 65536


def _check_connection(model: str, models: Collection[str], address: str, timeout_s: float) -> None:
    from pyvisa import rname

    if model not in models:
        raise BadInput(f"There is no driver for {model!r:.60}: {suggest(model, models)}")
    check_range("timeout_s", timeout_s, 0.1, 600, "s")
    try:
        usable = _is_port(getattr(rname.parse_resource_name(address), "port", "1")) and address.isprintable()
    except (ValueError, IndexError):
        usable = False
    if not usable:
        raise BadInput(f"{address!r:.80} is no VISA address: write one such as TCPIP::192.0.2.10::5025::SOCKET.")


def load_config(path: Path) -> ChamberConfig:
    data = load(path)
    try:
        return build(ChamberConfig, parse_document(data))
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from error
