"""One run under way: the bench and where it stands, the operator, and the readings so far."""

import math
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from emclab.chain_check import ChainReference
from emclab.errors import BadInput
from emclab.judging import judge
from emclab.judging.grid import NARROW, WIDE
from emclab.judging.scope import scope_of
from emclab.limits import LimitSet, rows_at_any_distance, rows_for
from emclab.measurement import Floats, Measurement, Method, Trace
from emclab.modes import prescan_margin_db
from emclab.names import Band, LimitDetector, Text
from emclab.procedure import FINAL_DWELL_S, WATCH_S, OmittedFinal, ProcedureTemplate
from emclab.product import Requirement
from emclab.receiver_settings import ReceiverSetting, merged, settings_of
from emclab.result import Result
from emclab.searches import MaximumSearch
from emclab.setup import Setup
from emclab.testkinds import TEST_KINDS
from emclab.units import BANDWIDTH_EDGES_HZ, cispr_bandwidth_hz, format_frequency
from emclab_common.messages.runs import Readings, cut, join
from emclab_gateway.drivers.interfaces import Bench, Mast, SetupError, Turntable
from emclab_gateway.procedures import wording
from emclab_gateway.procedures.operator import (
    Axis,
    ConnectReference,
    Move,
    Operator,
    Position,
    Request,
    RestoreUnit,
    SwitchOff,
)

# One period of 50 Hz mains, so that each reading catches a rectifier's pulse.
SEARCH_DWELL_S = 0.02
# A shorter burst is caught only by luck.
SHORTEST_BURST_S = 1.0
# Receivers limit the time of one reading, and a pause waits for its end.
_LONGEST_READING_S = 10.0
# A mast that stops this much higher than asked has done so on purpose.
_RAISED_M = 0.05
# Readings that follow each other faster than this go to the disk together.
_GATHER_S = 0.4


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """What one run is to measure."""

    run: str
    # Under several standards, the strictest of their limits.
    limit_set: LimitSet
    requirement: Requirement
    method: Method
    # The unit is one of several, and the statistics need its worst level in every sub-range.
    each_band: bool = False
    # Each standard that the run serves, where there are several.
    standards: tuple[tuple[LimitSet, Setup], ...] = ()
    # With finals in the worst mode only: each standard's least prescan margin in the modes that were measured before.
    worst_prescans_db: tuple[float, ...] | None = None
    # Whatever the unit emits comes again within this time.
    cycle_time_s: float = WATCH_S
    chain_reference: ChainReference | None = None
    template: ProcedureTemplate = field(default_factory=ProcedureTemplate)
    # The part of the job's progress that the run spans.
    progress: tuple[float, float] = (0.0, 1.0)


