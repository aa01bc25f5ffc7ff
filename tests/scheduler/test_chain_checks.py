"""Daily checks of the chain: what they do to jobs, and to the runs around a failed one."""

import itertools

import numpy as np

from emclab_common.messages.chains import ChainOrderWanted
from emclab_common.messages.products import InstrumentUsed
from emclab_scheduler.lab.chain_routes import on_order_wanted
from tests.scheduler.client import holding
from tests.scheduler.test_schedule import share_receiver

CHAIN = "chambers/A/chains/mains"
_seeds = itertools.count()


def comb_file(change_db=0.0):
    """Generated: a line at every megahertz, on noise that is new each time."""
    hertz = np.arange(150e3, 30e6, 50e3)
    level = np.where(hertz % 1e6 == 0, 60 + change_db, np.random.default_rng(next(_seeds)).normal(10, 2, len(hertz)))
    rows = "".join(f"{each:.0f},{dbuv:.2f}\n" for each, dbuv in zip(hertz, level, strict=True))
    return {"scan": ("comb.csv", f"Frequency (Hz),Peak (dBuV)\n{rows}".encode())}


def store_reference(scheduler, **form):
    return scheduler.call("POST", f"{CHAIN}/references", data={"source": "Comb 1"} | form, files=comb_file())["entry"]


def check(scheduler, change_db=0.0, **form):
    scheduler.wait(seconds=1)
    return scheduler.call("POST", f"{CHAIN}/checks", data=form, files=comb_file(change_db))["entry"]


def measured(scheduler, chamber="A", **facts):
    scheduler.wait(minutes=10)
    run = scheduler.run_event("p", "1", "L", **facts).model_copy(update={"chamber": chamber, "ended_at": scheduler.now})
    scheduler.hear(run)
    scheduler.wait(minutes=10)
    return run.run


def doubted(scheduler):
    return {doubt.run for doubt in scheduler.published("p").doubts}


def withdraw(scheduler, entry):
    scheduler.call("POST", f"chain-checks/{entry['id']}/withdrawal", {"reason": "Flat battery"})


def test_a_failed_check_puts_the_runs_between_the_good_ones_around_it_in_doubt(each_scheduler):
    scheduler = each_scheduler
    scheduler.open_lab("A", "B")
    scheduler.order("p")
    store_reference(scheduler)
    measured(scheduler)
    assert check(scheduler, -1)["check"]["verdict"] == "pass"
    between = {measured(scheduler), measured(scheduler, "files", instruments=(InstrumentUsed(id="amn-A", kind="amn"),))}
    measured(scheduler, "B")
    measured(scheduler, "files")
    failed = check(scheduler, -4)
    assert doubted(scheduler) == between
    between.add(measured(scheduler))
    check(scheduler)
    measured(scheduler)
    assert doubted(scheduler) == between
    assert {run["run"] for run in scheduler.call("GET", "chambers/A/chains")[0]["runs_in_doubt"]} == between
    store_reference(scheduler)
    assert doubted(scheduler) == between
    withdraw(scheduler, failed)
    assert doubted(scheduler) == set()


def test_a_failed_check_takes_a_waiting_job_back_until_the_chain_passes(scheduler):
    scheduler.open_lab("A")
    reference = store_reference(scheduler)["reference"]
    scheduler.order("p", "1")
    job = scheduler.dispatch()["A"]
    assert list(job.chain_reference.level_dbuv) == reference["level_dbuv"]
    scheduler.beat("A", holding(job))
    check(scheduler, -4)
    assert scheduler.dispatch() == {}
    scheduler.beat("A")
    assert scheduler.dispatch() == {}
    assert "failed the check of 2026-03-02" in scheduler.jobs(open=True)[0]["reason"]["en"]
    check(scheduler)
    assert scheduler.dispatch()["A"].id == job.id


def test_a_lab_that_requires_it_starts_jobs_only_on_the_day_of_a_good_check(scheduler):
    scheduler.open_lab("A")
    scheduler.call("PATCH", "lab/settings", {"daily_chain_check": True})
    scheduler.order("p", "1")
    assert scheduler.dispatch() == {}
    assert "until a reference is stored" in scheduler.jobs(open=True)[0]["reason"]["en"]
    store_reference(scheduler)
    scheduler.wait(hours=23, minutes=30)  # 08:30 on the next day in Osaka, and the same day in UTC.
    scheduler.beat("A")
    assert scheduler.dispatch() == {}
    (job,) = scheduler.jobs(open=True)
    assert "today until its chain is checked" in job["reason"]["en"] and job["starts_at"].startswith("2026-03-03T23")
    short = {"scan": ("comb.csv", comb_file()["scan"][1][:2000].rpartition(b"\n")[0])}
    assert scheduler.call("POST", f"{CHAIN}/checks", files=short)["entry"]["check"]["verdict"] == "incomplete"
    assert scheduler.dispatch() == {}
    check(scheduler)
    assert list(scheduler.dispatch()) == ["A"]
    assert scheduler.jobs(open=True)[0]["reason"] is None


