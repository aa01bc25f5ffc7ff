"""Comparisons and harmonic families over HTTP. They take any run or quick scan, and change no verdict."""

import asyncio
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel

from emclab.diagnosis.comparing import Comparison, ambient_of, compare
from emclab.diagnosis.harmonics import Family, harmonics_of
from emclab.names import LimitDetector, Text
from emclab.product import MAX_CLOCKS
from emclab.testkinds import TEST_KINDS
from emclab_common.messages.manual import QUICK_SCAN_PREFIX, QuickScanMeasured
from emclab_common.service import ServiceDependency
from emclab_common.store.database import Reader
from emclab_evaluator.evidence import StoredRun, stored_runs
from emclab_evaluator.judging import revision_for
from emclab_evaluator.quick_scans import stored_quick_scan
from emclab_evaluator.routes import summary_of

router = APIRouter(tags=["Runs and results"])

# In metres of height and degrees of azimuth. A controller arrives within half of these.
_SAME_POSITION = 0.02, 2.0


class Harmonics(BaseModel):
    # The likeliest first.
    families: list[Family]
    # The frequencies that were taken as declared.
    clocks_hz: list[float]


async def _stored(reader: Reader, run: str) -> StoredRun | QuickScanMeasured:
    if run.startswith(QUICK_SCAN_PREFIX) and "." not in run:  # A run's id has a dot, whatever its chamber is called.
        return await stored_quick_scan(reader, run)
    await summary_of(reader, run)
    (stored,) = await stored_runs(reader, [run])
    return stored


def set_up_warnings(*pair: StoredRun | QuickScanMeasured) -> list[Text]:
    """A turn of the table, or the other line, lowers a reading just as a fix does."""
    old, new = (each.unit if isinstance(each, QuickScanMeasured) else each.start.facts for each in pair)
    positions = [(each.height_m, each.azimuth_deg) for each in pair if isinstance(each, QuickScanMeasured)]
    moved = len(positions) == 2 and any(
        None not in (was, now) and abs((was or 0) - (now or 0)) > slack
        for was, now, slack in zip(*positions, _SAME_POSITION, strict=True)
    )
    warnings = {
        Text(
            "The two were measured under different conditions, such as another line, polarisation or mode.",
            "2つの測定は、ライン、偏波、動作モードなどの条件が異なります。",
        ): old.conditions != new.conditions,
        Text(
            "The mast or the turntable was moved between the two, which changes the levels by itself.",
            "2つの測定の間にマスト又はターンテーブルが移動しており、それだけでもレベルは変わります。",
        ): moved,
        Text(
            "The run holds the maximum of many positions and the quick scan only one, which may read lower.",
            "正式な測定は多数の位置の最大値ですが、クイックスキャンは一つの位置だけのため、低い値になりえます。",
        ): len(positions) == 1 and TEST_KINDS[new.test].search is not None,
    }
    return [text for text, holds in warnings.items() if holds]


@router.get("/v1/runs/{run}/comparison")
async def compare_runs(
    service: ServiceDependency,
    run: str,
    before: Annotated[str, Query(max_length=200, description="The run to compare with, of any product.")],
    detector: Annotated[LimitDetector | None, Query(description="Left out: the first that both have.")] = None,
    ambient: Annotated[bool, Query(description="Take this run's ambient scan in place of its readings.")] = False,
    before_ambient: Annotated[bool, Query(description="The same, for the other run.")] = False,
) -> Comparison:
    """The corrected levels at each signal in either run. The change is this run minus `before`: negative is quieter."""
    async with service.store.reading() as reader:
        sides = [(await _stored(reader, before), before_ambient), (await _stored(reader, run), ambient)]

    def work() -> Comparison:
        old, new = (ambient_of(each.measurement()) if off else each.measurement() for each, off in sides)
        found = compare(old, new, detector)
        return replace(found, warnings=(*found.warnings, *set_up_warnings(sides[0][0], sides[1][0])))

    return await asyncio.to_thread(work)


@router.get("/v1/runs/{run}/harmonics")
async def get_harmonics(
    service: ServiceDependency,
    run: str,
    clock_hz: Annotated[
        list[float] | None, Query(max_length=MAX_CLOCKS, description="In place of the product's declared clocks.")
    ] = None,
) -> Harmonics:
    """The families of lines that are multiples of one frequency. Lines that fit only by chance get none."""
    async with service.store.reading() as reader:
        stored = await _stored(reader, run)
        if isinstance(stored, QuickScanMeasured):
            product, setup = stored.unit.revision.product, stored.unit.standards()[0][1]
        else:
            product, setup = (await revision_for(reader, stored.summary.product_id, run)).product, stored.start.setup
    declared = filter(None, (*product.clocks_hz, product.highest_clock_hz, *setup.oscillators_hz))
    clocks_hz = clock_hz or list(dict.fromkeys(declared))[:MAX_CLOCKS]
    families = await asyncio.to_thread(lambda: harmonics_of(stored.measurement(), clocks_hz))
    return Harmonics(families=families, clocks_hz=clocks_hz)
