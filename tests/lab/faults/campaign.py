"""A seeded campaign of measurements, with its own record of them, and the checks of a lab against that record."""

import itertools
import random
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from emclab_common.messages.base import CENTRAL
from tests.lab.faults.network import PATIENCE_SECONDS
from tests.lab.faults.readings import BLOCKS, blocks_of, file_of, points_of
from tests.lab.faults.watchers import CursorFollower, Poller, WebhookReceiver
from tests.runs import described, start_of

# What may differ between a product and its twin.
_NAMES = dict.fromkeys(["product_id", "name", "revision"])


class LostReading(AssertionError):
    pass


class WrongPass(AssertionError):
    pass


@dataclass
class Run:
    product_id: str
    sample: str
    line: str
    # A chamber, or the central gateway.
    gateway: str
    seed: int
    margin_db: float
    job: str | None = None
    id: str = ""
    # The calls that the gateway answered, of begin, each block and stop. It may have carried out one more.
    answered: int = 0
    # What the lab turned out to hold.
    blocks: int = BLOCKS
    ending: str = "completed"

    @property
    def finished(self):
        return self.answered == BLOCKS + 2


class Campaign:
    """Each gateway works through its runs by itself, and tries again until it gets through, as an operator would."""

    def __init__(self, network, seed, name, *, watched=True):
        self.network, self.name, self.random = network, name, random.Random(f"{name} {seed}")
        self.units, self.runs = {}, []
        self._gateways = {gateway: ThreadPoolExecutor(1) for gateway in (CENTRAL, *network.chambers)}
        self._work, self._planned, self._numbers = [], [], itertools.count()
        self._products, self._over = itertools.count(), threading.Event()
        # By run, the time from which no pass may be given without it.
        self.known_at, prefix = {}, f"{name}-"
        others = CursorFollower(network, prefix), WebhookReceiver(network, prefix)
        self.watchers = [Poller(network, prefix, self.known_at), *others] if watched else []
        self.patience_seconds = PATIENCE_SECONDS

    def __enter__(self):
        for watcher in self.watchers:
            watcher.start()
        return self

    def __exit__(self, *_):
        self._over.set()
        for watcher in self.watchers:
            watcher.stop()
        for gateway in self._gateways.values():
            gateway.shutdown(wait=False, cancel_futures=True)

    def register(self, units=1):
        product_id = f"{self.name}-{next(self._products)}"
        self.units[product_id] = units
        self._describe(product_id, units, "Radio")
        return product_id

    def plan(self, products):
        """Each run of a product is worse than those before, so an answer's margin tells which it includes."""
        plans = []
        for number in range(products):
            units = 5 if number % 8 == 3 else 1
            product_id, margin_db = self.register(units), self.random.uniform(3, 12)
            tests = list(itertools.product(map(str, range(units)), "LN")) * (3 if units == 1 else 1)
            step_db = self.random.choice([0.3, margin_db / 4.5])  # The larger ends in a fail.
            plans.append([(product_id, *test, round(margin_db - n * step_db, 2)) for n, test in enumerate(tests)])
        while plans:  # Two products at a time, so that most runs meet a pass that is standing.
            self._planned.append(self.random.choice(plans[:2]).pop(0))
            plans = [plan for plan in plans if plan]

    def advance(self, *gateways):
        """Set two runs going, on these gateways or on any. Now and then a product gets a new revision as well."""
        for gateway in [*gateways, *self.random.sample(list(self._gateways), 2)][:2]:
            if not self._planned:
                return
            product_id, *rest = self._planned.pop(0)
            self.measure(gateway, product_id, *rest)
            if self.random.random() < 0.15:
                revision = product_id, self.units[product_id], f"Radio {self.random.randrange(1000)}"
                self._work.append(self._gateways[CENTRAL].submit(self._describe, *revision))

    def measure(self, gateway, product_id, sample, line, margin_db, job=None):
        self.repeat(Run(product_id, sample, line, gateway, self.random.getrandbits(32), margin_db, job))

    def repeat(self, run):
        self._work.append(self._gateways[run.gateway].submit(self._until_spooled, run))

    def wait_until_spooled(self, *gateways):
        for gateway in gateways or self._gateways:
            self._gateways[gateway].submit(lambda: None).result()
        for work in self._work:
            if work.done():
                work.result()

    def must_be_known(self, product_id, at):
        for run in self.runs:
            if run.product_id == product_id:
                self.known_at.setdefault(run.id, at)

    def in_spool(self, gateway, query="SELECT run FROM runs"):
        served = self.network.chambers.get(gateway) or self.network.services["gateway"][0]
        path = Path(served.options["env"]["EMCLAB_DATA"], "spools", f"{gateway}.sqlite")
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, timeout=60)) as spool:
            return spool.execute(query).fetchall()

    def wait_until_stored(self):
        self.wait_until_spooled()
        self.network.wait_for(lambda: not any(map(self.in_spool, self._gateways)), "the spools to empty")

    def settle(self):
        """Returns each product's answer, once it is decided and includes the worst run."""
        self.wait_until_stored()
        answers, awaited = {}, {}
        for product_id, units in self.units.items():
            margin_db = min(run.margin_db for run in self.runs if run.product_id == product_id)
            awaited[product_id] = {
                "pending": False,
                "missing": [],
                "units_measured": units,
                "worst_margin_db": margin_db,
            }

        def unsettled():
            answers.update(self._answers())
            return [name for name, values in awaited.items() if not values.items() <= answers.get(name, {}).items()]

        self.network.wait_for(lambda: not unsettled(), lambda: [(awaited[n], answers.get(n)) for n in unsettled()])
        return answers

    def check(self):
        """Returns how many readings it compared."""
        while self._planned:
            self.advance()
        readings = self.check_readings()
        self.check_verdicts()
        self.check_beliefs()
        for watcher in self.watchers:
            self.check_passes(watcher)
        self.network.wait_for(lambda: not self.network.fetch("/v1/jobs", open=True), "every job to be done")
        parked = self.network.wait_for(lambda: [self.network.fetch("/v1/parked")], "the parked messages")
        assert parked == [[]], parked
        return readings

    def check_readings(self):
        """The lab holds what was spooled, each reading once, and nothing else."""
        self.wait_until_stored()

        def fetch(path):
            return self.network.wait_for(lambda: [self.network.fetch(path)], path)[0]

        stored = {run["run"]: run for product_id in self.units for run in fetch(f"/v1/products/{product_id}/runs")}
        assert stored.keys() <= {run.id for run in self.runs}
        self.runs = [run for run in self.runs if run.answered or run.id in stored]
        readings = 0
        for run in self.runs:
            if run.id not in stored:
                raise LostReading(f"The lab has nothing of {run}.")
            points = sorted(
                (trace["info"]["detector"], *point)
                for trace in fetch(f"/v1/runs/{run.id}/readings")
                for point in zip(trace["columns"]["frequency_hz"], trace["columns"]["level"], strict=True)
            )
            blocks, run.ending = blocks_of(run.seed, run.margin_db), stored[run.id]["state"]
            counts = {min(max(count, 0), BLOCKS) for count in (run.answered - 1, run.answered)}
            run.blocks = next((count for count in counts if points == points_of(blocks[:count])), None)
            endings = ["completed"] * (run.answered > BLOCKS) + ["aborted"] * (not run.finished)
            if run.blocks is None or run.ending not in endings:
                raise LostReading(f"The lab has {len(points)} readings of {run}.")
            readings += len(points)
        return readings

    def check_verdicts(self):
        """They equal those of the same readings sent in peace, and a single unit's follows from the limit."""
        answers = self.settle()
        with Campaign(self.network, 0, f"calm-{self.name}", watched=False) as calm:
            twins = {product_id: calm.register(units) for product_id, units in self.units.items()}
            for run in self.runs:
                calm.repeat(replace(run, product_id=twins[run.product_id], job=None))
            expected = calm.settle()
        for product_id, answer in answers.items():
            ours, theirs = ({**each, **_NAMES} for each in (answer, expected[twins[product_id]]))
            assert ours == theirs, (ours, theirs)
            if self.units[product_id] == 1:
                assert answer["verdict"] == ("pass" if answer["worst_margin_db"] >= 0 else "fail"), answer

    def check_passes(self, watcher):
        """No pass was given without a run that the lab had to know of by then."""
        for (product_id, margin_db), as_of in watcher.passes.copy().items():
            worse = [run for run in self.runs if run.product_id == product_id and run.margin_db < margin_db]
            if lacked := [run for run in worse if run.finished and self.known_at.get(run.id, as_of) < as_of]:
                raise WrongPass(f"By {watcher.name}, {product_id} passed by {margin_db} dB, without {lacked}.")

    def check_withdrawn(self, *product_ids, watchers=None):
        """Every watcher comes to know that these do not pass. A message may be slow, but it must come."""
        deadline = time.monotonic() + self.patience_seconds
        for watcher in watchers or self.watchers:
            while wrong := watcher.believed_passes().intersection(product_ids):
                if time.monotonic() > deadline:
                    raise WrongPass(f"By {watcher.name}, {sorted(wrong)} still pass.\n{self.network.output()}")
                time.sleep(0.1)

    def check_beliefs(self):
        """In the end every watcher holds the lab's verdicts, and no others."""
        verdicts = {product_id: answer["verdict"] for product_id, answer in self.settle().items()}
        self.check_withdrawn(*(product_id for product_id, verdict in verdicts.items() if verdict != "pass"))
        self.network.wait_for(
            lambda: all(watcher.verdicts == verdicts for watcher in self.watchers),
            lambda: f"{verdicts} in {[(watcher.name, watcher.verdicts) for watcher in self.watchers]}",
        )

    def _describe(self, product_id, units, name):
        description = {"name": name, "equipment": "am-receiver", "units": units}
        self.persist(lambda: self.network.http.put(f"/v1/products/{product_id}", json=description))

    def persist(self, request):
        def attempt():
            assert not self._over.is_set()
            response = request()
            assert response.status_code in (200, 201, 202, 503), response.text
            return response.raise_for_status()

        return self.network.wait_for(attempt, "a request to get through")

    def _until_spooled(self, run):
        if run.gateway != CENTRAL:
            return self.persist(lambda: self._measure_once(replace(run, answered=0)))
        form = {"sample": run.sample, "test": "mains", "condition": f"line={run.line}", "simulated": True}
        files = {"scan": ("scan.csv", file_of(run.seed, run.margin_db))}
        path = f"/v1/products/{run.product_id}/runs"
        (accepted,) = self.persist(lambda: self.network.http.post(path, data=form, files=files)).json()["runs"]
        self.runs.append(replace(run, id=accepted["run"], answered=BLOCKS + 2))
        return self.known_at.setdefault(accepted["run"], time.time())

    def _measure_once(self, run):
        """A gateway that is killed aborts its run. The operator then begins another."""
        gateway = self.network.chambers[run.gateway].http
        gateway.get("/healthz", headers={"Connection": "close"})
        run.id = f"{run.gateway}.{random.Random(f'{self.name} {next(self._numbers)}').getrandbits(64):016x}"
        product = described(run.product_id, units=self.units[run.product_id])
        start = start_of(product, run.id, run.line, sample=run.sample, simulated=True, job=run.job)
        scan = {"run": run.id, "seed": run.seed, "margin_db": run.margin_db}
        calls = [
            {"url": "/begin", "json": start.model_dump(mode="json")},
            *({"url": "/add", "params": {**scan, "block": block}} for block in range(run.blocks)),
            {"url": "/stop", "params": {"run": run.id, "ending": run.ending}},
        ]
        self.runs.append(run)
        for call in calls:
            response = gateway.post(**call, headers={"Connection": "close"}).raise_for_status()
            run.answered += 1
            self._over.wait(0.03)
        return response

    def _answers(self):
        items = self.network.fetch("/v1/compliance", search=f"{self.name}-", limit=1000)["items"]
        return {each["product_id"]: each for each in items if each["product_id"] in self.units}
