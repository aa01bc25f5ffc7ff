"""A scheduler on a real database, stepped by the test: nothing runs in the background, and the test keeps the clock."""

import sys
from datetime import UTC, datetime, timedelta

import httpx
from sqlalchemy import select

from emclab.compliance import SampleResult
from emclab_common.messages.base import digest
from emclab_common.messages.chambers import ChamberStatus, Heartbeat, JobEnd, JobStatus
from emclab_common.messages.products import ProductChanged, ResultChanged, RunChanged, RunFacts
from emclab_common.store import columns
from emclab_common.store.tables import outbox
from emclab_scheduler import handlers
from emclab_scheduler.jobs import chamber_status, dispatch, schedule
from emclab_scheduler.transactions import changing
from tests.servers import SECRET

# A Monday, at 09:00 in Osaka.
MONDAY = datetime(2026, 3, 2, tzinfo=UTC)
HEADERS = {"Authorization": f"Bearer {SECRET}", "Emclab-Role": "admin", "Emclab-Actor": "manager"}
CURVE = b"Frequency (MHz),AMN factor (dB)\n0.15,10\n30,10.5\n"


def lab_file(*chambers, hours="Mon-Fri 08:00-17:00", due="2098-01-01"):
    """Each chamber does the mains test. It is at the site "osaka"."""
    text = f'[sites.osaka]\ntime_zone = "Asia/Tokyo"\nhours = ["{hours}"]\n'
    for name in chambers:
        text += f"""
[chambers.{name}]
site = "osaka"
tests.mains.instruments = ["receiver-{name}", "amn-{name}"]
site_checks = [{{ kind = "amn", checked = 2025-01-06, due = 2098-01-01, verdict = "pass" }}]
[instruments.receiver-{name}]
kind = "receiver"
calibrations = [{{ calibrated = 2025-01-06, due = {due}, certificate = "証明書 1" }}]
[instruments.amn-{name}]
kind = "amn"
calibrations = [{{ calibrated = 2025-01-06, due = 2098-01-01, curve = "curves/amn.csv" }}]
"""
    return text


def lab_upload(text, curve=CURVE):
    return [("lab", ("lab.toml", text if isinstance(text, bytes) else text.encode())), ("files", ("amn.csv", curve))]


def holding(job, started=False, **more):
    facts = {"product_id": job.revision.product_id, "sample": job.sample, "test": job.test}
    status = JobStatus(id=job.id, attempt=job.attempt, started=started, **facts, **more)
    return ChamberStatus(state="busy" if started else "waiting", job=status)


def ended(job, ending, cause=None):
    return ChamberStatus(ended=(JobEnd(id=job.id, attempt=job.attempt, ending=ending, cause=cause),))


class SchedulerClient:
    def __init__(self, app, runner, monkeypatch):
        self.service = app.state.service
        self.store, self.run, self.now, self.count = self.service.store, runner.run, MONDAY, 0
        self._http = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://test", headers=HEADERS)
        for name, module in list(sys.modules.items()):
            if name.startswith("emclab_scheduler.") and getattr(module, "now", None) is columns.now:
                monkeypatch.setattr(module, "now", lambda: self.now)

    def send(self, method, path, json=None, **options):
        return self.run(self._http.request(method, path, json=json, **options))

    def call(self, method, path, json=None, **options):
        response = self.send(method, f"/v1/{path}", json, **options)
        assert response.is_success, response.text
        return response.json() if response.content else None

    def refusal(self, method, path, json=None, **options):
        response = self.send(method, f"/v1/{path}", json, **options)
        assert response.is_client_error, response.text
        return response.json()["detail"]

    def open_lab(self, *chambers, **options):
        self.call("POST", "lab", files=lab_upload(lab_file(*chambers, **options)))
        for name in chambers:
            self.beat(name)

    def order(self, product_id, *serials, product=None, **order):
        self.call("PUT", f"products/{product_id}", {"name": "Radio", "equipment": "am-receiver", **(product or {})})
        for serial in serials:
            self.call("PUT", f"products/{product_id}/samples/{serial}", {})
        return self.call("PUT", f"products/{product_id}/order", order)["jobs"]

    def wait(self, **time):
        self.now += timedelta(**time)

    def beat(self, chamber, status=None):
        """Returns the job that the gateway is told to give back."""

        async def hear():
            async with changing(self.store) as transaction:
                beat = Heartbeat(chamber=chamber, at=self.now, status=status or ChamberStatus())
                return await chamber_status.take_note(transaction, beat)

        return self.run(hear())

    def dispatch(self):
        """The jobs given out, by chamber."""
        return {message.chamber: message.job for message in self.run(dispatch.claim(self.store))}

    def jobs(self, **filters):
        self.run(schedule.replan(self.store))
        return self.call("GET", "jobs", params=filters)

    def slots(self, **filters):
        """Each open job's chamber, and its start in minutes from Monday morning."""
        return [
            (
                job["chamber"],
                job["starts_at"] and (datetime.fromisoformat(job["starts_at"]) - MONDAY).total_seconds() / 60,
            )
            for job in self.jobs(open=True, **filters)
        ]

    def hear(self, *events):
        async def handle():
            async with self.store.transaction() as transaction:
                await handlers.on_events(transaction, list(events))

        self.run(handle())

    def published(self, product_id, kind=ProductChanged):
        """The product as the other services will hear of it."""

        async def read():
            async with self.store.reading() as reader:
                return await reader.scalar(
                    select(outbox.c.payload).filter_by(subject=kind.subjects(digest(product_id)))
                )

        return kind.decode(self.run(read()))

    def run_event(self, product_id, sample, line, job=None, **more):
        self.count += 1
        sent = {"job": job.id, "instruments": job.instruments} if job else {}
        facts = RunFacts(
            sample=sample, test="mains", conditions={"line": line}, accepted_at=self.now, operator="o", **sent, **more
        )
        run = {"run": f"A.{self.count:08x}", "result_id": f"{product_id} {sample} {line}", "state": "completed"}
        return RunChanged(product_id=product_id, version=2, chamber="A", facts=facts, **run)

    def result_event(self, run, result, status="counts"):
        self.count += 1
        judged = SampleResult(sample=run.facts.sample, test="mains", conditions=run.facts.conditions, result=result)
        ids = {"product_id": run.product_id, "result_id": run.result_id, "runs": {run.run: status}}
        return ResultChanged(version=self.count, revision=1, judged=judged, **ids)
