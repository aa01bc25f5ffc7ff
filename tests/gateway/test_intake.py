"""Files sent to a running lab, by the form and by the command."""

import hashlib

import pytest

from tests.running import mains_scan

SCAN = mains_scan()
BOTH_LINES = b"Final results\nMHz,QP (dBuV),Line\n1,58,N\n2,40,L1\n"


def post(lab, product, content=None, uploads=(), **fields):
    fields = {"sample": "001", "test": "mains", "condition": "line=L"} | fields
    files = [("scan", ("scan.csv", SCAN if content is None else content)), *uploads]
    return lab.http.post(f"/v1/products/{product}/runs", data=fields, files=files)


def runs_of(response):
    assert response.status_code == 202, response.text
    return [run["run"] for run in response.json()["runs"]]


def test_the_command_sends_the_files_and_the_chain(lab, tmp_path):
    lab.register("IN-command")
    (scan := tmp_path / '測定 "1".csv').write_bytes(mains_scan({1: (45, 30)}))
    (cable := tmp_path / "cable.txt").write_bytes(b"0.1\t-3\t-1\n100\t-3\t-1\n")
    options = ("--product", "IN-command", "--sample", "A/1", "--test", "mains", "--condition", "Line=l1")
    done = lab.emclab(
        "submit", scan, *options, "--amn", "10dB", "--loss", f"{cable},column=1", "--standard", "cispr13-jp"
    )
    assert done.returncode == 0, done.stderr
    assert "line=L" in done.stdout and "taken as MHz" in done.stdout
    assert lab.expect("IN-command", verdict="fail")["worst_margin_db"] == pytest.approx(56 - (45 + 10 + 3))
    (run,) = lab.get("/v1/products/IN-command/runs")
    for path in (scan, cable):
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        assert lab.http.get(f"/v1/runs/{run['run']}/files/{digest}").content == path.read_bytes()
    refused = lab.emclab("submit", scan, *options, "--equipment", "tv")
    assert refused.returncode == 2 and "change the description" in refused.stderr


def test_the_command_names_a_table_s_columns(lab, tmp_path):
    lab.register("IN-columns")
    (table := tmp_path / "table.csv").write_bytes(b"1,0.6,40.6\n2,1.2,58.4\n")
    command = ("submit", "--finals", table, "--product", "IN-columns", "--sample", "1", "--test", "mains")
    command += ("--condition", "line=L")
    refused = lab.emclab(*command)
    assert refused.returncode == 2 and "columns=" in refused.stderr
    done = lab.emclab(*command, "--columns=-,MHz,QP dBuV")
    assert done.returncode == 0, done.stderr
    assert lab.expect("IN-columns", verdict="fail")["worst_margin_db"] == pytest.approx(56 - 58.4)


def test_the_same_again_is_the_same_run(lab):
    lab.register("IN-again")
    first = runs_of(post(lab, "IN-again", loss=["1dB", "2dB"]))
    fields = {"sample": "001", "test": "mains", "condition": "line=l", "loss": ["2 dB", "1dB"]}
    renamed = lab.http.post("/v1/products/IN-again/runs", data=fields, files={"scan": ("copy.csv", SCAN)})
    assert runs_of(renamed) == first
    changes = [{"loss": "1dB"}, {"loss": "1dB", "retest": "strap"}, {"loss": "1dB", "sample": "002"}]
    assert len({*first, *(runs_of(post(lab, "IN-again", **change))[0] for change in changes)}) == 4


def test_a_browser_s_empty_fields_are_not_options(lab):
    lab.register("IN-browser")
    fields = {"sample": "001", "test": "mains", "condition": "line=L", "distance": "", "retest": "", "loss": ""}
    parts = [f'name="{name}"\r\n\r\n{value}' for name, value in fields.items()]
    parts += ['name="finals"; filename=""\r\n\r\n', f'name="scan"; filename="a.csv"\r\n\r\n{SCAN.decode()}']
    body = "".join(f"--b\r\nContent-Disposition: form-data; {part}\r\n" for part in parts) + "--b--\r\n"
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    response = lab.http.post("/v1/products/IN-browser/runs", content=body, headers=headers)
    assert runs_of(response) == runs_of(post(lab, "IN-browser"))


def test_a_file_of_both_lines_is_filed_under_each(lab):
    lab.register("IN-lines")
    answer = post(lab, "IN-lines", BOTH_LINES, condition=[]).json()
    assert [run["conditions"] for run in answer["runs"]] == [{"line": "N"}, {"line": "L"}]
    lab.expect("IN-lines", verdict="fail")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"content": b""}, "empty"),
        ({"content": b"MHz,QP (dBuV/m)\n1,40\n"}, "dBµV/m"),
        ({"content": BOTH_LINES}, "line=L and line=N"),
        ({"content": b"Line N\nMHz,QP (dBuV)\n1,40\n"}, "line=N"),
        ({"condition": []}, "line=L; line=N"),
        ({"condition": "line"}, "KEY=VALUE"),
        ({"test": "rf-output"}, "no rf-output test"),
        ({"expect": '{"standard": "cispr32-b"}'}, "cispr13-jp"),
        ({"expect": "["}, "JSON"),
        ({"loss": "cable.s2p"}, "no file of that name"),
        ({"uploads": [("file", ("cable.csv", b"1,2\n"))]}, "no field names it"),
        ({"retest": " "}, "blank"),
        ({"los": "10dB"}, "no such field"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(lab, change, words):
    lab.register("IN-refused")
    response = post(lab, "IN-refused", **change)
    assert response.status_code == 422
    assert words in response.json()["detail"]
    lab.expect("IN-refused", verdict="incomplete")
    assert lab.get("/v1/products/IN-refused/runs") == []


def test_unknown_and_archived_products(lab):
    assert post(lab, "IN-unknown").status_code == 404
    lab.register("IN-archived")
    assert lab.http.put("/v1/products/IN-archived/archived").is_success
    assert "archived" in post(lab, "IN-archived").json()["detail"]


def test_a_sample_in_another_state_needs_its_state_said(lab):
    lab.register("IN-state", modification="B")
    assert lab.http.put("/v1/products/IN-state/samples/001", json={"modification": "A"}).is_success
    assert "--modification" in post(lab, "IN-state").json()["detail"]
    assert runs_of(post(lab, "IN-state", modification="B"))
