"""Tektronix SignalVu: a spectrum, or an EMC-EMI scan with its table of spots."""

import re
from dataclasses import replace

import numpy as np

from emclab.errors import BadInput
from emclab.measurement import Bandwidth, TraceInfo
from emclab.readers import words
from emclab.readers.found import Found, analyser_bandwidth, require_count, stray_rows
from emclab.readers.sheet import Block, Rows, Section, Settings, Sheet


def read(sheet: Sheet) -> Found | None:
    if "[global parameters]\n" not in sheet.head[:400]:
        return None
    if sheet.separator == ",":  # A row that holds only a level is still a row of numbers.
        sheet = replace(sheet, text=re.sub(r"(?m)^(-?\d[-+.\deE]*)$", r"\1,", sheet.text))
    found, sections = Found("Tektronix SignalVu"), list(sheet.sections())
    header = [row for section in sections for row in section.above]
    bandwidths = _bandwidths(Settings(header))
    for section in sections:
        if "[trace]" in section.settings:
            _trace(found, section, header, bandwidths)
        elif found.series and section.block.sample:
            raise stray_rows(section.block.first_line)
    for section in sections:
        if section.above and "freq abs" in map(str.lower, section.above[-1]) and section.block.sample:
            _spots(found, section, header, bandwidths)
    found.state(title=header[0][0], date="".join(header[0][1:2]))
    settings = Settings(header)
    if settings.text("video bandwidth enable").lower() == "true":
        found.video_bandwidth_hz = min((Settings([row]).hertz("video bandwidth") or np.inf) for row in header)
    elif "true" in map(str.lower, settings.get("vbw enable", ())):
        found.video_bandwidth_hz = min(_per_range(settings, "video bandwidth"), default=None)
    return found


def _per_range(settings: Settings, key: str) -> list[float]:
    values = (Settings([[key, cell]]).number(key) for cell in settings.get(key, ()))
    return [value for value in values if value is not None and value > 0]


def _bandwidths(settings: Settings) -> tuple[Bandwidth, ...]:
    stops, widths = _per_range(settings, "stop frequency"), _per_range(settings, "rbw")
    if not widths or len(stops) != len(widths):
        return analyser_bandwidth(settings.hertz("resolution bandwidth"), settings.text("rbw window type"))
    enabled = [cell.lower() != "false" for cell in settings.get("enabled", ()) if cell] + [True] * len(stops)
    ranges = sorted((stop, width) for stop, width, on in zip(stops, widths, enabled, strict=False) if on)
    return tuple(Bandwidth(width, stop if stop < ranges[-1][0] else None) for stop, width in ranges)


def _following(header: list[list[str]], key: str) -> Settings:
    """The rows after the one with this key, up to the next heading. Keys repeat, so the first of each counts."""
    start = next((i + 1 for i, row in enumerate(header) if row[0].lower() == key.lower()), len(header))
    end = next((i for i in range(start, len(header)) if header[i][0].startswith("[")), len(header))
    return Settings(header[start:end][::-1])


def _trace(found: Found, section: Section, header: list[list[str]], bandwidths: tuple[Bandwidth, ...]) -> None:
    own = section.above[[row[0].lower() for row in section.above].index("[trace]") + 1 :]
    if not own or len(own[0]) < 3 or not section.block.sample:
        raise BadInput("a trace ends before its rows, so the file is cut off: export or copy it again.")
    name, unit, settings = own[0][0], own[0][2], Settings(own)
    rows = _rows(section.block, settings)
    require_count(rows, settings.number("numberpoints"))
    # A marker's row names its trace too, but with a level.
    parameters = _following([row for row in header if row[0] != name or not any(row[1:])], name)
    ambient = "ambient" in name.lower()
    named = parameters.text("detection")
    if scan := re.fullmatch(r"scan ?(\d)", name.lower()):
        named = _following(header, f"scandetector{scan[1]} enabled").text("detector type")
    elif ambient:
        named = Settings(header).text("ambient detector type")
    detector = words.instrument_detector(named, parameters.text("function", "trace processing function"), analyser=True)
    if name.lower().startswith("math"):
        detector = "trace-math"
    info = TraceInfo(detector=detector, swept=True, bandwidths=bandwidths, name=name, ambient=ambient)
    found.add(rows, 0, settings.text("xunits") or settings.text("xstart", index=1) or "Hz", unit, info)


def _rows(block: Block, settings: Settings) -> Rows:
    """A spectrum has the level first, or alone; an EMC-EMI scan, which names its x unit, has the frequency first."""
    start, stop = settings.number("xstart"), settings.number("xstop")
    if block.width == 1 and start is not None and stop is not None and "numberpoints" in settings:
        rows = block.read(0, [0])
        return replace(rows, frequency=np.linspace(start, stop, len(rows.frequency)))
    return block.read(0, [1]) if "xunits" in settings else block.read(1, [0])


def _spots(found: Found, section: Section, header: list[list[str]], bandwidths: tuple[Bandwidth, ...]) -> None:
    heading = [cell.lower() for cell in section.above[-1]]
    frequency = heading.index("freq abs")
    for column, name in enumerate(heading):
        if spot := re.fullmatch(r"spot detector (\d) ampl", name):
            rows = section.block.read(frequency, [column], width=len(heading))
            detector = _following(header, f"spotdetector{spot[1]} enabled").text("detector type")
            info = TraceInfo(
                detector=words.instrument_detector(detector, analyser=True),
                kind="finals",
                bandwidths=bandwidths,
                name=f"Spots {spot[1]}",
            )
            frequency_unit, unit = ("".join(section.block.column(i + 1)[:1]) for i in (frequency, column))
            found.add(rows, 0, frequency_unit, unit, info)
