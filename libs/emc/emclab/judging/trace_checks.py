"""Objections to a whole trace: `dead-trace`, `open-input`, `same-readings` and `factor-unapplied`.

Each check yields the trace with its objection.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from emclab import bands
from emclab.judging import objection_words as words
from emclab.judging.ambient import MARK_DB, OVER_AMBIENT_DB
from emclab.judging.analysis import Analysis
from emclab.judging.arrays import Ints
from emclab.judging.emissions import is_over
from emclab.judging.grid import LONG_SCAN
from emclab.judging.missed import PROMINENT_DB, as_seen_from
from emclab.judging.readings import RANK, Readings
from emclab.measurement import Floats, Measurement, Trace
from emclab.names import ObjectionKind, Text, Unit
from emclab.objections import Fingerprint, Objection

Doubted = Iterator[tuple[Readings, Objection]]

# So many zeros in a row, and such a share of the scan, are no measurement. Of finals, so many that are all zero.
ZEROS, ZEROS_SHARE, ZERO_FINALS = 20, 0.01, 3
# A floor between zero and this, with no negative reading, is in volts or watts.
LINEAR_FLOOR = 0.1
# kTB in 9 kHz at room temperature, in 50 Ω. No antenna has a factor far under 0 dB/m, so a field has the same figure.
THERMAL_NOISE: dict[Unit | None, float] = {"dBuV": -27.5, "dBuV/m": -27.5, "dBm": -134.5, "dBpW": -44.5, "dBuA": -61.5}
UNDER_THERMAL_DB = 10.0
# In a long peak scan, a point or two of mere noise may stand this far over the noise's ceiling.
OUTLIER_DB = 2.0
# Fewer readings than this can be the same by chance.
FINGERPRINT_POINTS = 20


def dead_trace(analysis: Analysis) -> Doubted:
    for readings in analysis.traces:
        if found := _zeros(readings) or _not_decibels(readings) or _under_thermal_noise(readings):
            yield readings, _objection("dead-trace", found[1], readings, frequency_hz=found[0])


def open_input(analysis: Analysis) -> Doubted:
    """Only a chamber can check its chain, so a submitted scan of noise earns a warning instead."""
    for scans in silent_runs(analysis):
        run = scans[0].measurement
        if run.in_chamber and not _has_sound_chain(scans):
            text = words.CHAIN_CHECK_FAILED if _chain_checks(run) else words.OPEN_INPUT
            yield from ((scan, _objection("open-input", text, scan)) for scan in scans)


def is_within_tolerance(trace: Trace) -> bool:
    """Of a check of the chain."""
    check = trace.info.chain_check
    if not check or not 0 < len(check.lowest_dbuv) == len(trace.level):
        return False
    if trace.overloaded is not None and trace.overloaded.any():
        return False
    highest = check.highest_dbuv if len(check.highest_dbuv) == len(trace.level) else math.inf
    return bool(((trace.level >= check.lowest_dbuv) & (trace.level <= highest)).all())


def _chain_checks(run: Measurement) -> list[Trace]:
    return [trace for trace in run.traces if trace.info.chain_check]


def _has_sound_chain(scans: Sequence[Readings]) -> bool:
    """A run has a check for each chain that it was measured through."""
    checks = _chain_checks(scans[0].measurement)
    return bool(checks) and all(map(is_within_tolerance, checks))


def same_as_ambient(analysis: Analysis) -> Doubted:
    """Copies in other results are found by `statistics.assess`, from the fingerprints."""
    ambients = {found.sha256: each for each in analysis.ambients if (found := fingerprint(each))}
    for readings in analysis.traces if ambients else ():
        if (found := fingerprint(readings)) and (ambient := ambients.get(found.sha256)):
            yield readings, _objection("same-readings", words.same_as_ambient(readings.detector), readings, ambient)


def swapped_with_ambient(analysis: Analysis) -> Doubted:
    """Switching a unit on takes no signal away. A station may stop, but then the scan still shows the unit's own."""
    for scan, ambient in product(analysis.traces, analysis.ambients):
        alike = scan.is_scan and ambient.is_scan and scan.fits(ambient.info.conditions)
        if not alike or scan.measurement.in_chamber or RANK.get(ambient.detector, 0) > RANK.get(scan.detector, -1):
            continue
        excess_db = ambient.level - np.fmin.reduce(list(ambient.limits.by_detector.values()))
        loud = np.flatnonzero(is_over(excess_db) & ambient.is_signal(ambient.points))
        lost = loud[_stands_over(ambient, loud, scan) > PROMINENT_DB]
        if len(lost) and not (_stands_over(scan, np.flatnonzero(scan.is_signal(scan.points)), ambient) > MARK_DB).any():
            hertz = float(ambient.frequency_hz[lost[excess_db[lost].argmax()]])
            yield scan, _objection("same-readings", words.swapped_with_ambient(hertz), scan, ambient)


