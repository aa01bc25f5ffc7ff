"""`emclab check`: judge files, with no server."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from emclab.judging import judge
from emclab.limits import range_of
from emclab.names import Language
from emclab.result import Emission, Result
from emclab.standards import load_limit_set
from emclab.submission import load_submission
from emclab.units import format_band, format_frequency, format_unit
from emclab_cli import options as read
from emclab_cli import setup_options as given
from emclab_cli.output import AsJson, exit_with, print_json, print_verdict, write_file

SHOWN_EMISSIONS = 10


def command(
    test: given.TestOption,
    scans: read.Scans = None,
    standard: given.StandardOption = None,
    equipment: given.EquipmentOption = None,
    channel: given.ChannelOption = None,
    lo: given.LoOption = None,
    lo_tolerance: given.LoToleranceOption = None,
    impedance: given.ImpedanceOption = None,
    wanted: given.WantedOption = None,
    carrier: given.CarrierOption = None,
    top_frequency: given.TopFrequencyOption = None,
    guard_band: given.GuardBandOption = None,
    finals: read.Finals = None,
    ambient: read.Ambient = None,
    frequency_unit: read.FrequencyUnit = None,
    level_unit: read.LevelUnit = None,
    detector: read.Detector = None,
    decimal_mark: read.DecimalMark = None,
    antenna: read.Antenna = None,
    amn: read.Amn = None,
    clamp: read.Clamp = None,
    loss: read.Loss = None,
    pad: read.Pad = None,
    gain: read.Gain = None,
    substitution: read.Substitution = False,
    substitution_gain: read.SubstitutionGain = None,
    distance: read.Distance = None,
    scale_distance: read.ScaleDistance = False,
    u_lab: read.ULab = None,
    u_cispr: read.UCispr = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the spectrum: .png, .svg or .pdf.")] = None,
    pdf: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the result as a short PDF.")] = None,
    lang: Annotated[Language, typer.Option(help="The language of the plot and the PDF.")] = "en",
    as_json: AsJson = False,
) -> None:
    """Judge scans and finals against the limits of one test.

    Exits with 0 for pass or not applicable, 1 for fail, 2 for bad input and 3 for incomplete.

    Example: emclab check scan.csv --test mains --amn lisn.csv --loss 10dB --plot mains.png
    """
    limit_set = load_limit_set(standard or given.DEFAULT_STANDARD)
    setup = given.setup_from(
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
    submission, files = read.gather(
        scans,
        finals=finals,
        ambient=ambient,
        antenna=antenna,
        amn=amn,
        clamp=clamp,
        loss=loss,
        pad=pad,
        impedance=impedance,
        gain=gain,
        substitution_gain=substitution_gain,
        options=read.read_options(frequency_unit, level_unit, detector, decimal_mark),
        distance=distance,
        scale_distance=scale_distance,
        substitution=substitution,
        u_lab=u_lab,
        u_cispr=u_cispr,
    )
    loaded = load_submission(submission, files, range_hz=range_of(limit_set, setup))
    result = judge(limit_set, setup, [loaded.measurement])
    result = replace(result, warnings=loaded.warnings + result.warnings)
    if plot:
        from emclab.plots import plot_spectrum
        from emclab.spectrum import spectrum

        title = f"{test}, {limit_set.name}: {', '.join(readings.file for readings in submission.readings)}"
        drawn = spectrum(limit_set, setup, [loaded.measurement])
        write_file(plot, plot_spectrum(drawn, result, title=title, language=lang, format=plot.suffix[1:].lower()))
    if pdf:
        from emclab_reporting.reports.short import short_pdf

        write_file(pdf, short_pdf(limit_set, setup, loaded, result, files, lang), ".pdf")
    if as_json:
        print_json({key: value for key, value in vars(result).items() if key != "bands"})
    else:
        _print_result(result, test)
    exit_with(result.verdict)


def _print_result(result: Result, test: str) -> None:
    worst = result.worst
    summary = f"worst margin {worst.margin_db:+.2f} dB at {format_frequency(worst.frequency_hz)}" if worst else ""
    print_verdict(result.verdict, summary)
    covered = f", {format_band(result.range_hz)}" if result.range_hz else ""
    print(f"{test}{covered}, by {result.limit_set.name} ({result.limit_set.sha256[:12]})\n{result.limit_set.edition}")
    if result.emissions:
        print()
        _print_emissions(result.emissions[:SHOWN_EMISSIONS])
    if result.reasons or result.warnings:
        print()
    for reason in result.reasons:
        print(f"- {reason}")
    for warning in result.warnings:
        print(f"Note: {warning}")
    if result.decision_rule:
        print(f"\n{result.decision_rule}")


def _print_emissions(emissions: tuple[Emission, ...]) -> None:
    """The columns are fixed, which spares the command the time that a table library takes to load."""
    typer.secho(f"{'MHz':>10}  {'Detector':9} {'Level':>7}  {'Limit':>9}  {'Margin':>7}  State", bold=True)
    for emission in emissions:
        detector = emission.detector.upper() + (" final" if emission.final else "")
        print(
            f"{emission.frequency_hz / 1e6:10.4f}  {detector:9} {emission.level:7.2f}  "
            f"{emission.limit_detector.upper()} {emission.limit:6.2f}  {emission.margin_db:+7.2f}  "
            f"{emission.state:7} {_remarks(emission)}".rstrip()
        )
    print(f"Level and limit are in {format_unit(emissions[0].unit)}. Margin is limit minus level, in dB: + is good.")


def _remarks(emission: Emission) -> str:
    harmonic = f" {emission.harmonic}" if (emission.harmonic or 1) > 1 else ""
    remarks = {
        f"{emission.source}{harmonic}": emission.source != "other",
        "ambient": emission.ambient,
        "reconstructed limit": emission.reconstructed,
    }
    return ", ".join(remark for remark, holds in remarks.items() if holds)
