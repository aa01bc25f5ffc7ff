"""A chamber's credential on a real nats-server, with the configurations of deploy/nats."""

import asyncio
import json
import re
from contextlib import AsyncExitStack, ExitStack, suppress

import nats
import nats.errors
import pytest

from emclab_cli.launcher.broker import nats_server
from emclab_common.bus.accounts import Accounts
from emclab_common.bus.connection import STREAMS, Bus
from emclab_common.http.ports import free_port
from emclab_common.messages.chambers import Answer, ChamberStatus, Command, Control, Heartbeat
from emclab_common.messages.runs import Receipt, ReceiptWanted
from emclab_common.settings import Settings
from emclab_common.store.columns import now
from tests.command import answer, emclab, refusal
from tests.lab.network.compose import DEPLOY
from tests.servers import Process, listening

ACCOUNTS = Accounts("password-of-services", {"A": "password-of-A", "B": "password-of-B"}, {"wall": "password-of-wall"})
PASSWORDS = {"services": "password-of-services", "chamber-A": "password-of-A", "chamber-B": "password-of-B"}
PASSWORDS["subscriber-wall"] = "password-of-wall"


class Node(Process):
    def __init__(self, folder, configuration, changes=()):
        self.port, text = free_port(), (DEPLOY / "nats" / configuration).read_text()
        local = {"4222": self.port, "8222": free_port(), "/var/lib/emclab": folder, "0.0.0.0": "127.0.0.1"}
        changes = dict(changes) | local
        (folder / "secrets").mkdir(parents=True)
        ACCOUNTS.save(folder / "secrets")
        text = re.sub("|".join(map(re.escape, changes)), lambda match: str(changes[match[0]]), text)
        (folder / "nats.conf").write_text(text)
        super().__init__([nats_server(), "--config", folder / "nats.conf"], folder / "log")

    def ready(self):
        return listening(self.port)


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    with Node(tmp_path_factory.mktemp("node"), "one-node.conf") as running:
        yield running


async def eventually(attempt):
    """The first true answer. A broker that is still electing, or a listener that is not yet there, is tried again."""
    async with asyncio.timeout(90):
        while True:
            with suppress(Exception):
                if found := await attempt():
                    return found
            await asyncio.sleep(0.05)


async def connect(stack, node, user):
    """Also gives the errors that the broker sends it."""
    errors = asyncio.Queue()
    client = await nats.connect(
        f"nats://{user}:{PASSWORDS[user]}@127.0.0.1:{node.port}",
        inbox_prefix=f"_INBOX_{user.removeprefix('chamber-')}",
        error_cb=errors.put,
        allow_reconnect=False,
    )
    stack.push_async_callback(client.close)
    return client, errors


def in_background(stack, work):
    task = asyncio.create_task(work)
    stack.push_async_callback(asyncio.wait, [task])
    stack.callback(task.cancel)


async def open_bus(stack, address, user, **settings):
    url = address.replace("://", f"://{user}@")
    inbox = f"_INBOX_{user.removeprefix('chamber-')}"
    bus = Bus(Settings(nats_url=url, nats_password=PASSWORDS[user], **settings), user, inbox)
    in_background(stack, bus.keep_connected())
    await asyncio.wait_for(bus.ready(), 60)
    return bus


async def do_a_gateways_work(services_address, gateways_address, **settings):
    async def handle(message):
        heard.append(message)
        return Answer(accepted=True) if isinstance(message, Control) else Receipt(whole=True, next_sequence=3)

    async def beat():
        await gateway.tell(Heartbeat(chamber="A", at=now(), status=ChamberStatus()))
        return any(isinstance(each, Heartbeat) for each in heard)

    async def store():
        await services.ensure_stream("run")
        await gateway.store("emclab.v1.run.start.A", b"{}")
        return True

    async with AsyncExitStack() as stack:
        heard = []
        services = await open_bus(stack, services_address, "services", **settings)
        gateway = await open_bus(stack, gateways_address, "chamber-A", **settings)
        in_background(stack, services.listen(Heartbeat, handle))
        in_background(stack, services.listen(ReceiptWanted, handle, shared=True))
        in_background(stack, gateway.listen(Control, handle, key="A"))
        await eventually(store)
        await eventually(beat)
        assert (await eventually(lambda: gateway.ask(ReceiptWanted(run="A.0123abcd"), Receipt))).next_sequence == 3
        control = Control(chamber="A", command=Command(action="pause"), operator="someone")
        assert (await eventually(lambda: services.ask(control, Answer))).accepted


