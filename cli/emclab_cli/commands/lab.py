"""`emclab lab`: describe the lab, and see what is about to lapse."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from emclab.errors import BadInput
from emclab.units import format_band, format_unit
from emclab_cli.client import DEFAULT_URL, Url, path_of, request
from emclab_cli.output import AsJson, print_json, print_table, write_file

command = typer.Typer(
    help="Describe the lab, add its own limits, and see what is about to lapse.\n\n"
    "Example: emclab lab load examples/lab.toml",
    no_args_is_help=True,
)


@command.command("load")
def load_lab(
    file: Annotated[Path, typer.Argument(help="Sites, chambers and instruments in TOML, or the ZIP of `lab save`.")],
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Add or replace all that a lab file describes, with the curves and certificates that it names.

    Example: emclab lab load examples/lab.toml
    """
    from emclab.readers import load
    from emclab_scheduler.lab.labfile import parse_sound_parts

    content = load(file)
    paths = set() if file.suffix.lower() == ".zip" else set(parse_sound_parts(content).paths.values())
    beside = {path: file.parent / path.replace("\\", "/") for path in sorted(paths)}
    # The lab names those that are missing, with the file's other errors.
    named = [("files", (path, load(found))) for path, found in beside.items() if os.path.isfile(found)]
    loaded = request(url, "POST", "/v1/lab", files=[("lab", (file.name, content)), *named]).json()
    if as_json:
        print_json(loaded)
        return
    for kind in ("sites", "chambers", "instruments"):
        print(f"{kind.capitalize()}: {', '.join(loaded[kind]) or 'none'}")
    if loaded.get("procedures"):
        print(f"Procedure templates: {', '.join(loaded['procedures'])}")
    for warning in loaded["warnings"] + [each["text"] for each in request(url, "GET", "/v1/warnings").json()]:
        print(f"Warning: {warning['en']}")


@command.command("save")
def save_lab(file: Annotated[Path, typer.Argument(help="The ZIP file to write.")], url: Url = DEFAULT_URL) -> None:
    """Save the register as a lab file, in a ZIP with its curves and certificates. `lab load` takes it back.

    Example: emclab lab save register.zip
    """
    write_file(file, request(url, "GET", "/v1/lab").content, ".zip")
    print(f"The register is saved in {file}.")


@command.command("warnings")
def warnings(
    days: Annotated[int, typer.Option(help="How far to look ahead.")] = 30,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """List the calibrations and site checks that do not hold, or will soon lapse.

    Example: emclab lab warnings --days 60
    """
    found = request(url, "GET", "/v1/warnings", params={"days": days}).json()
    if as_json:
        print_json({"warnings": found})
    else:
        print("\n".join(each["text"]["en"] for each in found) or f"Nothing lapses within {days} days.")


@command.command("limits")
def limits(
    file: Annotated[Path | None, typer.Argument(help="A limit file to add or replace.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """List the lab's limit sets, after adding one if a file is given. Products on a replaced set are judged again.

    Example: emclab lab limits examples/limits/acme-tv.toml
    """
    from emclab.readers import load

    if file:
        request(url, "POST", "/v1/limit-sets", files={"file": (file.name, load(file))})
    sets = request(url, "GET", "/v1/limit-sets").json()
    if as_json:
        print_json({"limit_sets": sets})
    else:
        rows = [
            [each["name"], each["title"], each["edition"], "shipped" if each["shipped"] else "own"] for each in sets
        ]
        print_table(["Name", "Title", "Edition", "From"], rows)


@command.command("confirm-limits")
def confirm_limits(
    standard: Annotated[str, typer.Argument(metavar="SET", help="The limit set, such as cispr32-b.")],
    checked_against: Annotated[
        str | None, typer.Option(metavar="COPY", help="The copy of the standard that the limits agree with.")
    ] = None,
    clause: Annotated[list[str] | None, typer.Option(help="Only this clause. Repeat it for each.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Show a set's unconfirmed limits. With --checked-against, an approver records that they agree with the standard.

    Example: emclab lab confirm-limits cispr32-b --checked-against "CISPR 32:2015, controlled copy 2"
    """
    if checked_against is not None:
        body = {"checked_against": checked_against, "clauses": clause or None}
        found = request(url, "POST", path_of("limit-sets", standard, "confirmations"), json=body).json()
    else:
        known = [each["name"] for each in request(url, "GET", "/v1/limit-sets").json()]
        if standard not in known:
            raise BadInput(f"{standard!r:.80} is not a known standard: use one of {', '.join(known)}.")
        found = request(url, "GET", "/v1/limit-confirmations").json()
    found = [each for each in found if standard in each["limit_sets"]]
    found = [each for each in found if not clause or each["limits"]["clause"] in clause]
    if as_json:
        print_json({"clauses": found})
        return
    for each in found:
        made = each["confirmation"]
        state = f"confirmed by {made['who']} on {made['when'][:10]}" if made else "UNCONFIRMED"
        print(f"{each['limits']['clause']} ({each['limits']['test']}): {state}")
        print_table(["Source", "Range", "Limit", "Holds"], [_limit_row(row) for row in each["limits"]["rows"]])
        print()
    if not found:
        print(f"{standard} has no {'such ' * bool(clause)}unconfirmed limits.")


def _limit_row(row: dict[str, Any]) -> list[str]:
    figures = " to ".join(dict.fromkeys(f"{end:g}" for end in row["limit"]))
    window_hz = row["video_window_hz"]
    holds = [
        row["distance_m"] and f"at {row['distance_m']:g} m",
        row["impedance_ohm"] and f"at {row['impedance_ohm']:g} Ω",
        window_hz and f"outside {window_hz[0] / 1e6:+g} to {window_hz[1] / 1e6:+g} MHz from the video carrier",
    ]
    limit = f"{row['detector'].upper()} {figures} {format_unit(row['unit'])}"
    return [row["source"], format_band(row["band_hz"]), limit, ", ".join(filter(None, holds))]


@command.command("settings")
def settings(
    changes: Annotated[list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="Settings to change.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """List the lab's settings, after changing any that are given. To change one takes an administrator.

    Example: emclab lab settings countersigning=on temperature_c=18..28
    """
    found = request(url, "GET", "/v1/lab/settings").json()
    if changes:
        request(url, "PATCH", "/v1/lab/settings", json=_changed(changes, found["environment_range"]))
        found = request(url, "GET", "/v1/lab/settings").json()
    if as_json:
        print_json(found)
    else:
        print_table(["Setting", "Value"], [[name, _in_words(value)] for name, value in found.items()])


def _changed(changes: list[str], ranges: dict[str, object]) -> dict[str, object]:
    """The lab takes its three ranges together, so those that are not given go back as they are."""
    given: dict[str, object] = {}
    for name, _, value in (each.partition("=") for each in changes):
        if name in ranges:
            try:
                low, high = map(float, re.split(r"\.\.|to", value))
            except ValueError:
                raise BadInput(f"{name} takes a range, and {value!r} is none: write it like 18..28.") from None
            given["environment_range"] = ranges = ranges | {name: [str(low), str(high)]}
        else:
            given[name] = value
    return given


def _in_words(setting: object) -> str:
    if isinstance(setting, dict):
        return "\n".join(f"{name}: {_in_words(value)}" for name, value in setting.items())
    if isinstance(setting, list):
        return " to ".join(map(str, setting))
    return ("on" if setting else "off") if isinstance(setting, bool) else str(setting)
