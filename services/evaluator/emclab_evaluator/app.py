"""The evaluator service."""

import asyncio
from functools import partial

from fastapi import FastAPI

from emclab_common.http.application import application
from emclab_common.messages.manual import QuickScanMeasured
from emclab_common.messages.products import ProductChanged
from emclab_common.messages.runs import FilePiece, Readings, ReceiptWanted, RunPart, RunStart, RunStop
from emclab_common.progress import report_progress
from emclab_common.service import Service
from emclab_common.settings import Settings, from_environment
from emclab_common.store.database import Transaction
from emclab_evaluator import decisions, diagnosis, handlers, quick_scans, routes, what_if
from emclab_evaluator.judging import Judge
from emclab_evaluator.live import Live

_DROP_SECONDS = 10


def _keep_freed_memory() -> None:
    """glibc returns a scan's arrays to the system as they are freed, and faulting them in is a quarter of judging.

    Once a block this large has been freed it keeps up to twice as much: see M_MMAP_THRESHOLD in mallopt(3).
    """
    bytes(30_000_000)


def create_app() -> FastAPI:
    _keep_freed_memory()
    service = Service("evaluator", from_environment(Settings)).with_store()
    judge, live = Judge(service.store), Live(service.store, service.bus)

    stored = asyncio.Event()

    async def drop_stored_parts() -> None:
        while True:
            await stored.wait()
            stored.clear()
            await asyncio.sleep(_DROP_SECONDS)  # They are acknowledged after the commit.
            await service.bus.ready()
            await service.bus.drop_handled(RunPart.family)

    async def on_parts(transaction: Transaction, batch: list[RunPart]) -> None:
        transaction.after_commit.append(partial(judge.soon, await handlers.store_parts(transaction, batch)))
        transaction.after_commit.append(stored.set)
        transaction.after_commit.append(partial(live.show, batch))

    async def on_products(transaction: Transaction, batch: list[ProductChanged]) -> None:
        transaction.after_commit.append(partial(judge.after_runs, await handlers.store_revisions(transaction, batch)))

    service.consume([RunStart, Readings, FilePiece, RunStop], on_parts)
    service.consume([ProductChanged], on_products)
    service.background(service.bus.listen, ReceiptWanted, partial(handlers.receipt, service.store), shared=True)
    store_quick_scan = partial(quick_scans.on_measured, service.store)
    service.background(service.bus.listen, QuickScanMeasured, store_quick_scan, shared=True)
    service.background(report_progress, service)
    service.background(judge.work)
    service.background(live.work)
    service.background(drop_stored_parts)

    app = application(service, routes.router, decisions.router, diagnosis.router, what_if.router, quick_scans.router)
    app.state.judge = judge
    return app
