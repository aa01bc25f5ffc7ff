"""`emclab chain`: the daily check of a chamber's measuring chain."""

import time
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from emclab.errors import BadInput
from emclab.names import Test
from emclab_cli.client import DEFAULT_URL, Url, path_of, request
from emclab_cli.dates import parse_time, show_time, time_heading
from emclab_cli.output import AsJson, exit_with, print_json, print_table, print_verdict

command = typer.Typer(
    help="Check a chamber's measuring chain with a comb generator.\n\nExample: emclab chain check anechoic-3m radiated",
    no_args_is_help=True,
)

Chamber = Annotated[str, typer.Argument(metavar="CHAMBER", help="The chamber's id.")]
TestName = Annotated[Test, typer.Argument(metavar="TEST", help="The test whose chain is meant.")]
Scan = Annotated[Path | None, typer.Argument(help="The receiver's export. Left out, the chamber measures now.")]
MeasuredAt = Annotated[str | None, typer.Option(metavar="TIME", help="When the file was measured, if not just now.")]
LevelUnit = Annotated[Literal["dBuV", "dBm"] | None, typer.Option(help="If the file does not say.")]
FrequencyUnit = Annotated[Literal["Hz", "kHz", "MHz", "GHz"] | None, typer.Option(help="If the file does not say.")]


@command.command("reference")
def reference(
    chamber: Chamber,
    test: TestName,
    source: Annotated[str, typer.Option(metavar="NAME", help="The source, by model and serial number.")],
    scan: Scan = None,
    tolerance: Annotated[float | None, typer.Option(metavar="DB", help="Either way. 3 unless given.")] = None,
    band: Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="If not the test's usual range.")] = None,
    source_off: Annotated[Path | None, typer.Option(help="The same scan with the source off.")] = None,
    line: Annotated[Literal["L", "N"], typer.Option(help="Of a mains network.")] = "L",
    polarisation: Annotated[Literal["h", "v"], typer.Option(help="Of an antenna.")] = "h",
    height: Annotated[float, typer.Option(metavar="METRES", help="Of an antenna on a mast.")] = 1.5,
    note: Annotated[str, typer.Option(help="For the operator: where the source stands, and how it is set.")] = "",
    measured_at: MeasuredAt = None,
    level_unit: LevelUnit = None,
    frequency_unit: FrequencyUnit = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Store what a chain that is known to be sound reads of the source. Later checks are compared with it.

    Example: emclab chain reference anechoic-3m radiated --source "Comb generator 1234" --tolerance 2
    """
    from emclab.units import format_band

    fields = {"source": source, "tolerance_db": tolerance, "band": band, "note": note}
    fields |= {"line": line, "polarisation": polarisation, "height_m": height}
    fields |= {"measured_at": measured_at, "level_unit": level_unit, "frequency_unit": frequency_unit}
    entry = _record(url, chamber, test, "references", fields, {"scan": scan, "source_off": source_off})
    if as_json:
        print_json(entry)
        return
    hertz, tolerance_db = entry["reference"]["frequency_hz"], entry["reference"]["tolerance_db"]
    span = format_band((hertz[0], hertz[-1]))
    print(f"The reference is stored: {len(hertz)} lines in {span}, to be met within ±{tolerance_db:g} dB.")


@command.command("check")
def check(
    chamber: Chamber,
    test: TestName,
    scan: Scan = None,
    measured_at: MeasuredAt = None,
    level_unit: LevelUnit = None,
    frequency_unit: FrequencyUnit = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Check the chain against its reference. Exits 0 on a pass, 1 on a fail and 3 if it is incomplete.

    A fail stops the test's jobs in the chamber, and puts its runs since the last good check in doubt.

    Example: emclab chain check anechoic-3m radiated
    """
    fields = {"measured_at": measured_at, "level_unit": level_unit, "frequency_unit": frequency_unit}
    entry = _record(url, chamber, test, "checks", fields, {"scan": scan})
    if as_json:
        print_json(entry)
    else:
        print_verdict(entry["check"]["verdict"], entry["check"]["summary"]["en"])
        if entry["check"]["verdict"] == "fail":
            _print_consequences(_chains(url, chamber, 1)[test])
            print(f"If the source was at fault: emclab chain withdraw {entry['id']} --reason TEXT")
    exit_with(entry["check"]["verdict"])


