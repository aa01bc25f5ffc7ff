"""The options that say which limits apply, shared by limit, check, compare and submit."""

from typing import Annotated, NamedTuple

import typer

from emclab.names import Equipment, Test
from emclab.setup import Setup, Variant
from emclab.units import parse_band, parse_frequency

DEFAULT_STANDARD = "cispr13-jp"

_PANEL = "Which limits apply"


def _option(name: str, metavar: str, help: str) -> object:
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel=_PANEL, show_default=False)


_TEST = _option(
    "--test", "TEST", "mains, radiated, antenna-terminal, rf-output, disturbance-power, radiated-power or network."
)
TestOption = Annotated[Test, _TEST]
OptionalTestOption = Annotated[Test | None, _TEST]
StandardOption = Annotated[
    str | None,
    _option(
        "--standard",
        "SET",
        "cispr13-jp (the default), cispr13-ed3, cispr32-a, cispr32-b, cispr32-2019-a, cispr32-2019-b, fcc15-a, "
        "fcc15-b, or a limit file.",
    ),
]
EquipmentOption = Annotated[
    Equipment | None,
    _option(
        "--equipment",
        "KIND",
        "tv, video-recorder, satellite-tv-tuner, satellite-sound-tuner, fm-receiver, car-fm-receiver, am-receiver, "
        "associated or multimedia.",
    ),
]
ChannelOption = Annotated[
    str | None, _option("--channel", "FREQUENCY", "The tuned frequency; of a TV channel, the vision carrier.")
]
ImpedanceOption = Annotated[
    float | None, _option("--impedance", "OHMS", "The terminal's nominal impedance, if it is not 75.")
]
LoOption = Annotated[list[str] | None, _option("--lo", "FREQUENCY", "A local oscillator. Repeat it for each.")]
LoToleranceOption = Annotated[
    str | None, _option("--lo-tolerance", "FREQUENCY", "How far an oscillator may be off; 25kHz by default.")
]
WantedOption = Annotated[str | None, _option("--wanted", "LOW:HIGH", "The band of a modulator's wanted signal.")]
CarrierOption = Annotated[
    list[str] | None, _option("--carrier", "FREQUENCY", "A carrier of the wanted signal. Repeat it for each.")
]
VideoCarrierOption = Annotated[
    str | None, _option("--video-carrier", "FREQUENCY", "Which of the carriers is the video carrier (FCC 15.115).")
]
VariantOption = Annotated[
    Variant | None,
    _option("--variant", "NAME", "tuner-port (network test, CISPR 32) or cable-terminal (RF output, FCC 15.115)."),
]
TopFrequencyOption = Annotated[
    str | None,
    _option(
        "--top-frequency", "FREQUENCY", "How far up the product must be measured (CISPR 32, FCC); 1GHz by default."
    ),
]
GuardBandOption = Annotated[
    float | None, _option("--guard-band", "DB", "The customer's own margin: the limit is lowered by it.")
]


def setup_from(
    test: Test,
    *,
    equipment: Equipment | None = None,
    channel: str | None = None,
    impedance: float | None = None,
    lo: list[str] | None = None,
    lo_tolerance: str | None = None,
    wanted: str | None = None,
    carrier: list[str] | None = None,
    top_frequency: str | None = None,
    guard_band: float | None = None,
    video_carrier: str | None = None,
    variant: Variant | None = None,
) -> Setup:
    return Setup(
        test=test,
        equipment=equipment,
        channel_hz=None if channel is None else parse_frequency(channel),
        impedance_ohm=impedance,
        oscillators_hz=tuple(map(parse_frequency, lo or ())),
        oscillator_tolerance_hz=Setup.oscillator_tolerance_hz
        if lo_tolerance is None
        else parse_frequency(lo_tolerance),
        wanted_hz=None if wanted is None else parse_band(wanted),
        carriers_hz=tuple(map(parse_frequency, carrier or ())),
        top_frequency_hz=None if top_frequency is None else parse_frequency(top_frequency),
        guard_band_db=guard_band or 0.0,
        video_carrier_hz=None if video_carrier is None else parse_frequency(video_carrier),
        variant=variant,
    )


class SetupOptions(NamedTuple):
    """For a command with `with_option_groups`."""

    equipment: EquipmentOption = None
    channel: ChannelOption = None
    lo: LoOption = None
    lo_tolerance: LoToleranceOption = None
    impedance: ImpedanceOption = None
    wanted: WantedOption = None
    carrier: CarrierOption = None
    top_frequency: TopFrequencyOption = None
    guard_band: GuardBandOption = None
    video_carrier: VideoCarrierOption = None
    variant: VariantOption = None

    def setup(self, test: Test) -> Setup:
        return setup_from(test, **self._asdict())
