"""Jobs from order to end, and the day going wrong. A mains job is estimated at 31 minutes."""

import asyncio
from dataclasses import replace
from datetime import timedelta

import pytest
from sqlalchemy.exc import IntegrityError

from emclab.judging import judge
from emclab.setup import Setup
from emclab.standards import load_limit_set
from emclab_common.messages.chambers import ChamberStatus, Heartbeat
from emclab_scheduler import presence, schedule, tables, work
from emclab_scheduler.changes import changing
from emclab_scheduler.loop import Loop
from tests.scheduler.desk import MONDAY, ended, holding


def result(verdict):
    return replace(judge(load_limit_set("cispr13-jp"), Setup(test="mains"), ()), verdict=verdict)


def states(desk):
    return [job["state"] for job in desk.jobs()]


def start(desk, chamber="A"):
    job = desk.dispatch()[chamber]
    desk.beat(chamber, holding(job, started=True))
    return job


def test_a_job_goes_out_with_all_that_the_run_needs_and_the_next_follows_at_once(each_desk):
    each_desk.open_lab("A")
    each_desk.order("p", "1", "2")
    job = each_desk.dispatch()["A"]
    assert (job.test, job.conditions, job.finals_in_each_band) == ("mains", ({"line": "L"}, {"line": "N"}), True)
    assert [(link.name, link.value_db) for link in job.method.corrections] == [("amn-A", (10, 10.5))]
    assert [(each.id, each.certificate) for each in job.instruments] == [("receiver-A", "証明書 1"), ("amn-A", None)]
    assert each_desk.dispatch() == {}
    each_desk.beat("A", holding(job))
    assert each_desk.call("GET", "chambers/A")["state"] == "waiting"
    each_desk.beat("A", ended(job, "completed"))
    assert each_desk.dispatch()["A"].sample != job.sample
    assert states(each_desk) == ["dispatched", "done"]


def test_nothing_goes_out_after_hours(desk):
    desk.open_lab("A", hours="Mon-Fri 10:00-17:00")
    desk.order("p", "1")
    assert desk.dispatch() == {}
    desk.wait(hours=1)
    desk.beat("A")
    assert list(desk.dispatch()) == ["A"]


def test_jobs_follow_the_samples_the_description_and_the_order(desk):
    desk.open_lab("A")
    desk.order("p", "1")
    desk.call("PUT", "products/p/samples/2", {"draw": "second"})
    assert sorted(job["sample"] for job in desk.jobs()) == ["1", "2"]
    jobs = desk.order("p", product={"coaxial_input": True})
    assert [len(job["conditions"]) for job in jobs if job["test"] == "mains"] == [4, 4]
    assert desk.order("p", product={"modification": "B"}) == []
    assert len(desk.order("p")) == 2
    desk.call("DELETE", "products/p/order")
    assert desk.jobs() == []


def test_a_submitted_file_fulfils_a_run_only_if_it_decides_it(desk):
    desk.order("p", "1")
    partial, whole = desk.run_event("p", "1", "L"), desk.run_event("p", "1", "N")
    desk.hear(
        partial, whole, desk.result_event(partial, result("incomplete")), desk.result_event(whole, result("pass"))
    )
    assert [job["conditions"] for job in desk.jobs()] == [[{"line": "L"}]]


def test_a_retest_or_a_voided_run_brings_a_job_but_an_undecided_one_does_not(desk):
    desk.open_lab("A")
    desk.order("p", "1")
    job = start(desk)
    desk.beat("A", ended(job, "completed"))
    runs = [desk.run_event("p", "1", line, job) for line in "LN"]
    desk.hear(*runs, *(desk.result_event(run, result("incomplete")) for run in runs))
    assert states(desk) == ["done"]
    desk.hear(desk.result_event(runs[1], result("incomplete"), "voided"))
    again = start(desk)
    assert again.conditions == ({"line": "N"},)
    desk.beat("A", ended(again, "completed"))
    desk.call("POST", "products/p/jobs", {"sample": "1", "test": "mains", "retest_reason": "Loose earth"})
    retest = desk.dispatch()["A"]
    assert (len(retest.conditions), retest.retest_reason) == (2, "Loose earth")
    assert states(desk) == ["dispatched", "done", "done"]


