"""Keeps the results of the products in hand, by sample, so that a run costs only the work on its own sample."""

import secrets
from collections import defaultdict
from collections.abc import Iterable

from sqlalchemy import bindparam, func, select

from emclab.statistics.memo import OfSample
from emclab_common.messages.products import ResultChanged
from emclab_common.store.database import Reader, Transaction
from emclab_statistics.tables import results

# A result takes about 80 kB. The product in hand is kept even if it has more.
MOST_PRODUCTS, MOST_RESULTS = 32, 4000
_IDS_IN_ONE_QUERY = 500
# The stamps of half a million results add up within 63 bits.
_STAMP_BITS = 44

_ITS_OWN = results.c.product_id == bindparam("product_id")
_TOTALS = select(func.count(), func.sum(results.c.version), func.sum(results.c.stamp)).where(_ITS_OWN)
_LISTING = select(results.c.result_id, results.c.version, results.c.stamp).where(_ITS_OWN)
_SOME = select(results.c.result, results.c.stamp).where(results.c.result_id.in_(bindparam("ids")))


class _Results:
    """Of one product."""

    def __init__(self) -> None:
        self.versions: dict[str, int] = {}
        self.stamps: dict[str, int] = {}
        self._by_serial: dict[str, dict[str, ResultChanged]] = defaultdict(dict)
        self._serials: dict[str, str] = {}
        self._unchanged: dict[str, OfSample[ResultChanged]] = {}

    def put(self, result: ResultChanged, stamp: int) -> None:
        name, serial = result.result_id, result.judged.sample
        self.drop({name} & self.stamps.keys())
        self.versions[name], self.stamps[name], self._serials[name] = result.version, stamp, serial
        self._by_serial[serial][name] = result
        self._unchanged.pop(serial, None)

    def drop(self, ids: Iterable[str]) -> None:
        for name in ids:
            serial = self._serials.pop(name)
            del self.versions[name], self.stamps[name], self._by_serial[serial][name]
            self._unchanged.pop(serial, None)

    @property
    def totals(self) -> tuple[int, ...]:
        return len(self.stamps), sum(self.versions.values()), sum(self.stamps.values())

    def by_sample(self) -> list[OfSample[ResultChanged]]:
        for serial in self._by_serial.keys() - self._unchanged.keys():
            own = self._by_serial[serial]
            self._unchanged[serial] = OfSample(serial, [own[name] for name in sorted(own)])
        return [each for _, each in sorted(self._unchanged.items()) if each.results]


class ResultCache:
    """It is held against the database at each use, so no replica, rollback or restore can outdate it.

    The caller holds the product's lock.
    """

    def __init__(self) -> None:
        # The product that was used longest ago comes first.
        self._by_product: dict[str, _Results] = {}

    async def store(self, transaction: Transaction, result: ResultChanged) -> bool:
        """True if it is newer than the stored one."""
        stamp, keys = secrets.randbits(_STAMP_BITS), result.model_dump(include={"result_id", "product_id", "version"})
        if newer := await transaction.put(results, "version", result=result, stamp=stamp, **keys):
            self._in_hand(result.product_id).put(result.model_copy(update={"received": b""}), stamp)
        return newer

    async def results_of(self, reader: Reader, product_id: str) -> list[OfSample[ResultChanged]]:
        kept = self._in_hand(product_id)
        (totals,) = await reader.all(_TOTALS, product_id=product_id)
        if kept.totals != tuple(each or 0 for each in totals):
            stored = {
                name: (version, stamp) for name, version, stamp in await reader.all(_LISTING, product_id=product_id)
            }
            kept.drop([name for name, stamp in kept.stamps.items() if stored.get(name) != (kept.versions[name], stamp)])
            lacking = sorted(stored.keys() - kept.stamps.keys())
            for first in range(0, len(lacking), _IDS_IN_ONE_QUERY):
                for row in await reader.all(_SOME, ids=lacking[first : first + _IDS_IN_ONE_QUERY]):
                    kept.put(row.result, row.stamp)
        return kept.by_sample()

    def _in_hand(self, product_id: str) -> _Results:
        others = self._by_product
        kept = others.pop(product_id, None) or _Results()
        room = MOST_RESULTS - len(kept.stamps)
        while others and (len(others) >= MOST_PRODUCTS or sum(len(each.stamps) for each in others.values()) > room):
            del others[next(iter(others))]
        others[product_id] = kept
        return kept
