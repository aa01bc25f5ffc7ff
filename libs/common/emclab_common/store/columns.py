"""Column types that behave alike on SQLite and PostgreSQL."""

from datetime import UTC, datetime
from functools import cache
from typing import Any

import zstandard
from pydantic import TypeAdapter
from sqlalchemy import DateTime, Dialect, LargeBinary, Text, TypeDecorator

from emclab_common.messages.base import Message


def now() -> datetime:
    return datetime.now(UTC)


class Moment(TypeDecorator[datetime]):
    """An instant, stored in UTC."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=value.tzinfo or UTC)


class CompressedMessage(TypeDecorator[bytes]):
    """A message's bytes, in Zstandard. The first release stored them as they were, and no message begins like it."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: bytes | None, dialect: Dialect) -> bytes | None:
        return value and zstandard.compress(value)

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> bytes | None:
        return zstandard.decompress(value) if value and value.startswith(zstandard.FRAME_HEADER) else value


@cache
def adapter(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


class Document(TypeDecorator[Any]):
    """A model, dataclass or container of them, stored as JSON text."""

    impl = Text
    cache_ok = True

    def __init__(self, shape: Any) -> None:
        super().__init__()
        self.shape = shape

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        return None if value is None else adapter(self.shape).dump_json(value).decode()

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else adapter(self.shape).validate_json(value)


class CachedDocument(Document):
    """For a large, immutable model that is read with each run. The key is the stored text, so it cannot go stale."""

    cache_ok = True
    # The latest is kept however long it is.
    MOST_DOCUMENTS, MOST_CHARACTERS = 64, 2_000_000

    def __init__(self, shape: Any) -> None:
        super().__init__(shape)
        # The one that was used longest ago comes first.
        self._parsed: dict[str, Any] = {}

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        text = super().process_bind_param(value, dialect)
        if text and isinstance(value, Message):
            self._keep(text, value.model_copy(update={"received": b""}))
        return text

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        if value is None:
            return None
        document = self._parsed.pop(value, None) or super().process_result_value(value, dialect)
        self._keep(value, document)
        return document

    def _keep(self, text: str, document: Any) -> None:
        parsed = self._parsed
        parsed[text] = document
        while len(parsed) > self.MOST_DOCUMENTS or (len(parsed) > 1 and sum(map(len, parsed)) > self.MOST_CHARACTERS):
            del parsed[next(iter(parsed))]
