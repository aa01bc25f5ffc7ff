"""After the software has changed, brings the stored limit sets and test plans up to what it makes of them."""

from dataclasses import replace

from sqlalchemy import select

from emclab.errors import BadInput
from emclab.limits import LimitSet
from emclab.names import RULES_VERSION
from emclab.standards import BUILT_IN, load_limit_set, parse_limit_set
from emclab_common.logs import log
from emclab_common.store.database import Store, Transaction
from emclab_common.waiting import throttled
from emclab_scheduler.products import catalogue, software
from emclab_scheduler.tables import limit_sets, products
from emclab_scheduler.transactions import changing

# Each product makes work for three other services, and a backlog there would withhold the passes of new products too.
_SHARE_OF_TIME = 0.25


async def refresh_catalogue(store: Store) -> None:
    """Each product has a transaction of its own, so the lab works meanwhile and a restart loses nothing."""
    async with changing(store) as transaction:
        for row in await transaction.all(select(limit_sets)):
            if (limit_set := _as_read_today(row.limit_set, row.file)) != row.limit_set:
                await transaction.put(limit_sets, name=row.name, limit_set=limit_set)
                await transaction.execute(products.update().values(planned_by=""))
        column = products.c
        by_others = (column.planned_by < software.DIGEST) | (column.planned_by > software.DIGEST)  # An index serves it.
        due = await transaction.all(select(column.archived, column.id, column.rules_version).where(by_others))
    for _, product_id, rules_version in sorted(due):
        # Under older rules it has no pass meanwhile. Any other may have one that its new plan takes away, so hurry.
        async with throttled(_SHARE_OF_TIME if rules_version < RULES_VERSION else 1):
            try:
                async with changing(store) as transaction:
                    await _refresh_product(transaction, product_id)
            except BadInput as error:  # It keeps its old rules' version, and gets no pass until it is described anew.
                log.error("product not planned again", product=product_id, cause=str(error))


async def _refresh_product(transaction: Transaction, product_id: str) -> None:
    revision = await transaction.scalar(select(products.c.revision).where(products.c.id == product_id))
    await catalogue.describe(transaction, product_id, revision.product)


def _as_read_today(stored: LimitSet, file: bytes | None) -> LimitSet:
    if file is None:
        return _with_lot_rule_of_base(stored)
    try:
        return parse_limit_set(file)
    except BadInput as error:
        log.error("limit file not read again", limit_set=stored.name, cause=str(error))
        return stored


def _with_lot_rule_of_base(stored: LimitSet) -> LimitSet:
    """The first release kept no limit file, so the shipped set that one extends is known by what it handed down."""
    for base in map(load_limit_set, BUILT_IN):
        if base.lot_rule != stored.lot_rule and base.lot_rule == "each-unit" and _extends(stored, base):
            return replace(stored, lot_rule=base.lot_rule)
    return stored


def _extends(own: LimitSet, base: LimitSet) -> bool:
    """It has one of the base's rows, clause and all. Or it replaced every table, and requires the base's tests."""
    inherited = bool(base.requires) and own.procedure == base.procedure and set(base.requires) <= set(own.requires)
    return inherited or any(row in base.rows for row in own.rows)
