"""The connection to NATS: streams, publishing, requests, and durable consumers."""

import asyncio
import json
import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import urlsplit

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import api
from nats.js.errors import APIError, NotFoundError

from emclab.errors import BadInput
from emclab_common.bus.pull import Puller
from emclab_common.errors import DiskFull, Unavailable, WrongLab
from emclab_common.logs import cause_of, log
from emclab_common.messages.base import PREFIX, Message, Model, compressed, decompressed
from emclab_common.settings import Settings
from emclab_common.tls import trusting
from emclab_common.waiting import woken

AnyMessage = TypeVar("AnyMessage", bound=Message)
AnyReply = TypeVar("AnyReply", bound=Model)

STREAMS = {"run": "EMCLAB_RUNS", "event": "EMCLAB_EVENTS"}
# A message that a dead replica had taken goes to another after this long.
ACK_WAIT_SECONDS = 8
# A batch of this many shows a backlog. Events take so long to handle that no more are taken at once.
BATCH = 64
_MOST_AT_ONCE = {"run": 4 * BATCH, "event": BATCH}
RECONNECT_SECONDS = 0.25
_FRESH_CLIENT_SECONDS = 10
# A stream of one message, which says whose broker this is.
_IDENTITY_STREAM, _IDENTITY_SUBJECT = "EMCLAB_IDENTITY", f"{PREFIX}.identity"
_WRONG_LAST_SEQUENCE = 10071
# As NATS's own service API names it.
_ERROR_HEADER = "Nats-Service-Error"


def _stream_config(family: str, replicas: int) -> api.StreamConfig:
    config = api.StreamConfig(name=STREAMS[family], subjects=[f"{PREFIX}.{family}.>"], num_replicas=replicas)
    if family == "run":
        # Whatever expires unread is still in a spool, and is sent again.
        # The broker reserves the whole size, and makes no stream on a disk with less room.
        return config.evolve(max_age=3600, max_bytes=200_000_000)
    # Each event holds the whole state of its subject, so the last few are enough.
    return config.evolve(max_msgs_per_subject=8, compression=api.StoreCompression.S2)


def connection_options(settings: Settings) -> dict[str, Any]:
    """Where the broker is, and how each side proves itself to the other."""
    servers = [url.strip() for url in settings.nats_url.get_secret_value().split(",")]
    options: dict[str, Any] = {"servers": servers}
    if any(url.startswith("tls://") for url in servers):
        options["tls"] = trusting(settings.tls_ca)
    if settings.nats_password and not (first := urlsplit(servers[0])).password:
        options |= {"user": first.username, "password": settings.nats_password.get_secret_value()}
    return options


