"""The statistics service."""

from fastapi import FastAPI

from emclab_common.http.application import application
from emclab_common.messages.products import ProductChanged, ResultChanged, RunsTraced
from emclab_common.progress import report_progress
from emclab_common.service import Service
from emclab_common.settings import Settings, from_environment
from emclab_statistics import handlers, routes


def create_app() -> FastAPI:
    service = Service("statistics", from_environment(Settings)).with_store()
    service.consume([ProductChanged, RunsTraced, ResultChanged], handlers.handle)
    service.background(report_progress, service)
    return application(service, routes.router)
