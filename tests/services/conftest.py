import asyncio
from contextlib import ExitStack

import pytest

from emclab_common.migrate import migrate
from emclab_common.settings import Settings
from emclab_common.store import Store


@pytest.fixture
def run():
    """Runs coroutines, all on one event loop."""
    with asyncio.Runner() as runner:
        yield runner.run


@pytest.fixture
def open_store(run, tmp_path, database_url):
    with ExitStack() as stack:

        def opened(service, migrated=True):
            store = Store(Settings(data=tmp_path, database_url=database_url), service)
            stack.callback(lambda: run(store.close()))
            if migrated:
                run(migrate(store))
            return store

        yield opened
