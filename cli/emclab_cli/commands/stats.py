"""`emclab stats`: the 80 %/80 % rule on a list of levels."""

from typing import Annotated

import typer

from emclab.statistics import eighty_eighty
from emclab_cli.output import AsJson, exit_with, print_json, print_verdict

# A negative level is a level, not an option.
CONTEXT_SETTINGS = {"ignore_unknown_options": True}


def command(
    levels: Annotated[list[float], typer.Argument(metavar="LEVEL", help="One level for each unit, in dB.")],
    limit: Annotated[float, typer.Option(metavar="DB", help="The limit, in the levels' unit.")],
    few_units: Annotated[
        str | None, typer.Option(metavar="REASON", help="Why there are only three or four units.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Apply the 80 %/80 % rule of CISPR 13, 6.2.1: pass when mean + k·s is at or under the limit.

    Example: emclab stats 50.1 51.4 52.0 49.3 50.8 --limit 56
    """
    statistic = eighty_eighty(levels, limit, few_units)
    if as_json:
        print_json(statistic)
        exit_with(statistic.verdict)
    print_verdict(statistic.verdict, f"{statistic.n} {'unit' if statistic.n == 1 else 'units'}, limit {limit:.2f}")
    if statistic.s is not None and statistic.k is not None and statistic.upper is not None:
        k = f"{statistic.k:.4f}" if statistic.k_computed else f"{statistic.k:.2f}"
        print(f"mean + k·s = {statistic.mean:.2f} + {k} × {statistic.s:.2f} = {statistic.upper:.2f}")
        print(f"margin (limit minus that) = {limit - statistic.upper:+.2f} dB")
        if statistic.k_computed:
            print("k is beyond the printed table, and computed from the non-central t distribution.")
    for reason in statistic.reasons:
        print(reason)
    exit_with(statistic.verdict)
