"""What gateways say is in their spools: runs that no verdict includes yet, and how far behind each gateway is."""

import time
from collections.abc import Mapping

from prometheus_client import Gauge

from emclab_common.messages.base import CENTRAL
from emclab_common.messages.chambers import Heartbeat
from emclab_common.messages.runs import chamber_of
from emclab_common.store.database import Store
from emclab_reporting import freshness
from emclab_reporting.compliance import products

RUNS = Gauge("emclab_spool_runs", "Runs in a gateway's spool", ["chamber"])
BYTES = Gauge("emclab_spool_bytes", "Size of the runs in a gateway's spool", ["chamber"])
HEARD = Gauge("emclab_heartbeat_timestamp_seconds", "When a gateway was last heard", ["chamber"])


class Spools:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._noted: dict[str, Mapping[str, str]] = {}

    async def hear(self, heartbeat: Heartbeat) -> None:
        RUNS.labels(heartbeat.chamber).set(len(heartbeat.spooled))
        BYTES.labels(heartbeat.chamber).set(heartbeat.spooled_bytes)
        HEARD.labels(heartbeat.chamber).set(time.time())
        heard_at = time.monotonic()
        await self.note(heartbeat.spooled, heartbeat.chamber)
        freshness.current.heard_at[heartbeat.chamber] = heard_at

    async def note(self, spooled: Mapping[str, str], chamber: str = CENTRAL) -> None:
        new = spooled.items() - self._noted.get(chamber, {}).items()
        # A gateway speaks of its own runs only.
        if new := {(run, product_id) for run, product_id in new if chamber_of(run) == chamber}:
            async with self._store.transaction() as transaction:
                await products.learn(transaction, [products.Awaited(product_id, run) for run, product_id in new])
        self._noted[chamber] = spooled

    def runs(self) -> tuple[set[str], set[str]]:
        """Those in the spools of gateways that are being heard, and those last known to be in a silent one's."""
        heard, silent = set[str](), set[str]()
        since = time.monotonic() - freshness.CHAMBER_SILENCE_SECONDS
        for chamber, spooled in self._noted.items():
            # The central gateway is asked at each check of freshness.
            is_heard = chamber == CENTRAL or freshness.current.heard_at.get(chamber, since) > since
            (heard if is_heard else silent).update(run for run in spooled if chamber_of(run) == chamber)
        return heard, silent