def test_an_overrun_moves_what_follows(desk):
    desk.open_lab("A")
    desk.order("p", "1", "2")
    job = start(desk)
    assert desk.slots() == [("A", 0), ("A", 31)]
    desk.wait(minutes=40)
    desk.beat("A", holding(job, started=True, seconds_left=600))
    assert desk.slots() == [("A", 0), ("A", 50)]


def test_a_failed_set_up_sends_what_is_left_elsewhere_and_three_hold_it(desk):
    desk.open_lab("A", "B")
    desk.order("p", "1")
    first = start(desk)
    desk.hear(desk.run_event("p", "1", "L", first))
    desk.beat("A", ended(first, "error", "The mast is stuck"))
    second = start(desk, "B")
    assert (second.id, second.attempt, second.conditions) == (first.id, 2, ({"line": "N"},))
    desk.beat("B", ended(second, "error"))
    desk.beat("A", ended(start(desk), "error", "No reply"))
    assert "3 times, last in A (No reply)" in desk.jobs(state="held")[0]["reason"]["en"]
    assert desk.dispatch() == {}
    desk.call("POST", f"jobs/{first.id}/requeue")
    assert len(desk.dispatch()) == 1


def test_an_aborted_job_waits_to_be_requeued(desk):
    desk.open_lab("A")
    desk.order("p", "1")
    desk.beat("A", ended(start(desk), "aborted"))
    assert (desk.dispatch(), states(desk)) == ({}, ["held"])


def test_a_cancelled_job_is_called_back_and_not_made_again(desk):
    desk.open_lab("A")
    desk.order("p", "1")
    job = start(desk)
    assert "abort it there first" in desk.refusal("POST", f"jobs/{job.id}/requeue")
    desk.call("POST", f"jobs/{job.id}/cancel")
    assert desk.beat("A", holding(job, started=True)).id == job.id
    desk.beat("A", ended(job, "aborted"))
    desk.order("p")
    assert states(desk) == ["cancelled"]


def test_a_dispatch_that_is_not_seen_to_arrive_is_sent_again_and_goes_nowhere_else(desk):
    desk.open_lab("A")
    desk.order("p", "1")
    sent = desk.dispatch()["A"]
    desk.wait(seconds=2)
    desk.beat("A")
    assert desk.dispatch() == {}
    desk.wait(seconds=10)
    desk.open_lab("A", "B")
    assert desk.dispatch() == {"A": sent}
    # The beats were only late: the chamber had started the job.
    assert desk.beat("A", holding(sent, started=True)) is None
    assert (desk.dispatch(), states(desk)) == ({}, ["running"])


def test_heartbeats_do_not_queue_up_behind_a_long_change(desk):
    desk.open_lab("A")
    loop = Loop(desk.service, 0)

    async def hear_while_busy():
        hearing = asyncio.create_task(loop.hear())
        async with changing(desk.store):
            for state in ("waiting", "busy", "paused"):
                desk.wait(seconds=20)
                await loop.on_heartbeat(Heartbeat(chamber="A", at=desk.now, status=ChamberStatus(state=state)))
                await asyncio.sleep(0)
        async with changing(desk.store) as transaction:  # Writers take turns, so one write has gone between.
            heard = (await presence.last_beats(transaction))["A"]
        hearing.cancel()
        return heard.status.state, heard.seen_at

    assert desk.run(hear_while_busy()) == ("paused", desk.now)


def test_a_sample_registered_by_mistake_can_be_removed_until_its_job_starts(desk):
    desk.open_lab("A")
    desk.order("p", "1", "2")
    waiting = desk.dispatch()["A"]
    desk.beat("A", holding(waiting))
    desk.call("DELETE", f"products/p/samples/{waiting.sample}")
    desk.dispatch()
    assert desk.beat("A", holding(waiting)).id == waiting.id
    desk.beat("A", ended(waiting, "aborted"))
    assert "being measured" in desk.refusal("DELETE", f"products/p/samples/{start(desk).sample}")
    assert states(desk) == ["running"]


