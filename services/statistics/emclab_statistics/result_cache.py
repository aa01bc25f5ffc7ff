"""Keeps the results of large products parsed, since parsing them all takes several times as long as the verdict."""

import hashlib

from sqlalchemy import select

from emclab_common.messages.products import ResultChanged
from emclab_common.store.database import Reader
from emclab_statistics.tables import results

# A product with fewer is read afresh each time, so that a lab of small products keeps nothing.
FEWEST_RESULTS = 32
# Each takes about 80 kB. The product in hand is kept even if it has more.
MOST_RESULTS = 4000
_IDS_IN_ONE_QUERY = 500

# A result's id, version and checksum. After a restore, the same version may stand for another result.
Key = tuple[str, int, str | None]


def checksum(result: ResultChanged) -> str:
    return hashlib.sha256(result.model_dump_json().encode()).hexdigest()[:32]


class ResultCache:
    """The database says each time which results there are, so no replica, rollback or restore can outdate this."""

    def __init__(self) -> None:
        # The product that was used longest ago comes first.
        self._by_product: dict[str, dict[Key, ResultChanged]] = {}

    async def results_of(self, reader: Reader, product_id: str) -> list[ResultChanged]:
        """In the order of their ids. The caller holds the product's lock."""
        column, kept = results.c, self._by_product.pop(product_id, {})
        listing = select(column.result_id, column.version, column.checksum).where(column.product_id == product_id)
        keys: list[Key] = [(row[0], row[1], row[2]) for row in await reader.all(listing.order_by(column.result_id))]
        lacking, read = [key[0] for key in keys if key not in kept], dict[str, ResultChanged]()
        for first in range(0, len(lacking), _IDS_IN_ONE_QUERY):
            some = select(column.result).where(column.result_id.in_(lacking[first : first + _IDS_IN_ONE_QUERY]))
            read |= {each.result_id: each for each in await reader.scalars(some)}
        found = {key: kept.get(key) or read[key[0]] for key in keys}
        if len(found) >= FEWEST_RESULTS:
            while self._by_product and len(found) + sum(map(len, self._by_product.values())) > MOST_RESULTS:
                del self._by_product[next(iter(self._by_product))]
            # The first release stored no checksum.
            self._by_product[product_id] = {key: each for key, each in found.items() if key[2]}
        return list(found.values())
