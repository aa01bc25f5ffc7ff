"""Whoever adds a table says for how long its rows are kept."""

import importlib
import re
import sqlite3
from contextlib import closing
from pathlib import Path

from emclab_common.migrate import applied
from emclab_common.store.tables import service_metadata
from emclab_gateway.chamber.job_journal import JobJournal
from emclab_gateway.spool import Spool

PAGE = Path(__file__).parents[2] / "docs" / "retention.md"


def tables_in(path):
    with closing(sqlite3.connect(path)) as database:
        return {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}


def test_every_table_is_listed_once_and_no_other(tmp_path):
    shared = {*service_metadata().tables, applied.name}
    existing = {("Every service", name) for name in shared}
    for service in ("scheduler", "evaluator", "statistics", "reporting"):
        own = importlib.import_module(f"emclab_{service}.tables").metadata.tables.keys() - shared
        existing |= {(service.capitalize(), name) for name in own}
    Spool(tmp_path / "spool").set_lab("lab")
    JobJournal(tmp_path / "journal").close()
    existing |= {("Gateway", name) for file in ("spool", "journal") for name in tables_in(tmp_path / file)}

    rows = re.findall(r"^\| ([\w ]+) \| (`[^|]+) \|", PAGE.read_text("utf-8"), re.MULTILINE)
    listed = [(where, name) for where, names in rows for name in re.findall(r"`(\w+)`", names)]
    assert sorted(listed) == sorted(existing), "say in docs/retention.md what is kept of each table"
