"""The scheduler service: products, samples, the lab's register, jobs and their bookings."""

from functools import partial

from fastapi import FastAPI

from emclab_common.messages.chambers import ProductWanted
from emclab_common.messages.products import RunChanged
from emclab_common.service import Service
from emclab_common.settings import Settings, from_environment
from emclab_scheduler import handlers
from emclab_scheduler.routes import limit_sets, products


def create_app() -> FastAPI:
    service = Service("scheduler", from_environment(Settings)).with_store()
    service.consume([RunChanged], handlers.on_events)
    service.background(
        service.bus.listen, ProductWanted, partial(handlers.on_product_wanted, service.store), shared=True
    )
    return service.app(products.router, limit_sets.router)
