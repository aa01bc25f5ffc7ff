import asyncio
from functools import cache

import pytest

from emclab_common.service import Service
from emclab_common.settings import Settings
from emclab_scheduler.app import create_app
from tests.databases import copy_migrated
from tests.scheduler.client import SchedulerClient
from tests.servers import SECRET


@pytest.fixture
def scheduler_on(tmp_path, monkeypatch):
    """Makes a SchedulerClient on a database. The routes are built once, which takes longer than most of the tests."""
    monkeypatch.setenv("EMCLAB_SECRET", SECRET)
    monkeypatch.setenv("EMCLAB_DATA", str(tmp_path))
    app = _app()
    with asyncio.Runner() as runner:

        def make(database_url):
            if not database_url:
                copy_migrated(tmp_path, "scheduler")
            app.state.service = Service("scheduler", Settings(database_url=database_url)).with_store()
            runner.run(app.state.service.open_store())
            return SchedulerClient(app, runner, monkeypatch)

        yield make
        runner.run(app.state.service.store.close())


_app = cache(create_app)


@pytest.fixture
def scheduler(scheduler_on):
    return scheduler_on(None)


@pytest.fixture
def each_scheduler(scheduler_on, database_url):
    """On SQLite, and on PostgreSQL."""
    return scheduler_on(database_url)
