"""A generated lab of 20 chambers and 1,000 jobs, planned in 10 s, beside earliest-due-date-first."""

import random
import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from bench.figure import Figure
from emclab_scheduler.planning.hours import DAY_MINUTES, opening_windows
from emclab_scheduler.planning.planner import baseline, plan
from emclab_scheduler.planning.problem import Chamber, Job, Problem, Sample, Travel

ALLOWED_SECONDS = 10
SITES = {"osaka": "Asia/Tokyo", "nagoya": "Asia/Tokyo", "taipei": "Asia/Taipei"}
MINUTES = {"mains": (20, 60), "radiated": (60, 240), "antenna-terminal": (30, 90), "disturbance-power": (45, 120)}


def generated_lab(seed: int = 0) -> Problem:
    """More work than the due dates leave room for, so that there is lateness to save."""
    dice = random.Random(seed)
    monday = datetime(2027, 3, 1, tzinfo=UTC)
    chambers, able = [], {test: [] for test in MINUTES}
    for number in range(20):
        site = list(SITES)[number % 3]
        hours = opening_windows(["Mon-Fri 08:00-18:00"], (), ZoneInfo(SITES[site]), monday, 90)
        chambers.append(Chamber(id=f"c{number}", site=site, open=tuple(hours)))
        for test in {list(MINUTES)[number % 4], dice.choice(list(MINUTES))}:
            able[test].append(f"c{number}")
    lapses = {chamber.id: ((0, dice.randint(5, 15) * DAY_MINUTES),) for chamber in dice.sample(chambers, 3)}
    jobs, samples = [], []
    for product in range(40):
        site, due, priority = dice.choice(list(SITES)), dice.randint(2, 11) * DAY_MINUTES, dice.choice([1, 1, 1, 3, 9])
        tests = [(test, dice.randint(*MINUTES[test])) for test in dice.choices(list(MINUTES), k=5)]
        for unit in range(5):
            samples.append(Sample(id=f"p{product}u{unit}", site=site))
            jobs += [
                Job(
                    id=f"{samples[-1].id}t{number}",
                    sample=samples[-1].id,
                    chambers=tuple(able[test]),
                    minutes=minutes,
                    due_minute=due,
                    priority=priority,
                    setup=test,
                    valid=lapses,
                )
                for number, (test, minutes) in enumerate(tests)
            ]
    travel = (Travel(between=("osaka", "nagoya"), minutes=180),)
    return Problem(chambers=tuple(chambers), jobs=tuple(jobs), samples=tuple(samples), travel=travel)


def measure() -> list[Figure]:
    problem = generated_lab()
    simple = baseline(problem)
    started = time.perf_counter()
    best = plan(problem, ALLOWED_SECONDS - 0.5)
    seconds = time.perf_counter() - started
    whole = not best.unplaced and not simple.unplaced
    figures = [
        Figure(
            work=f"Plan 1,000 jobs in 20 chambers: {name}",
            baseline="earliest due date first",
            ratio=ours / theirs,
            target=f"{name} ≤ 1",
            met=whole and ours <= theirs,
            detail=f"{ours:,} against {theirs:,} {unit}",
        )
        for name, ours, theirs, unit in (
            ("lateness", best.lateness_minutes, simple.lateness_minutes, "minutes by priority"),
            ("finish", best.finish_minute, simple.finish_minute, "minutes"),
        )
    ]
    timing = Figure(
        work="Plan 1,000 jobs in 20 chambers: time",
        baseline=f"the {ALLOWED_SECONDS} s allowed",
        ratio=seconds / ALLOWED_SECONDS,
        target="time ≤ 1",
        met=seconds <= ALLOWED_SECONDS,
        detail=f"{seconds:.1f} s; {best.changes} changes of set-up against {simple.changes}",
    )
    return [*figures, timing]
