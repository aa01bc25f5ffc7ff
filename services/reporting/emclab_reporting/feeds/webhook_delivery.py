"""Sends webhooks as Standard Webhooks lays down. Each address gets its messages in order, until it takes them."""

import asyncio
import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any

import httpx
from prometheus_client import Counter, Gauge
from sqlalchemy import bindparam, exists, func, select
from standardwebhooks.webhooks import Webhook

from emclab_common.logs import cause_of
from emclab_common.store.columns import now
from emclab_common.store.database import Reader, Store
from emclab_common.tls import trusting
from emclab_reporting import tables
from emclab_reporting.feeds import changes
from emclab_reporting.tables import webhooks

TYPES = {"compliance": "verdict.changed", "report": "report.issued", "restore": "lab.restored"}
ANSWER_SECONDS = 15
LONGEST_PAUSE_SECONDS = 600
# A receiver's slip must not keep a fail from it for days.
LONGEST_RETRY_AFTER_SECONDS = 3600
# A receiver that is older than the notice of a restore may never take it, and verdicts wait behind it.
NOTICE_ATTEMPTS = 5
# A pass that has waited for longer is sent only while it is its product's latest verdict.
LATE = timedelta(seconds=10)
_OVERLOADED = (408, 429, 502, 503, 504)

ATTEMPTS = Counter("emclab_webhook_attempts", "Attempts by this process to deliver a message", ["outcome"])
WAITING = Gauge("emclab_webhook_waiting_messages", "Messages that the address has not taken", ["webhook"])
DELAY = Gauge("emclab_webhook_delay_seconds", "The age of the oldest of them", ["webhook"])
DISABLED = Gauge("emclab_webhook_disabled", "1 if the address answered 410 Gone", ["webhook"])
MISSED_RESTORE = Gauge("emclab_webhook_missed_restore", "1 if it refused the notice of a restore", ["webhook"])

_UNDELIVERED = (tables.changes.c.id > webhooks.c.delivered) & tables.changes.c.notify


@dataclass(frozen=True, kw_only=True)
class WebhookRow:
    """A row of the table."""

    id: str
    url: str
    secret: str
    delivered: int
    failures: int
    last_failure: str | None
    next_attempt_at: datetime
    disabled: bool
    missed_restore: bool


@dataclass(frozen=True)
class Failure:
    cause: str
    status: int | None = None
    retry_after_seconds: float = 0


async def update_metrics(store: Store) -> None:
    waiting = select(func.count()).select_from(tables.changes).where(_UNDELIVERED).scalar_subquery()
    oldest = select(func.min(tables.changes.c.at)).where(_UNDELIVERED).scalar_subquery()
    async with store.reading() as reader:
        rows = await reader.all(select(webhooks, waiting.label("waiting"), oldest.label("oldest")))
    for gauge in (WAITING, DELAY, DISABLED, MISSED_RESTORE):
        gauge.clear()
    for row in rows:
        WAITING.labels(row.id).set(row.waiting)
        DELAY.labels(row.id).set((now() - row.oldest).total_seconds() if row.oldest else 0)
        DISABLED.labels(row.id).set(row.disabled)
        MISSED_RESTORE.labels(row.id).set(row.missed_restore)


async def deliver(store: Store, authority: Path | None = None) -> None:
    behind = exists().where(_UNDELIVERED) & ~webhooks.c.disabled
    waiting = select(webhooks.c.id).where(behind, webhooks.c.next_attempt_at <= bindparam("now"))
    client = httpx.AsyncClient(timeout=ANSWER_SECONDS, verify=trusting(authority), trust_env=False)
    async with client, asyncio.TaskGroup() as senders:
        while True:
            async with store.reading() as reader:
                due = await reader.scalars(waiting, now=now())
            for webhook_id in due:
                if claimed := await _claim(store, webhook_id):
                    senders.create_task(_send_backlog(store, client, claimed))
            await asyncio.sleep(0.5)


