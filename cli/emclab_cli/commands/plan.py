"""`emclab plan`: book a file of jobs into chambers."""

from pathlib import Path
from typing import Annotated

import typer

from emclab.errors import BadInput
from emclab_cli.output import AsJson, print_json, print_table


def command(
    file: Annotated[Path, typer.Argument(help="The chambers and jobs, as JSON or TOML.")],
    seconds: Annotated[float, typer.Option(help="How long to search. 0 gives the quick plan.")] = 10,
    as_json: AsJson = False,
) -> None:
    """Book jobs into chambers, to answer a what-if question. It needs no server.

    Example: emclab plan examples/what-if.json --seconds 5
    """
    from emclab.documents import build, parse_document
    from emclab.readers import load
    from emclab_scheduler.planning.planner import plan
    from emclab_scheduler.planning.problem import Problem

    if not 0 <= seconds <= 3600:
        raise BadInput(f"--seconds cannot be {seconds:g}: give a time from 0 to 3600.")
    problem = build(Problem, parse_document(load(file), max_bytes=20_000_000))
    result = plan(problem, seconds)
    if as_json:
        print_json(result)
        return
    rows = []
    for booking in sorted(result.bookings, key=lambda booking: booking.chamber):
        job = problem.job[booking.job]
        end = booking.start_minute + job.minutes
        late = job.lateness(booking.start_minute) // job.priority
        due = "" if job.due_minute is None else str(job.due_minute)
        rows.append([booking.chamber, job.id, job.sample, str(booking.start_minute), str(end), due, str(late or "")])
    print_table(["Chamber", "Job", "Sample", "Start", "End", "Due", "Late"], rows, right=(3, 4, 5, 6))
    print()
    for entry in result.unplaced:
        print(f"Not placed: {entry.job}. {entry.reason}")
    print(f"Finish: minute {result.finish_minute}. Lateness by priority: {result.lateness_minutes} min.", end=" ")
    print(f"Changes: {result.changes}.", "No plan is better." if result.optimal else "The best found in the time.")
