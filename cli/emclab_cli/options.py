"""The options for readings and the measuring chain, which `read`, `check`, `compare`, `submit` and `site` share."""

from typing import Annotated, Literal, NamedTuple

import typer

from emclab.gathering import gather as gather
from emclab.gathering import parse_link as parse_link
from emclab.gathering import read_options as read_options
from emclab.gathering import with_columns as with_columns
from emclab.submission import Submission

_FILES = "Readings"
_CHAIN = "Measuring chain (X: FILE or 10dB, then [,band=30MHz:1GHz][,column=3m])"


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
Columns = Annotated[
    str | None,
    _option(
        "--columns", "NAMES", 'Name a table\'s columns in order, with - to leave one out: "-,MHz,QP dBuV".', _FILES
    ),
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


class ReadingOptions(NamedTuple):
    """For a command with `with_option_groups`."""

    finals: Finals = None
    ambient: Ambient = None
    frequency_unit: FrequencyUnit = None
    level_unit: LevelUnit = None
    detector: Detector = None
    decimal_mark: DecimalMark = None
    columns: Columns = None
    antenna: Antenna = None
    amn: Amn = None
    clamp: Clamp = None
    loss: Loss = None
    pad: Pad = None
    gain: Gain = None
    substitution: Substitution = False
    substitution_gain: SubstitutionGain = None
    distance: Distance = None
    scale_distance: ScaleDistance = False
    u_lab: ULab = None
    u_cispr: UCispr = None

    def gather(self, scans: list[str] | None, impedance: float | None) -> tuple[Submission, dict[str, bytes]]:
        given = self._asdict()
        options = read_options(*map(given.pop, ("frequency_unit", "level_unit", "detector", "decimal_mark")))
        scans, given["finals"] = with_columns(given.pop("columns"), scans, self.finals)
        return gather(scans, impedance=impedance, options=options, **given)
