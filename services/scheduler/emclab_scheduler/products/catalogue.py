"""Products, their revisions and samples, and the limit sets that they are judged by."""

from collections.abc import Collection

from sqlalchemy import bindparam, select

from emclab.errors import BadInput
from emclab.limits import LimitSet
from emclab.names import RULES_VERSION
from emclab.product import Product
from emclab.standards import BUILT_IN, load_limit_set
from emclab.standards.confirming import with_confirmations
from emclab_common.http.peers import no_such_product
from emclab_common.messages.products import Doubt, EarlierRange, ProductChanged, Revision
from emclab_common.store.database import Reader, Transaction
from emclab_scheduler.jobs import required_jobs
from emclab_scheduler.lab import traceability
from emclab_scheduler.products import software
from emclab_scheduler.tables import limit_confirmations, limit_sets, products, reports, samples, unlisted
from emclab_scheduler.transactions import outdate_plan

# For all planned units together. A verdict names every run, and has to fit one message, with room for retests.
MAX_PLANNED_RUNS = 20_000

# Built once, since that takes several times as long as running them.
_PRODUCT = select(products).filter_by(id=bindparam("product"))
_SAMPLES = select(samples.c.sample).filter_by(product_id=bindparam("product"))
_LISTED = unlisted.delete().filter_by(product_id=bindparam("product"))
_NEXT_VERSION = products.update().filter_by(id=bindparam("product")).values(version=products.c.version + 1)


async def limit_set_named(reader: Reader, name: str) -> LimitSet:
    """With the lab's confirmations. Never a path: that would let a request read the server's files."""
    limit_set = await _as_stored(reader, name)
    return with_confirmations(limit_set, await reader.scalars(select(limit_confirmations.c.confirmation)))


async def _as_stored(reader: Reader, name: str) -> LimitSet:
    if name in BUILT_IN:
        return load_limit_set(name)
    found: LimitSet | None = await reader.scalar(select(limit_sets.c.limit_set).where(limit_sets.c.name == name))
    if found is None:
        known = ", ".join([*BUILT_IN, *await reader.scalars(select(limit_sets.c.name))])
        raise BadInput(f"{name!r:.80} is not a known standard: use one of {known}, or upload its limit file first.")
    return found


async def find(reader: Reader, product_id: str, doubts: tuple[Doubt, ...] | None = None) -> ProductChanged | None:
    """A caller that has traced many products at once passes their doubts in."""
    row = await reader.first(_PRODUCT, product=product_id)
    if row is None:
        return None
    units = await reader.scalars(_SAMPLES, product=product_id)
    return ProductChanged(
        product_id=product_id,
        version=row.version,
        revision=row.revision,
        samples=tuple(sorted(units, key=lambda sample: sample.serial)),
        traced=await traceability.traced(reader, product_id),
        doubts=await traceability.doubts(reader, product_id) if doubts is None else doubts,
        archived=row.archived,
        rules_version=row.rules_version,
    )


async def get(reader: Reader, product_id: str, doubts: tuple[Doubt, ...] | None = None) -> ProductChanged:
    if product := await find(reader, product_id, doubts):
        return product
    raise no_such_product(product_id)


async def describe(transaction: Transaction, product_id: str, product: Product) -> bool:
    """Make a new revision, unless it would equal the last. True if the product is new."""
    applied = [await limit_set_named(transaction, name) for name in product.all_standards]
    last = await transaction.scalar(select(products.c.revision).where(products.c.id == product_id))
    if last and last.product == product:
        applied = [await _as_reported(transaction, last, each) for each in applied]
    revision = Revision.planned(
        product_id, last.number if last else 0, product, applied, _earlier_ranges(last, product)
    )
    write = products.update().where(products.c.id == product_id)
    if not last or last.product != product:
        _check_size(revision, last)
    if revision == last:
        await transaction.execute(write.values(planned_by=software.DIGEST))
        # The same description is still assessed again, once, by newer rules.
        older = write.where(products.c.rules_version < RULES_VERSION)
        if (await transaction.execute(older.values(rules_version=RULES_VERSION))).rowcount:
            await publish(transaction, product_id, replan=False)
        return False
    revision = revision.model_copy(update={"number": revision.number + 1})
    create = products.insert().values(id=product_id, version=0, archived=False)
    values = {"revision": revision, "standard": product.standard, "rules_version": RULES_VERSION}
    values |= {"several_standards": len(applied) > 1, "planned_by": software.DIGEST}
    await transaction.execute((write if last else create).values(values))
    await publish(transaction, product_id)
    return last is None


def _check_size(revision: Revision, last: Revision | None) -> None:
    """A product that was stored with more can still be edited, so long as it does not grow."""
    product = revision.product
    if not (product.modes or product.supplies or product.standards):
        return  # The first release took any description without these, so it is still taken.
    units, each = product.units, len(revision.plan.requirements)
    if units * each > max(MAX_PLANNED_RUNS, last.product.units * len(last.plan.requirements) if last else 0):
        raise BadInput(
            f"{units} units of {each:,} runs each are more than the {MAX_PLANNED_RUNS:,} runs that a product may plan: "
            "plan fewer units, modes or channels."
        )


async def _as_reported(reader: Reader, last: Revision, limit_set: LimitSet) -> LimitSet:
    """Supplements alone must not supersede a report, so a product that had no need of them goes on without."""
    before = last.by_standard().get(limit_set.name)
    if before is None or before.plan.gaps or before.limit_set.sha256 != limit_set.sha256_before_supplements:
        return limit_set
    issued = await reader.first(select(reports.c.id).where(reports.c.product_id == last.product_id))
    return limit_set.without_supplements() if issued else limit_set


def _earlier_ranges(last: Revision | None, product: Product) -> tuple[EarlierRange, ...]:
    """An excess that lay within the range at any time since its run still counts once the range is lowered."""
    if last is None:
        return ()
    clock_hz, top_hz = last.product.highest_clock_hz, last.product.top_frequency_hz
    if (clock_hz or 0) <= (product.highest_clock_hz or 0) and (top_hz or 0) <= (product.top_frequency_hz or 0):
        return last.earlier_ranges
    return *last.earlier_ranges, EarlierRange(
        last_revision=last.number, highest_clock_hz=clock_hz, top_frequency_hz=top_hz
    )


async def judged_by(reader: Reader, standard: str) -> list[Revision]:
    """The products that have this standard, as their first or as a further one."""
    found: list[Revision] = await reader.scalars(select(products.c.revision).where(products.c.standard == standard))
    further = select(products.c.revision).where(products.c.standard != standard, products.c.several_standards)
    return found + [each for each in await reader.scalars(further) if standard in each.product.standards]


async def publish(
    transaction: Transaction,
    product_id: str,
    *,
    replan: bool = True,
    doubts: tuple[Doubt, ...] | None = None,
    serials: Collection[str] | None = None,
) -> ProductChanged:
    """After any change to a product: tell the other services, and bring its jobs, or these samples', up to date."""
    await transaction.execute(_NEXT_VERSION, [{"product": product_id}])
    product = await get(transaction, product_id, doubts)
    await transaction.emit(product)
    await transaction.execute(_LISTED, [{"product": product_id}])
    if await required_jobs.has_any(transaction, product_id):
        await required_jobs.reconcile(transaction, product, serials)
        if replan:
            await outdate_plan(transaction)
    return product