def test_a_gateway_can_do_all_its_work(node):
    asyncio.run(do_a_gateways_work(*[f"nats://127.0.0.1:{node.port}"] * 2))


@pytest.mark.long
def test_three_nodes_join_over_tls_and_serve_a_gateway(tmp_path, certificates):
    ports, (certificate, key) = [free_port() for _ in range(3)], certificates.files["good"]
    shared = {f"nats-{number}.lab.example:6222": f"localhost:{port}" for number, port in enumerate(ports, 1)}
    shared |= {"/etc/emclab/tls/cert.pem": certificate, "/etc/emclab/tls/key.pem": key}
    shared |= {"/etc/emclab/tls/ca.pem": certificates.authority}
    with ExitStack() as stack:
        nodes = [
            stack.enter_context(Node(tmp_path / f"{port}", "three-nodes.conf", shared | own))
            for port in ports
            for own in [{"server_name: nats-1": f"server_name: nats-{port}", "6222": port}]
        ]
        addresses = [f"tls://localhost:{each.port}" for each in nodes[:2]]
        asyncio.run(do_a_gateways_work(*addresses, tls_ca=certificates.authority, stream_replicas=3))


@pytest.mark.parametrize("credential", ["", "chamber-A:password-of-B@", "chamber-C:password-of-A@"])
def test_a_stranger_is_not_let_in(node, credential):
    connecting = nats.connect(
        f"nats://{credential}127.0.0.1:{node.port}", allow_reconnect=False, error_cb=asyncio.Queue().put
    )
    with pytest.raises(nats.errors.Error, match="Authorization Violation"):
        asyncio.run(connecting)


def test_a_gateway_is_kept_to_its_own_subjects(node):
    others = ["run.start.B", "run.start.files", "ask.receipt.B", "status.heartbeat.B", "control.command.B"]
    services_own = ["event.compliance.A", "status.trace.A", "control.resend.product.A"]
    foreign = [*(f"emclab.v1.{each}" for each in others + services_own), "_INBOX.x", "_INBOX_B.x", "$JS.API.INFO"]

    async def check():
        async with AsyncExitStack() as stack:
            gateway, errors = await connect(stack, node, "chamber-A")
            for subject in [*foreign, "emclab.v1.control.command.A"]:
                await gateway.publish(subject, b"{}")
                assert f'violation for publish to "{subject.lower()}"' in str(await asyncio.wait_for(errors.get(), 60))
            for subject in [*foreign, ">", "emclab.v1.control.*.*", "emclab.v1.run.start.A"]:
                await gateway.subscribe(subject)
                assert "violation for subscription" in str(await asyncio.wait_for(errors.get(), 60))

    asyncio.run(check())


def test_answers_to_a_gateway_go_nowhere_but_to_it(node):
    """The broker answers a stored part, and a service a question, on whatever subject the gateway names."""
    foreign = ["emclab.v1.control.command.B", "emclab.v1.event.compliance.x", "emclab.v1.run.stop.B", "_INBOX_B.x"]

    async def check():
        async with AsyncExitStack() as stack:
            bus = await open_bus(stack, f"nats://127.0.0.1:{node.port}", "services")
            await bus.ensure_stream("run")
            (services, _), (gateway, _) = [await connect(stack, node, user) for user in ("services", "chamber-A")]
            seen = []

            async def note(message):
                seen.append(message.subject)
                if message.subject == "emclab.v1.ask.receipt.A":
                    await message.respond(b"{}")

            await services.subscribe(">", cb=note)
            # A request follows the subscription to the broker. The ping of nats-py's flush() overtakes it.
            await services.jetstream().stream_info(STREAMS["run"])
            for reply in [*foreign, f"$JS.API.STREAM.PURGE.{STREAMS['run']}"]:
                for subject in ("emclab.v1.run.start.A", "emclab.v1.ask.receipt.A"):
                    await gateway.publish(subject, b"{}", reply=reply)
            # These are answered after those, and the last is seen after all that those have caused.
            await gateway.request("emclab.v1.run.start.A", b"{}", timeout=60)
            await gateway.request("emclab.v1.ask.receipt.A", b"{}", timeout=60)
            stored = json.loads((await gateway.request("emclab.v1.run.stop.A", b"{}", timeout=60)).data)
            await gateway.request("emclab.v1.ask.receipt.A", b"{}", timeout=60)
            assert seen.count("emclab.v1.ask.receipt.A") == 7
            assert not [subject for subject in seen if subject in foreign or "PURGE" in subject]
            assert (await services.jetstream().stream_info(STREAMS["run"])).state.messages == stored["seq"]

    asyncio.run(check())


