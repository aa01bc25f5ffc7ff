"""Working in the schedule: shared instruments, operators, blocked time, previews, utilisation and risk."""

from datetime import timedelta

from emclab_common.messages.chambers import ChamberStatus, ManualStatus
from tests.scheduler.client import MONDAY, ended, holding, lab_file, lab_upload

HOUR = {"minutes": {"mains": 60}}


def at(minutes):
    return (MONDAY + timedelta(minutes=minutes)).isoformat()


def period(start, end, **more):
    return {"starts_at": at(start), "ends_at": at(end), **more}


def share_receiver(scheduler, travel_minutes=None):
    text = lab_file("A", "B").replace('["receiver-B"', '["receiver-A"')
    text = text.replace("[instruments.receiver-A]", "[instruments.receiver-A]\nshared = true")
    if travel_minutes:
        text = text.replace('[chambers.B]\nsite = "osaka"', '[chambers.B]\nsite = "kobe"')
        text += f'[sites.kobe]\ntime_zone = "Asia/Tokyo"\ntravel_minutes = {{ osaka = {travel_minutes} }}\n'
    scheduler.call("POST", "lab", files=lab_upload(text))
    for name in "AB":
        scheduler.beat(name)


def pass_time(scheduler, minutes):
    scheduler.wait(minutes=minutes)
    for name in "AB":
        scheduler.beat(name)


def starts(scheduler):
    return [start for _, start in scheduler.slots()]


def test_a_shared_receiver_serves_one_chamber_at_a_time(scheduler):
    share_receiver(scheduler)
    scheduler.order("p", "1", "2", **HOUR)
    assert starts(scheduler) == [0, 60]
    ((chamber, job),) = scheduler.dispatch().items()
    scheduler.beat(chamber, holding(job, started=True))
    # The job is cancelled, but its gateway has not stopped yet.
    scheduler.call("POST", f"jobs/{job.id}/cancel")
    (waiting,) = scheduler.jobs(open=True)
    other = "AB".replace(chamber, "")
    scheduler.call("PUT", f"jobs/{waiting['id']}/pin", {"chamber": other, "starts_at": at(0)})
    assert scheduler.dispatch() == {}
    scheduler.beat(chamber, ended(job, "aborted"))
    assert list(scheduler.dispatch()) == [other]


def test_a_shared_receiver_travels_between_sites(each_scheduler):
    scheduler = each_scheduler
    share_receiver(scheduler, travel_minutes=90)
    first, second = scheduler.order("p", "1", "2", **HOUR)
    scheduler.call("PUT", f"jobs/{first['id']}/pin", {"chamber": "A", "starts_at": at(0)})
    too_soon = {"chamber": "B", "starts_at": at(149)}
    assert "Choose another time" in scheduler.refusal("PUT", f"jobs/{second['id']}/pin", too_soon)
    job = scheduler.dispatch()["A"]
    scheduler.wait(minutes=60)
    scheduler.beat("A", ended(job, "completed"))
    scheduler.beat("B")
    # It is remembered to be in Osaka once the job is over.
    assert "receiver-A is needed elsewhere" in scheduler.refusal("PUT", f"jobs/{second['id']}/pin", too_soon)
    scheduler.call("PUT", f"jobs/{second['id']}/pin", too_soon | {"starts_at": at(150)})


def test_manual_mode_books_the_shared_receiver_and_cannot_take_it_from_a_job(scheduler):
    share_receiver(scheduler)
    unit = {"product_id": "p", "sample": "1", "test": "mains"}
    scheduler.order("p")
    scheduler.call("PUT", "products/p/samples/1", {"modification": "other"})
    by_hand = ManualStatus(operator="o", until=MONDAY + timedelta(minutes=45), modification="", **unit)
    scheduler.beat("A", ChamberStatus(state="busy", manual_mode=by_hand))
    assert "receiver-A is in use in A" in scheduler.refusal("POST", "chambers/B/quick-scans", unit)
    (job,) = scheduler.order("q", "1", **HOUR)
    assert starts(scheduler) == [45] and scheduler.dispatch() == {}
    scheduler.beat("A")
    scheduler.call("PUT", f"jobs/{job['id']}/pin", {"chamber": "B", "starts_at": at(20)})
    assert "needs receiver-A" in scheduler.refusal("POST", "chambers/A/manual", unit | {"minutes": 21})
    pass_time(scheduler, 20)
    assert list(scheduler.dispatch()) == ["B"]
    assert "receiver-A is in use in B" in scheduler.refusal("POST", "chambers/A/manual", unit)


