"""Errors as RFC 9457 problem documents."""

from http import HTTPStatus

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from emclab.errors import BadInput
from emclab_common.errors import DiskFull, Unavailable

MEDIA_TYPE = "application/problem+json"
MAX_ERRORS = 20
_STATUS = {BadInput: 422, Unavailable: 503, DiskFull: 507}


class FieldError(BaseModel):
    field: str
    message: str


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldError] = []


def at_field(field: str, message: str) -> RequestValidationError:
    """A refusal that a form shows beside this field."""
    return RequestValidationError([{"type": "value_error", "loc": ("body", field), "msg": message}])


def problem_response(error: Exception) -> Response:
    status, detail, headers = 500, "Something went wrong in the lab: the service's log has the cause.", None
    errors = []
    if isinstance(error, HTTPException):
        status, detail, headers = error.status_code, error.detail, error.headers
    elif isinstance(error, RequestValidationError):
        for fault in error.errors()[:MAX_ERRORS]:
            field = _shortened(".".join(map(str, fault["loc"][1:])), 200)
            errors.append(FieldError(field=field, message=_shortened(_worded(fault["type"], fault["msg"]), 600)))
        status, detail = 422, " ".join(f"{e.field}: {e.message}" if e.field else e.message for e in errors)
        if len(error.errors()) > MAX_ERRORS:
            detail += f" These are the first {MAX_ERRORS} of {len(error.errors()):,} faults."
    elif known := next((kind for kind in _STATUS if isinstance(error, kind)), None):
        status, detail = _STATUS[known], str(error)
    detail = _shortened(detail, 20_000)
    problem = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=errors)
    return Response(problem.model_dump_json(exclude=None if errors else {"errors"}), status, headers, MEDIA_TYPE)


def _shortened(text: str, characters: int) -> str:
    """It may quote what was sent, which can be of any length and need not be Unicode. The remedy is at its end."""
    if len(text) > characters:
        text = f"{text[: characters // 2]}…{text[-characters // 2 :]}"
    return text.encode(errors="replace").decode()


def _worded(kind: str, message: str) -> str:
    if kind in ("extra_forbidden", "unexpected_keyword_argument"):
        return "There is no such field: check its spelling against /docs."
    if kind == "string_pattern_mismatch":
        return "It is empty or holds a character that is not allowed here."
    return message.removeprefix("Value error, ").removesuffix(".") + "."


def answer_with_problems(app: FastAPI) -> None:
    async def handle(_: Request, error: Exception) -> Response:
        return problem_response(error)

    for kind in (HTTPException, RequestValidationError, *_STATUS, Exception):
        app.add_exception_handler(kind, handle)
