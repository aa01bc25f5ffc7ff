"""Rohde & Schwarz: the ASCII export of receivers and analysers, with finals, transducers and limit lines; the FSH."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emclab.errors import BadInput
from emclab.measurement import Bandwidth, TraceInfo
from emclab.names import Text
from emclab.readers import words
from emclab.readers.cells import number
from emclab.readers.found import Found, Series, analyser_bandwidth, only_section, require_count, stray_rows
from emclab.readers.sheet import Block, Section, Settings, Sheet


def read(sheet: Sheet) -> Found | None:
    if re.search(r"^type,rs_(transducer|limitline)", sheet.head, re.M):
        return _definition(sheet)
    # The header, from Type on, is optional.
    if re.search(r"^(type,.+\n(.*\n){0,3}(version|date|mode),|values,\d)", sheet.head, re.M) and re.search(
        r"^(scan \d+:|trace[ ,]\d|x-axis,|x-unit,)", sheet.head, re.M
    ):
        return _export(sheet)
    if re.search(r"^instrument,", sheet.head, re.M) and re.search(r"^(name,sweep|trace mode,)", sheet.head, re.M):
        return _handheld(sheet)
    return None


def _export(sheet: Sheet) -> Found:
    found = Found("R&S ASCII")
    header, scans = Settings(), list[Settings]()
    traces: dict[str, Settings] = {}
    current, name, markers = header, "", False
    for section in sheet.sections():
        declared = None
        for row in section.above:
            key, _, glued = row[0].lower().partition(",")  # The manual prints "Final Detector, QUASIPEAK".
            if key == "frames":
                raise BadInput("it is a spectrogram: select the spectrum's window, and export its trace.")
            if re.fullmatch(r"(scan|range) \d+:?", key):
                scans.append(current := Settings())
            elif match := re.fullmatch(r"trace ?(\d+)( final)?:?", " ".join(row[:2]).lower().strip()):
                _require_values(name, current, declared)
                name = f"Trace {match[1]}{match[2] or ''}"
                traces[name] = current = Settings()
            elif key == "window":
                _require_values(name, current, declared)
                current, name, markers = header, "", "marker" in " ".join(row).lower()
            else:
                current[key] = [glued.strip()] if glued else row[1:]
                declared = current.number(key) if key == "values" else declared
                if key.startswith("transducer"):
                    found.claim_transducers(*row[1:])
        if markers:  # Their window only repeats points of the traces.
            continue
        if section.block.sample and (declared is None or "values" not in current):
            raise stray_rows(section.block.first_line)
        if declared is None:
            _require_values(name, current, declared)
        elif name.endswith("final"):
            _finals(found, section.block, declared, header, traces, scans)
        else:
            for column, own in _side_by_side(current):
                own_name = f"Trace in column {column + 1}" if column else name
                _trace(found, section.block, column, _merged(header, own), own_name, scans)
            current, name = header, ""  # Settings before the next trace's name are no longer this one's.
    found.state(instrument=header.text("type"), firmware=header.text("version"), date=header.text("date"))
    found.state(mode=header.text("mode"))
    found.claim_offset(header, "level offset")
    narrow = [video for scan in scans if (video := scan.hertz("vbw")) and video < (scan.hertz("rbw") or 0)]
    found.video_bandwidth_hz = min(narrow, default=header.hertz("vbw"))
    return found


def _require_values(name: str, trace: Settings, declared: float | None) -> None:
    blank = trace.text("trace mode").lower() == "blank"
    if name and not name.endswith("final") and not blank and "values" not in trace:
        raise BadInput(f"{name} has no values, so the file is cut off: export or copy it again.")
    if declared and not name.endswith("final"):
        raise BadInput(f"{name} declares {declared:.0f} points but holds none: export or copy the file again.")


def _merged(header: Settings, trace: Settings) -> Settings:
    settings = Settings()
    settings.update(header | trace)
    return settings


def _side_by_side(trace: Settings) -> Iterator[tuple[int, Settings]]:
    """Each trace's first column and settings, where a row repeats its key for each."""
    yield 0, trace
    for column, cell in enumerate(trace.get("values", ()), 1):
        if cell.lower() == "values":
            yield column, Settings([row[column - 1 :] for row in trace.values()])


def _measuring_time_s(scans: list[Settings]) -> float | None:
    """Where all ranges of the scan have the same."""
    times_s = {scan.number("meas time") if scan.text("meas time", index=1) == "s" else None for scan in scans}
    return times_s.pop() if len(times_s) == 1 else None


def _bandwidths(settings: Settings, scans: list[Settings]) -> tuple[Bandwidth, ...]:
    usual = "EMI" if settings.text("mode").lower() == "receiver" else ""
    ranges = [
        replace(band, up_to_hz=scan.hertz("stop") or np.inf)
        for scan in [scan for scan in scans if scan.hertz("rbw")] or [settings]
        for band in analyser_bandwidth(scan.hertz("rbw"), scan.text("filter type", "filter") or usual)
    ]
    ranges.sort(key=lambda band: band.up_to_hz or 0)
    return (*ranges[:-1], *(replace(last, up_to_hz=None) for last in ranges[-1:]))


