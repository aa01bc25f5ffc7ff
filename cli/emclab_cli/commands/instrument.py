"""`emclab instrument`: calibrations, and what relied on an instrument that was out of tolerance."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from emclab_cli.client import DEFAULT_URL, Url, path_of, request
from emclab_cli.dates import parse_day, show_time, time_heading
from emclab_cli.output import AsJson, print_json, print_table

command = typer.Typer(
    help="Record calibrations, and trace what relied on an instrument.\n\nExample: emclab instrument list",
    no_args_is_help=True,
)

Id = Annotated[str, typer.Argument(metavar="INSTRUMENT", help="The instrument's id.")]


@command.command("list")
def list_all(url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """List the instruments and transducers, with the state of their calibration.

    Example: emclab instrument list
    """
    instruments = request(url, "GET", "/v1/instruments").json()
    if as_json:
        print_json({"instruments": instruments})
    else:
        listed = [each | {"chamber": ", ".join(each["chambers"])} for each in instruments]
        rows = [[each[key] or "" for key in ("id", "kind", "serial", "chamber", "due", "state")] for each in listed]
        print_table(["Instrument", "Kind", "Serial", "Chamber", "Due", "State"], rows)


@command.command("calibrate")
def calibrate(
    instrument: Id,
    calibrated: Annotated[str, typer.Option(metavar="DATE", help="The day of the calibration.")],
    due: Annotated[str, typer.Option(metavar="DATE", help="The last day on which it holds.")],
    curve: Annotated[Path | None, typer.Argument(help="A transducer's table, in the file that it came in.")] = None,
    constant_db: Annotated[float | None, typer.Option(help="In place of a curve.")] = None,
    certificate: Annotated[str | None, typer.Option(metavar="NUMBER", help="The certificate's number.")] = None,
    document: Annotated[Path | None, typer.Option(metavar="FILE", help="The certificate itself.")] = None,
    column: Annotated[str | None, typer.Option(help="Which of the curve's columns, by heading or number.")] = None,
    frequency_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="If the file does not say.")] = None,
    holds: Annotated[
        Literal["factor", "insertion-loss"] | None, typer.Option(help="Of a clamp, if the file does not say.")
    ] = None,
    neutral_curve: Annotated[Path | None, typer.Option(metavar="FILE", help="A mains network's line N.")] = None,
    neutral_column: Annotated[str | None, typer.Option(help="Which column is line N.")] = None,
    neutral_constant_db: Annotated[float | None, typer.Option(help="Line N, in place of a curve.")] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Record a calibration. Where line N of a mains network is given, the other options give line L.

    Example: emclab instrument calibrate antenna-1 factors.csv --calibrated 2026-04-01 --due 2027-03-31
    """
    from emclab.readers import load

    fields = {"calibrated": parse_day(calibrated), "due": parse_day(due), "certificate": certificate}
    hints = {"constant_db": constant_db, "column": column, "frequency_unit": frequency_unit, "holds": holds}
    hints |= {"neutral_column": neutral_column, "neutral_constant_db": neutral_constant_db}
    paths = {"curve": curve, "neutral_curve": neutral_curve, "document": document}
    added = request(
        url,
        "POST",
        path_of("instruments", instrument, "calibrations"),
        data={key: value for key, value in (fields | hints).items() if value is not None},
        files={key: (path.name, load(path)) for key, path in paths.items() if path},
    ).json()
    print(f"The calibration of {instrument} holds until {added['due']}.")
    for warning in added["warnings"]:
        print(f"Warning: {warning['en']}")


def _print_findings(findings: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        print_json({"findings": findings})
        return
    if not findings:
        print("No instrument has been found out of tolerance.")
    for each in findings:
        print(f"Finding {each['id']}: {each['instrument']} is in doubt from {each['since']}. {each['reason']}")
        if each["withdrawn_because"]:
            print(f"Withdrawn: {each['withdrawn_because']}\n")
            continue
        for kind in ("products", "reports"):
            print(f"{kind.capitalize()}: {', '.join(each[kind]) or 'none'}")
        rows = [[r["run"], r["product_id"], r["sample"], r["test"], show_time(r["accepted_at"])] for r in each["runs"]]
        if rows:
            print_table(["Run", "Product", "Sample", "Test", time_heading()], rows)
        print()


@command.command("out-of-tolerance")
def out_of_tolerance(
    instrument: Id,
    reason: Annotated[str, typer.Option(help="What was found.")],
    found: Annotated[str | None, typer.Option(metavar="DATE", help="Left out: today.")] = None,
    since: Annotated[str | None, typer.Option(metavar="DATE", help="Left out: the calibration before.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """List and mark every run, product and report that relied on an instrument found out of tolerance.

    Example: emclab instrument out-of-tolerance receiver-1 --reason "Read 2.1 dB low at 300 MHz"
    """
    body = {"reason": reason, "found": found and parse_day(found), "since": since and parse_day(since)}
    _print_findings([request(url, "POST", path_of("instruments", instrument, "findings"), json=body).json()], as_json)


@command.command("findings")
def list_findings(url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """List each out-of-tolerance finding, with what relied on the instrument.

    Example: emclab instrument findings
    """
    _print_findings(request(url, "GET", "/v1/findings").json(), as_json)


@command.command("withdraw-finding")
def withdraw_finding(
    finding: Annotated[str, typer.Argument(help="The finding's id.")],
    reason: Annotated[str, typer.Option(help="Why it was mistaken.")],
    url: Url = DEFAULT_URL,
) -> None:
    """Lift the marks of a mistaken finding. It stays on record.

    Example: emclab instrument withdraw-finding 9b20c4e1aa --reason "Recorded for the wrong serial number"
    """
    path = path_of("findings", finding, "withdrawal")
    _print_findings([request(url, "POST", path, json={"reason": reason}).json()], as_json=False)
