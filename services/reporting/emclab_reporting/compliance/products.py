"""What reporting knows of each product. While it knows of anything that the verdict lacks, it answers no pass."""

import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, reduce

from pydantic_core import from_json
from sqlalchemy import ColumnElement, bindparam, select

from emclab import gate
from emclab.compliance import Compliance
from emclab.names import RULES_VERSION, Language, Text, Verdict
from emclab_common.errors import DiskFull
from emclab_common.http.peers import no_such_product
from emclab_common.messages.manual import QuickScansChanged
from emclab_common.messages.products import ComplianceChanged, ProductChanged, RunChanged
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Store, Transaction
from emclab_common.waiting import throttled
from emclab_reporting import freshness
from emclab_reporting.compliance.answer import AnsweredObjection, Basis, ComplianceAnswer
from emclab_reporting.feeds import changes
from emclab_reporting.tables import WHOLE_LAB, answers, outages, products, serials

_REWRITE_AT_ONCE = 10
# Of the time, or the check of freshness would starve, and an outage would last until every answer was rewritten.
_REWRITE_SHARE = 0.5

BY_OLDER_RULES = answers.c.rules_version < RULES_VERSION

# Built once, since that takes several times as long as running them.
_PRODUCT = select(products).filter_by(product_id=bindparam("id"))
_UPDATE_PRODUCT = products.update().filter_by(product_id=bindparam("id"))
_ANSWER = select(answers).filter_by(product_id=bindparam("id"))
_LASTING = select(outages).where(outages.c.lasting)
_FORGET_SERIALS = serials.delete().filter_by(product_id=bindparam("id"))


@dataclass(frozen=True)
class ProductView:
    product: ProductChanged
    assessed: ComplianceChanged | None
    # A run, a decision or a change is known that the verdict lacks.
    behind: bool
    # Why something more may be unknown.
    unconfirmed: gate.Facts = field(default_factory=gate.Facts)
    quick_scans: QuickScansChanged | None = None

    @property
    def _ungated(self) -> Compliance:
        if self.assessed:
            return self.assessed.compliance
        basis: Basis = "statistical" if self.product.revision.product.units > 1 else "single-unit"
        return Compliance(verdict="incomplete", basis=basis, units_measured=0, rules_version=RULES_VERSION)

    @property
    def facts(self) -> gate.Facts:
        behind = self.behind or not self.assessed
        return replace(self.unconfirmed, behind=behind, rules_version=self._ungated.rules_version)

    @property
    def pending_because(self) -> Text | None:
        reasons = gate.reasons_to_withhold(gate.best_verdict(self._ungated), self.facts)
        return next((reason.text for reason in reasons if reason.pending), None)

    @property
    def pending(self) -> bool:
        return self.pending_because is not None

    @cached_property
    def compliance(self) -> Compliance:
        compliance, state = gate.withhold_pass(self._ungated, self.facts), self.product.revision.product.modification
        note = self.quick_scans.excess_notes.get(state) if self.quick_scans else None
        return _with_note(compliance, note) if note else compliance

    @property
    def by_standard(self) -> dict[str, Verdict]:
        """Just after a change of standards, the verdict may still be by the former ones."""
        compliance, names = self.compliance, self.product.revision.product.all_standards
        if len(names) == 1 and not compliance.by_standard:
            return {names[0]: compliance.verdict}
        return {name: self.under(name).compliance.verdict for name in names}

    def under(self, standard: str) -> "ProductView":
        """As if the product had no other standard. Raises BadInput if it does not have this one."""
        revision, assessed = self.product.revision, self.assessed
        product = self.product.model_copy(update={"revision": revision.under(standard)})
        if assessed and (revision.standards or assessed.compliance.by_standard):
            own = assessed.compliance.by_standard.get(standard)
            assessed = assessed.model_copy(update={"compliance": own}) if own else None
        return replace(self, product=product, assessed=assessed)

    def answer(self, language: Language) -> ComplianceAnswer:
        described, compliance = self.product.revision.product, self.compliance
        return ComplianceAnswer(
            product_id=self.product.product_id,
            name=described.name,
            erp_reference=described.erp_reference,
            customer=described.customer,
            standard=described.standard,
            equipment=described.equipment,
            revision=self.product.revision.number,
            modification=described.modification,
            verdict=compliance.verdict,
            by_standard=self.by_standard,
            basis=compliance.basis,
            units_planned=described.units,
            units_measured=compliance.units_measured,
            worst_margin_db=compliance.worst_margin_db,
            missing=[text.in_language(language) for text in compliance.missing],
            reasons=[text.in_language(language) for text in compliance.reasons],
            notes=[text.in_language(language) for text in compliance.notes],
            objections=[
                AnsweredObjection(
                    kind=each.kind,
                    text=each.text.in_language(language),
                    runs=list(each.runs),
                    frequency_hz=each.frequency_hz,
                )
                for each in compliance.objections
            ],
            pending=self.pending,
            simulated=bool(self.assessed and self.assessed.simulated),
            spot_checks_due=compliance.spot_checks_due,
            archived=self.product.archived,
        )


