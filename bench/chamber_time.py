"""Simulated chamber time of the procedures, beside a full quasi-peak scan at each position that they visit.

Both are on the simulator's clock, which counts dwells and motion but no operator. The baseline takes 1 s at each
half bandwidth, and scans only where the prescan does, which is less than a search for the maximum would need.
"""

from dataclasses import replace
from statistics import fmean

from bench.figure import Figure
from bench.simulated import on_all_cores
from emclab.limits import range_of
from emclab.units import cispr_bandwidth_hz
from emclab_gateway.procedures.geometry import survey
from emclab_gateway.procedures.job import requirements_of
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.direct import direct_bench
from emclab_gateway.spool import Spool
from tests.gateway.procedures import rig

UNITS = 3
# Radiated power limits only the oscillator, which is always steady.
KINDS = {"steady": (), "with bursts": ("intermittent",), "with slow pulses": ("slow-pulsed",)}
CASES = {
    "mains": rig.RADIO,
    "radiated": rig.TV,
    "antenna-terminal": rig.TV,
    "rf-output": rig.RECORDER,
    "disturbance-power": rig.PLAYER,
    "radiated-power": rig.TUNER,
}


def full_scan_s(job) -> float:
    chamber = SimulatedChamber()
    bench = direct_bench(chamber)
    for requirement in requirements_of(job):
        low, high = range_of(job.revision.limit_set, requirement.setup)
        began_s = chamber.elapsed_s()
        for band in ((low, min(high, 1e9)), (max(low, 1e9), high)):
            if band[0] < band[1]:
                list(bench.receiver.scan(band, ["qp"], bandwidth_hz=cispr_bandwidth_hz(band[1]), dwell_s=1.0))
        # Every further position costs the same again. Moving between them is left out.
        chamber.clock.elapsed_s += (chamber.elapsed_s() - began_s) * (len(survey(requirement, bench).positions) - 1)
    return chamber.elapsed_s()


def job_of(test: str):
    return rig.job_for(CASES[test], test, finals_in_each_band=True)


def chamber_s(test: str, kind: str, seed: int, spool: Spool) -> float:
    chamber, unit = SimulatedChamber(seed), replace(rig.unit_of(CASES[test], 3.0, seed), traits=KINDS[kind])
    runs = rig.measure(job_of(test), unit, spool, chamber=chamber)
    assert all(run.result().verdict == "pass" for run in runs), "a time without a verdict means nothing"
    return chamber.elapsed_s()


def figure(test: str, kind: str, rounds_s: list[float]) -> Figure:
    baseline_s = full_scan_s(job_of(test))
    ratio = fmean(rounds_s) / baseline_s
    return Figure(
        work=f"Simulated chamber time, {test}, {kind}",
        baseline="a quasi-peak scan at every position",
        ratio=ratio,
        target="time ≤ 0.05",
        met=ratio <= 0.05,
        detail=f"{fmean(rounds_s) / 60:.1f} min against {baseline_s / 3600:.1f} h; "
        f"the worst of {UNITS} units {max(rounds_s) / 60:.1f} min",
    )


def measure() -> list[Figure]:
    """Of units 3 dB under the limit, each measured as one of several: with finals in every sub-range."""
    rows = [(test, kind) for test in CASES for kind in (["steady"] if test == "radiated-power" else KINDS)]
    seconds = on_all_cores(chamber_s, [(*row, seed) for row in rows for seed in range(UNITS)])
    return [figure(*row, [seconds[*row, seed] for seed in range(UNITS)]) for row in rows]
