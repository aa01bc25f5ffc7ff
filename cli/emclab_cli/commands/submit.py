"""`emclab submit`: an instrument's files become a run of a sample in a running lab."""

import json
import os
from typing import Annotated

import typer

from emclab.errors import BadInput
from emclab.gathering import portable
from emclab.names import RetestChange, format_conditions
from emclab.setup import Setup
from emclab.standards import load_limit_set
from emclab.units import parse_frequency
from emclab_cli import client, environment_options, options, setup_options
from emclab_cli.output import AsJson, print_json


def command(
    scans: options.Scans = None,
    *,
    url: client.Url = client.DEFAULT_URL,
    product: Annotated[str, typer.Option(metavar="ID", help="The product, as it is registered.")],
    sample: Annotated[str, typer.Option(metavar="SERIAL", help="The unit. A new serial creates the sample.")],
    test: setup_options.TestOption,
    condition: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Such as line=L or polarisation=h. Repeat for each.")
    ] = None,
    retest: Annotated[
        str | None, typer.Option(metavar="REASON", help="Replace the earlier runs under these conditions.")
    ] = None,
    changed: Annotated[
        RetestChange | None,
        typer.Option(help="What was changed before the retest. A changed unit needs a new --modification."),
    ] = None,
    modification: Annotated[
        str | None, typer.Option(metavar="STATE", help="The sample's state, if it is not the product's.")
    ] = None,
    simulated: Annotated[bool, typer.Option("--simulated", help="The readings were generated, not measured.")] = False,
    instrument: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="A registered instrument that was used. By itself it corrects nothing."),
    ] = None,
    apply_curves: Annotated[
        bool, typer.Option("--apply-curves", help="Correct the readings with those instruments' calibrations.")
    ] = False,
    finals: options.Finals = None,
    ambient: options.Ambient = None,
    frequency_unit: options.FrequencyUnit = None,
    level_unit: options.LevelUnit = None,
    detector: options.Detector = None,
    decimal_mark: options.DecimalMark = None,
    antenna: options.Antenna = None,
    amn: options.Amn = None,
    clamp: options.Clamp = None,
    loss: options.Loss = None,
    pad: options.Pad = None,
    gain: options.Gain = None,
    substitution: options.Substitution = False,
    substitution_gain: options.SubstitutionGain = None,
    distance: options.Distance = None,
    scale_distance: options.ScaleDistance = False,
    u_lab: options.ULab = None,
    u_cispr: options.UCispr = None,
    standard: setup_options.StandardOption = None,
    equipment: setup_options.EquipmentOption = None,
    channel: setup_options.ChannelOption = None,
    impedance: setup_options.ImpedanceOption = None,
    lo: setup_options.LoOption = None,
    lo_tolerance: setup_options.LoToleranceOption = None,
    wanted: setup_options.WantedOption = None,
    carrier: setup_options.CarrierOption = None,
    top_frequency: setup_options.TopFrequencyOption = None,
    guard_band: setup_options.GuardBandOption = None,
    as_json: AsJson = False,
    columns: options.Columns = None,
    temperature: environment_options.Temperature = None,
    humidity: environment_options.Humidity = None,
    pressure: environment_options.Pressure = None,
    bandwidth: Annotated[
        str | None, typer.Option(metavar="FREQUENCY", help="Such as 9kHz, for files that state none.")
    ] = None,
    scan_time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The measuring time at each step of a scan.")
    ] = None,
    final_time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The measuring time of each final.")
    ] = None,
) -> None:
    """Send files to the lab as a run of a sample. Sending the same again changes nothing.

    The product's description decides the limits; options that say otherwise are refused.

    Example: emclab submit scan.dat --product RX-1 --sample 001 --test mains --condition line=L --amn 10dB
    """
    if retest is not None and not retest.strip():
        raise BadInput("A retest needs its reason: write it after --retest.")
    setup = setup_options.setup_from(
        test,
        equipment=equipment,
        channel=channel,
        impedance=impedance,
        lo=lo,
        lo_tolerance=lo_tolerance,
        wanted=wanted,
        carrier=carrier,
        top_frequency=top_frequency,
        guard_band=guard_band,
    )
    unset = vars(Setup(test=test))
    expected = {key: value for key, value in vars(setup).items() if value != unset[key]}
    if standard:
        expected["standard"] = load_limit_set(standard).name if os.path.isfile(standard) else standard
    scans, finals = options.with_columns(columns, scans, finals)
    named = {
        "scan": scans,
        "finals": finals,
        "ambient": ambient,
        "antenna": antenna,
        "amn": amn,
        "clamp": clamp,
        "loss": loss,
        "pad": pad,
        "gain": gain,
        "substitution_gain": substitution_gain,
    }
    files: dict[str, bytes] = {}
    form = {key: [portable(text, files) for text in texts] for key, texts in named.items() if texts} | {
        "sample": sample,
        "test": test,
        "condition": condition,
        "retest": retest,
        "changed": changed,
        "modification": modification,
        "simulated": simulated,
        "instrument": instrument,
        "apply_curves": apply_curves or None,  # A lab of the first release refuses a field that it does not know.
        "frequency_unit": frequency_unit,
        "level_unit": level_unit,
        "detector": detector,
        "decimal_mark": decimal_mark,
        "substitution": substitution,
        "distance": distance,
        "scale_distance": scale_distance,
        "u_lab": u_lab,
        "u_cispr": u_cispr,
        "temperature_c": temperature,
        "humidity_percent": humidity,
        "pressure_hpa": pressure,
        "bandwidth_hz": parse_frequency(bandwidth) if bandwidth else None,
        "scan_time_s": scan_time,
        "final_time_s": final_time,
        "expect": json.dumps(expected),
    }
    if modification == "":
        form["modification"] = " "  # An empty field would be taken as not given.
    answer = client.request(
        url,
        "POST",
        client.path_of("products", product, "runs"),
        data={key: value for key, value in form.items() if value is not None},
        files=[("file", (name, content, "application/octet-stream")) for name, content in files.items()],
    ).json()
    if as_json:
        print_json(answer)
        return
    for run in answer["runs"]:
        print(
            f"Accepted {run['run']}: {product}, sample {sample}, {test} {format_conditions(run['conditions'])}".strip()
        )
    for warning in answer["warnings"]:
        print(f"Warning: {warning}")
