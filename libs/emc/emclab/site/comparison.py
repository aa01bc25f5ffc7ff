"""What the checks share: measured curves held against what is expected, over a range that they must cover."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emclab import bands
from emclab.errors import BadInput
from emclab.measurement import Floats, Trace, trusted_levels
from emclab.names import Band, Text
from emclab.site.record import SiteCheck, SiteCurve, SitePoint
from emclab.units import format_band, format_frequency

MAX_POINTS = 100_001
_DRAWN_POINTS = 400
# A range counts as reached within this ratio of its end, as analysers round their frequencies.
_END = 1.001


@dataclass(frozen=True, eq=False)
class Sweep:
    """One curve that has to cover the range. It may be in several traces, one for each band."""

    name: Text
    traces: Sequence[Trace]
    expected: Callable[[Floats], Floats]


def resampled(trace: Trace, frequency_hz: Floats) -> Floats:
    """The trace at other frequencies: interpolated over log frequency, and NaN beyond its ends."""
    positive = trace.frequency_hz > 0
    if not positive.any():
        return np.full(len(frequency_hz), np.nan)
    known_hz = trace.frequency_hz[positive]
    level = np.interp(np.log(np.maximum(frequency_hz, 1.0)), np.log(known_hz), trusted_levels(trace)[positive])
    return np.where((frequency_hz * _END >= known_hz[0]) & (frequency_hz <= known_hz[-1] * _END), level, np.nan)


def compare(check: SiteCheck, sweeps: Sequence[Sweep], *, widest_step: float, equal_passes: bool = True) -> SiteCheck:
    """Fills in a blank record. A step between points by more than the ratio `widest_step` is a gap.

    Whatever reasons the record already has keep it from passing.
    """
    low, high = check.needed_hz
    excesses, gaps, curves, worst_points = [], list(check.reasons), [], []
    for sweep in sweeps:
        hertz, measured = _around(sweep.traces, check.needed_hz)
        expected = sweep.expected(hertz)
        error = (measured / expected - 1) * 100 if check.tolerance_unit == "%" else measured - expected
        deviation = error.round(2)  # As it is printed, so that the figure and the verdict agree.
        over = np.abs(deviation) > check.tolerance if equal_passes else np.abs(deviation) >= check.tolerance
        inside = (hertz >= low * (1 - bands.SAME)) & (hertz <= high * (1 + bands.SAME))
        # A point just outside the range vouches for its end only if it is within the tolerance itself.
        sound = np.isfinite(deviation) & (inside | ~over)
        if not (over & inside).any() and (left := _uncovered(hertz, sound, check.needed_hz, widest_step)):
            gaps.append(_gap(sweep.name, left))
        judged = np.flatnonzero(sound & inside)
        if not len(judged):
            continue
        at = judged[np.abs(deviation[judged]).argmax()]
        point = SitePoint(
            frequency_hz=float(hertz[at]),
            measured=round(float(measured[at]), 2),
            expected=round(float(expected[at]), 2),
            deviation=float(deviation[at]),
        )
        worst_points.append(point)
        if over[at]:
            excesses.append(_excess(check, sweep.name, point))
        parts = np.array_split(judged, min(len(judged), _DRAWN_POINTS))
        drawn = np.unique([judged[0], *(part[np.abs(deviation[part]).argmax()] for part in parts), judged[-1]])
        curves.append(
            SiteCurve(
                name=sweep.name,
                frequency_hz=tuple(hertz[drawn].tolist()),
                measured=tuple(measured[drawn].round(2).tolist()),
                expected=tuple(expected[drawn].round(2).tolist()),
            )
        )
    ends = [hertz for curve in curves for hertz in (curve.frequency_hz[0], curve.frequency_hz[-1])]
    return replace(
        check,
        verdict="fail" if excesses else "incomplete" if gaps or not curves else "pass",
        range_hz=(min(ends), max(ends)) if ends else None,
        worst=max(worst_points, key=lambda point: abs(point.deviation), default=None),
        reasons=(*excesses, *gaps),
        curves=tuple(curves),
    )


def _around(traces: Sequence[Trace], range_hz: Band) -> tuple[Floats, Floats]:
    """The points of all the traces in the range, and the nearest one beyond each end."""
    hertz = np.concatenate([np.empty(0), *(trace.frequency_hz for trace in traces)])
    level = np.concatenate([np.empty(0), *map(trusted_levels, traces)])
    order = np.argsort(hertz, kind="stable")
    order = order[hertz[order] > 0]
    inside = bands.within(hertz[order], range_hz)
    order = order[max(inside.start - 1, 0) : inside.stop + 1]
    if len(order) > MAX_POINTS + 2:
        raise BadInput(f"The sweep has {len(order)} points: save it with at most {MAX_POINTS}.")
    return hertz[order], level[order]


def _uncovered(hertz: Floats, sound: np.typing.NDArray[np.bool_], range_hz: Band, widest_step: float) -> list[Band]:
    joined = sound[:-1] & sound[1:] & (hertz[1:] <= hertz[:-1] * widest_step * _END)
    covered = zip((hertz[:-1][joined] / _END).tolist(), (hertz[1:][joined] * _END).tolist(), strict=True)
    low, high = range_hz
    return [
        (start if start == low else start / _END, stop if stop == high else stop * _END)
        for start, stop in bands.subtract([range_hz], covered)
    ] or ([] if sound.all() else _lone_gaps(hertz[~sound], range_hz))


def _lone_gaps(hertz: Floats, range_hz: Band) -> list[Band]:
    """Missing readings so close to their neighbours that those would otherwise cover for them."""
    return [(point, point) for point in hertz[bands.within(hertz, range_hz)].tolist()]


def _gap(name: Text, left: list[Band]) -> Text:
    listed = ", ".join(map(format_band, left[:3])) + (" …" if len(left) > 3 else "")
    return Text(
        f"{name.en}: {listed} is not covered. Measure there too.",
        f"{name.ja}：{listed} が測定されていません。この範囲も測定してください。",
    )


def _excess(check: SiteCheck, name: Text, point: SitePoint) -> Text:
    unit, frequency = check.tolerance_unit, format_frequency(point.frequency_hz)
    return Text(
        f"{name.en}: {point.deviation:+.2f} {unit} at {frequency} is not within ±{check.tolerance:g} {unit}.",
        f"{name.ja}：{frequency} での偏差 {point.deviation:+.2f} {unit} は "
        f"±{check.tolerance:g} {unit} に収まりません。",
    )
