"""Runs a service as a process: listens, migrates, serves, and stops cleanly on a signal."""

import asyncio
import gc
import socket
from collections.abc import Callable
from contextlib import suppress

import uvicorn
from fastapi import FastAPI

from emclab_common import logs, tls
from emclab_common.http.header_limit import LimitedProtocol
from emclab_common.http.ports import listen
from emclab_common.service import Service
from emclab_common.settings import DEFAULT_PORTS

# One message can make thousands of objects, nearly all freed by their counts. Python's default, 700, scans them often.
_GARBAGE_THRESHOLD = 20_000


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, service: Service) -> None:
        super().__init__(config)
        self.service = service
        if service.ends_in_wrong_lab:
            service.bus.on_wrong_lab = lambda: setattr(self, "should_exit", True)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.service.stopping.set()
        await super().shutdown(sockets)


def tune_garbage_collector() -> None:
    gc.freeze()  # What is loaded by now stays for good, and need not be scanned again.
    gc.set_threshold(_GARBAGE_THRESHOLD)


def serve(create_app: Callable[[], FastAPI]) -> None:
    app = create_app()
    service: Service = app.state.service
    settings = service.settings
    logs.configure(service.name, settings.log_level, settings.secrets())
    tls.check_identity(settings.tls_cert, settings.tls_key)
    port = DEFAULT_PORTS[service.name] if settings.port is None else settings.port
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        http=LimitedProtocol,
        ws="none",
        timeout_graceful_shutdown=5,
        ssl_certfile=settings.tls_cert,
        ssl_keyfile=settings.tls_key,
    )

    async def run() -> None:
        try:
            await service.open_store()
            with listen(settings.host, port) as listener:
                logs.log.info("listening", host=settings.host, port=listener.getsockname()[1])
                tune_garbage_collector()
                await _Server(config, service).serve([listener])
            if service.ends_in_wrong_lab and service.bus.wrong_lab:
                raise service.bus.wrong_lab
        finally:
            if service.has_store:
                await service.store.close()

    with suppress(KeyboardInterrupt), asyncio.Runner(loop_factory=config.get_loop_factory()) as runner:
        runner.run(run())
