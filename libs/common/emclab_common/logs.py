"""Logs: one line per event on standard error, with credentials in addresses struck out."""

import logging
import re
import sys

import structlog

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()

_CREDENTIAL = re.compile(r"(?<=://)[^/@\s]+(?=@)")


def redact(text: str) -> str:
    return _CREDENTIAL.sub("***", text)


def cause_of(error: BaseException) -> str:
    return redact(f"{type(error).__name__}: {error}".removesuffix(": "))[:2000]


def configure(service: str, level: str) -> None:
    render = structlog.processors.LogfmtRenderer(key_order=["timestamp", "level", "service", "event"])
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            lambda logger, method, event: redact(render(logger, method, {**event, "service": service})),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLevelNamesMapping()[level.upper()]),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
    logging.basicConfig(level=logging.WARNING, format=f"level=%(levelname)s service={service} event=%(message)r")
