"""What no trace covers. A pass needs every frequency that has a limit to be covered."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from emclab import bands
from emclab.judging.coverage import Spans
from emclab.judging.readings import Readings
from emclab.judging.scope import Need, Scope
from emclab.judging.sources import window
from emclab.names import Band, Conditions, LimitDetector
from emclab.result import Line


@dataclass(frozen=True, kw_only=True, eq=False)
class Gaps:
    detector: LimitDetector
    # As the files state them.
    conditions: Conditions
    spans: Spans
    lines: tuple[Line, ...]


def find_gaps(scope: Scope, traces: Sequence[Readings]) -> Iterator[Gaps]:
    """Scans that say they were taken on different lines or polarisations do not fill each other's gaps."""
    stated = sorted({tuple(sorted(each.info.conditions.items())) for each in traces if each.is_scan} - {()})
    for conditions in [dict(items) for items in stated] or [{}]:
        for need in scope.needs:
            able = [each for each in traces if each.can_pass(need.detector) and each.fits(conditions)]
            spans = Spans.union(
                [_coverage(able, need, band).gaps_in(band) for band in _between_edges(scope, need.bands_hz)]
            )
            lines = tuple(line for line in need.lines if not _is_measured(scope, able, need, line))
            if len(spans.low_hz) or lines:
                yield Gaps(detector=need.detector, conditions=conditions, spans=spans, lines=lines)


def _between_edges(scope: Scope, bands_hz: Sequence[Band]) -> Iterator[Band]:
    """Cut so that a trace, at its distance, has a limit in all of a piece or in none of it."""
    edges_hz = {edge for row in scope.rows for edge in row.band_hz}
    for low, high in bands_hz:
        yield from pairwise(sorted({low, high, *(edge for edge in edges_hz if low < edge < high)}))


def _coverage(traces: Sequence[Readings], need: Need, band_hz: Band) -> Spans:
    middle_hz = sum(band_hz) / 2
    return Spans.union(
        [
            each.coverage
            for each in traces
            if any(
                row.detector == need.detector and row.reach_hz[0] <= middle_hz <= row.reach_hz[1] for row in each.rows
            )
        ]
    )


def _is_measured(scope: Scope, traces: Sequence[Readings], need: Need, line: Line) -> bool:
    """By scans across all that may be the line, or by a final on it."""
    low, high = window(line, scope)
    inside = (max(low, scope.range_hz[0]), min(high, scope.range_hz[1]))
    if _coverage(traces, need, line.band_hz).hold(np.array(inside[:1]), np.array(inside[1:]))[0]:
        return True
    for each in traces:
        if each.is_scan or need.detector not in each.limits.by_detector:
            continue
        on_line = np.zeros(len(each.points), dtype=bool)
        on_line[bands.within(each.frequency_hz, (low, high))] = True
        for index, zone in enumerate(each.zones):
            # An engineer's word on a final's source outranks its frequency. A spot limit is on the frequency alone.
            if zone.assigned_by and line.harmonic:
                on_line[each.limits.zone == index] = zone.line == line
        judged = ~np.isnan(each.level - each.limits.by_detector[need.detector]) & ~each.narrow & ~each.stray
        if (on_line & judged).any():
            return True
    return False
