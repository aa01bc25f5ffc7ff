"""`emclab validate` agrees on this version, and notices a changed limit or formula."""

import json
import re
import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest

import emclab as library
from emclab import corrections, uncertainty
from emclab.objections import OBJECTION_NAMES
from emclab.standards import BUILT_IN, load_limit_set
from emclab.statistics import rule
from emclab_cli.validation import limits
from emclab_cli.validation.formulas import formula_examples
from emclab_cli.validation.japanese import translated
from emclab_cli.validation.judging import judging_examples
from emclab_cli.validation.record import validate
from tests.command import emclab, refusal
from tests.reporting.reports.made import pages_of


def test_it_writes_a_dated_record_with_inputs_expected_and_obtained(tmp_path):
    done = emclab("validate", cwd=tmp_path)
    assert done.returncode == 0 and "All agree" in done.stdout, done.stdout
    (record,) = tmp_path.glob("emclab-validation-*.pdf")
    pages = pages_of(record.read_bytes())
    assert date.fromisoformat(record.name[18:28]).isoformat() in pages[0]
    assert load_limit_set("cispr13-jp").id.sha256 in pages[0].replace(" ", "").replace("\u200b", "")
    text = " ".join(pages)
    assert "levels: [47, 47, 51, 55, 55]" in text and text.count("upper: 57.08") == 2 and "Differs" not in text
    assert "end the name in .pdf" in refusal("validate", tmp_path / "scan.csv")


@pytest.mark.long
def test_a_changed_installation_fails_and_the_record_says_where(tmp_path):
    copy = shutil.copytree(Path(library.__file__).parent, tmp_path / "site" / "emclab")
    for file, old, new in (
        ("standards/cispr13-jp.toml", "{ mhz = [5, 30], qp = 60", "{ mhz = [5, 30], qp = 60.1"),
        ("statistics/rule.py", "/ (n - 1))", "/ n)"),
    ):
        (copy / file).write_text((copy / file).read_text().replace(old, new))
    done = emclab("validate", tmp_path / "record.pdf", "--json", env={"PYTHONPATH": str(copy.parent)})
    assert done.returncode == 1
    differing = {(each["topic"], each["title"]) for each in json.loads(done.stdout)["examples"] if not each["agrees"]}
    assert {title for topic, title in differing if topic == "limits"} == {"cispr13-jp", "cispr13-ed3"}
    assert ("statistic", "Five units that pass") in differing
    assert all("VALIDATION FAILED" in page for page in pages_of((tmp_path / "record.pdf").read_bytes()))


@pytest.mark.long
@pytest.mark.parametrize("standard", BUILT_IN)
def test_every_row_of_every_set_is_covered(standard, monkeypatch):
    sound, entries = load_limit_set(standard), limits.table_of("limits.toml")["limit"]
    for row in sound.rows:
        own = [each for each in entries if standard in each["standards"] and each["setup"]["test"] == row.test]
        monkeypatch.setattr(limits, "table_of", lambda _, own=own: {"limit": [e | {"standards": ["x"]} for e in own]})
        changed = replace(row, limit=(row.limit[0] + 0.02, row.limit[1] + 0.02))
        spoiled = replace(sound, rows=tuple(changed if each is row else each for each in sound.rows))
        monkeypatch.setattr(limits, "load_limit_set", lambda _, spoiled=spoiled: spoiled)
        first = next((each for each in limits.limit_examples() if not each.agrees), None)
        assert first and "error" not in first.obtained, row


@pytest.mark.parametrize(
    ("module", "name", "wrong", "topic"),
    [
        (corrections, "DBM_TO_DBUV", 107.0, "corrections"),
        (corrections, "DBM_TO_DBPW", 60.0, "corrections"),
        (rule, "PRINTED_K", rule.PRINTED_K | {12: 1.19}, "statistic"),
        (rule, "USUAL_UNITS", 4, "statistic"),
        (uncertainty, "COVERAGE_FACTOR", 1.96, "uncertainty"),
        (uncertainty, "DIVISORS", uncertainty.DIVISORS | {"triangular": 3**0.5}, "uncertainty"),
    ],
)
def test_a_changed_constant_is_noticed(module, name, wrong, topic, monkeypatch, request):
    rule.k_for.cache_clear()
    request.addfinalizer(rule.k_for.cache_clear)
    monkeypatch.setattr(module, name, wrong)
    assert {each.topic for each in (*judging_examples(), *formula_examples()) if not each.agrees} == {topic}


def test_each_objection_has_an_example():
    assert {each.expected.get("objections") for each in judging_examples()} >= set(OBJECTION_NAMES)


def test_no_source_stays_in_english_in_the_japanese_record():
    sources = {translated(each.reference).ja for each in validate().examples}
    assert "CISPR 13, 表 2" in sources
    assert [each for each in sources if re.search("[a-z]{3}|\\bis\\b", each)] == []
