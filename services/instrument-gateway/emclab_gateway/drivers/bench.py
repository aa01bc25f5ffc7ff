"""Opens a chamber's instruments, and leaves them stopped and disconnected whatever happens."""

import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from emclab_gateway.drivers import analysers, positioners, rohde_schwarz
from emclab_gateway.drivers.config import ChamberConfig, MastConfig, TurntableConfig
from emclab_gateway.drivers.interfaces import Bench, Identity, MainsNetwork, Receiver, SetupError
from emclab_gateway.drivers.link import Link
from emclab_gateway.drivers.positioners import Positioner


class Connections(ExitStack):
    """Connects instruments one at a time. Leaving it stops each of them."""

    def __init__(self, config: ChamberConfig, halt: threading.Event | None = None) -> None:
        super().__init__()
        self.identities: list[Identity] = []
        self._config, self._halt = config, halt or threading.Event()
        self._links: dict[str, Link] = {}

    def receiver(self) -> Receiver:
        config = self._config.receiver
        link = self._link("receiver", config.address, config.timeout_s)
        receiver: rohde_schwarz.RohdeSchwarzReceiver | analysers.Analyser
        if config.model in rohde_schwarz.MODELS:
            pattern = rohde_schwarz.MODELS[config.model]
            receiver = rohde_schwarz.RohdeSchwarzReceiver(link, config.attenuation_db, config.time_domain)
        else:
            pattern = analysers.MODELS[config.model].idn
            receiver = analysers.Analyser(link, analysers.MODELS[config.model], config.attenuation_db)
        self._identify(link, Identity("receiver", link.query("*IDN?")), config.model, pattern)
        self.callback(receiver.stop)
        receiver.prepare(config.commands)
        return receiver

    def mains_network(self) -> MainsNetwork | None:
        """It is reached through the receiver, which must be connected first."""
        if self._config.mains_network is None:
            return None
        link = self._links[self._config.receiver.address]
        return rohde_schwarz.ReceiverSwitchedNetwork(link, self._config.mains_network.model)

    def positioner(self, config: MastConfig | TurntableConfig) -> Positioner | None:
        device = config.device_name
        if not (config.model and config.address and device):
            return None
        model = positioners.MODELS[config.model]
        link = self._link("positioner controller", config.address, config.timeout_s, model.nul_ends_reply)
        self._identify(link, Identity(config.role, link.query("*IDN?")), config.model, model.idn)
        travel = config.travel_m if isinstance(config, MastConfig) else config.travel_deg
        positioner = Positioner(link, model, config.role, device, travel)
        positioner.prepare()

        def stop(_kind: object, error: BaseException | None, _traceback: object) -> None:
            try:
                positioner.stop()
            except SetupError as failure:
                # The first error says what went wrong, and motion that it cut short has been dealt with there.
                if error is None:
                    raise SetupError(positioner.not_stopped()) from failure

        self.push(stop)
        return positioner

    def _link(self, role: str, address: str, timeout_s: float, nul_ends_reply: bool = False) -> Link:
        if address not in self._links:
            library = self._config.visa_library
            self._links[address] = Link(
                role, address, timeout_s=timeout_s, halt=self._halt, library=library, nul_ends_reply=nul_ends_reply
            )
            self.callback(self._links[address].close)
        return self._links[address]

    def _identify(self, link: Link, identity: Identity, model: str, pattern: str) -> None:
        """Nothing else is sent to an instrument that is not the one expected."""
        if not re.search(pattern, identity.idn, re.IGNORECASE):
            raise link.error(f"is {identity.idn[:80]!r}, not {model}: correct the {identity.role}'s model or address")
        self.identities.append(identity)


@contextmanager
def open_bench(config: ChamberConfig, halt: threading.Event | None = None) -> Iterator[Bench]:
    """Setting `halt` from any thread stops the sweep or motion under way, whose call then raises Interrupted."""
    with Connections(config, halt) as connect:
        yield Bench(
            receiver=connect.receiver(),
            mains_network=connect.mains_network(),
            mast=connect.positioner(config.mast),
            turntable=connect.positioner(config.turntable),
            identities=tuple(connect.identities),
            mast_travel_m=config.mast.travel_m,
            turntable_travel_deg=config.turntable.travel_deg,
        )
