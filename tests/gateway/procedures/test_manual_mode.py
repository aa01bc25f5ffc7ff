"""Manual mode and quick scans at a simulated chamber, through the real drivers."""

import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from emclab.judging import judge
from emclab.measurement import Trace, TraceInfo
from emclab_common.messages.manual import ManualCommand, ManualControl, TakeChamber, UnitOnBench
from emclab_evaluator.diagnosis import set_up_warnings
from emclab_evaluator.quick_scans import summarise
from emclab_gateway.chamber import manual_mode
from emclab_gateway.chamber.manual_readings import max_hold
from tests.gateway.procedures.rig import MONITOR, job_for
from tests.gateway.procedures.test_control import MAINS, room  # noqa: F401
from tests.gateway.test_registered_curves import network
from tests.servers import wait_for

RADIATED = job_for(MONITOR, "radiated", only={"polarisation": "h"})
LOSS_AT_10_MHZ_DB = sum(np.interp(10e6, link.frequency_hz, link.value_db) for link in MAINS.method.corrections)


def take(room, job=MAINS, operator="Aki", scan=None, minutes=30):  # noqa: F811
    unit = UnitOnBench(**dict(job) | {"conditions": job.conditions[0]})
    booking = {} if scan else {"minutes": minutes, "until": datetime.now(UTC) + timedelta(minutes=minutes)}
    return room.chamber.take(TakeChamber(chamber="A", operator=operator, unit=unit, quick_scan=scan, **booking))


class Engineer:
    def __init__(self, room, job=MAINS, name="Aki", key=None):  # noqa: F811
        self.chamber, self.name, self.key = room.chamber, name, key or take(room, job, name).key

    def do(self, action=None, **fields):
        command = action and ManualCommand(action=action, **fields)
        return self.chamber.control_manually(
            ManualControl(chamber="A", operator=self.name, control_key=self.key, command=command)
        )

    def sees(self, wanted):
        return wait_for(lambda: wanted(view := self.do().view) and view, seconds=30)


def quick_scan(room, margin_db, job=MAINS):  # noqa: F811
    room.settings.simulated_margins_db["P/*"] = margin_db
    answer = take(room, job, scan=ManualCommand(action="quick-scan", note="Ferrite"))
    assert answer.accepted, answer.cause
    wait_for(lambda: room.chamber.status().manual_mode is None)
    return next(each for each in room.chamber.quick_scans.waiting() if each.id == answer.quick_scan)


@pytest.mark.parametrize("job", [MAINS, RADIATED], ids=["mains", "radiated"])
def test_a_quick_scan_shows_an_excess_but_is_no_run_and_proves_no_pass(room, job):  # noqa: F811
    room = room()
    quiet, loud = quick_scan(room, 25, job), quick_scan(room, -25, job)
    assert summarise(quiet).excess is None
    assert summarise(loud).excess.margin_db < 0
    assert summarise(loud).note == "Ferrite"
    assert judge(*quiet.unit.standards()[0], [quiet.measurement()]).verdict == "incomplete"
    assert not room.spool.runs()
    room.restart()
    assert len(room.chamber.quick_scans.waiting()) == 2


def test_a_peak_is_held_against_the_quasi_peak_limit_and_an_average_against_its_own(room):  # noqa: F811
    scan = quick_scan(room(), 25)

    def excess(**line_dbuv):
        traces = []
        for each in scan.traces:
            level = np.array(each.level)
            level[np.searchsorted(each.frequency_hz, 10e6)] = line_dbuv[each.info.detector] - LOSS_AT_10_MHZ_DB
            traces.append(each.model_copy(update={"level": tuple(level)}))
        found = summarise(scan.model_copy(update={"traces": traces})).excess
        return found and (found.detector, found.limit_detector, round(found.margin_db))

    # The limits at 10 MHz are 60 and 50 dBµV.
    assert excess(pk=58, av=40) is None
    assert excess(pk=63, av=40) == ("pk", "qp", -3)
    assert excess(pk=58, av=56) == ("av", "av", -6)


