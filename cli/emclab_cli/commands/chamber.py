"""`emclab chamber`: what each chamber is doing, and commands to it."""

import time
from pathlib import Path
from typing import Annotated, Literal

import typer

from emclab.documents import build
from emclab.environment import Environment, EnvironmentRange, out_of_range
from emclab.errors import BadInput
from emclab.procedure import ProposedFinal, describe_final
from emclab.units import format_frequency, parse_frequency
from emclab_cli import environment_options
from emclab_cli.client import DEFAULT_URL, Url, path_of, request
from emclab_cli.dates import parse_day
from emclab_cli.output import AsJson, print_json, print_table

command = typer.Typer(
    help="See what the chambers are doing, steer them, and record their site checks.\n\nExample: emclab chamber list",
    no_args_is_help=True,
)

_STORING_S = 30

Id = Annotated[str, typer.Argument(metavar="CHAMBER", help="The chamber's id.")]
Action = Literal["start", "pause", "resume", "abort", "remeasure", "add-frequency", "take-out", "put-back", "answer"]


@command.command("list")
def list_all(url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """List the chambers, with what each is doing.

    Example: emclab chamber list
    """
    chambers = request(url, "GET", "/v1/chambers").json()
    if as_json:
        print_json({"chambers": chambers})
        return
    rows, notes = [], []
    for each in chambers:
        job = each["status"] and each["status"]["job"]
        doing = f"{job['product_id']} {job['sample']}, {job['test']}" if job else ""
        rows.append([each["id"], each["site"] or "not registered", ", ".join(each["tests"]), each["state"], doing])
        if job and job["prompt"]:
            notes.append(f"{each['id']} asks: {job['prompt']['text']['en']}")
            notes += [f"  {describe_final(ProposedFinal(**final)).en}" for final in job["prompt"].get("finals") or ()]
        for end in each["status"]["ended"][-1:] if each["status"] else ():
            if end["ending"] == "error":
                notes.append(f"In {each['id']}, the set-up of job {end['id']} failed: {end['cause']}")
    print_table(["Chamber", "Site", "Tests", "State", "Job"], rows)
    for note in notes:
        print(note if note.startswith(" ") else f"\n{note}")


@command.command("do")
def do(
    chamber: Id,
    action: Annotated[Action, typer.Argument(help="What to do with its job.")],
    frequency: Annotated[str | None, typer.Option(help="For the actions on one final.")] = None,
    value: Annotated[float | None, typer.Option(help="The figure that a prompt asks for.")] = None,
    checklist_confirmed: Annotated[
        bool, typer.Option("--checklist-confirmed", help="For start: record that you set the unit up by the checklist.")
    ] = False,
    temperature: environment_options.Temperature = None,
    humidity: environment_options.Humidity = None,
    pressure: environment_options.Pressure = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Start, pause, resume or abort a chamber's job, have it measure a frequency, or answer its prompt.

    Example: emclab chamber do anechoic-3m add-frequency --frequency 121.5MHz
    """
    status = request(url, "GET", path_of("chambers", chamber)).json()["status"]
    prompt = ((status or {}).get("job") or {}).get("prompt") if action == "answer" else None
    hertz = parse_frequency(frequency) if frequency else None
    body = {"action": action, "frequency_hz": hertz, "value": value, "prompt": prompt and prompt["id"]}
    body |= {"checklist_confirmed": True} if checklist_confirmed else {}
    environment = Environment(temperature_c=temperature, humidity_percent=humidity, pressure_hpa=pressure)
    if environment and action != "start":
        raise BadInput("The temperature, humidity and pressure are recorded at a job's start: give them with start.")
    body |= {"environment": vars(environment)} if environment else {}
    request(url, "POST", path_of("chambers", chamber, "commands"), json=body)
    if environment:
        allowed = build(EnvironmentRange, request(url, "GET", path_of("lab", "settings")).json()["environment_range"])
        for warning in out_of_range(environment, allowed).values():
            print(f"Warning: {warning}")
    print(f"{chamber} has taken the answer to: {prompt['text']['en']}" if prompt else f"{chamber} has accepted it.")


@command.command("quick-scan")
def quick_scan(
    chamber: Id,
    product: Annotated[str, typer.Argument(help="The product's id.")],
    sample: Annotated[str, typer.Option(help="The sample's serial number.")],
    test: Annotated[str, typer.Option(help="Such as mains or radiated.")],
    condition: Annotated[list[str] | None, typer.Option(help="Such as line=N. Left out: the plan's first.")] = None,
    note: Annotated[str, typer.Option(help="What is being tried.")] = "",
    band: Annotated[str | None, typer.Option(help="Such as 30MHz-300MHz. Left out: the whole range.")] = None,
    modification: Annotated[str | None, typer.Option(help="Left out: the sample's present state.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Scan a unit once, where it stands. The scan is kept with the product, and never counts towards a pass.

    Example: emclab chamber quick-scan anechoic-3m HUB-1 --sample 1 --test radiated --note "Ferrite on the USB lead"
    """
    unit = {"product_id": product, "sample": sample, "test": test, "modification": modification}
    body = unit | {
        "conditions": dict(each.partition("=")[::2] for each in condition or []),
        "note": note,
        "band_hz": band,
    }
    scan_id = request(url, "POST", path_of("chambers", chamber, "quick-scans"), json=body).json()["quick_scan"]
    while (view := request(url, "GET", path_of("chambers", chamber, "manual")).json())["booking"]:
        time.sleep(0.5)
    if view["last_quick_scan"] != scan_id:
        raise BadInput(view["error"] or "The quick scan was stopped before its end: take it again.")
    for _ in range(_STORING_S):
        listed = request(url, "GET", path_of("products", product, "quick-scans")).json()
        if scan := next((each for each in listed if each["id"] == scan_id), None):
            break
        time.sleep(1)
    else:
        raise BadInput(f"{scan_id} is measured, and waits at the gateway: check that the evaluator is running.")
    if as_json:
        print_json(scan)
        return
    seen = "no excess was seen, which proves no pass"
    if excess := scan["excess"]:
        over = f"{-excess['margin_db']:.2f} dB over the {excess['limit_detector'].upper()} limit"
        seen = f"{excess['detector'].upper()} is {over} at {format_frequency(excess['frequency_hz'])}"
    print(f"{scan_id}: {seen}." + (" The receiver was overloaded." if scan["overloaded"] else ""))


@command.command("site-check")
def site_check(
    chamber: Id,
    record: Annotated[Path, typer.Argument(help="The file that `emclab site ... --record` wrote.")],
    checked: Annotated[str, typer.Option(metavar="DATE", help="When it was measured.")],
    due: Annotated[str, typer.Option(metavar="DATE", help="The last day on which it holds.")],
    url: Url = DEFAULT_URL,
) -> None:
    """Record a site check. A fail closes the chamber for the tests that rely on it, and marks their runs since.

    Example: emclab chamber site-check anechoic-3m nsa.json --checked 2026-04-08 --due 2027-04-07
    """
    from emclab.documents import parse_document
    from emclab.readers import load

    body = {"record": parse_document(load(record)), "checked": parse_day(checked), "due": parse_day(due)}
    check = request(url, "POST", path_of("chambers", chamber, "site-checks"), json=body).json()
    print(f"The {check['kind']} check of {chamber} is on record: {check['verdict']}.")


@command.command("calendar")
def calendar(
    chamber: Id,
    revoke: Annotated[bool, typer.Option("--revoke", help="Only revoke the present address.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print a new secret address for the chamber's calendar feed. Any earlier one stops working.

    Example: emclab chamber calendar anechoic-3m
    """
    answer = request(url, "DELETE" if revoke else "POST", path_of("chambers", chamber, "calendar"))
    print("The address is revoked." if revoke else url.rstrip("/") + answer.json()["path"])
