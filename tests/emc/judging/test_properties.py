import json
import math
from dataclasses import asdict, replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import find_peaks

from emclab import bands
from emclab.judging import choose_finals, grid
from emclab.judging.arrays import valleys
from emclab.measurement import Trace
from tests.emc.judging.scans import CISPR13, FM, MAINS, decide, finals, judged, link, outcome, run, scan

SPAN = (0.15, 30, 0.0075)
SEEDS = st.integers(0, 2**32 - 1)
CABLE = {0.1: 0.5, 2: 1.0, 40: 3.0}


def table_1(mhz, detector):
    quasi_peak = 66 - 10 * math.log(mhz / 0.15) / math.log(0.5 / 0.15) if mhz < 0.5 else 56 if mhz <= 5 else 60
    return quasi_peak - (10 if detector == "av" else 0)


def cable_db(mhz):
    low, high = (0.1, 2) if mhz <= 2 else (2, 40)
    return CABLE[low] + (CABLE[high] - CABLE[low]) * math.log(mhz / low) / math.log(high / low)


def unit_under_test(dice, span=SPAN, loudest=64):
    """Peak, quasi-peak and average scans of noise, lines and humps, each under the one before."""
    peak = scan("pk", span=span, swept=False)
    hertz = peak.frequency_hz
    level = dice.normal(22, dice.choice([0.3, 3]), len(hertz))
    for _ in range(dice.integers(0, 7)):
        centre, width = hertz[0] * (hertz[-1] / hertz[0]) ** dice.random(), dice.choice([5e3, 5e3, 5e4, 1e6])
        level = np.maximum(level, dice.uniform(30, loudest) - 6 * ((hertz - centre) / width) ** 2)
    quasi_peak = level - dice.uniform(0, 8)
    return {
        detector: Trace(hertz, levels, replace(peak.info, detector=detector))
        for detector, levels in (("pk", level), ("qp", quasi_peak), ("av", quasi_peak - dice.uniform(0, 15)))
    }


def some_evidence(dice):
    """Some of a unit's scans, cut short or not, with finals on some of its loudest points."""
    unit = unit_under_test(dice)
    traces = []
    for detector, trace in unit.items():
        if dice.random() < 0.7:
            part = slice(0, None if dice.random() < 0.8 else dice.integers(1, 3000))
            traces.append(Trace(trace.frequency_hz[part], trace.level[part], trace.info))
        if dice.random() < 0.5:
            points = dice.permutation(np.argsort(-trace.level)[:20])[:8]
            traces.append(
                finals(detector, dict(zip(trace.frequency_hz[points] / 1e6, trace.level[points], strict=True)))
            )
    return traces


def slow_margin(unit):
    return min(
        table_1(hertz / 1e6, detector) - level - cable_db(hertz / 1e6)
        for detector in ("qp", "av")
        for hertz, level in zip(unit[detector].frequency_hz.tolist(), unit[detector].level.tolist(), strict=True)
    )


@settings(max_examples=25)
@given(SEEDS)
def test_a_slow_reference_agrees_on_margin_and_verdict(seed):
    unit = unit_under_test(np.random.default_rng(seed))
    margin = round(slow_margin(unit), 2)
    result = judged(run(*unit.values(), chain=[link("loss", CABLE)]))
    assert outcome(result)[:2] == ("fail" if margin < 0 else "pass", margin)


@pytest.mark.long
@settings(max_examples=15)
@given(SEEDS, st.booleans())
def test_taking_what_is_asked_for_ends_in_the_true_verdict(seed, each_band):
    unit, chain = unit_under_test(np.random.default_rng(seed)), [link("loss", CABLE)]
    traces = [unit["pk"]]
    for _ in range(3):
        for final in choose_finals(CISPR13, MAINS, [run(*traces, chain=chain)], within_db=3, each_band=each_band):
            trace = unit[final.detector]
            level = trace.level[trace.frequency_hz.searchsorted(final.frequency_hz)]
            traces.append(finals(final.detector, {final.frequency_hz / 1e6: level}))
    assert not choose_finals(CISPR13, MAINS, [run(*traces, chain=chain)], within_db=3, each_band=each_band)
    for needed in judged(run(*traces, chain=chain)).scans_needed:
        part = bands.within(unit["av"].frequency_hz, needed.band_hz)
        traces.append(Trace(unit["av"].frequency_hz[part], unit["av"].level[part], unit["av"].info))
    result = judged(run(*traces, chain=chain))
    assert (result.verdict, result.complete) == ("fail" if round(slow_margin(unit), 2) < 0 else "pass", True)


