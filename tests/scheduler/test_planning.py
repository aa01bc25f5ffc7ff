"""The planner, against a checker and a brute-force search that share no code with it."""

import itertools
import json
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emclab.errors import BadInput
from emclab_scheduler.planning import planner
from emclab_scheduler.planning.hours import opening_windows, parse_hours
from emclab_scheduler.planning.planner import baseline, plan
from emclab_scheduler.planning.problem import Chamber, Job, Problem, Sample, Slot, Travel
from tests.command import answer, emclab, refusal

ZONES = {"berlin": ZoneInfo("Europe/Berlin"), "boston": ZoneInfo("America/New_York")}
# Each is a day or two before one of the two sites changes its clocks.
ORIGINS = [datetime(2027, *day, 9, 7, tzinfo=UTC) for day in ((3, 12), (3, 26), (10, 29), (11, 5))]
SHIFTS = {
    "Mon-Sun 08:00-17:00": lambda at: 8 <= at.hour < 17,
    "Mon-Fri 06:00-22:00": lambda at: at.weekday() < 5 and 6 <= at.hour < 22,
    "Mon-Sun 22:00-06:00": lambda at: at.hour >= 22 or at.hour < 6,
}
TRAVEL = 300
TWO_CHAMBERS = (Chamber(id="A"), Chamber(id="B"))


def job(name, minutes=10, chambers="A", **more):
    return Job(id=name, chambers=tuple(chambers), minutes=minutes, **{"sample": name} | more)


def solved(*jobs, chambers=TWO_CHAMBERS, **more):
    result = plan(Problem(chambers=chambers, jobs=jobs, **more), 60)
    assert result.optimal
    return {each.job: (each.chamber, each.start_minute) for each in result.bookings} | {
        each.job: each.reason.en for each in result.unplaced
    }


@st.composite
def labs(draw):
    origin = draw(st.sampled_from(ORIGINS))
    names = ["A", "B", "C"][: draw(st.integers(1, 3))]
    sites, setups = st.sampled_from(list(ZONES)), st.sampled_from(["", "mains", "radiated"])
    shifts = {name: draw(st.sampled_from(list(SHIFTS))) for name in names}
    chambers = []
    for name in names:
        site = draw(sites)
        hours = opening_windows([shifts[name]], (), ZONES[site], origin, 4)
        chambers.append(Chamber(id=name, site=site, open=tuple(hours), setup=draw(setups)))
    slots = st.builds(Slot, chamber=st.sampled_from(names), start_minute=st.integers(0, 4000))
    spans = st.tuples(st.integers(0, 3000), st.integers(3001, 5000))
    jobs = [
        Job(
            id=f"j{number}",
            sample=draw(st.sampled_from("stu")),
            chambers=tuple(draw(st.lists(st.sampled_from(names), unique=True, min_size=number > 0))),
            minutes=draw(st.integers(30, 560)),
            due_minute=draw(st.none() | st.integers(-100, 4000)),
            priority=draw(st.integers(1, 9)),
            setup=draw(setups),
            valid=draw(st.dictionaries(st.sampled_from(names), st.tuples(spans))),
            pinned=draw(slots) if draw(st.integers(0, 7)) == 7 else None,
            previous=draw(st.none() | slots),
            resources=draw(st.dictionaries(st.sampled_from(names), st.sampled_from([("s",), ("s", "antenna")]))),
        )
        for number in range(draw(st.integers(3, 8)))
    ]
    if draw(st.booleans()):
        jobs.append(job("running", 200, sample="s", running=Slot(chamber="A", start_minute=-50)))
    samples = tuple(Sample(id=name, site=draw(sites), ready_minute=draw(st.integers(-500, 2000))) for name in "tu")
    problem = Problem(chambers=tuple(chambers), jobs=tuple(jobs), samples=samples, travel_minutes=TRAVEL)
    return problem, origin, shifts


def check_every_constraint(problem, origin, shifts, result):
    assert sorted(each.job for each in result.bookings + result.unplaced) == sorted(job.id for job in problem.jobs)
    assert all(each.reason.en and each.reason.ja for each in result.unplaced)
    assert not any(problem.job[each.job].running for each in result.unplaced)
    slots = []
    for booking in result.bookings:
        job, site = problem.job[booking.job], problem.chamber[booking.chamber].site
        start, end = booking.start_minute, booking.start_minute + job.minutes
        slots.append((start, end, booking.chamber, site, job.sample, job.resources.get(booking.chamber, ())))
        if fixed := job.running or job.pinned:
            assert (booking.chamber, start) == (fixed.chamber, fixed.start_minute)
        else:
            clock = ((origin + timedelta(minutes=minute)).astimezone(ZONES[site]) for minute in range(start, end))
            assert all(map(SHIFTS[shifts[booking.chamber]], clock))
        if not job.running:
            assert start >= 0 and booking.chamber in job.chambers
            assert any(low <= start and end <= high for low, high in job.valid.get(booking.chamber, [(0, end)]))
            sample = problem.sample[job.sample]
            assert start >= sample.ready_minute + TRAVEL * (sample.site not in (None, site))
    for (_, end, chamber, site, sample, resources), later in itertools.combinations(sorted(slots), 2):
        if later[2] == chamber:
            assert later[0] >= end
        if later[4] == sample or set(later[5]) & set(resources):
            assert later[0] >= end + TRAVEL * (later[3] != site)


