"""Translates the refusals in answers to those who ask for Japanese. Status, title, type and field names stay."""

import asyncio
import json
from typing import Any

from fastapi import Request
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from emclab_common.http.problems import MEDIA_TYPE
from emclab_reporting.language import language_of
from emclab_reporting.refusals.catalogue import in_japanese

# It answers 200 with the columns that it found, even when it says why it cannot read them.
_PREVIEWS = "/v1/table-previews"


def translating(app: ASGIApp) -> ASGIApp:
    async def translated(scope: Scope, receive: Receive, send: Send) -> None:
        held: list[Message] = []

        async def send_translated(message: Message) -> None:
            if message["type"] == "http.response.start" and _is_wanted(scope, message):
                held.append(message)
            elif not held:
                await send(message)
            else:
                held.append(message)
                if not message.get("more_body"):
                    await _send_in_japanese(send, *held)

        await app(scope, receive, send_translated)

    return translated


def _is_wanted(scope: Scope, start: Message) -> bool:
    if start["status"] < 400:
        refusal = start["status"] == 200 and scope["path"] == _PREVIEWS
    else:
        refusal = (b"content-type", MEDIA_TYPE.encode()) in start["headers"]
    return refusal and language_of(Request(scope)) == "ja"


async def _send_in_japanese(send: Send, start: Message, *parts: Message) -> None:
    document = json.loads(b"".join(part.get("body", b"") for part in parts))
    await asyncio.to_thread(translate, document)
    body = json.dumps(document, ensure_ascii=False).encode(errors="replace")
    MutableHeaders(scope=start).update({"Content-Length": str(len(body)), "Content-Language": "ja"})
    await send(start)
    await send({"type": "http.response.body", "body": body})


def translate(document: dict[str, Any]) -> None:
    errors = document.get("errors", [])
    listed = " ".join(map(_with_its_field, errors))
    for error in errors:
        error["message"] = in_japanese(error["message"])
    if errors and document["detail"].startswith(listed):
        rest = in_japanese(document["detail"].removeprefix(listed))
        document["detail"] = " ".join(map(_with_its_field, errors)) + rest
    elif "detail" in document:
        document["detail"] = in_japanese(document["detail"])
    if document.get("refusal"):
        document["refusal"] = in_japanese(document["refusal"])


def _with_its_field(error: dict[str, str]) -> str:
    return f"{error['field']}: {error['message']}" if error["field"] else error["message"]
