"""What was measured: raw traces, and the chain that they were measured through."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from emclab.names import Band, Conditions, Unit
from emclab.procedure import OmittedFinal, ProcedureTemplate
from emclab.uncertainty import Budget

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Bandwidth:
    """A resolution bandwidth, as the instrument names it, used up to a frequency (None: to the end)."""

    width_hz: float
    up_to_hz: float | None = None
    # Receivers name a filter by its width at 6 dB, analysers mostly at 3 dB.
    at_db: Literal[3, 6] = 6


@dataclass(frozen=True, kw_only=True)
class ChainCheckInfo:
    """What each reading of a reference source must be, by rising frequency, for the chain to count as sound."""

    # None where the chamber has no stored reference, and the lines only have to stand clear of the noise.
    source: str | None = None
    lowest_dbuv: tuple[float, ...]
    highest_dbuv: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class TraceInfo:
    """What is known of a trace beside its numbers. None means that nothing says."""

    unit: Unit | None = None
    detector: str | None = None
    # Finals are single frequencies; a scan covers the range between its points.
    kind: Literal["scan", "finals"] = "scan"
    # Each point of a swept trace holds its whole bin; a stepped one holds one tuning.
    swept: bool | None = None
    bandwidths: tuple[Bandwidth, ...] = ()
    name: str | None = None
    # What the file itself says of line, polarisation and the like.
    conditions: Conditions = field(default_factory=dict)
    # Taken with the unit switched off.
    ambient: bool = False
    # The file lists a factor, of at most this, beside the readings, and it cannot be told whether they hold it.
    unclear_factor_db: float | None = None
    # Readings of a reference source in the unit's place. They say nothing of the unit or of the ambient.
    chain_check: ChainCheckInfo | None = None
    # At each point. It is no part of a message: a trace's finals differ in it, so the run's receiver settings hold it.
    measuring_time_s: float | None = field(default=None, compare=False, metadata={"exclude": True})


@dataclass(frozen=True, eq=False)
class Trace:
    """Readings as the instrument gave them, by rising frequency. NaN is a missing level. A frequency may repeat."""

    frequency_hz: Floats
    level: Floats
    info: TraceInfo = field(default_factory=TraceInfo)
    overloaded: NDArray[np.bool_] | None = None
    height_m: Floats | None = None
    azimuth_deg: Floats | None = None
    clamp_position_m: Floats | None = None


def trusted_levels(trace: Trace) -> Floats:
    """NaN where a reading is missing or overloaded."""
    trusted = np.isfinite(trace.level) if trace.overloaded is None else np.isfinite(trace.level) & ~trace.overloaded
    return np.where(trusted, trace.level, np.nan)


# "clamp" holds the clamp factor, not the insertion loss. "substitution-gain" is the gain of the sending antenna over a
# half-wave dipole: it turns a generator's power into radiated power (5.7.3).
CorrectionKind = Literal["antenna", "amn", "clamp", "loss", "gain", "substitution-gain"]


@dataclass(frozen=True)
class LineFactor:
    """A mains network's factor on one line, at the frequencies of its correction."""

    line: str
    value_db: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Correction:
    """One link of the measuring chain: a table by rising frequency, or with no frequencies a single constant.

    Losses and gains are both held as positive figures; the kind says which way they count.
    """

    kind: CorrectionKind
    name: str
    value_db: tuple[float, ...]
    frequency_hz: tuple[float, ...] = ()
    interpolation: Literal["log", "linear"] = "log"
    # The link is in the chain only here, as when each band has its own antenna.
    band_hz: Band | None = None
    # The loss is the power loss of a pad that matches this impedance to a 50 Ω meter. It counts by its voltage ratio.
    pad_ohm: float | None = None
    # Of a mains network with a factor for each line. `value_db` is then the highest of them: see line_factors.py.
    lines: tuple[LineFactor, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Method:
    """How a run's readings were taken, as far as it bears on their judgement."""

    corrections: tuple[Correction, ...] = ()
    distance_m: float | None = None
    # Permits scaling by 20·lg from a distance that the limit set lists to one that it does not.
    scale_distance: bool = False
    # The readings are a generator's settings that gave the same indication (5.4.2, 5.5.2, 5.7.3).
    substitution: bool = False
    u_lab_db: float | None = None
    u_cispr_db: float | None = None
    # In place of those two figures, for each band.
    budgets: tuple[Budget, ...] = ()


@dataclass(frozen=True, eq=False)
class Measurement:
    """The evidence of one run."""

    traces: tuple[Trace, ...]
    method: Method = field(default_factory=Method)
    run: str = ""
    # A run that was aborted can show an excess, but it covers nothing and settles nothing.
    whole: bool = True
    # Corrections that the source file says are in its levels already.
    claimed_corrections: tuple[str, ...] = ()
    # Measured by a chamber's gateway, which can check its chain, and not submitted as a file.
    in_chamber: bool = False
    # Generated readings may repeat.
    simulated: bool = False
    # A chamber's template, and the finals that it wanted and did not take.
    procedure: ProcedureTemplate | None = None
    omitted_finals: tuple[OmittedFinal, ...] = ()
