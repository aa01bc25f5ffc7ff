"""One VISA connection. Every exchange has a deadline, and no reply is ever taken for another query's."""

import functools
import re
import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, cast

from emclab_gateway.drivers.interfaces import Interrupted, SetupError

if TYPE_CHECKING:
    from pyvisa import ResourceManager
    from pyvisa.resources import MessageBasedResource

# How often a wait for a reply looks at the halt event.
_SLICE_S = 0.2
_MOST_REPLY_BYTES = 1 << 24
_OPENING = threading.Lock()


@functools.cache
def _manager(library: str) -> "ResourceManager":
    import pyvisa

    return pyvisa.ResourceManager(library)


class Link:
    """`nul_ends_reply` is for controllers that may end a reply with a NUL byte instead of a newline."""

    def __init__(
        self,
        role: str,
        address: str,
        *,
        timeout_s: float,
        halt: threading.Event,
        library: str = "@py",
        nul_ends_reply: bool = False,
    ) -> None:
        self.role, self.address, self.timeout_s = role, address, timeout_s
        self._halt, self._library, self._nul_ends_reply = halt, library, nul_ends_reply
        self._is_socket = address.upper().endswith("::SOCKET")
        self._resource: MessageBasedResource | None = None
        self._socket: socket.socket | None = None

    def error(self, problem: str) -> SetupError:
        return SetupError(f"The {self.role} at {self.address} {problem}.")

    def surprise(self, command: str, reply: str | bytes) -> SetupError:
        return self.error(f"answered {command} with {reply[:60]!r}: check its model in the chamber file")

    def write(self, command: str) -> None:
        with self._exchange(command):
            pass

    def query(self, command: str, busy_s: float = 0.0) -> str:
        """`busy_s` is how long the instrument has reason to take, on top of the time-out."""
        with self._exchange(command) as resource:
            return self._line(resource, self._first_byte(resource, busy_s)).decode("latin-1").strip()

    def query_data(self, command: str, busy_s: float = 0.0) -> bytes:
        """The content of a definite-length block (IEEE 488.2, 8.7.9), or a plain line if that is what comes."""
        with self._exchange(command) as resource:
            if (first := self._first_byte(resource, busy_s)) != b"#":
                return self._line(resource, first)
            digits = _exactly(resource, 1)
            length = _exactly(resource, int(digits)) if digits.isdigit() else b""
            if not length.isdigit() or int(length) > _MOST_REPLY_BYTES:
                raise self.surprise(command, first + digits + length)
            # By declared length: the data may hold newlines, and the terminator may never come.
            data = _exactly(resource, int(length))
            if not self._is_socket:  # On a bus, an unread terminator makes the next command an error.
                self._byte_within(resource, _SLICE_S)
            return data

    def pause(self, seconds: float) -> None:
        """Waits, or with 0 only looks at the halt event."""
        if self._halt.wait(seconds):
            raise Interrupted

    @contextmanager
    def despite_halt(self) -> Iterator[None]:
        """For the commands that stop an instrument."""
        halt, self._halt = self._halt, threading.Event()
        try:
            yield
        finally:
            self._halt = halt

    def close(self) -> None:
        resource, self._resource, self._socket = self._resource, None, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    @contextmanager
    def _exchange(self, command: str) -> Iterator["MessageBasedResource"]:
        """After any failure the connection is dropped, and a late reply with it."""
        self.pause(0)
        try:
            resource = self._resource or self._open()
            resource.write(command)
            yield resource
        except BaseException as error:
            self.close()
            if isinstance(error, TimeoutError) or _timed_out(error):
                raise self.error(f"did not answer {command} in time: check its cable and its display") from error
            # Each of PyVISA's transports has errors of its own, down to a bare Exception.
            if isinstance(error, Exception) and not isinstance(error, SetupError | Interrupted):
                raise self._unreachable(error) from error
            raise

    def _unreachable(self, error: Exception) -> SetupError:
        cause = " ".join((getattr(error, "strerror", None) or str(error)).split()).rstrip(".")
        if cause.startswith("Could not open VISA library"):
            return self.error("needs a vendor's VISA, and none is installed: install one, or leave visa_library out")
        if missing := re.match(r"Please install (.*?) to use", cause):
            return self.error(f'needs {missing[1]}: install that, or a vendor\'s VISA with visa_library = "@ivi"')
        return self.error(f"cannot be reached ({cause}): check that it is on and that the address is right")

    def _open(self) -> "MessageBasedResource":
        with _OPENING:
            manager = _manager(self._library)
        opened = manager.open_resource(self.address, open_timeout=round(self.timeout_s * 1000))
        resource = self._resource = cast("MessageBasedResource", opened)
        resource.read_termination = resource.write_termination = "\n"
        resource.timeout = self.timeout_s * 1000
        if self._is_socket:
            # pyvisa-py can neither set this option nor tell a closed connection from a silent one.
            session = getattr(resource.visalib, "sessions", {}).get(resource.session)
            if isinstance(interface := getattr(session, "interface", None), socket.socket):
                interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._socket = interface
        elif not self.address.upper().startswith("ASRL"):
            resource.clear()
        return resource

    def _first_byte(self, resource: "MessageBasedResource", busy_s: float) -> bytes:
        """It passes over what is left of the last reply's terminator."""
        deadline = time.monotonic() + self.timeout_s + busy_s
        while (byte := self._byte_within(resource, _SLICE_S)) in (b"", b"\n", b"\r", b"\0"):
            self.pause(0)
            if not byte and self._hung_up():
                raise ConnectionResetError("it closed the connection")
            if time.monotonic() > deadline:
                raise TimeoutError
        return byte

    def _hung_up(self) -> bool:
        if self._socket is None or not select.select([self._socket], [], [], 0)[0]:
            return False
        return not self._socket.recv(1, socket.MSG_PEEK)

    def _byte_within(self, resource: "MessageBasedResource", seconds: float) -> bytes:
        """One byte at a time, because VISA throws away what it has read when it times out."""
        resource.timeout = seconds * 1000
        try:
            return resource.read_bytes(1, break_on_termchar=True)
        except Exception as error:
            if not _timed_out(error):
                raise
            return b""
        finally:
            resource.timeout = self.timeout_s * 1000

    def _line(self, resource: "MessageBasedResource", first: bytes) -> bytes:
        line, deadline = bytearray(first), time.monotonic() + self.timeout_s
        while line[-1] not in b"\n\0":
            if time.monotonic() > deadline or len(line) > _MOST_REPLY_BYTES:
                raise TimeoutError
            line += resource.read_bytes(1 if self._nul_ends_reply else 4096, break_on_termchar=True)
        return bytes(line[:-1])


def _exactly(resource: "MessageBasedResource", count: int) -> bytes:
    """Past the end of a HiSLIP message PyVISA reads nothing, and left to itself it would do so for ever."""
    data = bytearray()
    while len(data) < count:
        if not (piece := resource.read_bytes(count - len(data), break_on_termchar=True)):
            raise TimeoutError
        data += piece
    return bytes(data)


def _timed_out(error: BaseException) -> bool:
    from pyvisa.constants import StatusCode

    return getattr(error, "error_code", None) == StatusCode.error_timeout
