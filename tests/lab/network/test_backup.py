"""A running lab on PostgreSQL is backed up, and comes back on one machine, with SQLite and TLS."""

import asyncio
import sqlite3
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import groupby
from types import SimpleNamespace

import httpx
import pytest

from emclab.errors import BadInput
from emclab_cli.backups.restoring import restore
from emclab_cli.backups.taking import take
from emclab_common.bus.connection import Bus
from emclab_common.http.ports import free_port
from emclab_common.messages.chambers import ChamberStatus, Heartbeat
from emclab_common.settings import Settings
from emclab_common.store.columns import now
from emclab_common.store.formats import WITH_STORE
from tests.command import emclab, refusal
from tests.lab.network.compose import sql
from tests.lab.network.contents import rows_in
from tests.running import RunningLab, mains_scan
from tests.runs import described, start_of
from tests.servers import TOKEN, Served, wait_for

pytestmark = pytest.mark.long

KEPT = ["compliance", "runs", "results", "history", "plan", "statistics"]
LOST_RUN = "B.0123abcd"


def answers_of(lab):
    answers = {name: lab.get(f"/v1/products/backup-issued/{name}") for name in KEPT}
    # The last verdict is given again, under a new number, some seconds after the last run.
    answers["history"] = [verdict for verdict, _ in groupby(each["compliance"] for each in answers["history"])]
    (report,) = answers["reports"] = lab.get("/v1/reports", product="backup-issued")
    return answers | {"pdf": lab.http.get(f"/v1/reports/{report['number']}/report.pdf").content}


async def tell(url, message):
    bus = Bus(Settings(nats_url=url), "test")
    connection = asyncio.create_task(bus.keep_connected())
    await bus.ready()
    await bus.tell(message)
    await asyncio.sleep(0.05)
    connection.cancel()
    await asyncio.wait([connection])


@pytest.fixture(scope="module")
def backed_up(network, tmp_path_factory):
    """With an issued report, a failing run that is only in the spool, and one that is only on a chamber's PC."""
    for product in ("backup-issued", "backup-spooled", "backup-lost"):
        network.register(product)
        for line in "LN":
            network.submit(product, "試料/1", f"line={line}", mains_scan({1: (50, 30)}))
        network.expect(product, verdict="pass")
    network.http.put("/v1/letterhead", json={"name": "A lab", "address": "Somewhere"}).raise_for_status()
    draft = network.get("/v1/products/backup-issued/report.json")["draft"]
    network.http.post("/v1/products/backup-issued/reports", json={"draft": draft}).raise_for_status()
    token, file = network.new_token("backup's reader", "reader"), tmp_path_factory.mktemp("backup") / "lab.zip"

    password = (network.volumes / "chamber-b/nats-password").read_text().strip()
    url = f"nats://chamber-B:{password}@127.0.0.1:{network.ports['broker', '4222']}"
    spooled = {LOST_RUN: "backup-lost", "A.0123abcd": "backup-lost"}  # It has no say about another chamber's runs.
    beat = Heartbeat(chamber="B", at=now(), status=ChamberStatus(), spooled=spooled)
    wait_for(lambda: asyncio.run(tell(url, beat)) or network.get("/v1/products/backup-lost/awaited"))

    answers, evaluator = answers_of(network), network.containers["evaluator"]
    evaluator.kill()
    try:
        network.submit("backup-spooled", "試料/1", "line=L", mains_scan({1: (70, 30)}))
        done = network.containers["gateway"].execute("emclab", "backup", str(file))
    finally:
        evaluator.start().wait_until_ready()
    assert done.returncode == 0, done.stderr
    return SimpleNamespace(file=file, token=token, answers=answers)


@pytest.fixture(scope="module")
def restored(backed_up, certificates, tmp_path_factory):
    certificate, key = certificates.files["good"]
    options = ["--tls-cert", certificate, "--tls-key", key, "--broker-port", free_port()]
    lab = RunningLab(tmp_path_factory.mktemp("restored"), *options)
    lab.url = lab.url.replace("http:", "https:")
    lab.http = httpx.Client(
        base_url=lab.url, headers=lab.http.headers, verify=certificates.trusting(), timeout=120, trust_env=False
    )
    lab.http.headers["Connection"] = "close"
    done = emclab("restore", backed_up.file, "--data", lab.data)
    assert done.returncode == 0, done.stderr
    with lab:
        yield lab


