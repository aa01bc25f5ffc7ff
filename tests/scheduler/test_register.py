import pytest
from icalendar import Calendar

from emclab_common.messages.products import ReportIssued, RunsTraced, SourceFile
from emclab_scheduler import handlers
from emclab_scheduler.lab import traceability
from tests.scheduler.client import CURVE, MONDAY, ended, holding, lab_file, lab_upload

DAY = 24 * 60


def calibrate(scheduler, name, calibrated, due="2027-01-01", **files):
    scheduler.call("POST", f"instruments/{name}/calibrations", data={"calibrated": calibrated, "due": due}, files=files)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_a_lab_file_is_read_however_it_was_saved(scheduler, encoding):
    scheduler.call("POST", "lab", files=lab_upload(lab_file("A").replace("\n", "\r\n").encode(encoding)))
    amn, receiver = scheduler.call("GET", "instruments")
    assert receiver["calibrations"][0]["certificate"] == "証明書 1"
    assert (amn["state"], amn["chamber"], amn["calibrations"][0]["range_hz"]) == ("valid", "A", [150e3, 30e6])
    assert (
        scheduler.send("GET", f"/v1/instruments/amn-A/files/{amn['calibrations'][0]['curve']['sha256']}").content
        == CURVE
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("time_zone", "timezone", "sites.osaka.timezone: There is no such key"),
        ('"証明書 1"', "2025001", "certificate: It is read as a number"),
        ('["Mon-Fri 08:00-17:00"]', '"Mon-Fri 08:00-17:00"', "put it in square brackets"),
        ("site_checks", "maintenance = [{ starts_at = 2026-04-01T09:00:00 }]\nsite_checks", "no offset from UTC"),
        ("Asia/Tokyo", "Asia", "not a time zone"),
        ('site = "osaka"', 'site = "kobe"', "'kobe': that site must be in the register"),
        ('"amn-B"]', '"amn-A"]', "cannot be in both A and B"),
        ('"receiver-B", ', "", "no instrument of the kind receiver"),
        (', "amn-B"]', "]", "no instrument of the kind amn"),
        ('"amn-B"]', '"amn-B", "amn-B"]', "listed twice"),
        ('"amn-A"]', '"amn-A", "amn-B"]', "would add two amn factors"),
        ('"amn-A"]', '"amn-A", "clamp"]', "not measured through an instrument of the kind clamp"),
        ("site_checks", "tests.mains.substitution = true\nsite_checks", "cannot be measured by substitution"),
        ("curves/amn.csv", "other.csv", "was not sent"),
        (', curve = "curves/amn.csv"', "", "either a curve file or constant_db"),
        ("calibrated = 2025", "calibrated = 2030", "still to come"),
        ("chambers.B", "chambers.files", "stands for submitted files"),
    ],
)
def test_a_faulty_lab_file_changes_nothing(scheduler, old, new, cause):
    text = lab_file("A", "B").replace(old, new) + '[instruments.clamp]\nkind = "clamp"'
    assert cause in scheduler.refusal("POST", "lab", files=lab_upload(text))
    assert scheduler.call("GET", "sites") == scheduler.call("GET", "instruments") == []


def test_what_a_chamber_needs_cannot_be_removed(scheduler):
    scheduler.open_lab("A")
    assert "must be in the register" in scheduler.refusal("DELETE", "sites/osaka")
    assert "must be in the register" in scheduler.refusal("DELETE", "instruments/amn-A")
    for path in ("chambers/A", "instruments/amn-A", "sites/osaka"):
        scheduler.call("DELETE", path)
    assert [(each["id"], each["registered"]) for each in scheduler.call("GET", "chambers")] == [("A", False)]


