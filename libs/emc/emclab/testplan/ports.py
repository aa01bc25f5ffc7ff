"""What a product has that can be measured, and which rows of a limit set concern it."""

from typing import assert_never, get_args

from emclab.limits import LimitRow, LimitSet
from emclab.names import Equipment, Test
from emclab.product import WITHOUT_TUNER, Channel, Lead, Product
from emclab.testkinds import Port

MAINS_LEAD = "mains"
SHORTEST_LEAD_M = 0.25  # 5.6.3
HALF_WAVELENGTH_M = 5.0  # At 30 MHz (5.6.3).

# Those that tune above 30 MHz.
TUNERS: set[Equipment] = set(get_args(Equipment)) - {"am-receiver", *WITHOUT_TUNER}


def rows_for(limit_set: LimitSet, test: Test, kind: Equipment) -> set[LimitRow]:
    return {row for row in limit_set.rows if row.test == test and (not row.equipment or kind in row.equipment)}


def is_optional(limit_set: LimitSet, test: Test) -> bool:
    """The product chooses whether to take the test (FCC 15.111)."""
    return {row.optional for row in limit_set.rows if row.test == test} == {True}


def has_port(product: Product, port: Port) -> bool:
    match port:
        case "mains":
            return product.mains
        case "network":
            return product.has_network_port
        case "modulator":
            return bool(product.modulators)
        case "lead":
            return bool(measured_leads(product))
        case "enclosure" | "antenna":  # An antenna input belongs to a tuner, and is looked for channel by channel.
            return True
        case _:
            assert_never(port)


def channels_of(product: Product, kind: Equipment) -> list[Channel]:
    return [channel for channel in product.channels if (channel.equipment or product.equipment) == kind]


def antenna_impedance_ohm(product: Product, channel: Channel | None = None) -> float | None:
    """None where there is no antenna terminal."""
    own = channel.antenna_impedance_ohm if channel else None
    return own or product.antenna_impedance_ohm or (75.0 if product.coaxial_input else None)


def has_antenna_terminal(product: Product) -> bool:
    return any(antenna_impedance_ohm(product, channel) for channel in (None, *product.channels))


def measured_leads(product: Product) -> list[Lead]:
    """Those of 25 cm or more (5.6.3). The mains lead is one of them, listed or not."""
    listed = any(lead.name.casefold() == MAINS_LEAD for lead in product.leads)
    implied = [Lead(name=MAINS_LEAD, length_m=HALF_WAVELENGTH_M)] if product.mains and not listed else []
    return implied + [lead for lead in product.leads if lead.length_m >= SHORTEST_LEAD_M]