def factor_unapplied(analysis: Analysis) -> Doubted:
    """As far as the chain that was given falls short of the factor that the file lists."""
    for findings in analysis.findings:
        readings = findings.readings
        if factor_db := readings.info.unclear_factor_db:
            lacking_db = np.fmax(factor_db - readings.chain_db(readings.frequency_hz), 0)
            excess_db = np.where(is_over(lacking_db), findings.comparison.excess_db + lacking_db, -np.inf)
            if is_over(excess_db.max()):
                hertz = float(readings.frequency_hz[excess_db.argmax()])
                text = words.factor_unapplied(hertz, factor_db)
                yield readings, _objection("factor-unapplied", text, readings, frequency_hz=hertz)


def warnings(analysis: Analysis) -> Iterator[Text]:
    """What a reviewer would remark on, and accept."""
    silent = list(silent_runs(analysis))
    if any(not scans[0].measurement.in_chamber for scans in silent):
        yield words.ONLY_NOISE
    if any(map(_has_sound_chain, silent)):
        yield words.SILENT_UNIT
    if any(_is_silent_substitution(analysis, run) for run in {each.measurement for each in analysis.traces}):
        yield words.SILENT_OSCILLATOR
    if any(each.is_scan and (each.noise.flat & (each.noise.median != 0)).any() for each in analysis.traces):
        yield words.FLAT_FLOOR


def silent_runs(analysis: Analysis) -> Iterator[list[Readings]]:
    """The scans of each run in which none shows a signal. In a chamber, one that stays with the unit off is none."""
    for run in dict.fromkeys(each.measurement for each in analysis.traces if each.counts):
        scans = [each for each in analysis.traces if each.measurement is run and each.is_scan]
        ambients = [each for each in analysis.ambients if each.measurement is run and each.is_scan and run.in_chamber]
        # A chamber checks its chain because it saw nothing of the unit. No outlier outweighs that.
        beyond_db = OUTLIER_DB if _chain_checks(run) else 0.0
        if scans and not any(_shows_signal(scan, beyond_db) and not _is_ambient(scan, ambients) for scan in scans):
            yield scans


def _is_silent_substitution(analysis: Analysis, run: Measurement) -> bool:
    """Of a chamber's run of radiated power, which has finals and their ambient but no scan."""
    own = [each for each in analysis.traces if each.measurement is run]
    if not (run.in_chamber and run.method.substitution) or any(each.is_scan for each in own):
        return False
    pairs = product(own, (each for each in analysis.ambients if each.measurement is run))
    over_db = [_stands_over(on, np.arange(len(on.level)), off) for on, off in pairs if on.detector == off.detector]
    return bool(over_db) and not (np.concatenate(over_db) > OVER_AMBIENT_DB).any()


def fingerprint(readings: Readings) -> Fingerprint | None:
    """Of the readings alone, to 0.01 dB, so that saving them in another format or under another heading keeps it."""
    values = np.asarray(readings.trace.level, dtype=float)
    if readings.measurement.simulated or len(values) < FINGERPRINT_POINTS:
        return None
    if len(values) > LONG_SCAN:  # Hashing them all would take longer than judging them.
        values = np.append(values[::256], np.fmax.reduceat(values, np.arange(0, len(values), 256)))
    values = np.round(values[np.abs(values) < 1e6] * 100).astype("<i8")
    if len(values) < FINGERPRINT_POINTS or values.min() == values.max():
        return None
    sha256 = hashlib.sha256(values.tobytes()).hexdigest()[:32]
    return Fingerprint(run=readings.measurement.run, sha256=sha256, ambient=readings.info.ambient)