class Session:
    def __init__(
        self, assignment: Assignment, bench: Bench, operator: Operator, keep: Callable[[int, Trace], None]
    ) -> None:
        self.assignment, self.bench, self.operator = assignment, bench, operator
        self.setup, self.method = assignment.requirement.setup, assignment.method
        self.rows = rows_for(assignment.limit_set, self.setup, self.method.distance_m, self.method.scale_distance)
        scope = scope_of(rows_at_any_distance(assignment.limit_set, self.setup), self.setup)
        if scope is None or not self.rows:
            raise BadInput(f"{assignment.limit_set.name} has no {self.setup.test} limit for this unit: cancel the job.")
        self.scope = scope
        self.standards = assignment.standards or ((assignment.limit_set, self.setup),)
        self.at: Position = {}
        self.unit_running = True
        # A mains or signal network leaves ample room over the noise, and its transients could destroy a preamplifier.
        self.preamplifier = bench.receiver.has_preamplifier and TEST_KINDS[self.setup.test].port not in (
            "mains",
            "network",
        )
        self.extra_attenuation_db = 0
        # The prescan's floor is over a limit, and fell when the unit was switched off.
        self.floor_is_the_units = False
        # In a substitution at a terminal: frequencies, and what turns a reading at each into the generator's voltage.
        self.path_db: tuple[Floats, Floats] | None = None
        self.template = assignment.template
        self.final_dwell_s = self.template.final_dwell_s or FINAL_DWELL_S
        # A reading of this length holds a whole burst.
        self.watch_s = max(assignment.cycle_time_s, self.template.watch_s or WATCH_S) + SHORTEST_BURST_S
        # For the run's stop. Of the searches at one frequency, the last is kept.
        self.omitted_finals: list[OmittedFinal] = []
        self.searches: dict[float, MaximumSearch] = {}
        self.receiver_settings: tuple[ReceiverSetting, ...] = ()
        # Of this run, from 0 to 1.
        self.progress = 0.0
        self._keep, self._kept, self._kept_at = keep, 0, -math.inf
        self._blocks: list[Readings] = []
        self._indices: dict[tuple[str, str | None], int] = {}
        self._connected: list[str] = []

    def tell(self, step: Text) -> bool:
        """True if the operator wants a halt, which the next `show` makes."""
        first, last = self.assignment.progress
        self._flush_if_due()
        return self.operator.show(step, first + self.progress * (last - first))

    def show(self, step: Text) -> None:
        """Waits while the job is paused, so no scan may be running."""
        if self.tell(step):
            self.flush()
            self.operator.rest()
            self.set_remote_devices()

    def ask(self, request: Request) -> float:
        self.flush()
        answer = self.operator.ask(request)
        if isinstance(request, SwitchOff | ConnectReference | RestoreUnit):
            self.unit_running = isinstance(request, RestoreUnit)
        self.set_remote_devices()
        return answer

    def set_remote_devices(self) -> None:
        """Again whenever the operator has had the chamber, since they may have lowered the mast or changed the line."""
        bench, conditions = self.bench, self.assignment.requirement.conditions
        if bench.mains_network and "line" in conditions:
            bench.mains_network.select("N" if conditions["line"] == "N" else "L")
        if bench.mast and "polarisation" in conditions:
            bench.mast.polarise("v" if conditions["polarisation"] == "v" else "h")
        for axis, value in self.at.items():
            if positioner := self.positioner(axis):
                positioner.move_to(value)

    def positioner(self, axis: Axis) -> Mast | Turntable | None:
        return {"height_m": self.bench.mast, "azimuth_deg": self.bench.turntable}.get(axis)

    def move(self, to: Position) -> None:
        by_hand: Position = {}
        for axis, value in to.items():
            if value == self.at.get(axis):
                continue
            if positioner := self.positioner(axis):
                # Where it came to rest may be a hair outside its travel, and no place to be sent to again.
                reached = positioner.move_to(value)
                # A mast keeps a vertical antenna clear of the ground, whatever it is asked.
                self.at[axis] = round(reached, 2) if axis == "height_m" and reached > value + _RAISED_M else value
            else:
                by_hand[axis] = value
        if by_hand:
            self.ask(Move(wording.move(by_hand), by_hand))
            self.at.update(by_hand)

    def links_for(self, band_hz: Band) -> list[str]:
        """The names of the links that are in the chain only for this part of the range, such as a band's antenna."""
        middle_hz = sum(band_hz) / 2
        banded = [(link.name, link.band_hz) for link in self.method.corrections if link.band_hz]
        return [name for name, (low, high) in banded if low <= middle_hz <= high]

    @cached_property
    def switched_at_hz(self) -> set[float]:
        """Where the RF switch changes the chain."""
        parts = self.bench.switch.split(self.setup.test, self.scope.range_hz) if self.bench.switch else []
        edges = {low for low, _ in parts[1:]}
        linked = {edge for link in self.method.corrections for edge in link.band_hz or ()}
        if linked and (unknown := edges - linked):
            raise SetupError(
                f"The RF switch changes the chain at {format_frequency(min(unknown))}, where the register changes no "
                "instrument, so the wrong factor would be added: give both the same bands."
            )
        return edges

    def links_by_hand(self, band_hz: Band) -> list[str]:
        """Those of `links_for` that the RF switch does not choose."""
        (low, high), names = self.scope.range_hz, self.links_for(band_hz)
        return [
            link.name
            for link in self.method.corrections
            if link.name in names
            and link.band_hz
            and not (self.bench.switch and {edge for edge in link.band_hz if low < edge < high} <= self.switched_at_hz)
        ]

    def is_connected(self, band_hz: Band) -> bool:
        return self.links_by_hand(band_hz) == self._connected

    def connect(self, band_hz: Band) -> None:
        names = self.links_by_hand(band_hz)
        if new := [name for name in names if name not in self._connected]:
            self.ask(Request(wording.connect(new, self.assignment.requirement.conditions.get("polarisation"))))
            if not self.bench.mast:  # It was let down for that.
                self.at.pop("height_m", None)
        self._connected = names

    def bandwidth_hz(self, frequency_hz: float) -> float:
        """At the very start of the range it is that of the band above."""
        return cispr_bandwidth_hz(max(frequency_hz, self.scope.range_hz[0] + 1))

    def read(
        self, frequency_hz: float, detectors: Sequence[LimitDetector], dwell_s: float, more_attenuation_db: int = 0
    ) -> list[Trace]:
        """One reading with each detector, marked with where the bench stands. A long one is the highest of several."""
        self._switch_to(frequency_hz)
        count, readings = math.ceil(dwell_s / _LONGEST_READING_S), []
        for index in range(count):
            if index:
                self.show(wording.watching(frequency_hz))
            readings.append(
                self.bench.receiver.measure(
                    frequency_hz,
                    detectors,
                    bandwidth_hz=self.bandwidth_hz(frequency_hz),
                    dwell_s=round(dwell_s / count, 3),
                    preamplifier=self.preamplifier,
                    extra_attenuation_db=self.extra_attenuation_db + more_attenuation_db,
                )
            )
        return [self.placed(self._substituted(_timed(highest(each), dwell_s))) for each in zip(*readings, strict=True)]

    def scan(
        self, band_hz: Band, detectors: Sequence[LimitDetector], dwell_s: float, steps_per_bandwidth: int = 2
    ) -> Generator[Trace, None, None]:
        bandwidth_hz = cispr_bandwidth_hz(sum(band_hz) / 2)
        if band_hz[0] in BANDWIDTH_EDGES_HZ and band_hz[0] > self.scope.range_hz[0]:
            # The band below has read the edge, and its limit holds there. This wider filter would read more noise.
            band_hz = band_hz[0] + bandwidth_hz / 1000, band_hz[1]
        self._switch_to(sum(band_hz) / 2)
        blocks = self.bench.receiver.scan(
            band_hz,
            detectors,
            bandwidth_hz=bandwidth_hz,
            dwell_s=dwell_s,
            step_hz=bandwidth_hz / steps_per_bandwidth,
            preamplifier=self.preamplifier,
            extra_attenuation_db=self.extra_attenuation_db,
        )
        with closing(blocks):
            for block in blocks:
                _require_bandwidth(block, bandwidth_hz)
                yield self._substituted(_timed(block, dwell_s))

    def _switch_to(self, frequency_hz: float) -> None:
        if self.bench.switch:
            self.bench.switch.select(self.setup.test, (frequency_hz, frequency_hz))

    def _substituted(self, trace: Trace) -> Trace:
        if self.path_db is None:
            return trace
        return replace(trace, level=trace.level + np.interp(trace.frequency_hz, *self.path_db))

    def level(self, frequency_hz: float, detector: LimitDetector, dwell_s: float = SEARCH_DWELL_S) -> float:
        """A reading that only guides a search, in dBµV."""
        (trace,) = self.read(frequency_hz, [detector], dwell_s)
        require_sound(trace)
        return float(trace.level[0])

    def placed(self, trace: Trace) -> Trace:
        columns = {axis: np.full(len(trace.level), value) for axis, value in self.at.items()}
        return replace(
            trace,
            height_m=columns.get("height_m"),
            azimuth_deg=columns.get("azimuth_deg"),
            clamp_position_m=columns.get("clamp_position_m"),
        )

    def record(self, series: str, *traces: Trace) -> None:
        """Readings of one series and detector make one trace of the run."""
        self.receiver_settings = merged((*self.receiver_settings, *settings_of(traces)))
        for trace in traces:
            index = self._indices.setdefault((series, trace.info.detector), len(self._indices))
            self._blocks += cut(self.assignment.run, len(self._blocks) + 1, index, trace)
        self._flush_if_due()

    def _flush_if_due(self) -> None:
        if time.monotonic() - self._kept_at >= _GATHER_S:
            self.flush()

    def flush(self) -> None:
        waiting, self._kept = self._blocks[self._kept :], len(self._blocks)
        for index, blocks in groupby(sorted(waiting, key=lambda block: block.trace), lambda block: block.trace):
            for trace in join(blocks):
                self._keep(index, trace)
            self._kept_at = time.monotonic()

    def measurement(self) -> Measurement:
        """The run so far, just as the evaluator will put it together."""
        return Measurement(join(self._blocks), self.method, self.assignment.run, in_chamber=True)

    def result(self) -> Result:
        """What the evaluator would say if the run ended now."""
        return judge(self.assignment.limit_set, self.setup, [self.measurement()])

    def prescan_margins_db(self) -> tuple[float, ...]:
        """By each standard."""
        results = (judge(limit_set, setup, [self.measurement()]) for limit_set, setup in self.standards)
        return tuple(math.inf if margin is None else margin for margin in map(prescan_margin_db, results))

    def is_worst_mode_so_far(self) -> bool:
        """By any one of the standards. Ask once the prescan is done."""
        before = self.assignment.worst_prescans_db
        return before is None or any(own <= worst for own, worst in zip(self.prescan_margins_db(), before, strict=True))


