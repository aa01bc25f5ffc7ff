from types import SimpleNamespace

import pytest

from emclab_common.bus import inbox
from emclab_common.bus.connection import BATCH


@pytest.mark.parametrize(
    ("pauses", "seconds", "size", "expected"),
    [(True, 0.05, 1, [0.2]), (True, 3, 1, [0.5]), (True, 0.01, 1, []), (True, 3, BATCH, []), (False, 3, 1, [])],
)
def test_only_a_costly_batch_with_no_backlog_is_followed_by_a_pause(run, monkeypatch, pauses, seconds, size, expected):
    slept, clock = [], iter([0, seconds])

    async def batches(kinds, ready):
        yield [None] * size

    async def sleep(seconds):
        slept.append(seconds)

    async def settle(batch):
        pass

    monkeypatch.setattr(inbox, "time", SimpleNamespace(thread_time=lambda: next(clock)))
    monkeypatch.setattr(inbox, "asyncio", SimpleNamespace(sleep=sleep))
    consumer = inbox.Inbox(None, [], None, pauses)
    monkeypatch.setattr(consumer, "_settle", settle)
    run(consumer.consume(SimpleNamespace(batches=batches)))
    assert slept == expected