def _trace(found: Found, block: Block, column: int, settings: Settings, name: str, scans: list[Settings]) -> None:
    # The ranges of a sweep list each name their own.
    listed = {scan.text("detector") for scan in scans} - {""}
    if len(listed) > 1:
        raise BadInput("its ranges were measured with different detectors: export each detector's on their own.")
    detector = settings.text("scan detector", "detector") or "".join(listed)
    # Auto Peak gives each point's highest and lowest level.
    both = "auto" in detector.lower() and any(map(number, block.column(column + 2)))
    both &= [cell.lower() for cell in settings.get("values", ())[1:2]] != ["values"]
    rows = block.read(column, range(column + 1, column + 2 + both))
    require_count(rows, settings.number("values"))
    rows.levels[0] = np.fmax.reduce(rows.levels)
    if settings.text("trace mode").lower() == "blank":
        return
    receiver = settings.text("mode").lower() == "receiver"
    info = TraceInfo(
        detector=words.instrument_detector(detector, settings.text("trace mode"), analyser=not receiver),
        swept=not receiver,
        bandwidths=_bandwidths(settings, scans),
        name=name or None,
        measuring_time_s=_measuring_time_s(scans or [settings]) if receiver else None,
    )
    found.add(rows, 0, settings.text("x-unit") or "Hz", settings.text("y-unit"), info)


def _finals(
    found: Found, block: Block, declared: float, header: Settings, traces: dict[str, Settings], scans: list[Settings]
) -> None:
    """Rows of trace; frequency; level; delta; line; earth."""
    rows = block.read(1, [2], [0, 4], width=6)
    require_count(rows, declared)
    keys = list(zip(*rows.labels, strict=True))
    if len(set(keys)) > 50:
        raise BadInput("its finals do not begin with the number of a trace: export it again.")
    for trace, line in sorted(set(keys)):
        name = f"Trace {trace} final"
        own = traces.get(name, Settings())
        last = _merged(header, list(traces.values())[-1])
        info = TraceInfo(
            detector=words.instrument_detector(own.text("final detector", "detector"), analyser=False),
            kind="finals",
            bandwidths=_bandwidths(header, scans),
            name=name,
            conditions={"line": named} if (named := words.line_named(line)) else {},
        )
        chosen = np.array([key == (trace, line) for key in keys])
        unit = own.text("y-unit") or last.text("y-unit")
        found.series.append(
            Series(rows.frequency[chosen], rows.levels[0][chosen], last.text("x-unit") or "Hz", unit, info)
        )


def _definition(sheet: Sheet) -> Found:
    first = only_section(list(sheet.sections()))
    settings = first.settings
    limit = "limitline" in settings.text("type").lower()
    found = Found("R&S limit line", "limit") if limit else Found("R&S transducer", "calibration")
    rows = first.block.read(0, [1])
    require_count(rows, settings.number("noofpoints"))
    info = TraceInfo(name=settings.text("name") or None)
    found.add(rows, 0, settings.text("xaxisunit") or "Hz", settings.text("yaxisunit"), info)
    found.interpolation = "linear" if settings.text("xaxisscaling").lower().startswith("lin") else "log"
    found.state(title=settings.text("name"), comment=settings.text("comment"), date=settings.text("date"))
    return found


def _handheld(sheet: Sheet) -> Found | None:
    first, *others = sheet.sections()
    heading = first.above[-1] if first.above else []
    starts = [i for i, cell in enumerate(heading) if cell.lower().startswith("freq")]
    if starts[:1] != [0]:
        return None
    found, settings = Found("R&S FSH"), first.settings
    if others and any(key.startswith("timestamp") for key in others[0].settings):
        found.warnings.append(Text("Its spectrogram was left out.", "スペクトログラムは読み込んでいません。"))
    else:
        only_section([first, *others])
    # Traces lie side by side, each under its own settings.
    for start, end in zip(starts, [*starts[1:], len(heading)], strict=True):
        own = Settings([row[start:end] for row in first.above])
        columns = [i for i in range(start + 1, end) if words.unit_in(heading[i])]
        if not columns or ("auto" not in own.text("trace detector").lower() and len(columns) > 1):
            return None
        _handheld_trace(found, first, start, columns, own)
    found.state(instrument=settings.text("instrument"), date=f"{settings.text('date')} {settings.text('time')}")
    found.video_bandwidth_hz = settings.hertz("vbw")
    return found


def _handheld_trace(found: Found, section: Section, frequency: int, columns: list[int], settings: Settings) -> None:
    heading = section.above[-1]
    rows = section.block.read(frequency, columns, width=len(heading))
    rows.levels[0] = np.fmax.reduce(rows.levels)
    centre, span = settings.hertz("center frequency"), settings.hertz("span")
    # It declares no count, but its last point lies on the end of the span.
    in_hertz = words.frequency_unit_in(heading[frequency]) == "Hz"
    if centre and span and in_hertz and 0 < len(rows.frequency) < 631 and rows.frequency.max() < centre + 0.499 * span:
        raise BadInput("its rows end before its span does, so it is cut off: export or copy it again.")
    receiver = "receiver" in settings.text("instrument mode").lower()
    detector, mode = settings.text("trace detector"), settings.text("trace mode")
    info = TraceInfo(
        detector=words.instrument_detector(detector, mode, analyser=not receiver),
        swept=not receiver,
        bandwidths=analyser_bandwidth(settings.hertz("rbw", "cispr bandwidth")),
    )
    found.add(rows, 0, heading[frequency], heading[columns[0]], info)
    found.claim_transducers(settings.text("primary transducer"), settings.text("secondary transducer"))
    found.claim_offset(settings, "ref offset")