def _with_note(compliance: Compliance, note: Text) -> Compliance:
    """A report has a summary for each standard, so each gets it."""
    parts = {name: _with_note(each, note) for name, each in compliance.by_standard.items()}
    return replace(compliance, notes=(note, *compliance.notes), by_standard=parts)


@dataclass(frozen=True)
class Awaited:
    """A run or a decision is known to exist."""

    product_id: str
    evidence: str


@dataclass(frozen=True)
class WrittenOff:
    """An approver has stated that an awaited run will never come."""

    product_id: str
    run: str


News = ProductChanged | ComplianceChanged | RunChanged | QuickScansChanged | Awaited | WrittenOff


@dataclass(frozen=True)
class _Known:
    product: ProductChanged | None = None
    assessed: ComplianceChanged | None = None
    needs_version: int = 0
    awaited: tuple[str, ...] = ()
    quick_scans: QuickScansChanged | None = None

    @property
    def behind(self) -> bool:
        return bool(self.awaited) or self.lacks_version

    @property
    def lacks_version(self) -> bool:
        if not self.product or not self.assessed:
            return True
        # A verdict on a later version than we have is on a description that we cannot show with it.
        return not self.needs_version <= self.assessed.product_version <= self.product.version

    def learn(self, news: News) -> "_Known":
        known = self
        if isinstance(news, ProductChanged):
            if not self.product or news.version > self.product.version:
                same = self.product and _bearing_on_verdict(news) == _bearing_on_verdict(self.product)
                known = replace(self, product=news, needs_version=self.needs_version if same else news.version)
        elif isinstance(news, ComplianceChanged):
            older, newer = sorted([news, self.assessed or news], key=lambda each: each.version)
            # What an earlier verdict included exists. A new revision leaves it out until it has been judged again.
            known = replace(self, assessed=newer, awaited=(*self.awaited, *older.includes))
        elif isinstance(news, QuickScansChanged):
            known = replace(self, quick_scans=max(news, self.quick_scans or news, key=lambda each: each.version))
        elif isinstance(news, WrittenOff):
            known = replace(self, awaited=tuple(run for run in self.awaited if run != news.run))
        else:
            known = replace(self, awaited=(*self.awaited, news.run if isinstance(news, RunChanged) else news.evidence))
        included = known.assessed.includes if known.assessed else ()
        return replace(known, awaited=tuple(sorted(set(known.awaited).difference(included))))


def _bearing_on_verdict(product: ProductChanged) -> object:
    return product.revision.number, product.samples, product.doubts


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


async def require_room(service: ServiceDependency) -> None:
    """For routes that give verdicts. Without room, a run that has been heard of cannot withhold a stored pass."""
    if service.store.full:
        raise DiskFull("The database's disk is full, so its verdicts may be out of date: free some space.")


async def view(reader: Reader, product_id: str) -> ProductView:
    row = await reader.first(_PRODUCT, id=product_id)
    if row is None or row.product is None:
        raise no_such_product(product_id)
    unconfirmed = freshness.current.facts(product_id)
    if unconfirmed == gate.Facts():  # An outage that has just ended is still in the stored answer.
        unconfirmed = _facts_of(product_id, await lasting_outages(reader))
    return ProductView(row.product, row.assessed, row.pending_since is not None, unconfirmed, row.quick_scans)


async def lasting_outages(reader: Reader) -> dict[str, gate.Facts]:
    return {row.scope: row.facts for row in await reader.all(_LASTING)}


def _facts_of(product_id: str, lasting: Mapping[str, gate.Facts]) -> gate.Facts:
    return lasting.get(WHOLE_LAB) or lasting.get(product_id) or gate.Facts()


def outage_of(product_id: str, lasting: Mapping[str, gate.Facts]) -> str | None:
    """As the answers table names it."""
    facts = _facts_of(product_id, lasting)
    return facts.outage or " ".join([*facts.cut_off_chambers, *(f"parked:{each}" for each in facts.parked_in)]) or None


