"""A whole test campaign's report, from generated readings: mains and radiated, with finals and their searches."""

from datetime import date

import numpy as np

from emclab.compliance import SampleResult
from emclab.judging import judge
from emclab.measurement import Correction, Measurement, Method, Trace, TraceInfo
from emclab.product import Product, Sample
from emclab.searches import AxisScan, MaximumSearch, corrected
from emclab.spectrum import spectrum
from emclab.standards import load_limit_set
from emclab.statistics import assess
from emclab.testplan import plan_tests
from emclab_common.messages.products import ResultChanged, Revision, RunFacts
from emclab_reporting.reports.model import Report, ReportedRun, chain_of
from emclab_reporting.reports.render import Illustrations
from tests.reporting.reports.made import LETTERHEAD, METHOD, RECEIVER, TESTED_AT

ANTENNA = Method(corrections=(Correction(kind="antenna", name="Antenna", value_db=(12.0,)),), distance_m=10)
RADIATED_LINES_HZ = np.array([48e6, 96e6, 144e6, 192e6, 288e6, 480e6, 672e6, 864e6])
MAINS_LINES_HZ = np.array([0.26e6, 0.52e6, 1.3e6, 4e6, 12e6, 24e6])


def _scan(dice, hertz, floor, lines_hz, tops, detector):
    level = dice.normal(floor, 1.2, len(hertz))
    level[hertz.searchsorted(lines_hz)] = tops
    return Trace(hertz, level, TraceInfo(unit="dBuV", detector=detector))


def _mains(dice, run):
    hertz, tops = np.arange(150e3, 30e6 + 1, 5e3), dice.uniform(30, 40, len(MAINS_LINES_HZ))
    traces = (_scan(dice, hertz, 14, MAINS_LINES_HZ, tops, "qp"), _scan(dice, hertz, 4, MAINS_LINES_HZ, tops - 9, "av"))
    return Measurement(traces, METHOD, run), ()


def _radiated(dice, run):
    tops = dice.uniform(9, 15, len(RADIATED_LINES_HZ))
    scan = _scan(dice, np.arange(30e6, 1e9 + 1, 50e3), -3, RADIATED_LINES_HZ, tops + 1, "pk")
    angles, heights = np.arange(0, 360, 10.0), np.arange(1, 4.01, 0.25)
    best_angles, best_heights = dice.choice(angles, len(tops)), dice.choice(heights, len(tops))
    info = TraceInfo(unit="dBuV", detector="qp", kind="finals")
    finals = Trace(RADIATED_LINES_HZ, tops, info, height_m=best_heights, azimuth_deg=best_angles)
    searches = []
    for hertz, top, angle, height in np.column_stack([RADIATED_LINES_HZ, tops, best_angles, best_heights]).tolist():
        turn, rise = top - 7 + 7 * np.cos(np.radians(angles - angle)), top - 2 * (heights - height) ** 2
        search = MaximumSearch(
            frequency_hz=hertz,
            detector="pk",
            azimuth=AxisScan(positions=tuple(angles.tolist()), levels=tuple(turn.tolist()), other_axis_at=height),
            height=AxisScan(positions=tuple(heights.tolist()), levels=tuple(rise.tolist()), other_axis_at=angle),
        )
        searches.append(search)
    return Measurement((scan, finals), ANTENNA, run), tuple(searches)


def measure(test, dice, run):
    """The run's readings, and its searches as the receiver indicated them."""
    return {"mains": _mains, "radiated": _radiated}[test](dice, run)


def description(units, modes):
    """Under CISPR 32 class B. In each mode, a unit has two lines at two supplies, and two polarisations."""
    return {
        "name": "Network radio NR-200",
        "standard": "cispr32-b",
        "equipment": "am-receiver",
        "customer": "Example Audio Ltd",
        "units": units,
        "modes": tuple(f"playing stream {number + 1}" for number in range(modes)),
        "supplies": ("100 V 50 Hz", "230 V 50 Hz"),
        "highest_clock_hz": 48e6,
    }


def campaign(units, modes):
    product = Product(**description(units, modes))
    limit_set, dice = load_limit_set(product.standard), np.random.default_rng(0)
    plan = plan_tests(product, limit_set)
    samples = [Sample(serial=f"S{n + 1}", received=date(2026, 2, 20), condition="New, sealed") for n in range(units)]
    results, runs, spectra = [], [], {}
    for sample in samples:
        for needed in plan.requirements:
            run = f"A.{len(runs):08x}"
            measured, searches = measure(needed.test, dice, run)
            searches = tuple(corrected(each, measured.method) for each in searches)
            what = {"sample": sample.serial, "test": needed.test, "conditions": needed.conditions}
            judged = SampleResult(**what, result=judge(limit_set, needed.setup, [measured]))
            event = {"product_id": "NR-200", "version": 1, "result_id": f"result{len(runs)}"}
            results.append(ResultChanged(**event, revision=1, judged=judged, runs={run: "counts"}))
            facts = RunFacts(
                **what, accepted_at=TESTED_AT, operator="engineer", simulated=True, instruments=(RECEIVER,)
            )
            where = {"chamber": "A", "place": "Chamber A, 2 Test Lane", "chain": chain_of(measured.method)}
            runs.append(ReportedRun(**event, **where, run=run, facts=facts, state="completed", searches=searches))
            spectra[event["result_id"]] = spectrum(limit_set, needed.setup, [measured])
    report = Report(
        product_id="NR-200",
        compliance=assess(product, plan, [result.judged for result in results], samples),
        letterhead=LETTERHEAD,
        revision=Revision(product_id="NR-200", number=1, product=product, limit_set=limit_set, plan=plan),
        samples=samples,
        results=results,
        runs=runs,
        software="emclab 0",
    )
    return report.identified(), Illustrations(spectra)
