import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest

from emclab.errors import BadInput
from emclab_common.messages.runs import Readings, RunStop
from emclab_gateway.spool import Spool
from tests.runs import described, quasi_peak_scan, start_of

START = start_of(described("P"), "A.0123456789ab")


def test_a_run_that_a_crash_left_open_is_aborted_with_its_readings(tmp_path):
    crashed = Spool(tmp_path / "A.sqlite")
    crashed.begin(START)
    crashed.add(START.run, 0, quasi_peak_scan(61))

    spool = Spool(tmp_path / "A.sqlite")
    spool.abort_unfinished()
    _, (_, block), (_, stop) = spool.parts(START.run, 0, 10)
    assert Readings.decode(block).arrays()["level"].max() == 61
    assert (RunStop.decode(stop).sequence, RunStop.decode(stop).ending) == (2, "aborted")


def test_a_whole_run_goes_in_once_or_not_at_all(tmp_path):
    def files():
        yield b"first"
        raise OSError

    spool = Spool(tmp_path / "A.sqlite")
    with pytest.raises(OSError):
        spool.add_whole(START, [quasi_peak_scan()], files())
    assert spool.runs() == []
    for _ in range(2):
        spool.add_whole(START, [quasi_peak_scan()], [b"x" * 1_100_000])
    assert [(run.parts, run.stopped) for run in spool.runs()] == [(6, True)]  # Start, a block, three pieces, stop.


def test_a_spool_of_a_newer_version_is_refused(tmp_path):
    sqlite3.connect(tmp_path / "A.sqlite").execute("PRAGMA user_version = 99")
    with pytest.raises(BadInput, match="newer emclab"):
        Spool(tmp_path / "A.sqlite")


def test_the_uplink_reads_while_a_run_is_being_written_and_sees_only_what_is_on_disk(tmp_path):
    spool = Spool(tmp_path / "A.sqlite")
    spool.begin(START)
    with ThreadPoolExecutor(1) as uplink, spool.together():
        spool.add(START.run, 0, quasi_peak_scan())
        assert len(uplink.submit(spool.parts, START.run, 0, 10).result(timeout=30)) == 1
        assert [run.parts for run in uplink.submit(spool.runs).result(timeout=30)] == [1]
    assert len(spool.parts(START.run, 0, 10)) == 2


def test_parts_are_numbered_and_counted_without_a_gap_after_a_rollback_and_across_runs(tmp_path):
    spool, other = Spool(tmp_path / "A.sqlite"), start_of(described("P"), "A.ba9876543210")
    spool.begin(START)
    with pytest.raises(OSError), spool.together():
        spool.add(START.run, 0, quasi_peak_scan())
        raise OSError
    spool.add(START.run, 0, quasi_peak_scan())
    spool.begin(other)
    for run in (START.run, other.run, START.run):
        spool.add(run, 0, quasi_peak_scan())
    for run, count in zip(Spool(tmp_path / "A.sqlite").runs(), (4, 2), strict=True):
        payloads = [payload for _, payload in spool.parts(run.run, 0, 10)]
        assert [Readings.decode(each).sequence for each in payloads[1:]] == [*range(1, count)]
        assert (run.parts, run.size_bytes) == (count, sum(map(len, payloads)))


@pytest.mark.parametrize(
    "end", [lambda spool: spool.stop(START.run, "completed"), lambda spool: spool.forget(START.run)]
)
def test_a_run_that_has_ended_takes_no_more_readings(tmp_path, end):
    spool = Spool(tmp_path / "A.sqlite")
    spool.begin(START)
    spool.add(START.run, 0, quasi_peak_scan())
    end(spool)
    with pytest.raises(LookupError):
        spool.add(START.run, 0, quasi_peak_scan())


def test_a_block_is_on_disk_when_it_has_been_added(tmp_path):
    spool = Spool(tmp_path / "A.sqlite")
    spool.begin(START)
    for count in range(2, 6):
        spool.add(START.run, 0, quasi_peak_scan())
        assert len(Spool(tmp_path / "A.sqlite").parts(START.run, 0, 10)) == count


@pytest.mark.parametrize("sent", [False, True])
def test_a_run_that_a_second_gateway_has_ended_takes_no_more_readings(tmp_path, sent):
    spool, second = Spool(tmp_path / "A.sqlite"), Spool(tmp_path / "A.sqlite")
    spool.begin(START)
    second.abort_unfinished()
    if sent:
        second.forget(START.run)
    with pytest.raises(LookupError, match="not open"):
        spool.add(START.run, 0, quasi_peak_scan())
    assert len(spool.parts(START.run, 0, 10)) == (0 if sent else 2)
