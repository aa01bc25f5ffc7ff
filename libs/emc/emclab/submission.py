"""Files and options, as given to `check` or `submit`, made into a measurement."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from emclab.corrections import correction_db
from emclab.errors import BadInput
from emclab.measurement import Correction, Measurement, Method, Trace
from emclab.names import Band, Text, format_conditions
from emclab.readers import InstrumentFile, ReadOptions
from emclab.readers.calibration import Link, list_columns, load_link, pick_column, read_named
from emclab.readers.found import MAX_FINALS, ListedFactor, Printed
from emclab.units import DBM_TO_DBUV, format_frequency

__all__ = ["Link", "Loaded", "ReadOptions", "Readings", "Submission", "load_link", "load_submission"]

# An ambient with fewer points is a list of single frequencies, such as the oscillator's lines.
_SHORTEST_AMBIENT_SCAN = 100
# A chain that comes this close to a file's own factor is the same chain, rounded or interpolated in another way.
_SAME_FACTOR_DB = 0.5


@dataclass(frozen=True, kw_only=True)
class Readings:
    """A file of readings. `file` is its key among the files handed over with it."""

    file: str
    role: Literal["scan", "finals", "ambient"] = "scan"
    # Only this of the file's traces, by its heading or its number.
    column: str | None = None
    # Headings for its columns in place of its own, as in ReadOptions.
    columns: str | None = None


@dataclass(frozen=True, kw_only=True)
class Submission:
    readings: tuple[Readings, ...]
    chain: tuple[Link, ...] = ()
    options: ReadOptions = field(default_factory=ReadOptions)
    distance_m: float | None = None
    scale_distance: bool = False
    substitution: bool = False
    u_lab_db: float | None = None
    u_cispr_db: float | None = None


@dataclass(frozen=True)
class Listed:
    """A trace of single readings, and point by point the limits and margins that its file prints, if any."""

    file: str
    trace: Trace
    printed: list[list[Printed]]


@dataclass(frozen=True, kw_only=True)
class Loaded:
    measurement: Measurement
    # By file, what it states of itself: instrument, date, transducers and the like.
    stated: dict[str, dict[str, str]]
    # What had to be inferred, such as a table's frequency unit.
    warnings: tuple[Text, ...] = ()
    listed: tuple[Listed, ...] = ()


def load_submission(
    submission: Submission,
    files: Mapping[str, bytes],
    *,
    range_hz: Band | None = None,
    curves: Sequence[Correction] = (),
) -> Loaded:
    """Reads every file.

    `range_hz` is the test's range: readings outside it need no calibration. `curves` are further links of the chain,
    which have been read already.
    """
    if all(readings.role == "ambient" for readings in submission.readings):
        raise BadInput("There are no readings to judge: name a scan, or a list of finals with --finals.")
    if (submission.u_lab_db is None) != (submission.u_cispr_db is None):
        raise BadInput("The uncertainty rule needs both figures: give --u-lab and --u-cispr together.")
    traces: list[Trace] = []
    warnings: list[Text] = []
    claimed: list[str] = []
    stated: dict[str, dict[str, str]] = {}
    distances_m: dict[float, str] = {}
    listed: dict[Trace, tuple[str, ListedFactor]] = {}
    origins: list[tuple[str, list[list[Printed]]]] = []
    for readings in submission.readings:
        file = read_named(_content(files, readings.file), submission.options, readings.file, readings.columns)
        warnings += file.warnings
        own = {trace: _as_reading(trace, readings, file, warnings) for trace in chosen_traces(readings, file)}
        traces += own.values()
        origins += [(readings.file, file.printed.get(trace, [])) for trace in own]
        listed |= {own[each]: (readings.file, factor) for each, factor in file.listed_factors.items() if each in own}
        distances_m |= dict.fromkeys(file.distances_m, readings.file)
        claimed += file.claimed_corrections
        stated[readings.file] = _stated(file, list(own.values()))
    distance_m = _distance_m(submission.distance_m, distances_m)
    measured = float(min(t.frequency_hz[0] for t in traces)), float(max(t.frequency_hz[-1] for t in traces))
    if range_hz and measured[0] <= range_hz[1] and range_hz[0] <= measured[1]:
        measured = max(measured[0], range_hz[0]), min(measured[1], range_hz[1])
    corrections = list(curves)
    for link in submission.chain:
        data = None if link.file is None else _content(files, link.file)
        correction, inferred = load_link(
            link, data, range_hz=measured, distance_m=distance_m, decimal_mark=submission.options.decimal_mark
        )
        corrections.append(correction)
        warnings += inferred
    method = Method(
        corrections=tuple(corrections),
        distance_m=distance_m,
        scale_distance=submission.scale_distance,
        substitution=submission.substitution,
        u_lab_db=submission.u_lab_db,
        u_cispr_db=submission.u_cispr_db,
    )
    if not method.substitution:  # There the receiving chain cancels.
        traces = [_with_factor(each, *listed[each], method, warnings) if each in listed else each for each in traces]
    measurement = Measurement(tuple(traces), method, claimed_corrections=tuple(dict.fromkeys(claimed)))
    singles = tuple(
        Listed(name, trace, printed)
        for trace, (name, printed) in zip(traces, origins, strict=True)
        if (printed or trace.info.kind == "finals") and not trace.info.ambient
    )
    return Loaded(measurement=measurement, stated=stated, warnings=tuple(dict.fromkeys(warnings)), listed=singles)


def _content(files: Mapping[str, bytes], name: str) -> bytes:
    if name not in files:
        raise BadInput(f"{name} is named but was not sent: add the file.")
    return files[name]


def _distance_m(given_m: float | None, stated_m: Mapping[float, str]) -> float | None:
    """`stated_m` has, for each distance, a file that states it."""
    said = " and ".join(f"{name} states a distance of {distance_m:g} m" for distance_m, name in stated_m.items())
    if len(stated_m) > 1:
        raise BadInput(f"{said}, but a run has one: give each distance's readings on their own, in files of their own.")
    if given_m is not None and stated_m and given_m not in stated_m:
        raise BadInput(f"{said}, but {given_m:g} m was given: leave --distance out, or correct the file.")
    return next(iter(stated_m), given_m)


def _with_factor(trace: Trace, name: str, factor: ListedFactor, method: Method, warnings: list[Text]) -> Trace:
    """A factor that the readings lack is added, unless a chain is given in its place. What may be missing is noted."""
    info, kinds = trace.info, {link.kind for link in method.corrections}
    to_dbuv = DBM_TO_DBUV if info.unit == "dBm" else 0.0
    to_field = factor.antenna and info.unit in ("dBuV", "dBm") and "antenna" not in kinds
    if factor.lacking and (to_field or not kinds):
        warnings.append(
            Text(
                f"{name}: the readings do not hold {factor.name}, so it was applied.",
                f"{name}: 読み値に {factor.name} が含まれていないため、適用しました。",
            )
        )
        # A reading whose row gives no factor gets the largest, so that it is neither lost nor taken too low.
        level = trace.level + np.where(np.isnan(factor.added_db), np.nanmax(factor.added_db), factor.added_db)
        if to_field:
            return replace(trace, level=level + to_dbuv, info=replace(info, unit="dBuV/m"))
        return replace(trace, level=level)
    short_db = factor.added_db - (correction_db(trace.frequency_hz, info.unit, method) - to_dbuv)
    known = np.isfinite(short_db + trace.level)
    if kinds:
        en, ja = "the chain that was given takes its place", "指定された補正を代わりに使用します"
    else:
        en, ja = "nothing shows whether the readings hold it", "読み値に含まれているかどうか判断できません"
    warnings.append(
        Text(f"{name}: {factor.name} was not applied: {en}.", f"{name}: {factor.name} は未適用です。{ja}。")
    )
    if short_db[known].max(initial=0.0) <= (_SAME_FACTOR_DB if kinds else 0.0):
        return trace
    return replace(trace, info=replace(info, unclear_factor_db=float(factor.added_db[known].max())))


def chosen_traces(readings: Readings, file: InstrumentFile) -> tuple[Trace, ...]:
    name = readings.file
    if file.content == "limit":
        raise BadInput(f"{name} is a limit line, not a measurement: name the scan, and choose limits with --standard.")
    if file.content == "calibration":
        raise BadInput(f"{name} is a calibration table, not a measurement: give it with --antenna, --amn or --loss.")
    if readings.column:
        return (pick_column(file, name, readings.column),)
    if file.content == "table" and len(file.traces) > 1:  # Any of them could be a limit or a margin.
        raise BadInput(
            f"{name} does not say what its columns hold, {list_columns(file)}: "
            f"head them like QP (dBuV), or choose one, as in {name},column=1."
        )
    return file.traces


def _as_reading(trace: Trace, readings: Readings, file: InstrumentFile, warnings: list[Text]) -> Trace:
    name, info = readings.file, trace.info
    unsaid = {"unit": "--level-unit, such as dBuV", "detector": "--detector pk, qp or av"}
    if missing := [key for key in unsaid if getattr(info, key) is None]:
        which = f" of {info.name!r}" if info.name and len(file.traces) > 1 else ""
        options = ", and ".join(unsaid[key] for key in missing)
        raise BadInput(f"{name} does not state the {' or the '.join(missing)}{which}: give {options}.")
    video_hz, width_hz = file.video_bandwidth_hz, max((band.width_hz for band in info.bandwidths), default=0)
    # A video filter much narrower than the resolution filter averages pulses away before the detector sees them.
    if video_hz and info.detector == "pk" and 3 * video_hz < width_hz:
        info = replace(info, detector="video-average")
        video, width = format_frequency(video_hz), format_frequency(width_hz)
        warnings.append(
            Text(
                f"{name}: a video bandwidth of {video} behind {width} lowers peaks, so the trace proves no pass.",
                f"{name}: RBW {width} に対し VBW が {video} と狭いため、合格の根拠にできません。",
            )
        )
    if readings.role == "finals" and info.kind == "scan" and len(trace.level) > MAX_FINALS:
        warnings.append(
            Text(
                f"{name} is given as finals but is as long as a scan. Finals cover no range: are the files swapped?",
                f"{name} は最終測定値として指定されていますが、点数がスキャン並みです。取り違えを確認してください。",
            )
        )
    if readings.role == "finals" or (readings.role == "ambient" and len(trace.level) < _SHORTEST_AMBIENT_SCAN):
        info = replace(info, kind="finals")
    return replace(trace, info=replace(info, ambient=info.ambient or readings.role == "ambient"))


def _stated(file: InstrumentFile, traces: list[Trace]) -> dict[str, str]:
    lists = {
        "detectors": [str(trace.info.detector) for trace in traces],
        "bandwidths": [format_frequency(band.width_hz) for trace in traces for band in trace.info.bandwidths],
        "conditions": [format_conditions(trace.info.conditions) for trace in traces if trace.info.conditions],
        "transducers": list(file.claimed_corrections),
    }
    joined = {key: "; ".join(dict.fromkeys(values)) for key, values in lists.items() if values}
    return {"format": file.family, **file.stated, **joined}
