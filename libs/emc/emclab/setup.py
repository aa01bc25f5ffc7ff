"""What the limits of a test depend on, and what an engineer has decided about its readings."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from emclab.names import Band, Equipment, Source, Test


@dataclass(frozen=True, kw_only=True)
class Setup:
    """One test of one kind of equipment, tuned to one channel."""

    test: Test
    equipment: Equipment | None = None
    # The tuned frequency; of a TV channel, the vision carrier.
    channel_hz: float | None = None
    oscillators_hz: tuple[float, ...] = ()
    # The nth harmonic may lie n times this far, beyond one bandwidth, from where it is declared.
    oscillator_tolerance_hz: float = 25e3
    impedance_ohm: float | None = None
    wanted_hz: Band | None = None
    carriers_hz: tuple[float, ...] = ()
    # Where a limit set leaves the top of the range to the product. None is 1 GHz.
    top_frequency_hz: float | None = None
    # The customer's own margin: the limit is lowered by it.
    guard_band_db: float = 0.0
    # For the statistics. None is 4 for disturbance power and 8 elsewhere.
    sub_ranges: int | None = None


DecisionKind = Literal["assign-source", "sign-off", "accept-peak", "departure", "void"]


@dataclass(frozen=True, kw_only=True)
class Decision:
    """An engineer's ruling on a run. It is kept for good, and lapses when the run is replaced or voided."""

    id: str
    kind: DecisionKind
    run: str
    reason: str
    who: str
    when: datetime
    # The emission meant, for assign-source, sign-off and accept-peak.
    frequency_hz: float | None = None
    source: Source | None = None