def test_credentials_are_added_listed_and_revoked_by_command(tmp_path):
    folder = ["--data", tmp_path]
    assert "holds no broker's accounts" in refusal("credential", "add", "A", *folder)
    emclab("credential", "init", *folder)
    first = emclab("credential", "add", "A", *folder).stdout
    assert re.fullmatch(r"EMCLAB_CHAMBER=A\nEMCLAB_NATS_URL=nats://chamber-A:\w{48}@BROKER:4222\n", first)
    assert emclab("credential", "add", "A", *folder).stdout == first
    for name in ("files", "*", "A.>"):
        assert "cannot be a chamber's id" in refusal("credential", "add", name, *folder)
    assert answer("credential", "list", env={"EMCLAB_DATA": str(tmp_path)}) == {"chambers": ["A"], "subscribers": []}
    emclab("credential", "revoke", "A", *folder)
    assert "has no credential" in refusal("credential", "revoke", "A", *folder)
    assert emclab("credential", "add", "A", *folder).stdout != first
    assert not [path for path in tmp_path.iterdir() if path.stat().st_mode & 0o077]


def test_a_subscriber_hears_events_and_status_and_can_do_nothing_else(node):
    async def scenario():
        async with AsyncExitStack() as stack:
            wall, errors = await connect(stack, node, "subscriber-wall")
            (services, _), (gateway, _) = [await connect(stack, node, user) for user in ("services", "chamber-A")]
            events, status = [await wall.subscribe(f"emclab.v1.{family}.>") for family in ("event", "status")]
            await wall.flush()
            await services.publish("emclab.v1.event.compliance.x", b"verdict")
            await gateway.publish("emclab.v1.status.heartbeat.A", b"heartbeat")
            assert [(await each.next_msg(30)).data for each in (events, status)] == [b"verdict", b"heartbeat"]
            await wall.flush()
            assert status.pending_msgs == 0

            async def refused():
                return "permissions violation" in str(await asyncio.wait_for(errors.get(), 30)).lower()

            for subject in (">", "emclab.v1.run.>", "emclab.v1.control.>", "emclab.v1.identity", "_INBOX.>"):
                await wall.subscribe(subject)
                assert await refused(), subject
            for subject in ("emclab.v1.event.compliance.x", "emclab.v1.status.heartbeat.A", "$JS.API.INFO"):
                await wall.publish(subject, b"{}")
                assert await refused(), subject

            # By a queue group of the same name, it would take a share of the scheduler's heartbeats.
            scheduler = await services.subscribe("emclab.v1.status.heartbeat.*", queue="scheduler")
            await wall.subscribe("emclab.v1.status.heartbeat.*", queue="scheduler")
            assert await refused()
            await services.flush()
            for _ in range(20):
                await gateway.publish("emclab.v1.status.heartbeat.A", b"{}")
                await scheduler.next_msg(30)

    asyncio.run(scenario())


def test_a_subscriber_and_a_chamber_of_one_name_are_kept_apart(tmp_path):
    environment = {"EMCLAB_DATA": str(tmp_path)}
    emclab("credential", "init", "--data", tmp_path)
    emclab("credential", "add", "A", env=environment)
    (line,) = emclab("credential", "add", "A", "--subscriber", env=environment).stdout.splitlines()
    assert line.startswith("EMCLAB_NATS_URL=nats://subscriber-A:")
    emclab("credential", "revoke", "A", env=environment)
    assert answer("credential", "list", env=environment) == {"chambers": [], "subscribers": ["A"]}
    assert "add --subscriber" in refusal("credential", "revoke", "A", env=environment)
    emclab("credential", "revoke", "A", "--subscriber", env=environment)
    assert answer("credential", "list", env=environment)["subscribers"] == []
