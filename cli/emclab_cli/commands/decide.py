from typing import Annotated

import typer

from emclab.names import Source
from emclab.setup import DecisionKind
from emclab.units import parse_frequency
from emclab_cli.client import DEFAULT_URL, Url, path_of, request
from emclab_cli.output import AsJson, print_json


def command(
    kind: Annotated[DecisionKind, typer.Argument(metavar="KIND", help="What is decided.")],
    run: Annotated[str, typer.Argument(help="The run's id, as `submit` or `product runs` printed it.")],
    reason: Annotated[str, typer.Option(help="Why. It is kept for good, and the report shows it.")],
    frequency: Annotated[str | None, typer.Option(help="The emission that is meant, such as 81.3MHz.")] = None,
    source: Annotated[Source | None, typer.Option(help="For assign-source.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Record an engineer's decision on a run, and judge it again.

    KIND is assign-source, sign-off or accept-peak for one emission, and departure or void for the whole run.

    Example: emclab decide sign-off RUN --frequency 81.3MHz --reason "A local FM station"
    """
    frequency_hz = parse_frequency(frequency) if frequency else None
    wanted = {"kind": kind, "reason": reason, "frequency_hz": frequency_hz, "source": source}
    decision = request(url, "POST", path_of("runs", run, "decisions"), json=wanted).json()
    if as_json:
        print_json(decision)
    else:
        print(f"Recorded in the name of {decision['who']}. `emclab product runs` shows what came of it.")