def test_bookings_keep_to_hours_holidays_and_maintenance(each_scheduler):
    each_scheduler.open_lab("A")
    site = {"time_zone": "Asia/Tokyo", "hours": ["Mon-Fri 08:00-17:00"], "holidays": ["2026-03-03"]}
    each_scheduler.call("PUT", "sites/osaka", site)
    closed = [{"starts_at": "2026-03-02T10:00:00+09:00", "ends_at": "2026-03-02T11:00:00+09:00"}]
    chamber = {"site": "osaka", "tests": each_scheduler.call("GET", "chambers/A")["tests"], "maintenance": closed}
    each_scheduler.call("PUT", "chambers/A", chamber)
    each_scheduler.order("p", "1", "2", minutes={"mains": 240})
    # Monday at 11:00, and Wednesday at 08:00.
    assert each_scheduler.slots() == [("A", 120), ("A", 2 * DAY - 60)]


def test_a_calibration_holds_to_the_end_of_its_last_day_at_the_site(each_scheduler):
    each_scheduler.open_lab("A", hours="Mon-Sun 00:00-24:00", due="2026-03-02")
    # From 09:00 to midnight there is room for two jobs of 450 minutes, and not a minute more.
    jobs = each_scheduler.order("p", "1", "2", "3", minutes={"mains": 450})
    assert each_scheduler.slots() == [("A", 0), ("A", 450), (None, None)]
    assert "the calibration of receiver-A holds until 2026-03-02" in jobs[2]["reason"]["en"]
    assert [(each["subject"], each["due"]) for each in each_scheduler.call("GET", "warnings")] == [
        ("receiver-A", "2026-03-02")
    ]
    calibrate(each_scheduler, "receiver-A", "2026-03-02")
    assert each_scheduler.slots()[2] == ("A", 900)
    assert each_scheduler.call("GET", "warnings") == []


def test_a_failed_site_check_closes_the_chamber_until_the_next_pass(scheduler):
    scheduler.open_lab("A")
    check = {"kind": "amn", "checked": "2026-03-01", "due": "2027-01-01", "verdict": "fail"}
    scheduler.call("POST", "chambers/A/site-checks", check)
    assert "the amn check is not in force" in scheduler.order("p", "1")[0]["reason"]["en"]
    assert scheduler.dispatch() == {}
    scheduler.call("POST", "chambers/A/site-checks", check | {"checked": "2026-03-02", "verdict": "pass"})
    assert list(scheduler.dispatch()) == ["A"]


def test_a_failed_site_check_marks_the_runs_from_its_day_until_the_next_pass(each_scheduler):
    scheduler = each_scheduler
    scheduler.open_lab("A")
    scheduler.order("p")
    runs = {}
    for day in ("2026-03-02", "2026-03-03", "2026-03-04", "2026-03-05"):
        runs[day] = scheduler.run_event("p", day, "L")
        scheduler.hear(runs[day])
        scheduler.wait(days=1)

    def check(day, verdict, kind="amn"):
        entry = {"kind": kind, "checked": day, "due": "2027-01-01", "verdict": verdict}
        scheduler.call("POST", "chambers/A/site-checks", entry)
        return [day for day, run in runs.items() if run.run in {doubt.run for doubt in scheduler.published("p").doubts}]

    assert check("2026-03-03", "fail", kind="nsa") == []
    assert check("2026-03-03", "fail") == ["2026-03-03", "2026-03-04", "2026-03-05"]
    assert check("2026-03-04", "incomplete") == ["2026-03-03", "2026-03-04", "2026-03-05"]
    assert check("2026-03-05", "pass") == ["2026-03-03", "2026-03-04"]
    assert {(each.subject, each.reason) for each in scheduler.published("p").doubts} == {
        ("A", "Its amn check of 2026-03-03 failed.")
    }
    assert check("2026-03-03", "pass") == []


