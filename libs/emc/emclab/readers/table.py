"""Any table of frequencies and levels: typed, saved from a spreadsheet, or printed by a program."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from emclab.errors import BadInput
from emclab.measurement import Bandwidth, TraceInfo
from emclab.names import Conditions, Text
from emclab.readers import layout, words
from emclab.readers.cells import count_numbers, number, quantity
from emclab.readers.columns import TableOfBands
from emclab.readers.factors import listed_factor
from emclab.readers.found import MAX_FINALS, Content, Found, Series, combine, require_count
from emclab.readers.headings import NAME_THEM, Column, Role
from emclab.readers.layout import Table
from emclab.readers.naming import understand
from emclab.readers.printed import add_printed
from emclab.readers.sheet import Block, Rows, Settings, Sheet
from emclab.units import HERTZ

_LABELS: tuple[Role, ...] = ("detector", "line", "polarisation", "bandwidth", "overload", "height", "azimuth")
_FINALS = r"final[ _]?(result|meas|data|list)|^finals?$|最終測定"
# A table with margins and no more rows than this is a report's list of finals.
_LONGEST_REPORT = 100


def read(sheet: Sheet) -> Found:
    try:
        return _read_tables(sheet)
    except BadInput as error:
        # Bands such as 30 - 230 are refused in many ways, whose advice would not help.
        rows = re.findall(r"(?m)^[ \t\"]*+(\d.*)", sheet.text[:4000])
        bands = [band[0] for band in map(words.BAND.match, rows) if band]
        if len(bands) == len(rows) and len(set(bands)) > 1:  # An azimuth of 0-360 is the same in every row.
            raise type(error)(f"its rows are bands, {words.NO_BANDS}") from error
        raise


def _read_tables(sheet: Sheet) -> Found:
    tables, parts, bands = layout.tables(sheet), [], []
    for table in tables:
        try:
            parts.append(read_table(table, sheet.columns))
        except TableOfBands as error:  # Beside readings it is only for information.
            bands.append(error)
    if not parts:
        raise bands[0]
    found = combine(parts)
    found.series = _joined(found.series)
    settings = _settings(tables[0].titles)
    found.state(
        title=" / ".join(" ".join(filter(None, row)) for row in tables[0].titles[:4]),
        instrument=settings.text("instrument", "receiver", "analyzer", "analyser", "測定器"),
        date=settings.text("date", "test date", "date of cal.", "測定日", "日付"),
    )
    found.claim_transducers(settings.text("transducer", "transducers"))
    found.video_bandwidth_hz = settings.hertz("vbw", "video bandwidth")
    return found


def _settings(titles: list[list[str]]) -> Settings:
    """Titles such as `Detector: QP` or `RBW,9,kHz`."""
    rows = ([cell.strip() for cell in re.split("[:=]", row[0].lstrip("#! "), maxsplit=1) + row[1:]] for row in titles)
    return Settings([[cell for cell in row if cell] for row in rows])


def _joined(series: list[Series]) -> list[Series]:
    """A heading that is repeated on each page does not start a new trace."""
    groups: defaultdict[str, list[Series]] = defaultdict(list)
    for i, one in enumerate(series):
        plain = one.overloaded is None and one.height_m is None and one.azimuth_deg is None
        key = repr((one.info, one.unit, one.frequency_unit, one.factor and one.factor.lacking, one.printed is None))
        follows = key not in groups or one.frequency[0] > groups[key][-1].frequency.max()
        groups[key if plain and follows else str(i)].append(one)
    return [_end_to_end(parts) if len(parts) > 1 else parts[0] for parts in groups.values()]


def _end_to_end(parts: list[Series]) -> Series:
    factors = [part.factor for part in parts if part.factor]
    printed = [part.printed for part in parts if part.printed is not None]
    return replace(
        parts[0],
        frequency=np.concatenate([part.frequency for part in parts]),
        level=np.concatenate([part.level for part in parts]),
        factor=replace(factors[0], added_db=np.concatenate([f.added_db for f in factors])) if factors else None,
        printed=np.concatenate(printed) if printed else None,
    )


def read_table(table: Table, given: str | None = None) -> Found:
    found = Found("table")
    table, columns, chosen, figures = understand(found, table, given)
    frequencies, content = [column for column in columns if column.role == "frequency"], found.content
    if error := re.search(r"#(REF!|VALUE!|DIV/0!|NUM!|NAME\?)", table.block.text):
        line = table.block.first_line + table.block.text.count("\n", 0, error.start())
        found.warnings.append(
            Text(
                f"Line {line} has {error[0]} in place of a value: mend the spreadsheet's formulas.",
                f"{line} 行目の値が {error[0]} です。表計算の数式を修正してください。",
            )
        )
    settings = _settings(table.titles)
    measured = content in ("readings", "table")
    if measured:
        lines = [" | ".join(filter(None, row)) for row in table.titles]
        found.distances_m = words.distances_in(lines, [column.name for column in chosen])
    # Where there is a column of results, its factors have been claimed.
    listed = [column for column in columns if column.role == "factor" and measured and not found.claimed_corrections]
    count = table.block.text.count("\n")
    stated = [column for column in columns if column.role in ("limit", "margin") and measured and count <= MAX_FINALS]
    reported = count <= _LONGEST_REPORT and {column.role for column in stated} == {"limit", "margin"}
    # Traces may lie side by side, each with its own frequencies.
    owners = {
        column: next((each for each in reversed(frequencies) if each.index < column.index), frequencies[0])
        for column in chosen + listed + stated
    }
    for frequency in dict.fromkeys(owners[column] for column in chosen):
        own, factors, audited = ([c for c in among if owners[c] is frequency] for among in (chosen, listed, stated))
        labels = _labels(columns, frequencies, frequency)
        # A word before each row may say which of several tables it is of.
        keys = [c for c in columns[: frequency.index] if content != "readings" and _holds_words(table.block, c)][:1]
        as_text = [*labels.values(), *factors, *audited, *keys, *[frequency] * bool(audited)]
        rows = table.block.read(
            frequency.index,
            [column.index for column in own],
            [column.index for column in as_text],
            width=len(table.names) or None,
            frequency_unit=words.frequency_unit_in(frequency.name)
            or words.frequency_unit_in(_unit_beside(table.block, frequency))
            or words.frequency_unit_in(settings.text("frequency unit", "freq unit", "x unit", "x-unit", "xunit")),
        )
        declared = settings.number("points", "number of points", "num points", "sweep points")
        if declared and declared > len(rows.frequency):
            require_count(rows, declared)
        cells = dict(zip(as_text, rows.labels, strict=True))
        texts = {role: cells[column] for role, column in labels.items()}
        if "detector" in labels and len(own) == 1 and labels["detector"].says("^det") and all(texts["detector"]):
            own = [replace(own[0], detector=None)]  # Each row's own word counts before the heading's.
        for role in ("detector", "line", "polarisation"):
            if role in labels and labels[role].index < frequency.index:  # A cell on the left is merged downwards.
                texts[role] = list(accumulate(texts[role], _filled))
        above = [row[frequency.index] for row in table.titles[-1:] if len(frequencies) > 1 and row[frequency.index :]]
        for i, column in enumerate(own):
            typed = words.unit_in(rows.units.get(column.index, "") or _unit_beside(table.block, column))
            if typed and column.unit and typed != column.unit and "dB" not in (typed, column.unit):
                raise BadInput(f"the column {column.name!r} holds values in {typed}: mend its heading or its cells.")
            unit = column.unit or typed or words.unit_in(settings.text("unit", "units", "level unit", "y-unit", "単位"))
            if len(rows.frequency):
                info = _info(column, table, rows, i, content, reported=reported)
                info = replace(info, conditions=words.conditions_in("".join(above)) | info.conditions)
                whole = found.add(rows, i, None, unit, info)
                whole.factor = listed_factor(
                    replace(column, unit=unit), {c: cells[c] for c in factors}, columns, figures
                )
                if not whole.factor and np.isfinite(whole.level).any():
                    found.claimed_corrections += [factor.name for factor in factors]
                add_printed(whole, column, own, {c: cells[c] for c in audited}, cells.get(frequency, []), figures)
                parts = [] if content == "readings" else _several_tables(whole, rows, [cells[key] for key in keys])
                found.series[-1:] = parts or _grouped(found, _placed(whole, texts, labels), rows, texts, labels)
    return found


def _holds_words(block: Block, column: Column) -> bool:
    cells = block.column(column.index)
    return column.role == "other" and column.name != "-" and bool(cells) and not count_numbers(cells)


def _several_tables(series: Series, rows: Rows, keys: list[list[str]]) -> list[Series]:
    """Tables under one heading: the frequencies begin again, just where a title or a word in each row names another."""
    titles = {index: note for index, note in rows.notes if not words.subtitled(note)}
    titles |= {i: key[i] for key in keys for i in range(len(key)) if key[i] and (not i or key[i] != key[i - 1])}
    starts = (np.flatnonzero(np.diff(series.frequency) < 0) + 1).tolist() if titles else []
    if not starts or not set(starts) <= set(titles) or min(np.diff([0, *starts, len(series.level)])) < 2:
        return []
    return [
        replace(
            series.at(np.arange(start, end)), info=replace(series.info, name=_with_title(series, titles.get(start)))
        )
        for start, end in pairwise([0, *starts[: layout.MAX_TABLES], len(series.level)])
    ]


def _with_title(series: Series, title: str | None) -> str | None:
    return ": ".join(filter(None, [title, series.info.name])) or None


def _filled(above: str, cell: str) -> str:
    return cell or above


def _labels(columns: list[Column], frequencies: list[Column], frequency: Column) -> dict[Role, Column]:
    """The columns that describe these frequencies' rows. Tables side by side share one, or each has its own."""
    alike = {role: [column for column in columns if column.role == role] for role in _LABELS}
    return {
        role: found[frequencies.index(frequency) if len(found) == len(frequencies) else 0]
        for role, found in alike.items()
        if found
    }


