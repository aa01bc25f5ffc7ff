"""Files of test software: .TO1 traces, EMC32 tables and receivers' text reports."""

import re
from dataclasses import replace

from emclab.errors import BadInput
from emclab.measurement import Bandwidth, TraceInfo
from emclab.readers import table, words
from emclab.readers.cells import number, split
from emclab.readers.found import Found, require_count
from emclab.readers.layout import Table
from emclab.readers.sheet import Block, Settings, Sheet
from emclab.units import HERTZ


def read(sheet: Sheet) -> Found | None:
    if re.search(r"^\[prolog\]$", sheet.head[:300], re.M):
        return _to1(sheet)
    if re.search(r"^\[(tablevalues|tableheader|tablesettings)\]$", sheet.head, re.M):
        return _emc32(sheet)
    if re.search(r"^\*{4,} *header text", sheet.head[:300], re.M):
        return _text_report(sheet)
    return None


def _parts(sheet: Sheet, marker: str) -> tuple[list[list[str]], Block]:
    """The `key=value` lines before a marker, and the rows after it."""
    match = re.search(rf"\[{marker}\].*\n", sheet.text, re.I)
    if not match:
        raise BadInput(f"it ends before [{marker}], so it is cut off: export or copy it again.")
    lines = sheet.text[: match.start()].split("\n")
    body = Sheet(sheet.text[match.end() :], sheet.decimal_mark)
    pairs = [[part.strip(" ") for part in line.split("=", 1)] for line in lines[:2000] if "=" in line]
    return pairs, body.block(0, len(body.text), len(lines) + 1)


def _hertz(figure: str, unit: str) -> float:
    return (number(figure) or 0) * HERTZ[unit.lower()]


def _to1(sheet: Sheet) -> Found:
    found, (pairs, block) = Found("TO1"), _parts(sheet, "Points")
    settings = Settings(pairs)
    rows = replace(block, separator=" ").read(0, [1])
    bandwidths, detectors = [], set()
    # "bis 30MHz: Schritt: …, t=50 ms, Max Peak, 9 kHz, …" gives a range's end, detector and bandwidth.
    for prose in filter(None, (settings.text(key) for key in settings if re.fullmatch(r"param\d+", key))):
        parts = [part.strip() for part in prose[:500].split(", ")]
        detectors.add(next(filter(None, map(words.detector_in, parts)), None))
        end = re.match(r"bis ([\d.,]+) ?([kmg]?hz)", prose, re.I)
        width = next(filter(None, (re.fullmatch(r"([\d.,]+) ?([kmg]?hz)", part, re.I) for part in parts)), None)
        if end and width and _hertz(*width.groups()):
            bandwidths.append(Bandwidth(_hertz(*width.groups()), _hertz(*end.groups())))
    if len(detectors - {None}) > 1:
        raise BadInput("its ranges were measured with different detectors: save each detector's trace on its own.")
    notes = " ".join(settings.text(key) for key in settings if re.fullmatch(r"line\d|heading", key))
    info = TraceInfo(
        detector=next(iter(detectors)) if len(detectors) == 1 else None,
        swept=False,
        bandwidths=(*bandwidths[:-1], *(replace(last, up_to_hz=None) for last in bandwidths[-1:])),
        conditions=words.conditions_in(notes),
    )
    if words.unit_in(settings.text("yunit")) in ("dB", "dB/m"):  # A correction keeps the prose of some measurement.
        found.content, info = "calibration", TraceInfo(name=settings.text("name") or None)
    found.add(rows, 0, settings.text("xunit"), settings.text("yunit"), info)
    found.state(title=settings.text("name"), instrument=settings.text("comment"), date=settings.text("datetime"))
    return found


def _emc32(sheet: Sheet) -> Found:
    pairs, block = _parts(sheet, "TableValues")
    settings = Settings(pairs)
    names, units = (split(settings.text(key).removeprefix("\t"), "\t") for key in ("name", "unit"))
    if len(names) < 2:  # MHz, one or two levels, and in a radiated test height, polarisation and azimuth.
        cells = max((len("\t".join(row).rstrip().split("\t")) for row in block.sample), default=2)
        placed = ["Height", "Polarisation", "Azimuth"] if cells >= 5 else []
        names, units = ["Frequency", *(f"Trace {i}" for i in range(1, cells - len(placed))), *placed], ["MHz"]
    units += [""] * len(names)
    headings = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=False)]
    found = replace(table.read_table(Table([], headings, block)), family="EMC32 table")
    require_count(sum(bool(line.strip()) for line in block.text.split("\n")), settings.number("rows"))
    if "limit" in settings.text("tabletype").lower():
        found.content = "limit"
    final = "final" in settings.text("tabletype").lower()
    for series in found.series:
        series.info = replace(series.info, kind="finals" if final else series.info.kind)
    return found


def _text_report(sheet: Sheet) -> Found:
    found = table.read(sheet)
    found.family, found.stated = "receiver text report", {}
    for series in found.series:
        series.info = replace(series.info, swept=False)
    receiver = re.search(r"receiver details\n(?:-+\n)?model *:(.*)", sheet.head)
    dated = re.search(r"end of header[ *]*\s+(.*?) ?(\d\d\S\d\d\S\d{4} [\d:]+)", sheet.text[:6000], re.I)
    found.state(instrument=receiver[1].upper() if receiver else "")
    found.state(title=dated[1] if dated else "", date=dated[2] if dated else "")
    return found
