"""`emclab product`: register products and samples, order their tests, and ask for the verdict."""

import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from emclab.errors import BadInput
from emclab.names import Equipment, Language, Verdict, format_conditions
from emclab.units import format_frequency
from emclab_cli.client import DEFAULT_URL, Url, path_of, request
from emclab_cli.commands.job import print_jobs
from emclab_cli.dates import parse_day, parse_time
from emclab_cli.output import AsJson, exit_with, print_json, print_table, print_verdict

command = typer.Typer(
    help="Register products and samples, order their tests, and ask for the verdict.\n\n"
    "Example: emclab product register RX-100 --equipment am-receiver --units 5",
    no_args_is_help=True,
)

Id = Annotated[str, typer.Argument(metavar="PRODUCT", help="The product's id.")]


def _margin(answer: dict[str, Any]) -> str:
    return "" if answer["worst_margin_db"] is None else f"{answer['worst_margin_db']:+.2f}"


@command.command("register")
def register(
    product_id: Id,
    file: Annotated[Path | None, typer.Argument(help="Its description, in TOML or JSON.")] = None,
    name: Annotated[str | None, typer.Option(help="Left out: the file's, or else the id.")] = None,
    equipment: Annotated[Equipment | None, typer.Option(metavar="KIND", help="Such as tv or am-receiver.")] = None,
    standard: Annotated[
        list[str] | None, typer.Option(metavar="SET", help="A shipped or uploaded limit set. Repeat it for several.")
    ] = None,
    units: Annotated[int | None, typer.Option(help="The planned sample size.")] = None,
    modification: Annotated[
        str | None, typer.Option(metavar="STATE", help="Its modification state. Only runs in that state count.")
    ] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Register a product, or describe it anew. Options count before the file, or before what the lab has.

    Example: emclab product register TV-21 examples/products/tv.toml --units 3
    """
    from emclab_cli.product_file import load_product

    path = path_of("products", product_id)
    if file:
        description = asdict(load_product(file))
    elif request(url, "GET", "/v1/compliance", params={"product": product_id}).json()["items"]:
        # Starting from nothing would drop its channels and leads, and their tests with them.
        description = request(url, "GET", path).json()["product"]
    elif equipment:
        description = {"name": product_id}
    else:
        raise BadInput("A new product needs a description: give its file, or at least --equipment.")
    given = {"name": name, "equipment": equipment, "units": units, "modification": modification}
    if standard:
        description |= {"standard": standard[0], "standards": standard if len(standard) > 1 else []}
    description |= {key: value for key, value in given.items() if value is not None}
    record = request(url, "PUT", path, json=description).json()
    plan = request(url, "GET", f"{path}/plan").json()
    if as_json:
        print_json(record | {"gaps": [gap["en"] for gap in plan["gaps"]]})
        return
    print(f"{product_id} is at revision {record['revision']}: each sample needs {len(plan['requirements'])} runs.")
    for gap in plan["gaps"]:
        print(f"Gap: {gap['en']}")
    for warning in plan.get("warnings", ()):
        print(f"Warning: {warning['en']}")


@command.command("verdict")
def verdict(
    product_id: Id,
    lang: Annotated[Language, typer.Option(help="The language of the reasons.")] = "en",
    standard: Annotated[str | None, typer.Option(metavar="SET", help="By this one of its standards alone.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Say whether a product complies. Exits with 0 for a pass, 1 for a fail and 3 while it is incomplete.

    Example: emclab product verdict RX-100
    """
    patience = time.monotonic() + 5  # Long enough for a file that was submitted just now to be judged.
    asked = {"lang": lang} | ({"standard": standard} if standard is not None else {})
    while True:
        answer = request(url, "GET", path_of("products", product_id, "compliance"), params=asked).json()
        if not answer["pending"] or time.monotonic() > patience:
            break
        time.sleep(0.2)
    if as_json:
        print_json(answer)
    else:
        by_standard = answer.get("by_standard") or {answer["standard"]: answer["verdict"]}
        print_verdict(answer["verdict"], f"{answer['name']}, revision {answer['revision']}, {', '.join(by_standard)}")
        if len(by_standard) > 1:
            print(*(f"  {name}: {each}" for name, each in by_standard.items()), sep="\n")
        each_unit = request(url, "GET", path_of("products", product_id, "plan")).json().get("lot_rule") == "each-unit"
        basis = "every unit must pass" if each_unit else answer["basis"]
        print(f"Basis: {basis}. Units measured: {answer['units_measured']} of {answer['units_planned']}.")
        if _margin(answer):
            print(f"Worst margin (limit minus level): {_margin(answer)} dB")
        if answer["simulated"]:
            print("It rests on simulated or generated readings.")
        for heading, key in (("Why", "reasons"), ("Missing", "missing"), ("Notes", "notes")):
            if answer[key]:
                print(f"\n{heading}", *answer[key], sep="\n  - ")
        if objections := answer.get("objections"):
            print("\nObjections", *map(_objection, objections), sep="\n  - ")
            print("Measure again, or check the readings and: emclab decide waive RUN --objection KIND --reason TEXT")
    exit_with(answer["verdict"])


def _objection(objection: dict[str, Any]) -> str:
    at = f" at {format_frequency(objection['frequency_hz'])}" if objection["frequency_hz"] else ""
    return f"{objection['kind']}{at}, on {' and '.join(objection['runs'])}"


@command.command("runs")
def runs(product_id: Id, url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """List a product's runs with their results, replaced and voided ones too.

    Example: emclab product runs RX-100
    """
    # The verdict has the objections between results too, and it refuses an unknown product.
    compliance = request(url, "GET", path_of("products", product_id, "statistics")).json()
    results = request(url, "GET", path_of("products", product_id, "results")).json()
    if as_json:
        print_json({"results": results})
        return
    for each, judged in ((one, by) for one in results for by in (one["judged"], *one.get("further", ()))):
        worst, standard = judged["result"]["worst"], judged["result"]["limit_set"]["name"]
        margin = f", limit − level {worst['margin_db']:+.2f} dB" if worst else ""
        what = f"{judged['test']} {format_conditions(judged['conditions'])}".strip()
        what += f", by {standard}" if each.get("further") else ""
        state = f" ({judged['modification']})" if judged["modification"] else ""
        objections = _objections_on(
            each | {"judged": judged}, compliance.get("by_standard", {}).get(standard, compliance)
        )
        withheld = judged["result"]["verdict"] == "pass" and any(not one["waiver"] for one in objections)
        shown = "incomplete" if withheld else judged["result"]["verdict"]
        print_verdict(shown, f"sample {judged['sample']}{state}, {what}{margin}")
        excluded = {one["run"]: f": {one['reason']}" for one in judged.get("excluded", ())}
        uncounted = {
            one["run"]: f"does not count. {one['reason']['en']}" for one in judged["result"].get("uncounted", ())
        }
        for run, status in (each["runs"] | uncounted).items():
            print(f"    {run}  {status}{excluded.get(run, '')}")
        for one in objections:
            print(f"    {'Waived' if one['waiver'] else 'Objection'} ({one['kind']}): {one['text']['en']}")
            if waiver := one["waiver"]:
                print(f"      By {waiver['who']} on {waiver['when'][:10]}: {waiver['reason']}")
        for one in each.get("awaiting_countersignature", ()):
            print(f"    Waits for a countersignature: {one['kind']} {one['id']} by {one['who']}: {one['reason']}")
        for objection in judged["result"].get("objections", ()):
            print(f"    Objection {objection['kind']}, to {objection['runs'][0]}: {objection['text']['en']}")
        for warning in judged["result"]["warnings"]:
            print(f"    Note: {warning['en']}")
    if not results:
        print("It has no runs yet.")


def _objections_on(result: dict[str, Any], compliance: dict[str, Any]) -> list[dict[str, Any]]:
    """Open and waived: its own, and the product's that compare one of its runs with another result's."""
    found: dict[object, dict[str, Any]] = {}
    for source in (result["judged"]["result"], compliance):
        for one in (*source.get("objections", ()), *source.get("waived", ())):
            if result["runs"].keys() & one["runs"]:
                found.setdefault((one["kind"], one["frequency_hz"], *one["runs"]), one)
    return list(found.values())


@command.command("list")
def list_all(
    only: Annotated[Verdict | None, typer.Option("--verdict", help="Only those with this verdict.")] = None,
    archived: Annotated[bool, typer.Option("--archived", help="The archived ones instead.")] = False,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """List the products with their verdicts.

    Example: emclab product list --verdict fail
    """
    answers, after = [], ""
    while after is not None:
        filters = {"archived": archived, "after": after} | ({"verdict": only} if only else {})
        page = request(url, "GET", "/v1/compliance", params=filters).json()
        answers += page["items"]
        after = page["next"]
    if as_json:
        print_json({"products": answers})
        return
    rows = [
        [a["product_id"], a["name"], a["verdict"], f"{a['units_measured']} of {a['units_planned']}", _margin(a)]
        for a in answers
    ]
    print_table(["Product", "Name", "Verdict", "Units", "Limit − level, dB"], rows, right=(3, 4))


@command.command("sample")
def sample(
    product_id: Id,
    serials: Annotated[list[str], typer.Argument(metavar="SERIAL...")],
    draw: Annotated[
        Literal["first", "second", "spot-check"] | None, typer.Option(help="Which draw it belongs to.")
    ] = None,
    modification: Annotated[str | None, typer.Option(help="Its modification state, if not the product's.")] = None,
    received: Annotated[str | None, typer.Option(metavar="DATE", help="When it came, or will come.")] = None,
    condition: Annotated[str | None, typer.Option(help="The state that it came in, for the report.")] = None,
    site: Annotated[str | None, typer.Option(help="Where it is now.")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Remove one that was never measured.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Register samples, or change what is known of them.

    Example: emclab product sample RX-100 0001 0002 --received 2027-01-12 --condition Undamaged
    """
    given = {"draw": draw, "modification": modification, "condition": condition, "site": site}
    given["received"] = parse_day(received) if received else None
    known = {
        each.pop("serial"): each for each in request(url, "GET", path_of("products", product_id)).json()["samples"]
    }
    for serial in serials:
        path = path_of("products", product_id, "samples", serial)
        if remove:
            request(url, "DELETE", path)
        else:
            request(url, "PUT", path, json=known.get(serial, {}) | {k: v for k, v in given.items() if v is not None})
        print(f"Sample {serial} is {'removed' if remove else 'updated' if serial in known else 'registered'}.")


@command.command("order")
def order(
    product_id: Id,
    due: Annotated[str | None, typer.Option(metavar="TIME", help="When its tests should be done.")] = None,
    priority: Annotated[int, typer.Option(help="1 to 100. The higher goes first, unless another would be late.")] = 1,
    minutes: Annotated[
        list[str] | None, typer.Option(metavar="TEST=N", help="How long a job of that test takes.")
    ] = None,
    procedure: Annotated[str | None, typer.Option(metavar="NAME", help="The template for its jobs.")] = None,
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Withdraw the order, and drop its jobs.")] = False,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Have a product's samples booked into chambers, and show the plan. It replaces any earlier order.

    Example: emclab product order RX-100 --due 2027-02-01 --minutes mains=45
    """
    path = path_of("products", product_id, "order")
    if withdraw:
        request(url, "DELETE", path)
        print_jobs([], as_json, "The order is withdrawn.")
        return
    durations = {test: figure for test, _, figure in (each.partition("=") for each in minutes or ())}
    body = {"due": parse_time(due, end_of_day=True) if due else None, "priority": priority, "minutes": durations}
    body |= {"procedure": procedure} if procedure else {}
    jobs = request(url, "PUT", path, json=body).json()["jobs"]
    print_jobs(jobs, as_json, "The order is placed. There is nothing to book yet: register the product's samples.")


@command.command("archive")
def archive(
    product_id: Id,
    undo: Annotated[bool, typer.Option("--undo", help="Bring it back.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Put a product away. It keeps its records, and takes no further runs or jobs.

    Example: emclab product archive RX-100
    """
    request(url, "DELETE" if undo else "PUT", path_of("products", product_id, "archived"))
    print(f"{product_id} is {'back' if undo else 'archived'}.")
