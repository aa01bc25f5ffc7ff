"""A lab network on loopback, each part a process that can be killed by itself."""

import asyncio
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import nats
from prometheus_client.parser import text_string_to_metric_families

from emclab_common.bus.accounts import SERVICES, Accounts, user_of
from emclab_common.http.ports import free_port
from tests.lab.faults.relay import Relay
from tests.running import LabUser
from tests.servers import Broker, Served, wait_for

REPLICATED = ("evaluator", "statistics", "reporting")
PATIENCE_SECONDS = 200


class Network(LabUser):
    """With `postgres` None the services keep SQLite files. `data` gives a service a folder other than the usual."""

    def __init__(self, folder, postgres=None, *, chambers="AB", replicas=1, nodes=1, data=None):
        self.postgres, self.database_url = postgres, postgres and postgres.new_database()
        accounts = Accounts()
        passwords = {chamber: accounts.add(chamber) for chamber in chambers}
        self.brokers = _brokers(Path(folder), nodes, accounts.configuration())
        self.nats_urls = [f"nats://{SERVICES}:{accounts.services_password}@127.0.0.1:{b.port}" for b in self.brokers]
        self.relays = {chamber: Relay([broker.port for broker in self.brokers]) for chamber in chambers}

        counts = {"scheduler": 1, "gateway": 1} | dict.fromkeys(REPLICATED, replicas)
        ports = {name: [free_port() for _ in range(count)] for name, count in counts.items()}
        shared = {f"{name}_url": ",".join(f"http://127.0.0.1:{port}" for port in ports[name]) for name in ports}
        shared |= {"nats_url": ",".join(self.nats_urls), "database_url": self.database_url, "stream_replicas": nodes}
        shared["solver_seconds"] = 0

        def served(name, place, **settings):
            return Served(name, (data or {}).get(place, folder), self.brokers[0], **settings)

        self.services = {name: [served(name, name, port=port, **shared) for port in ports[name]] for name in ports}
        self.chambers = {}
        for chamber, relay in self.relays.items():
            url = f"nats://{user_of(chamber)}:{passwords[chamber]}@127.0.0.1:{relay.port}"
            self.chambers[chamber] = wrap(served("gateway", chamber, chamber=chamber, nats_url=url), "gateway")
        self.http = httpx.Client(
            transport=_FirstThatAnswers(self.services["reporting"]),
            base_url="http://127.0.0.1",
            headers=self.services["reporting"][0].http.headers,
            timeout=120,
        )

    @property
    def processes(self):
        replicas = [replica for service in self.services.values() for replica in service]
        return [*self.brokers, *self.chambers.values(), *replicas]

    def __enter__(self):
        try:
            for process in self.processes:
                process.start()
            self.wait_until_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
        for relay in self.relays.values():
            relay.close()

    def wait_until_ready(self):
        for process in self.processes:
            process.wait_until_ready()

    def empty_brokers(self, left_down=()):
        for broker in self.brokers:
            broker.kill()
            shutil.rmtree(broker.store, ignore_errors=True)
        for broker in self.brokers:
            if broker not in left_down:
                broker.start()

    def output(self):
        return "\n".join(f"{process.log.name}: {process.output()[-1200:]}" for process in self.processes)

    def wait_for(self, condition, what):
        """The lab may refuse, or be away, meanwhile."""

        def tolerant():
            with suppress(httpx.HTTPError):
                return condition()
            return None

        return wait_for(tolerant, lambda: f"{what() if callable(what) else what}\n{self.output()}", PATIENCE_SECONDS)

    def fetch(self, path, **params):
        return self.http.get(path, params=params).raise_for_status().json()

    def on_the_bus(self, work):
        """`work` is given a client with the services' credential. It is run again until the broker lets it end."""

        async def connected():
            async def quietly(_):
                pass

            async with await nats.connect(self.nats_urls, error_cb=quietly, reconnect_time_wait=0.1) as client:
                return [await work(client)]

        def attempt():
            with suppress(nats.errors.Error, OSError):
                return asyncio.run(connected())
            return None

        return self.wait_for(attempt, "the broker")[0]


def wrap(served, name, *safeguards):
    """From its next start the service runs without these safeguards."""
    served.command = [sys.executable, "-m", "tests.lab.faults.wrapped", name, *safeguards]
    served.options["cwd"] = Path(__file__).parents[3]
    return served


def handled_by(replica):
    """How many messages this process has handled."""
    path = "/v1/metrics/reporting" if "reporting" in replica.command else "/metrics"
    families = text_string_to_metric_families(replica.http.get(path).raise_for_status().text)
    samples = [sample for family in families for sample in family.samples]
    return sum(sample.value for sample in samples if sample.name == "emclab_handled_messages_total")


def _brokers(folder, nodes, accounts):
    if nodes == 1:
        return [Broker(folder / "broker", **accounts)]
    addresses = [f"127.0.0.1:{free_port()}" for _ in range(nodes)]
    cluster = {"name": "emclab", "routes": [f"nats://{address}" for address in addresses], "no_advertise": True}
    return [
        Broker(folder / f"node-{n}", server_name=f"node-{n}", cluster={**cluster, "listen": address}, **accounts)
        for n, address in enumerate(addresses)
    ]


class _FirstThatAnswers(httpx.HTTPTransport):
    """The load balancer in front of reporting's replicas."""

    def __init__(self, replicas):
        super().__init__(limits=httpx.Limits(keepalive_expiry=2))
        self._replicas = replicas

    def handle_request(self, request):
        for replica in self._replicas:
            request.url = request.url.copy_with(port=replica.port)
            with suppress(httpx.ConnectError):
                return super().handle_request(request)
        raise httpx.ConnectError("No replica takes a connection.")
