"""A lab with years behind it: its lists come in pages, and its routine work does not read the past."""

from datetime import timedelta
from functools import partial

from sqlalchemy import select

from emclab_cli.commands import job as job_command
from emclab_scheduler import tables
from emclab_scheduler.jobs import chamber_status, planner_input
from emclab_scheduler.lab import traceability
from tests.paging import in_pages
from tests.scheduler.client import MONDAY
from tests.scheduler.test_chain_checks import check, measured, store_reference


def getter(scheduler):
    return lambda path, params: scheduler.send("GET", f"/v1/{path}", params=params)


def test_findings_and_checks_come_in_pages(each_scheduler):
    scheduler, get = each_scheduler, getter(each_scheduler)
    scheduler.open_lab("A", "B")
    found = []
    for instrument in ("amn-B", "receiver-B", "amn-B"):
        scheduler.wait(minutes=1)
        found.insert(0, scheduler.call("POST", f"instruments/{instrument}/findings", {"reason": "Reads low"})["id"])
    assert [each["id"] for each in scheduler.call("GET", "findings")] == found
    assert in_pages(get, "findings", "id") == [found[:2], found[2:]]
    assert [each["id"] for each in get("findings", {"instrument": "amn-B"}).json()] == found[::2]

    for day, distance_m in (("2025-06-02", 3), ("2025-06-02", 10), ("2025-09-01", 3)):
        entry = {"kind": "nsa", "checked": day, "due": "2098-01-01", "verdict": "pass", "distance_m": distance_m}
        scheduler.call("POST", "chambers/A/site-checks", entry)
    days = [["2025-09-01", "2025-06-02", "2025-06-02"], ["2025-01-06"]]
    assert in_pages(get, "chambers/A/site-checks", "checked") == days

    made = [store_reference(scheduler)["id"], check(scheduler)["id"], check(scheduler)["id"]]
    (chain,) = get("chambers/A/chains", {"before": made[2]}).json()
    assert [each["id"] for each in chain["checks"]] == [made[1], made[0]]


def test_the_command_lists_every_job_however_many_pages_they_take(scheduler, monkeypatch):
    scheduler.open_lab("A")
    ordered = [job["id"] for name in "pqrst" for job in scheduler.order(name, "1")]
    printed = []
    monkeypatch.setattr(job_command, "PAGE", 2)
    monkeypatch.setattr(job_command, "request", lambda _, *request, **options: scheduler.send(*request, **options))
    monkeypatch.setattr(job_command, "print_jobs", lambda jobs, _: printed.extend(jobs))
    job_command.list_all(everything=True)
    assert sorted(job["id"] for job in printed) == sorted(ordered)


async def add_past(store, days):
    """A job that was done, and a check that passed, on each of these days before Monday."""
    async with store.transaction() as transaction:
        job = await transaction.first(select(tables.jobs))
        passed = await transaction.first(select(tables.chain_checks).filter_by(verdict="pass"))
        for day in days:
            at, name = MONDAY - timedelta(days=day), f"past-{day}"
            done = {"id": name, "state": "done", "chamber": "A", "started_at": at, "ended_at": at}
            await transaction.put(tables.jobs, **job._asdict() | done)
            await transaction.put(tables.chain_checks, **passed._asdict() | {"id": name, "checked_at": at})


def test_routine_work_takes_no_more_steps_after_five_years(scheduler):
    """SQLite counts the instructions that it carries out, which unlike time does not depend on the machine."""
    scheduler.open_lab("A")
    scheduler.call("PUT", "instruments/receiver-A", {"kind": "receiver", "shared": True})
    scheduler.order("p", "1")
    store_reference(scheduler)
    measured(scheduler)
    check(scheduler, -4)
    check(scheduler)
    address = scheduler.call("POST", "chambers/A/calendar")
    key = next(iter(address.values())).rpartition("/")[2].removesuffix(".ics")

    async def read(work, *arguments):
        async with scheduler.store.reading() as reader:
            return await work(reader, *arguments)

    async def driver(reader):
        return reader.connection.plain.connection.driver_connection

    def get(path):
        return scheduler.send("GET", path).raise_for_status()

    routine = {
        "planning": lambda: scheduler.run(read(planner_input.look)),
        "doubts": lambda: scheduler.run(read(traceability.doubts, "p")),
        "freshness": lambda: scheduler.run(chamber_status.jobs_held(scheduler.store)),
        "calendar": partial(get, f"/internal/calendars/{key}"),
        "utilisation": partial(get, "/v1/schedule/utilisation"),
        "open jobs": partial(get, "/v1/jobs?open=true&chamber=A"),
    }

    def steps(work):
        taken = []
        scheduler.run(read(driver)).set_progress_handler(lambda: taken.append(1), 1)
        work()
        return len(taken)

    scheduler.run(add_past(scheduler.store, range(40, 50)))
    young = {name: steps(work) for name, work in routine.items()}
    scheduler.run(add_past(scheduler.store, range(50, 5 * 365)))
    old = {name: steps(work) for name, work in routine.items()}
    assert {name: (young[name], old[name]) for name in routine if not 0 < old[name] < 1.5 * young[name]} == {}
