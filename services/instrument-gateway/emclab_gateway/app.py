"""The gateway service."""

import asyncio

from fastapi import FastAPI

from emclab_common.messages.chambers import ChamberStatus
from emclab_common.service import Service
from emclab_common.settings import from_environment
from emclab_gateway.settings import CENTRAL, GatewaySettings
from emclab_gateway.spool import Spool
from emclab_gateway.uplink import send_heartbeats, send_spool


def create_app() -> FastAPI:
    settings = from_environment(GatewaySettings)
    if settings.chamber != CENTRAL and settings.port is None:
        settings.port = 0  # Nothing calls a chamber's gateway, so any loopback port does for its health check.
    # Replies come to an inbox of the chamber's own, so that its credential can be kept from the others'.
    service = Service("gateway", settings, inbox_prefix=f"_INBOX_{settings.chamber}")
    spool = Spool(settings.data / "spools" / f"{settings.chamber}.sqlite")
    spool.abort_unfinished()
    service.background(send_spool, spool, service.bus)

    status, status_changed = ChamberStatus, asyncio.Event()
    service.background(send_heartbeats, settings.chamber, spool, service.bus, status, status_changed)

    app = service.app()
    app.state.spool = spool
    return app
