"""`emclab compare` and `emclab harmonics`."""

import pytest

from tests.command import answer, emclab, refusal
from tests.running import mains_scan


@pytest.fixture
def scans(tmp_path):
    for name, level in (("before", 62), ("after", 50)):
        (tmp_path / f"{name}.csv").write_bytes(mains_scan({4.0 * n: (level, level - 10) for n in (1, 2, 3, 5)}))
    return tmp_path / "before.csv", tmp_path / "after.csv"


def test_compare_corrects_both_files_and_draws_the_limit(scans, tmp_path):
    found = answer(
        "compare",
        *scans,
        "--test",
        "mains",
        "--equipment",
        "tv",
        "--loss",
        "10dB",
        "--by",
        "av",
        "--plot",
        tmp_path / "fix.svg",
    )
    rows = [(each["frequency_hz"], each["before"], each["after"], each["change_db"]) for each in found["changes"]]
    assert rows == [(hertz, 62, 50, -12) for hertz in (4e6, 8e6, 12e6, 20e6)]
    assert all(words in (tmp_path / "fix.svg").read_text("utf-8") for words in ("−12.0", "Average limit"))
    assert "choose qp or av" in refusal("compare", *scans, "--by", "pk")


@pytest.mark.long
def test_compare_takes_each_measurements_own_finals(tmp_path):
    scans = [f"examples/scans/hub-{name}.csv" for name in ("before", "ferrite")]
    finals = []
    for name, level in (("before", 50.5), ("after", 38)):
        (tmp_path / f"{name}.csv").write_text(f"Frequency (MHz),QP (dBuV/m)\n240.09,{level}\n480.025,47\n")
        finals += ["--finals", tmp_path / f"{name}.csv"]
    assert "--by qp" in emclab("compare", *scans, *finals).stdout
    assert [each["change_db"] for each in answer("compare", *scans, *finals, "--by", "qp")["changes"]] == [-12.5, 0]
    assert "give it twice" in refusal("compare", *scans, *finals[:2])


def test_harmonics_names_the_declared_clock(scans, tmp_path):
    printed = emclab("harmonics", scans[0], "--clock", "4MHz", "--plot", tmp_path / "families.svg").stdout
    assert printed.startswith("4 MHz, the declared 4 MHz: 4 lines.")
    assert "n × 4 MHz" in (tmp_path / "families.svg").read_text("utf-8")
