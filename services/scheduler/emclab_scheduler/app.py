"""The scheduler service: products, samples, the lab's register, jobs and their bookings."""

from functools import partial

from fastapi import FastAPI
from pydantic import Field

from emclab_common.http.application import application
from emclab_common.messages.chains import ChainMeasured, ChainOrderWanted
from emclab_common.messages.chambers import Heartbeat, ProductWanted
from emclab_common.messages.products import ReportIssued, ResultChanged, RunChanged
from emclab_common.progress import report_progress
from emclab_common.service import Service
from emclab_common.settings import Settings, from_environment
from emclab_scheduler import handlers
from emclab_scheduler.jobs import calendars, chamber_status, manual_routes, schedule_routes
from emclab_scheduler.jobs import routes as jobs
from emclab_scheduler.jobs.loop import Loop
from emclab_scheduler.lab import (
    chain_routes,
    chamber_routes,
    instrument_routes,
    labfile_routes,
    preview_routes,
    procedure_routes,
    settings_routes,
    site_routes,
)
from emclab_scheduler.products import confirmation_routes, limit_set_routes, upgrading
from emclab_scheduler.products import routes as products


class SchedulerSettings(Settings):
    # How long CP-SAT may work on a plan. 0 leaves it at the quick plan.
    solver_seconds: float = Field(10, ge=0, le=50)


def create_app() -> FastAPI:
    settings = from_environment(SchedulerSettings)
    service = Service("scheduler", settings).with_store()
    loop = Loop(service, settings.solver_seconds)
    service.consume([RunChanged, ResultChanged, ReportIssued], handlers.on_events)
    listen = service.bus.listen
    service.background(listen, ProductWanted, partial(handlers.on_product_wanted, service.store), shared=True)
    service.background(listen, ChainOrderWanted, partial(chain_routes.on_order_wanted, service.store), shared=True)
    service.background(listen, ChainMeasured, partial(chain_routes.on_measured, service.store), shared=True)
    service.background(listen, Heartbeat, loop.on_heartbeat, shared=True)
    service.background(upgrading.refresh_catalogue, service.store)
    service.background(report_progress, service, partial(chamber_status.jobs_held, service.store))
    service.background(handlers.keep_listing_traced, service.store)
    service.background(loop.hear)
    service.background(loop.plan_and_dispatch)
    service.background(loop.improve)
    routers = (
        products,
        limit_set_routes,
        confirmation_routes,
        site_routes,
        settings_routes,
        chamber_routes,
        chain_routes,
        manual_routes,
        instrument_routes,
        preview_routes,
        labfile_routes,
        procedure_routes,
        jobs,
        schedule_routes,
        calendars,
    )
    return application(service, *(each.router for each in routers))