def test_the_meters_read_a_known_signal_against_the_limit(room):  # noqa: F811
    room = room()
    room.model.add_ambient(10e6, 70.0)
    engineer = Engineer(room)
    assert "spans" in engineer.do("tune", frequency_hz=100e6).cause
    assert engineer.do("tune", frequency_hz=10e6).accepted
    meters = engineer.sees(lambda view: view.meters).meters
    # CISPR 13, table 1: 60 and 50 dBµV from 5 to 30 MHz.
    assert [(each.detector, each.limit) for each in meters] == [("pk", None), ("qp", 60), ("av", 50)]
    assert [each.level for each in meters] == pytest.approx([70 + LOSS_AT_10_MHZ_DB] * 3, abs=0.5)


def test_meters_and_quick_scans_take_the_factor_of_the_line_that_is_switched_to(room):  # noqa: F811
    room = room()
    room.model.add_ambient(10e6, 70.0)
    engineer = Engineer(room, MAINS.model_copy(update={"method": network(10, 13)}))
    for line, factor_db in (("N", 13), ("L", 10)):
        engineer.do("move", line=line)
        engineer.sees(lambda view, line=line: view.conditions["line"] == line and view.activity != "move")
        engineer.do("tune", frequency_hz=10e6)
        assert engineer.sees(lambda view: view.meters).meters[0].level == pytest.approx(70 + factor_db, abs=0.5)
        scan_id = engineer.do("quick-scan", band_hz=(9e6, 11e6)).quick_scan
        engineer.sees(lambda view, kept=scan_id: view.last_quick_scan == kept and view.activity != "quick-scan")
        scan = next(each for each in room.chamber.quick_scans.waiting() if each.id == scan_id)
        (link,) = scan.measurement().method.corrections
        assert (link.name, link.value_db) == (f"amn-1 ({line})", (factor_db,))


def test_sweeps_repeat_and_a_new_span_clears_the_hold(room):  # noqa: F811
    engineer = Engineer(room())
    engineer.do("sweep", band_hz=(1e6, 2e6))
    view = engineer.sees(lambda view: view.sweeps >= 3)
    held, latest = np.array(view.held.curves[0].level), np.array(view.spectrum.curves[0].level)
    assert (held >= latest).all() and (held > latest).any()
    engineer.do("sweep", band_hz=(3e6, 4e6))
    view = engineer.sees(lambda view: view.held and view.held.curves[0].frequency_hz[0] >= 3e6)
    assert len(view.held.curves) == 1


def test_the_hold_keeps_a_peak_whose_point_has_moved():
    def sweep(hertz, levels):
        return [Trace(np.array(hertz, float), np.array(levels, float), TraceInfo(unit="dBuV"))]

    (held,) = max_hold(sweep([10, 20, 30], [1, 5, 1]), sweep([10, 19, 28, 30], [2, 3, 9, 0]))
    assert held.level.tolist() == [2, 5, 9]


def test_one_person_has_control_and_anybody_can_stop_or_abort(room):  # noqa: F811
    room = room()
    first = Engineer(room)
    other = Engineer(room, name="Ben", key=first.key)
    assert "Aki has the chamber" in take(room, operator="Ben").cause
    assert "Aki has control" in other.do("sweep").cause
    second_window = Engineer(room)
    assert not first.do("sweep").accepted
    assert second_window.do("sweep").accepted and other.do("stop").accepted
    second_window.sees(lambda view: view.activity == "idle")
    assert room.chamber.dispatch(MAINS).accepted
    assert "manual mode" in room.tell("start").cause
    assert room.tell("abort").accepted
    wait_for(lambda: room.chamber.status().state == "waiting")
    assert "take it first" in second_window.do("sweep").cause


