"""A folder, its databases, a broker and a spool that are not of one lab are refused, and nothing is lost."""

import asyncio
import shutil
import sqlite3
from contextlib import ExitStack, closing
from types import SimpleNamespace

import nats
import pytest

from emclab_cli.backups.restoring import restore
from emclab_cli.backups.taking import take
from emclab_cli.launcher import identity
from emclab_common.errors import WrongLab
from emclab_common.http.application import application
from emclab_common.http.ports import free_port
from emclab_common.service import Service
from emclab_common.settings import Settings
from emclab_common.store.formats import WITH_STORE
from emclab_gateway.spool import Spool
from tests.command import refusal
from tests.lab.formats.published import FIRST
from tests.running import RunningLab
from tests.runs import described, quasi_peak_scan, start_of
from tests.servers import Broker, Served, wait_for


def first_release(data, database_url=None):
    """Its spool holds a failing run of the product "spooled"."""
    asyncio.run(restore(Settings(data=data, database_url=database_url), FIRST / "backup.zip"))
    return data


def up_refusal(data, *options):
    """It also sees that the lab's files are as they were."""

    def contents():
        found = {path: path.read_text() for path in data.glob("lab-id")}
        for path in data.rglob("*.sqlite"):
            with closing(sqlite3.connect(path)) as file:
                found[path] = list(file.iterdump())
        return found

    before = contents()
    words = refusal("up", "--data", data, "--port", free_port(), *options)
    assert contents() == before
    return words


def start(broker, data, database_url, *services):
    """Starts these at once. Gives the lab that each has joined, or its refusal."""

    async def one(name):
        service = Service(name, Settings(data=data, database_url=database_url, nats_url=broker.url)).with_store()
        await service.open_store()
        app = application(service)
        async with app.router.lifespan_context(app), asyncio.timeout(90):
            while not (service.bus.connected or service.bus.wrong_lab):
                await asyncio.sleep(0.02)
            return service.bus.wrong_lab or (await service.bus.read_identity())[0]["lab"]

    async def together():
        return await asyncio.gather(*map(one, services))

    return asyncio.run(together())


def wipe(broker):
    broker.kill()
    shutil.rmtree(broker.store)
    broker.start().wait_until_ready()


@pytest.mark.long
def test_replicas_that_start_at_once_agree_on_one_lab_and_keep_it_when_the_broker_is_wiped(
    tmp_path, broker, database_url
):
    (lab,) = set(start(broker, tmp_path, database_url, *WITH_STORE, *WITH_STORE))
    assert isinstance(lab, str)
    for name in WITH_STORE:
        wipe(broker)
        assert start(broker, tmp_path, database_url, name) == [lab]


def test_a_second_lab_on_one_broker_is_refused(tmp_path, broker):
    (ours,) = start(broker, tmp_path / "ours", None, "evaluator")
    with Broker(tmp_path / "other-broker") as other:
        (theirs,) = start(other, tmp_path / "theirs", None, "evaluator")
    (refused,) = start(broker, tmp_path / "theirs", None, "evaluator")
    assert f"belongs to lab {theirs}, and the broker to lab {ours}" in str(refused)
    (refused,) = start(broker, tmp_path / "empty", None, "evaluator")
    assert "not the one that this broker's lab has been using" in str(refused)
    assert start(broker, tmp_path / "ours", None, "evaluator") == [ours]


def test_a_lost_database_is_noticed_though_the_broker_is_wiped_too(tmp_path, broker):
    for name in ("evaluator", "scheduler"):
        start(broker, tmp_path, None, name)
    (tmp_path / "evaluator.sqlite").unlink()
    wipe(broker)
    start(broker, tmp_path, None, "scheduler")
    assert "restore a backup if it is lost" in str(start(broker, tmp_path, None, "evaluator")[0])


def test_a_broker_of_the_first_release_takes_its_old_database_and_no_empty_one(tmp_path, broker):
    async def as_the_first_release_left_it():
        async with await nats.connect(broker.url) as client:
            await client.jetstream().add_stream(name="EMCLAB_EVENTS", subjects=["emclab.v1.event.>"])
            await client.jetstream().add_consumer("EMCLAB_EVENTS", durable_name="evaluator")

    asyncio.run(as_the_first_release_left_it())
    assert isinstance(start(broker, tmp_path / "empty", None, "evaluator")[0], WrongLab)
    assert isinstance(start(broker, first_release(tmp_path / "old"), None, "evaluator")[0], str)


@pytest.mark.long
def test_a_first_release_folder_is_refused_without_its_own_databases(tmp_path, postgres):
    on_postgres = first_release(tmp_path / "on-postgres", url := postgres.new_database())
    assert "give --database-url" in up_refusal(on_postgres)
    assert "holds no lab" in up_refusal(on_postgres, "--database-url", postgres.new_database())

    on_sqlite = first_release(tmp_path / "on-sqlite")
    assert "leave out --database-url" in up_refusal(on_sqlite, "--database-url", url)
    (on_sqlite / "evaluator.sqlite").unlink()
    assert "has lost evaluator.sqlite" in up_refusal(on_sqlite)


