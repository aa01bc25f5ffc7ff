"""The watched folder, on a clock that the tests turn."""

import asyncio
import sys
from types import SimpleNamespace

import pytest

from emclab.product import Product
from emclab.standards import load_limit_set
from emclab.testplan import plan_tests
from emclab_common.errors import Unavailable
from emclab_common.messages.chambers import ProductFound
from emclab_common.messages.products import ProductChanged, Revision
from emclab_common.messages.runs import RunStart
from emclab_gateway.folder import FINISHED_SECONDS, STILL_SECONDS, Watcher
from emclab_gateway.spool import Spool
from tests.emc.readers.samples import RS
from tests.running import mains_scan
from tests.servers import Served

SCAN, LOUD = mains_scan(), mains_scan({25: (70, 30)})
PLACE = "RX/001/mains/line=L/scan.csv"


class Folder:
    def __init__(self, tmp_path):
        self.root, self.spool = tmp_path / "watched", Spool(tmp_path / "spool.sqlite")
        self.seconds, self.lab_is_away = 0, False
        self.watcher = Watcher(self.root, "B", self.spool, self.find_product)

    async def find_product(self, product_id, delivery):
        if self.lab_is_away:
            raise Unavailable("away")
        product, limit_set = Product(name="Radio", equipment="am-receiver"), load_limit_set("cispr13-jp")
        plan = plan_tests(product, limit_set)
        revision = Revision(product_id="RX", number=1, product=product, limit_set=limit_set, plan=plan)
        known = ProductChanged(product_id="RX", version=1, revision=revision)
        return ProductFound(product=known if product_id == "RX" else None)

    def save(self, name, content):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_bytes(content)

    def wait(self, seconds):
        asyncio.run(self.watcher.look(self.seconds))
        self.seconds += seconds
        asyncio.run(self.watcher.look(self.seconds))

    def runs(self):
        return [RunStart.decode(self.spool.parts(run.run, 0, 1)[0][1]) for run in self.spool.runs()]

    def files(self):
        return sorted(path.relative_to(self.root).as_posix() for path in self.root.rglob("*") if path.is_file())


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


def test_the_room_is_given_beside_the_file_and_not_for_all_time(folder):
    folder.save("RX/001/mains/emclab.toml", b'temperature_c = 23\nbandwidth_hz = "9 kHz"\nscan_time_s = 0.02')
    folder.save(PLACE, SCAN)
    folder.wait(FINISHED_SECONDS)
    (run,) = folder.runs()
    assert run.facts.environment.temperature_c == 23
    assert {(each.bandwidth_hz, each.measuring_time_s) for each in run.receiver_settings} == {(9e3, 0.02)}
    folder.save("emclab.toml", b"humidity_percent = 45")
    folder.save(PLACE, LOUD)
    folder.wait(FINISHED_SECONDS)
    assert f"_set-aside/{PLACE}" in folder.files()


def test_a_saved_file_becomes_a_run_and_is_kept(folder):
    folder.save(PLACE, SCAN)
    folder.wait(STILL_SECONDS - 1)
    assert folder.runs() == []
    folder.wait(1)
    (run,) = folder.runs()
    assert (run.run[:2], run.facts.sample, run.facts.test, run.facts.conditions) == (
        "B.",
        "001",
        "mains",
        {"line": "L"},
    )
    folder.wait(FINISHED_SECONDS)
    assert folder.files() == [f"_done/{PLACE}"]
    assert len(folder.runs()) == 1


@pytest.mark.parametrize(
    ("content", "cut"), [(SCAN, 30_003), (RS.encode(), RS.index("1000000.000000;57"))], ids=["table", "export"]
)
def test_a_half_written_file_is_waited_for(folder, content, cut):
    folder.save(PLACE, content[:cut])
    folder.wait(FINISHED_SECONDS - 1)
    assert (folder.runs(), folder.files()) == ([], [PLACE])
    folder.save(PLACE, content)
    folder.wait(STILL_SECONDS)
    assert [run.facts.files[0].size_bytes for run in folder.runs()] == [len(content)]


@pytest.mark.parametrize("written", [0, LOUD.index(b"\n", 30_000) + 1], ids=["nothing", "whole lines"])
@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be moved there")
def test_a_file_that_its_writer_goes_on_with_after_a_long_time_is_read_whole(folder, written):
    content = LOUD
    folder.save(PLACE, b"")
    with (folder.root / PLACE).open("wb", buffering=0) as file:
        file.write(content[:written])
        folder.wait(10 * FINISHED_SECONDS)
        file.write(content[written:])
    folder.wait(FINISHED_SECONDS)
    assert folder.runs()[-1].facts.files[0].size_bytes == len(content)
    assert folder.files() == [f"_done/{PLACE}"]


def test_a_file_that_is_renamed_or_saved_twice_is_one_run(folder):
    folder.save(PLACE, SCAN)
    folder.wait(STILL_SECONDS)
    (folder.root / PLACE).rename((folder.root / PLACE).with_name("renamed.csv"))
    folder.save(PLACE.replace("scan", "copy"), SCAN)
    folder.wait(FINISHED_SECONDS)
    assert (len(folder.runs()), len(folder.files())) == (1, 2)


