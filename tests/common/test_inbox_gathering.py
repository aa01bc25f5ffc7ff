from types import SimpleNamespace

import pytest

from emclab_common.bus import inbox
from emclab_common.bus.connection import BATCH


@pytest.mark.parametrize(("seconds", "size", "expected"), [(0.005, 1, 0.015), (3, 1, 0), (0.005, BATCH, 0)])
def test_only_a_quick_batch_with_no_backlog_is_followed_by_a_wait(run, monkeypatch, seconds, size, expected):
    slept, clock = [], iter([0, seconds])

    async def batches(kinds, ready):
        yield [None] * size

    async def sleep(seconds):
        slept.append(max(seconds, 0))

    async def settle(batch):
        pass

    monkeypatch.setattr(inbox, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(inbox, "asyncio", SimpleNamespace(sleep=sleep))
    consumer = inbox.Inbox(None, [], None)
    monkeypatch.setattr(consumer, "_settle", settle)
    run(consumer.consume(SimpleNamespace(batches=batches)))
    assert sum(slept) == pytest.approx(expected)
