"""Taking what waits for a consumer, from a real broker."""

import asyncio
from contextlib import asynccontextmanager

import nats

from emclab_common.bus.pull import Puller


@asynccontextmanager
async def pulling(broker, most):
    async with await nats.connect(broker.url) as client, asyncio.timeout(60):
        stream = client.jetstream()
        await stream.add_stream(name="S", subjects=["s"])
        await stream.add_consumer("S", durable_name="c", ack_wait=600)
        async with Puller(client, "S", "c", most) as puller:
            yield stream, puller


def test_a_batch_is_what_waits_in_order_up_to_its_count(run, broker):
    async def scenario():
        async with pulling(broker, 4) as (stream, puller):
            for number in range(10):
                await stream.publish("s", b"%d" % number)
            return [b"".join(each.data for each in await puller.batch(busy=busy)) for busy in (False, True, True, True)]

    assert run(scenario()) == [b"0123", b"4567", b"89", b""]


def test_large_messages_come_fewer_at_a_time_than_the_broker_would_drop_the_client_for(run, broker):
    async def scenario():
        async with pulling(broker, 256) as (stream, puller):
            for _ in range(70):
                await stream.publish("s", bytes(1_000_000))
            sizes = []
            while sum(sizes) < 70:
                sizes.append(len(await puller.batch(busy=True)))
            return sizes

    sizes = run(scenario())
    assert sum(sizes) == 70
    assert 1 < max(sizes) <= 20


def test_an_empty_message_with_a_status_header_is_still_a_message(run, broker):
    async def scenario():
        async with pulling(broker, 4) as (stream, puller):
            await stream.publish("s", b"", headers={"Status": "503"})
            await stream.publish("s", b"next")
            return [each.data for each in await puller.batch(busy=True)]

    assert run(scenario()) == [b"", b"next"]