def _unit_beside(block: Block, column: Column) -> str:
    """Some programs print each value's unit in the next cell."""
    cells = set(block.column(column.index + 1))
    is_unit = [not words.without_units(cell) and number(cell) is None and len(cell) > 1 for cell in cells]
    if len(cells) > 1 and all(is_unit) and len({(words.unit_in(c), words.frequency_unit_in(c)) for c in cells}) > 1:
        raise BadInput(
            f"the unit beside {column.name or 'a column'} changes from row to row: keep one unit to a column."
        )
    return min(cells) if cells and all(is_unit) else ""


def _info(column: Column, table: Table, rows: Rows, i: int, content: Content, *, reported: bool) -> TraceInfo:
    settings, titles = _settings(table.titles), [" ".join(filter(None, row)) for row in table.titles]
    if content not in ("readings", "table"):
        return TraceInfo(name=column.name or None, detector=column.detector if content == "limit" else None)
    filled = [int(np.isfinite(level).sum()) for level in rows.levels]
    # A few values beside a full scan are the finals that were measured on it.
    sparse = 10 * filled[i] < max(filled)
    listed = reported or column.says("final") or any(re.search(_FINALS, words.fold(title)) for title in titles[-3:])
    width_hz = settings.hertz("rbw", "bandwidth", "if bandwidth", "resolution bandwidth", "帯域幅")
    stated = column.detector or words.detector_in(
        settings.text("detector", "trace detector", "検波", "検波器", "検波方式")
    )
    stated = stated or words.detector_titled("".join(titles[-1:]))
    # A video bandwidth or a trace mode shows that an analyser wrote the file.
    mode = settings.text("trace mode", "trace type")
    analyser = bool(mode or settings.text("vbw")) and not column.detector
    named = settings.text("detector", "trace detector") if analyser else ""
    in_volts = column.unit in ("V", "V/m") and not column.says(words.word("h|l[123]?|n|hor\\w*|vert\\w*|neutral"))
    return TraceInfo(
        detector=words.instrument_detector(named, mode, analyser=True) or stated,
        kind="finals" if (sparse or listed) and filled[i] <= MAX_FINALS else "scan",
        bandwidths=(Bandwidth(width_hz),) if width_hz and width_hz >= 200 else (),
        name=column.name or None,
        conditions=words.conditions_titled(titles)
        | ({} if in_volts else words.conditions_in(column.name, heading=True)),
        ambient=column.says(words.AMBIENT),
    )


