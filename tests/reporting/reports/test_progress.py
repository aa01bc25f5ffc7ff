"""Long work tells how far it has come, and work that falls silent is ended."""

import time

import pytest

from emclab.names import Text
from emclab_reporting.reports import process, progress
from emclab_reporting.reports.render import render_all
from tests.reporting.reports.made import ISSUE, changed, made


def test_a_step_comes_through_two_processes():
    step, heard = progress.Step(Text("Drawing", "作図"), 2, 5), []
    with progress.told_to(heard.append):
        process.in_process(process.in_process, progress.tell, step)
    assert heard == [step]


def test_a_silent_process_is_ended():
    with pytest.raises(TimeoutError):
        process.run((time.sleep, (600,), {}), 0.2)


def test_a_process_that_fails_says_why():
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        process.in_process(divmod, 1, 0)


@pytest.mark.long
def test_issuing_counts_its_files():
    (report, illustrations), heard = made(50), []
    with progress.told_to(heard.append):
        files = render_all(changed(report, issue=ISSUE), illustrations)
    assert files.keys() == {"json", "en.pdf", "ja.pdf", "en.docx", "ja.docx", "en.xlsx", "ja.xlsx"}
    assert [(step.done, step.total) for step in heard] == [(done, 7) for done in range(7)]