def test_a_failed_site_check_in_a_lab_file_marks_late_runs_too_but_only_at_its_distance(scheduler):
    scheduler.open_lab("A")
    scheduler.order("p")

    def radiated(distance_m):
        run = scheduler.run_event("p", "1", "L")
        facts = run.facts.model_copy(update={"test": "radiated"})
        return run.model_copy(update={"facts": facts, "distance_m": distance_m})

    near, far, late = radiated(3), radiated(10), radiated(10)
    scheduler.hear(near, far)
    failed = '[[chambers.A.site_checks]]\nkind = "nsa"\nverdict = "fail"\ndistance_m = 10\n'
    failed += "checked = 2026-03-01\ndue = 2027-01-01\n"
    scheduler.call("POST", "lab", files=lab_upload('[chambers.A]\nsite = "osaka"\n' + failed))
    assert [doubt.run for doubt in scheduler.published("p").doubts] == [far.run]
    scheduler.hear(late)
    assert [doubt.run for doubt in scheduler.published("p").doubts] == [far.run, late.run]


def test_a_chamber_must_reach_the_whole_range_at_a_listed_distance(scheduler):
    scheduler.open_lab("A")
    calibrate(scheduler, "amn-A", "2026-01-05", curve=("short.csv", CURVE.replace(b"30,", b"20,")))
    scheduler.call("PUT", "instruments/antenna", {"kind": "antenna"})
    tests = scheduler.call("GET", "chambers/A")["tests"]
    tests["radiated"] = {"instruments": ["receiver-A", "antenna"], "distance_m": 5}
    scheduler.call("PUT", "chambers/A", {"site": "osaka", "tests": tests})
    jobs = scheduler.order("p", "1", product={"standard": "cispr32-b", "equipment": "associated", "network_port": True})
    reasons = {job["test"]: job["reason"]["en"] for job in jobs}
    assert "amn-A in A does not cover 20 MHz – 30 MHz" in reasons["mains"]
    assert "measures at 5 m" in reasons["radiated"]
    assert "No chamber in the register does the network test" in reasons["network"]


def test_a_sample_is_given_time_to_travel_and_to_arrive(scheduler):
    scheduler.open_lab("A")
    scheduler.call("PUT", "sites/kobe", {"time_zone": "Asia/Tokyo", "travel_minutes": {"osaka": 90}})
    scheduler.order("p")
    scheduler.call("PUT", "products/p/samples/1", {"site": "kobe"})
    scheduler.call("PUT", "products/p/samples/2", {"received": "2026-03-03"})
    scheduler.wait(minutes=45)
    scheduler.beat("A")
    assert scheduler.slots() == [("A", 90), ("A", DAY - 60)]


def test_a_finding_marks_just_what_relied_on_the_instrument(each_scheduler):
    scheduler = each_scheduler
    scheduler.open_lab("A", hours="Mon-Sun 00:00-24:00")

    def measure(product_id):
        scheduler.beat("A")
        scheduler.order(product_id, "1")
        job = scheduler.dispatch()["A"]
        scheduler.beat("A", ended(job, "completed"))
        return scheduler.run_event(product_id, "1", "L", job)

    early = measure("early")
    scheduler.wait(days=2)
    suspect, delayed = measure("suspect"), measure("delayed")
    curve = scheduler.call("GET", "instruments/amn-A")["calibrations"][0]["curve"]
    scheduler.call("PUT", "products/filed", {"name": "Radio", "equipment": "am-receiver"})
    filed = scheduler.run_event("filed", "1", "L", files=(SourceFile(**curve, size_bytes=1, role="amn"),))
    scheduler.hear(early, suspect, filed)
    for number, run in (("R-1", early), ("R-2", suspect)):
        scheduler.hear(ReportIssued(product_id=run.product_id, version=1, report=number, runs=(run.run,)))
    scheduler.wait(days=2)
    finding = scheduler.call("POST", "instruments/amn-A/findings", {"reason": "Burnt", "since": "2026-03-03"})
    assert (finding["products"], finding["reports"]) == (["filed", "suspect"], ["R-2"])
    assert {each["run"] for each in finding["runs"]} == {suspect.run, filed.run}

    scheduler.beat("A")
    assert "amn-A is not in force" in scheduler.order("next", "1")[0]["reason"]["en"]
    calibrate(scheduler, "amn-A", "2026-03-06", curve=("new.csv", CURVE.replace(b"10.5", b"10.6")))
    scheduler.hear(delayed, measure("next"))

    def doubted():
        names = ("early", "suspect", "delayed", "filed", "next")
        return [name for name in names if scheduler.call("GET", f"products/{name}")["doubts"]]

    assert doubted() == ["suspect", "delayed", "filed"]
    scheduler.call("POST", f"findings/{finding['id']}/withdrawal", {"reason": "It was another"})
    assert doubted() == []


