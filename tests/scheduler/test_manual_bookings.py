"""What keeps a person from taking a chamber. No gateway is here, so a request that is let through gets no answer."""

from datetime import timedelta

import pytest

from emclab_common.errors import Unavailable
from tests.scheduler.client import MONDAY, lab_file, lab_upload

UNIT = {"product_id": "p", "sample": "1", "test": "mains"}
LET_THROUGH = "does not answer"


@pytest.fixture
def scheduler(scheduler, monkeypatch):
    async def unanswered(*_):
        raise Unavailable("No gateway")

    monkeypatch.setattr(scheduler.service.bus, "ask", unanswered)
    return scheduler


def take(scheduler, minutes):
    return scheduler.refusal("POST", "chambers/A/manual", UNIT | {"minutes": minutes})


def test_maintenance_keeps_out_manual_mode_and_quick_scans(scheduler):
    closed = "maintenance = [{ starts_at = 2026-03-02T10:00:00+09:00, ends_at = 2026-03-02T11:00:00+09:00 }]\n"
    text = lab_file("A").replace("[chambers.A]\n", f"[chambers.A]\n{closed}")
    scheduler.call("POST", "lab", files=lab_upload(text))
    scheduler.order("p", "1")
    assert LET_THROUGH in take(scheduler, 60)
    assert "closed from 01:00 UTC" in take(scheduler, 61)
    scheduler.wait(minutes=60)
    assert "maintenance until 2026-03-02 02:00 UTC" in take(scheduler, 1)
    assert "closed for maintenance" in scheduler.refusal("POST", "chambers/A/quick-scans", UNIT)
    scheduler.wait(minutes=60)
    assert LET_THROUGH in take(scheduler, 480)
    assert LET_THROUGH in scheduler.refusal("POST", "chambers/A/quick-scans", UNIT)


def test_a_booking_must_end_before_a_pinned_job(scheduler):
    scheduler.open_lab("A")
    (job,) = scheduler.order("p", "1")
    pin = {"chamber": "A", "starts_at": (MONDAY + timedelta(hours=2)).isoformat()}
    scheduler.call("PUT", f"jobs/{job['id']}/pin", pin)
    assert LET_THROUGH in take(scheduler, 120)
    assert f"Job {job['id']} is pinned to A at 02:00 UTC" in take(scheduler, 121)
    scheduler.call("DELETE", f"jobs/{job['id']}/pin")
    assert LET_THROUGH in take(scheduler, 121)
