"""What every request passes before any route sees it: who it is from, and how large it is."""

from fastapi import HTTPException, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from emclab_common.access import Authenticate
from emclab_common.errors import Unavailable
from emclab_common.problems import problem_response

MAX_BODY_BYTES = 4_000_000
MAX_UPLOAD_BYTES = 600_000_000
SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


class Guard:
    def __init__(self, app: ASGIApp, authenticate: Authenticate) -> None:
        self.app, self.authenticate = app, authenticate

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        request = Request(scope)
        try:
            request.state.actor = actor = await self.authenticate(request)
            if "\x00" in scope["path"] or b"%00" in scope["query_string"]:
                raise HTTPException(422, "The address holds a NUL character: leave it out.")
            if request.method not in SAFE_METHODS:
                if actor:
                    actor.require("operator")
                receive = _limited(request, receive, signed_in=actor is not None)
        except (HTTPException, Unavailable) as error:
            return await problem_response(error)(scope, receive, send)
        return await self.app(scope, receive, send)


def _limited(request: Request, receive: Receive, *, signed_in: bool) -> Receive:
    upload = signed_in and request.headers.get("content-type", "").startswith("multipart/form-data")
    limit = MAX_UPLOAD_BYTES if upload else MAX_BODY_BYTES
    refusal = HTTPException(413, f"The request is larger than {limit // 1_000_000} MB: send less at a time.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise refusal
    received = 0

    async def counted() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise refusal
        return message

    return counted
