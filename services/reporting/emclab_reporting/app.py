"""The reporting service."""

from fastapi import FastAPI, Request
from fastapi.middleware import Middleware
from fastapi.responses import JSONResponse
from fastapi_offline import FastAPIOffline
from starlette.routing import Route

from emclab_common.http.application import application
from emclab_common.messages.chambers import Heartbeat
from emclab_common.messages.manual import QuickScansChanged
from emclab_common.messages.products import ComplianceChanged, ProductChanged, RunChanged
from emclab_common.service import Service
from emclab_common.settings import from_environment
from emclab_reporting import dashboard, freshness
from emclab_reporting.auth import (
    account,
    audit,
    chamber_credentials,
    countersigning,
    sessions,
    single_sign_on,
    tokens,
    users,
)
from emclab_reporting.auth.credentials import Credentials
from emclab_reporting.compliance import outages, overdue, pending_runs, products, what_if
from emclab_reporting.compliance import routes as compliance
from emclab_reporting.compliance.spools import Spools
from emclab_reporting.feeds import cursor_routes, events, restores, webhook_delivery, webhooks
from emclab_reporting.proxy import forwarding, health
from emclab_reporting.proxy.openapi import Description
from emclab_reporting.refusals.middleware import translating
from emclab_reporting.reports import routes as reports
from emclab_reporting.settings import ReportingSettings


def create_app() -> FastAPI:
    settings = from_environment(ReportingSettings)
    service = Service("reporting", settings).with_store()
    credentials, feed = Credentials(service.store, settings.token), events.Feed(service)

    spools = Spools(service.store)

    service.background(freshness.current.keep_checking, service.bus, service.store, spools.note)
    service.background(products.upgrade_answers, service.store)
    service.background(outages.record, service.store)
    service.consume([ProductChanged, RunChanged, ComplianceChanged, QuickScansChanged], products.learn)
    service.background(service.bus.listen, Heartbeat, spools.hear)
    service.background(overdue.chase, service, spools)
    service.background(webhook_delivery.deliver, service.store, settings.tls_ca)
    service.background(restores.repeat_passes, service)
    service.background(feed.watch_changes)
    for kind in events.LIVE:
        service.background(service.bus.listen, kind, feed.pass_on)

    app = application(
        service,
        compliance.router,
        cursor_routes.router,
        reports.router,
        events.router,
        webhooks.router,
        sessions.router,
        single_sign_on.router,
        countersigning.router,
        account.router,
        users.router,
        tokens.router,
        chamber_credentials.router,
        audit.router,
        health.router,
        pending_runs.router,
        what_if.router,
        dashboard.router,
        forwarding.router,  # Last: it takes whatever is left.
        authenticate=credentials.authenticate,
        factory=FastAPIOffline,
    )
    app.user_middleware.append(Middleware(audit.Auditor, service.store))
    app.user_middleware.insert(0, Middleware(translating))  # Outermost, for the refusals of the guard too.
    description = Description(app, service.peers)

    async def whole_api(_: Request) -> JSONResponse:
        return JSONResponse(await description.document())

    app.router.routes.insert(0, Route("/openapi.json", whole_api))
    app.state.credentials, app.state.feed, app.state.description = credentials, feed, description
    return app