def test_a_run_that_comes_after_a_finding_is_never_traced_without_its_mark(scheduler):
    scheduler.open_lab("A")
    scheduler.order("p", "1")
    late = scheduler.run_event("p", "1", "L", scheduler.dispatch()["A"])
    assert scheduler.call("POST", "instruments/amn-A/findings", {"reason": "Burnt"})["runs"] == []

    def published():
        product = scheduler.published("p")
        return product.traced, [doubt.run for doubt in product.doubts]

    scheduler.hear(late.model_copy(update={"version": 1, "state": "arriving"}))
    assert published() == ((), [late.run])
    scheduler.hear(late)
    assert published() == ((late.run,), [late.run])


def test_runs_in_no_doubt_are_traced_without_sending_the_plan_after_each(scheduler, monkeypatch):
    monkeypatch.setattr(traceability, "MOST_ANNOUNCED", 2)
    scheduler.order("p", "1")
    version, heard = scheduler.published("p").version, []
    for republished in (0, 0, 1, 1, 1, 2):
        heard.append(scheduler.run_event("p", "1", "L"))
        scheduler.hear(heard[-1], heard[0])
        product, since = scheduler.published("p"), scheduler.published("p", RunsTraced)
        further = since.runs if since.product_version == product.version else ()
        assert (product.version, [*product.traced, *further]) == (version + republished, [each.run for each in heard])


def test_a_quiet_products_own_event_comes_to_list_its_traced_runs(scheduler):
    scheduler.order("p", "1")
    version, run = scheduler.published("p").version, scheduler.run_event("p", "1", "L")
    scheduler.hear(run)
    for seconds, expected in ((9, (version, ())), (2, (version + 1, (run.run,))), (60, (version + 1, (run.run,)))):
        scheduler.wait(seconds=seconds)
        scheduler.run(handlers.list_traced(scheduler.store))
        product = scheduler.published("p")
        assert (product.version, product.traced) == expected


def test_a_finding_soon_after_a_recalibration_must_say_which_side_of_it_is_meant(scheduler):
    scheduler.open_lab("A")
    calibrate(scheduler, "receiver-A", "2026-02-20")
    assert "calibrated on 2026-02-20" in scheduler.refusal("POST", "instruments/receiver-A/findings", {"reason": "Low"})
    finding = scheduler.call("POST", "instruments/receiver-A/findings", {"reason": "Low", "found": "2026-02-20"})
    assert finding["since"] == "2025-01-06"
    assert scheduler.call("GET", "instruments/receiver-A")["state"] == "valid"


def test_the_calendar_shows_bookings_until_its_address_is_revoked(each_scheduler):
    each_scheduler.open_lab("A")
    name = "Radio; 型番, END:VEVENT"
    each_scheduler.order("p", "1", "2", product={"name": name})
    each_scheduler.beat("A", holding(each_scheduler.dispatch()["A"], started=True))
    each_scheduler.jobs()

    def feed(address):
        return each_scheduler.send("GET", "/internal" + address["path"].removesuffix(".ics"))

    old, new = (each_scheduler.call("POST", "chambers/A/calendar") for _ in range(2))
    events = Calendar.from_ical(feed(new).content).events
    assert [event["status"] for event in events] == ["CONFIRMED", "TENTATIVE"]
    assert events[0].start == MONDAY and events[0].end == events[1].start and name in events[0]["summary"]
    each_scheduler.call("DELETE", "chambers/A/calendar")
    assert feed(old).status_code == feed(new).status_code == 404
