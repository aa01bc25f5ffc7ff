"""The numbered record of what changed, which feeds cursors, the event stream and webhooks."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic_core import to_json
from sqlalchemy import ColumnElement, func, select

from emclab_common.columns import now
from emclab_common.store import AnyRow, Reader, Transaction
from emclab_reporting.tables import changes

# Set when this process has recorded one. Other replicas' changes are found by looking.
recorded = asyncio.Event()


async def record(
    transaction: Transaction,
    kind: Literal["compliance", "report"],
    product_id: str,
    data: Mapping[str, Any],
    *,
    notify: bool = True,
) -> None:
    """`notify` sends it to the webhooks as well."""
    await transaction.lock("changes")  # Held to the commit, so that no later number can be seen before this one.
    values = {"kind": kind, "product_id": product_id, "at": now(), "notify": notify, "data": to_json(data).decode()}
    await transaction.execute(changes.insert().values(id=await latest(transaction) + 1, **values))
    transaction.after_commit.append(recorded.set)


async def latest(reader: Reader) -> int:
    return int(await reader.scalar(select(func.max(changes.c.id))) or 0)


async def after(reader: Reader, cursor: int, limit: int, *where: ColumnElement[bool]) -> Sequence[AnyRow]:
    return await reader.all(select(changes).where(changes.c.id > cursor, *where).order_by(changes.c.id).limit(limit))
