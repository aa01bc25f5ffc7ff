"""Webhooks, signed as Standard Webhooks lays down. Each address gets its messages in order, until it takes them."""

import asyncio
import base64
import json
import secrets
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated

import httpx
from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, ConfigDict, Field, HttpUrl
from sqlalchemy import exists, select
from standardwebhooks.webhooks import Webhook

from emclab_common.access import needs
from emclab_common.columns import now
from emclab_common.logs import cause_of, redact
from emclab_common.service import This
from emclab_common.store import AnyRow, Store
from emclab_common.tls import trusting
from emclab_reporting import changes, tables
from emclab_reporting.tables import webhooks

router = APIRouter(tags=["Webhooks"], dependencies=[needs("admin")])

TYPES = {"compliance": "verdict.changed", "report": "report.issued"}
ANSWER_SECONDS = 15
LONGEST_PAUSE_SECONDS = 600
MAX_WEBHOOKS = 50


class WebhookRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    url: Annotated[HttpUrl, Field(examples=["https://erp.example/hooks/emclab"])]


class WebhookState(BaseModel):
    id: str
    url: str
    failures: int = Field(description="Failed attempts at the message that is next.")
    last_failure: str | None
    next_attempt_at: datetime


class NewWebhook(BaseModel):
    id: str
    secret: str = Field(description="Verify signatures with it. It is shown only this once.")


@router.post("/v1/webhooks", status_code=201)
async def create_webhook(service: This, wanted: WebhookRequest) -> NewWebhook:
    """From now on, POST each change of verdict and each issued report to this address."""
    made = NewWebhook(id=secrets.token_hex(8), secret="whsec_" + base64.b64encode(secrets.token_bytes(32)).decode())
    async with service.store.transaction() as transaction:
        if len(await transaction.scalars(select(webhooks.c.id))) >= MAX_WEBHOOKS:
            raise HTTPException(409, f"There are {MAX_WEBHOOKS} webhooks already: delete one first.")
        start = {"delivered": await changes.latest(transaction), "failures": 0, "next_attempt_at": now()}
        await transaction.put(webhooks, url=str(wanted.url), **dict(made), **start)
    return made


@router.get("/v1/webhooks")
async def list_webhooks(service: This) -> list[WebhookState]:
    """The addresses, and how delivery to each stands."""
    async with service.store.reading() as reader:
        rows = await reader.all(select(webhooks).order_by(webhooks.c.id))
    return [WebhookState(**{**row._asdict(), "url": redact(row.url)}) for row in rows]


@router.delete("/v1/webhooks/{webhook_id}", status_code=204)
async def delete_webhook(service: This, webhook_id: str) -> None:
    """Stop sending to this address. What it has not received is dropped."""
    async with service.store.transaction() as transaction:
        if not (await transaction.execute(webhooks.delete().where(webhooks.c.id == webhook_id))).rowcount:
            raise HTTPException(404, "There is no such webhook: take its id from the list.")


async def deliver(store: Store, authority: Path | None = None) -> None:
    behind = exists().where(tables.changes.c.id > webhooks.c.delivered, tables.changes.c.notify)
    client = httpx.AsyncClient(timeout=ANSWER_SECONDS, verify=trusting(authority), trust_env=False)
    async with client, asyncio.TaskGroup() as senders:
        while True:
            async with store.reading() as reader:
                due = await reader.scalars(select(webhooks.c.id).where(behind, webhooks.c.next_attempt_at <= now()))
            for webhook_id in due:
                if claimed := await _claim(store, webhook_id):
                    senders.create_task(_send_backlog(store, client, claimed))
            await asyncio.sleep(0.5)


async def _claim(store: Store, webhook_id: str) -> AnyRow | None:
    """Putting the next attempt off keeps other replicas away, and lets one take over if this one dies."""
    free = webhooks.update().where(webhooks.c.id == webhook_id, webhooks.c.next_attempt_at <= now())
    async with store.transaction() as transaction:
        lease = now() + timedelta(seconds=2 * ANSWER_SECONDS)
        return await transaction.first(free.values(next_attempt_at=lease).returning(webhooks))


async def _send_backlog(store: Store, client: httpx.AsyncClient, webhook: AnyRow | None) -> None:
    while webhook:
        async with store.reading() as reader:
            waiting = await changes.after(reader, webhook.delivered, 2, tables.changes.c.notify)
        failure = await _post(client, webhook, waiting[0]) if waiting else None
        if failure:
            pause = timedelta(seconds=min(2 ** min(webhook.failures, 20), LONGEST_PAUSE_SECONDS))
            outcome = {"failures": webhook.failures + 1, "next_attempt_at": now() + pause}
        else:
            delivered = waiting[0].id if waiting else webhook.delivered
            outcome = {"failures": 0, "next_attempt_at": now(), "delivered": delivered}
        async with store.transaction() as transaction:
            await transaction.execute(
                webhooks.update().where(webhooks.c.id == webhook.id).values(last_failure=failure, **outcome)
            )
        webhook = await _claim(store, webhook.id) if len(waiting) > 1 and not failure else None


async def _post(client: httpx.AsyncClient, webhook: AnyRow, change: AnyRow) -> str | None:
    """Returns why it failed. Redirects are not followed: only an administrator chooses where messages go."""
    body = json.dumps({"type": TYPES[change.kind], "timestamp": change.at.isoformat(), "data": json.loads(change.data)})
    # The time is in the id because numbers are given out again after a restore.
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
            return None if answer.is_success else f"It answered {answer.status_code}."
    except (httpx.HTTPError, httpx.InvalidURL, TimeoutError, ValueError) as error:
        return cause_of(error)
