"""The checks of clause 5. The standard sets no spacing of the points: the widest steps below are ours."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from emclab.corrections import correction_db
from emclab.errors import BadInput
from emclab.measurement import Correction, Floats, Method, Trace, TraceInfo, trusted_levels
from emclab.names import Text
from emclab.site import theory
from emclab.site.comparison import Sweep, compare, resampled
from emclab.site.record import SiteCheck, SiteCurve, SitePoint
from emclab.units import format_unit
from emclab.validation import check_count, check_range

# As ratios of frequency. The customary tables of calibration frequencies meet them.
WIDEST_AMN_STEP = 2.0
WIDEST_SITE_STEP = 1.5
# Up, down, left, right, forward and back: our reading of "in any direction" (5.7.2).
DIRECTIONS = 6
MAX_TRACES = 64

_HORIZONTAL, _VERTICAL = Text("Horizontal", "水平偏波"), Text("Vertical", "垂直偏波")
_MEASURED = Text("Measured", "測定値")


def check_amn(impedances: Sequence[Trace]) -> SiteCheck:
    """The mains network's impedance, a trace for each line, against whichever network of 5.2.2 it is closer to."""
    _require(impedances, "ohm", "a mains network's impedance")
    checks = []
    for series_ohm, network in ((0.0, "50 Ω ∥ 50 µH"), (5.0, "50 Ω ∥ (50 µH + 5 Ω)")):
        blank = SiteCheck(
            kind="amn",
            verdict="incomplete",
            clause="5.2.1",
            quantity=Text("Impedance", "インピーダンス"),
            unit="ohm",
            tolerance=20.0,
            tolerance_unit="%",
            reference=Text(network, network),
            needed_hz=(150e3, 30e6),
        )
        expected = partial(theory.amn_impedance_ohm, series_ohm=series_ohm)
        sweeps = [
            Sweep(Text(f"Trace {n}", f"トレース {n}") if len(impedances) > 1 else _MEASURED, [trace], expected)
            for n, trace in enumerate(impedances, 1)
        ]
        checks.append(compare(blank, sweeps, widest_step=WIDEST_AMN_STEP))
    order = ["pass", "incomplete", "fail"]
    return min(checks, key=lambda check: (order.index(check.verdict), abs(check.worst.deviation if check.worst else 0)))


def transmission_loss(site: Trace, direct: Trace | None = None, less: Sequence[Correction] = ()) -> Trace:
    """|Va − Vb|, less baluns, pads or antenna factors (5.3.2).

    `direct` is the reading with the cables joined. Without it, `site` must already be relative to that, in dB.
    """
    if direct is None:
        _require([site], "dB", "a reading without its direct one")
    elif site.info.unit != direct.info.unit or site.info.unit == "ohm":
        raise BadInput("The direct reading and the site's are not levels in one unit: save both in the same unit.")
    loss = np.abs(trusted_levels(site) - (0.0 if direct is None else resampled(direct, site.frequency_hz)))
    for link in less:
        loss -= correction_db(site.frequency_hz, "dBuV", Method(corrections=(link,)))
    return Trace(site.frequency_hz, loss, TraceInfo(unit="dB"))


def check_site_attenuation(attenuation: Sequence[Trace], reference: Trace | None = None) -> SiteCheck:
    """A, in one trace or one for each band, against the lab's copy of Figure 8 or else the two-ray model."""
    _require([*attenuation, *([reference] if reference else [])], "dB", "site attenuation")
    computed = Text(
        "The theoretical curve is computed from a two-ray model, not read from Figure 8.",
        "理論曲線は図 8 の読取り値ではなく、2 波モデルによる計算値です。",
    )
    blank = SiteCheck(
        kind="site-attenuation",
        verdict="incomplete",
        clause="5.3.2",
        quantity=Text("Site attenuation", "サイトアッテネーション"),
        unit="dB",
        tolerance=3.0,
        tolerance_unit="dB",
        reference=Text("The lab's curve", "試験所の基準曲線") if reference else Text("Computed", "計算値"),
        needed_hz=(80e6, 1e9),
        distance_m=3.0,
        warnings=() if reference else (computed,),
    )
    expected = partial(resampled, reference) if reference else theory.site_attenuation_db
    return compare(blank, [Sweep(_MEASURED, attenuation, expected)], widest_step=WIDEST_SITE_STEP)


def check_nsa(
    horizontal: Sequence[Trace], vertical: Sequence[Trace], *, distance_m: float = 3.0, height_m: float = 1.0
) -> SiteCheck:
    """Normalised site attenuation in both polarisations. `height_m` is that of the sending antenna."""
    _require([*horizontal, *vertical], "dB", "normalised site attenuation")
    check_range("The distance", distance_m, 1, 10, "m")  # Further away the receiving antenna scans other heights.
    check_range("The sending antenna's height", height_m, 0.5, 4, "m")
    blank = SiteCheck(
        kind="nsa",
        verdict="incomplete",
        clause="5.3.2, CISPR 16-1",
        quantity=Text("Normalised site attenuation", "正規化サイトアッテネーション"),
        unit="dB",
        tolerance=4.0,
        tolerance_unit="dB",
        reference=Text(
            f"Ideal site at {distance_m:g} m, sending at {height_m:g} m",
            f"理想サイト（距離 {distance_m:g} m、送信高 {height_m:g} m）",
        ),
        needed_hz=(30e6, 1e9),
        distance_m=distance_m,
    )
    ideal = partial(theory.nsa_db, distance_m=distance_m, height_m=height_m)
    sweeps = [
        Sweep(_HORIZONTAL, horizontal, partial(ideal, polarisation="h")),
        Sweep(_VERTICAL, vertical, partial(ideal, polarisation="v")),
    ]
    return compare(blank, sweeps, widest_step=WIDEST_SITE_STEP)