@pytest.mark.parametrize("name", ["Emclab.TOML", "emclab.toml.txt"])
def test_settings_hold_under_the_name_that_notepad_gives_them(folder, name):
    folder.save(name, b'amn = "10dB"')
    folder.save(PLACE, SCAN)
    folder.save(f"{PLACE}.reason.txt", b"Moved back with its file.")
    folder.wait(FINISHED_SECONDS)
    assert [link.value_db for link in folder.runs()[0].method.corrections] == [(10,)]
    assert set(folder.files()) == {name, f"{PLACE}.reason.txt", f"_done/{PLACE}"}


@pytest.mark.parametrize(
    ("place", "content", "words"),
    [
        (PLACE, b"MHz,QP (dBuV)\n1,high\n", "line 2"),
        ("scan.csv", None, "PRODUCT/SAMPLE/TEST"),
        (PLACE.replace("RX", "XR"), None, "no product 'XR'"),
        (PLACE.replace("mains", "main"), None, "use one of mains"),
        (PLACE.replace("scan", "Ambient/scan"), None, "not the unit's"),
        (PLACE.replace("line=L/", ""), None, "line=L; line=N"),
        (PLACE.replace("line=L", "line=X"), None, "a condition is a folder"),
    ],
)
def test_a_bad_file_is_set_aside_with_its_reason(folder, place, content, words):
    folder.save(place, content or SCAN)
    folder.wait(FINISHED_SECONDS)
    assert (folder.runs(), folder.files()) == ([], [f"_set-aside/{place}", f"_set-aside/{place}.reason.txt"])
    assert (folder.root / "_set-aside" / place).read_bytes() == (content or SCAN)
    assert words in (folder.root / f"_set-aside/{place}.reason.txt").read_text("utf-8")


def test_a_name_used_again_overwrites_nothing(folder):
    for level in (40, 41):
        folder.save(PLACE, mains_scan({1: (level, 30)}))
        folder.wait(FINISHED_SECONDS)
    assert folder.files() == [f"_done/{PLACE.replace('scan', name)}" for name in ("scan (2)", "scan")]
    assert len(folder.runs()) == 2


def test_files_wait_while_the_lab_is_away(folder):
    folder.save(PLACE, SCAN)
    folder.lab_is_away = True
    with pytest.raises(Unavailable):
        folder.wait(10 * FINISHED_SECONDS)
    assert folder.files() == [PLACE]
    folder.lab_is_away = False
    folder.wait(1)
    assert len(folder.runs()) == 1


def test_settings_hold_for_the_folders_below(folder):
    folder.save("emclab.toml", b'product = "RX"\ntest = "mains"\namn = "10dB"\nconditions = {supply = "100 V"}\n')
    folder.save("007/emclab.toml", 'loss = ["ケーブル.csv"]\nconditions = {line = "N"}\n'.encode("cp932"))
    folder.save("_calibration/ケーブル.csv", b"MHz,Loss (dB)\n0.1,1\n30,2\n")
    folder.save("007/finals/list.csv", b"MHz,QP (dBuV)\n1,40\n")
    folder.save("007/scan.csv.tmp", b"MHz,QP")
    folder.wait(FINISHED_SECONDS)
    (run,) = folder.runs()
    assert (run.facts.sample, run.facts.conditions) == ("007", {"line": "N", "supply": "100 V"})
    assert [link.value_db for link in run.method.corrections] == [(10,), (1, 2)]
    assert {file.role for file in run.facts.files} == {"finals", "loss"}
    assert "007/scan.csv.tmp" in folder.files()


def test_settings_can_name_no_file_outside_the_calibration_folder(folder, tmp_path):
    (tmp_path / "other.csv").write_bytes(b"MHz,Loss (dB)\n0.1,1\n30,2\n")
    folder.save("_calibration/.keep", b"")
    folder.save("emclab.toml", b'loss = "../../other.csv"\n')
    folder.save(PLACE, SCAN)
    folder.wait(FINISHED_SECONDS)
    assert "not in the folder _calibration" in (folder.root / f"_set-aside/{PLACE}.reason.txt").read_text("utf-8")


def test_a_table_that_was_set_aside_is_taken_once_its_columns_are_named(folder):
    table = b"1,0.6,40.6\n2,1.2,58.4\n"
    folder.save(PLACE, table)
    folder.wait(FINISHED_SECONDS)
    assert "columns" in (folder.root / f"_set-aside/{PLACE}.reason.txt").read_text("utf-8")
    folder.save("RX/emclab.toml", b'columns = "-,MHz,QP dBuV"\n')
    folder.save(PLACE, table)
    folder.wait(FINISHED_SECONDS)
    assert len(folder.runs()) == 1


def test_a_chamber_joins_a_running_lab_by_its_folder(lab, folder, tmp_path):
    lab.register("FOLDER")
    folder.save("FOLDER/emclab.toml", b'columns = "MHz,QP dBuV,AV dBuV"\n')
    folder.save(PLACE.replace("RX", "FOLDER"), b"0.6,40,30\n1,58,30\n")
    with Served("gateway", tmp_path, SimpleNamespace(url=lab.nats_url), chamber="watching", watch=folder.root):
        assert lab.expect("FOLDER", verdict="fail")["worst_margin_db"] == pytest.approx(56 - 58)
