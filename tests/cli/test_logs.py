"""The logs of `emclab up` do not grow without end."""

import os
import sys

from emclab_cli.launcher import children
from tests.servers import wait_for

TALKER = """
import pathlib, sys, time
print("x" * 2000, flush=True)
while not pathlib.Path(sys.argv[1]).exists():
    time.sleep(0.05)
print("still here", flush=True)
time.sleep(600)
"""


def test_the_log_of_a_child_that_never_restarts_is_rotated(tmp_path, monkeypatch):
    monkeypatch.setattr(children, "_LARGEST_LOG_BYTES", 1000)
    running, log, old = children.Children(tmp_path), tmp_path / "talker.log", tmp_path / "talker.old.log"
    try:
        running.start("talker", [sys.executable, "-c", TALKER, str(tmp_path / "go")], os.environ)
        wait_for(lambda: old.exists() and log.stat().st_size < 1000)
        (tmp_path / "go").touch()
        wait_for(lambda: "still here" in log.read_text())
    finally:
        running.stop()
    assert (old.read_text().strip(), log.read_text().strip()) == ("x" * 2000, "still here")