def check_site_1_3ghz(horizontal: Sequence[Trace], vertical: Sequence[Trace]) -> SiteCheck:
    """In each polarisation, the first trace is with the sending antenna at the centre and the rest with it moved."""
    check_count("The list of traces", [*horizontal, *vertical], MAX_TRACES)
    sweeps, lacking = [], []
    for name, traces in ((_HORIZONTAL, horizontal), (_VERTICAL, vertical)):
        if len({trace.info.unit for trace in traces}) > 1 or any(trace.info.unit == "ohm" for trace in traces):
            raise BadInput("The traces are not levels in one unit: save them all in the same unit.")
        # A file given twice is still one position.
        moved = {trace.level.tobytes(): trace for trace in traces[1:]}
        if traces:
            moved.pop(traces[0].level.tobytes(), None)
        if len(moved) < DIRECTIONS:
            lacking.append(
                Text(
                    f"{name.en}: {len(moved)} of {DIRECTIONS} positions are measured. Measure at the centre, then "
                    "15 cm up, down, left, right, forward and back.",
                    f"{name.ja}：{DIRECTIONS} 位置のうち {len(moved)} 位置しか測定されていません。"
                    "中心と、上下・左右・前後に 15 cm 動かした位置で測定してください。",
                )
            )
        for number, trace in enumerate(moved.values(), 1):
            change = Trace(trace.frequency_hz, trusted_levels(trace) - resampled(traces[0], trace.frequency_hz))
            sweeps.append(Sweep(Text(f"{name.en} {number}", f"{name.ja} {number}"), [change], _unchanged))
    blank = SiteCheck(
        kind="site-1-3ghz",
        verdict="incomplete",
        clause="5.7.2",
        quantity=Text("Change of reading", "指示値の変化"),
        unit="dB",
        tolerance=1.5,
        tolerance_unit="dB",
        reference=Text("Antenna at the centre", "中心位置"),
        needed_hz=(1e9, 3e9),
        reasons=tuple(lacking),
    )
    return compare(blank, sweeps, widest_step=WIDEST_SITE_STEP, equal_passes=False)


def check_far_field(distance_m: float, horn_m: float, unit_m: float | None = None) -> SiteCheck:
    """d ≥ 2b²/λ up to 3 GHz, for the wider side of the horn's mouth and for the largest dimension of a large unit."""
    check_range("The distance", distance_m, 0.1, 300, "m")
    check_range("The horn's wider side", horn_m, 0.01, 10, "m")
    check_range("The unit's size", unit_m, 0.01, 10, "m")
    size_m = max(horn_m, unit_m or 0)
    frequency_hz = np.linspace(1e9, 3e9, 41)
    # Rounded up to the millimetre, so that the figure shown is itself far enough.
    needed_m = (np.ceil(theory.far_field_m(frequency_hz, size_m) * 1000) / 1000).tolist()
    least_m = needed_m[-1]
    check = SiteCheck(
        kind="far-field",
        verdict="pass",
        clause="5.7.1",
        quantity=Text("Distance", "距離"),
        unit="m",
        tolerance=0.0,
        tolerance_unit="m",
        reference=Text(f"2b²/λ, b = {size_m:g} m", f"2b²/λ（b = {size_m:g} m）"),
        needed_hz=(1e9, 3e9),
        range_hz=(1e9, 3e9),
        distance_m=distance_m,
        worst=SitePoint(
            frequency_hz=3e9, measured=distance_m, expected=least_m, deviation=round(distance_m - least_m, 3)
        ),
        curves=(
            SiteCurve(
                name=Text("Measuring distance", "測定距離"),
                frequency_hz=tuple(frequency_hz.tolist()),
                measured=(distance_m,) * len(needed_m),
                expected=tuple(needed_m),
            ),
        ),
    )
    too_near = Text(
        f"{distance_m:g} m is in the near field at 3 GHz: move the horn to {least_m:g} m or more.",
        f"距離 {distance_m:g} m は 3 GHz で遠方界条件を満たしません。{least_m:g} m 以上離してください。",
    )
    return check if distance_m >= least_m else replace(check, verdict="fail", reasons=(too_near,))


def _unchanged(frequency_hz: Floats) -> Floats:
    return np.zeros(len(frequency_hz))


def _require(traces: Sequence[Trace], unit: str, what: str) -> None:
    check_count("The list of traces", traces, MAX_TRACES)
    for trace in traces:
        if trace.info.unit not in (unit, None):
            raise BadInput(
                f"The file is in {format_unit(trace.info.unit or '')}, but the unit of {what} is {format_unit(unit)}: "
                "check that it is the right file and column."
            )
