"""Pages of a list that grows with the years. With neither argument, a list is given whole.

A list by time is paged back from its newest item with `before`. A list by name is paged on with `after`.
"""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Annotated, TypeVar

from fastapi import Query
from sqlalchemy import ColumnElement, Select, select, tuple_

from emclab.errors import BadInput
from emclab_common.store.database import Reader

Item = TypeVar("Item")

Limit = Annotated[int | None, Query(ge=1, le=1000, description="At most so many. Left out: all.")]
Before = Annotated[str | None, Query(max_length=200, description="The id of the oldest item of the previous page.")]
After = Annotated[str, Query(max_length=200, description="The last name of the previous page.")]


def page_of(
    newest_first: Sequence[Item], id_of: Callable[[Item], str], before: str | None, limit: int | None
) -> list[Item]:
    """For a list whose order the database does not know."""
    ids = [id_of(item) for item in newest_first]
    if before is not None and before not in ids:
        raise _not_listed(before)
    return list(newest_first[0 if before is None else ids.index(before) + 1 :][:limit])


async def older_than(
    reader: Reader, query: Select[tuple[Item]], at: ColumnElement[datetime], key: ColumnElement[str], before: str | None
) -> Select[tuple[Item]]:
    """The query, newest first, from the row after `before`. Rows of one instant go by their key, so none is lost."""
    query = query.order_by(at.desc(), key.desc())
    if before is None:
        return query
    if (last := await reader.first(select(at, key).where(key == before))) is None:
        raise _not_listed(before)
    return query.where(tuple_(at, key) < tuple(last))


def _not_listed(before: str) -> BadInput:
    return BadInput(f"The list has no {before!r} to page back from: give the oldest id of the previous page as before.")
