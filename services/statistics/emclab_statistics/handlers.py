"""Keeps the latest of each product and result, and assesses a product whenever either changes."""

from sqlalchemy import select

from emclab_common.messages.products import ComplianceChanged, ProductChanged, ResultChanged
from emclab_common.store.database import Transaction
from emclab_statistics.result_cache import ResultCache, checksum
from emclab_statistics.tables import products, results, verdicts
from emclab_statistics.verdict import is_premature, verdict_on

_cache = ResultCache()


async def handle(transaction: Transaction, batch: list[ProductChanged | ResultChanged]) -> None:
    await transaction.lock(*(event.product_id for event in batch))
    changed = set()
    for event in batch:
        keys = {"product_id": event.product_id, "version": event.version}
        if isinstance(event, ProductChanged):
            newer = await transaction.put(products, "version", product=event, **keys)
        else:
            values = {"result_id": event.result_id, "result": event, "checksum": checksum(event)}
            newer = await transaction.put(results, "version", **values, **keys)
        if newer:
            changed.add(event.product_id)
    for product_id in sorted(changed):
        await _assess(transaction, product_id)


async def _assess(transaction: Transaction, product_id: str) -> None:
    known = await transaction.scalar(select(products.c.product).where(products.c.product_id == product_id))
    if known is None:
        return  # Its results have overtaken it. It is assessed when it comes.
    stored = await _cache.results_of(transaction, product_id)
    verdict = verdict_on(known, stored)
    if is_premature(verdict, known, stored):
        return  # The last verdict lacks that run, so reporting answers "pending" until the product comes again.

    history = verdicts.c.product_id == product_id
    latest = await transaction.scalars(
        select(verdicts.c.verdict).where(history).order_by(verdicts.c.version.desc()).limit(2)
    )
    # Of a run of like verdicts the first is kept, for when it began, and the last.
    if len(latest) == 2 and _gist(latest[0]) == _gist(latest[1]) == _gist(verdict):
        await transaction.execute(verdicts.delete().where(history, verdicts.c.version == latest[0].version))
    await transaction.put(verdicts, product_id=product_id, version=verdict.version, verdict=verdict)
    await transaction.emit(verdict)


def _gist(verdict: ComplianceChanged) -> object:
    whole = verdict.compliance
    return verdict.revision, [(e.verdict, e.basis, e.units_measured) for e in (whole, *whole.by_standard.values())]
