"""What a perfect measurement would find. It is worked out from the model alone, with no receiver and no search."""

from collections.abc import Mapping

import numpy as np

from emclab.setup import Setup
from emclab_gateway.simulator.emissions import TrueEmission, emissions_of
from emclab_gateway.simulator.unit import SimulatedUnit


def true_worst(
    unit: SimulatedUnit, setup: Setup, conditions: Mapping[str, str], distance_m: float = 3.0
) -> TrueEmission | None:
    """The emission with the least margin, or None if the unit emits nothing that has a limit.

    It is the worse of both lines or polarisations, unless the conditions name one.
    """
    emissions = emissions_of(unit, setup, conditions, distance_m)
    if emissions is None:
        return None
    side = conditions.get("line" if setup.test == "mains" else "polarisation")
    sides = (False, True) if side is None else (side in ("N", "v"),)
    return emissions.worst(np.concatenate([emissions.gains(second) for second in sides]))
