"""Reads instruments' exports, calibration tables and typed tables. A file is known by its content, not its name."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from emclab.errors import BadInput
from emclab.measurement import Trace
from emclab.names import Band, Text
from emclab.readers import keysight, rohde_schwarz, table
from emclab.readers.found import Content, Found
from emclab.readers.options import ReadOptions
from emclab.readers.sheet import Sheet
from emclab.readers.text import decode, tidy
from emclab.readers.traces import to_traces

__all__ = ["MAX_BYTES", "MAX_POINTS", "InstrumentFile", "ReadOptions", "load", "read"]

MAX_POINTS = 10_000_000
MAX_BYTES = 512 * 2**20

# Each answers None to a file that is not its own. What none of them knows is read as a plain table.
_FORMATS: tuple[Callable[[Sheet], Found | None], ...] = (rohde_schwarz.read, keysight.read)


@dataclass(frozen=True, kw_only=True, eq=False)
class InstrumentFile:
    traces: tuple[Trace, ...]
    family: str
    content: Content
    # What it says of itself: instrument, date, title and the like.
    stated: dict[str, str]
    # Transducers and offsets that it says are in its levels already.
    claimed_corrections: tuple[str, ...]
    warnings: tuple[Text, ...]
    # Between the points of a calibration table or a limit line.
    interpolation: Literal["log", "linear"]
    video_bandwidth_hz: float | None


def load(path: Path) -> bytes:
    """A file's bytes, within the size limit."""
    try:
        if path.is_dir():
            raise BadInput(f"{path} is a folder: name a file in it.")
        with path.open("rb") as file:
            data = b"" if (too_large := path.stat().st_size > MAX_BYTES) else file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise BadInput(f"{path} does not exist: check the name and the folder.") from None
    except OSError as error:
        raise BadInput(f"{path} cannot be opened ({error.strerror}): check that you may read it.") from error
    if too_large or len(data) > MAX_BYTES:
        raise BadInput(f"{path} is over the limit of {MAX_BYTES >> 20} MiB: export the scan in several bands.")
    return data


def read(
    source: Path | bytes,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
    *,
    name: str = "",
    covering_hz: Band | None = None,
) -> InstrumentFile:
    """The traces of a file, or BadInput with the cause.

    `covering_hz` is for calibration tables: one that states no frequency unit gets the unit that puts it there.
    """
    data, name = (load(source), name or source.name) if isinstance(source, Path) else (source, name or "The file")
    try:
        with np.errstate(all="ignore"):
            found = _find(data, options)
            traces = to_traces(found, options, covering_hz)
    except BadInput as error:
        raise BadInput(f"{name} cannot be read: {error}") from error
    return InstrumentFile(
        traces=traces,
        family=found.family,
        content=found.content,
        stated=found.stated,
        claimed_corrections=tuple(dict.fromkeys(found.claimed_corrections)),
        warnings=tuple(Text(f"{name}: {text.en}", f"{name}: {text.ja}") for text in dict.fromkeys(found.warnings)),
        interpolation=found.interpolation,
        video_bandwidth_hz=found.video_bandwidth_hz,
    )


def _find(data: bytes, options: ReadOptions) -> Found:
    # Headings and settings come on top of the points.
    if len(data) > MAX_BYTES or (
        len(data) > MAX_POINTS and (data.count(b"\n") or data.count(b"\r")) > MAX_POINTS + 10_000
    ):
        raise BadInput(
            f"it is over the limit of {MAX_POINTS:,} rows or {MAX_BYTES >> 20} MiB: export it in several bands."
        )
    text = tidy(decode(data))
    if not re.search(r"\S", text):
        raise BadInput("it is empty: export or copy it again.")
    return _in_sheet(Sheet(text, {"point": ".", "comma": ",", None: None}[options.decimal_mark]))


def _in_sheet(sheet: Sheet) -> Found:
    return next(filter(None, (read_format(sheet) for read_format in _FORMATS)), None) or table.read(sheet)
