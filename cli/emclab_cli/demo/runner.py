"""Starts the lab and its simulated chambers, and keeps them supplied with work."""

import json
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx
import typer

from emclab.errors import BadInput
from emclab_cli.demo import products
from emclab_cli.demo.chambers import CHAMBERS
from emclab_cli.demo.lab_client import LabClient
from emclab_cli.launcher.lab import Lab, running_lab, wait_for_ctrl_c
from emclab_cli.output import EXIT_STATUS, console, print_table
from emclab_gateway.drivers.config import ChamberConfig
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.server import serve

# How many times faster than real time the chambers work while someone watches. With --once nothing is waited for.
WATCHING_SPEED = 25.0
# Each brings one model of every series. They last some hours, and bound what is written to the disk.
ROUNDS = 8
_FEW_JOBS = 10
# For the gateways to join, and for their references to be measured.
_GATEWAYS_S = 60
# With --once, the demo gives up when nothing has moved for this long.
_STALLED_S = 120

Answers = dict[str, dict[str, Any]]


def run(data: Path | None, port: int, nats_url: str | None, database_url: str | None, *, once: bool) -> None:
    print("Starting the demo lab…", flush=True)
    finished = not once
    with suppress(KeyboardInterrupt), _demo_lab(data, port, nats_url, database_url, once) as (lab, client, model):
        if once:
            finished = _test_short_list(client, model)
        else:
            print(f"The lab is at work. Open {lab.link}")
            print(f"Its chambers are simulated, at {WATCHING_SPEED:g} times real speed. Ctrl-C stops it.", flush=True)
            _keep_busy(client, model)
    if not finished:
        raise typer.Exit(EXIT_STATUS["incomplete"])


@contextmanager
def _demo_lab(
    data: Path | None, port: int, nats_url: str | None, database_url: str | None, once: bool
) -> Iterator[tuple[Lab, LabClient, int]]:
    """Also gives the first free model number. The gateways are stopped before their instruments."""
    with ExitStack() as stack:
        if data is None:
            data = Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix="emclab-demo-", ignore_cleanup_errors=True))
            )
        configs = [
            stack.enter_context(
                serve(SimulatedChamber(seed, None if once else WATCHING_SPEED), 0, each.receiver, each.positioner)
            )
            for seed, each in enumerate(CHAMBERS)
        ]
        lab = stack.enter_context(running_lab(data, port, nats_url=nats_url, database_url=database_url))
        headers = {"Authorization": f"Bearer {lab.token}"}
        http = stack.enter_context(httpx.Client(base_url=lab.url, headers=headers, timeout=120, trust_env=False))
        client = LabClient(http)
        model = client.open()
        _start_gateways(lab, configs)
        _store_references(client)
        yield lab, client, model


def _start_gateways(lab: Lab, configs: Sequence[ChamberConfig]) -> None:
    for chamber, config in zip(CHAMBERS, configs, strict=True):
        chamber_file = lab.data / f"chamber-{chamber.id}.toml"
        chamber_file.write_text(config.to_toml(), encoding="utf-8")
        lab.serve(
            "gateway",
            f"chamber-{chamber.id}",
            chamber=chamber.id,
            chamber_file=chamber_file,
            simulated_operator=True,
            simulated_margins_db=json.dumps(products.margins_db()),
        )


def _store_references(client: LabClient) -> None:
    """For the daily check, and for the check that answers `open-input`. The demo can do without one that is late.

    It also keeps the orders back until the chambers are heard. The scheduler would plan around one that is not.
    """
    deadline, asked = time.monotonic() + _GATEWAYS_S, set[tuple[str, str]]()
    while time.monotonic() < deadline:
        lacking = [(each.id, test) for each in CHAMBERS for test in client.tests_without_reference(each.id)[:1]]
        if not lacking and not client.offline_chambers():
            return
        for chain in set(lacking) - asked:
            with suppress(BadInput):  # Its gateway has not joined yet, or is busy.
                client.measure_reference(*chain)
                asked.add(chain)
        time.sleep(0.3)


def _is_settled(answer: dict[str, Any] | None) -> bool:
    if answer is None or answer["pending"]:
        return False
    return bool(answer["verdict"] != "incomplete" and answer["units_measured"] >= answer["units_planned"])


def _test_short_list(client: LabClient, model: int) -> bool:
    """False if some product did not reach a verdict."""
    ordered = [client.take_order(design, model) for design in products.SHORT_LIST]
    print(f"Testing {len(ordered)} products in {len(CHAMBERS)} simulated chambers…", flush=True)
    last: object = None
    moved_at = time.monotonic()
    while True:
        known, jobs = client.verdicts(), [job for job in client.open_jobs() if job["product_id"] in ordered]
        answers = {name: known[name] for name in ordered if name in known}
        settled = not jobs and all(_is_settled(answers.get(name)) for name in ordered)
        if (state := (answers, len(jobs))) != last:
            last, moved_at = state, time.monotonic()
        if settled or time.monotonic() - moved_at > _STALLED_S:
            break
        time.sleep(0.5)
    _print_verdicts(answers)
    for job in jobs:
        why = job["reason"]["en"] if job["reason"] else ""
        print(f"The {job['test']} test of {job['product_id']} is still {job['state']}. {why}", file=sys.stderr)
    return settled


def _print_verdicts(answers: Answers) -> None:
    print()
    rows = [
        [
            name,
            answer["name"],
            str(answer["units_measured"]),
            "" if answer["worst_margin_db"] is None else f"{answer['worst_margin_db']:+.2f}",
            answer["verdict"].upper(),
        ]
        for name, answer in answers.items()
    ]
    print_table(["Product", "Name", "Units", "Worst margin, dB", "Verdict"], rows, right=(2, 3))
    print()
    for name, answer in answers.items():
        for reason in (answer["reasons"] or answer["missing"])[:1]:
            console().print(f"{name}: {reason}")
    print("Margin is limit minus level. All readings are simulated.")


def _keep_busy(client: LabClient, first_model: int) -> None:
    """Takes further orders as the queue runs down, and tells each verdict."""
    models, waiting = list(range(first_model, first_model + ROUNDS)), list[str]()
    while models or waiting:
        try:
            if models and len(client.open_jobs()) < _FEW_JOBS:
                model = models.pop(0)
                # Series of several units come first, as only they can fill all chambers at once.
                designs = sorted(products.DESIGNS, key=lambda design: -len(design.units))
                waiting += [client.take_order(design, model) for design in designs]
            known = client.verdicts()
            for name in [name for name in waiting if _is_settled(known.get(name))]:
                print(f"{name}  {known[name]['name']}: {known[name]['verdict'].upper()}", flush=True)
                waiting.remove(name)
        except BadInput as error:  # A service that was stopped to see what happens is started again by itself.
            print(error, file=sys.stderr)
        time.sleep(3)
    print("All orders are done. The lab stays open, and tests whatever is ordered.", flush=True)
    wait_for_ctrl_c()
