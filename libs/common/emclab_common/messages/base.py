"""Subjects, and the bytes of a message: one line of JSON, then any binary data."""

import gzip
import hashlib
import lzma
import zlib
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints
from pydantic.json_schema import SkipJsonSchema

from emclab.errors import BadInput

PREFIX = "emclab.v1"
MAX_MESSAGE_BYTES = 1_000_000  # Under the broker's default of 1 MiB, with room for headers.
_COMPRESS_OVER_BYTES = 500_000
_XZ_OVER_BYTES = 8_000_000
# The plans of a product with every list full, and every name at its longest, take 53 MB, and more in Japanese.
_MAX_UNPACKED_BYTES = 128_000_000
_GZIP, _XZ = b"\x1f\x8b", b"\xfd7zXZ\x00"

# A chamber's id is the one name that goes into subjects, so it is kept to what a subject can hold.
ChamberId = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")]
# The id of the gateway with no instruments, which takes submitted files.
CENTRAL = "files"
ProductId = Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f\x7f/]+$", max_length=100)]
Name = Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f\x7f]+$", max_length=200)]
Reason = Annotated[str, StringConstraints(pattern=r"^[^\x00]*[^\s\x00][^\x00]*$", max_length=2000)]


def digest(*parts: str) -> str:
    """A short, stable stand-in for names that may hold any character."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def compressed(payload: bytes, over_bytes: int = _COMPRESS_OVER_BYTES) -> bytes:
    if len(payload) <= over_bytes:
        return payload
    packed = gzip.compress(payload, 3, mtime=0)
    if len(packed) <= MAX_MESSAGE_BYTES or len(payload) <= _XZ_OVER_BYTES:
        return packed
    # The plans of several standards repeat themselves megabytes apart, and gzip looks back only 32 kB.
    return lzma.compress(payload, filters=[{"id": lzma.FILTER_LZMA2, "preset": 2, "dict_size": 2**25}])


def decompressed(payload: bytes) -> bytes:
    if payload.startswith(_XZ):
        try:
            return lzma.LZMADecompressor(memlimit=2**26).decompress(payload, _MAX_UNPACKED_BYTES)
        except lzma.LZMAError as error:
            raise BadInput(f"The message cannot be unpacked ({error}): send it again.") from error
    packed = payload.startswith(_GZIP)
    return zlib.decompressobj(wbits=31).decompress(payload, _MAX_UNPACKED_BYTES) if packed else payload


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Message(Model):
    """Its subject is `emclab.v1.FAMILY.KIND.KEY`."""

    family: ClassVar[Literal["run", "event", "status", "ask", "control"]]
    kind: ClassVar[str]

    data: SkipJsonSchema[bytes] = Field(default=b"", exclude=True, repr=False)
    # The bytes that it was decoded from, with any fields that are new to this version.
    received: SkipJsonSchema[bytes] = Field(default=b"", exclude=True, repr=False)

    @property
    def key(self) -> str:
        raise NotImplementedError

    @property
    def subject(self) -> str:
        return self.subjects(self.key)

    @classmethod
    def subjects(cls, key: str = "*") -> str:
        return f"{PREFIX}.{cls.family}.{cls.kind}.{key}"

    def encode(self) -> bytes:
        payload = self.model_dump_json().encode()
        return payload + b"\n" + self.data if self.data else compressed(payload)

    @classmethod
    def decode(cls, payload: bytes, subject: str | None = None) -> Self:
        """Given the subject, refuse a message sent under another's: the broker guards subjects, not contents."""
        head, _, data = decompressed(payload).partition(b"\n")
        message = cls.model_validate_json(head)
        vars(message).update(data=data, received=payload)  # Nobody has it yet, and a copy takes as long as the parsing.
        if subject not in (None, message.subject):
            raise BadInput(f"This message came on {subject}: publish it on {message.subject}.")
        message.check_data()
        return message

    def check_data(self) -> None:
        """Raise BadInput if the binary data does not fit the fields."""


class Event(Message):
    """The whole present state of one thing, so that the highest version is all that a reader needs."""

    family = "event"

    product_id: str
    version: int


class ChamberMessage(Message):
    chamber: ChamberId

    @property
    def key(self) -> str:
        return self.chamber
