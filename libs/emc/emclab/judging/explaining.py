"""Why a result is not a pass, and what its reader should know."""

from collections.abc import Iterator, Sequence

import numpy as np

from emclab import bands
from emclab.judging import omitted, words
from emclab.judging.ambient import ADVISED_CLEARANCE_DB, CLEARANCE_DB
from emclab.judging.analysis import Analysis
from emclab.judging.coverage import Spans
from emclab.judging.emissions import is_over
from emclab.judging.finals import scans_needed
from emclab.judging.grid import holds_bins
from emclab.judging.listing import Shown, emissions_of, severity
from emclab.judging.readings import NO_QUASI_PEAK_HZ, Readings, raised_by_db
from emclab.judging.settling import OPEN, State
from emclab.limits import LimitRow, LimitSet
from emclab.measurement import Method
from emclab.names import Band, Text
from emclab.procedure import below_minimum, why_no_pass
from emclab.result import Emission
from emclab.setup import Decision
from emclab.testkinds import TEST_KINDS

# Of each kind, this many are spelt out and the rest counted.
MOST_SENTENCES = 5
MOST_WARNINGS = 50

_SENTENCES = {
    State.FAIL: words.fails,
    State.NEEDS_FINAL: words.needs_final,
    State.NEEDS_SOURCE: words.needs_source,
    State.NEEDS_QUIET: words.needs_quiet,
}


def failures(analysis: Analysis) -> Iterator[Text]:
    yield from _about(analysis, State.FAIL, "fail")


def unproven(analysis: Analysis) -> Iterator[Text]:
    """All that stands between the readings and a verdict, with what to measure next."""
    if not analysis.traces:
        yield words.NO_READINGS
        return
    # A product's answer quotes one reason: the last of a fail, and otherwise the first.
    quick = _quick_procedures(analysis) if analysis.gaps else []
    fails = any(findings.in_state(State.FAIL).any() for findings in analysis.findings)
    yield from () if fails else quick
    yield from omitted.reasons(omitted.unproven_finals(analysis))
    yield from _finals_alone(analysis)
    for state in (State.NEEDS_FINAL, State.NEEDS_SOURCE, State.NEEDS_QUIET):
        yield from _about(analysis, state, "open")
    yield from (words.needs_average_scan(scan.band_hz) for scan in scans_needed(analysis))
    for gaps in analysis.gaps:
        if count := len(gaps.spans.low_hz):
            first = list(zip(gaps.spans.low_hz[:3].tolist(), gaps.spans.high_hz[:3].tolist(), strict=True))
            yield words.not_covered(gaps.detector, first, count, gaps.conditions)
        yield from (words.line_not_measured(gaps.detector, line) for line in gaps.lines[:MOST_SENTENCES])
        if len(gaps.lines) > MOST_SENTENCES:
            yield words.and_more(len(gaps.lines) - MOST_SENTENCES)
    if analysis.gaps:
        yield from _tidy([flaw for readings in analysis.traces for flaw in _flaws(analysis, readings)])
    if TEST_KINDS[analysis.scope.setup.test].ambient == "required":
        yield from _loud_ambient(analysis, CLEARANCE_DB)
    yield from quick if fails else ()


def _quick_procedures(analysis: Analysis) -> list[Text]:
    runs = dict.fromkeys(each.measurement for each in analysis.traces)
    found = {why_no_pass(run.procedure, analysis.scope.setup.test) for run in runs}
    return sorted(filter(None, found), key=lambda text: text.en)


def warnings(analysis: Analysis, limit_set: LimitSet, *, ambient_checked: bool) -> list[Text]:
    scope, setup = analysis.scope, analysis.scope.setup
    found = [words.oscillator_without_limit(hertz) for hertz in scope.unlimited_hz]
    if scope.tuned_hz:
        found.append(words.tuned_channel_left_out(scope.tuned_hz))
    if setup.wanted_hz is None and any(row.source == "wanted" for row in scope.rows):
        found.append(words.NO_WANTED_SIGNAL)
    for_oscillator = (row for row in limit_set.rows if row.test == setup.test and row.is_for_oscillator)
    if not setup.oscillators_hz and any(setup.equipment in row.equipment for row in for_oscillator):
        found.append(words.NO_OSCILLATOR)
    if TEST_KINDS[setup.test].ambient != "required":
        found += _loud_ambient(analysis, ADVISED_CLEARANCE_DB)
    elif not ambient_checked:
        found.append(words.NO_AMBIENT_CHECK)
    found += _tidy([text for readings in analysis.traces for text in _assumptions(readings, limit_set)])
    # A waiver is shown with the objection that it lifts.
    for decision in [each for each in analysis.decisions if each.kind in words.RULINGS][-MOST_WARNINGS:]:
        found.append(words.decided(decision, applied=_applies(analysis, decision)))
    return found


