"""The lists of the evaluator and of statistics: whole without arguments, and the same when read in pages."""

from datetime import timedelta

import httpx
import pytest

from emclab_common.messages.products import RunChanged
from emclab_common.service import Service
from emclab_common.settings import Settings
from emclab_evaluator import app as evaluator
from emclab_evaluator import tables
from emclab_evaluator.quick_scan_records import QuickScan
from emclab_statistics import app as statistics
from emclab_statistics import handlers
from tests.paging import in_pages
from tests.runs import NOON, described, start_of
from tests.scheduler.client import HEADERS
from tests.servers import SECRET


@pytest.fixture
def serve(run, tmp_path, monkeypatch, database_url):
    """Gives a service's store, and a function that asks its routes."""
    monkeypatch.setenv("EMCLAB_SECRET", SECRET)
    monkeypatch.setenv("EMCLAB_DATA", str(tmp_path))
    services = []

    def served(module):
        app = module.create_app()
        service = app.state.service = Service(app.state.service.name, Settings(database_url=database_url)).with_store()
        services.append(service)
        run(service.open_store())
        client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://test/v1", headers=HEADERS)
        return service.store, lambda path, params=None: run(client.get(path, params=params))

    yield served
    for service in services:
        run(service.store.close())


def test_runs_and_quick_scans_of_one_instant_are_each_given_once(run, serve):
    store, get = serve(evaluator)
    product, minutes = described("p"), {"e": 0, "b": 1, "c": 1, "d": 1, "a": 2}
    about = {"product_id": "p", "chamber": "A", "operator": "o", "note": "", "sample": "1", "modification": "0"}
    about |= {"test": "mains", "conditions": {}, "band_hz": (1e6, 2e6), "height_m": None, "azimuth_deg": None}
    about |= {"simulated": True, "overloaded": False, "excess": None}

    async def fill():
        async with store.transaction() as transaction:
            for name, minute in minutes.items():
                keys = {"run": f"A.0000000{name}", "product_id": "p", "result_id": "r"}
                facts = start_of(product, keys["run"], minute=minute).facts
                summary = RunChanged(**keys, version=2, chamber="A", facts=facts, state="completed")
                await transaction.put(tables.runs, **keys, whole=True, summary=summary)
                scan = QuickScan(id=name, at=NOON + timedelta(minutes=minute), **about)
                row = {"id": name, "product_id": "p", "measured_at": scan.at, "summary": scan, "payload": b""}
                await transaction.put(tables.quick_scans, **row)

    run(fill())
    assert [each["run"][-1] for each in get("products/p/runs").json()] == list("ebcda")
    pages = in_pages(get, "products/p/runs", "run", at=0)
    assert ["".join(name[-1] for name in page) for page in pages] == ["da", "bc", "e"]
    assert in_pages(get, "products/p/quick-scans", "id") == [["a", "d"], ["c", "b"], ["e"]]
    for path in ("products/p/runs", "products/p/quick-scans"):
        refused = get(path, {"before": "typo"})
        assert (refused.status_code, "'typo'" in refused.json()["detail"]) == (422, True)
        assert get(path, {"limit": 0}).status_code == 422


def test_the_history_is_paged_back_from_the_latest_verdict(run, serve):
    store, get = serve(statistics)

    async def revise(number):
        async with store.transaction() as transaction:
            await handlers.handle(transaction, [described("p", number)])

    for number in range(1, 6):
        run(revise(number))
    revisions = {each["version"]: each["revision"] for each in get("products/p/history").json()}
    assert list(revisions.values()) == [1, 2, 3, 4, 5]
    pages = in_pages(get, "products/p/history", "version", at=0)
    assert [[revisions[version] for version in page] for page in pages] == [[4, 5], [2, 3], [1]]
    assert get("products/other/history", {"limit": 2}).status_code == 404