def _placed(series: Series, texts: dict[Role, list[str]], labels: dict[Role, Column]) -> Series:
    """With the antenna's height, the table's azimuth and the overload flags, where there are columns of them."""
    values = {
        role: np.array([number(cell) for cell in texts[role]], float) for role in ("height", "azimuth") if role in texts
    }
    if "height" in values:
        # No mast is 20 m high.
        centimetres = labels["height"].says(words.word("cm")) or bool((values["height"] > 20).any())
        series.height_m = values["height"] / (100 if centimetres else 1)
    series.azimuth_deg = values.get("azimuth")
    if "overload" in texts:
        clear = ("", "-", "0", "0.0", "no", "n", "false", "off", "ok", "なし", "無")
        series.overloaded = np.array([words.fold(cell) not in clear for cell in texts["overload"]])
    return series


def _grouped(
    found: Found, series: Series, rows: Rows, texts: dict[Role, list[str]], labels: dict[Role, Column]
) -> list[Series]:
    """One series for each detector, line, polarisation and bandwidth that the rows, or titles among them, name."""
    changes = defaultdict[int, Conditions](dict)
    for index, note in rows.notes:
        if said := words.subtitled(note):
            changes[index] |= said
    roles = [role for role in ("detector", "line", "polarisation", "bandwidth") if role in texts]
    if not roles and not changes:
        return [series]
    groups: defaultdict[tuple[tuple[str, str], ...], list[int]] = defaultdict(list)
    current: Conditions = {}
    for i in range(len(series.level)):
        current = current | changes[i] if i in changes else current
        groups[(*current.items(), *((role, texts[role][i]) for role in roles))].append(i)
    if len(groups) > layout.MAX_TABLES:
        raise BadInput(f"its columns of {' and '.join(roles)} hold too many different values: {NAME_THEM}")
    # L2 is the neutral only where there are two lines.
    three_phase = {"n", "neutral", "l3"} & set(map(words.fold, texts.get("line", ())))
    # Lines with other names, such as R, S and T, are kept apart under those.
    several = len({cell for cell in texts.get("line", ()) if cell.strip("-/ ")}) > 1
    result = []
    for key, chosen in groups.items():
        said = {name: value for name, value in key if value.strip("-/ ")}
        conditions = {
            "line": words.line_named(line := said.get("line", "")) or line[:20] * several,
            "polarisation": words.polarisation_named(said.get("polarisation", "")),
        }
        if three_phase and words.fold(said.get("line", "")) == "l2":
            conditions["line"] = "L2"
        info = replace(series.info, conditions=series.info.conditions | {k: v for k, v in conditions.items() if v})
        if "detector" in said and (info.detector is None or "detector" not in roles):
            if not (detector := words.detector_named(said["detector"]) or words.detector_in(said["detector"])):
                raise BadInput(f"{said['detector'][:30]!r} is no detector: write PK, QP or AV in its place.")
            info = replace(info, detector=detector)
        if "bandwidth" in said:
            info = replace(info, bandwidths=_bandwidth(found, said["bandwidth"], labels["bandwidth"]))
        result.append(replace(series.at(np.array(chosen)), info=info))
    return result


def _bandwidth(found: Found, cell: str, column: Column) -> tuple[Bandwidth, ...]:
    width, typed = quantity(cell.partition("/")[0].strip()) or (0, "")  # The video bandwidth may follow.
    unit = words.frequency_unit_in(f"{typed} {typed}hz {column.name}" if typed else column.name)
    # With no unit, only one reading of the usual widths makes sense.
    unit = unit or ("kHz" if width in (9, 10, 100, 120) else "Hz" if width == 200 or width >= 3000 else None)
    if unit and 0 < width < 1e9:
        return (Bandwidth(width * HERTZ[unit.lower()]),)
    found.warnings.append(
        Text(
            f"The bandwidth {cell[:20]!r} was not understood: write it with its unit, such as 9 kHz.",
            f"帯域幅 {cell[:20]!r} を解釈できません。9 kHz のように単位を付けてください。",
        )
    )
    return ()
