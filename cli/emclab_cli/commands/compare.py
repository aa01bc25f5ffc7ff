"""`emclab compare`: what changed between two files, at each signal."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from emclab.diagnosis.comparing import Change, Comparison, compare
from emclab.errors import BadInput
from emclab.limits import range_of
from emclab.names import Language, LimitDetector
from emclab.standards import load_limit_set
from emclab.submission import Loaded, load_submission
from emclab.units import format_unit
from emclab_cli import options as read
from emclab_cli import setup_options as given
from emclab_cli.option_groups import with_option_groups
from emclab_cli.output import AsJson, print_json, print_table, write_file


@with_option_groups
def command(
    *,
    before: Annotated[str, typer.Argument(help="A scan or a list of finals. FILE,column=2 takes one trace.")],
    after: Annotated[str, typer.Argument(help="The same, after the change.")],
    by: Annotated[
        LimitDetector | None, typer.Option(help="The detector to compare, where the files have several.")
    ] = None,
    test: given.OptionalTestOption = None,
    standard: given.StandardOption = None,
    limits: given.SetupOptions,
    readings: read.ReadingOptions,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the two: .png, .svg or .pdf.")] = None,
    lang: Annotated[Language, typer.Option(help="The language of the plot.")] = "en",
    as_json: AsJson = False,
) -> None:
    """Show what changed between two measurements, at each signal in either.

    The options apply to both files, except --finals: give it twice, for before and then after.
    With --test, the list keeps to its range and the plot shows its limits. It gives no verdict: `emclab check` does.

    Example: emclab compare before.csv ferrite.csv --plot ferrite.png
    """
    limit_set, setup = load_limit_set(standard or given.DEFAULT_STANDARD), limits.setup(test) if test else None
    range_hz, finals = range_of(limit_set, setup) if setup else None, readings.finals or []
    if len(finals) not in (0, 2):
        raise BadInput("--finals does not say which measurement it is for: give it twice, for before and then after.")

    def load(scan: str, own_finals: list[str]) -> Loaded:
        submission, files = readings._replace(finals=own_finals).gather([scan], limits.impedance)
        return load_submission(submission, files, range_hz=range_hz)

    old, new = load(before, finals[:1]), load(after, finals[1:])
    found = compare(old.measurement, new.measurement, by, range_hz)
    found = replace(found, warnings=tuple(dict.fromkeys((*old.warnings, *new.warnings, *found.warnings))))
    if plot:
        from emclab.plots import plot_comparison
        from emclab.spectrum import spectrum

        drawn = spectrum(limit_set, setup, [new.measurement]) if setup else None
        title, format = f"{Path(before).name} → {Path(after).name}", plot.suffix[1:].lower()
        runs = (old.measurement, new.measurement)
        write_file(plot, plot_comparison(runs, found, drawn, title=title, language=lang, format=format))
    if as_json:
        print_json(found)
    else:
        _print_comparison(found)


def _print_comparison(found: Comparison) -> None:
    if found.changes:
        print_table(["MHz", "Before", "After", "Change", ""], list(map(_row, found.changes)), right=(0, 1, 2, 3))
        print(
            f"{found.detector.upper()} levels in {format_unit(found.unit)}. "
            "Change is after minus before, in dB: − is quieter."
        )
    else:
        print("Neither has a signal that stands out of its noise.")
    if others := [each for each in found.detectors if each != found.detector]:
        print(f"Both also have {' and '.join(map(str.upper, others))} readings: compare those with --by {others[0]}.")
    for warning in found.warnings:
        print(f"Note: {warning}")


def _row(change: Change) -> list[str]:
    remarks = {
        "now in the noise": change.after_is_noise,
        "was in the noise": change.before_is_noise,
        "not measured in both": change.change_db is None,
        "ambient": change.ambient,
        "broadband": change.broadband,
    }
    return [
        f"{change.frequency_hz / 1e6:.4f}",
        *("" if level is None else f"{level:.2f}" for level in (change.before, change.after)),
        "" if change.change_db is None else f"{change.change_db:+.2f}",
        ", ".join(remark for remark, holds in remarks.items() if holds),
    ]
