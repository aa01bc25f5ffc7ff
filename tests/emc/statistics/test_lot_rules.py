"""Properties of the rules on a product, in each of the seven tests. The limit is 50 throughout."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from emclab.compliance import ExcludedRun
from emclab.names import Text
from emclab.objections import Fingerprint, Objection
from emclab.product import Sample
from emclab.setup import Setup
from tests.emc.judging.scans import decide, judged, run, said
from tests.emc.statistics.lots import APART, LIMIT, LIMITS, TESTS, A, B, amended, assessed, lot, noisy, plan, unit

AT_120_V = {"supply": "120V"}
SPREAD = [44, 45, 49.5, 41, 49.8]
ROUNDS = 4
# The other kinds of test are left to the long tests.
QUICK = ("mains", "radiated", "radiated-power")


@pytest.fixture(params=[each if each in QUICK else pytest.param(each, marks=pytest.mark.long) for each in TESTS])
def test(request):
    return request.param


@pytest.fixture
def dice(test):
    return np.random.default_rng(TESTS.index(test))


def levels(dice, low, high, n=5):
    return dice.uniform(low, high, n).round(1).tolist()


def upper(values):
    return np.mean(values) + 1.52 * np.std(values, ddof=1)


def test_a_lot_with_two_units_over_at_frequencies_of_their_own_fails(test, dice):
    for over in range(2, 6):
        worst = levels(dice, 50.1, 51, over) + levels(dice, 45, 49, 5 - over)
        results = [
            unit(test, serial, dict.fromkeys(APART, 38) | {APART[serial]: level}) for serial, level in enumerate(worst)
        ]
        assert upper(worst) > LIMIT
        assert assessed(plan(test, A), results).verdict == "fail"


def test_the_whole_test_gives_the_figure_and_the_first_rules_passed_that_lot():
    results = [unit("mains", serial, dict.fromkeys(APART, 40) | {mhz: 51}) for serial, mhz in enumerate(APART)]
    (band,) = [band for band in assessed(plan("mains", A), results).bands if band.verdict == "fail"]
    assert (band.name.en, band.band_hz, band.mend_db) == ("whole test, each unit's worst", (30e6, 60e6), 1)
    assert assessed(plan("mains", A), results, rules_version=1).verdict == "pass"


@pytest.mark.parametrize("detector", ["qp", "pk"])
def test_a_lower_floor_never_takes_a_pass_away(test, dice, detector):
    """It holds from a floor 10 dB under the limit. A floor closer than that can hide a spread between the units."""
    passes = 0
    for _ in range(ROUNDS):
        top = dice.uniform(43.5, 49.5) if detector == "qp" else 43.5
        lines = [{dice.choice(APART[2:]): top + dice.uniform(0, 0.4)} if dice.random() < 0.7 else {} for _ in range(5)]
        verdicts = [
            assessed(
                plan(test, A), [unit(test, n, each, floor=floor, detector=detector) for n, each in enumerate(lines)]
            ).verdict
            for floor in (36, 20, -5)
        ]
        assert "fail" not in verdicts
        assert verdicts == sorted(verdicts)  # From incomplete to pass, and never back.
        passes += verdicts[0] == "pass"
    assert passes


def test_a_sub_range_that_fails_on_noise_passes_only_with_the_whole_test(test):
    moving = [unit(test, serial, {APART[0 if serial < 2 else 4]: 49}) for serial in range(5)]
    compliance = assessed(plan(test, A), moving)
    assert (compliance.verdict, "whole test does" in said(compliance.notes)) == ("pass", True)
    assert assessed(plan(test, A), moving, rules_version=1).verdict == "incomplete"
    assert assessed(plan(test, A), lot(test, [49, 49, 49, 49, None])).verdict == "incomplete"


def test_the_ambient_tells_a_flat_emission_from_the_floor(test):
    flat = [unit(test, n, floor=floor, ambient=15) for n, floor in enumerate([49, 49, 49, 30, 30])]
    compliance = assessed(plan(test, A), flat)
    assert compliance.verdict == "fail"
    assert not any(each.noise_floor for band in compliance.bands for each in band.units)


def test_the_other_units_tell_it_too_unless_the_ambient_is_as_high():
    floors = [44, 45, 49, 40.5, 49.3]
    flat = [unit("mains", n, floor=floor) for n, floor in enumerate(floors)]
    assert assessed(plan("mains", A), flat).verdict == "fail"
    noisy_receivers = [unit("mains", n, floor=floor, ambient=floor) for n, floor in enumerate(floors)]
    assert assessed(plan("mains", A), noisy_receivers).verdict == "incomplete"


def test_an_extra_run_with_an_excess_never_turns_a_fail_into_a_pass(test, dice):
    """Not so for an excess in a planned run: raising the quietest unit can shrink s by more than the mean grows."""
    for _ in range(ROUNDS):
        results = lot(test, [level + dice.uniform(0, 1) for level in SPREAD])
        assert assessed(plan(test, A), results).verdict == "fail"
        for conditions in (A | AT_120_V, B):
            more = unit(test, dice.integers(1, 6), {dice.choice(APART): dice.uniform(50.1, 60)}, conditions=conditions)
            assert assessed(plan(test, A), [*results, more]).verdict != "pass"


def test_the_rule_itself_lets_a_higher_reading_of_the_quietest_unit_pass_a_lot():
    assert upper([48, 48, 48, 48, 35]) > LIMIT > upper([48, 48, 48, 48, 50.1])
    assert assessed(plan("mains", A), lot("mains", [48, 48, 48, 48, 35])).verdict == "fail"
    assert assessed(plan("mains", A), lot("mains", [48, 48, 48, 48, 50.1])).verdict == "pass"


def test_without_the_allowance_each_unit_must_pass(test, dice):
    each_unit = plan(test, A, lot_rule="each-unit")
    for values in (SPREAD, [40, 40, 40, 40, 50.1], *(levels(dice, 42, 51) for _ in range(ROUNDS))):
        samples = [Sample(serial=str(n), draw=dice.choice(["first", "second", "spot-check"])) for n in range(1, 6)]
        compliance = assessed(each_unit, lot(test, values), samples, units=5)
        assert compliance.verdict == ("fail" if max(values) > LIMIT else "pass")
        assert (compliance.basis, compliance.bands, compliance.first_sample_verdict) == ("single-unit", (), None)
        assert "(6." not in said(compliance.notes + compliance.reasons)
    one = assessed(each_unit, lot(test, [40]))
    assert (one.verdict, one.spot_checks_due) == ("pass", False)
    assert assessed(each_unit, lot(test, [40, 41]), units=2).verdict == "pass"
    assert assessed(each_unit, lot(test, [40, 41]), units=3).verdict == "incomplete"
    assert assessed(each_unit, lot(test, [40, 40, 40, 40, 50.1]), rules_version=1).verdict == "pass"


def holding(each, sha256, *, ambient=False, **fields):
    trace = Fingerprint(run=each.result.worst.run, sha256=sha256, ambient=ambient)
    return amended(each, fingerprints=(*each.result.fingerprints, trace), **fields)


def waiver(*runs):
    return replace(decide("waive", on=runs[0]), objection="same-readings", other_runs=runs[1:])


def test_a_copy_withholds_the_pass_until_a_waiver_names_all_its_runs(test, dice):
    results = lot(test, levels(dice, 40, 42))
    assert assessed(plan(test, A), results).verdict == "pass"
    copies = sorted(dice.choice(5, 3, replace=False))
    results = [holding(each, "same") if n in copies else each for n, each in enumerate(results)]
    compliance = assessed(plan(test, A), results)
    (objection,) = compliance.objections
    assert (compliance.verdict, objection.kind, len(objection.runs)) == ("incomplete", "same-readings", 3)
    assert objection.text in compliance.missing
    assert all(f"ample {n + 1}," in objection.text.en for n in copies)
    assert [n for n, each in enumerate(compliance.samples) if each.verdict == "incomplete"] == copies
    for runs, verdict in ((objection.runs[:2], "incomplete"), (objection.runs, "pass")):
        waived = assessed(plan(test, A), [amended(results[0], waivers=(waiver(*runs),)), *results[1:]])
        assert (waived.verdict, len(waived.waived)) == (verdict, verdict == "pass")


def test_one_scan_for_five_units_is_found_by_its_readings(test):
    trace = noisy(test, {40.6: 49.9}, 20, "one file")
    results = [
        replace(each, result=judged(run(trace, name=each.sample), setup=Setup(test=test), limits=LIMITS))
        for each in lot(test, [None] * 5)
    ]
    compliance = assessed(plan(test, A), results)
    assert (compliance.verdict, [each.runs for each in compliance.objections]) == ("incomplete", [tuple("12345")])


def test_copies_across_conditions_tests_states_and_ambients(test):
    first, second = unit(test, 1), unit(test, 1, conditions=B)
    other_test = unit(TESTS[TESTS.index(test) - 1], 1)

    def verdict(*results):
        return assessed(plan(test, A, B), results).verdict

    assert verdict(holding(first, "x"), holding(second, "x")) == "incomplete"
    assert verdict(holding(first, "x"), holding(second, "x", ambient=True)) == "incomplete"
    assert verdict(holding(first, "x"), second, holding(other_test, "x")) == "incomplete"
    assert verdict(holding(first, "x"), second, holding(unit(test, 1, modification="B"), "x")) == "incomplete"
    assert verdict(holding(first, "x", ambient=True), holding(second, "x", ambient=True)) == "pass"


@pytest.mark.parametrize(("level", "verdict"), [(40, "pass"), (49.9, "incomplete")])
def test_a_sound_run_clears_a_copy_unless_the_copy_could_hide_a_spread(level, verdict):
    results = [holding(each, "same", sufficient_runs=("later",)) for each in lot("mains", [level] * 5)]
    assert assessed(plan("mains", A), results).verdict == verdict


def test_an_objection_never_lifts_a_fail_and_never_grounds_one(test, dice):
    for count in (1, 5):
        copied = [holding(each, "same") for each in lot(test, [dice.uniform(50.1, 60)] * count, conditions=A)]
        copied.append(holding(unit(test, 1, conditions=B), "same"))
        assert assessed(plan(test, A), copied).verdict == "fail"
    objection = Objection(kind="dead-trace", text=Text("It is dead.", ""), runs=("5-a",))
    for values, verdict in (([48, 48, 48, 48, 30], "incomplete"), ([53, 54, 53, 54, 30], "fail")):
        *sound, last = lot(test, values)
        dead = amended(last, verdict="incomplete", complete=False, objections=(objection,), reasons=(objection.text,))
        compliance = assessed(plan(test, A), [*sound, dead])
        assert compliance.verdict == verdict
        assert compliance.objections[0].text.en.startswith("Sample 5, ")
        assert said(compliance.missing).count("It is dead.") == 1


def test_the_runs_that_complete_a_test_agree_in_further_conditions(test):
    both = plan(test, A, B)
    mixed = [unit(test, 1), unit(test, 1, conditions=B | AT_120_V)]
    assert (assessed(both, mixed).verdict, assessed(both, mixed).units_measured) == ("incomplete", 0)
    assert assessed(both, mixed, rules_version=1).verdict == "pass"
    assert assessed(both, [*mixed, unit(test, 1, conditions=B)]).verdict == "pass"
    assert assessed(both, [*mixed, unit(test, 1, conditions=A | AT_120_V)]).verdict == "pass"


@pytest.mark.parametrize("conditions", [A | AT_120_V, B])
def test_an_extra_run_needs_no_coverage_but_what_it_shows_counts(test, dice, conditions):
    def verdict(count, level, **options):
        extra = unit(test, 1, {34.2: level}, conditions=conditions, **options)
        return assessed(plan(test, A), [*lot(test, [30] * count), extra]).verdict

    under, over = dice.uniform(30, 43), dice.uniform(50.1, 51)
    assert [verdict(count, under, top_mhz=40) for count in (1, 5)] == ["pass", "pass"]
    assert [verdict(count, over, top_mhz=40, detector="pk") for count in (1, 5)] == ["incomplete", "incomplete"]
    assert [verdict(count, over) for count in (1, 5)] == ["fail", "incomplete"]


def test_no_new_description_turns_an_unexcused_excess_into_a_pass(test, dice):
    other = TESTS[TESTS.index(test) - 1]
    for count in (1, 2, 5):
        failing = lot(test, levels(dice, 50.1, 60, count))
        results = failing + lot(other, [30] * 5)
        for on in (plan(test), plan(other, A), plan(test, B)):
            for units in (1, 5, 6):
                for draw in ("first", "second", "spot-check"):
                    compliance = assessed(on, results, [Sample(serial="1", draw=draw)], units=units)
                    assert compliance.verdict in ("fail", "incomplete")
        voided = [replace(each, has_runs=False) for each in failing]
        assert assessed(plan(other, A), voided + results[count:]).verdict == "pass"
    emptied = assessed(plan(test), lot(test, [53]))
    assert (emptied.verdict, emptied.worst_margin_db) == ("fail", -3)
    assert assessed(plan(test), lot(test, [53]), rules_version=1).verdict == "not-applicable"


def test_a_test_that_leaves_the_plan_keeps_the_statistics_verdict(test):
    assert assessed(plan(test), lot(test, SPREAD)).verdict == "fail"
    assert assessed(plan(test), lot(test, [40, 40, 40, 40, 50.1])).verdict == "not-applicable"


@pytest.mark.parametrize(
    ("how", "change", "told"),
    [
        ("voided", None, "was voided"),
        ("replaced", "unit", "the unit was changed."),
        ("replaced", "setup", "only the set-up"),
        ("replaced", None, "not stated"),
    ],
)
def test_a_fail_that_no_longer_counts_is_told(test, how, change, told):
    failure = unit(test, 1, {40.6: 53}).result.worst
    gone = ExcludedRun(run="old", how=how, reason="loose lid", retest_change=change, failure=failure)
    compliance = assessed(plan(test, A), [replace(unit(test, 1), excluded=(gone, replace(gone, failure=None)))])
    (note,) = compliance.history
    assert compliance.verdict == "pass"
    assert note in compliance.notes
    assert all(words in note.en for words in (told, "3.00 dB over", "loose lid"))


def test_fails_in_earlier_states_and_voided_samples_are_told(test):
    mended = lot(test, [40] * 5, modification="B")
    for before in ([53], SPREAD):
        compliance = assessed(plan(test, A), lot(test, before) + mended, modification="B", units=5)
        assert (compliance.verdict, "earlier modification state" in said(compliance.history)) == ("pass", True)
    assert not assessed(plan(test, A), lot(test, [40] * 5) + mended, modification="B").history
    voided = replace(unit(test, 6), has_runs=False, excluded=(ExcludedRun(run="6", how="voided", reason="dropped"),))
    compliance = assessed(plan(test, A), [*lot(test, [40] * 5), voided], [Sample(serial="6")])
    assert (compliance.verdict, compliance.units_measured) == ("pass", 5)
    assert "Sample 6 was measured, but all its runs were voided" in said(compliance.history)
    assert "has no run" not in said(compliance.notes)


def in_turn(results, planned):
    """Begun one a day, each under the planned size that is given for it."""
    return [
        replace(each, begun_at=datetime(2026, 1, day, tzinfo=UTC), units_planned=units)
        for day, (each, units) in enumerate(zip(results, planned, strict=True), 1)
    ]


@pytest.mark.parametrize(("planned", "told"), [([5] * 5 + [6], True), ([5] * 6, True), ([6] * 6, False)])
def test_a_lot_that_failed_before_a_unit_was_added_stays_on_record(planned, told):
    values = [46, 47, 48, 49, 49.6, 48]
    assert upper(values[:5]) > LIMIT > np.mean(values) + 1.42 * np.std(values, ddof=1)
    results = in_turn(lot("mains", values[::-1])[::-1], planned)  # The added unit has the first serial.
    compliance = assessed(plan("mains", A), results, units=planned[-1])
    assert (compliance.verdict, compliance.first_sample_verdict) == ("pass", "fail" if told else None)
    assert ("failed on the first 5 of these 6 units" in said(compliance.history)) == told
    assert assessed(plan("mains", A), results, units=planned[-1], rules_version=1).first_sample_verdict is None


@pytest.mark.parametrize(("step_db", "is_noise"), [(8, True), (25, False)])
def test_a_floor_may_step_up_but_a_high_plateau_is_an_emission(step_db, is_noise):
    flat = noisy("mains", {}, 20, "stepped")
    stepped = replace(flat, level=flat.level + step_db * (flat.frequency_hz >= 45e6))
    result = judged(stepped, setup=Setup(test="mains"), limits=LIMITS)
    assert {band.tops["qp"].noise_floor for band in result.bands if band.sub_range == 7} == {is_noise}


@pytest.mark.parametrize(("first_db", "told"), [(35, True), (47, False)])
def test_a_lot_that_failed_from_its_spread_and_was_retested_stays_on_record(first_db, told):
    values = [48, 48.5, 49, 48]
    assert (upper([*values, first_db]) > LIMIT) == told
    *others, retested = lot("mains", [*values, 48.2])
    first = replace(unit("mains", 5, {40.6: first_db}).result, emissions=())
    gone = ExcludedRun(run="old", how="replaced", reason="loose lead", passed_as=first)
    results = [*others, replace(retested, excluded=(gone,))]
    compliance = assessed(plan("mains", A), results, units=5)
    assert (compliance.verdict, "The lot fails by its earlier readings" in said(compliance.history)) == ("pass", told)
    assert not assessed(plan("mains", A, lot_rule="each-unit"), results, units=5).history
