"""Manual mode and quick scans. Nothing here is a run, so no service can take it for evidence of a pass."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AwareDatetime, Field, StringConstraints

from emclab.limits import LimitSet
from emclab.line_factors import for_line
from emclab.measurement import Measurement, Method, Trace, TraceInfo
from emclab.names import Band, Conditions, LimitDetector, Test, Text
from emclab.setup import Setup
from emclab.spectrum import Spectrum
from emclab_common.messages.base import ChamberMessage, Model, Name
from emclab_common.messages.chambers import Answer, ManualStatus
from emclab_common.messages.products import ProductEvent, Revision

# Motion stops when whoever has control has not been heard for this long.
DEAD_MAN_S = 3.0

QUICK_SCAN_PREFIX = "quick-"
QuickScanId = Annotated[str, StringConstraints(pattern=rf"^{QUICK_SCAN_PREFIX}[0-9a-f]{{24}}$")]


class UnitOnBench(Model):
    """What is measured, and through which chain."""

    revision: Revision
    sample: str
    modification: str
    test: Test
    conditions: Conditions
    method: Method

    def standards(self) -> list[tuple[LimitSet, Setup]]:
        """The limits of each standard that asks for this test."""
        needs = (
            (own.limit_set, own.plan.requirement_for(self.test, self.conditions))
            for own in self.revision.by_standard().values()
        )
        return [(limit_set, need.setup) for limit_set, need in needs if need]


class ManualCommand(Model):
    action: Literal["tune", "sweep", "move", "stop", "quick-scan", "release"]
    frequency_hz: float | None = Field(None, description="For tune.")
    band_hz: Band | None = Field(None, description="For sweep and quick-scan. Left out: the test's whole range.")
    height_m: float | None = Field(None, description="For move, as are the next three.")
    azimuth_deg: float | None = None
    line: Literal["L", "N"] | None = None
    polarisation: Literal["h", "v"] | None = None
    note: Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f\x7f]*$", max_length=200)] = ""


class TakeChamber(ChamberMessage):
    """For manual mode until a time, or else for one quick scan."""

    family = "control"
    kind = "take"

    operator: Name
    unit: UnitOnBench
    # The gateway counts the minutes by its own clock, which may differ from the lab's.
    minutes: int = 0
    until: AwareDatetime | None = None
    quick_scan: ManualCommand | None = None


class ManualControl(ChamberMessage):
    """Without a command it only asks for the readings. With the key, either holds off the dead-man timer."""

    family = "control"
    kind = "manual"

    operator: Name
    control_key: str = ""
    command: ManualCommand | None = None


class Meter(Model):
    detector: LimitDetector
    level: float | None
    # The general limit for this detector. None where there is none.
    limit: float | None


class ManualView(Model):
    """Levels are corrected, and in the spectrum's unit."""

    booking: ManualStatus | None = None
    in_control: bool = False
    activity: Literal["idle", "meters", "sweep", "move", "quick-scan"] = "idle"
    conditions: Conditions = {}
    # None where the device is worked by hand.
    mast_travel_m: Band | None = None
    turntable_travel_deg: Band | None = None
    # Of "line" and "polarisation", those that the gateway switches itself.
    switched: tuple[str, ...] = ()
    # None while it is not known.
    height_m: float | None = None
    azimuth_deg: float | None = None
    frequency_hz: float | None = None
    meters: tuple[Meter, ...] = ()
    # The latest sweep. The max hold of all `sweeps` is in `held`.
    spectrum: Spectrum | None = None
    held: Spectrum | None = None
    sweeps: int = 0
    overloaded: bool = False
    # The dead-man timer stopped the last motion.
    timed_out: bool = False
    error: str | None = None
    last_quick_scan: str | None = None


class ManualAnswer(Answer):
    # Given to whoever has just taken control.
    key: str | None = None
    # The id under which a quick scan will be kept.
    quick_scan: str | None = None
    view: ManualView | None = None


class ScanTrace(Model):
    info: TraceInfo
    frequency_hz: tuple[float, ...]
    level: tuple[float, ...]
    overloaded: tuple[int, ...] = ()

    @classmethod
    def of(cls, trace: Trace) -> Self:
        flagged = [] if trace.overloaded is None else np.flatnonzero(trace.overloaded).tolist()
        return cls(
            info=trace.info,
            frequency_hz=tuple(trace.frequency_hz.tolist()),
            level=tuple(trace.level.round(3).tolist()),
            overloaded=tuple(flagged),
        )

    def trace(self) -> Trace:
        overloaded = np.isin(np.arange(len(self.level)), self.overloaded)
        return Trace(np.array(self.frequency_hz), np.array(self.level), self.info, overloaded)


class QuickScanMeasured(ChamberMessage):
    """The gateway keeps it on its disk, and sends it until the evaluator answers that it is stored."""

    family = "ask"
    kind = "quick-scan"

    id: QuickScanId
    at: AwareDatetime
    operator: str
    note: str
    unit: UnitOnBench
    height_m: float | None = None
    azimuth_deg: float | None = None
    simulated: bool
    traces: tuple[ScanTrace, ...]

    def measurement(self) -> Measurement:
        """It is never whole, so even if it were judged it could not cover a range."""
        traces = tuple(each.trace() for each in self.traces)
        method = for_line(self.unit.method, self.unit.conditions.get("line"))
        return Measurement(traces, method, self.id, whole=False, simulated=self.simulated)


class QuickScansChanged(ProductEvent):
    """From the evaluator. It holds sentences and no readings, so no verdict can rest on it."""

    kind = "quick-scans"

    # By modification state: a note on the worst excess that a quick scan has shown.
    excess_notes: dict[str, Text]
