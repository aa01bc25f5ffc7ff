"""The options for readings and the measuring chain, which `read`, `check`, `submit` and `site` share."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, cast, get_args

import typer

from emclab.errors import BadInput
from emclab.measurement import CorrectionKind
from emclab.names import Unit
from emclab.readers import ReadOptions, load, words
from emclab.readers.cells import quantity
from emclab.submission import Link, Readings, Submission
from emclab.units import parse_band

_FILES = "Readings"
_CHAIN = "Measuring chain (X: a file or a constant such as 10dB, then perhaps ,band=30MHz:1GHz or ,column=3m)"


def _option(name: str, metavar: str | None, text: str, panel: str) -> object:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


Scans = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SCAN]...", help="Traces or tables. FILE,column=2 takes one trace.", show_default=False),
]
Finals = Annotated[list[str] | None, _option("--finals", "FILE", "A list of final measurements.", _FILES)]
Ambient = Annotated[list[str] | None, _option("--ambient", "FILE", "A scan with the unit switched off.", _FILES)]
FrequencyUnit = Annotated[
    str | None, _option("--frequency-unit", "UNIT", "Hz, kHz, MHz or GHz, where the file does not say.", _FILES)
]
LevelUnit = Annotated[
    str | None, _option("--level-unit", "UNIT", "Such as dBuV or dBm, where the file does not say.", _FILES)
]
Detector = Annotated[str | None, _option("--detector", "NAME", "pk, qp or av, where the file does not say.", _FILES)]
DecimalMark = Annotated[
    Literal["point", "comma"] | None, _option("--decimal-mark", None, "Where 1,234 could be read either way.", _FILES)
]

Antenna = Annotated[list[str] | None, _option("--antenna", "X", "Antenna factor, in dB/m.", _CHAIN)]
Amn = Annotated[list[str] | None, _option("--amn", "X", "The artificial mains network's factor.", _CHAIN)]
Clamp = Annotated[
    list[str] | None, _option("--clamp", "X", "Absorbing clamp: its factor, or a table of insertion loss.", _CHAIN)
]
Loss = Annotated[list[str] | None, _option("--loss", "X", "A cable, attenuator or limiter. Repeat for each.", _CHAIN)]
Pad = Annotated[
    list[str] | None, _option("--pad", "X", "A matching pad's power loss, from --impedance (75 Ω) to 50 Ω.", _CHAIN)
]
Gain = Annotated[list[str] | None, _option("--gain", "X", "A preamplifier. Repeat for each.", _CHAIN)]
SubstitutionGain = Annotated[
    list[str] | None, _option("--substitution-gain", "X", "The sending antenna's gain over a half-wave dipole.", _CHAIN)
]
Substitution = Annotated[
    bool, _option("--substitution", None, "The readings are the settings of a substituted generator.", _CHAIN)
]
Distance = Annotated[float | None, _option("--distance", "METRES", "The measuring distance.", _CHAIN)]
ScaleDistance = Annotated[
    bool, _option("--scale-distance", None, "Scale limits by 20·lg to a distance that they do not list.", _CHAIN)
]
ULab = Annotated[float | None, _option("--u-lab", "DB", "The lab's measurement uncertainty.", _CHAIN)]
UCispr = Annotated[float | None, _option("--u-cispr", "DB", "The uncertainty that CISPR 16-4-2 allows.", _CHAIN)]


def read_options(
    frequency_unit: str | None = None,
    level_unit: str | None = None,
    detector: str | None = None,
    decimal_mark: Literal["point", "comma"] | None = None,
) -> ReadOptions:
    unit = None if level_unit is None else words.unit_in(level_unit)
    if level_unit is not None and unit not in get_args(Unit):
        raise BadInput(f"{level_unit!r} is not a unit of level: use one of {', '.join(get_args(Unit))}.")
    if detector is not None and not words.detector_in(detector):
        raise BadInput(
            f"{detector!r} is not a detector: use pk, qp or av (or rms, sample or min, which prove no pass)."
        )
    return ReadOptions(
        frequency_unit=_frequency_unit(frequency_unit),
        level_unit=cast(Unit | None, unit),
        detector=words.detector_in(detector or ""),
        decimal_mark=decimal_mark,
    )


def _frequency_unit(text: str | None) -> str | None:
    if text is not None and not re.fullmatch("[kmg]?hz", words.fold(text)):
        raise BadInput(f"{text!r} is not a unit of frequency: use Hz, kHz, MHz or GHz.")
    return words.frequency_unit_in(text or "")


def _with_details(text: str, allowed: Sequence[str]) -> tuple[str, dict[str, str]]:
    """`af.csv,column=3m` as its file and its details. A file that really has such a name is taken whole."""
    if os.path.exists(text):
        return text, {}
    subject, *parts = re.split(r",([a-z-]+)=", text)
    details = dict(zip(parts[::2], parts[1::2], strict=True))
    if unknown := [key for key in details if key not in allowed]:
        raise BadInput(f"{unknown[0]}= is not known in {text!r}: use {' or '.join(f'{key}=' for key in allowed)}.")
    return subject, details


def _keep(path: str, files: dict[str, bytes]) -> str:
    """Adds the file under its own name, with a number if another file has that name."""
    data, name = load(Path(path)), os.fsencode(Path(path).name).decode(errors="replace")
    key, count = name, 1
    while files.setdefault(key, data) != data:
        count += 1
        key = f"{Path(name).stem} ({count}){Path(name).suffix}"
    return key


def parse_link(kind: CorrectionKind, text: str, files: dict[str, bytes]) -> Link:
    """One X of the chain's options. Its file, if it has one, is added to `files`."""
    subject, details = _with_details(
        text, ("band", "column", "frequency-unit", *(["holds"] if kind == "clamp" else []))
    )
    holds = details.get("holds")
    if holds not in (None, "factor", "insertion-loss"):
        raise BadInput(f"holds={holds} is not known: write holds=factor or holds=insertion-loss.")
    constant = None if os.path.isfile(subject) else quantity(words.fold(subject).replace("−", "-"))
    if constant and words.unit_in(constant[1] or "dB") not in ("dB", "dB/m" if kind == "antenna" else "dB"):
        raise BadInput(f"--{kind} {subject} is not in decibels: write a constant such as 10dB.")
    return Link(
        kind=kind,
        file=None if constant else _keep(subject, files),
        constant_db=constant[0] if constant else None,
        band_hz=parse_band(details["band"]) if "band" in details else None,
        column=details.get("column"),
        frequency_unit=_frequency_unit(details.get("frequency-unit")),
        holds=cast(Literal["factor", "insertion-loss"] | None, holds),
    )