def test_the_restored_lab_gives_the_same_answers(backed_up, restored):
    assert answers_of(restored) == backed_up.answers
    assert restored.get(f"/v1/reports/{backed_up.answers['reports'][0]['number']}/verification")["agrees"]
    session = restored.http.post("/v1/session", headers={"Authorization": f"Bearer {backed_up.token}"})
    assert session.json()["name"] == "backup's reader" and "Secure" in session.headers["set-cookie"]
    assert not backed_up.file.stat().st_mode & 0o077


def test_a_run_that_was_only_in_the_spool_is_judged(backed_up, restored):
    assert rows_in(backed_up.file)["spools/files.sqlite", "runs"]
    assert restored.get("/v1/products/backup-spooled/compliance")["verdict"] != "pass"
    restored.expect("backup-spooled", verdict="fail")


def test_a_run_that_will_never_come_withholds_the_pass_until_it_is_written_off(restored):
    path = "/v1/products/backup-lost"
    restored.expect("backup-lost", verdict="incomplete", pending=True)
    assert restored.get(f"{path}/awaited") == [LOST_RUN]
    assert restored.http.post(f"{path}/write-offs", json={"run": "B.ffffffff", "reason": "A typo"}).status_code == 404
    assert restored.http.post(f"{path}/write-offs", json={"run": LOST_RUN, "reason": "Disk failed"}).status_code == 204
    restored.expect("backup-lost", verdict="pass")
    assert "Disk failed" in restored.get("/v1/audit", limit=1)[0]["body"]


def test_a_run_that_has_come_in_part_is_voided_and_not_written_off(restored):
    restored.register("backup-part")
    for line in "LN":
        restored.submit("backup-part", "1", f"line={line}", mains_scan())
    start = start_of(described("backup-part"), "C.0123abcd")
    wait_for(lambda: asyncio.run(tell(restored.nats_url, start)) or restored.http.get("/v1/runs/C.0123abcd").is_success)
    wait_for(lambda: restored.get("/v1/products/backup-part/awaited") == [start.run])
    refused = restored.http.post("/v1/products/backup-part/write-offs", json={"run": start.run, "reason": "Lost"})
    assert refused.status_code == 409
    restored.http.post(f"/v1/runs/{start.run}/decisions", json={"kind": "void", "reason": "Lost"}).raise_for_status()
    restored.expect("backup-part", verdict="pass")


def test_the_command_needs_the_labs_authority(restored, certificates):
    environment = {"EMCLAB_TOKEN": TOKEN, "EMCLAB_URL": restored.url}
    assert "not trusted" in refusal("token", "list", env=environment)
    assert "reader" in emclab("token", "list", env=environment | {"EMCLAB_TLS_CA": str(certificates.authority)}).stdout


def test_a_chambers_pc_joins_a_running_lab_and_is_shut_out(restored, certificates, tmp_path):
    printed = dict(
        line.split("=") for line in emclab("credential", "add", "PC", "--data", restored.data).stdout.split()
    )
    broker = SimpleNamespace(url=printed["EMCLAB_NATS_URL"])
    assert broker.url.startswith("tls://")
    settings = {"chamber": printed["EMCLAB_CHAMBER"], "tls_ca": certificates.authority, "secret": None}
    with Served("gateway", tmp_path, broker, **settings) as gateway:
        wait_for(lambda: "PC" in [each["id"] for each in restored.get("/v1/chambers")])
        before = gateway.log.read_text()
        emclab("credential", "revoke", "PC", "--data", restored.data)
        wait_for(lambda: "Authorization" in gateway.log.read_text().removeprefix(before))
        assert not gateway.ready()
    assert broker.url.split(":")[2].split("@")[0] not in gateway.output() + restored.output()
    restored.wait_until_ready()


def test_every_row_comes_back_from_either_database(backed_up, tmp_path, database_url):
    settings = Settings(data=tmp_path / "lab", database_url=database_url)
    asyncio.run(restore(settings, backed_up.file))
    asyncio.run(take(settings, tmp_path / "again.zip"))
    before, after, changes = rows_in(backed_up.file), rows_in(tmp_path / "again.zip"), ("reporting.sqlite", "changes")
    assert before.pop(changes) < after.pop(changes)  # It gains word of the restore.
    assert after == before

    elsewhere = settings.model_copy(update={"data": tmp_path / "other"}) if database_url else settings
    with pytest.raises(BadInput, match="overwrites nothing"):
        asyncio.run(restore(elsewhere, backed_up.file))
    with pytest.raises(BadInput, match="exists"):
        asyncio.run(take(settings, tmp_path / "again.zip"))
    if database_url:
        entry = "INSERT INTO emclab_reporting.audit (at, who, role, method, path) VALUES (now(), '', '', '', '')"
        entries = rows_in(backed_up.file)["reporting.sqlite", "audit"]
        assert sql(database_url, f"{entry} RETURNING id")[0]["id"] == max(row[0] for row in entries) + 1


