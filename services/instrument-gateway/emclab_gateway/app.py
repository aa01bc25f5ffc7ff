"""The gateway service."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from fastapi import FastAPI

from emclab.errors import BadInput
from emclab_common.errors import DiskFull
from emclab_common.http.application import application
from emclab_common.messages.base import CENTRAL
from emclab_common.messages.chambers import ChamberStatus
from emclab_common.messages.progress import Progress
from emclab_common.progress import report_progress
from emclab_common.service import Service
from emclab_common.settings import from_environment
from emclab_gateway import preview
from emclab_gateway.folder import watch
from emclab_gateway.identity import check_lab
from emclab_gateway.routes import router
from emclab_gateway.settings import GatewaySettings
from emclab_gateway.spool import Spool
from emclab_gateway.uplink import send_heartbeats, send_spool


def create_app() -> FastAPI:
    settings = from_environment(GatewaySettings)
    if settings.chamber != CENTRAL and settings.port is None:
        settings.port = 0  # Nothing calls a chamber's gateway, so any loopback port does for its health check.
    # Replies come to an inbox of the chamber's own, so that its credential can be kept from the others'.
    service = Service("gateway", settings, inbox_prefix=f"_INBOX_{settings.chamber}")
    spool = Spool(settings.data / "spools" / f"{settings.chamber}.sqlite")
    with suppress(DiskFull):  # Its finished runs can be sent all the same.
        spool.abort_unfinished()
    service.bus.check_lab = partial(check_lab, settings, spool, service.bus)
    service.ends_in_wrong_lab = settings.chamber == CENTRAL  # A chamber may be measuring, and can finish its job.
    service.background(send_spool, spool, service.bus)

    status: Callable[[], ChamberStatus] = ChamberStatus
    status_changed = asyncio.Event()
    if settings.chamber_file:
        from emclab_gateway.chamber.service import attach  # The central gateway needs no drivers.

        status = attach(service, settings, settings.chamber_file, spool, status_changed)
    service.background(send_heartbeats, settings.chamber, spool, service.bus, status, status_changed)

    async def spooled() -> Progress:
        return Progress(spooled={run.run: run.product_id for run in (await asyncio.to_thread(spool.runs))[-2000:]})

    if settings.chamber == CENTRAL:
        service.background(report_progress, service, spooled)

    if settings.watch:
        if not settings.watch.is_dir():
            raise BadInput(f"The folder to watch, {settings.watch}, does not exist: make it, or mend EMCLAB_WATCH.")
        service.background(watch, settings.watch, settings.chamber, spool, service.bus)

    app = application(service, router, preview.router) if settings.chamber == CENTRAL else application(service)
    app.state.spool = spool
    return app