@command.command("list")
def list_all(
    chamber: Chamber,
    last: Annotated[int, typer.Option(min=1, max=5000, metavar="N", help="So many checks of each test.")] = 10,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """List a chamber's last checks, and what follows from them.

    Example: emclab chain list anechoic-3m
    """
    chains = _chains(url, chamber, last)
    if as_json:
        print_json({"chains": list(chains.values())})
        return
    rows = []
    for entry in (entry for chain in chains.values() for entry in chain["checks"]):
        outcome = "reference" if entry["reference"] else entry["check"]["verdict"]
        worst_db = None if entry["reference"] else entry["check"]["worst_db"]
        at = show_time(entry["checked_at"])
        outcome += ", withdrawn" if entry["withdrawn_because"] else ""
        rows.append([entry["id"], entry["test"], at, outcome, "" if worst_db is None else f"{worst_db:+.2f}"])
    print_table(["Check", "Test", time_heading(), "Outcome", "Worst, dB"], rows, right=(4,))
    for chain in chains.values():
        _print_consequences(chain)


@command.command("withdraw")
def withdraw(
    check_id: Annotated[str, typer.Argument(metavar="CHECK", help="Its id, from `emclab chain list`.")],
    reason: Annotated[str, typer.Option(help="Why it says nothing about the chain.")],
    url: Url = DEFAULT_URL,
) -> None:
    """Set aside a check, or a reference with all its checks. They stay on record.

    Example: emclab chain withdraw 3f9c01ab27de --reason "The comb generator's battery was flat"
    """
    request(url, "POST", path_of("chain-checks", check_id, "withdrawal"), json={"reason": reason})
    print(f"{check_id} is withdrawn.")


def _chains(url: str, chamber: str, last: int) -> dict[str, Any]:
    chains = request(url, "GET", path_of("chambers", chamber, "chains"), params={"limit": last}).json()
    return {chain["test"]: chain for chain in chains}


def _print_consequences(chain: dict[str, Any]) -> None:
    if chain["why_jobs_wait"]:
        print(chain["why_jobs_wait"]["en"])
    if runs := chain["runs_in_doubt"]:
        products = ", ".join(sorted({run["product_id"] for run in runs}))
        print(f"Runs of the {chain['test']} test in doubt: {len(runs)}, of {products}. Retest them, or void them.")


def _record(url: str, chamber: str, test: str, what: str, fields: dict[str, Any], paths: dict[str, Path | None]) -> Any:
    """The entry that the lab has stored, waiting for the chamber if it has to measure."""
    from emclab.readers import load

    fields["measured_at"] = fields["measured_at"] and parse_time(fields["measured_at"])
    data = {name: str(value) for name, value in fields.items() if value is not None}
    files = {name: (path.name, load(path)) for name, path in paths.items() if path}
    started = request(url, "POST", path_of("chambers", chamber, "chains", test, what), data=data, files=files).json()
    entry, strange = started["entry"], 0
    while not entry:
        time.sleep(0.5)
        view = request(url, "GET", path_of("chambers", chamber)).json()
        entry = next((each for each in _chains(url, chamber, 5)[test]["checks"] if each["id"] == started["id"]), None)
        status = (view["status"] or {}).get("chain_check") or {}
        ours = status.get("id") == started["id"]
        if ours and status["outcome"] == "error":
            raise BadInput(status["text"]["en"])
        strange += not ours  # The first few heartbeats may be from before the order.
        if not entry and (view["state"] == "offline" or strange > 60):
            raise BadInput(f"{chamber} no longer reports on this check: look for it later with `emclab chain list`.")
    return entry