def test_a_job_goes_to_the_chamber_that_has_been_checked(scheduler):
    scheduler.open_lab("B", "A")
    scheduler.call("PATCH", "lab/settings", {"daily_chain_check": True})
    scheduler.order("p", "1", "2")
    store_reference(scheduler)
    assert list(scheduler.dispatch()) == ["A"]


def test_an_old_file_is_refused(scheduler):
    scheduler.open_lab("A")
    assert "no reference" in scheduler.refusal("POST", f"{CHAIN}/checks", files=comb_file())
    store_reference(scheduler)
    yesterday = comb_file()
    scheduler.call("POST", f"{CHAIN}/checks", files=yesterday)
    scheduler.wait(days=1)
    assert "the very readings" in scheduler.refusal("POST", f"{CHAIN}/checks", files=yesterday)
    for at, cause in (("2026-03-01T00:00Z", "older than the reference"), ("2026-03-04T00:00Z", "still to come")):
        assert cause in scheduler.refusal("POST", f"{CHAIN}/checks", data={"measured_at": at}, files=comb_file())


def test_a_reference_ends_with_an_exchanged_instrument_or_its_withdrawal(scheduler):
    scheduler.open_lab("A")
    first = store_reference(scheduler)
    scheduler.wait(minutes=1)
    second = store_reference(scheduler, tolerance_db=1)
    assert check(scheduler, -2)["check"]["verdict"] == "fail"
    withdraw(scheduler, second)
    (chain,) = scheduler.call("GET", "chambers/A/chains")
    assert (chain["reference"]["id"], chain["why_jobs_wait"], len(chain["checks"])) == (first["id"], None, 3)
    scheduler.call("PUT", "instruments/spare", {"kind": "receiver"})
    scheduler.call("PUT", "chambers/A", {"site": "osaka", "tests": {"mains": {"instruments": ["spare", "amn-A"]}}})
    assert "no reference" in scheduler.refusal("POST", f"{CHAIN}/checks", files=comb_file())


def test_a_failed_check_reaches_the_chambers_that_share_an_instrument(each_scheduler):
    scheduler = each_scheduler

    def measured_in_b():
        return measured(scheduler, "B", instruments=(InstrumentUsed(id="receiver-A", kind="receiver"),))

    def why_b_waits():
        return scheduler.call("GET", "chambers/B/chains")[0]["why_jobs_wait"]

    share_receiver(scheduler)
    scheduler.order("p")
    store_reference(scheduler)
    measured_in_b()
    scheduler.call("POST", "chambers/B/chains/mains/references", data={"source": "Comb 1"}, files=comb_file())
    since_its_own_check = {measured_in_b()}
    assert why_b_waits() is None
    check(scheduler, -4)
    assert doubted(scheduler) == since_its_own_check
    assert "receiver-A was in the chain that failed its check in A" in why_b_waits()["en"]
    since_its_own_check.add(measured_in_b())
    # B's own chain is sound, so the fault is not the receiver's now.
    scheduler.call("POST", "chambers/B/chains/mains/checks", files=comb_file())
    measured_in_b()
    assert doubted(scheduler) == since_its_own_check and why_b_waits() is None


def test_a_chamber_measures_no_check_while_another_has_its_receiver(scheduler):
    share_receiver(scheduler)
    store_reference(scheduler)
    (job,) = scheduler.order("p", "1")
    scheduler.call("PUT", f"jobs/{job['id']}/pin", {"chamber": "B", "starts_at": scheduler.now.isoformat()})
    assert list(scheduler.dispatch()) == ["B"]
    assert "receiver-A is in use in B" in scheduler.refusal("POST", f"{CHAIN}/checks", data={"level_unit": "dBuV"})
    at_the_chamber = ChainOrderWanted(chamber="A", test="mains", operator="o")
    assert "receiver-A is in use in B" in scheduler.run(on_order_wanted(scheduler.store, at_the_chamber)).cause
    assert check(scheduler)["check"]["verdict"] == "pass", "a file was measured at another time"