def highest(readings: Sequence[Trace]) -> Trace:
    """Of single readings with one detector. One that is not sound must not be hidden by another."""

    def rank(trace: Trace) -> tuple[bool, float]:
        overloaded = trace.overloaded is not None and bool(trace.overloaded[0])
        return overloaded or not math.isfinite(trace.level[0]), float(trace.level[0])

    return max(readings, key=rank)


def _timed(trace: Trace, dwell_s: float) -> Trace:
    return replace(trace, info=replace(trace.info, measuring_time_s=dwell_s))


def _require_bandwidth(block: Trace, bandwidth_hz: float) -> None:
    """Readings through another filter would take the chamber's time and prove nothing."""
    for used in block.info.bandwidths:
        if used.at_db == 6 and not NARROW <= used.width_hz / bandwidth_hz <= WIDE:
            raise SetupError(
                f"The receiver set a bandwidth of {used.width_hz / 1e3:g} kHz for CISPR's {bandwidth_hz / 1e3:g} kHz: "
                "check that it has its EMI filters."
            )


def require_sound(trace: Trace) -> None:
    """The driver has tried all its attenuation before it flags a reading."""
    if trace.overloaded is not None and trace.overloaded.any():
        at = format_frequency(float(trace.frequency_hz[np.argmax(np.where(trace.overloaded, trace.level, -np.inf))]))
        raise SetupError(
            f"The receiver is overloaded at {at} even with all its attenuation: "
            "fit an attenuator or a filter, and add it to the chamber's chain."
        )
    if not np.isfinite(trace.level).all():
        at = format_frequency(float(trace.frequency_hz[np.argmin(np.isfinite(trace.level))]))
        raise SetupError(f"The receiver gave no level at {at}: check it with `emclab probe`.")