def gather(
    scans: Sequence[str] | None,
    *,
    finals: Sequence[str] | None = None,
    ambient: Sequence[str] | None = None,
    antenna: Sequence[str] | None = None,
    amn: Sequence[str] | None = None,
    clamp: Sequence[str] | None = None,
    loss: Sequence[str] | None = None,
    pad: Sequence[str] | None = None,
    impedance: float | None = None,
    gain: Sequence[str] | None = None,
    substitution_gain: Sequence[str] | None = None,
    options: ReadOptions | None = None,
    distance: float | None = None,
    scale_distance: bool = False,
    substitution: bool = False,
    u_lab: float | None = None,
    u_cispr: float | None = None,
) -> tuple[Submission, dict[str, bytes]]:
    """The options as a submission, and the content of each file that it names."""
    files: dict[str, bytes] = {}
    readings = []
    roles: dict[Literal["scan", "finals", "ambient"], Sequence[str] | None]
    roles = {"scan": scans, "finals": finals, "ambient": ambient}
    for role, texts in roles.items():
        for text in texts or ():
            path, details = _with_details(text, ("column",))
            readings.append(Readings(file=_keep(path, files), role=role, column=details.get("column")))
    links: dict[CorrectionKind, Sequence[str] | None] = {
        "antenna": antenna,
        "amn": amn,
        "clamp": clamp,
        "loss": loss,
        "gain": gain,
        "substitution-gain": substitution_gain,
    }
    chain = [parse_link(kind, text, files) for kind, texts in links.items() for text in texts or ()]
    chain += [replace(parse_link("loss", text, files), pad_ohm=impedance or 75.0) for text in pad or ()]
    submission = Submission(
        readings=tuple(readings),
        chain=tuple(chain),
        options=options or ReadOptions(),
        distance_m=distance,
        scale_distance=scale_distance,
        substitution=substitution or bool(substitution_gain),
        u_lab_db=u_lab,
        u_cispr_db=u_cispr,
    )
    return submission, files
