"""Brings a service's tables up to date.

A migration is a file `migrations/NNNN_name.py` with a function `upgrade(op)`, where `op` is Alembic's Operations.
They run in order, in one transaction under a lock, so replicas can start together and a crash leaves no half of one.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING

from sqlalchemy import Column, Connection, Integer, MetaData, Table, func, select, text

from emclab.errors import BadInput
from emclab_common.store import Store

if TYPE_CHECKING:
    from alembic.operations import Operations

applied = Table("migrations", MetaData(), Column("number", Integer, primary_key=True, autoincrement=False))


def migrations_of(package: str) -> dict[int, str]:
    """The modules' names, by number."""
    folder = importlib.import_module(f"{package}.migrations")
    names = sorted(module.name for module in pkgutil.iter_modules(folder.__path__))
    return {int(name[:4]): f"{folder.__name__}.{name}" for name in names}


async def migrate(store: Store) -> None:
    known = migrations_of(f"emclab_{store.service}")
    async with store.transaction() as transaction:
        await transaction.lock("migrations")
        if transaction.connection.dialect.name == "postgresql":
            await transaction.execute(text(f"CREATE SCHEMA IF NOT EXISTS emclab_{store.service}"))
        await transaction.connection.run_sync(applied.create, checkfirst=True)
        latest = await transaction.scalar(select(func.max(applied.c.number))) or 0
        if latest > max(known, default=0):
            raise BadInput(
                f"The {store.service}'s data was written by a newer emclab: install that version to open it."
            )
        for number, module in known.items():
            if number > latest:
                await transaction.connection.run_sync(_upgrade, module)
                await transaction.execute(applied.insert().values(number=number))


def _upgrade(connection: Connection, module: str) -> None:
    # Alembic is large, and most starts have nothing to migrate.
    from alembic.migration import MigrationContext
    from alembic.operations import Operations

    importlib.import_module(module).upgrade(Operations(MigrationContext.configure(connection)))


def make_append_only(op: "Operations", table: str) -> None:
    """For a migration: the database refuses to update or delete the table's rows."""
    refusal = f"'{table} is append-only'"
    if op.get_bind().dialect.name == "postgresql":
        body = f"BEGIN RAISE EXCEPTION {refusal}; END"
        op.execute(f"CREATE FUNCTION keep_{table}() RETURNS trigger LANGUAGE plpgsql AS $$ {body} $$")
        op.execute(
            f"CREATE TRIGGER keep BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} EXECUTE FUNCTION keep_{table}()"
        )
    else:
        for action in ("update", "delete"):
            body = f"BEGIN SELECT RAISE(ABORT, {refusal}); END"
            op.execute(f"CREATE TRIGGER keep_{table}_{action} BEFORE {action} ON {table} {body}")
