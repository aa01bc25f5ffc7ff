"""The demo's made-up products. Only each unit's true margin is set here: the verdicts come from measuring."""

from dataclasses import dataclass, replace

import numpy as np

from emclab.names import Conditions
from emclab.product import Cable, Channel, Lead, Modulator, Product, SupportEquipment
from emclab_gateway.drivers.receiver import stepped_frequencies
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.unit import SimulatedUnit

PREFIX = "DEMO-"
FIRST_MODEL = 100
# What the other lab says of its generated files.
FILE_FACTS = {
    "temperature_c": "22.5",
    "humidity_percent": "51",
    "pressure_hpa": "1009",
    "bandwidth_hz": "9000",
    "scan_time_s": "1",
}
_VHF_1 = Channel(name="1", frequency_hz=91.25e6, if_hz=58.75e6)
SET_TOP_BOX = Product(
    name="Set-top box",
    equipment="tv",
    standards=("cispr32-b", "fcc15-b"),
    highest_clock_hz=400e6,
    modes=("playing", "standby"),
    supplies=("230V-50Hz", "120V-60Hz"),
    finals_in_worst_mode=True,
    coaxial_input=True,
    network_ports=("LAN",),
    channels=(Channel(name="14", frequency_hz=471.25e6, if_hz=45.75e6),),
)


@dataclass(frozen=True)
class Design:
    series: str
    product: Product
    # Of each unit's worst emission.
    margins_db: tuple[float, ...]
    # It is tested elsewhere, and its readings come as files.
    by_files: bool = False

    def product_id(self, model: int | str) -> str:
        return f"{PREFIX}{self.series}-{model}"

    def described(self, model: int) -> Product:
        """The name fixes the simulated design, so each model has a spectrum of its own."""
        name = f"{self.product.name} {self.series}-{model}"
        return replace(
            self.product,
            name=name,
            cycle_time_s=1.0,  # The simulated units are steady, and saying so spares most of the repeated sweeps.
            units=len(self.margins_db),
            customer="Example customer",
            erp_reference=f"MAT-{self.series}{model}",
            test_supply=None if self.product.supplies else "AC 100 V, 50 Hz",
            operation="Simulated: playing a 1 kHz test tone",
            support_equipment=(
                SupportEquipment(name="Signal source", manufacturer="Simulated", model="SRC-1", serial="0001"),
            ),
            cables=(
                Cable(name="Mains lead", connects="Unit to supply", length_m=1.8, shield="unshielded", ferrite_cores=0),
            ),
        )

    @property
    def units(self) -> dict[str, float]:
        """The margin by serial number."""
        return {f"{number:04}": margin_db for number, margin_db in enumerate(self.margins_db, 1)}


# Between them they need all six tests of the standard.
SHORT_LIST = (
    # Every unit is under the limit, but they differ too much for 80 % of production to be.
    Design("RX", Product(name="Kitchen radio", equipment="am-receiver"), (0.8, 5.5, 1.4, 7.0, 2.3)),
    Design(
        "VR",
        Product(
            name="Video recorder",
            equipment="video-recorder",
            coaxial_input=True,
            channels=(_VHF_1,),
            modulators=(Modulator(name="2", wanted_hz=(96e6, 102e6), carriers_hz=(97.25e6, 101.75e6)),),
        ),
        (5.5,),
    ),
    Design(
        "BS",
        Product(
            name="Satellite tuner",
            equipment="satellite-tv-tuner",
            coaxial_input=True,
            channels=(Channel(name="BS-1", frequency_hz=1049.48e6, if_hz=402.78e6),),
        ),
        (7.0,),
    ),
    Design("CD", Product(name="CD player", equipment="associated"), (-3.5,)),
    Design("CR", Product(name="Clock radio", equipment="am-receiver"), (9.0,), by_files=True),
)
DESIGNS = (
    *SHORT_LIST,
    Design(
        "TV",
        Product(name="Television", equipment="tv", coaxial_input=True, teletext=True, channels=(_VHF_1,)),
        (-2.0,),
    ),
    Design(
        "FM",
        Product(
            name="Portable FM radio",
            equipment="fm-receiver",
            built_in_antenna=True,
            channels=(Channel(name="80.0", frequency_hz=80e6, if_hz=10.7e6),),
        ),
        (8.2, 9.0, 7.4, 8.6, 9.5),
    ),
    Design(
        "AM",
        Product(name="Amplifier", equipment="associated", leads=(Lead(name="speaker", length_m=3.0),)),
        (4.0,),
    ),
    Design(
        "NP", Product(name="Network player", equipment="multimedia", standard="cispr32-b", network_port=True), (4.5,)
    ),
    Design("STB", SET_TOP_BOX, (5.0,)),
)


def margins_db() -> dict[str, float]:
    """For the gateways' setting: the same for every model of a series."""
    return {f"{each.product_id('*')}/{serial}": margin for each in DESIGNS for serial, margin in each.units.items()}


def mains_file(product: Product, serial: str, margin_db: float, conditions: Conditions) -> bytes:
    """A quasi-peak and average scan of a simulated unit, as another lab's software might save it."""
    chamber = SimulatedChamber()
    unit = SimulatedUnit(product=product, serial=serial, margin_db=margin_db, spread_db=0.0)
    chamber.set_up(unit, product.setup("mains"), conditions)
    chamber.select_line("N" if conditions["line"] == "N" else "L")
    frequency_hz = stepped_frequencies((150e3, 30e6), 4.5e3)
    levels = chamber.read(frequency_hz, ("qp", "av"), bandwidth_hz=9e3, dwell_s=1.0, attenuation_db=10).level
    rows = (f"{hertz:.0f},{qp:.2f},{av:.2f}" for hertz, qp, av in np.column_stack([frequency_hz, *levels]).tolist())
    return "\n".join(
        ["# Generated example, not a measurement", "Frequency (Hz),QP (dBuV),AV (dBuV)", *rows, ""]
    ).encode()