def _objection(kind: ObjectionKind, text: Text, *traces: Readings, frequency_hz: float | None = None) -> Objection:
    runs: Sequence[str] = list(dict.fromkeys(each.measurement.run for each in traces))
    return Objection(kind=kind, text=text, runs=tuple(runs), frequency_hz=frequency_hz)


def _stands_over(readings: Readings, points: Ints, other: Readings) -> Floats:
    """By how many dB, at these points. NaN where the other trace has no reading."""
    theirs = other.highest_near(readings.frequency_hz[points], readings.reach_hz[points])
    return readings.level[points] - theirs - as_seen_from(readings, other)


def _shows_signal(scan: Readings, beyond_db: float) -> bool:
    noise = scan.noise
    over_db = np.fmax.reduceat(scan.reading, noise.starts) - noise.ceiling
    return bool(noise.broadband.any() or (over_db > beyond_db).any())


def _is_ambient(scan: Readings, ambients: Sequence[Readings]) -> bool:
    alike = [each for each in ambients if each.detector == scan.detector]
    if not alike:
        return False
    noise, points = scan.noise, np.arange(len(scan.reading))
    points = points[scan.is_signal(points) | noise.broadband[noise.section(points)]]
    hertz = scan.grid.frequency_hz[points]
    reach_hz = np.array([each.cispr_hz for each in scan.grid.stretches])[scan.grid.stretch_at(points)]
    there = np.fmax.reduce([each.highest_near(hertz, reach_hz) for each in alike])
    return bool((scan.highest_near(hertz, 1.0) <= there + OVER_AMBIENT_DB).all())


def _zeros(readings: Readings) -> tuple[float, Text] | None:
    inside = bands.within(readings.grid.frequency_hz, readings.scope.range_hz)
    is_zero, hertz = readings.reading[inside] == 0, readings.grid.frequency_hz[inside]
    fewest = max(ZEROS, ZEROS_SHARE * len(is_zero)) if readings.is_scan else max(ZERO_FINALS, len(is_zero))
    if np.count_nonzero(is_zero) < fewest:
        return None
    starts, stops = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2).T
    longest = (stops - starts).argmax()
    if stops[longest] - starts[longest] < fewest:
        return None
    band_hz = float(hertz[starts[longest]]), float(hertz[stops[longest] - 1])
    return band_hz[0], words.zeros(band_hz)


def _not_decibels(scan: Readings) -> tuple[float, Text] | None:
    if not scan.is_scan or scan.noise.flat.all() or not np.fmax.reduce(scan.noise.median) < LINEAR_FLOOR:
        return None
    return (float(scan.frequency_hz[0]), words.NOT_DECIBELS) if np.fmin.reduce(scan.reading) >= 0 else None


def _under_thermal_noise(readings: Readings) -> tuple[float, Text] | None:
    """The raw readings and the levels are both held against it, since a wrong gain lowers only the levels."""
    grid = readings.grid
    if readings.is_scan:
        starts = readings.noise.starts
        points = (starts + np.append(starts[1:], len(readings.reading))) // 2
        raw, level = readings.noise.median, readings.floor_at(points)
    else:
        points, raw, level = readings.points, readings.reading, readings.level
    width_db = 10 * np.log10(np.array([each.width_hz for each in grid.stretches])[grid.stretch_at(points)] / 9e3)
    raw_noise, noise = (THERMAL_NOISE.get(unit, -math.inf) for unit in (readings.info.unit, readings.unit))
    under_db = np.fmax(np.fmax(raw_noise - raw, noise - level) + width_db, -np.inf)
    hertz, (low_hz, high_hz) = grid.frequency_hz[points], readings.scope.range_hz
    under_db[(hertz < low_hz * 0.99) | (hertz > high_hz * 1.01)] = -np.inf
    if under_db.max() <= UNDER_THERMAL_DB:
        return None
    first = int((under_db > UNDER_THERMAL_DB).argmax())
    return float(hertz[first]), words.under_thermal_noise(float(hertz[first]), float(under_db[first]))
