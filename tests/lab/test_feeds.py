"""Cursors, the event stream and webhooks: across a restore, with a receiver in trouble, and with few open files."""

import json
import shutil
import socket
import threading
import time
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from emclab_reporting.feeds.changes import MAX_CURSOR, next_number
from emclab_reporting.feeds.open_files import make_room_for
from emclab_reporting.feeds.webhook_delivery import LATE, retry_after_seconds
from tests.command import emclab, refusal
from tests.lab.test_erp import passing, subscribed
from tests.reporting.reports.made import LETTERHEAD
from tests.reporting.reports.test_in_a_lab import issue
from tests.running import RunningLab, mains_scan
from tests.servers import TOKEN, Served, wait_for

NOON = datetime(2027, 1, 31, 12, tzinfo=UTC)


@contextmanager
def receiving(lab, answer=lambda message: (204, {})):
    """`answer` gives the status and headers for a message."""
    messages = []

    class Erp(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["content-length"])))
            status, headers = answer(message)
            messages.append({**message, "id": self.headers["webhook-id"], "at": time.monotonic()})
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Erp) as erp:
        threading.Thread(target=erp.serve_forever, daemon=True).start()
        made = lab.http.post("/v1/webhooks", json={"url": f"http://127.0.0.1:{erp.server_port}/"}).json()
        try:
            yield SimpleNamespace(id=made["id"], path=f"/v1/webhooks/{made['id']}", messages=messages)
        finally:
            erp.shutdown()
            if lab.ready():
                lab.http.delete(f"/v1/webhooks/{made['id']}")


def state_of(lab, webhook):
    return next(each for each in lab.get("/v1/webhooks") if each["id"] == webhook.id)


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("Sun, 31 Jan 2027 12:01:30 GMT", 90),
        ("Sunday, 31-Jan-27 12:01:30 GMT", 90),
        ("Sun Jan 31 12:01:30 2027", 90),
        ("9" * 5000, 3600),
        *((header, 0) for header in ("Sat, 30 Jan 2027 12:00:00 GMT", "", "-5", "nan", "²", "soon")),
    ],
    ids=lambda value: str(value)[:30],
)
def test_retry_after_is_seconds_or_a_date(header, seconds):
    assert retry_after_seconds(header, NOON) == seconds


def test_cursors_fit_32_bits_until_a_restore_and_are_not_given_out_again():
    assert 17 < next_number(17, NOON.replace(year=2090), restored=False) < 2**31
    given = [17]
    for second in range(3):  # The lab, and two restores of its backup, each with a burst of changes.
        number = 17
        for count in range(1000):
            number = next_number(number, NOON + timedelta(seconds=second), restored=second > 0 and count == 0)
            given.append(number)
    assert given == sorted(set(given)) and given[-1] < MAX_CURSOR


@pytest.mark.long
def test_a_webhook_waits_as_long_as_it_is_asked_to_and_stops_when_it_is_gone(lab):
    answers = [(429, {"Retry-After": "2"}), (410, {})]
    with receiving(lab, lambda _: answers.pop(0) if answers else (204, {})) as gone, receiving(lab) as sound:
        lab.register("gone-1")
        wait_for(lambda: state_of(lab, gone)["disabled"])
        assert gone.messages[1]["at"] - gone.messages[0]["at"] >= 2
        wait_for(lambda: datetime.fromisoformat(state_of(lab, gone)["next_attempt_at"]) < datetime.now(UTC))
        lab.register("gone-2")
        wait_for(lambda: any(each["data"]["product_id"] == "gone-2" for each in sound.messages))
        assert len(gone.messages) == 2

        lines = lab.http.get("/v1/metrics/reporting").text.splitlines()
        figures = {line.partition("{")[0]: float(line.split()[-1]) for line in lines if gone.id in line}
        assert figures["emclab_webhook_disabled"] == 1
        assert figures["emclab_webhook_waiting_messages"] >= 2 and figures["emclab_webhook_delay_seconds"] >= 2

        assert lab.http.post(f"{gone.path}/resume").status_code == 204
        wait_for(lambda: {"gone-1", "gone-2"} <= {each["data"]["product_id"] for each in gone.messages[2:]})
    assert gone.id not in lab.http.get("/v1/metrics/reporting").text


@pytest.mark.long
def test_a_receiver_that_was_down_is_not_sent_a_pass_that_has_since_failed(lab):
    up = threading.Event()
    with receiving(lab, lambda _: (204 if up.is_set() else 410, {})) as erp:
        for product_id in ("late-failed", "late-sound"):
            passing(lab, product_id)
        lab.submit("late-failed", "1", "line=L", mains_scan({1: (60, 30)}))
        lab.expect("late-failed", verdict="fail")
        time.sleep(LATE.total_seconds())
        up.set()
        assert lab.http.post(f"{erp.path}/resume").status_code == 204
        wait_for(lambda: ("late-failed", "fail") in verdicts_told(erp))
    assert ("late-sound", "pass") in verdicts_told(erp) and ("late-failed", "pass") not in verdicts_told(erp)


