"""`emclab check`: judge files, with no server."""

import os
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, get_args

import typer

from emclab.audit import audit
from emclab.documents import suggest
from emclab.errors import BadInput
from emclab.judging import judge
from emclab.limits import range_of
from emclab.names import Language, ObjectionKind, Text
from emclab.result import Emission, Result
from emclab.setup import Decision
from emclab.standards import load_limit_set
from emclab.submission import load_submission
from emclab.units import format_band, format_frequency, format_unit
from emclab.validation import MAX_NOTE, check_text
from emclab_cli import options as read
from emclab_cli import setup_options as given
from emclab_cli.option_groups import with_option_groups
from emclab_cli.output import AsJson, exit_with, print_json, print_verdict, write_file

SHOWN_EMISSIONS = 10
_FOR_THE_STATISTICS = ("bands", "fingerprints", "waivers", "sufficient_runs")


@with_option_groups
def command(
    *,
    test: given.TestOption,
    scans: read.Scans = None,
    standard: given.StandardOption = None,
    limits: given.SetupOptions,
    readings: read.ReadingOptions,
    waive: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND=REASON", help="Lift an objection that you have checked, such as final-missed."),
    ] = None,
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
    setup = limits.setup(test)
    submission, files = readings.gather(scans, limits.impedance)
    loaded = load_submission(submission, files, range_hz=range_of(limit_set, setup))
    waivers = [_waiver(number, text, loaded.measurement.run) for number, text in enumerate(waive or ())]
    result = judge(limit_set, setup, [loaded.measurement], waivers)
    unused = [each for each in waivers if each.objection not in {objection.kind for objection in result.waived}]
    audited = audit(limit_set, setup, loaded)
    result = replace(result, warnings=(*loaded.warnings, *audited, *result.warnings, *map(_nothing_to_waive, unused)))
    if plot:
        from emclab.plots import plot_spectrum
        from emclab.spectrum import spectrum

        title = f"{test}, {limit_set.name}: {', '.join(each.file for each in submission.readings)}"
        drawn = spectrum(limit_set, setup, [loaded.measurement])
        write_file(plot, plot_spectrum(drawn, result, title=title, language=lang, format=plot.suffix[1:].lower()))
    if pdf:
        from emclab_reporting.reports.short import short_pdf

        write_file(pdf, short_pdf(limit_set, setup, loaded, result, files, lang), ".pdf")
    if as_json:
        print_json({key: value for key, value in vars(result).items() if key not in _FOR_THE_STATISTICS})
    else:
        _print_result(result, test)
    exit_with(result.verdict)


def _waiver(number: int, text: str, run: str) -> Decision:
    named, _, reason = (part.strip() for part in text.replace("＝", "=").partition("="))
    kind = next((kind for kind in get_args(ObjectionKind) if kind == named.lower()), None)
    if kind is None:
        raise BadInput(f"--waive {named[:40]!r} names no objection: {suggest(named, get_args(ObjectionKind))}")
    if not reason:
        raise BadInput(f'A waiver needs its reason: write --waive {kind}="what you checked".')
    check_text("The reason for a waiver", reason, longest=MAX_NOTE)
    who = os.environ.get("USER") or os.environ.get("USERNAME") or "the user"
    return Decision(
        id=str(number), kind="waive", run=run, reason=reason, who=who, when=datetime.now(UTC), objection=kind
    )


def _nothing_to_waive(waiver: Decision) -> Text:
    return Text(
        f"There is no {waiver.objection} objection, so that waiver changes nothing.",
        f"{waiver.objection} の異議はないため、その免除は判定に影響しません。",
    )


def _print_result(result: Result, test: str) -> None:
    worst = result.worst
    summary = f"worst margin {worst.margin_db:+.2f} dB at {format_frequency(worst.frequency_hz)}" if worst else ""
    print_verdict(result.verdict, summary)
    covered = f", {format_band(result.range_hz)}" if result.range_hz else ""
    print(f"{test}{covered}, by {result.limit_set.name} ({result.limit_set.sha256[:12]})\n{result.limit_set.edition}")
    if result.emissions:
        print()
        _print_emissions(result.emissions[:SHOWN_EMISSIONS])
    if result.reasons or result.waived or result.warnings:
        print()
    kinds = {objection.text: objection.kind for objection in result.objections}
    for reason in result.reasons:
        print(f"- Objection ({kinds[reason]}): {reason}" if reason in kinds else f"- {reason}")
    if kinds:
        print(f'If you have checked and it is sound, add --waive {result.objections[0].kind}="what you checked".')
    for objection in result.waived:
        print(f"Waived ({objection.kind}): {objection.text} Reason: {objection.waiver and objection.waiver.reason}")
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