def test_a_waiting_job_is_taken_back_when_its_calibration_lapses(desk):
    desk.open_lab("A", due="2026-03-02")
    desk.order("p", "1")
    job = desk.dispatch()["A"]
    desk.wait(days=1)
    assert desk.beat("A", holding(job)) is None
    assert desk.dispatch() == {}
    assert desk.beat("A", holding(job)).id == job.id


@pytest.fixture
def cut_off(each_desk):
    """Chamber A falls silent in the middle of a job, with another job booked after it."""
    each_desk.open_lab("A")
    each_desk.order("p", "1", "2")
    job = start(each_desk)
    each_desk.wait(hours=1)
    each_desk.open_lab("B")
    return each_desk, job


def test_a_chamber_that_is_cut_off_keeps_its_job_and_loses_its_queue(cut_off):
    desk, job = cut_off
    assert desk.call("GET", "chambers/A")["state"] == "offline"
    assert desk.dispatch()["B"].id != job.id
    view = desk.call("GET", f"jobs/{job.id}")
    assert (view["state"], view["chamber"], view["cut_off"]) == ("running", "A", True)


def test_a_requeued_job_is_taken_on_again_and_its_late_result_is_kept(cut_off):
    desk, job = cut_off
    start(desk, "B")
    assert desk.call("POST", f"jobs/{job.id}/requeue")["chamber"] == "B"
    assert desk.beat("A", holding(job, started=True)) is None
    assert states(desk) == ["running", "running"]
    desk.wait(hours=1)
    desk.call("POST", f"jobs/{job.id}/requeue")
    desk.beat("A", ended(job, "completed"))
    assert desk.call("GET", f"jobs/{job.id}")["state"] == "done"


def test_a_pin_holds_and_a_clashing_one_is_refused(desk):
    desk.open_lab("A", due="2026-03-04")
    first, second = (job["id"] for job in desk.order("p", "1", "2"))
    desk.call("PUT", f"jobs/{first}/pin", {"chamber": "A", "starts_at": "2026-03-02T09:10:00+09:00"})
    for starts_at, cause in (("02T09:20", "taken"), ("01T09:00", "taken"), ("05T09:00", "not fit")):
        pin = {"chamber": "A", "starts_at": f"2026-03-{starts_at}:00+09:00"}
        assert cause in desk.refusal("PUT", f"jobs/{second}/pin", pin)
    assert desk.slots() == [("A", 10), ("A", 41)]
    desk.call("PUT", f"jobs/{second}/minutes", {"minutes": 10})
    assert desk.slots() == [("A", 0), ("A", 10)]


def test_a_waiting_job_can_be_pinned_and_gives_way_to_a_pin(desk):
    desk.open_lab("A")
    desk.order("p", "1", "2")
    first = desk.dispatch()["A"]
    desk.beat("A", holding(first))
    desk.call("PUT", f"jobs/{first.id}/pin", {"chamber": "A", "starts_at": "2026-03-02T10:00:00+09:00"})
    assert desk.beat("A", holding(first)).id == first.id
    desk.beat("A", ended(first, "aborted"))
    second = desk.dispatch()["A"]
    desk.wait(hours=1)
    assert desk.beat("A", holding(second)) is None
    assert desk.dispatch() == {}
    assert desk.beat("A", holding(second)).id == second.id
    desk.beat("A", ended(second, "aborted"))
    assert desk.dispatch()["A"].id == first.id


def test_a_job_for_an_offline_chamber_leaves_room_for_a_long_one_elsewhere(desk):
    desk.open_lab("A", "B")
    rig = desk.call("GET", "chambers/B")["tests"]["mains"]
    desk.call("PUT", "chambers/B", {"site": "osaka", "tests": {"network": rig}})
    desk.wait(minutes=1)
    router = {"standard": "cispr32-b", "equipment": "associated", "network_port": True}
    desk.order("p", "1", product=router, minutes={"network": 200})
    desk.beat("B")
    assert desk.dispatch()["B"].test == "network"