def test_an_event_id_of_any_size_is_told_to_start_again(lab):
    with subscribed(lab, {"Last-Event-ID": str(10**30)}) as events:
        assert next(events)["event"] == "reset"


def verdicts_told(webhook):
    told = [each["data"] for each in webhook.messages if each["type"] == "verdict.changed"]
    return [(answer["product_id"], answer["verdict"]) for answer in told]


def last_cursor(lab):
    return lab.get("/v1/compliance/changes", limit=1000)["cursor"]


@pytest.mark.long
@pytest.mark.timeout(600)
def test_no_client_keeps_what_a_restore_removed(tmp_path):
    """The same backup twice: by `emclab restore`, and as a copied folder."""
    first, second, third = (RunningLab(tmp_path / name) for name in "123")
    with ExitStack() as receivers:
        with first as lab:
            erp = receivers.enter_context(receiving(lab))
            refusing = receivers.enter_context(receiving(lab, lambda m: (204 if "verdict" in m["data"] else 400, {})))
            passing(lab, "kept")
            lab.register("undone")
            lab.expect("undone")
            assert lab.http.put("/v1/letterhead", json=LETTERHEAD.model_dump()).is_success
            kept_cursor = last_cursor(lab)
            assert emclab("backup", tmp_path / "lab.zip", "--data", lab.data).returncode == 0
            passing(lab, "undone")
            lost_reports = [issue(lab, "undone").json()["number"]]
            lost_cursors = [last_cursor(lab)]
        assert emclab("restore", tmp_path / "lab.zip", "--data", second.data).returncode == 0
        shutil.unpack_archive(tmp_path / "lab.zip", third.data)
        assert "not both" in refusal("restore", "--data", third.data)

        for lab in (second, third):
            if lab is third:
                assert emclab("restore", "--in-place", "--data", lab.data).returncode == 0
            erp.messages.clear()
            with lab:
                wait_for(lambda: any(each["type"] == "lab.restored" for each in erp.messages))
                notice = next(n for n, each in enumerate(erp.messages) if each["type"] == "lab.restored")
                assert erp.messages[notice]["data"] == {"products": ["kept", "undone"], "reports": {}}
                withdrawn = erp.messages[notice - 1]["data"]
                assert (withdrawn["product_id"], withdrawn["verdict"]) == ("undone", "incomplete")
                for number in range(10):
                    lab.register(f"new-{number}")
                lab.expect("new-9")

                assert lab.get("/v1/compliance/changes", cursor=kept_cursor)["items"]
                for cursor in lost_cursors:
                    refused = lab.http.get("/v1/compliance/changes", params={"cursor": cursor})
                    assert refused.status_code == 422 and "start again" in refused.text
                    with subscribed(lab, {"Last-Event-ID": str(cursor)}, product="undone") as events:
                        assert next(events)["event"] == "reset"
                        answer = next(event for event in events if event["event"] == "compliance")
                        assert answer["data"]["verdict"] == "incomplete"
                lab.expect("kept", verdict="pass")
                number = issue(lab, "kept").json()["number"]
                assert lab.get(f"/v1/reports/{number}/verification")["agrees"]
                assert {lab.http.get(f"/v1/reports/{lost}").status_code for lost in lost_reports} == {404}
                lost_reports.append(number)
                lost_cursors.append(last_cursor(lab))
                if lab is third:
                    del erp.messages[: notice + 1]
                    wait_for(lambda: ("kept", "pass") in verdicts_told(erp))
                    wait_for(lambda: state_of(third, refusing)["missed_restore"])
                    wait_for(lambda: refusing.messages[-1]["type"] != "lab.restored")


@pytest.mark.long
@pytest.mark.parametrize(("ulimit", "fit"), [("-Sn 300", 1000), ("-n 300", 44)])
def test_subscribers_are_refused_before_the_open_files_run_out(tmp_path, broker, ulimit, fit):
    reporting = Served("reporting", tmp_path, broker)
    reporting.command = ["sh", "-c", f'ulimit {ulimit} && exec "$@"', "sh", *reporting.command]
    reporting.ready = lambda: "listening" in reporting.output()
    request = f"GET /v1/events HTTP/1.1\r\nHost: lab\r\nAuthorization: Bearer {TOKEN}\r\n\r\n".encode()
    make_room_for(fit)
    with reporting, ExitStack() as links:
        for _ in range(fit):
            link = links.enter_context(socket.create_connection(("127.0.0.1", reporting.port), 60))
            link.sendall(request)
            assert link.recv(12) == b"HTTP/1.1 200"
        refused = reporting.http.get("/v1/events")
        assert refused.status_code == 503 and f"{fit} subscribers" in refused.text
        assert reporting.http.get("/v1/webhooks").status_code == 200
        link.close()

        def admitted():
            with reporting.http.stream("GET", "/v1/events") as response:
                return response.is_success

        wait_for(admitted)
