"""The change at each signal, on generated scans whose levels are known."""

from dataclasses import replace

import numpy as np
import pytest

from emclab.diagnosis.comparing import ambient_of, compare
from emclab.errors import BadInput
from emclab.measurement import Bandwidth, Correction, Measurement, Method, Trace, TraceInfo


def scan(lines, seed=0, span=(30, 300, 0.05), width=0.12, **info):
    """A noisy floor of 20 dB, and lines as {MHz: level}."""
    mhz = np.arange(*span)
    power = 10 ** (np.random.default_rng(seed).normal(20, 1, len(mhz)) / 10)
    for at, level in lines.items():
        power += 10 ** ((level - 24 * ((mhz - at) / width) ** 2) / 10)
    return Trace(mhz * 1e6, 10 * np.log10(power), TraceInfo(**{"unit": "dBuV", "detector": "pk", **info}))


def run(*traces, **method):
    return Measurement(traces, Method(**method))


def changes(before, after, **options):
    return {round(each.frequency_hz / 1e6, 1): each for each in compare(before, after, **options).changes}


def test_each_signal_in_either_has_one_row():
    found = changes(run(scan({96: 50, 144: 44, 200: 45})), run(scan({96: 41, 144: 44, 250: 48}, seed=1)))
    assert list(found) == [96, 144, 200, 250]
    assert [found[mhz].change_db for mhz in (96, 144)] == pytest.approx([-9, 0], abs=0.1)
    assert [(each.before_is_noise, each.after_is_noise) for each in found.values()] == [
        (False, False),
        (False, False),
        (False, True),
        (True, False),
    ]
    assert found[200].after == pytest.approx(20, abs=3)


@pytest.mark.parametrize("after_db", [33, 0], ids=["lower", "gone"])
def test_a_broadband_hump_has_a_row_apart_from_the_line_on_it(after_db):
    def with_hump(level, seed):
        hump, line = scan({85: level}, seed, width=20), scan({88: 55}, seed)
        return run(replace(hump, level=np.maximum(hump.level, line.level)))

    found = compare(with_hump(42, 0), with_hump(after_db, 1)).changes
    assert [(each.frequency_hz / 1e6, each.broadband) for each in found] == [
        (pytest.approx(85, abs=1.5), True),
        (pytest.approx(88, abs=0.05), False),
    ]
    assert [each.change_db for each in found] == pytest.approx([max(after_db, 20) - 42, 0], abs=0.7)


def test_a_supply_that_has_shifted_is_not_taken_for_a_cure():
    mains = {"span": (0.15, 5, 0.001), "width": 0.009}
    found = compare(run(scan({3.0: 60}, **mains)), run(scan({3.02: 58}, seed=1, **mains)))
    assert [each.change_db for each in found.changes] == pytest.approx([-2], abs=0.1)


def test_what_was_not_measured_has_not_gone_away():
    holed = scan({96: 50}, seed=1, span=(30, 200, 0.05))
    holed.level[(holed.frequency_hz > 140e6) & (holed.frequency_hz < 150e6)] = np.nan
    found = changes(run(scan({96: 50, 144: 44, 250: 45})), run(holed))
    assert [(found[mhz].after, found[mhz].change_db) for mhz in (144, 250)] == [(None, None)] * 2


def test_each_run_is_corrected_by_its_own_chain():
    def through(loss_db):
        return {"corrections": (Correction(kind="loss", name="cable", value_db=(loss_db,)),)}

    found = changes(run(scan({96: 50}), **through(1)), run(scan({96: 41}, seed=1), **through(10)))
    assert (found[96].before, found[96].change_db) == pytest.approx((51, 0), abs=0.1)


def test_of_several_scans_the_highest_counts():
    found = changes(run(scan({96: 44}), scan({96: 50}, seed=1)), run(scan({96: 45}, seed=2)))
    assert [each.change_db for each in found.values()] == pytest.approx([-5], abs=0.1)


def test_the_ambient_is_marked_and_can_be_compared_with():
    measured = run(scan({96: 50, 101: 45}), scan({101: 45}, seed=1, ambient=True))
    assert [each.ambient for each in changes(measured, run(scan({96: 50}, seed=2))).values()] == [False, True]
    found = changes(ambient_of(measured), measured)
    assert found[96].before_is_noise
    assert found[101].change_db == pytest.approx(0, abs=0.1)


def test_like_is_compared_with_like():
    before = run(scan({96: 50}), scan({96: 40}, detector="av"))
    after = run(scan({96: 50}, seed=1), scan({96: 35}, seed=1, detector="av"))
    assert changes(before, after)[96].change_db == pytest.approx(0, abs=0.1)
    assert changes(before, after, detector="av")[96].change_db == pytest.approx(-5, abs=0.2)


@pytest.mark.parametrize(
    ("after", "cause"),
    [
        (scan({}, detector="av"), "could be the detector's"),
        (scan({}, unit="dBuV/m"), "dBµV and dBµV/m"),
        (scan({}, span=(0.15, 29, 0.005)), "share no frequency"),
        (scan({}, ambient=True), "no readings of the unit"),
    ],
)
def test_what_cannot_be_compared_is_refused(after, cause):
    with pytest.raises(BadInput, match=cause):
        compare(run(scan({96: 50})), run(after))


def test_a_difference_that_may_not_be_the_units_is_warned_of():
    before = run(scan({96: 50}, bandwidths=(Bandwidth(120e3),)), distance_m=3)
    after = run(scan({96: 40}, seed=1, bandwidths=(Bandwidth(9e3),)), distance_m=10)
    assert [text.en.split(",")[0] for text in compare(before, after).warnings] == [
        "The bandwidths differ",
        "The measuring distances differ",
    ]
    assert "given twice" in compare(before, before).warnings[0].en
    assert not compare(before, replace(before, traces=(scan({96: 40}, seed=1),))).warnings