@settings(max_examples=25)
@given(SEEDS, st.floats(0.01, 40))
def test_raising_a_reading_never_turns_a_fail_into_a_pass(seed, by_db):
    dice = np.random.default_rng(seed)
    traces = [*some_evidence(dice), finals(str(dice.choice(["qp", "av"])), {dice.uniform(0.5, 5): 56.5})]
    assert judged(*traces).verdict == "fail"
    raised = [replace(trace, level=trace.level + by_db * (dice.random(len(trace.level)) < 0.3)) for trace in traces]
    assert judged(*raised).verdict == "fail"


@pytest.mark.long
@settings(max_examples=20)
@given(SEEDS)
def test_the_order_of_runs_traces_and_decisions_never_matters(seed):
    dice = np.random.default_rng(seed)
    traces = some_evidence(dice) + some_evidence(dice)
    runs = [run(*traces[index::3], name=str(index), whole=dice.random() < 0.9) for index in range(3)]
    decisions = [decide("sign-off", each.frequency_hz / 1e6, on=each.run) for each in judged(*runs).emissions[:2]]
    turned = [replace(each, traces=each.traces[::-1]) for each in runs]
    result = judged(*runs, *decisions)
    assert judged(*turned[::-1], *decisions[::-1]) == result
    json.dumps(asdict(result), allow_nan=False)


@settings(max_examples=25)
@given(SEEDS)
def test_a_scan_may_come_in_two_parts(seed):
    dice = np.random.default_rng(seed)
    traces, cut = unit_under_test(dice).values(), dice.integers(1, 3000)
    parts = [
        Trace(each.frequency_hz[part], each.level[part], each.info)
        for each in traces
        for part in (slice(0, cut), slice(cut, None))
    ]
    assert outcome(judged(*parts)) == outcome(judged(*traces))


@settings(max_examples=8)
@given(SEEDS, st.sampled_from([(MAINS, (0.15, 30, 0.0005)), (FM, (30, 1000, 0.016))]), st.sampled_from(["pk", "qp"]))
def test_thinning_a_long_scan_changes_nothing_that_decides(seed, test, detector):
    setup, span = test
    trace = unit_under_test(np.random.default_rng(seed), span)[detector]
    assert len(trace.level) > grid.LONG_SCAN
    thinned = judged(trace, setup=setup)
    grid._kept.clear()
    usual, grid.LONG_SCAN = grid.LONG_SCAN, math.inf
    try:
        whole = judged(trace, setup=setup)
    finally:
        grid.LONG_SCAN = usual
        grid._kept.clear()
    assert (thinned.verdict, thinned.worst, thinned.bands) == (whole.verdict, whole.worst, whole.bands)
    assert thinned.finals_needed == whole.finals_needed


@given(SEEDS, st.integers(1, 300))
def test_dips_divide_a_trace_where_scipy_finds_prominent_peaks(seed, points):
    level = np.cumsum(np.random.default_rng(seed).normal(0, 3, points))
    padded = np.concatenate([[-1e9], level, [-1e9]])
    peaks = find_peaks(padded, prominence=6)[0] - 1
    between = [low + level[low:high].argmin() for low, high in pairwise(peaks)]
    assert (valleys(padded, 6) - 1).tolist() == between


@given(*[st.lists(st.tuples(st.integers(1, 30), st.integers(1, 8)), max_size=5)] * 2)
def test_bands_subtract_like_sets(kept, taken):
    def inside(spans):
        return {step for step in range(40) for low, high in spans if low < step + 0.5 < high}

    kept, taken = ([(low, low + width) for low, width in spans] for spans in (kept, taken))
    assert inside(bands.subtract(kept, taken)) == inside(kept) - inside(taken)


def test_a_result_stays_small_however_much_is_wrong():
    trace = scan("pk", span=(0.15, 30, 0.0002), swept=False)
    trace.level[:] = np.random.default_rng(0).normal(45, 8, len(trace.level))
    trace.level[::97] = np.nan
    result = judged(trace, replace(trace, info=replace(trace.info, detector="av")))
    assert len(json.dumps(asdict(result), allow_nan=False)) < 200_000


def test_a_kept_grid_is_not_mistaken_for_another():
    trace = scan("qp")
    assert judged(trace).verdict == "pass"
    trace.frequency_hz[100:200] = trace.frequency_hz[100]
    assert judged(trace).verdict == "incomplete"
    assert judged(run(scan("qp"), chain=[link("loss", 60)])).verdict == "fail"


def test_the_kept_grids_are_bounded():
    for points in range(2, 2 * grid.CACHE_GRIDS):
        judged(scan("av", span=(1, points, 1)))
    assert len(grid._kept) == grid.CACHE_GRIDS
