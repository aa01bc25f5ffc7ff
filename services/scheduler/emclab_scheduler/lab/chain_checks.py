"""The daily checks of each chamber's chain for each test: keeping them, and what they mean for jobs and runs.

A reference is kept as the first check of its series, one that passed by definition.
"""

import secrets
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import ColumnElement, ScalarSelect, func, select

from emclab.chain_check import ChainReference
from emclab.errors import BadInput
from emclab.names import Test, Text
from emclab.testkinds import TEST_NAMES
from emclab_common.messages.chains import ChainOrder, NewReference
from emclab_common.store.database import Reader, Transaction
from emclab_scheduler.lab.chain_records import ChainCheckEntry
from emclab_scheduler.lab.register import Register
from emclab_scheduler.lab.settings_routes import stored_settings
from emclab_scheduler.tables import chain_checks, runs, uses

# An incomplete check says nothing either way.
_DECIDES = chain_checks.c.verdict.in_(("pass", "fail")) & ~chain_checks.c.withdrawn
_IS_REFERENCE = chain_checks.c.id == chain_checks.c.reference_id


@dataclass(frozen=True)
class Chains:
    """By chamber and test: the newest reference, and the newest check that passed or failed."""

    references: dict[tuple[str, Test], ChainCheckEntry] = field(default_factory=dict)
    latest: dict[tuple[str, Test], ChainCheckEntry] = field(default_factory=dict)
    # The lab's setting.
    required: bool = False

    def reference_entry(self, lab: Register, chamber_id: str, test: Test) -> ChainCheckEntry | None:
        """A reference is of the instruments that it was taken through, and ends when one of them is exchanged."""
        entry = self.references.get((chamber_id, test))
        return entry if entry and set(entry.instruments) == set(instruments_of(lab, chamber_id, test)) else None

    def reference(self, lab: Register, chamber_id: str, test: Test) -> ChainReference | None:
        entry = self.reference_entry(lab, chamber_id, test)
        return entry.reference if entry else None

    def why_jobs_wait(self, lab: Register, chamber_id: str, test: Test, at: datetime) -> Text | None:
        """A failed check stops jobs whether or not checks are required, since their runs would be in doubt."""
        latest = self.latest.get((chamber_id, test))
        en, ja = (
            f"No {test} job starts in {chamber_id}",
            f"{chamber_id} では{TEST_NAMES[test].ja}のジョブを開始できません。",
        )
        day = lab.day(chamber_id, latest.checked_at) if latest else None
        if latest and latest.check.verdict == "fail":
            return Text(
                f"{en}: its chain failed the check of {day}. Mend the chain, and check it again.",
                f"{ja}{day} の日常点検が不合格でした。測定系を復旧し、再点検してください。",
            )
        for (other, its_test), failed in self.latest.items():
            if its_test != test or failed.check.verdict != "fail" or (latest and latest.checked_at > failed.checked_at):
                continue
            if shared := [name for name in instruments_of(lab, chamber_id, test) if name in failed.instruments]:
                return Text(
                    f"{en}: {shared[0]} was in the chain that failed its check in {other}. Check either chain again.",
                    f"{ja}{shared[0]} を含む {other} の測定系が日常点検で不合格でした。"
                    "どちらかの測定系を再点検してください。",
                )
        if not self.required:
            return None
        if not self.reference_entry(lab, chamber_id, test):
            return Text(
                f"{en} until a reference is stored for its present instruments: the lab requires a daily check.",
                f"{ja}日常点検が必須です。現在の機器構成で基準値を登録してください。",
            )
        if day is None or day < lab.day(chamber_id, at):
            return Text(f"{en} today until its chain is checked.", f"{ja}本日の日常点検を実施してください。")
        return None


async def load(reader: Reader) -> Chains:
    """Every plan needs this, so it reads the references and each chain's newest check, and none of the others."""
    column = chain_checks.c
    entries = await reader.scalars(select(column.entry).where(_IS_REFERENCE))
    references = {
        (entry.chamber, entry.test): entry
        for entry in sorted(entries, key=lambda entry: entry.checked_at)
        if entry.withdrawn_because is None
    }
    chains = select(column.chamber, column.test).where(_IS_REFERENCE).distinct().subquery()
    newest = (
        select(column.entry)
        .where(_DECIDES, column.chamber == chains.c.chamber, column.test == chains.c.test)
        .order_by(column.checked_at.desc(), column.verdict)  # Of a pass and a fail at one instant, the fail counts.
        .limit(1)
    )
    found = await reader.scalars(select(newest.scalar_subquery()).select_from(chains)) if references else []
    latest = {(entry.chamber, entry.test): entry for entry in found if entry}
    return Chains(references, latest, (await stored_settings(reader)).daily_chain_check)