def test_a_backup_is_of_one_instant(backed_up, tmp_path, database_url):
    """A writer counts up in a spool and each database in turn, so at any instant the counts differ by one at most."""
    settings, stop = Settings(data=tmp_path / "lab", database_url=database_url), threading.Event()
    asyncio.run(restore(settings, backed_up.file))

    def write(count):
        with closing(sqlite3.connect(settings.data / "spools/files.sqlite", timeout=60)) as spool, spool:
            spool.execute("INSERT INTO parts VALUES ('count', ?, '', '')", [count])
        row = f"parked VALUES ('{count}', '', '', 'count', '2027-01-01 00:00:00')"
        for service in WITH_STORE:
            if database_url:
                sql(database_url, f"INSERT INTO emclab_{service}.{row}")
            else:
                with closing(sqlite3.connect(settings.data / f"{service}.sqlite", timeout=60)) as database, database:
                    database.execute(f"INSERT INTO {row}")

    def keep_writing(count=1):
        while not stop.wait(0.001):
            write(count := count + 1)

    write(1)
    with ThreadPoolExecutor() as threads:
        writer = threads.submit(keep_writing)
        try:
            asyncio.run(take(settings, tmp_path / "busy.zip"))
        finally:
            stop.set()
        writer.result()
    rows = rows_in(tmp_path / "busy.zip")
    tables = [rows["spools/files.sqlite", "parts"], *(rows[f"{service}.sqlite", "parked"] for service in WITH_STORE)]
    counts = [sum("count" in row for row in table) for table in tables]
    assert counts == sorted(counts, reverse=True) and counts[0] - counts[-1] <= 1 <= counts[-1]


def test_a_restore_refuses_a_broker_that_has_been_used(network, backed_up, tmp_path, broker):
    used = f"nats://services:{network.secret('nats-password')}@127.0.0.1:{network.ports['broker', '4222']}"
    for url, words in [(used, "empty its store"), (f"nats://127.0.0.1:{free_port()}", "cannot be asked")]:
        with pytest.raises(BadInput, match=words):
            asyncio.run(restore(Settings(data=tmp_path / "lab", nats_url=url), backed_up.file))
    asyncio.run(restore(Settings(data=tmp_path / "lab", nats_url=broker.url), backed_up.file))


def test_a_damaged_backup_is_refused_and_leaves_nothing(backed_up, tmp_path):
    whole = backed_up.file.read_bytes()
    with zipfile.ZipFile(backed_up.file) as archive:
        within = archive.getinfo("evaluator.sqlite").header_offset + 2000
    for content in (b"", whole[: len(whole) // 2], whole[:within] + b"flipped" + whole[within + 7 :]):
        (tmp_path / "damaged.zip").write_bytes(content)
        with pytest.raises(BadInput, match="is damaged"):
            asyncio.run(restore(Settings(data=tmp_path / "lab"), tmp_path / "damaged.zip"))
        assert [path.name for path in (tmp_path / "lab").iterdir()] == ["lock"]


def test_a_backup_of_no_lab_is_refused(tmp_path, postgres):
    assert "holds no lab's databases" in refusal("backup", tmp_path / "b.zip", "--data", tmp_path)
    for url, words in [(postgres.new_database(), "holds no tables"), (postgres.new_database() + "x", "does not exist")]:
        with pytest.raises(BadInput, match=words):
            asyncio.run(take(Settings(data=tmp_path, database_url=url), tmp_path / "b.zip"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("file", "change"),
    [("reporting.sqlite", "INSERT INTO migrations VALUES (9999)"), ("spools/files.sqlite", "PRAGMA user_version = 99")],
)
def test_data_of_a_newer_version_is_refused_with_nothing_changed(backed_up, tmp_path, file, change):
    data = tmp_path / "lab"
    asyncio.run(restore(Settings(data=data), backed_up.file))
    with closing(sqlite3.connect(data / file)) as database, database:
        database.execute(change)

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in data.rglob("*")}

    before = contents()
    assert "newer emclab" in refusal("up", "--data", data, "--port", free_port())
    assert contents() == before

    asyncio.run(take(Settings(data=data), tmp_path / "newer.zip"))
    with pytest.raises(BadInput, match="newer emclab"):
        asyncio.run(restore(Settings(data=tmp_path / "other"), tmp_path / "newer.zip"))