def decision_rule(analysis: Analysis) -> Text:
    stated = [_uncertainties(readings.measurement.method) for readings in analysis.traces]
    uncertainties = sorted({each for of_run in stated for each in of_run}, key=lambda each: (each[3] or (), each[:3]))
    return words.decision_rule(
        uncertainties, some_without=not all(stated), guard_band_db=analysis.scope.setup.guard_band_db
    )


def _uncertainties(method: Method) -> list[tuple[float, float, float, Band | None]]:
    if method.u_lab_db is not None and method.u_cispr_db is not None:
        return [(method.u_lab_db, method.u_cispr_db, raised_by_db(method), None)]
    return [
        (each.u_lab_db, each.u_cispr_db, each.raises_by_db, each.band_hz)
        for each in method.budgets
        if each.u_cispr_db is not None
    ]


def _about(analysis: Analysis, state: State, shown: Shown) -> Iterator[Text]:
    found: set[Emission] = set()
    count = 0
    for findings in analysis.findings:
        found.update(emissions_of(findings, [state], shown, MOST_SENTENCES))
        count += int(findings.in_state(state).sum())
    worst = sorted(found, key=severity)[:MOST_SENTENCES]
    yield from (_SENTENCES[state](emission) for emission in worst)
    if len(worst) == MOST_SENTENCES < count:
        yield words.and_more(count - MOST_SENTENCES)


def _finals_alone(analysis: Analysis) -> list[Text]:
    """A report's table proves nothing between its rows, but its reader should hear that the rows themselves pass."""
    if not analysis.gaps or any(readings.is_scan or len(readings.missing) for readings in analysis.traces):
        return []
    if any(findings.in_state(State.FAIL, State.SIGNED_OFF, *OPEN).any() for findings in analysis.findings):
        return []
    # Each reading must be of a kind that can prove a pass, and have a limit.
    for readings in analysis.traces:
        own = [each for each in analysis.findings if each.readings is readings]
        limited = [
            np.isfinite(each.comparison.excess_db) for each in own if readings.can_pass(each.comparison.limit_detector)
        ]
        if not limited or not np.any(limited, axis=0).all() or readings.narrow.any():
            return []
    passing = [each for findings in analysis.findings for each in emissions_of(findings, [State.PASS], "pass", 1)]
    count = sum(len(readings.frequency_hz) for readings in analysis.traces)
    return [words.finals_pass(count, min(passing, key=severity))] if passing else []


