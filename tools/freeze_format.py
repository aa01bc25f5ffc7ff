"""Publish docs/openapi.json and docs/schemas/ from today's code. Run it after any change to a route or a message.

With --freeze v3, say, it also runs a small lab on generated readings, and keeps what that lab stored, sent and answered
in tests/lab/formats/v3/. That is for the day of a release. From then on, the tests hold every change to it.

Example: .venv/bin/python -m tools.freeze_format
"""

import argparse
import asyncio
import base64
import gzip
import hashlib
import json
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import nats
import psutil

from emclab.standards import load_limit_set
from emclab_cli.product_file import load_product
from emclab_common.messages.chambers import ProductWanted
from emclab_common.messages.products import Resend
from emclab_common.store.columns import adapter
from emclab_gateway.simulator.chamber import SimulatedChamber
from emclab_gateway.simulator.server import serve
from emclab_scheduler.lab.labfile import parse_sound_parts
from tests.cli.offered import parameters
from tests.lab.formats.published import DOCS, FORMATS, MESSAGES, RELEASES, REPLIES, documents
from tests.reporting.reports.made import picture
from tests.running import RunningLab, mains_scan
from tests.runs import described, messages_of, quasi_peak_scan, start_of
from tests.servers import Served, wait_for

ROOT = DOCS.parent


def read_lab(file):
    parsed = parse_sound_parts(file.read_bytes())
    assert not parsed.faults, parsed.faults
    return parsed.lab


# The files that people write: where each is copied from, and what reads it.
FILES = {
    # It takes its base's supplements for the tests that it is silent on: test_supplements.py checks those.
    "limits.toml": ("examples/limits/acme-tv.toml", lambda file: load_limit_set(file).without_supplements()),
    "product.toml": ("examples/products/tv.toml", load_product),
    "lab.toml": ("examples/lab.toml", read_lab),
}
AMN = ("amn.csv", b"Frequency (MHz),Loss (dB)\n0.15,0.5\n30,1.5\n")


def publish(published):
    shutil.rmtree(DOCS / "schemas", ignore_errors=True)
    (DOCS / "schemas").mkdir()
    for name, document in published.items():
        (DOCS / name).write_bytes(json.dumps(document, indent=1, ensure_ascii=False).encode() + b"\n")


def answer_at(lab, path):
    """JSON as it is, and a file by its hash."""
    response = lab.http.get(path).raise_for_status()
    is_json = response.headers["content-type"] == "application/json"
    return response.json() if is_json else hashlib.sha256(response.content).hexdigest()


def meaning_of(file):
    """What today's code reads from a frozen file."""
    meaning = FILES[file.name][1](file)
    return json.loads(adapter(type(meaning)).dump_json(meaning))


def send(lab, method, path, **options):
    response = lab.http.request(method, f"/v1/{path}", **options)
    assert response.is_success, response.text
    return response.json() if response.content else None


def measure(lab, product, sample, line, level, **fields):
    form = {"sample": sample, "test": "mains", "condition": f"line={line}", "simulated": "true", **fields}
    files = {"scan": ("generated.csv", mains_scan({1: (level, 30)})), "amn": AMN}
    return send(lab, "POST", f"products/{product}/runs", data=form, files=files)["runs"][0]["run"]


def fill(lab, frozen):
    """Give the tables something to hold. Returns the paths whose answers are to stay the same."""
    for file in ("examples/lab.toml", "deploy/simulated-lab.toml"):
        assert lab.emclab("lab", "load", ROOT / file).returncode == 0
    send(lab, "POST", "limit-sets", files={"file": (frozen / "limits.toml").read_bytes()})
    send(lab, "POST", "tokens", json={"name": "erp", "role": "reader"})
    send(lab, "POST", "chambers/A/calendar")
    send(lab, "POST", "instruments/receiver-2/findings", json={"reason": "Generated finding"})
    send(lab, "PUT", "letterhead", json={"name": "Generated lab", "address": "No address"})
    lab.register("arriving")
    lab.register("tv", equipment="tv", standard="acme-tv")

    lab.register("issued", name="ラジオ", erp_reference="MAT-1")
    mistaken = measure(lab, "issued", "0001", "L", 70)
    runs = [measure(lab, "issued", "0001", "L", 50, retest="Generated retest"), measure(lab, "issued", "0001", "N", 48)]
    wait_for(lambda: len(lab.get("/v1/products/issued/runs")) == 3)
    send(lab, "POST", f"runs/{mistaken}/decisions", json={"kind": "void", "reason": "Generated decision"})
    send(lab, "POST", "products/issued/photos", data={"caption": "Generated"}, files={"file": picture()})
    lab.expect("issued", verdict="pass")
    draft = lab.get("/v1/products/issued/report.json")["draft"]
    report = f"reports/{send(lab, 'POST', 'products/issued/reports', json={'draft': draft})['number']}"

    file = lab.get(f"/v1/runs/{runs[0]}")["facts"]["files"][0]["sha256"]
    of_product = ["", "/compliance", "/statistics", "/results", "/runs", "/history", "/photos"]
    paths = [*(f"products/issued{each}" for each in of_product), "products/tv", "tokens", "sites", "letterhead"]
    paths += [f"runs/{runs[0]}{each}" for each in ("", "/readings", f"/files/{file}")]
    paths += [report, *(f"{report}/report.{each}" for each in ("pdf", "pdf?lang=ja", "docx", "xlsx", "json"))]
    return [f"/v1/{path}" for path in paths]


