"""A lab that waits for a run is quiet, and still recovers a result that the broker has lost."""

import asyncio

import nats
import pytest

from bench.lab import connected, processes
from emclab_common.bus.connection import STREAMS
from emclab_reporting.compliance.overdue import LOOK_EVERY_SECONDS, OVERDUE_SECONDS
from tests.running import RunningLab, mains_scan


@pytest.mark.long
def test_an_open_run_causes_no_events_and_a_lost_result_is_recovered_meanwhile(run, tmp_path):
    async def scenario(lab):
        client, heard = await nats.connect(lab.nats_url), []

        async def hear(message):
            heard.append(message.subject.split(".")[3])

        async def until(condition):
            async with asyncio.timeout(120):
                while not condition():
                    await asyncio.sleep(0.2)

        await client.subscribe("emclab.v1.event.>", cb=hear)
        async with connected(lab, 1) as chambers:
            open_run = chambers.all[0].begin("P", "1", "N")
            await until(lambda: lab.get("/v1/products/P/awaited") == [open_run] and "result" in heard)
            await asyncio.sleep(LOOK_EVERY_SECONDS)
            heard.clear()
            await asyncio.sleep(OVERDUE_SECONDS + 2 * LOOK_EVERY_SECONDS)
            assert heard == []

            statistics = next(each for each in processes(lab) if each.cmdline()[-1:] == ["statistics"])
            statistics.suspend()
            try:
                await asyncio.sleep(3)  # Its last request for messages expires.
                lab.submit("P", "1", "line=L", mains_scan({1.0: (70, 60)}))
                await until(lambda: "result" in heard and "traced" in heard)
                await asyncio.sleep(3)
                await client.jetstream().purge_stream(STREAMS["event"], subject="emclab.v1.event.result.*")
            finally:
                statistics.resume()
            heard.clear()
            await until(lambda: lab.get("/v1/products/P/compliance")["verdict"] == "fail")
            # The lost one, and none of those that the verdict had.
            assert heard.count("result") == 1
        await client.close()

    with RunningLab(tmp_path / "lab") as lab:
        lab.register("P")
        lab.submit("P", "1", "line=L supply=other", mains_scan())
        lab.expect("P", verdict="incomplete")
        lab.wait_until_runs_are_listed()
        run(scenario(lab))
