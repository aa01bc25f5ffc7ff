"""What every request passes before any route sees it: who it is from, and how large it is."""

from fastapi import HTTPException, Request, params
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from emclab_common.errors import Unavailable
from emclab_common.http.access import Authenticate
from emclab_common.http.problems import problem_response

MAX_BODY_BYTES = 4_000_000
MAX_UPLOAD_BYTES = 600_000_000
SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
# All that a reader may change.
OWN_ACCOUNT = "/v1/account/"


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
                if actor and not scope["path"].startswith(OWN_ACCOUNT):
                    actor.require("operator")
                receive = _limited(request, receive, signed_in=actor is not None)
        except (HTTPException, Unavailable) as error:
            return await problem_response(error)(scope, receive, send)
        return await self.app(scope, receive, send)


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def _limited(request: Request, receive: Receive, *, signed_in: bool) -> Receive:
    upload = signed_in and media_type(request) == "multipart/form-data"

    def check(size_bytes: int) -> None:
        # Uploads go to disk, but a route that takes JSON reads any body into memory. It is known once the body is read.
        field = getattr(request.scope.get("route"), "body_field", None)
        takes_json = field is not None and not isinstance(field.field_info, params.Form)
        limit = MAX_UPLOAD_BYTES if upload and not takes_json else MAX_BODY_BYTES
        if size_bytes > limit:
            raise HTTPException(413, f"The request is larger than {limit // 1_000_000} MB: send less at a time.")

    check(int(request.headers.get("content-length", 0)))
    received = 0

    async def counted() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        check(received)
        return message

    return counted
