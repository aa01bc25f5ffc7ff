"""The daily check of a measuring chain: a comb generator or another stable source, against its stored reference.

Readings are compared as the receiver gave them, without corrections. The check asks whether anything has changed
between the source and the receiver, and a new calibration of an antenna changes nothing there.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from emclab import bands
from emclab.errors import BadInput
from emclab.measurement import Bandwidth, Floats, Trace, trusted_levels
from emclab.names import Band, Conditions, Text, Verdict
from emclab.units import DBM_TO_DBUV, format_band, format_frequency
from emclab.validation import MAX_NOTE, at_most, check_frequency, check_range, check_text

# No standard gives a tolerance. This one is a starting point, which a lab narrows once it has seen its own trend.
TOLERANCE_DB = 3.0
FEWEST_LINES, MOST_LINES = 3, 24
# A line stands this far over the noise, so that a dead chain cannot come within the widest tolerance of it.
CLEARANCE_DB = 15.0
NARROWEST_TOLERANCE_DB, WIDEST_TOLERANCE_DB = 0.1, 6.0
# A comb generator's crystal may be off by this ratio.
DRIFT = 1e-4


@dataclass(frozen=True, kw_only=True)
class ChainReference:
    """What the receiver read of a source while the chain was known to be sound."""

    source: str
    frequency_hz: tuple[float, ...] = field(metadata=at_most(MOST_LINES))
    level_dbuv: tuple[float, ...] = field(metadata=at_most(MOST_LINES))
    tolerance_db: float = TOLERANCE_DB
    # How it was measured, and so how a check must be. Empty or None where nothing says.
    detector: str | None = None
    bandwidths: tuple[Bandwidth, ...] = field(default=(), metadata=at_most(MOST_LINES))
    conditions: Conditions = field(default_factory=dict)
    height_m: float | None = None
    # For the operator: where the source stands and how it is set.
    note: str = ""

    def __post_init__(self) -> None:
        check_text("The source's name", self.source)
        check_text("The note", self.note, longest=MAX_NOTE, blank=True)
        check_range("The tolerance", self.tolerance_db, NARROWEST_TOLERANCE_DB, WIDEST_TOLERANCE_DB, "dB")
        check_range("The number of lines", len(self.frequency_hz), FEWEST_LINES, MOST_LINES)
        check_frequency("A line", *self.frequency_hz)
        if len(self.level_dbuv) != len(self.frequency_hz) or not np.isfinite(self.level_dbuv).all():
            raise BadInput("The reference lacks a level: give one for each of its frequencies.")

    def bandwidth_hz(self, frequency_hz: float) -> float | None:
        return _width_hz(self.bandwidths, frequency_hz)


@dataclass(frozen=True, kw_only=True)
class ChainCheck:
    verdict: Verdict
    # Measured minus reference, for each of the reference's lines. None where there is no reading to be trusted.
    deviation_db: tuple[float | None, ...]
    # The largest of them, with its sign, and its frequency.
    worst_db: float | None
    worst_hz: float | None
    summary: Text


def make_reference(
    scan: Trace,
    range_hz: Band,
    *,
    source: str,
    source_off: Trace | None = None,
    tolerance_db: float = TOLERANCE_DB,
    conditions: Conditions | None = None,
    height_m: float | None = None,
    note: str = "",
) -> ChainReference:
    """Choose the strongest line in each of up to 24 stretches of the range, equal in log frequency.

    A reference of mere noise would pass a chain with its cable off, so each line must stand clear of the noise. A comb
    shows the noise between its lines. A noise source, or a list of readings, needs a scan with the source off, which
    also keeps ambient signals out of the reference.
    """
    hertz, level = scan.frequency_hz, _trusted_dbuv(scan)
    if source_off is None and scan.info.kind == "finals":
        raise BadInput("A list of readings does not show the noise: add the same readings with the source off.")
    if source_off is not None and (unlike := _unlike(scan.info.detector, scan.info.bandwidths, source_off, hertz)):
        raise BadInput(f"The scans with the source on and off differ. {unlike.en}")
    off = None if source_off is None else (source_off, _trusted_dbuv(source_off))
    edges = np.geomspace(*range_hz, MOST_LINES + 1)
    lines: dict[float, float] = {}
    for stretch in pairwise(edges):
        inside = bands.within(hertz, stretch)
        near = slice(max(inside.start - 20, 0), inside.stop + 20)
        # A few of the strongest, since an ambient signal may be stronger than any line.
        for at in inside.start + np.argsort(-level[inside])[:50]:
            if np.isnan(level[at]) or level[at] < _reading(scan, level, hertz[at]):
                continue
            noise = _reading(*off, hertz[at]) if off else float(np.nanmedian(level[near]))
            if level[at] - noise >= CLEARANCE_DB and np.isfinite(_reading(scan, level, hertz[at])):
                lines[float(hertz[at])] = round(float(level[at]), 2)
                break
    if len(lines) < FEWEST_LINES:
        raise BadInput(
            f"In {format_band(range_hz)}, fewer than {FEWEST_LINES} lines stand {CLEARANCE_DB:g} dB over the noise "
            "without overload: see that the source is on and connected. For a noise source, add a scan with it off."
        )
    return ChainReference(
        source=source,
        frequency_hz=tuple(lines),
        level_dbuv=tuple(lines.values()),
        tolerance_db=tolerance_db,
        detector=scan.info.detector,
        bandwidths=scan.info.bandwidths,
        conditions=conditions or scan.info.conditions,
        height_m=height_m,
        note=note,
    )


def check_chain(reference: ChainReference, trace: Trace) -> ChainCheck:
    """It passes only if every line was read, in the reference's way, and lies within the tolerance.

    `trace` is a scan, or readings at the reference's frequencies.
    """
    hertz, level = np.array(reference.frequency_hz), _trusted_dbuv(trace)
    if unlike := _unlike(reference.detector, reference.bandwidths, trace, hertz):
        nothing = (None,) * len(hertz)
        return ChainCheck(verdict="incomplete", deviation_db=nothing, worst_db=None, worst_hz=None, summary=unlike)
    # Rounded as it is printed, so that the figure and the verdict agree.
    deviation = (np.array([_reading(trace, level, each) for each in hertz]) - reference.level_dbuv).round(2)
    unread, outside = np.isnan(deviation), np.abs(deviation) > reference.tolerance_db
    worst = None if unread.all() else int(np.nanargmax(np.abs(deviation)))
    verdict: Verdict = "fail" if outside.any() else "incomplete" if unread.any() else "pass"
    if worst is None or verdict == "incomplete":
        first = format_frequency(hertz[unread][0])
        summary = Text(
            f"{unread.sum()} of {len(hertz)} lines, from {first}, are missing or overloaded. Measure them again.",
            f"{len(hertz)} 本中 {unread.sum()} 本（{first} から）が未測定又は過負荷です。測定し直してください。",
        )
    else:
        summary = _summary(reference, int(outside.sum()), deviation[worst], hertz[worst])
    return ChainCheck(
        verdict=verdict,
        deviation_db=tuple(None if np.isnan(each) else each for each in deviation.tolist()),
        worst_db=None if worst is None else float(deviation[worst]),
        worst_hz=None if worst is None else float(hertz[worst]),
        summary=summary,
    )


def _summary(reference: ChainReference, outside: int, worst_db: float, worst_hz: float) -> Text:
    count, tolerance, at = len(reference.frequency_hz), f"±{reference.tolerance_db:g} dB", format_frequency(worst_hz)
    en, ja = f"The largest deviation is {worst_db:+.2f} dB, at {at}.", f"最大偏差は {at} での {worst_db:+.2f} dB です。"
    if outside:
        return Text(
            f"{outside} of {count} lines are not within {tolerance} of the reference. {en}",
            f"{count} 本中 {outside} 本が基準値の {tolerance} を外れています。{ja}",
        )
    return Text(
        f"All {count} lines are within {tolerance} of the reference. {en}",
        f"{count} 本すべてが基準値の {tolerance} 以内です。{ja}",
    )


def _trusted_dbuv(trace: Trace) -> Floats:
    if trace.info.unit not in ("dBuV", "dBm"):
        raise BadInput(
            f"The readings are in {trace.info.unit or 'no stated unit'}: a check of the chain needs them as the "
            "receiver took them, in dBuV or dBm and with no transducer applied."
        )
    return trusted_levels(trace) + (DBM_TO_DBUV if trace.info.unit == "dBm" else 0)


def _reading(trace: Trace, level: Floats, line_hz: float) -> float:
    """The highest reading as near the line as drift and the scan's step can put it. NaN if one there is not trusted."""
    hertz, reach_hz = trace.frequency_hz, line_hz * DRIFT
    if trace.info.kind == "scan":
        after = int(hertz.searchsorted(line_hz))
        # The shortest step nearby, so that the two sides of a hole in the scan do not stand in for a line inside it.
        steps = np.diff(hertz[max(after - 2, 0) : after + 2])
        if (steps > 0).any():
            reach_hz += float(steps[steps > 0].min())
    near = level[bands.within(hertz, (line_hz - reach_hz, line_hz + reach_hz))]
    return float(near.max()) if len(near) else np.nan


def _width_hz(bandwidths: tuple[Bandwidth, ...], hertz: float) -> float | None:
    return next((each.width_hz for each in bandwidths if each.up_to_hz is None or hertz <= each.up_to_hz), None)


def _unlike(detector: str | None, bandwidths: tuple[Bandwidth, ...], trace: Trace, at_hz: Floats) -> Text | None:
    """Why the trace cannot be held against readings that were taken so. Such a slip says nothing about the chain."""
    pairs: list[tuple[str, str]] = []
    if detector and trace.info.detector:
        pairs.append((detector, trace.info.detector))
    for hertz in at_hz[:: len(at_hz) // 100 + 1].tolist():
        wanted, used = _width_hz(bandwidths, hertz), _width_hz(trace.info.bandwidths, hertz)
        if wanted and used:
            pairs.append((format_frequency(wanted), format_frequency(used)))
    for was, now in pairs:
        if was != now:
            return Text(
                f"It was measured with {now}, and the reference with {was}. Measure again with {was}.",
                f"基準値は {was} で、今回は {now} で測定されています。{was} で測定し直してください。",
            )
    return None
