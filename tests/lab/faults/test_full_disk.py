"""A full disk is refused with its cause, keeps nothing by halves, and is forgotten once there is room."""

import asyncio
import os
import resource
import shutil
import sqlite3
import subprocess
from contextlib import closing, suppress

import nats
import psutil
import pytest

from emclab_common.bus.inbox import Inbox
from emclab_common.errors import DiskFull
from emclab_common.messages.runs import Readings, Receipt, ReceiptWanted, RunStart, RunStop
from emclab_common.migrate import migrate
from emclab_common.settings import Settings
from emclab_common.store.database import Store
from emclab_evaluator import handlers
from emclab_gateway import spool as spools
from tests.lab.faults.campaign import Campaign
from tests.lab.faults.network import Network
from tests.lab.faults.readings import blocks_of, file_of
from tests.running import RunningLab
from tests.runs import described, messages_of, quasi_peak_scan, start_of
from tests.servers import wait_for

pytestmark = [pytest.mark.long, pytest.mark.timeout(900)]


class Disk:
    """A small tmpfs where one can be mounted. Elsewhere a limit on the size of a process's files stands in for it."""

    def __init__(self, folder, megabytes=64):
        self.folder, self._limited = folder, []
        folder.mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", folder]
        self.real = os.geteuid() == 0 and subprocess.run(mount, capture_output=True).returncode == 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.real:
            subprocess.run(["umount", "--lazy", self.folder], check=True)

    def fill(self, *users):
        if self.real:
            with suppress(OSError), (self.folder / "filler").open("ab", buffering=0) as filler:
                while True:
                    filler.write(bytes(65536))
        else:
            self._limited = [psutil.Process(user.process.pid) for user in users]
            self._limit(1)

    def free(self):
        (self.folder / "filler").unlink(missing_ok=True)
        self._limit(resource.RLIM_INFINITY)

    def _limit(self, size_bytes):
        for process in self._limited:
            process.rlimit(resource.RLIMIT_FSIZE, (size_bytes, resource.RLIM_INFINITY))


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """On SQLite. The gateway, the evaluator and reporting each have a disk, which holds their logs too."""
    folder = tmp_path_factory.mktemp("disks")
    with Disk(folder / "gateway") as gateway, Disk(folder / "evaluator") as evaluator, Disk(folder / "desk") as desk:
        disks = {"gateway": gateway, "evaluator": evaluator, "reporting": desk}
        with Network(folder, chambers="A", data={name: disk.folder for name, disk in disks.items()}) as network:
            network.disks = disks
            yield network


@pytest.fixture
def campaign(lab, request):
    """Its first product stands at a pass."""
    with Campaign(lab, 3, request.node.name[-20:]) as campaign:
        product_id = campaign.register()
        for line in "LN":
            campaign.measure("files", product_id, "0", line, 5)
        assert campaign.settle()[product_id]["verdict"] == "pass"
        yield campaign
        for disk in lab.disks.values():
            disk.free()


def fill(lab, name):
    """SQLite writes over its old log, which is room too. So the logs are emptied first."""
    for path in lab.disks[name].folder.glob("*.sqlite"):
        with closing(sqlite3.connect(path, timeout=30)) as database:
            wait_for(lambda database=database: not database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0])
    lab.disks[name].fill(*lab.services[name])


def submit(lab, product_id):
    form, files = {"sample": "0", "test": "mains", "condition": "line=L"}, {"scan": ("scan.csv", file_of(0, -9))}
    return lab.http.post(f"/v1/products/{product_id}/runs", data=form, files=files)


def assert_refused(response):
    assert response.status_code == 507 and "free some space" in response.json()["detail"], response.text


def assert_recovers_to_a_fail(campaign, product_id):
    campaign.check_readings()
    answer = campaign.settle()[product_id]
    assert (answer["verdict"], answer["worst_margin_db"]) == ("fail", -3)
    campaign.check_passes(campaign.watchers[0])
    assert campaign.network.get("/v1/parked") == []


def test_a_file_is_refused_by_a_full_spool(lab, campaign):
    (product_id,) = campaign.units
    fill(lab, "gateway")
    assert_refused(submit(lab, product_id))
    lab.disks["gateway"].free()
    campaign.measure("files", product_id, "0", "L", -3)
    assert_recovers_to_a_fail(campaign, product_id)