def test_a_first_start_that_broke_off_can_be_made_again(tmp_path):
    identity.check(tmp_path, None)
    Spool(tmp_path / "spools" / "files.sqlite")
    identity.check(tmp_path, None)
    (tmp_path / "lab-id").unlink()  # Without that mark it is a first-release folder whose databases are elsewhere.
    with pytest.raises(WrongLab):
        identity.check(tmp_path, None)


@pytest.mark.long
def test_a_first_release_lab_gets_an_id_and_keeps_it_through_a_move_to_postgres(tmp_path, postgres, lab):
    first_release(tmp_path / "old" / "lab")
    with RunningLab(tmp_path / "old") as old:
        old.expect("spooled", verdict="fail")
        wait_for(lambda: "is ready" in old.log.read_text())
        asyncio.run(take(Settings(data=old.data), tmp_path / "lab.zip"))
    moved = RunningLab(tmp_path / "moved", "--database-url", url := postgres.new_database())
    asyncio.run(restore(Settings(data=moved.data, database_url=url), tmp_path / "lab.zip"))
    assert "give --database-url" in up_refusal(moved.data)
    with moved:
        moved.expect("spooled", verdict="fail")
        wait_for(lambda: "is ready" in moved.log.read_text())
    assert (moved.data / "lab-id").read_text() == (old.data / "lab-id").read_text() != ""
    assert "give --database-url" in up_refusal(moved.data)

    asyncio.run(take(Settings(data=lab.data), tmp_path / "other.zip"))
    asyncio.run(
        restore(Settings(data=tmp_path / "x", database_url=(other := postgres.new_database())), tmp_path / "other.zip")
    )
    assert "not all of one lab" in up_refusal(moved.data, "--database-url", other)
    with closing(sqlite3.connect(old.data / "evaluator.sqlite")) as database, database:
        database.execute("UPDATE identity SET id = 'another' WHERE name = 'lab'")
    assert "the evaluator's database: another" in up_refusal(old.data)

    options = ["--database-url", url, "--nats-url", lab.nats_url]
    assert "lab" in refusal("up", "--data", moved.data, "--port", free_port(), *options).partition("belongs to")[2]
    assert "spooled" not in str(lab.get("/v1/compliance", limit=1000))


@pytest.mark.long
def test_a_gateway_keeps_its_runs_from_another_lab_until_it_is_moved_on_purpose(tmp_path, lab):
    spool, run = Spool(tmp_path / "spools" / "moving.sqlite"), "moving.0123abcd"
    spool.add_whole(start_of(described("identity-moved"), run), [quasi_peak_scan()], [])
    here = (lab.data / "lab-id").read_text().strip()

    def gateway(stack, **settings):
        served = Served("gateway", tmp_path, SimpleNamespace(url=lab.nats_url), chamber="moving", **settings)
        stack.callback(served.kill)
        return served.start()

    def refuses(served, words):
        wait_for(lambda: words in served.output(), served.output)
        assert words in served.http.get("/healthz").json()["detail"]
        assert [each.run for each in spool.runs()] == [run]
        assert lab.http.get(f"/v1/runs/{run}").status_code == 404
        assert "moving" not in [each["id"] for each in lab.get("/v1/chambers")]

    with ExitStack() as stack:  # As the first release left it, the spool has no id.
        refuses(gateway(stack), f"'identity-moved', which lab {here} does not have")
    lab.register("identity-moved")
    spool.set_lab("elsewhere")
    with ExitStack() as stack:
        refuses(gateway(stack, move_to_lab="a-third-lab"), f"EMCLAB_MOVE_TO_LAB={here}")
    with ExitStack() as stack:
        gateway(stack, move_to_lab=here)
        wait_for(lambda: not spool.runs())
    assert spool.lab() == here and lab.get(f"/v1/runs/{run}")


@pytest.mark.long
def test_a_running_gateway_notices_another_lab_at_the_same_address(tmp_path, broker):
    spool = Spool(tmp_path / "spools" / "A.sqlite")
    with Served("gateway", tmp_path, broker, chamber="A") as gateway:
        with Served("evaluator", tmp_path / "ours", broker):
            wait_for(spool.lab)
        wipe(broker)
        spool.add_whole(start_of(described("P"), "A.0123abcd"), [quasi_peak_scan()], [])
        with Served("evaluator", tmp_path / "theirs", broker) as theirs:
            wait_for(lambda: "has reached lab" in gateway.output(), gateway.output)
            assert spool.runs() and theirs.http.get("/v1/runs/A.0123abcd").status_code == 404
        wipe(broker)
        with Served("evaluator", tmp_path / "ours", broker) as ours:
            wait_for(lambda: not spool.runs(), gateway.output)
            assert ours.http.get("/v1/runs/A.0123abcd").status_code == 200
