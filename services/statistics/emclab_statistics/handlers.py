"""Keeps the latest of each product and result, and assesses a product whenever either changes."""

from sqlalchemy import bindparam, select

from emclab_common.messages.products import ComplianceChanged, ProductChanged, ResultChanged, RunsTraced
from emclab_common.store.database import Transaction
from emclab_statistics.result_cache import ResultCache
from emclab_statistics.tables import products, traced, verdicts
from emclab_statistics.verdict import is_premature, verdict_on, version_of

_cache = ResultCache()

# Built once, since that takes several times as long as running them.
_PRODUCT = select(products.c.product).filter_by(product_id=bindparam("id"))
_TRACED = select(traced.c.traced).filter_by(product_id=bindparam("id"))
_HISTORY = verdicts.c.product_id == bindparam("id")
_LATEST = select(verdicts.c.verdict).where(_HISTORY).order_by(verdicts.c.version.desc()).limit(2)
_FORGET = verdicts.delete().where(_HISTORY, verdicts.c.version == bindparam("forgotten"))


async def handle(transaction: Transaction, batch: list[ProductChanged | RunsTraced | ResultChanged]) -> None:
    await transaction.lock(*(event.product_id for event in batch))
    changed = set()
    for event in batch:
        keys = {"product_id": event.product_id, "version": event.version}
        if isinstance(event, ProductChanged):
            newer = await transaction.put(products, "version", product=event, **keys)
        elif isinstance(event, RunsTraced):
            newer = await transaction.put(traced, "version", traced=event, **keys)
        else:
            newer = await _cache.store(transaction, event)
        if newer:
            changed.add(event.product_id)
    for product_id in sorted(changed):
        await _assess(transaction, product_id)


async def _assess(transaction: Transaction, product_id: str) -> None:
    known = await transaction.scalar(_PRODUCT, id=product_id)
    if known is None:
        return  # Its results have overtaken it. It is assessed when it comes.
    stored = await _cache.results_of(transaction, product_id)
    latest = await transaction.scalars(_LATEST, id=product_id)
    if latest and latest[0].version == version_of(known, stored):
        return  # Runs have been traced, and no verdict was waiting for that.
    verdict = verdict_on(known, stored)
    if is_premature(verdict, known, await transaction.scalar(_TRACED, id=product_id), stored):
        return  # The last verdict lacks that run, so reporting answers "pending" until the run is traced.

    # Of a run of like verdicts the first is kept, for when it began, and the last.
    if len(latest) == 2 and _gist(latest[0]) == _gist(latest[1]) == _gist(verdict):
        await transaction.execute(_FORGET, [{"id": product_id, "forgotten": latest[0].version}])
    await transaction.put(verdicts, product_id=product_id, version=verdict.version, verdict=verdict)
    await transaction.emit(verdict)


def _gist(verdict: ComplianceChanged) -> object:
    whole = verdict.compliance
    return verdict.revision, [(e.verdict, e.basis, e.units_measured) for e in (whole, *whole.by_standard.values())]
