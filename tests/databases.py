"""Empty SQLite databases that are migrated already. Copying one takes a hundredth of the time that migrating does."""

import asyncio
import tempfile
from functools import cache
from pathlib import Path

from emclab_common.migrate import migrate
from emclab_common.settings import Settings
from emclab_common.store.database import Store


def copy_migrated(folder, service):
    """Leaves a database that is there already alone."""
    if not (file := folder / f"{service}.sqlite").exists():
        file.write_bytes(_migrated(service))


@cache
def _migrated(service):
    async def make(folder):
        store = Store(Settings(data=folder, database_url=None), service)
        await migrate(store)
        await store.close()
        return (folder / f"{service}.sqlite").read_bytes()

    # With a loop of its own, which does not become the thread's current one.
    with tempfile.TemporaryDirectory() as folder, asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        return runner.run(make(Path(folder)))
