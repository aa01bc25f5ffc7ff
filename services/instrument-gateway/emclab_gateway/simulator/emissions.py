"""A unit's signals with their levels, set against the limit so that the unit has the margin asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from emclab.limits import LimitRow, LimitSet, limit_line, rows_for
from emclab.measurement import Floats, Method
from emclab.names import LimitDetector, Source, Test
from emclab.setup import Setup
from emclab.standards import BUILT_IN, load_limit_set
from emclab.strictest import strictest_limits
from emclab.units import LIGHT_M_S, cispr_bandwidth_hz
from emclab_gateway.simulator.propagation import Pattern, Position, passband
from emclab_gateway.simulator.unit import Signal, SimulatedUnit, is_apart, signals

DETECTORS: tuple[LimitDetector, ...] = ("pk", "qp", "av")

# What stands in for the limit when setting the level of a signal that has none.
_NO_LIMIT: dict[Test, float] = {"mains": 52.0, "network": 64.0}
_NO_LIMIT_ELSEWHERE = 42.0
# The design is quieter under one of each pair.
_ALTERNATIVES = {"shield": ("earthed", "floating"), "mode": ("picture", "teletext"), "end": ("a", "b")}


@dataclass(frozen=True, kw_only=True)
class TrueEmission:
    frequency_hz: float
    detector: LimitDetector
    level: float
    limit: float

    @property
    def margin_db(self) -> float:
        return self.limit - self.level


@dataclass(frozen=True, eq=False)
class Emissions:
    """One unit in one test."""

    setup: Setup
    rows: tuple[LimitRow, ...]
    distance_m: float
    lowest_vertical_m: float
    lead_m: float
    signals: list[Signal]
    pattern: Pattern
    width_hz: Floats
    # By detector and signal: 10^(level/10) in the limit's unit, before the pattern's gain.
    power: Floats

    def limit(self, frequency_hz: Floats, detector: LimitDetector, sources: list[Source | None]) -> Floats:
        """NaN where there is none."""
        limit = np.full(len(frequency_hz), np.nan)
        order = np.argsort(frequency_hz)
        for source in filter(None, set(sources)):
            chosen = order[[sources[index] == source for index in order]]
            limit[chosen] = limit_line(self.rows, frequency_hz[chosen], detector, source)
        return limit

    def gains(self, second_side: bool) -> Floats:
        """By position and signal, over a fine grid of every position that the standard has searched."""
        at = Position(second_side=second_side, distance_m=self.distance_m)
        turn = np.arange(0.0, 360.0, 5.0)[:, None]
        match self.setup.test:
            case "radiated":
                lowest_m = self.lowest_vertical_m if second_side else 1.0
                step_m = 0.05 if self.pattern.frequency_hz.max() < 1.5e9 else 0.01
                at = replace(at, azimuth_deg=turn, height_m=np.arange(lowest_m, 4.001, step_m)[:, None, None])
            case "radiated-power":
                at = replace(at, azimuth_deg=turn)
            case "disturbance-power":
                at = replace(at, clamp_m=np.linspace(0, min(self.lead_m, LIGHT_M_S / 30e6 / 2), 501)[:, None])
        return self.pattern.gain(self.setup.test, at).reshape(-1, len(self.signals))

    def worst(self, gains: Floats) -> TrueEmission | None:
        """By brute force: every position, with every detector, at every frequency where the worst can lie."""
        frequency_hz, sources = self._candidates()
        bandwidth_hz = np.array([cispr_bandwidth_hz(hertz) for hertz in frequency_hz])[:, None]
        passed = passband(frequency_hz[:, None] - self.pattern.frequency_hz, np.hypot(bandwidth_hz, self.width_hz))
        found = []
        for detector, power in zip(DETECTORS, self.power, strict=True):
            limit = self.limit(frequency_hz, detector, sources)
            if (limited := np.isfinite(limit)).any():
                level = 10 * np.log10(((passed[limited] * power) @ gains.T).max(axis=1))
                index = np.argmax(level - limit[limited])
                hertz, decibels, allowed = (float(v[index]) for v in (frequency_hz[limited], level, limit[limited]))
                found.append(TrueEmission(frequency_hz=hertz, detector=detector, level=decibels, limit=allowed))
        # A unit can have no signal at all where there is a limit.
        return min((each for each in found if each.level > -100), key=lambda each: each.margin_db, default=None)

    def _candidates(self) -> tuple[Floats, list[Source | None]]:
        """Each signal's centre, the breadth of each hump, and the edges of the limit."""
        between = [edge for row in self.rows for edge in row.band_hz]
        for hump in self.signals:
            if hump.width_hz:
                between += (hump.frequency_hz + hump.width_hz * np.linspace(-0.5, 0.5, 15)).tolist()
        between = [hertz for hertz in set(between) if is_apart(hertz, self.signals, self.setup, 0.0)]
        lines = [signal for signal in self.signals if not signal.width_hz]
        # Where a declared line lies on an edge of its limit, the lower limit applies to its skirt (4.1).
        lines += [
            replace(line, frequency_hz=edge)
            for edge in {edge for row in self.rows for edge in row.band_hz}
            for line in lines
            if line.source != "other" and abs(line.frequency_hz - edge) <= cispr_bandwidth_hz(edge)
        ]
        others: list[Source | None] = ["other"] * len(between)
        return np.array([line.frequency_hz for line in lines] + between), _sources(lines) + others