def instruments_of(lab: Register, chamber_id: str, test: Test) -> tuple[str, ...]:
    chamber = lab.chambers.get(chamber_id)
    return chamber.tests[test].instruments if chamber and test in chamber.tests else ()


async def make_order(
    reader: Reader, lab: Register, chamber_id: str, test: Test, operator: str, new: NewReference | None = None
) -> ChainOrder:
    """For a check against the reference in force, or with `new` for another reference."""
    if not instruments_of(lab, chamber_id, test):
        raise BadInput(f"In the register, {chamber_id} does not do the {test} test: name one that it does.")
    order_id = secrets.token_hex(6)
    if new:
        return ChainOrder(id=order_id, test=test, operator=operator, reference=new, reference_id=order_id)
    entry = (await load(reader)).reference_entry(lab, chamber_id, test)
    if not (entry and entry.reference):
        raise BadInput(
            f"{chamber_id} has no reference for the instruments of its {test} test: have an approver store one."
        )
    return ChainOrder(id=order_id, test=test, operator=operator, reference=entry.reference, reference_id=entry.id)


async def keep(transaction: Transaction, entry: ChainCheckEntry) -> None:
    await transaction.put(
        chain_checks,
        **entry.model_dump(include={"id", "chamber", "test", "checked_at", "reference_id", "readings_sha256"}),
        verdict=entry.check.verdict,
        withdrawn=entry.withdrawn_because is not None,
        entry=entry,
    )


@dataclass(frozen=True)
class DoubtedRun:
    run: str
    product_id: str
    failed: ChainCheckEntry


def _nearest_pass(*, later: bool) -> ScalarSelect[datetime]:
    """When the chain of the enclosing query's check last passed before it, or first passed after it."""
    this, other = chain_checks.c, chain_checks.alias().c
    passed = select(other.checked_at).where(
        other.chamber == this.chamber, other.test == this.test, other.verdict == "pass", ~other.withdrawn
    )
    if later:
        return passed.where(other.checked_at > this.checked_at).order_by(other.checked_at).limit(1).scalar_subquery()
    return passed.where(other.checked_at < this.checked_at).order_by(other.checked_at.desc()).limit(1).scalar_subquery()


_FAILURES = (
    select(chain_checks.c.entry, _nearest_pass(later=False), _nearest_pass(later=True))
    .where(_DECIDES, chain_checks.c.verdict == "fail")
    .order_by(chain_checks.c.checked_at, chain_checks.c.id)
)


def _passed_between_run_and(failed_at: datetime) -> ColumnElement[bool]:
    """The chain of the enclosing query's run passed a check of its own, which vouches for a shared instrument too."""
    check, run = chain_checks.c, runs.c
    after_the_run = (check.checked_at > run.ended_at) & (check.checked_at < failed_at)
    before_the_run = (check.checked_at > failed_at) & (check.checked_at < run.accepted_at)
    own = select(check.id).where(check.chamber == run.chamber, check.test == run.test)
    return own.where(_DECIDES, check.verdict == "pass", after_the_run | before_the_run).exists()


async def runs_in_doubt(reader: Reader, ours: ColumnElement[bool]) -> list[DoubtedRun]:
    """Those between the last good check before a failed one and the first good one after it.

    Nothing says when in that time the chain went wrong. A run that was submitted, or made in another chamber, counts
    if it used one of the instruments.
    """
    found: dict[str, DoubtedRun] = {}
    if not (periods := await reader.all(_FAILURES)):
        return []
    first_run_at = await reader.scalar(select(func.min(runs.c.accepted_at)).where(ours))
    for failed, since, until in periods:
        if first_run_at is None or (until and until < first_run_at):
            continue  # Most failures were mended before this product came.
        used = runs.c.id.in_(select(uses.c.run).where(uses.c.used.in_(failed.instruments)))
        named = used & ~_passed_between_run_and(failed.checked_at)
        query = select(runs.c.id, runs.c.product_id).where(
            ours, runs.c.test == failed.test, (runs.c.chamber == failed.chamber) | named
        )
        if since:
            query = query.where(runs.c.ended_at.is_(None) | (runs.c.ended_at >= since))
        if until:
            query = query.where(runs.c.accepted_at <= until)
        for row in await reader.all(query.order_by(runs.c.id)):
            found.setdefault(row.id, DoubtedRun(row.id, row.product_id, failed))
    return list(found.values())
