"""Each release keeps working: its API, commands, library, messages, files and its data. See README.md."""

import asyncio
import base64
import copy
import gzip
import importlib
import itertools
import json
import re
from typing import get_args

import jsonschema
import pytest
from sqlalchemy import select

from emclab.gate import PASSES
from emclab.names import Test
from emclab_cli.backups.restoring import restore
from emclab_common.migrate import migrate
from emclab_common.settings import Settings
from emclab_common.store.database import Store
from emclab_common.store.formats import WITH_STORE
from tests.cli.offered import parameters
from tests.lab.formats.compatibility import breaks, differences
from tests.lab.formats.published import DOCS, FIRST, FORMATS, MESSAGES, RELEASES, REPLIES, documents
from tests.lab.network.contents import rows_in
from tests.running import RunningLab
from tools.freeze_format import answer_at, meaning_of

RECORDED = {each.name: json.loads(gzip.decompress((each / "recorded.json.gz").read_bytes())) for each in RELEASES}


def each_of(part):
    """Runs a test on every document, message or file of every release."""
    named = [(release, name) for release, recorded in RECORDED.items() for name in recorded[part]]
    return pytest.mark.parametrize(("release", "name"), named)


@pytest.fixture(scope="module")
def today():
    return documents()


def test_the_published_documents_are_current(today):
    files = [DOCS / "openapi.json", *DOCS.glob("schemas/*")]
    published = {file.relative_to(DOCS).as_posix(): json.loads(file.read_bytes()) for file in files}
    stale = sorted(name for name in published | today if published.get(name) != today.get(name))
    assert not stale, "publish them again with: .venv/bin/python -m tools.freeze_format"


# Bounds that the first documents left unsaid. The first release refused more of each, though only after reading it all.
UNSTATED = {
    "Product": {"channels": 200, "modulators": 50, "leads": 100},
    "ProductDescription": {"channels": 200, "modulators": 50, "leads": 100},
    "Channel": {"oscillators_hz": 16},
    "Modulator": {"carriers_hz": 16},
    "Site": {"travel_minutes": 50},
    "Chamber": {"tests": len(get_args(Test))},
    "Order": {"minutes": len(get_args(Test))},
    "JobRequest": {"conditions": 100},
    # These it bounded only by the 4 MB of a body. They lie far above any record that `emclab site` writes.
    "SiteCheck": {"reasons": 10_000, "warnings": 10_000, "curves": 10_000},
    "SiteCurve": {"frequency_hz": 1_000_000, "measured": 1_000_000, "expected": 1_000_000},
}


def with_its_bounds(document):
    document = copy.deepcopy(document)
    schemas = document.get("$defs") or document.get("components", {}).get("schemas", {})
    for name in UNSTATED.keys() & schemas.keys():
        for field, most in UNSTATED[name].items():
            schema = schemas[name]["properties"][field]
            schema["maxItems" if schema["type"] == "array" else "maxProperties"] = most
    return document


@each_of("documents")
def test_todays_document_only_adds_to_a_released_one(today, release, name):
    released = RECORDED[release]["documents"][name]
    assert breaks(with_its_bounds(released) if release == "v1" else released, today[name]) == []


@pytest.mark.parametrize("release", RECORDED)
def test_commands_and_library_take_all_that_they_took_and_need_no_more(release):
    first, now = RECORDED[release]["parameters"], parameters()
    assert [each for each in differences(first, now) if not each.endswith("/needed was True, and is False")] == []
    assert [(name, new) for name in first for new in now[name].keys() - first[name] if now[name][new]["needed"]] == []


def schema(document, name):
    return document["components"]["schemas"][name]


def listing(document):
    return document["paths"]["/v1/compliance"]["get"]


def page_size(document):
    return next(each["schema"] for each in listing(document)["parameters"] if each["name"] == "limit")


@pytest.mark.parametrize(
    ("change", "allowed"),
    [
        (lambda api: api["paths"].pop("/v1/tokens"), False),
        (lambda api: schema(api, "ComplianceAnswer")["properties"].pop("verdict"), False),
        (lambda api: schema(api, "ComplianceAnswer")["properties"]["verdict"]["enum"].pop(), False),
        (lambda api: schema(api, "ComplianceAnswer")["properties"]["pending"].update(type="string"), False),
        (lambda api: schema(api, "ComplianceAnswer")["required"].remove("verdict"), False),
        (lambda api: schema(api, "TokenRequest")["required"].append("customer"), False),
        (lambda api: schema(api, "TokenRequest")["properties"]["name"].update(minLength=9), False),
        (lambda api: listing(api)["parameters"].append({"name": "new", "required": True}), False),
        (lambda api: listing(api).update(security=[{"token": ["admin"]}]), False),
        (lambda api: listing(api)["parameters"].append({"name": "new", "required": False}), True),
        (lambda api: page_size(api).update(maximum=999), False),
        (lambda api: page_size(api).update(exclusiveMaximum=page_size(api).pop("maximum")), False),
        (lambda api: page_size(api).update(maximum=1001, minimum=2), False),
        (lambda api: page_size(api).update(maximum=1001), True),
        (lambda api: listing(api).update(description="Other words."), True),
        (lambda api: api["paths"].update({"/v1/new": {}}), True),
        (lambda api: schema(api, "TokenRequest")["properties"].update(type={"type": "string"}), True),
        (lambda api: schema(api, "ComplianceAnswer")["required"].append("new"), True),
    ],
)
def test_a_break_is_told_from_an_addition(change, allowed):
    changed = copy.deepcopy(first := RECORDED["v1"]["documents"]["openapi.json"])
    change(changed)
    assert (breaks(first, changed) == []) == allowed


