"""What changed between two runs, at each signal in either."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from emclab.corrections import level_unit
from emclab.diagnosis.signals import CorrectedTrace, Signal, is_ambient, signals_of
from emclab.errors import BadInput
from emclab.measurement import Measurement, Trace
from emclab.names import Band, Text, Unit
from emclab.units import format_band, format_unit

MAX_SIGNALS = 300
# A switching supply's lines move with its load and its temperature. Under this frequency, they are followed this far.
SWITCHING_TOP_HZ, SWITCHING_SHIFT = 30e6, 0.01
_PREFERRED = ("pk", "qp", "av")


@dataclass(frozen=True, kw_only=True)
class Change:
    frequency_hz: float
    # None where that run has no reading.
    before: float | None
    after: float | None
    # After minus before: negative is quieter.
    change_db: float | None
    # That level is the noise floor. The signal lies somewhere under it, so it changed by at least change_db.
    before_is_noise: bool = False
    after_is_noise: bool = False
    # An ambient scan of either run shows it too.
    ambient: bool = False
    # A hump of noise. Its levels leave out the lines that stand on it.
    broadband: bool = False


@dataclass(frozen=True, kw_only=True)
class Comparison:
    detector: str
    # Those that both runs have.
    detectors: tuple[str, ...]
    unit: Unit
    changes: tuple[Change, ...]
    # Why the difference may not be the unit's.
    warnings: tuple[Text, ...]


def ambient_of(measurement: Measurement) -> Measurement:
    """A run's ambient, as a run of its own."""
    traces = [replace(each, info=replace(each.info, ambient=False)) for each in measurement.traces if each.info.ambient]
    if not traces:
        raise BadInput("The run has no ambient scan: compare with a run that has one.")
    return replace(measurement, traces=tuple(traces))


def compare(
    before: Measurement, after: Measurement, detector: str | None = None, range_hz: Band | None = None
) -> Comparison:
    """Corrected levels, by one detector: without a choice, the first of peak, quasi-peak and average that both have."""
    runs = (before, after)
    detectors = _shared_detectors(before, after)
    if detector and detector not in detectors:
        raise BadInput(f"The two do not both have {detector[:20]!r} readings: choose {' or '.join(detectors)}.")
    detector = detector or detectors[0]
    chosen = [traces_by(run, detector) for run in runs]
    unit = _shared_unit(runs, chosen)
    old, new = ([CorrectedTrace(each, run.method) for each in own] for run, own in zip(runs, chosen, strict=True))
    _check_overlap(chosen)
    ambient = [CorrectedTrace(each, run.method) for run in runs for each in run.traces if each.info.ambient]
    (old_signals, more_old), (new_signals, more_new) = signals_of(old, MAX_SIGNALS), signals_of(new, MAX_SIGNALS)
    changes = []
    for was, now in _pairs(old_signals, new_signals) + _hump_pairs(old, new, old_signals + new_signals):
        signal = max(filter(None, (was, now)), key=lambda each: each.level)
        if range_hz and not range_hz[0] <= signal.frequency_hz + signal.tolerance_hz <= range_hz[1] * 1.001:
            continue
        first, first_is_noise = (was.level, False) if was else _level_at(signal, old)
        second, second_is_noise = (now.level, False) if now else _level_at(signal, new)
        changes.append(
            Change(
                frequency_hz=round(signal.frequency_hz, 1),
                before=None if first is None else round(first, 2),
                after=None if second is None else round(second, 2),
                change_db=None if first is None or second is None else round(second - first, 2),
                before_is_noise=first_is_noise,
                after_is_noise=second_is_noise,
                ambient=is_ambient(signal, ambient),
                broadband=signal.broadband,
            )
        )
    return Comparison(
        detector=detector,
        detectors=detectors,
        unit=unit,
        changes=tuple(sorted(changes, key=lambda change: change.frequency_hz)),
        warnings=_warnings(before, after, old, new, more_old or more_new),
    )


def traces_by(run: Measurement, detector: str) -> list[Trace]:
    """Scans, or else finals. The two are not mixed: a final is maximised, and a scan is not."""
    own = [each for each in run.traces if each.info.detector == detector and not each.info.ambient]
    return [each for each in own if each.info.kind == "scan"] or own


def _shared_detectors(before: Measurement, after: Measurement) -> tuple[str, ...]:
    old, new = (
        {each.info.detector for each in run.traces if each.info.detector and not each.info.ambient}
        for run in (before, after)
    )
    if not old or not new:
        raise BadInput("One of the two has no readings of the unit: choose another, or wait until they have arrived.")
    if not old & new:
        raise BadInput(
            f"The first has {' and '.join(sorted(old))} readings and the second {' and '.join(sorted(new))}, so a "
            "difference could be the detector's: measure both with the same one."
        )

    def rank(detector: str) -> tuple[bool, int, str]:
        finals = any(traces_by(run, detector)[0].info.kind == "finals" for run in (before, after))
        return finals, (*_PREFERRED, detector).index(detector), detector

    return tuple(sorted(old & new, key=rank))