def test_a_run_waits_in_its_spool_for_a_full_evaluator(lab, campaign):
    (product_id,) = campaign.units
    fill(lab, "evaluator")
    campaign.measure("files", product_id, "0", "L", -3)
    campaign.wait_until_spooled()
    void = {"kind": "void", "reason": "It must not be half recorded."}
    assert_refused(lab.http.post(f"/v1/runs/{campaign.runs[0].id}/decisions", json=void))
    lab.wait_for(lambda: lab.on_the_bus(redelivered), "the evaluator to give the run back")
    assert campaign.in_spool("files") == [(campaign.runs[-1].id,)]
    assert lab.get(f"/v1/products/{product_id}/compliance")["verdict"] == "incomplete"
    lab.disks["evaluator"].free()
    assert_recovers_to_a_fail(campaign, product_id)


async def redelivered(client):
    return (await client.jetstream().consumer_info("EMCLAB_RUNS", "evaluator")).num_redelivered


def test_no_stale_pass_is_shown_by_full_reporting(lab, campaign):
    (product_id,) = campaign.units
    path = f"/v1/products/{product_id}/compliance"
    fill(lab, "reporting")
    campaign.measure("A", product_id, "0", "L", -3)
    lab.wait_for(lambda: lab.http.get(path).status_code != 200, "reporting to take its pass back")
    assert_refused(lab.http.get(path))
    assert_refused(submit(lab, product_id))
    lab.disks["reporting"].free()
    assert_recovers_to_a_fail(campaign, product_id)


def test_a_lab_on_one_machine_recovers_by_itself_with_its_broker(tmp_path):
    async def publish():
        async with await nats.connect(lab.nats_url) as client:
            with pytest.raises(nats.errors.Error):
                await client.jetstream().publish("emclab.v1.run.filler.A", bytes(500_000), timeout=2)

    with Disk(tmp_path / "disk", 400) as disk:
        if not disk.real:
            pytest.skip("no small disk can be mounted")
        with RunningLab(disk.folder) as lab:
            lab.register("P")
            disk.fill()
            asyncio.run(publish())
            wait_for(lambda: submit(lab, "P").status_code == 507)
            disk.free()
            wait_for(lambda: submit(lab, "P").status_code == 202)
            wait_for(lambda: lab.http.get("/v1/products/P/compliance").json().get("verdict") == "fail", lab.output)


def test_a_spool_that_filled_its_own_disk_takes_runs_again_once_they_are_sent(tmp_path, monkeypatch):
    """The disk is 3 MB more than the reserve, and only the spool is on it."""

    def usage(_):
        used = sum(path.stat().st_size for path in tmp_path.iterdir())
        return real._replace(free=spools.RESERVE_BYTES + 3_000_000 - used)

    def add(number):
        spool.add_whole(start_of(product, f"A.{number:08x}"), [trace for _, trace in blocks_of(number, 1)], [])

    real, product = shutil.disk_usage(tmp_path), described("P")
    monkeypatch.setattr(shutil, "disk_usage", usage)
    spool = spools.Spool(tmp_path / "spool.sqlite")
    with pytest.raises(DiskFull), spool.together():  # As for the lines of one file.
        for number in range(100):
            add(number)
    assert spool.runs() == []

    with pytest.raises(DiskFull):
        for number in range(100):
            add(number)
    assert spool.runs()
    for run in spool.runs():
        spool.forget(run.run)
    add(100)
    assert len(spool.runs()) == 1


def test_postgresql_on_a_full_disk_is_told_from_a_bad_message(postgres, tmp_path):
    with Disk(postgres.folder / "small", 16) as disk:
        if not disk.real:
            pytest.skip("a limit on a file's size would stop PostgreSQL's log of changes, and so the server")
        shutil.chown(disk.folder, "nobody")
        url = postgres.new_database()
        postgres.sql(url, f"CREATE TABLESPACE small LOCATION '{disk.folder}'")
        postgres.sql(url, f"ALTER DATABASE {url.rpartition('/')[2]} SET default_tablespace = small")
        asyncio.run(store_a_run_on(disk, Store(Settings(data=tmp_path, database_url=url), "evaluator")))
        postgres.sql(url, "DROP SCHEMA emclab_evaluator CASCADE")
        postgres.sql(url, "CHECKPOINT")


async def store_a_run_on(disk, store):
    async def receipt():
        return await handlers.receipt(store, ReceiptWanted(run=start.run))

    await migrate(store)
    inbox, start = (
        Inbox(store, [RunStart, Readings, RunStop], handlers.store_parts),
        start_of(described("P"), "A.0123abcd"),
    )
    messages = [(part.subject, part.encode()) for part in messages_of(start, quasi_peak_scan())]
    disk.fill()
    with pytest.raises(DiskFull):
        await inbox.deliver(messages)
    assert await receipt() == Receipt(whole=False, next_sequence=0)
    disk.free()
    await inbox.deliver(messages)
    assert (await receipt()).whole
    await store.close()
