"""The numbered record of what changed, which feeds cursors, the event stream and webhooks.

A number is never given out twice, even after a restore. So a cursor that is not in the record is from a past that the
lab has lost, and one that is in it stands for all that came before it.
"""

import asyncio
import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from pydantic_core import to_json
from sqlalchemy import ColumnElement, func, select

from emclab.gate import PASSES
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Transaction
from emclab_reporting.tables import changes

Kind = Literal["compliance", "report", "restore"]

# Every JSON reader holds such a number exactly.
MAX_CURSOR = 2**53 - 1
_EPOCH_OF_SECONDS = datetime(2026, 1, 1, tzinfo=UTC)

# Set when this process has recorded one. Other replicas' changes are found by looking.
recorded = asyncio.Event()

_LATEST = select(func.max(changes.c.id))

# True of the last answer that was recorded for each product.
IS_LAST_ANSWER = changes.c.id.in_(
    select(func.max(changes.c.id)).where(changes.c.kind == "compliance").group_by(changes.c.product_id).correlate(None)
)


@dataclass(frozen=True, kw_only=True)
class Change:
    id: int
    kind: str
    product_id: str
    at: datetime
    # It goes to the webhooks too.
    notify: bool
    # JSON.
    data: str


async def record(
    transaction: Transaction,
    kind: Kind,
    product_id: str,
    data: Mapping[str, Any],
    *,
    notify: bool = True,
    restored: bool = False,
) -> None:
    """`notify` sends it to the webhooks as well. `restored` says that later numbers may have been given out."""
    await transaction.lock("changes")  # Held to the commit, so that no later number can be seen before this one.
    at = now()
    values = {"kind": kind, "product_id": product_id, "at": at, "notify": notify, "data": to_json(data).decode()}
    number = next_number(await latest(transaction), at, restored=restored)
    await transaction.execute(changes.insert(), [{"id": number, **values}])
    transaction.after_commit.append(recorded.set)


def next_number(last: int, at: datetime, *, restored: bool) -> int:
    """Numbers follow the clock, which a restore does not put back.

    They count seconds at first, to fit the 32 bits that clients may keep them in. A burst of changes runs ahead of
    that count, so from a lab's first restore they count microseconds, which nothing outruns.
    """
    if restored or last >= 2**31:
        return max(last + 1, int(at.timestamp() * 1e6))
    return max(last + 1, (at - _EPOCH_OF_SECONDS) // timedelta(seconds=1))


def holds_pass(change: Change) -> bool:
    """By all of the product's standards, or by any one."""
    answer = json.loads(change.data) if change.kind == "compliance" else {}
    return any(verdict in PASSES for verdict in (answer.get("verdict"), *answer.get("by_standard", {}).values()))


async def is_superseded(reader: Reader, change: Change) -> bool:
    """Webhooks are to be told a later verdict on its product."""
    later = changes.c.kind == "compliance", changes.c.product_id == change.product_id, changes.c.notify
    return bool(await after(reader, change.id, 1, *later))


async def latest(reader: Reader) -> int:
    return int(await reader.scalar(_LATEST) or 0)


async def knows(reader: Reader, cursor: int) -> bool:
    if cursor > MAX_CURSOR:  # A database would refuse to compare it.
        return False
    return cursor == 0 or await reader.first(select(changes.c.id).where(changes.c.id == cursor)) is not None


async def after(reader: Reader, cursor: int, limit: int, *where: ColumnElement[bool]) -> list[Change]:
    query = select(changes).where(changes.c.id > cursor, *where).order_by(changes.c.id).limit(limit)
    return await reader.records(Change, query)
