import asyncio
import gc
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from emclab_common.migrate import migrate
from emclab_common.settings import Settings
from emclab_common.store import sqlite
from emclab_common.store.database import Store
from tests.databases import copy_migrated
from tests.running import RunningLab
from tests.servers import Broker, Postgres

# Seeded, so that a failure repeats, and with no deadline, so that a busy machine causes none.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# The whole product is loaded here, and searching that for garbage as often as Python would takes a tenth of the time.
gc.set_threshold(50_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test for both kinds of database takes PostgreSQL among the long tests, unless the database is its subject."""
    for item in items:
        on_postgres = hasattr(item, "callspec") and item.callspec.params.get("database_url") == "postgres"
        if on_postgres and item.path.name not in ("test_store.py", "test_migrations.py", "test_jobs.py"):
            item.add_marker(pytest.mark.long)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """Only a power cut could tell. The labs and services that tests start still wait."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sqlite, "_PRAGMAS", (*sqlite._PRAGMAS, "synchronous=OFF"))
        yield


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """One `emclab up` that many tests share. Each uses product ids of its own."""
    with RunningLab(tmp_path_factory.mktemp("lab")) as running:
        yield running


@pytest.fixture(scope="session")
def postgres():
    with Postgres(fsync="off") as server:
        yield server


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path / "broker") as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request):
    """An empty database of each kind. None is SQLite."""
    return request.getfixturevalue("postgres").new_database() if request.param == "postgres" else None


@pytest.fixture
def run():
    """Runs coroutines, all on one event loop."""
    with asyncio.Runner() as runner:
        yield runner.run


@pytest.fixture
def open_store(run, tmp_path, database_url):
    with ExitStack() as stack:

        def opened(service, migrated=True):
            if migrated and not database_url:
                copy_migrated(tmp_path, service)
            store = Store(Settings(data=tmp_path, database_url=database_url), service)
            stack.callback(lambda: run(store.close()))
            if migrated:
                run(migrate(store))
            return store

        yield opened