def _shared_unit(runs: Sequence[Measurement], chosen: Sequence[Sequence[Trace]]) -> Unit:
    units = {
        level_unit(trace.info.unit, run.method, get_args(Unit))
        for run, own in zip(runs, chosen, strict=True)
        for trace in own
    }
    if len(units) > 1:
        raise BadInput(
            f"The levels are in {' and '.join(sorted(map(format_unit, units)))}, which cannot be compared: "
            "take both from the same test, with the same transducer applied."
        )
    return units.pop()


def _check_overlap(chosen: Sequence[Sequence[Trace]]) -> None:
    old, new = ((min(t.frequency_hz[0] for t in own), max(t.frequency_hz[-1] for t in own)) for own in chosen)
    scans = all(own[0].info.kind == "scan" for own in chosen)
    if scans and max(old[0], new[0]) >= min(old[1], new[1]):
        raise BadInput(
            f"The first covers {format_band(old)} and the second {format_band(new)}, so they share no frequency: "
            "choose two scans of the same range."
        )


def _pairs(old: Sequence[Signal], new: Sequence[Signal]) -> list[tuple[Signal | None, Signal | None]]:
    """The nearest are paired first. A signal that only one run shows is paired with None."""

    def same(was: Signal, now: Signal) -> bool:
        shifted = abs(now.frequency_hz / was.frequency_hz - 1) <= SWITCHING_SHIFT
        near = abs(now.frequency_hz - was.frequency_hz) <= min(was.width_hz, now.width_hz)
        return was.overlaps(now) or near or (shifted and was.frequency_hz < SWITCHING_TOP_HZ)

    possible = [(was, now) for was in old for now in new if same(was, now)]
    partners: dict[Signal, Signal] = {}
    taken: set[Signal] = set()
    for was, now in sorted(possible, key=lambda pair: abs(pair[0].frequency_hz - pair[1].frequency_hz)):
        if was not in partners and now not in taken:
            partners[was] = now
            taken.add(now)
    return [*((was, partners.get(was)) for was in old), *((None, now) for now in new if now not in taken)]


def _hump_pairs(
    old: Sequence[CorrectedTrace], new: Sequence[CorrectedTrace], listed: Sequence[Signal]
) -> list[tuple[Signal | None, Signal | None]]:
    """A narrow hump stands out of the noise floor, and is listed as a signal already."""

    def is_listed(hump: Signal) -> bool:
        return any(each.width_hz > hump.width_hz / 2 and each.overlaps(hump) for each in listed)

    humps = (signals_of(traces, MAX_SIGNALS, broadband=True)[0] for traces in (old, new))
    return [pair for pair in _pairs(*humps) if not any(hump and is_listed(hump) for hump in pair)]


def _level_at(signal: Signal, traces: Sequence[CorrectedTrace]) -> tuple[float | None, bool]:
    found = [each for trace in traces if (each := trace.level_at(signal))]
    return max(found) if found else (None, False)


def _warnings(
    before: Measurement, after: Measurement, old: Sequence[CorrectedTrace], new: Sequence[CorrectedTrace], more: bool
) -> tuple[Text, ...]:
    widths = [{band.width_hz for trace in own for band in trace.info.bandwidths} for own in (old, new)]
    distances = {before.method.distance_m, after.method.distance_m} - {None}
    corrected = [bool(run.method.corrections or run.claimed_corrections) for run in (before, after)]
    conditions = [old[0].info.conditions, new[0].info.conditions]
    same = len(old) == len(new) and all(np.array_equal(a.level, b.level) for a, b in zip(old, new, strict=True))
    warnings = {
        Text(
            "The two have the very same readings: is it one measurement, given twice?",
            "2つの読み値が完全に同一です。同じ測定を2回指定していませんか。",
        ): same,
        Text(
            "The bandwidths differ, which changes the level of noise and of broadband signals.",
            "帯域幅が異なるため、雑音と広帯域信号のレベルが変わります。",
        ): all(widths) and widths[0] != widths[1],
        Text(
            "The measuring distances differ, and the levels are not scaled to one of them.",
            "測定距離が異なります。レベルは距離換算していません。",
        ): len(distances) > 1,
        Text(
            "Only one of the two names any corrections: check that the other's levels hold them already.",
            "補正が記録されているのは一方だけです。他方のレベルが補正済みか確認してください。",
        ): corrected[0] != corrected[1],
        Text(
            "The files state different conditions, such as another line or polarisation.",
            "ファイルに記載された条件（ラインや偏波など）が異なります。",
        ): any(conditions[1].get(key, value) != value for key, value in conditions[0].items()),
        Text(
            "One is a scan and the other a list of finals, which may have been maximised.",
            "一方はスキャン、他方は最終測定値です。最終測定値は最大化されている場合があります。",
        ): old[0].info.kind != new[0].info.kind,
        Text(
            "Some readings lie beyond a calibration table, and are left out.",
            "校正表の範囲外の読み値は除外しました。",
        ): any(np.isnan(trace.level).any() for trace in (*old, *new)),
        Text(
            f"Only the {MAX_SIGNALS} most prominent signals of each are listed.",
            f"それぞれ、顕著な信号 {MAX_SIGNALS} 件のみを示します。",
        ): more,
    }
    return tuple(text for text, holds in warnings.items() if holds)
