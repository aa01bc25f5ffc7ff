"""What an ERP system relies on: queries, cursors, the event stream and webhooks."""

import json
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from subprocess import run

import pytest
from standardwebhooks.webhooks import Webhook

from tests.running import mains_scan
from tests.servers import TOKEN, clean_environment, wait_for


def passing(lab, product, serial="1", **description):
    lab.register(product, **description)
    for line in "LN":
        lab.submit(product, serial, f"line={line}", mains_scan())
    return lab.expect(product, verdict="pass")


@pytest.fixture(scope="module")
def catalogue(lab):
    passing(lab, "erp-1", "SN/77", erp_reference="MAT 1", customer="Ｃatalogue 100%")
    for number in (2, 3):
        lab.register(f"erp-{number}", erp_reference=f"MAT {number}", customer="catalogue")
        lab.expect(f"erp-{number}")


def ids(lab, **filters):
    return [each["product_id"] for each in lab.get("/v1/compliance", **filters)["items"]]


def test_queries_by_reference_serial_and_verdict_and_in_bulk(lab, catalogue):
    assert ids(lab, erp_reference="MAT 2") == ["erp-2"]
    assert wait_for(lambda: ids(lab, serial="SN/77")) == ["erp-1"]
    assert ids(lab, product=["erp-3", "erp-1", "unknown"]) == ["erp-1", "erp-3"]
    assert ids(lab, search="CATALOGUE", verdict="incomplete") == ["erp-2", "erp-3"]
    assert ids(lab, search="e 100%") == ["erp-1"]
    assert ids(lab, search="cata%") == []


def test_a_mistyped_filter_is_refused_rather_than_ignored(lab):
    response = lab.http.get("/v1/compliance?erp_ref=MAT+2")
    assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json")
    assert "erp_reference" in response.json()["detail"]


def test_paging(lab, catalogue):
    first = lab.get("/v1/compliance", search="catalogue", limit=2)
    second = lab.get("/v1/compliance", search="catalogue", limit=2, after=first["next"])
    assert [each["product_id"] for each in first["items"] + second["items"]] == ["erp-1", "erp-2", "erp-3"]
    assert second["next"] is None


def test_an_etag_holds_until_the_answer_changes(lab):
    lab.register("tagged")
    lab.expect("tagged")
    path = "/v1/products/tagged/compliance"
    tag = {"If-None-Match": lab.http.get(path).headers["etag"]}
    assert lab.http.get(path, headers=tag).status_code == 304
    lab.register("tagged", units=5)
    assert lab.http.get(path, headers=tag).status_code == 200


def test_changes_since_a_cursor_end_in_the_present_answer(lab):
    def since(cursor):
        page = lab.get("/v1/compliance/changes", cursor=cursor, limit=200)
        later, cursor = since(page["cursor"]) if page["more"] else ([], page["cursor"])
        return [each["compliance"] for each in page["items"]] + later, cursor

    _, cursor = since(0)
    passing(lab, "followed")
    changed = [each for each in since(cursor)[0] if each["product_id"] == "followed"]
    assert changed[0]["verdict"] == "incomplete"
    assert "pass" in [each["verdict"] for each in changed]
    assert lab.http.get("/v1/compliance/changes?cursor=2000000000").status_code == 422


@contextmanager
def subscribed(lab, headers=None, **filters):
    def events(response):
        event = {}
        for line in response.iter_lines():
            if line:
                name, _, value = line.partition(": ")
                event[name] = json.loads(value) if name == "data" else value
            else:
                yield event
                event = {}

    with lab.http.stream("GET", "/v1/events", params=filters, headers=headers) as response:
        yield events(response)


def test_the_event_stream_filters_and_resumes_with_no_verdict_missed(lab):
    with subscribed(lab, product="streamed") as events:
        resume_at = next(events)["id"]
        lab.register("not-streamed")
        lab.register("streamed")
        lab.submit("streamed", "1", "line=L", mains_scan({1: (60, 30)}))
        live = []
        for event in events:
            live += [event] if event["event"] != "ping" else []
            if event["event"] == "compliance" and event["data"]["verdict"] == "fail":
                break
    assert {event["data"]["product_id"] for event in live} == {"streamed"}
    assert {event["event"] for event in live} == {"compliance", "run", "result"}

    verdicts = [event for event in live if event["event"] == "compliance"]
    with subscribed(lab, {"Last-Event-ID": resume_at}, product="streamed", kind="compliance") as events:
        replayed = (event for event in events if event["event"] != "ping")
        assert [next(replayed) for _ in verdicts] == verdicts


def test_a_webhook_is_signed_and_retried_until_it_is_taken(lab):
    received = []

    class Erp(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append((self.rfile.read(int(self.headers["content-length"])), dict(self.headers)))
            self.send_response(500 if len(received) == 1 else 204)
            self.end_headers()

    def verdicts():
        messages = [Webhook(hook["secret"]).verify(*each) for each in received]
        return [each["data"]["verdict"] for each in messages if each["data"]["product_id"] == "hooked"]

    with HTTPServer(("127.0.0.1", 0), Erp) as erp:
        threading.Thread(target=erp.serve_forever, daemon=True).start()
        hook = lab.http.post("/v1/webhooks", json={"url": f"http://127.0.0.1:{erp.server_port}/hook"}).json()
        try:
            passing(lab, "hooked")
            wait_for(lambda: "pass" in verdicts(), "the pass to be delivered")
        finally:
            assert lab.http.delete(f"/v1/webhooks/{hook['id']}").status_code == 204
            erp.shutdown()
    assert received[0][0] == received[1][0]
    assert received[0][1]["webhook-id"] == received[1][1]["webhook-id"] != received[2][1]["webhook-id"]
    assert verdicts()[0] == "incomplete"


def test_the_example_client_says_what_may_ship(lab, catalogue):
    def ask(*reference):
        environment = clean_environment(EMCLAB_TOKEN=TOKEN, EMCLAB_URL=lab.url)
        return run([sys.executable, "examples/may_we_ship.py", *reference], env=environment, check=False).returncode

    assert [ask("MAT 1"), ask("MAT 2"), ask("MAT 404"), ask("MAT 1", "MAT 2")] == [0, 1, 1, 1]
