"""Runs docker-compose.yml with no Docker: its own commands, variables, files and health checks, as local processes.

Each container's paths are moved into a folder of its own, with links for its volumes, and each host and port to a free
port on loopback. Only the database's image is stood in for, by the tests' PostgreSQL with the same user and password.
"""

import asyncio
import os
import re
import subprocess
import sysconfig
from collections import defaultdict
from contextlib import ExitStack
from graphlib import TopologicalSorter
from pathlib import Path

import asyncpg
import yaml

from emclab_common.http.ports import free_port
from tests.command import emclab
from tests.running import LabUser
from tests.servers import Process, clean_environment, listening, wait_for

ROOT = Path(__file__).parents[3]
DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def sql(url, *statements):
    """The rows of the last."""

    async def run():
        connection = await asyncpg.connect(url)
        try:
            return [await connection.fetch(statement) for statement in statements][-1]
        finally:
            await connection.close()

    return asyncio.run(run())


def _networks(name):
    return set(SERVICES[name].get("networks", ["default"]))


class Container(Process):
    def __init__(self, compose, name):
        self.compose, self.name, self.described = compose, name, SERVICES[name]
        self.root = compose.folder / name
        for sources, target in re.findall(r"(?m)^COPY (deploy/.*) /(\S+)$", (DEPLOY / "Dockerfile").read_text()):
            (self.root / target).mkdir(parents=True)
            for source in sources.split():
                (self.root / target / Path(source).name).write_text(self.local((ROOT / source).read_text()))
        for mount in self.described["volumes"]:
            volume, target = mount.split(":")[:2]
            (compose.volumes / volume).mkdir(parents=True, exist_ok=True)
            (self.root / target[1:]).parent.mkdir(parents=True, exist_ok=True)
            (self.root / target[1:]).symlink_to(compose.volumes / volume)
        self.variables = {key: self.local(value) for key, value in self.described.get("environment", {}).items()}
        if port := self.variables.get("EMCLAB_PORT"):
            self.port = compose.ports[name, port]
            self.variables["EMCLAB_PORT"] = str(self.port)
        path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
        command = [self.local(word) for word in self.described.get("command", [])]
        environment = clean_environment(PATH=path, **self.variables)
        super().__init__(command, self.root / "log", env=environment, cwd=self.root)

    def local(self, text):
        def address(match):
            host = self.name if match[1] == "127.0.0.1" else match[1]
            assert _networks(host) & _networks(self.name), f"{self.name} cannot reach {host}"
            return f"127.0.0.1:{self.compose.ports[host, match[2]]}"

        text = re.sub(rf"\b(127\.0\.0\.1|{'|'.join(SERVICES)}):(\d+)", address, text)
        text = re.sub(r"(?m)^port: (\d+)", lambda match: f"port: {self.compose.ports[self.name, match[1]]}", text)
        text = re.sub(r"/(etc/emclab|var/lib|srv)\b", lambda match: f"{self.root}{match[0]}", text)
        return text.replace("0.0.0.0", "127.0.0.1").replace("$$", "$")

    def execute(self, *command):
        """As `docker compose exec` would."""
        return subprocess.run([*map(self.local, command)], capture_output=True, text=True, timeout=240, **self.options)

    def ready(self):
        if not listening(getattr(self, "port", None) or self.compose.ports[self.name, "4222"]):
            return False
        kind, *words = self.described["healthcheck"]["test"]
        return self.execute(*(["sh", "-c"] if kind == "CMD-SHELL" else []), *words).returncode == 0


class Compose(LabUser):
    def __init__(self, folder, postgres):
        self.folder, self.volumes, self.postgres = folder, folder / "volumes", postgres
        self.ports = defaultdict(free_port, {("database", "5432"): postgres.port})
        self.containers = {name: Container(self, name) for name in SERVICES}
        (published,) = SERVICES["reporting"]["ports"]
        self.url = f"http://127.0.0.1:{self.ports['reporting', published.rpartition(':')[2]]}"
        self._stack = ExitStack()

    def __enter__(self):
        with ExitStack() as stack:
            order = TopologicalSorter({name: service.get("depends_on", {}) for name, service in SERVICES.items()})
            order.prepare()
            while wave := order.get_ready():
                for name in wave:
                    stack.callback(self.containers[name].kill)
                    self._create_database() if name == "database" else self.containers[name].start()
                for container in (self.containers[name] for name in wave if name != "database"):
                    if "healthcheck" in container.described:
                        container.wait_until_ready()
                    else:
                        assert container.process.wait() == 0, container.output()
                order.done(*wave)
            self.http = stack.enter_context(self.client(self.secret("admin-token")))
            wait_for(lambda: self.http.get("/healthz").is_success)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _create_database(self):
        given = self.containers["database"].variables
        user, password = given["POSTGRES_USER"], Path(given["POSTGRES_PASSWORD_FILE"]).read_text().strip()
        rules = self.postgres.data / "pg_hba.conf"
        rules.write_text(f"host all {user} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
        server = f"postgresql://postgres@127.0.0.1:{self.postgres.port}"
        role = f"CREATE USER {user} PASSWORD '{password}'"
        sql(server, role, f"CREATE DATABASE {given['POSTGRES_DB']} OWNER {user}", "SELECT pg_reload_conf()")
        self.database_url = f"{server}/{given['POSTGRES_DB']}"

    def secret(self, name):
        return (self.volumes / "secrets" / name).read_text().strip()

    def emclab(self, *args):
        return emclab(*args, env={"EMCLAB_TOKEN": self.secret("admin-token"), "EMCLAB_URL": self.url})
