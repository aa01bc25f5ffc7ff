"""Checks that a data folder and its databases are of one lab, before `emclab up` starts or changes anything.

The services check the broker, and a gateway checks its spool: see emclab_common.identity.
"""

from pathlib import Path

from emclab.errors import BadInput
from emclab_cli.launcher import folder
from emclab_common.errors import WrongLab
from emclab_common.secret import write_private
from emclab_common.store.formats import LAB, WITH_STORE, ids_in

# It holds the lab's id. It is empty from the beginning of a new folder's first start until the lab is ready.
FILE = "lab-id"
_CENTRAL_SPOOL = "spools/files.sqlite"
# For a database that is still starting.
_PATIENCE_SECONDS = 120

# The ids in each service's database. A service with no tables is left out.
Databases = dict[str, dict[str, str]]


def check(data: Path, database_url: str | None) -> None:
    in_files = _in_files(data)
    if database_url and in_files:
        raise WrongLab(
            f"{data} holds a lab's SQLite files: leave out --database-url. To move the lab to PostgreSQL, restore a "
            "backup into a new folder. If these files are not the lab's, move them out of the folder."
        )
    databases = _in_postgres(database_url) if database_url else in_files
    recorded = (data / FILE).read_text(encoding="utf-8").strip() if (data / FILE).exists() else None
    # A folder of the first release, or one just restored, has no such file, but has a spool.
    used = bool(recorded or lab_of_spool(data)) or (recorded is None and (data / _CENTRAL_SPOOL).exists())
    if used and len(databases) < len(WITH_STORE):
        raise WrongLab(_what_is_missing(data, databases, postgres=bool(database_url)))
    labs = {f"the {service}'s database": ids.get(LAB) for service, ids in databases.items()}
    labs = {str(data): recorded, f"its {_CENTRAL_SPOOL}": lab_of_spool(data), **labs}
    without_id = any(LAB not in ids for ids in databases.values())
    if len(set(filter(None, labs.values()))) > 1 or (recorded and without_id):
        found = ", ".join(f"{place}: {lab or 'no id'}" for place, lab in labs.items())
        remedy = "give this folder's own --database-url" if database_url else "put back this lab's own files"
        raise WrongLab(f"These are not all of one lab ({found}): {remedy}, or name another folder with --data.")
    if not used:
        write_private(data / FILE, "")


def record(data: Path) -> None:
    """Once the lab is ready, and its gateway has accepted it."""
    if not (data / FILE).exists() or not (data / FILE).stat().st_size:
        write_private(data / FILE, f"{lab_of_spool(data)}\n")


def lab_of_spool(data: Path) -> str | None:
    return _ids_of(data / _CENTRAL_SPOOL).get(LAB) if (data / _CENTRAL_SPOOL).exists() else None


def _what_is_missing(data: Path, databases: Databases, *, postgres: bool) -> str:
    missing = [service for service in WITH_STORE if service not in databases]
    restore = "restore a backup into a new folder"
    if postgres:
        what = f"no tables of the {' or '.join(missing)} service" if databases else "no lab"
        return f"{data} has been used by a lab, but that database holds {what}: check --database-url, or {restore}."
    if databases:
        files = " and ".join(folder.database_of(data, service).name for service in missing)
        return f"{data} has lost {files}: put back what is missing, or {restore}."
    return (
        f"{data} has been used by a lab, but holds none of its databases. If the lab runs on PostgreSQL, give "
        f"--database-url. If its SQLite files are lost, {restore}. For a new lab, name another folder with --data."
    )


def _ids_of(file: Path) -> dict[str, str]:
    with folder.opened(file) as connection:
        return ids_in(connection)


def _in_files(data: Path) -> Databases:
    files = {service: folder.database_of(data, service) for service in WITH_STORE}
    return {service: _ids_of(file) for service, file in files.items() if file.exists() and folder.migration_of(file)}


def _in_postgres(url: str) -> Databases:
    # A lab on SQLite starts sooner without these.
    import asyncio
    import os

    from sqlalchemy import inspect, select

    from emclab_common import logs
    from emclab_common.settings import Settings, from_environment
    from emclab_common.store.database import Store, when_reachable
    from emclab_common.store.tables import identity

    async def read(store: Store) -> dict[str, str] | None:
        async with store.reading() as reader:
            tables = await reader.connection.run_sync(lambda connection: inspect(connection).get_table_names())
            if identity.name in tables:
                return {row.name: row.id for row in await reader.all(select(identity))}
            return {} if tables else None

    async def read_all() -> Databases:
        found = {}
        for service in WITH_STORE:
            store = Store(settings, service)
            try:
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    if (ids := await when_reachable(read, store)) is not None:
                        found[service] = ids
            except TimeoutError:
                raise BadInput("The database cannot be reached: start it, or check --database-url.") from None
            finally:
                await store.close()
        return found

    os.environ["EMCLAB_DATABASE_URL"] = url
    settings = from_environment(Settings)
    logs.configure("up", "warning", settings.secrets())
    return asyncio.run(read_all())
