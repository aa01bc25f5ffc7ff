"""Reads the curve or constant of a calibration, for each line where a mains network has two."""

from dataclasses import replace
from typing import NamedTuple

from emclab.errors import BadInput
from emclab.line_factors import join_lines
from emclab.measurement import Correction, Trace
from emclab.names import Text
from emclab.readers import InstrumentFile, ReadOptions, words
from emclab.readers.calibration import Link, load_link, pick_column, read_named
from emclab_scheduler.lab.records import CalibrationEntry, Instrument

# A file's name and its content.
File = tuple[str, bytes]


class Curve(NamedTuple):
    correction: Correction
    warnings: tuple[Text, ...]
    # The distance, if it was what chose the column.
    distance_m: float | None


def read_curve(
    name: str,
    instrument: Instrument,
    entry: CalibrationEntry,
    file: File | None,
    neutral_file: File | None,
    distance_m: float | None,
) -> Curve:
    assert instrument.correction_kind
    hints = entry.model_dump(include={"constant_db", "column", "frequency_unit", "holds"})
    link = Link(kind=instrument.correction_kind, file=file[0] if file else None, **hints)

    def load(link: Link, file: File | None, distance_m: float | None = distance_m) -> Curve:
        read = load_link(link, file[1] if file else None, range_hz=instrument.band_hz, distance_m=distance_m)
        return Curve(replace(read[0], name=name), read[1], None)

    if link.kind == "amn" and (lines := _lines(link, entry, file, neutral_file)):
        live, neutral = (load(*each) for each in lines)
        warnings = tuple(dict.fromkeys(live.warnings + neutral.warnings))
        return Curve(join_lines(name, live.correction, neutral.correction), warnings, None)
    curve = load(link, file)
    if link.kind == "amn" and file and (line := _only_line(link, file)):
        warning = Text(
            f"The column read from {file[0]} is line {line}, and will correct both lines: give the other line too.",
            f"{file[0]} から読んだ列はライン {line} のものですが、両ラインの補正に使われます。"
            "もう一方のラインも指定してください。",
        )
        return curve._replace(warnings=(*curve.warnings, warning))
    if link.kind == "antenna" and file and distance_m:
        try:
            load(link, file, None)
        except BadInput:
            return curve._replace(distance_m=distance_m)
    return curve


def _lines(
    link: Link, entry: CalibrationEntry, file: File | None, neutral_file: File | None
) -> list[tuple[Link, File | None]]:
    """How to read line L and line N. Empty if the network has one factor."""
    if entry.neutral_constant_db is not None:
        if file or neutral_file or entry.neutral_column:
            raise BadInput("Line N is given as a constant beside a curve: give two constants, or two curves.")
        return [(link, None), (replace(link, constant_db=entry.neutral_constant_db), None)]
    if file is None:
        if neutral_file or entry.neutral_column:
            raise BadInput("Line L is given as a constant and line N as a curve: give two constants, or two curves.")
        return []
    files = {"L": file, "N": neutral_file or file}
    columns = {"L": entry.column, "N": entry.neutral_column}
    stated = bool(neutral_file or entry.neutral_column)
    if entry.column and not stated:
        return []
    tables = {line: _table(link, each) for line, each in files.items()}
    columns = {line: column or _column_of(line, tables[line]) for line, column in columns.items()}
    if not stated and not all(columns.values()):
        return []
    traces = {
        line: pick_column(tables[line], files[line][0], column) if column else tables[line].traces[0]
        for line, column in columns.items()
    }
    for line, trace in traces.items():
        if (headed := _line_of(trace)) not in (None, line) and (columns[line] or len(tables[line].traces) == 1):
            raise BadInput(f"{trace.info.name!r} in {files[line][0]} is line {headed}, not {line}: swap the two.")
    if files["L"][1] == files["N"][1] and traces["L"].info.name == traces["N"].info.name and _same(*traces.values()):
        raise BadInput(f"Both lines would be read from one column of {file[0]}: give each line its own.")
    return [(replace(link, file=files[line][0], column=columns[line]), files[line]) for line in files]


def _table(link: Link, file: File) -> InstrumentFile:
    return read_named(file[1], ReadOptions(frequency_unit=link.frequency_unit), file[0], None, (0.0, float("inf")))


def _only_line(link: Link, file: File) -> str | None:
    """The line with which a network's one curve is headed, if any."""
    table = _table(link, file)
    if link.column:
        return _line_of(pick_column(table, file[0], link.column))
    lines = set(map(_line_of, table.traces))
    return lines.pop() if len(lines) == 1 else None


def _same(one: Trace, other: Trace) -> bool:
    return one.level.tobytes() == other.level.tobytes()


def _line_of(trace: Trace) -> str | None:
    return (trace.info.conditions or words.conditions_in(trace.info.name or "", heading=True)).get("line")


def _column_of(line: str, table: InstrumentFile) -> str | None:
    """The number of the one column in decibels that is headed with this line."""
    numbers = [n for n, trace in enumerate(table.traces, 1) if _line_of(trace) == line and trace.info.unit != "ohm"]
    return str(numbers[0]) if len(numbers) == 1 else None