def rank(problem, result):
    left_out = sum(problem.job[each.job].priority for each in result.unplaced)
    ends = [(problem.job[each.job], each.start_minute + problem.job[each.job].minutes) for each in result.bookings]
    late = sum(job.priority * max(0, end - job.due_minute) for job, end in ends if job.due_minute is not None)
    assert late == result.lateness_minutes
    lowest = min((job.priority for job in problem.jobs if not (job.running or job.pinned)), default=100)
    waiting = sum(max(0, job.priority - lowest) * job.minutes * (end - job.minutes) for job, end in ends)
    return left_out, late, waiting, max((end for _, end in ends), default=0)


@pytest.mark.parametrize("examples", [25, pytest.param(200, marks=pytest.mark.long)])
def test_plans_keep_every_constraint_across_a_clock_change_and_never_lose_to_earliest_due_date(examples):
    settings(max_examples=examples)(given(labs(), st.sampled_from(["quick", "whole", "in parts"]))(check_plan))()


def check_plan(lab, way):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planner, "WHOLE_MODEL_SIZE", 0 if way == "in parts" else 1000)
        patch.setattr(planner, "PATIENCE", 3)
        result = plan(lab[0], 0 if way == "quick" else 1)
    check_every_constraint(*lab, result)
    assert rank(lab[0], result) <= rank(lab[0], baseline(lab[0]))


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(1, 30), st.integers(0, 90), st.integers(1, 5), st.sampled_from("xyz")),
        min_size=2,
        max_size=6,
    )
)
def test_one_chamber_is_planned_as_well_as_by_trying_every_order(rows):
    def cost(order):
        ends = itertools.accumulate(row[0] for row in order)
        late = sum(weight * max(0, end - due) for (_, due, weight, _), end in zip(order, ends, strict=True))
        # Each pair in which the lower priority goes first, by their lengths and how far apart the priorities are.
        overtaken = sum(max(0, b[2] - a[2]) * a[0] * b[0] for a, b in itertools.combinations(order, 2))
        return late, overtaken, sum(a[3] != b[3] for a, b in itertools.pairwise(order))

    jobs = [job(str(n), minutes, due_minute=d, priority=p, setup=s) for n, (minutes, d, p, s) in enumerate(rows)]
    result = plan(Problem(chambers=(Chamber(id="A"),), jobs=tuple(jobs)), 60)
    late, overtaken, changes = min(map(cost, itertools.permutations(rows)))
    assert cost([rows[int(each.job)] for each in result.bookings]) == (late, overtaken, changes)
    assert (result.lateness_minutes, result.changes) == (late, changes)
    assert result.optimal and result.finish_minute == sum(row[0] for row in rows)


def test_a_job_is_not_left_out_where_another_order_has_room_for_all():
    lapsing = job("lapsing", valid={"A": ((0, 10),)})
    assert solved(job("urgent", due_minute=10), lapsing) == {"lapsing": ("A", 0), "urgent": ("A", 10)}


@pytest.mark.parametrize("seconds", [0, 60])
@pytest.mark.parametrize(("due_minute", "order"), [(None, "cba"), (999, "cba"), (5, "acb")])
def test_the_higher_priority_goes_first_unless_that_makes_another_job_late(seconds, due_minute, order):
    booked = job("a", 5, due_minute=due_minute, previous=Slot(chamber="A", start_minute=0))
    jobs = booked, job("b", 10, priority=3), job("c", 300, priority=4)
    result = plan(Problem(chambers=TWO_CHAMBERS, jobs=jobs), seconds)
    assert "".join(each.job for each in result.bookings) == order


def test_a_shared_receiver_is_in_one_place_at_a_time_and_travels():
    chambers, shared = (Chamber(id="A", site="a"), Chamber(id="B", site="b")), {"A": ("rx",), "B": ("rx",)}
    jobs = job("a", resources=shared), job("b", chambers="B", resources=shared)
    where = (Sample(id="rx", site="b", ready_minute=5),)
    assert solved(*jobs, chambers=chambers, resources=where, travel_minutes=30) == {"b": ("B", 5), "a": ("A", 45)}
    pins = [replace(each, pinned=Slot(chamber=each.chambers[0], start_minute=0)) for each in jobs]
    assert "rx is needed elsewhere" in solved(*pins)["b"]