class Bus:
    """It connects in the background and never gives up, so a service can start, and spool, with no broker."""

    def __init__(self, settings: Settings, name: str, inbox: str = "_INBOX") -> None:
        self._settings, self._name, self._inbox = settings, name, inbox
        self._client = Client()
        self._jetstream = self._client.jetstream(timeout=5)
        self._last_error = ""
        # Run at each connection, before anything else is sent or handled. It raises WrongLab to refuse the broker.
        self.check_lab: Callable[[], Awaitable[None]] | None = None
        self.on_wrong_lab: Callable[[], object] = lambda: None
        self.wrong_lab: WrongLab | None = None
        # The client's count of reconnections when the check last passed.
        self._checked_at: int | None = None
        # When that was, by `time.monotonic`.
        self.connected_since = 0.0

    @property
    def reachable(self) -> bool:
        """A broker answers, whichever lab it is of."""
        return self._client.is_connected

    @property
    def connected(self) -> bool:
        """To this lab's broker."""
        return self.reachable and self._checked_at == self._client.stats["reconnects"]

    async def keep_connected(self) -> None:
        """Runs until the client has closed itself for good, as on a refused credential, or is long in reconnecting."""

        async def on_error(error: Exception) -> None:
            if cause_of(error) != self._last_error:
                self._last_error = cause_of(error)
                log.warning("trouble with the broker", cause=self._last_error)

        async def on_reconnect() -> None:
            reconnected.set()

        reconnected = asyncio.Event()
        self._client = Client()
        self._jetstream = self._client.jetstream(timeout=5)
        try:
            await self._client.connect(
                **connection_options(self._settings),
                name=self._name,
                inbox_prefix=self._inbox,
                max_reconnect_attempts=-1,
                reconnect_time_wait=RECONNECT_SECONDS,  # type: ignore[arg-type]
                ping_interval=5,
                pending_size=64_000_000,
                error_cb=on_error,
                reconnected_cb=on_reconnect,
            )
            version = self._client.connected_server_version
            if (version.major, version.minor) < (2, 10):  # It would ignore a consumer's filters, without a word.
                raise Unavailable(f"The broker is NATS {version.major}.{version.minor}: upgrade it to 2.10 or later.")
            # Before nats-py tries another node it waits for its unsent bytes to leave, and a frozen node takes none.
            reached_at = time.monotonic()
            while not self._client.is_closed:
                if self.reachable:
                    if not self.connected:
                        await self._check(on_error)
                    reached_at = time.monotonic()
                elif time.monotonic() - reached_at > _FRESH_CLIENT_SECONDS:
                    break
                await woken(reconnected, 1 if self.connected or self.wrong_lab else RECONNECT_SECONDS)
            raise Unavailable("The connection to the broker is lost.")
        finally:
            self._checked_at = None
            with suppress(Exception):
                await asyncio.wait_for(self._client.close(), 1)

    async def _check(self, on_error: Callable[[Exception], Awaitable[None]]) -> None:
        reconnects = self._client.stats["reconnects"]
        try:
            if self.check_lab:
                await self.check_lab()
        except WrongLab as error:
            if str(error) != str(self.wrong_lab):
                log.error("wrong lab", cause=str(error))
            self.wrong_lab = error
            self.on_wrong_lab()
        except (Unavailable, DiskFull, nats.errors.Error, TimeoutError) as error:
            await on_error(error)
        else:
            self._checked_at, self.wrong_lab, self.connected_since = reconnects, None, time.monotonic()

    async def ready(self) -> None:
        while not self.connected:
            await asyncio.sleep(0.05)

    def _require_connection(self) -> None:
        if not self.connected:
            raise Unavailable("The broker cannot be reached.")

    async def read_identity(self) -> tuple[dict[str, str], int]:
        """The ids that the broker keeps, and their revision."""
        try:
            message = await self._jetstream.get_last_msg(_IDENTITY_STREAM, _IDENTITY_SUBJECT)
        except NotFoundError:
            return {}, 0
        return json.loads(message.data or "{}"), message.seq or 0

    async def write_identity(self, ids: dict[str, str], revision: int) -> bool:
        """False if another service has written since that revision."""
        if not revision:
            replicas = self._settings.stream_replicas
            await self._jetstream.add_stream(
                name=_IDENTITY_STREAM, subjects=[_IDENTITY_SUBJECT], max_msgs=1, num_replicas=replicas
            )
        headers = {api.Header.EXPECTED_LAST_SUBJECT_SEQUENCE.value: str(revision)}
        try:
            await self._jetstream.publish(_IDENTITY_SUBJECT, json.dumps(ids).encode(), headers=headers)
        except APIError as error:
            if error.err_code != _WRONG_LAST_SEQUENCE:
                raise
            return False
        return True

    async def has_consumer(self) -> bool:
        """Whether this service has read events from this broker before."""
        try:
            await self._jetstream.consumer_info(STREAMS["event"], self._name)
        except NotFoundError:
            return False
        return True

    async def ensure_stream(self, family: str) -> str:
        """Make the stream if it is missing. The answer changes when the stream has been made anew."""
        try:
            info = await self._jetstream.stream_info(STREAMS[family])
        except NotFoundError:
            info = await self._jetstream.add_stream(_stream_config(family, self._settings.stream_replicas))
        return str(info.created)

    async def store(self, subject: str, payload: bytes) -> None:
        """Publish to a stream, and wait until the broker has it on disk."""
        self._require_connection()
        await self._jetstream.publish(subject, payload)

    async def tell(self, message: Message) -> None:
        """Publish to whoever listens now. It is dropped while the broker is away."""
        if self.connected:
            await self._client.publish(message.subject, message.encode())

    async def ask(self, message: Message, reply: type[AnyReply], seconds: float = 5) -> AnyReply:
        """On Unavailable the request may or may not have been carried out."""
        self._require_connection()
        answer = await self.request(message, reply, seconds)
        self._require_connection()  # After a reconnection the answer may be another lab's.
        return answer

    async def request(self, message: Message, reply: type[AnyReply], seconds: float = 5) -> AnyReply:
        """As `ask`, but of whichever lab is there. It is for `check_lab`."""
        try:
            answer = await self._client.request(message.subject, message.encode(), timeout=seconds)
        except (nats.errors.Error, TimeoutError) as error:
            raise Unavailable(f"Nothing answered on {message.subject}.") from error
        if cause := (answer.headers or {}).get(_ERROR_HEADER):
            raise BadInput(cause)
        return reply.model_validate_json(decompressed(answer.data))

    async def listen(
        self,
        kind: type[AnyMessage],
        handle: Callable[[AnyMessage], Awaitable[Model | None]],
        *,
        key: str | None = None,
        shared: bool = False,
    ) -> None:
        """Handle messages as they pass, and send back what the handler returns. `shared` gives each to one replica."""

        async def on_message(raw: Msg) -> None:
            try:
                if not self.connected:  # The client has reconnected, and the lab is still to be checked.
                    await asyncio.wait_for(self.ready(), 1)
                reply = await handle(kind.decode(raw.data, raw.subject))
                if reply is not None and raw.reply:
                    await self._reply(raw, reply)
            except Exception as error:
                log.warning("message not handled", subject=raw.subject, cause=cause_of(error))

        while True:
            await self.ready()
            client = self._client
            subject = kind.subjects(key) if key else kind.subjects()
            await client.subscribe(subject, queue=self._name if shared else "", cb=on_message)
            while not client.is_closed:  # The client renews the subscription on each reconnect.
                await asyncio.sleep(1)

    async def _reply(self, request: Msg, reply: Model) -> None:
        # Only what would not fit otherwise, since a gateway of the first release reads no compressed reply.
        payload = compressed(reply.model_dump_json().encode(), self._client.max_payload)
        if len(payload) <= self._client.max_payload:
            await self._client.publish(request.reply, payload)
            return
        cause = (
            f"The answer on {request.subject} takes {len(payload):,} bytes, and the broker carries "
            f"{self._client.max_payload:,}: send the file over HTTP instead, or raise the broker's max_payload."
        )
        log.error("reply too large", cause=cause)
        await self._client.publish(request.reply, headers={_ERROR_HEADER: cause})

    async def batches(
        self, kinds: Sequence[type[Message]], ready: Callable[[], None]
    ) -> AsyncGenerator[list[Msg], None]:
        """Messages of one family from this service's durable consumer, which its replicas share."""
        family = kinds[0].family
        stream, durable = STREAMS[family], self._name
        await self.ready()
        await self.ensure_stream(family)
        subjects = [kind.subjects() for kind in kinds]
        config = api.ConsumerConfig(durable_name=durable, filter_subjects=subjects, ack_wait=ACK_WAIT_SECONDS)
        config.max_ack_pending = 40 * _MOST_AT_ONCE[family]  # Two batches for each of 20 replicas.
        await self._jetstream.add_consumer(stream, config)
        batch: list[Msg] = []
        ahead: asyncio.Task[list[Msg]] | None = None
        async with Puller(self._client, stream, durable, _MOST_AT_ONCE[family]) as puller:
            ready()
            try:
                while True:
                    await self.ready()
                    batch, ahead = await (ahead or puller.batch(busy=len(batch) > 1)), None
                    if batch:
                        self._require_connection()
                        # More readings travel while these are stored. Events could expire meanwhile.
                        if family == "run" and len(batch) >= BATCH:
                            ahead = asyncio.create_task(puller.batch(busy=True))
                        yield batch
                    else:
                        # A pull from a consumer that a wiped broker has lost is silent, like a pull from an idle one.
                        await self._jetstream.consumer_info(stream, durable)
            finally:
                if ahead:
                    ahead.cancel()

    async def caught_up(self, family: str, seconds: float) -> bool:
        """Wait until this service has handled what the stream holds now. False if that takes longer."""
        last = (await self._jetstream.stream_info(STREAMS[family])).state.last_seq
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with suppress(NotFoundError):  # The consumer of a wiped broker is about to be made again.
                info = await self._jetstream.consumer_info(STREAMS[family], self._name)
                handled = info.ack_floor.stream_seq if info.ack_floor else 0
                if handled >= last or not (info.num_pending or info.num_ack_pending):
                    return True
            await asyncio.sleep(0.05)
        return False

    async def drop_handled(self, family: str) -> None:
        """Take out of a stream what every consumer of it has acknowledged."""
        consumers = await self._jetstream.consumers_info(STREAMS[family])
        if handled := min((each.ack_floor.stream_seq if each.ack_floor else 0 for each in consumers), default=0):
            await self._jetstream.purge_stream(STREAMS[family], seq=handled + 1)

    async def lag(self, family: str) -> int:
        """How many messages wait for this service."""
        info = await self._jetstream.consumer_info(STREAMS[family], self._name, timeout=1)
        return (info.num_pending or 0) + (info.num_ack_pending or 0)
