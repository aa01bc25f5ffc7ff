"""What a gateway sends of the runs that it finds in its spool as it starts."""

import asyncio

import nats

from emclab_common.bus.connection import STREAMS, Bus
from emclab_common.messages.runs import Receipt, ReceiptWanted
from emclab_common.service import supervised
from emclab_common.settings import Settings
from emclab_gateway.spool import Spool
from emclab_gateway.uplink import send_spool
from tests.runs import described, quasi_peak_scan, start_of

RUN = "A.0123abcd"


def test_a_restarted_gateway_goes_on_from_the_last_part_that_is_stored(tmp_path, broker):
    spool = Spool(tmp_path / "spool.sqlite")
    spool.add_whole(start_of(described("P"), RUN), [quasi_peak_scan()] * 5, [])
    parts = [payload for _, payload in spool.parts(RUN, 0, 100)]

    async def scenario():
        bus = Bus(Settings(nats_url=broker.url), "gateway")

        async def four_are_stored(request):
            await request.respond(Receipt(whole=False, next_sequence=4).model_dump_json().encode())

        async with await nats.connect(broker.url) as client, asyncio.timeout(60):
            await client.subscribe(ReceiptWanted.subjects(), cb=four_are_stored)
            await client.jetstream().add_stream(name=STREAMS["run"], subjects=["emclab.v1.run.>"])
            arriving, heard = await client.jetstream().subscribe("emclab.v1.run.>"), []
            tasks = [asyncio.create_task(work) for work in (supervised(bus.keep_connected), send_spool(spool, bus))]
            while parts[-1] not in heard:
                heard.append((await arriving.next_msg(timeout=None)).data)
            for task in tasks:
                task.cancel()
        return heard

    assert asyncio.run(scenario()) == parts[3:]
