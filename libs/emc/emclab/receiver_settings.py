"""The detector, bandwidth and measuring time that a run's readings were taken with, for its report."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from emclab.measurement import Trace
from emclab.names import Band
from emclab.units import cispr_bandwidth_hz


@dataclass(frozen=True, kw_only=True)
class ReceiverSetting:
    """None means that nothing says."""

    kind: Literal["scan", "finals"]
    detector: str | None
    # From the lowest frequency that was read so to the highest.
    band_hz: Band
    bandwidth_hz: float | None = None
    bandwidth_at_db: Literal[3, 6] = 6
    # At each step of a scan, or for each final.
    measuring_time_s: float | None = None


def settings_of(traces: Iterable[Trace]) -> tuple[ReceiverSetting, ...]:
    """Of the readings of the unit: those of the ambient or of a reference source are left out."""
    own = (trace for trace in traces if not (trace.info.ambient or trace.info.chain_check))
    return merged(setting for trace in own for setting in _of_trace(trace))


def merged(settings: Iterable[ReceiverSetting]) -> tuple[ReceiverSetting, ...]:
    """Those that differ only in their frequencies become one."""
    found: dict[object, ReceiverSetting] = {}
    for setting in settings:
        low, high = setting.band_hz
        # An unstated bandwidth is not the same one on both sides of 30 MHz.
        key = replace(setting, band_hz=(0, 0)), setting.bandwidth_hz or cispr_bandwidth_hz((low + high) / 2)
        known = found.get(key, setting).band_hz
        found[key] = replace(setting, band_hz=(min(low, known[0]), max(high, known[1])))
    return tuple(sorted(found.values(), key=lambda each: (each.kind != "scan", each.band_hz)))


def _of_trace(trace: Trace) -> Iterator[ReceiverSetting]:
    info, left_hz = trace.info, trace.frequency_hz
    for bandwidth in (*sorted(info.bandwidths, key=lambda each: each.up_to_hz or np.inf), None):
        end = np.searchsorted(left_hz, (bandwidth and bandwidth.up_to_hz) or np.inf, side="right")
        part_hz, left_hz = left_hz[:end], left_hz[end:]
        if len(part_hz):
            yield ReceiverSetting(
                kind=info.kind,
                detector=info.detector,
                band_hz=(float(part_hz[0]), float(part_hz[-1])),
                bandwidth_hz=bandwidth.width_hz if bandwidth else None,
                bandwidth_at_db=bandwidth.at_db if bandwidth else 6,
                measuring_time_s=info.measuring_time_s,
            )