def _sources(among: list[Signal]) -> list[Source | None]:
    return [None if signal.source == "test-signal" else signal.source for signal in among]


@cache
def _limit_set(standard: str) -> LimitSet:
    """A product to a lab's own limits is designed against the default ones."""
    return load_limit_set(standard if standard in BUILT_IN else "cispr13-jp")


def emissions_of(
    unit: SimulatedUnit, setup: Setup, conditions: Mapping[str, str], distance_m: float = 3.0
) -> Emissions | None:
    """None if the unit is silent in this test."""
    found = signals(unit, setup)
    if not found:
        return None
    key = (setup.test, setup.channel_hz, conditions.get("lead"))
    frequency_hz = np.array([signal.frequency_hz for signal in found])
    lengths_m = {lead.name: lead.length_m for lead in unit.product.leads if lead.ends_in_isolated_unit}
    limit_sets = [_limit_set(name) for name in unit.product.all_standards]
    limit_set = strictest_limits(
        [(each, setup) for each in limit_sets], Method(distance_m=distance_m, scale_distance=True)
    )
    shape = Emissions(
        setup,
        tuple(row for row in rows_for(limit_set, setup, distance_m, scale_distance=True) if row.unit != "dBuA"),
        distance_m,
        2.0 if all(each.procedure == "cispr13" for each in limit_sets) else 1.0,  # 5.3.5
        lengths_m.get(conditions.get("lead", ""), np.inf),  # 5.6.3
        found,
        Pattern.draw(frequency_hz, unit.design_random(*key, "pattern")),
        np.array([signal.width_hz for signal in found]),
        np.empty(0),
    )
    gains = np.concatenate([shape.gains(False), shape.gains(True)])
    power = 10 ** (_levels(shape, unit, key) / 10) / gains.max(axis=0)
    injected = np.array([signal.source == "test-signal" for signal in found])
    power[:, injected] = 0.0
    worst = replace(shape, power=power).worst(gains)
    power *= 10 ** (((worst.margin_db if worst else 0.0) - _margin_db(unit, setup, conditions)) / 10)
    power[:, injected] = 10 ** (6.0 if setup.equipment in ("fm-receiver", "car-fm-receiver") else 7.0)  # 5.4.1
    return replace(shape, power=power)


def _levels(shape: Emissions, unit: SimulatedUnit, key: tuple[object, ...]) -> Floats:
    """By detector and signal, at each signal's best position: one signal at the limit, and the rest under it."""
    count = len(shape.signals)
    weights_db = np.array([(0.0, *signal.weights_db) for signal in shape.signals]).T
    limits = np.array([shape.limit(shape.pattern.frequency_hz, each, _sources(shape.signals)) for each in DETECTORS])
    peak_at_limit = np.fmin.reduce(limits - weights_db)
    limited = np.isfinite(peak_at_limit)
    depth_db = np.array([signal.depth_db for signal in shape.signals])
    depth_db += unit.design_random(*key, "depth").uniform(0, 16, count)
    if limited.any():
        worst = np.flatnonzero(limited)[depth_db[limited].argmin()]
        depth_db = np.maximum(depth_db - depth_db[worst], 0) + 2
        depth_db[worst] = 0
    depth_db += unit.own_random(*key, "depth").normal(0, 0.4, count)
    stand_in = _NO_LIMIT.get(shape.setup.test, _NO_LIMIT_ELSEWHERE)
    return np.asarray(np.where(limited, peak_at_limit, stand_in) - depth_db + weights_db)


def _margin_db(unit: SimulatedUnit, setup: Setup, conditions: Mapping[str, str]) -> float:
    margin_db = unit.margin_db + unit.spread_db * unit.own_random(setup.test, "margin").standard_normal()
    for name, values in _ALTERNATIVES.items():
        design = unit.design_random(setup.test, name)
        if conditions.get(name) == values[design.integers(2)]:
            margin_db += design.uniform(1, 3)
    for name, declared in (("mode", unit.product.modes), ("supply", unit.product.supplies)):
        if conditions.get(name) in declared[1:]:  # A lab lists the one that it expects to be the worst first.
            margin_db += unit.design_random(setup.test, name, conditions[name]).uniform(1, 3)
    return margin_db