def test_an_antennas_factors_for_one_distance_do_not_serve_another(scheduler):
    text = '[sites.osaka]\ntime_zone = "Asia/Tokyo"\n'
    for name, kind, curve in (("rx", "receiver", ""), ("af", "antenna", ', curve = "amn.csv"')):
        text += f'[instruments.{name}]\nkind = "{kind}"\nshared = true\n'
        text += f"calibrations = [{{ calibrated = 2025-01-06, due = 2098-01-01{curve} }}]\n"
    for name, metres in (("A", 3), ("B", 10)):
        text += f'[chambers.{name}]\nsite = "osaka"\n'
        text += f'tests.radiated = {{ instruments = ["rx", "af"], distance_m = {metres} }}\n'
        text += 'site_checks = [{ kind = "nsa", checked = 2025-01-06, due = 2098-01-01, verdict = "pass" }]\n'
    table = b"Frequency (MHz),AF 3 m (dB/m),AF 10 m (dB/m)\n30,18,19\n1000,24,25\n"
    scheduler.call("POST", "lab", files=lab_upload(text, table))
    scheduler.call("POST", "chambers/A/blocks", period(0, 365 * 1440))
    jobs = scheduler.order(
        "p", "1", product={"standard": "cispr32-b", "equipment": "multimedia", "highest_clock_hz": 1e7}
    )
    (job,) = (job for job in jobs if job["test"] == "radiated")
    assert job["chamber"] is None and "those for 3 m, at which B does not measure" in job["reason"]["en"]


def test_one_operators_jobs_follow_each_other(scheduler):
    scheduler.open_lab("A", "B")
    jobs = scheduler.order("p", "1", "2", **HOUR)
    assert starts(scheduler) == [0, 0]
    for job in jobs:
        assert scheduler.call("PUT", f"jobs/{job['id']}/operator", {"operator": " 担当 1 "})["operator"] == "担当 1"
    assert starts(scheduler) == [0, 60]
    scheduler.call("PUT", f"jobs/{jobs[0]['id']}/operator", {"operator": None})
    for job, chamber in zip(jobs, "AB", strict=True):
        scheduler.call("PUT", f"jobs/{job['id']}/pin", {"chamber": chamber, "starts_at": at(30)})
    assert "two jobs at once" in scheduler.refusal("PUT", f"jobs/{jobs[0]['id']}/operator", {"operator": "担当 1"})


def test_a_preview_says_what_the_change_then_does_and_keeps_nothing(each_scheduler):
    scheduler = each_scheduler
    scheduler.open_lab("A")
    (urgent,) = scheduler.order("urgent", "1", due=at(100), **HOUR)
    (other,) = scheduler.order("other", "1", **HOUR)
    scheduler.dispatch()
    before, block = scheduler.jobs(), period(0, 50, purpose="visitor")
    pin = {"chamber": "A", "starts_at": at(200)}
    preview = scheduler.call("POST", "schedule/preview", {"job": urgent["id"], "pin": pin})
    assert scheduler.jobs() == before
    effects = {
        each["after"]["product_id"]: (each["before"]["risk"], each["after"]["risk"]) for each in preview["orders"]
    }
    assert effects == {"urgent": ("tight", "late"), "other": (None, None)}
    scheduler.call("PUT", f"jobs/{urgent['id']}/pin", pin)
    assert scheduler.jobs() == preview["moved"]

    preview = scheduler.call("POST", "schedule/preview", {"chamber": "A", "block": block})
    assert scheduler.call("GET", "chambers/A")["maintenance"] == []
    assert [job["id"] for job in preview["moved"]] == [other["id"]]
    scheduler.call("POST", "chambers/A/blocks", block)
    assert starts(scheduler) == [50, 200]
    over_the_pin = {"chamber": "A", "block": period(190, 210)}
    (effect,) = scheduler.call("POST", "schedule/preview", over_the_pin)["orders"]
    assert effect["after"]["unbooked_jobs"] == 1
    scheduler.call("DELETE", "chambers/A/blocks", params=period(0, 50))
    assert starts(scheduler) == [0, 200]


