"""On a simulated bench, does to the simulated chamber what the operator would have done by hand."""

import math
from dataclasses import dataclass

import numpy as np

from emclab.environment import Environment
from emclab.names import Conditions
from emclab.product import Requirement
from emclab_gateway.drivers.interfaces import Bench
from emclab_gateway.procedures.operator import (
    Axis,
    ConnectGenerator,
    ConnectReference,
    Move,
    Request,
    RestoreUnit,
    Search,
    Substitute,
    SwitchOff,
)
from emclab_gateway.simulator.stage import Stage
from emclab_gateway.simulator.unit import SimulatedUnit

_SEARCH_STEPS = 60


def simulated_environment(job: str) -> Environment:
    """An air-conditioned room, a little different for each job."""
    spread = np.random.default_rng(list(job.encode())).uniform(-1, 1, 3).tolist()
    return Environment(
        temperature_c=round(23 + spread[0], 1),
        humidity_percent=round(48 + 6 * spread[1]),
        pressure_hpa=round(1010 + 8 * spread[2]),
    )


@dataclass(frozen=True)
class SimulatedOperator:
    stage: Stage
    bench: Bench
    unit: SimulatedUnit
    distance_m: float | None = None

    def set_up(self, requirement: Requirement, conditions: Conditions) -> None:
        """What the bench can switch is left to its drivers."""
        distance_m = self.distance_m or min(requirement.distances_m, default=3.0)
        self.stage.set_up(self.unit, requirement.setup, conditions, distance_m)
        if not self.bench.mains_network:
            self.stage.select_line("N" if conditions.get("line") == "N" else "L")
        if not self.bench.mast and "polarisation" in conditions:
            self.stage.polarise("v" if conditions["polarisation"] == "v" else "h")

    def work_out(self, request: Request) -> float:
        """What a careful operator would enter. NaN where there is nothing to enter."""
        if isinstance(request, Substitute):
            return request.level_dbm
        if isinstance(request, ConnectGenerator):
            return 0.0
        if isinstance(request, Search):
            levels = {}
            for value in np.linspace(*request.travel, _SEARCH_STEPS + 1).round(2).tolist():
                self._place(request.axis, value)
                levels[value] = request.meter()
            return float(max(levels, key=levels.__getitem__))
        return math.nan

    def follow(self, request: Request, answer: float) -> None:
        """The answer counts, whoever gave it."""
        if isinstance(request, SwitchOff):
            self.stage.switch_unit(False)
        elif isinstance(request, RestoreUnit):
            self.stage.restore_unit()
            self.stage.switch_unit(True)
        elif isinstance(request, ConnectReference):
            self.stage.connect_reference()
        elif isinstance(request, ConnectGenerator):
            self.stage.connect_generator()
        elif isinstance(request, Substitute):
            self.stage.substitute(request.frequency_hz, answer)
        elif isinstance(request, Search):
            self._place(request.axis, answer)
        elif isinstance(request, Move):
            for axis, value in request.to.items():
                self._place(axis, value)

    def _place(self, axis: Axis, value: float) -> None:
        stage = self.stage
        {"height_m": stage.move_mast, "azimuth_deg": stage.turn_table, "clamp_position_m": stage.slide_clamp}[axis](
            value
        )