def test_a_chamber_with_another_products_job_is_not_free(room):  # noqa: F811
    room = room()
    revision = MAINS.revision.model_copy(update={"product_id": "Q"})
    assert room.chamber.dispatch(MAINS.model_copy(update={"revision": revision})).accepted
    assert "holds job" in take(room).cause


def test_a_quick_scan_that_could_not_be_sent_is_refused_with_its_cause(room, monkeypatch):  # noqa: F811
    monkeypatch.setattr(manual_mode, "MAX_MESSAGE_BYTES", 1000)
    engineer = Engineer(room())
    engineer.do("quick-scan")
    assert "narrower span" in engineer.sees(lambda view: view.error).error
    assert not engineer.chamber.quick_scans.waiting()
    engineer.do("tune", frequency_hz=1e6)
    assert engineer.sees(lambda view: view.meters).error is None


def test_the_booking_ends_by_itself(room):  # noqa: F811
    room = room()
    assert take(room, minutes=0).accepted
    wait_for(lambda: room.chamber.status().state == "idle")


def test_motion_keeps_to_the_travel_and_a_scan_records_where_it_was_taken(room):  # noqa: F811
    room = room()
    engineer = Engineer(room, RADIATED)
    assert "limits its travel" in engineer.do("move", height_m=4.5).cause
    assert "limits its travel" in engineer.do("move", azimuth_deg=999).cause
    assert "no line" in engineer.do("move", line="N").cause
    assert engineer.do("move", height_m=2.5, azimuth_deg=90, polarisation="v").accepted
    engineer.sees(lambda view: view.activity == "idle")
    scan_id = engineer.do("quick-scan", band_hz=(30e6, 40e6)).quick_scan
    engineer.sees(lambda view: view.last_quick_scan == scan_id)
    (scan,) = room.chamber.quick_scans.waiting()
    assert (scan.height_m, scan.azimuth_deg) == pytest.approx((2.5, 90), rel=0.02)
    assert scan.unit.conditions["polarisation"] == "v"


def test_a_sweep_does_not_cross_from_one_antenna_to_another(room):  # noqa: F811
    first, *others = RADIATED.method.corrections
    links = (replace(first, band_hz=(30e6, 300e6)), replace(first, name="Horn", band_hz=(300e6, 6e9)), *others)
    engineer = Engineer(room(), RADIATED.model_copy(update={"method": replace(RADIATED.method, corrections=links)}))
    assert "the one that is connected" in engineer.do("sweep").cause
    assert engineer.do("sweep", band_hz=(30e6, 300e6)).accepted


def test_motion_stops_when_the_browser_goes_away_whoever_else_watches(room, monkeypatch):  # noqa: F811
    room = room(speed=1)
    engineer = Engineer(room, RADIATED)
    onlooker = Engineer(room, name="Ben", key="none")
    engineer.do("move", azimuth_deg=350)
    engineer.sees(lambda _: room.model.turntable.moving)
    monkeypatch.setattr(manual_mode, "DEAD_MAN_S", 1.0)
    began = time.monotonic()
    assert not engineer.sees(lambda _: time.monotonic() - began > 1.5).timed_out
    view = onlooker.sees(lambda view: view.timed_out and view.azimuth_deg is not None)
    assert not room.model.turntable.moving
    assert 0 < view.azimuth_deg < 300
    assert engineer.do("move", azimuth_deg=0).accepted


def test_a_comparison_says_when_more_than_the_unit_may_have_changed(room):  # noqa: F811
    scan = quick_scan(room(), 5, RADIATED)

    def warned(**changes):
        return " ".join(each.en for each in set_up_warnings(scan, scan.model_copy(update=changes)))

    assert warned(azimuth_deg=scan.azimuth_deg + 1) == ""
    assert "was moved" in warned(azimuth_deg=scan.azimuth_deg + 30)
    assert "was moved" in warned(height_m=scan.height_m + 0.5)
    assert "different conditions" in warned(unit=scan.unit.model_copy(update={"conditions": {"polarisation": "v"}}))
