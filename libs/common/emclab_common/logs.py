"""Logs: one line per event on standard error, with credentials struck out."""

import logging
import re
import sys
from collections.abc import Iterable
from contextlib import suppress

import structlog

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()

_CREDENTIAL = re.compile(r'(?<=://)[^/"\s]+(?=@)')
# A shorter secret may be an ordinary word, and striking that out would give it away.
_SHORTEST_SECRET = 12
_secrets: set[str] = set()


def redact(text: str) -> str:
    for secret in _secrets:
        text = text.replace(secret, "***")
    return _CREDENTIAL.sub("***", text)


def cause_of(error: BaseException) -> str:
    return redact(f"{type(error).__name__}: {error}".removesuffix(": "))[:2000]


class _Redacting(logging.Formatter):
    """For what libraries log."""

    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))


class _Lines(structlog.WriteLogger):
    """A log on a full disk drops its lines, rather than break the work that was reporting trouble."""

    def msg(self, message: str) -> None:
        with suppress(OSError):
            super().msg(message)

    debug = info = warning = error = msg


def configure(service: str, level: str, secrets: Iterable[str] = ()) -> None:
    _secrets.update(secret for secret in secrets if len(secret) >= _SHORTEST_SECRET)
    render = structlog.processors.LogfmtRenderer(key_order=["timestamp", "level", "service", "event"])
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            lambda logger, method, event: redact(render(logger, method, {**event, "service": service})),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLevelNamesMapping()[level.upper()]),
        logger_factory=lambda *_: _Lines(sys.stderr),
    )
    handler = logging.StreamHandler()
    handler.setFormatter(_Redacting(f"level=%(levelname)s service={service} event=%(message)r"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