async def _claim(store: Store, webhook_id: str) -> WebhookRow | None:
    """Putting the next attempt off keeps other replicas away, and lets one take over if this one dies."""
    free = webhooks.update().where(webhooks.c.id == webhook_id, webhooks.c.next_attempt_at <= now())
    free = free.where(~webhooks.c.disabled)
    async with store.transaction() as transaction:
        lease = now() + timedelta(seconds=2 * ANSWER_SECONDS)
        return await transaction.record(WebhookRow, free.values(next_attempt_at=lease).returning(webhooks))


async def _send_backlog(store: Store, client: httpx.AsyncClient, webhook: WebhookRow | None) -> None:
    while webhook:
        async with store.reading() as reader:
            waiting = await changes.after(reader, webhook.delivered, 2, tables.changes.c.notify)
            outdated = waiting and await _is_outdated_pass(reader, waiting[0])
        outcome: dict[str, Any] = {"next_attempt_at": now()}
        if outdated:
            outcome["delivered"] = waiting[0].id
        elif waiting:
            failure = await _post(client, webhook, waiting[0])
            ATTEMPTS.labels("failed" if failure else "delivered").inc()
            outcome = _outcome(webhook, waiting[0], failure)
        async with store.transaction() as transaction:
            await transaction.execute(webhooks.update().where(webhooks.c.id == webhook.id).values(**outcome))
        webhook = await _claim(store, webhook.id) if len(waiting) > 1 and "delivered" in outcome else None


async def _is_outdated_pass(reader: Reader, change: changes.Change) -> bool:
    """A receiver that has been down would act on it before the next verdict came, and that might be long."""
    return now() - change.at > LATE and changes.holds_pass(change) and await changes.is_superseded(reader, change)


def _outcome(webhook: WebhookRow, change: changes.Change, failure: Failure | None) -> dict[str, Any]:
    """The webhook's columns after an attempt."""
    passed_on = {"failures": 0, "last_failure": None, "next_attempt_at": now(), "delivered": change.id}
    if failure is None:
        return passed_on
    gone, failures = failure.status == 410, webhook.failures + 1
    refused = failure.status is not None and failure.status not in _OVERLOADED
    if change.kind == "restore" and refused and not gone and failures >= NOTICE_ATTEMPTS:
        return passed_on | {"missed_restore": True}
    pause_seconds = max(min(2 ** min(webhook.failures, 20), LONGEST_PAUSE_SECONDS), failure.retry_after_seconds)
    next_attempt_at = now() + timedelta(seconds=pause_seconds)
    return {"failures": failures, "last_failure": failure.cause, "next_attempt_at": next_attempt_at, "disabled": gone}


async def _post(client: httpx.AsyncClient, webhook: WebhookRow, change: changes.Change) -> Failure | None:
    """Redirects are not followed: only an administrator chooses where messages go."""
    body = json.dumps({"type": TYPES[change.kind], "timestamp": change.at.isoformat(), "data": json.loads(change.data)})
    # The time is in the id in case a database was put back with no word to the lab.
    message_id, sent_at = f"msg_{change.id}_{change.at:%Y%m%d%H%M%S%f}", now()
    headers = {
        "content-type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(sent_at.timestamp())),
        "webhook-signature": Webhook(webhook.secret).sign(message_id, sent_at, body),
    }
    try:
        async with (
            asyncio.timeout(ANSWER_SECONDS),
            client.stream("POST", webhook.url, content=body, headers=headers) as answer,
        ):
            if answer.is_success:
                return None
            wait_seconds = retry_after_seconds(answer.headers.get("retry-after", ""), now())
            return Failure(f"It answered {answer.status_code}.", answer.status_code, wait_seconds)
    except (httpx.HTTPError, httpx.InvalidURL, TimeoutError, ValueError) as error:
        return Failure(cause_of(error))


def retry_after_seconds(header: str, at: datetime) -> float:
    """A number of seconds or a date (RFC 9110, 10.2.3). Anything else asks for no wait."""
    seconds = 0.0
    if header.isascii() and header.isdigit():
        seconds = float(header)
    else:
        with suppress(ValueError, OverflowError):
            date = parsedate_to_datetime(header)
            seconds = (date.replace(tzinfo=date.tzinfo or UTC) - at).total_seconds()
    return min(max(seconds, 0), LONGEST_RETRY_AFTER_SECONDS)
