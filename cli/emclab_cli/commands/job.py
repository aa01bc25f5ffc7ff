"""`emclab job`: see the plan, and step in."""

from typing import Annotated, Any

import typer

from emclab.names import RetestChange, Test
from emclab_cli.client import DEFAULT_URL, Url, path_of, request
from emclab_cli.dates import parse_time, show_time, time_heading
from emclab_cli.output import AsJson, print_json, print_table

command = typer.Typer(
    help="See the lab's plan, and add, pin, cancel or requeue jobs.\n\nExample: emclab job list", no_args_is_help=True
)

PAGE = 10_000

Id = Annotated[str, typer.Argument(metavar="JOB", help="The job's id, as `emclab job list` shows it.")]


def print_jobs(jobs: list[dict[str, Any]], as_json: bool, if_none: str = "There are no such jobs.") -> None:
    if as_json:
        print_json({"jobs": jobs})
        return
    if not jobs:
        print(if_none)
        return
    rows = []
    for job in jobs:
        marks = [mark.replace("_", " ") for mark in ("pinned", "late", "cut_off") if job[mark]]
        marks += [f"for {job['operator']}"] if job.get("operator") else []
        slot = f"{show_time(job['starts_at'], '%b %d %H:%M')}-{show_time(job['ends_at'], '%H:%M')}".strip("-")
        unit, state = f"{job['product_id']} {job['sample']}", ", ".join([job["state"], *marks])
        rows.append([job["id"], unit, job["test"], job["chamber"] or "", slot, state])
    print_table(["Job", "Sample", "Test", "Chamber", time_heading(), "State"], rows)
    for reason in dict.fromkeys(job["reason"]["en"] for job in jobs if job["reason"]):
        ids = [job["id"] for job in jobs if job["reason"] and job["reason"]["en"] == reason]
        booked = all(job["starts_at"] for job in jobs if job["id"] in ids)
        print(f"\n{'Waiting' if booked else 'Not booked'}: {', '.join(ids)}\n  {reason}")


@command.command("list")
def list_all(
    product: Annotated[str | None, typer.Option(help="Only this product's.")] = None,
    chamber: Annotated[str | None, typer.Option(help="Only this chamber's.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Also those done or cancelled.")] = False,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """List the jobs by their start, and say why any has no booking.

    Example: emclab job list --chamber anechoic-3m
    """
    filters = {"product": product, "chamber": chamber, "open": not everything, "limit": PAGE}
    params = {key: value for key, value in filters.items() if value}
    jobs = page = request(url, "GET", "/v1/jobs", params=params).json()
    while len(page) == PAGE:
        page = request(url, "GET", "/v1/jobs", params=params | {"offset": len(jobs)}).json()
        jobs = jobs + page
    print_jobs(jobs, as_json)


@command.command("add")
def add(
    product: Annotated[str, typer.Argument(help="The product's id.")],
    serial: Annotated[str, typer.Argument(help="The sample's serial number.")],
    test: Annotated[Test, typer.Option(metavar="NAME", help="Such as mains or radiated.")],
    condition: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="Only runs under this.")] = None,
    retest: Annotated[str | None, typer.Option(metavar="REASON", help="Replace the earlier runs.")] = None,
    changed: Annotated[RetestChange | None, typer.Option(help="What was changed before the retest.")] = None,
    procedure: Annotated[str | None, typer.Option(metavar="NAME", help="A template, or built-in.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Have a test of one sample done again: as a retest, or to add to its evidence.

    Example: emclab job add RX-100 0001 --test mains --retest "Loose earth strap" --changed setup
    """
    conditions = {key: value for key, _, value in (each.partition("=") for each in condition or ())}
    body = {"sample": serial, "test": test, "conditions": conditions, "retest_reason": retest}
    body |= {"retest_change": changed} if changed else {}
    body |= {"procedure": procedure} if procedure else {}
    print_jobs(request(url, "POST", path_of("products", product, "jobs"), json=body).json(), as_json)


def _change(url: str, method: str, job: str, what: str, as_json: bool, body: object = None) -> None:
    print_jobs([request(url, method, path_of("jobs", job, what), json=body).json()], as_json)


@command.command("pin")
def pin(
    job: Id,
    chamber: Annotated[str, typer.Argument(help="The chamber's id.")],
    time: Annotated[str, typer.Argument(help="Its start, on this machine's clock unless an offset is given.")],
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Fix a job's chamber and start, as when the customer will be there.

    Example: emclab job pin 3f9a1c07be anechoic-3m "2027-01-20 09:00"
    """
    _change(url, "PUT", job, "pin", as_json, {"chamber": chamber, "starts_at": parse_time(time)})


@command.command("unpin")
def unpin(job: Id, url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """Leave a pinned job to the planner again.

    Example: emclab job unpin 3f9a1c07be
    """
    _change(url, "DELETE", job, "pin", as_json)


@command.command("assign")
def assign(
    job: Id,
    operator: Annotated[str | None, typer.Argument(help="Left out: anyone.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Say who is to do a job. One operator's jobs are booked one at a time.

    Example: emclab job assign 3f9a1c07be operator-1
    """
    _change(url, "PUT", job, "operator", as_json, {"operator": operator})


@command.command("minutes")
def set_minutes(
    job: Id,
    minutes: Annotated[int | None, typer.Argument(help="Left out: back to the estimate.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Say how long a job takes, in place of the estimate.

    Example: emclab job minutes 3f9a1c07be 90
    """
    _change(url, "PUT", job, "minutes", as_json, {"minutes": minutes})


@command.command("cancel")
def cancel(job: Id, url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """Give a job up. If a chamber has it, it is aborted there.

    Example: emclab job cancel 3f9a1c07be
    """
    _change(url, "POST", job, "cancel", as_json)


@command.command("requeue")
def requeue(job: Id, url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """Plan a job again that is held, cancelled, or in a chamber that is cut off.

    Example: emclab job requeue 3f9a1c07be
    """
    _change(url, "POST", job, "requeue", as_json)