async def learn(transaction: Transaction, batch: Sequence[News]) -> None:
    by_product = defaultdict(list)
    for news in batch:
        by_product[news.product_id].append(news)
    await transaction.lock(*(f"product {product_id}" for product_id in by_product))
    lasting = await lasting_outages(transaction)
    for product_id in sorted(by_product):
        await _learn_of(transaction, product_id, by_product[product_id], lasting)


async def _learn_of(
    transaction: Transaction, product_id: str, batch: Sequence[News], lasting: Mapping[str, gate.Facts]
) -> None:
    row = await transaction.first(_PRODUCT, id=product_id)
    before = _Known(*(getattr(row, each.name) for each in fields(_Known))) if row else _Known()
    known = reduce(_Known.learn, batch, before)
    changed = {name: value for name, value in vars(known).items() if value != getattr(before, name)}
    if not changed:
        return
    pending_since = ((row and row.pending_since) or now()) if known.behind else None
    state = {"pending_since": pending_since, "lacks_version": known.lacks_version}
    if row:
        await transaction.execute(_UPDATE_PRODUCT, [{"id": product_id, **changed, **state}])
    else:
        await transaction.put(products, product_id=product_id, **vars(known), **state)
    # An answer does not say which runs it is waiting for.
    if known.product and (changed.keys() != {"awaited"} or known.behind != before.behind):
        learnt = ProductView(known.product, known.assessed, known.behind, quick_scans=known.quick_scans)
        await _answer(transaction, learnt, lasting)
    if known.product and "product" in changed:
        await _list_serials(transaction, known.product)


async def answer_some_again(store: Store, due: ColumnElement[bool]) -> bool:
    """A few of those that meet the condition, so that the rest of the service goes on. False if there are none."""
    async with store.reading() as reader:
        ids = await reader.scalars(select(answers.c.product_id).where(due).limit(_REWRITE_AT_ONCE))
    if ids:
        async with throttled(_REWRITE_SHARE), store.transaction() as transaction:
            await transaction.lock(*(f"product {product_id}" for product_id in ids))
            lasting = await lasting_outages(transaction)
            for row in await transaction.all(select(products).where(products.c.product_id.in_(ids))):
                known = ProductView(row.product, row.assessed, bool(row.pending_since), quick_scans=row.quick_scans)
                await _answer(transaction, known, lasting)
                await _list_serials(transaction, row.product)
    return bool(ids)


async def upgrade_answers(store: Store) -> None:
    """Those that an earlier release wrote may be passes by earlier rules, and it kept deleted samples' serials."""
    while await answer_some_again(store, BY_OLDER_RULES):
        pass


async def _answer(transaction: Transaction, known: ProductView, lasting: Mapping[str, gate.Facts]) -> None:
    product_id = known.product.product_id
    known = replace(known, unconfirmed=_facts_of(product_id, lasting))
    answer, outage = known.answer("en"), outage_of(product_id, lasting)
    english = answer.model_dump_json()
    before = await transaction.first(_ANSWER, id=product_id)
    holds_pass = any(each in gate.PASSES for each in (answer.verdict, *answer.by_standard.values()))
    values = {"en": english, "outage": outage, "holds_pass": holds_pass, "rules_version": RULES_VERSION}
    if before and values.items() <= before._asdict().items():
        return
    await transaction.put(
        answers,
        **answer.model_dump(include={"product_id", "verdict", "erp_reference", "archived"}),
        words=folded("\n".join(filter(None, [answer.product_id, answer.name, answer.customer, answer.erp_reference]))),
        ja=known.answer("ja").model_dump_json(),
        **values,
    )
    if not before or before.en != english:
        notify = not before or before.verdict != answer.verdict or _standards_differ(before.en, answer)
        await changes.record(transaction, "compliance", product_id, answer.model_dump(), notify=notify)


def _standards_differ(stored: str, answer: ComplianceAnswer) -> bool:
    """One of several standards has another verdict, whatever the product's is."""
    before: dict[str, Verdict] = from_json(stored).get("by_standard", {})
    return max(len(before), len(answer.by_standard)) > 1 and before != answer.by_standard


async def _list_serials(transaction: Transaction, product: ProductChanged) -> None:
    await transaction.execute(_FORGET_SERIALS, [{"id": product.product_id}])
    if rows := [{"serial": sample.serial, "product_id": product.product_id} for sample in product.samples]:
        await transaction.execute(serials.insert(), rows)