def test_a_new_plan_leaves_jobs_where_they_were():
    first = job("first", chambers="AB", previous=Slot(chamber="B", start_minute=0))
    second = job("second", chambers="AB", previous=Slot(chamber="A", start_minute=0))
    assert solved(first, second) == {"first": ("B", 0), "second": ("A", 0)}


def test_set_ups_are_grouped_around_a_pinned_job():
    pinned = job("pinned", setup="x", pinned=Slot(chamber="A", start_minute=10))
    chambers = (Chamber(id="A", setup="x"),)
    result = solved(job("y", setup="y", due_minute=99), job("x", setup="x"), pinned, chambers=chambers)
    assert result == {"x": ("A", 0), "pinned": ("A", 10), "y": ("A", 20)}


def test_a_sample_travels_by_the_quickest_way():
    travel = (Travel(between=("a", "hub"), minutes=30), Travel(between=("b", "hub"), minutes=40))
    chambers, samples = (Chamber(id="B", site="b"),), (Sample(id="j", site="a", ready_minute=-20),)
    assert solved(job("j", chambers="B"), chambers=chambers, samples=samples, travel=travel) == {"j": ("B", 50)}


def test_each_job_without_a_place_says_why():
    result = solved(
        job("running", 50, running=Slot(chamber="A", start_minute=0)),
        job("nowhere", chambers=""),
        job("long", 61),
        job("lapsed", valid={"A": ((0, 5),)}),
        job("absent"),
        job("crowded", 20),
        job("clash", pinned=Slot(chamber="A", start_minute=45)),
        chambers=(Chamber(id="A", open=((0, 60),)),),
        samples=(Sample(id="absent", ready_minute=55),),
    )
    words = {"nowhere": "No chamber", "long": "61 minutes", "lapsed": "calibrations", "absent": "sample"}
    for name, word in (words | {"crowded": "Other jobs", "clash": "pinned"}).items():
        assert word in result[name]


@pytest.mark.parametrize(("saturday", "hours"), [(date(2027, 3, 27), 7), (date(2027, 10, 30), 9)])
def test_a_night_shift_is_an_hour_shorter_or_longer_when_the_clocks_change(saturday, hours):
    noon = datetime(saturday.year, saturday.month, saturday.day, 12, tzinfo=ZONES["berlin"])
    assert opening_windows(["Sat 22:00-06:00"], (), ZONES["berlin"], noon, 3) == [(600, 600 + 60 * hours)]
    assert opening_windows(["Sat 22:00-06:00"], [saturday], ZONES["berlin"], noon, 3) == []


@pytest.mark.parametrize("text", ["", "weekdays", "Mon 8-17", "Mon 08:00-25:00", "Mon 08:00-08:00"])
def test_unclear_hours_are_refused(text):
    with pytest.raises(BadInput, match="Mon-Fri 08:00-17:00"):
        parse_hours(text)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"minutes": 0}, "minutes"), ({"chambers": ("Z",)}, "unknown chamber"), ({"id": "a"}, "listed 2 times")],
)
def test_a_senseless_problem_is_refused(change, cause):
    with pytest.raises(BadInput, match=cause):
        solved(job("a"), replace(job("b"), **change))


def test_a_plan_that_is_plainly_best_does_not_load_the_solver():
    script = (
        "import sys; from emclab_scheduler.planning import planner, problem as p;"
        "jobs = tuple(p.Job(id=name, sample='s', chambers=('A',), minutes=5) for name in 'abc');"
        "assert planner.plan(p.Problem(chambers=(p.Chamber(id='A'),), jobs=jobs), 10).optimal;"
        "assert 'ortools' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_command_answers_a_what_if_question(tmp_path):
    jobs = [
        {"id": "長い", "sample": "a", "chambers": ["A"], "minutes": 50},
        {"id": "urgent", "sample": "b", "chambers": ["A"], "minutes": 20, "due_minute": 20, "valid": {"A": [[0, 99]]}},
    ]
    file = tmp_path / "jobs.json"
    file.write_text(json.dumps({"chambers": [{"id": "A"}], "jobs": jobs}, ensure_ascii=False), encoding="utf-16")
    assert answer("plan", file)["bookings"][1] == {"job": "長い", "chamber": "A", "start_minute": 20}
    assert "Finish: minute" in emclab("plan", "examples/what-if.json", "--seconds", 0).stdout
    file.write_text(json.dumps({"chambers": [], "jobs": [jobs[0] | {"due_minutes": 5}]}))
    assert "did you mean 'due_minute'" in refusal("plan", file)