def test_senseless_changes_are_refused(scheduler):
    scheduler.open_lab("A")
    (job,) = scheduler.order("p", "1")
    for change, cause in (
        ({"job": job["id"]}, "Give a job with one of"),
        ({"chamber": "A", "unpin": True}, "Give a job with one of"),
        ({"job": job["id"], "pin": {"chamber": "A", "starts_at": at(-5)}}, "That time is past"),
        ({"chamber": "A", "block": period(-20, -10)}, "over already"),
        ({"chamber": "A", "block": period(20, 10)}, "ends before it starts"),
        ({"chamber": "A", "unblock": period(10, 20)}, "is not blocked"),
    ):
        assert cause in scheduler.refusal("POST", "schedule/preview", change)


def test_utilisation_and_the_orders_at_risk(scheduler):
    scheduler.open_lab("A")
    scheduler.call("POST", "chambers/A/blocks", period(420, 600))  # One hour of it is before closing time.
    scheduler.call("POST", "chambers/A/blocks", period(360, 390, purpose="visitor"))
    scheduler.order("late", "1", due=at(30), **HOUR)
    scheduler.order("tight", "1", due=at(1000), **HOUR)
    scheduler.order("safe", "1", due=at(3000), **HOUR)
    scheduler.order("too-long", "1", minutes={"mains": 600})
    at_risk = scheduler.call("GET", "schedule/orders-at-risk")
    assert [(each["product_id"], each["risk"]) for each in at_risk] == [
        ("late", "late"),
        ("tight", "tight"),
        ("too-long", "unbooked"),
    ]
    (week,) = scheduler.call("GET", "schedule/utilisation")
    assert (week["available_minutes"], week["job_minutes"], week["reserved_minutes"]) == (5 * 540 - 60, 180, 30)
    assert week["utilisation"] == round(210 / 2640, 4)
    (sunday,) = scheduler.call("GET", "schedule/utilisation", params={"starts_at": at(-33 * 60), "days": 1})
    assert sunday["utilisation"] is None


def test_a_lab_file_replaces_its_own_maintenance_and_keeps_what_was_blocked_in_the_schedule(scheduler):
    def reasons_after_loading(upload):
        scheduler.call("POST", "lab", files=upload)
        return [each["reason"] for each in scheduler.call("GET", "chambers/A")["maintenance"]]

    listed = f'maintenance = [{{ starts_at = {at(300)}, ends_at = {at(360)}, reason = "Paint" }}]\n'
    with_paint = lab_upload(lab_file("A").replace("[chambers.A]\n", f"[chambers.A]\n{listed}"))
    scheduler.open_lab("A")
    scheduler.call("POST", "chambers/A/blocks", period(0, 50, reason="Customer", purpose="visitor"))
    assert reasons_after_loading(with_paint) == ["Paint", "Customer"]
    saved = scheduler.send("GET", "/v1/lab").content
    assert reasons_after_loading([("lab", ("register.zip", saved))]) == ["Paint", "Customer"]
    assert reasons_after_loading(lab_upload(lab_file("A"))) == ["Customer"]
    scheduler.order("p", "1", **HOUR)
    assert starts(scheduler) == [50]
