"""A product with every list of its description full, and every name at its longest, from its order to a verdict."""

import random
from dataclasses import replace

import pytest
from sqlalchemy import select

from emclab import product as limits
from emclab.compliance import SampleResult
from emclab.names import RULES_VERSION
from emclab.setup import MAX_LINES
from emclab.validation import MAX_LABEL, MAX_NAME, MAX_NOTE
from emclab_common.messages.base import MAX_MESSAGE_BYTES, compressed, decompressed, digest
from emclab_common.messages.chambers import Dispatch, ProductFound, ProductWanted
from emclab_common.messages.products import ResultChanged, RunChanged
from emclab_common.messages.runs import RunStart
from emclab_common.store.tables import outbox
from emclab_evaluator.evidence import StoredRun
from emclab_evaluator.standards import judge_by_each
from emclab_gateway.folder import describe
from emclab_gateway.intake import accept
from emclab_gateway.procedures.job import requirements_of
from emclab_gateway.spool import Spool
from emclab_scheduler.handlers import on_product_wanted
from emclab_scheduler.products import catalogue
from emclab_scheduler.tables import samples
from tests.emc.statistics import lots
from tests.running import mains_scan
from tests.runs import described, verdict_on

STANDARDS = ["cispr13-jp", "cispr13-ed3", "cispr32-b", "cispr32-2019-b", "fcc15-a", "fcc15-b"]


def largest_description():
    """Names are random, so that they do not compress."""
    dice = random.Random(1)

    def name(length=MAX_LABEL):
        return "".join(dice.choices("abcdefghijklmnopqrstuvwxyz0123456789", k=length))

    def frequencies(lowest_hz, span_hz, count=MAX_LINES):
        return sorted(round(lowest_hz + dice.uniform(0, span_hz)) for _ in range(count))

    def modulator(low_hz):
        carriers = frequencies(low_hz + 1e5, 5e6)
        band = {"wanted_hz": [low_hz, low_hz + 6e6], "carriers_hz": carriers, "video_carrier_hz": carriers[0]}
        return {"name": name(), **band}

    assert len(STANDARDS) == limits.MAX_STANDARDS
    return {
        "name": name(MAX_NAME),
        "equipment": "video-recorder",
        "standards": STANDARDS,
        "units": 2,  # The runs of a third would be more than a product may plan.
        **dict.fromkeys(["coaxial_input", "antenna_terminated", "teletext"], True),
        **{field: name(MAX_NOTE) for field in ("customer", "operation", "few_units_reason")},
        "highest_clock_hz": 2e9,
        "clocks_hz": frequencies(1e6, 1e9, limits.MAX_CLOCKS),
        "modes": [name() for _ in range(limits.MAX_MODES)],
        "supplies": [name() for _ in range(limits.MAX_SUPPLIES)],
        "network_ports": [name() for _ in range(limits.MAX_NETWORK_PORTS)],
        "channels": [
            {"name": name(), "frequency_hz": hertz, "oscillators_hz": frequencies(hertz + 3e7, 1e8)}
            for hertz in frequencies(9e7, 6e8, limits.MAX_CHANNELS)
        ],
        "modulators": [modulator(hertz) for hertz in frequencies(9e7, 6e8, limits.MAX_MODULATORS)],
        "leads": [{"name": name(), "length_m": 2, "between_units": True} for _ in range(limits.MAX_LEADS)],
        "support_equipment": [
            {field: name(MAX_NAME) for field in ("name", "manufacturer", "model", "serial")}
            for _ in range(limits.MAX_SUPPORT_EQUIPMENT)
        ],
        "cables": [{"name": name(MAX_NAME), "connects": name(MAX_NAME)} for _ in range(limits.MAX_CABLES)],
    }


def carried(message):
    """As its receiver reads it."""
    payload = message.encode()
    assert len(payload) <= MAX_MESSAGE_BYTES, message.subject
    return type(message).decode(payload)


