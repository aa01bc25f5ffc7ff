"""A verdict that does not come may have been lost by the broker, so what it lacks is asked for again."""

import asyncio
import time
from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import select

from emclab_common.messages.products import ComplianceChanged, Resend
from emclab_common.service import Service
from emclab_common.store.database import Reader
from emclab_reporting import freshness
from emclab_reporting.compliance.spools import Spools
from emclab_reporting.tables import products as known_products

OVERDUE_SECONDS = 20
LONGEST_WAIT_SECONDS = 3600
LOOK_EVERY_SECONDS = 5
_PRODUCTS_AT_ONCE = 20


@dataclass
class _Wait:
    until: float
    times_asked: int = 0


class Overdue:
    """Each thing that a verdict lacks has its own wait, which doubles each time that it is asked for in vain."""

    def __init__(self) -> None:
        # By product, and then by the id of a run or a decision, or by the version of the product.
        self._waits: dict[str, dict[str | int, _Wait]] = {}

    async def requests(
        self, reader: Reader, at: float, *, being_sent: Collection[str], cut_off: Collection[str]
    ) -> list[Resend]:
        """Runs that are `being_sent` are their gateway's to repeat. Those `cut_off` were in a spool when last heard."""
        column, waits, found = known_products.c, dict[str, dict[str | int, _Wait]](), list[Resend]()
        pending = select(column.product_id, column.awaited, column.needs_version, column.lacks_version)
        pending = pending.where(column.pending_since.is_not(None))
        # The newest first, or many that can never be mended would hold up those that can.
        for row in await reader.all(pending.order_by(column.pending_since.desc())):
            lacking: list[str | int] = [each for each in row.awaited if each not in being_sent]
            if not row.awaited or (not lacking and row.lacks_version):
                lacking = [row.needs_version]
            before = self._waits.get(row.product_id, {})
            own = waits[row.product_id] = {each: before.get(each) or _Wait(at + OVERDUE_SECONDS) for each in lacking}
            due = {each: wait for each, wait in own.items() if wait.until <= at}
            if not due or len(found) == _PRODUCTS_AT_ONCE:
                continue
            # A service may lack what the verdict has, as after a restore. Only all the events can mend that.
            if any(wait.times_asked and each not in cut_off for each, wait in due.items()):
                found.append(Resend(product_id=row.product_id))
            else:
                found.append(await _only(reader, row.product_id, [each for each in due if isinstance(each, str)]))
            for wait in own.values() if found[-1].known_results is None else due.values():
                wait.until = at + min(OVERDUE_SECONDS * 2**wait.times_asked, LONGEST_WAIT_SECONDS)
                wait.times_asked += 1
        self._waits = waits
        return found


async def _only(reader: Reader, product_id: str, runs: list[str]) -> Resend:
    verdict = select(known_products.c.assessed).filter_by(product_id=product_id)
    assessed: ComplianceChanged | None = await reader.scalar(verdict)
    return Resend(product_id=product_id, known_results=assessed.results if assessed else {}, runs=tuple(runs))


async def chase(service: Service, spools: Spools) -> None:
    overdue = Overdue()
    while True:
        await asyncio.sleep(LOOK_EVERY_SECONDS)
        if freshness.current.outage:  # A request would not be heard, or would only lengthen a backlog.
            continue
        being_sent, cut_off = spools.runs()
        async with service.store.reading() as reader:
            requests = await overdue.requests(reader, time.monotonic(), being_sent=being_sent, cut_off=cut_off)
        for request in requests:
            await service.bus.tell(request)
