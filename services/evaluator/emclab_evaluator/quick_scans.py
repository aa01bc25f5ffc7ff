"""Quick scans. They are kept apart from runs and their readings go into no event, so no verdict can rest on one."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from sqlalchemy import Select, select

from emclab.conditions import in_brackets
from emclab.errors import BadInput
from emclab.judging import judge, words
from emclab.names import Text
from emclab.result import Emission
from emclab.spectrum import Spectrum, spectrum
from emclab.strictest import strictest_limits
from emclab.testkinds import TEST_NAMES
from emclab_common.http.paging import Before, older_than
from emclab_common.messages.chambers import Answer
from emclab_common.messages.manual import QuickScanMeasured, QuickScansChanged
from emclab_common.service import ServiceDependency
from emclab_common.store.database import Reader, Store
from emclab_evaluator.quick_scan_records import QuickScan
from emclab_evaluator.routes import Points, Zoom, zoomed
from emclab_evaluator.tables import quick_scans

router = APIRouter(tags=["Runs and results"])

# The states that were scanned last. This keeps the event within the size of a message.
MOST_NOTED_STATES = 200


def _worst_excess(measured: QuickScanMeasured) -> Emission | None:
    """A peak is not held against an average limit, since the average is measured too."""
    whole, over = measured.measurement(), []
    for (limit_set, setup), detector in product(measured.unit.standards(), ("pk", "av")):
        own = replace(whole, traces=tuple(each for each in whole.traces if each.info.detector == detector))
        try:
            emissions = judge(limit_set, setup, [own]).emissions
        except BadInput:  # This standard has no limits at the chamber's distance.
            continue
        over += [
            each for each in emissions if each.margin_db < 0 and (each.limit_detector == "av") == (detector == "av")
        ]
    return min(over, key=lambda each: each.margin_db, default=None)


def summarise(measured: QuickScanMeasured) -> QuickScan:
    return QuickScan(
        **{name: value for name, value in measured if name in QuickScan.model_fields},
        **{name: value for name, value in measured.unit if name in QuickScan.model_fields},
        product_id=measured.unit.revision.product_id,
        band_hz=(
            min(each.frequency_hz[0] for each in measured.traces),
            max(each.frequency_hz[-1] for each in measured.traces),
        ),
        overloaded=any(each.overloaded for each in measured.traces),
        excess=_worst_excess(measured),
    )


def _note_on(scan: QuickScan, excess: Emission) -> Text:
    test, stated, over = TEST_NAMES[scan.test], in_brackets(scan.conditions), words.excess(excess)
    en, ja = (f", “{scan.note}”", f"、「{scan.note}」") if scan.note else ("", "")
    kind = (
        Text("simulated quick scan", "模擬クイックスキャン")
        if scan.simulated
        else Text("quick scan", "クイックスキャン")
    )
    return Text(
        f"A {kind} of this modification state was over a limit, which is not part of the verdict. "
        f"Sample {scan.sample}, {test}{stated}{en}: {over} ({scan.id}).",
        f"この対策状態の{kind.ja}で許容値の超過がありました（判定には含まれません）。"
        f"試料 {scan.sample}、{test.ja}{stated.ja}{ja}：{over.ja}（{scan.id}）。",
    )


def excess_notes(latest_first: Sequence[QuickScan]) -> dict[str, Text]:
    """On the worst excess in each modification state."""
    worst: dict[str, tuple[QuickScan, Emission]] = {}
    for scan in latest_first:
        known = worst.get(scan.modification)
        if scan.excess and (not known or scan.excess.margin_db < known[1].margin_db):
            worst[scan.modification] = scan, scan.excess
    return {state: _note_on(*found) for state, found in list(worst.items())[:MOST_NOTED_STATES]}


async def _latest_first(reader: Reader, product_id: str, before: str | None = None) -> Select[tuple[QuickScan]]:
    its_own = select(quick_scans.c.summary).filter_by(product_id=product_id)
    return await older_than(reader, its_own, quick_scans.c.measured_at, quick_scans.c.id, before)


async def on_measured(store: Store, measured: QuickScanMeasured) -> Answer:
    """It may come twice, and the first stays."""
    summary = await asyncio.to_thread(summarise, measured)
    async with store.transaction() as transaction:
        await transaction.lock(f"quick scans {summary.product_id}")
        if not await transaction.first(select(quick_scans.c.id).filter_by(id=measured.id)):
            row = {"id": measured.id, "product_id": summary.product_id, "measured_at": measured.at}
            await transaction.execute(quick_scans.insert().values(**row, summary=summary, payload=measured.received))
            if summary.excess:
                scans = await transaction.scalars(await _latest_first(transaction, summary.product_id))
                notes = excess_notes(scans)
                await transaction.emit(
                    QuickScansChanged(product_id=summary.product_id, version=len(scans), excess_notes=notes)
                )
    return Answer(accepted=True)


def _no_such_scan(scan_id: str) -> HTTPException:
    return HTTPException(404, f"There is no quick scan {scan_id!r}: check its id, or wait until it has been measured.")


async def stored_quick_scan(reader: Reader, scan_id: str) -> QuickScanMeasured:
    payload = await reader.scalar(select(quick_scans.c.payload).filter_by(id=scan_id))
    if payload is None:
        raise _no_such_scan(scan_id)
    return await asyncio.to_thread(QuickScanMeasured.decode, payload)


@router.get("/v1/products/{product_id}/quick-scans")
async def list_quick_scans(
    service: ServiceDependency,
    product_id: str,
    before: Before = None,
    limit: Annotated[int, Query(ge=1, le=5000)] = 1000,
) -> list[QuickScan]:
    """The product's quick scans, the latest first. None counts towards a verdict."""
    async with service.store.reading() as reader:
        return await reader.scalars((await _latest_first(reader, product_id, before)).limit(limit))


@router.get("/v1/quick-scans/{scan_id}")
async def get_quick_scan(service: ServiceDependency, scan_id: str) -> QuickScan:
    """One quick scan. Its id also stands for a run's in a comparison or a search for harmonics."""
    async with service.store.reading() as reader:
        found: QuickScan | None = await reader.scalar(select(quick_scans.c.summary).filter_by(id=scan_id))
    if found is None:
        raise _no_such_scan(scan_id)
    return found


@router.get("/v1/quick-scans/{scan_id}/spectrum")
async def get_quick_scan_spectrum(
    service: ServiceDependency, scan_id: str, band: Zoom, points: Points = 1500
) -> Spectrum:
    """Its corrected traces, with the strictest limits that the product had when it was taken."""
    async with service.store.reading() as reader:
        measured = await stored_quick_scan(reader, scan_id)

    def draw() -> Spectrum:
        standards = measured.unit.standards()
        limit_set = strictest_limits(standards, measured.unit.method)
        return spectrum(limit_set, standards[0][1], [zoomed(measured.measurement(), band)], points)

    return await asyncio.to_thread(draw)