@pytest.mark.long
def test_every_message_about_the_largest_product_fits_the_broker(scheduler, tmp_path):
    description = largest_description()
    scheduler.open_lab("A")
    scheduler.order("p", "1", product=description)

    async def register_the_other_units():
        async with scheduler.store.transaction() as transaction:
            for number in range(2, limits.MAX_UNITS + 1):
                # In another state, since their 90,000 jobs would be more than a schedule holds.
                unit = limits.Sample(serial=str(number), modification="old", condition=description["operation"])
                key = {"product_id": "p", "serial": unit.serial}
                await transaction.put(samples, **key, sample=unit, stated_at=scheduler.now)
            await catalogue.publish(transaction, "p", serials=())
            return await transaction.scalar(select(outbox.c.payload).filter_by(product_id="p"))

    assert len(scheduler.run(register_the_other_units())) <= MAX_MESSAGE_BYTES
    job = carried(Dispatch(chamber="A", job=scheduler.dispatch()["A"])).job
    assert [need.conditions for need in requirements_of(job)] == list(job.conditions)

    # A file in a chamber's watched folder, whose gateway asks for the product through the broker.
    wanted = ProductWanted(chamber="A", product_id="p", instruments=("amn-A",), with_curves=True)
    reply = compressed(scheduler.run(on_product_wanted(scheduler.store, wanted)).model_dump_json().encode())
    assert len(reply) <= MAX_MESSAGE_BYTES
    found = ProductFound.model_validate_json(decompressed(reply))
    revision, conditions = found.product.revision, job.conditions[0]
    assert len(revision.plan.requirements) > 8000 and len(found.product.samples) == limits.MAX_UNITS and found.curves
    place = tmp_path.joinpath("p", "1", "mains", *(f"{key}={value}" for key, value in conditions.items()), "a.csv")
    place.parent.mkdir(parents=True)
    (tmp_path / "emclab.toml").write_text('apply_curves = true\ninstrument = "amn-A"')
    spool = Spool(tmp_path / "spool.sqlite")
    accept(spool, "A", found, describe(tmp_path, place, mains_scan())[1])
    payloads = [payload for _, payload in spool.parts(spool.runs()[0].run, 0, 100)]
    assert max(map(len, payloads)) <= MAX_MESSAGE_BYTES
    start = RunStart.decode(payloads[0])
    assert len(start.revision.plan.requirements) < 10

    def judged_from(start):
        summary = RunChanged(product_id="p", version=2, chamber="A", state="completed", **named)
        return judge_by_each(revision, start, [StoredRun(summary, start, payloads[1:2], None)], [], RULES_VERSION)

    named = {"run": start.run, "facts": start.facts, "result_id": "r"}
    by_standard = judged_from(start)
    assert by_standard == judged_from(start.model_copy(update={"revision": revision}))
    assert {name: result.verdict for name, result in by_standard.items()} == dict.fromkeys(STANDARDS, "pass")
    first, *further = (
        SampleResult(sample="1", test="mains", conditions=conditions, result=each) for each in by_standard.values()
    )
    ids = {"product_id": "p", "version": 2, "result_id": "r", "revision": 1, "runs": {start.run: "counts"}}
    result = carried(ResultChanged(judged=first, further=tuple(further), **ids))
    verdict = carried(verdict_on(found.product, [result]))
    assert (verdict.compliance.verdict, verdict.includes) == ("incomplete", (start.run,))


def many_conditions():
    """192 runs for each unit."""
    modes, supplies = ([f"name {n}" for n in range(most)] for most in (limits.MAX_MODES, limits.MAX_SUPPLIES))
    return {
        "name": "Radio",
        "equipment": "am-receiver",
        "units": limits.MAX_UNITS,
        "modes": modes,
        "supplies": supplies,
    }


def test_a_product_is_refused_if_its_units_need_too_many_runs(scheduler):
    scheduler.call("PUT", "products/p", many_conditions())
    refusal = scheduler.refusal("PUT", "products/p", many_conditions() | {"coaxial_input": True})
    assert "more than the 20,000 runs that a product may plan" in refusal
    assert scheduler.call("GET", "products/p")["revision"] == 1


def test_a_description_that_the_first_release_took_is_still_taken_whatever_its_size(scheduler):
    channels = [
        {"name": str(n), "frequency_hz": 76e6 + n * 1e5, "oscillators_hz": [86.7e6 + n * 1e5]} for n in range(100)
    ]
    radio = {"name": "Radio", "equipment": "fm-receiver", "units": limits.MAX_UNITS, "channels": channels}
    scheduler.call("PUT", "products/p", radio)
    assert len(scheduler.published("p").revision.plan.requirements) * limits.MAX_UNITS > catalogue.MAX_PLANNED_RUNS


@pytest.mark.long
def test_the_verdict_on_the_most_units_with_nearly_the_most_runs_fits_the_broker():
    product, results = described("p", **many_conditions()), []
    measured = lots.amended(lots.unit("mains", 0, {40.6: 40}), fingerprints=())
    for serial in map(str, range(limits.MAX_UNITS)):
        for need in product.revision.plan.requirements:
            name, judged = (
                digest(serial, str(need.conditions)),
                replace(measured, sample=serial, conditions=need.conditions),
            )
            runs = {f"chamber-A.{digest(name)[:16]}": "counts"}
            results.append(
                ResultChanged(product_id="p", version=2, result_id=name, revision=1, judged=judged, runs=runs)
            )
    verdict = carried(verdict_on(product, results))
    assert (verdict.compliance.verdict, verdict.compliance.units_measured) == ("pass", limits.MAX_UNITS)
    assert 0.95 * catalogue.MAX_PLANNED_RUNS < len(verdict.includes) <= catalogue.MAX_PLANNED_RUNS