def test_a_pin_missed_by_an_offline_chamber_does_not_keep_the_sample_from_other_jobs(desk):
    desk.open_lab("A", "B")
    (pinned,) = desk.order("p", "1")
    desk.call("PUT", f"jobs/{pinned['id']}/pin", {"chamber": "A", "starts_at": "2026-03-02T09:10:00+09:00"})
    desk.wait(minutes=20)
    desk.beat("B")
    (other,) = desk.call("POST", "products/p/jobs", {"sample": "1", "test": "mains"})
    assert desk.dispatch()["B"].id == other["id"]


@pytest.mark.parametrize("action", ["requeue", "cancel"])
def test_a_sample_taken_from_a_chamber_that_is_cut_off_needs_time_to_travel(desk, action):
    desk.open_lab("A")
    desk.order("p", "1")
    job = start(desk)
    desk.wait(minutes=10)
    desk.open_lab("B")
    desk.call("PUT", "sites/kobe", {"time_zone": "Asia/Tokyo", "travel_minutes": {"osaka": 60}})
    desk.call("PUT", "chambers/B", {"site": "kobe", "tests": desk.call("GET", "chambers/B")["tests"]})
    desk.call("POST", f"jobs/{job.id}/{action}")
    desk.call("POST", f"jobs/{job.id}/requeue")
    assert desk.slots() == [("B", 70)]


def test_the_solver_betters_the_quick_plan_and_later_quick_plans_keep_its_order(desk):
    desk.open_lab("A")
    # By due date, two jobs are late by 15 and 35 minutes. With the long one last, it alone is, by 40.
    for name, minutes, due in (("a", 40, 40), ("b", 20, 45), ("c", 20, 45)):
        due_at = (MONDAY + timedelta(minutes=due)).isoformat()
        desk.order(name, "1", due=due_at, minutes={"mains": minutes})
    assert desk.jobs()[0]["product_id"] == "a"
    desk.run(schedule.improve(desk.store, 240, asyncio.Event()))
    assert [(job["product_id"] == "a", job["late"]) for job in desk.jobs()] == [(False, False)] * 2 + [(True, True)]


def test_a_plan_solved_before_a_change_is_thrown_away(desk, monkeypatch):
    desk.open_lab("A")
    first, _ = desk.order("p", "1", "2", due=MONDAY.isoformat())

    async def solve_while_one_is_cancelled(problem, _):
        async with changing(desk.store) as transaction:
            await work.change(transaction, first["id"], state="cancelled")
        return schedule.plan(problem)

    monkeypatch.setattr(schedule, "_solve_apart", solve_while_one_is_cancelled)
    desk.run(schedule.improve(desk.store, 10, asyncio.Event()))
    cancelled = desk.call("GET", f"jobs/{first['id']}")
    assert (cancelled["state"], cancelled["chamber"]) == ("cancelled", None)


def test_the_database_itself_refuses_a_double_booking(each_desk):
    desk, bookings, jobs = each_desk, tables.bookings, tables.jobs
    desk.open_lab("A")
    first, second = desk.order("p", "1", "2")

    async def write(statement):
        async with desk.store.transaction() as transaction:
            await transaction.execute(statement)

    move = bookings.update().filter_by(job=second["id"])
    early = {"starts_at": MONDAY + timedelta(minutes=30), "ends_at": MONDAY + timedelta(minutes=61)}
    for statement, name in (
        (move.values(early), "chamber_booked_once"),
        (move.values(**early, chamber="B", sample=f"p/{first['sample']}"), "sample_booked_once"),
        (jobs.update().values(state="running", chamber="A"), "chamber"),
        (jobs.update().values(state="running", sample="1"), "sample"),
    ):
        with pytest.raises(IntegrityError, match=name):
            desk.run(write(statement))
    desk.run(write(bookings.delete().filter_by(job=second["id"])))
    with pytest.raises(IntegrityError, match="chamber_booked_once"):
        desk.run(write(bookings.insert().values(job=second["id"], chamber="A", sample="p/x", **early)))
    desk.run(write(bookings.insert().values(job=second["id"], chamber="B", sample="p/x", **early)))