def dispatch_a_job(lab):
    """It waits for its operator, and a second is booked behind it."""
    lab.register("ordered")
    for serial in ("1", "2"):
        send(lab, "PUT", f"products/ordered/samples/{serial}", json={})
    send(lab, "DELETE", "chambers/B")
    send(lab, "PUT", "products/ordered/order", json={})
    wait_for(lambda: lab.get("/v1/chambers/A")["state"] == "waiting")
    lab.http.post("/v1/chambers/A/commands", json={"action": "pause"})


def back_up_with_a_run_in_the_spool(lab, frozen):
    lab.register("spooled")
    lab.expect("spooled")
    (evaluator,) = [each for each in psutil.Process(lab.process.pid).children() if each.cmdline()[-1] == "evaluator"]
    evaluator.suspend()
    measure(lab, "spooled", "0001", "L", 70)
    done = lab.emclab("backup", frozen / "backup.zip", "--data", lab.data)
    assert done.returncode == 0, done.stderr
    (frozen / "backup.zip").chmod(0o644)


async def overhear(lab, work):
    """The last message of each kind that passes the broker while the work is done, and what the work returns."""
    heard, asked = {}, {}
    reply_to = {"receipt": "Receipt", "product": "ProductFound", "dispatch": "Answer", "command": "Answer"}

    async def note(message):
        kinds = [name for name, kind in MESSAGES.items() if message.subject.startswith(kind.subjects(""))]
        if kinds and message.reply and MESSAGES[kinds[0]].family in ("ask", "control"):
            asked[message.reply] = reply_to.get(MESSAGES[kinds[0]].kind)
        if message.data and (name := next(iter(kinds), asked.get(message.subject))):
            heard[name] = {"subject": message.subject, "payload": base64.b64encode(message.data).decode()}

    client = await nats.connect(lab.nats_url)
    await client.subscribe(">", cb=note)
    with ThreadPoolExecutor() as threads:
        outcome = await asyncio.wrap_future(threads.submit(work))
        # A chamber's run, left unfinished. Only those are drawn live.
        for part in messages_of(start_of(described("arriving"), "B.0123abcd", simulated=True), quasi_peak_scan())[:2]:
            await client.jetstream().publish(part.subject, part.encode())
        await asyncio.wrap_future(threads.submit(wait_for, lambda: "LiveTrace" in heard))
    # These two pass only with a watched folder, and after a fault.
    wanted, resend = ProductWanted(chamber="A", product_id="issued"), Resend(product_id="tv")
    await client.publish(resend.subject, resend.encode())
    await client.request(wanted.subject, wanted.encode(), timeout=60)
    await client.drain()
    if unheard := sorted((MESSAGES | REPLIES).keys() - heard.keys()):
        print(f"These did not pass the broker, so only their schemas are frozen: {', '.join(unheard)}.")
    return heard, outcome


def freeze(published, frozen):
    for name, (source, _) in FILES.items():
        shutil.copyfile(ROOT / source, frozen / name)
    meanings = {name: meaning_of(frozen / name) for name in FILES}
    with tempfile.TemporaryDirectory() as folder, RunningLab(folder) as lab, serve(SimulatedChamber()) as bench:
        chamber_file = Path(folder, "chamber.toml")
        chamber_file.write_text(bench.to_toml())

        def work():
            paths = fill(lab, frozen)
            dispatch_a_job(lab)
            return paths

        with Served("gateway", lab.data, SimpleNamespace(url=lab.nats_url), chamber="A", chamber_file=chamber_file):
            messages, paths = asyncio.run(overhear(lab, work))
            lab.wait_until_runs_are_listed()
            answers = {path: answer_at(lab, path) for path in paths}
            back_up_with_a_run_in_the_spool(lab, frozen)
    recorded = {"documents": published, "messages": messages, "files": meanings, "answers": answers}
    recorded["parameters"] = parameters()
    (frozen / "recorded.json.gz").write_bytes(gzip.compress(json.dumps(recorded).encode(), mtime=0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    next_release = f"v{len(RELEASES) + 1}"  # One that is frozen cannot be named, and so is never written over.
    parser.add_argument("--freeze", choices=[next_release], help="freeze this release in tests/lab/formats/ as well")
    options, current = parser.parse_args(), documents()
    publish(current)
    if options.freeze:
        with tempfile.TemporaryDirectory() as scratch:
            freeze(current, Path(scratch))
            shutil.copytree(scratch, FORMATS / options.freeze).chmod(0o755)