@each_of("messages")
def test_a_released_message_is_read_whole(today, release, name):
    message = RECORDED[release]["messages"][name]
    subject, payload = message["subject"], base64.b64decode(message["payload"])
    head, _, data = payload.partition(b"\n")
    read = MESSAGES[name].decode(payload, subject) if name in MESSAGES else REPLIES[name].model_validate_json(payload)
    assert differences(json.loads(head), json.loads(read.model_dump_json())) == []
    assert getattr(read, "data", b"") == data
    jsonschema.validate(json.loads(head), today[f"schemas/{name}.json"])


@each_of("files")
def test_a_released_file_means_the_same(release, name):
    assert differences(RECORDED[release]["files"][name], meaning_of(FORMATS / release / name)) == []


@pytest.mark.parametrize("release", RECORDED)
def test_every_row_of_released_data_is_migrated_and_read(tmp_path, database_url, release):
    backup = FORMATS / release / "backup.zip"
    settings, counts = Settings(data=tmp_path, database_url=database_url), {}

    async def read_all():
        await restore(settings, backup)
        for service in WITH_STORE:
            store = Store(settings, service)
            await migrate(store)
            async with store.reading() as reader:
                for table in importlib.import_module(f"emclab_{service}.tables").metadata.sorted_tables:
                    counts[f"{service}.sqlite", table.name] = len(await reader.all(select(table)))
            await store.close()

    asyncio.run(read_all())
    frozen = rows_in(backup)
    kept = [key for key in frozen if not key[0].startswith("spools") and key[1] != "migrations"]
    # The restore adds its notice, and says again each verdict that is no pass.
    verdicts = [row[1] for row in frozen["reporting.sqlite", "answers"]]
    counts["reporting.sqlite", "changes"] -= 1 + sum(verdict not in PASSES for verdict in verdicts)
    assert {key: counts[key] for key in kept} == {key: frozen[key].total() for key in kept}


# What judging again changes: the results' counters, the history, a note on the voided fail and a warning of the flat
# floor. The limit set of "tv" extends CISPR 32, so its plan has lost the 80/80 allowance, in a new revision.
JUDGED_AGAIN = re.compile(
    r"//v1/products/(tv/revision was 1, and is 2"
    r"|issued/(history|(compliance|statistics)/notes|results/\d/(version|judged/result/warnings))[ /])"
)


def verdicts_in(history):
    return [verdict for verdict, _ in itertools.groupby(each["compliance"]["verdict"] for each in history)]


@pytest.mark.long
def test_a_lab_on_the_first_data_gives_the_same_answers(tmp_path, postgres, today):
    """It was written on SQLite, and is opened on PostgreSQL."""
    recorded, url = RECORDED["v1"]["answers"], postgres.new_database()
    running = RunningLab(tmp_path, "--database-url", url)
    asyncio.run(restore(Settings(data=running.data, database_url=url), FIRST / "backup.zip"))
    with running as lab:
        lab.expect("spooled", verdict="fail")  # Its failing run was only in the spool.
        lab.expect("issued", verdict="pass")
        answers = {path: answer_at(lab, path) for path in recorded}
        assert [each for each in differences(recorded, answers) if not JUDGED_AGAIN.match(each)] == []
        first, now = (each["/v1/products/issued/compliance"]["notes"] for each in (recorded, answers))
        (added,) = set(now) - set(first)
        assert "voided" in added and set(first) < set(now)
        for first, now in zip(*(each["/v1/products/issued/results"] for each in (recorded, answers)), strict=True):
            assert all(each in now["judged"]["result"]["warnings"] for each in first["judged"]["result"]["warnings"])
        first, now = (each["/v1/products/issued/history"] for each in (recorded, answers))
        assert verdicts_in(now) == verdicts_in(first)
        (report,) = lab.get("/v1/reports")
        assert lab.get(f"/v1/reports/{report['number']}/verification")["agrees"]
        assert "no Word file" in lab.http.get(f"/v1/reports/{report['number']}/report.docx").json()["detail"]
        assert lab.get("/v1/parked") == []
        assert lab.get("/openapi.json") == today["openapi.json"]


@pytest.mark.long
@pytest.mark.parametrize("release", list(RECORDED)[1:])
def test_a_lab_on_a_later_releases_data_gives_the_same_answers(tmp_path, release):
    recorded, running = RECORDED[release]["answers"], RunningLab(tmp_path)
    asyncio.run(restore(Settings(data=running.data, database_url=None), FORMATS / release / "backup.zip"))
    with running as lab:
        lab.expect("spooled", verdict="fail")
        lab.expect("issued", verdict="pass")
        assert differences(recorded, {path: answer_at(lab, path) for path in recorded}) == []
        (report,) = lab.get("/v1/reports")
        assert lab.get(f"/v1/reports/{report['number']}/verification")["agrees"]