def _flaws(analysis: Analysis, readings: Readings) -> Iterator[Text]:
    """Why a trace leaves gaps, where it has points in them."""
    grid, trace, hertz = readings.grid, readings.trace, readings.grid.frequency_hz
    near_lines = [
        Spans(np.array([line.band_hz[0] * 0.99]), np.array([line.band_hz[1] * 1.01]))
        for gaps in analysis.gaps
        for line in gaps.lines
    ]
    wanting = Spans.union([*(gaps.spans for gaps in analysis.gaps), *near_lines])
    if not readings.measurement.whole:
        yield words.ABORTED
    elif below_minimum(readings.measurement.procedure, analysis.scope.setup.test):
        return  # The template is named instead.
    elif not any(readings.can_pass(need.detector) for need in analysis.scope.needs):
        yield words.detector_proves_no_pass(readings.detector)
    lost = readings.missing[wanting.holding(hertz[readings.missing])]
    beyond = np.isnan(grid.correction_db[lost])
    overloaded = trace.overloaded[lost] & ~beyond if trace.overloaded is not None else np.zeros_like(beyond)
    for points, say in (
        (lost[beyond], words.beyond_calibration),
        (lost[overloaded], words.overloaded),
        (lost[~beyond & ~overloaded], words.missing_values),
    ):
        if len(points):
            yield say((float(hertz[points[0]]), float(hertz[points[-1]])))
    breaks = grid.breaks[wanting.holding((hertz[grid.breaks] + hertz[grid.breaks + 1]) / 2)]
    if readings.is_scan and len(breaks) > 1:
        bandwidth_hz = grid.stretches[grid.stretch_at(breaks[:1] + 1)[0]].width_hz
        yield words.steps_too_wide(float(hertz[breaks[0] + 1] - hertz[breaks[0]]), bandwidth_hz)
    for stretch in grid.stretches:
        if stretch.narrow and wanting.holding(hertz[stretch.points]).any():
            yield words.bandwidth_too_narrow(stretch.width_hz, stretch.cispr_hz)
    for band_hz in bands.subtract(_bands(analysis.scope.rows), _bands(readings.rows)):
        if wanting.holding(hertz[bands.within(hertz, band_hz)][1:-1]).any():
            yield words.no_limit_at_distance(band_hz, readings.measurement.method.distance_m)


def _assumptions(readings: Readings, limit_set: LimitSet) -> Iterator[Text]:
    info, method, scope, hertz = readings.info, readings.measurement.method, readings.scope, readings.grid.frequency_hz
    if holds_bins(info) and info.swept is None:
        yield words.TAKEN_AS_SWEPT
    if not info.bandwidths:
        yield words.BANDWIDTH_ASSUMED
    for stretch in readings.grid.stretches:
        in_range = bands.within(hertz[stretch.points], scope.range_hz)
        if stretch.wide and in_range.stop > in_range.start:
            yield words.bandwidth_too_wide(stretch.width_hz, stretch.cispr_hz)
    if readings.measurement.claimed_corrections:
        yield words.claimed_corrections(readings.measurement.claimed_corrections)
    distances_m = {row.distance_m for row in readings.rows if row.distance_m}
    if distances_m and method.distance_m is None:
        yield words.distance_assumed(min(distances_m))
    if method.distance_m and (scaled := [row for row in readings.rows if row not in scope.rows]):
        yield from (words.distance_scaled(band_hz, method.distance_m) for band_hz in bands.merge(_bands(scaled)))
    further = [row for row in limit_set.rows if row.test == scope.setup.test and row.to_top_frequency]
    if hertz[-1] > scope.range_hz[1] * 1.01 and any(row.band_hz[1] > scope.range_hz[1] for row in further):
        yield words.beyond_top_frequency(scope.range_hz[1])


def _loud_ambient(analysis: Analysis, clearance_db: float) -> list[Text]:
    loudest = []
    for ambient in analysis.ambients:
        for limit in ambient.limits.by_detector.values():
            excess_db = np.where(ambient.stray, -np.inf, np.fmax(ambient.level - limit, -np.inf))
            point = excess_db.argmax()
            if is_over(excess_db[point] + clearance_db):
                loudest.append((-float(excess_db[point]), float(ambient.frequency_hz[point])))
    return [words.ambient_too_high(*min(loudest), clearance_db)] if loudest else []


def _applies(analysis: Analysis, decision: Decision) -> bool:
    """Whether the decision found something in its run to apply to."""
    hertz = decision.frequency_hz
    if decision.kind == "departure" or (decision.kind == "accept-peak" and hertz is None):
        return True
    if hertz is None or (decision.kind == "accept-peak" and hertz <= NO_QUASI_PEAK_HZ):
        return False
    for findings in analysis.findings:
        readings = findings.readings
        if decision in readings.decisions:
            near = np.abs(readings.frequency_hz - hertz) <= readings.reach_hz
            if decision.kind == "sign-off":
                near &= findings.in_state(State.SIGNED_OFF)[findings.part]
            if near.any():
                return True
    return False


def _bands(rows: Sequence[LimitRow]) -> list[Band]:
    return [row.band_hz for row in rows]


def _tidy(texts: Sequence[Text]) -> list[Text]:
    return sorted(set(texts), key=str)[:MOST_WARNINGS]
