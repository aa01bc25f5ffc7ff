"""Subcommands of `emclab report` that enter what a report states: the accreditation, and the room at each run."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from emclab.environment import QUANTITIES
from emclab.errors import BadInput
from emclab.names import format_conditions
from emclab_cli import environment_options
from emclab_cli.client import DEFAULT_URL, Url, path_of, request
from emclab_cli.output import AsJson, print_json, print_table

_DAY = ["%Y-%m-%d"]


def _scope_entry(text: str) -> dict[str, object]:
    """From STANDARD[:TEST,…][@CHAMBER,…]."""
    what, _, chambers = text.partition("@")
    standard, _, tests = what.partition(":")
    lists = {"tests": tests, "chambers": chambers}
    return {"standard": standard.strip()} | {key: names.replace(",", " ").split() for key, names in lists.items()}


def accreditation(
    body: Annotated[str | None, typer.Option(help="Who accredits the laboratory.")] = None,
    number: Annotated[str | None, typer.Option(help="The accreditation's number.")] = None,
    scope: Annotated[
        list[str] | None,
        typer.Option(metavar="STANDARD[:TEST,…][@CHAMBER,…]", help="What it covers. Repeat for each standard."),
    ] = None,
    valid_from: Annotated[datetime | None, typer.Option(formats=_DAY, help="Its first day.")] = None,
    valid_until: Annotated[datetime | None, typer.Option(formats=_DAY, help="Its last day.")] = None,
    mark: Annotated[Path | None, typer.Option(help="The accreditation mark, as PNG or JPEG.")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Claim no accreditation from now on.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Set the accreditation that reports state, or with no options show it. Setting it takes the admin role.

    Example: emclab report accreditation --body "Example Body" --number EX-1 --scope cispr32-b:mains,radiated
    """
    from emclab.readers import load

    path, stated = path_of("accreditation"), any((body, number, scope, valid_from, valid_until))
    if remove:
        if stated or mark:
            raise BadInput("--remove takes the whole accreditation away: give it with no other option.")
        request(url, "DELETE", path)
        print("Reports now claim no accreditation.")
        return
    picture = load(mark) if mark else None
    if stated:
        if not (body and number and scope):
            raise BadInput("An accreditation is set as a whole: give --body, --number and at least one --scope.")
        days = {"valid_from": valid_from, "valid_until": valid_until}
        whole = {"body": body, "number": number, "scope": [_scope_entry(each) for each in scope]}
        request(url, "PUT", path, json=whole | {key: day and f"{day:%Y-%m-%d}" for key, day in days.items()})
    known = request(url, "GET", path).json()
    if picture is not None:
        request(url, "PUT", path_of("accreditation", "mark"), files={"file": ("mark", picture)})
    period = "".join(f" {word} {day}" for word in ("from", "until") if (day := known[f"valid_{word}"]))
    print(f"Accredited by {known['body']}, number {known['number']}{period}.")
    rows = [
        [each["standard"], ", ".join(each["tests"]) or "all", ", ".join(each["chambers"]) or "anywhere"]
        for each in known["scope"]
    ]
    print_table(["Standard", "Tests", "Chambers"], rows)


def environment(
    product: Annotated[str, typer.Argument(help="The product's id.")],
    run: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A run to enter figures for. Repeat for each.")
    ] = None,
    temperature: environment_options.Temperature = None,
    humidity: environment_options.Humidity = None,
    pressure: environment_options.Pressure = None,
    source: Annotated[str | None, typer.Option(help="Where the figures come from. The report prints it.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """List the temperature, humidity and pressure of a product's runs, or enter them after the test.

    Example: emclab report environment RX-1 --run files.0123456789abcdef --temperature 23.5 --source "Data logger"
    """
    path = path_of("products", product, "environment")
    figures = dict(zip(QUANTITIES, (temperature, humidity, pressure), strict=True))
    if run or source or any(value is not None for value in figures.values()):
        if not (run and source):
            raise BadInput("Say which runs the figures are of with --run, and where they come from with --source.")
        listed: list[dict[str, Any]] = request(
            url, "POST", path, json={"runs": run, "source": source, **figures}
        ).json()
    else:
        listed = request(url, "GET", path).json()
    if as_json:
        print_json({"runs": listed})
        return
    facts = {each["run"]: each["facts"] for each in request(url, "GET", path_of("products", product, "runs")).json()}
    for each in listed:  # Not as a table, which would break an id that is to be copied.
        own = facts[each["run"]]
        print(f"{each['run']}: sample {own['sample']}, {own['test']} {format_conditions(own['conditions'])}".strip())
        for key, (name, unit, _) in QUANTITIES.items():
            value = each["environment"][key]
            print(f"  {name}: {'not recorded' if value is None else f'{value:g} {unit}'}")
        for warning in each["warnings"]:
            print(f"  Warning: {warning['en']}")
