"""A running lab, used through its one address as an operator and an ERP system would."""

import itertools
import json
import random
import sqlite3
from contextlib import closing
from pathlib import Path

import httpx

from emclab_cli.client import path_of
from emclab_common.http.ports import free_port
from tests.command import EMCLAB, emclab
from tests.servers import TOKEN, HttpServer, clean_environment, wait_for


class LabUser:
    """For any class with `http` and `url`."""

    def get(self, path, **params):
        response = self.http.get(path, params=params)
        assert response.status_code == 200, response.text
        return response.json()

    def client(self, token=None, url=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        limits = httpx.Limits(keepalive_expiry=2)
        return httpx.Client(base_url=url or self.url, headers=headers, timeout=120, limits=limits, trust_env=False)

    def new_token(self, name, role):
        response = self.http.post("/v1/tokens", json={"name": name, "role": role})
        assert response.status_code == 201, response.text
        return response.json()["token"]

    def register(self, product_id, **description):
        description = {"name": "Radio", "equipment": "am-receiver", **description}
        response = self.http.put(path_of("products", product_id), json=description)
        assert response.is_success, response.text

    def submit(self, product_id, sample, conditions, scan, test="mains", **fields):
        """`conditions` as typed: "line=L". `scan` is a file's bytes. Returns the run's id."""
        form = {"sample": sample, "test": test, "condition": conditions.split(), **fields}
        path = path_of("products", product_id, "runs")
        response = self.http.post(path, data=form, files={"scan": ("scan.csv", scan)})
        assert response.status_code == 202, response.text
        return response.json()["runs"][0]["run"]

    def emclab(self, *args):
        """Run a command against this lab."""
        return emclab(*args, env={"EMCLAB_TOKEN": TOKEN, "EMCLAB_URL": self.url})

    def expect(self, product_id, **expected):
        """Wait until nothing is pending and the product's answer holds these values. Returns the answer."""
        last = {}

        def holds():
            last.update(self.get(path_of("products", product_id, "compliance")))
            return ({"pending": False} | expected).items() <= last.items()

        wait_for(holds, lambda: f"{expected} in {last}")
        return last


class RunningLab(HttpServer, LabUser):
    """`emclab up`. `options` are its further flags."""

    def __init__(self, folder, *options):
        self.data, port = Path(folder) / "lab", free_port()
        command = [*EMCLAB, "up", "--data", self.data, "--port", port, *options]
        headers = {"Authorization": f"Bearer {TOKEN}"}
        super().__init__(command, Path(folder) / "up.log", port, headers, env=clean_environment(EMCLAB_TOKEN=TOKEN))

    def wait_until_runs_are_listed(self):
        """Some seconds after its last run a product is published again, and that renumbers the last verdict."""

        def column(service, query):
            with closing(sqlite3.connect(self.data / f"{service}.sqlite")) as database:
                return sorted(database.execute(query))

        wait_for(lambda: not column("scheduler", "SELECT 1 FROM unlisted"), "the scheduler to list the traced runs")
        published = column("scheduler", "SELECT id, version FROM products")
        wait_for(lambda: column("statistics", "SELECT product_id, version FROM products") == published, "statistics")

    @property
    def nats_url(self):
        """Of its own broker, for a test that adds a gateway or listens in."""
        config = json.loads((self.data / "nats.conf").read_text())
        (user,) = config["accounts"]["services"]["users"]
        return "nats://{user}:{password}@127.0.0.1:{port}".format(port=config["port"], **user)

    def output(self):
        logs = [f"{log.name}: {log.read_text()[-1500:]}" for log in sorted(self.data.glob("logs/*"))]
        return "\n".join([super().output(), *logs])


_seeds = itertools.count()


def mains_scan(lines=None):
    """A generated quasi-peak and average scan, as CSV, with lines as {MHz: (QP, AV)}.

    The floor reaches 20 and 10 dBµV. Each call has noise of its own, as each measurement has: to send the same file
    again, keep the bytes.
    """
    dice, rows = random.Random(next(_seeds)), []
    for mhz in (round(0.15 + 0.005 * i, 3) for i in range(5971)):
        floor = [top - dice.randrange(5) / 10 for top in (20, 10)]
        rows.append("{},{:g},{:g}\n".format(mhz, *(lines or {}).get(mhz, floor)))
    return ("Frequency (MHz),QP (dBuV),AV (dBuV)\n" + "".join(rows)).encode()
