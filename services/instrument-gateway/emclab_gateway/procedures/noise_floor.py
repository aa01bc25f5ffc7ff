"""The chamber's noise floor against the limit. Noise over a limit is a broken set-up, and never the unit's fail."""

import math
from dataclasses import dataclass, replace

import numpy as np

from emclab.names import LimitDetector, sentences
from emclab.procedure import FINAL_DWELL_S
from emclab.units import format_frequency
from emclab_gateway.drivers.interfaces import SetupError
from emclab_gateway.procedures import wording
from emclab_gateway.procedures.choice import against_limits, margin_db
from emclab_gateway.procedures.holds import Holds
from emclab_gateway.procedures.operator import RestoreUnit, SwitchOff
from emclab_gateway.procedures.session import Session

# How far each detector reads noise over its average, in a final.
OVER_AVERAGE_DB: dict[LimitDetector, float] = {"pk": 13.0, "qp": 5.5, "av": 0.0}
# Noise that is nearer to the limit than this may have carried a reading over it.
CLEARANCE_DB = 6.0
# What lies within this of a segment's floor is part of it.
_SCATTER_DB = 3.0


@dataclass(frozen=True)
class Clearance:
    """Where the floor comes nearest to a limit."""

    margin_db: float = math.inf
    frequency_hz: float = math.nan
    detector: LimitDetector = "av"


def least_clearance(session: Session, holds: Holds) -> Clearance:
    least = Clearance()
    for held in (each["av"] for each in holds.values()):
        floor = held.floor()
        noise = np.where(held.steady < floor + _SCATTER_DB, held.steady, floor)
        readings = against_limits(session, replace(held.trace(), level=noise))
        for detector in readings.limits.by_detector:
            margins = np.where(readings.stray, np.inf, margin_db(readings, detector) - OVER_AVERAGE_DB[detector])
            if margins.min() < least.margin_db:
                least = Clearance(float(margins.min()), float(readings.frequency_hz[margins.argmin()]), detector)
    return least


def require_floor_under_limit(session: Session, holds: Holds) -> None:
    """A floor over the limit is the unit's own noise only if it falls when the unit is switched off."""
    least = least_clearance(session, holds)
    if least.margin_db >= 0 or session.floor_is_the_units:
        return
    with_unit = session.level(least.frequency_hz, "av", FINAL_DWELL_S)
    session.ask(SwitchOff(sentences(wording.noise_over_limit(least.frequency_hz), wording.SWITCH_OFF)))
    over_db = session.level(least.frequency_hz, "av", FINAL_DWELL_S) - with_unit - least.margin_db
    if over_db > -_SCATTER_DB:
        raise SetupError(
            f"With the unit off, the noise at {format_frequency(least.frequency_hz)} stands at {over_db:+.1f} dB "
            "against the limit, so no unit could pass: use a preamplifier, less attenuation or a chain with less loss."
        )
    session.floor_is_the_units = True
    session.ask(RestoreUnit(wording.RESTORE_UNIT))
