"""The least role for every route. It is written by hand, so that a new route is somebody's decision.

"public" needs no credential. On an internal port every role also needs the services' secret.
"""


def _table(**routes_by_role):
    return {route.strip(): role for role, text in routes_by_role.items() for route in text.strip().splitlines()}


# What every service but reporting has on its internal port.
SHELL = _table(
    public="GET /healthz",
    reader="""
        GET /openapi.json
        GET /docs
        GET /docs/oauth2-redirect
        GET /metrics
    """,
)
PARKING = _table(
    reader="GET /internal/parked",
    admin="""
        POST /internal/parked/{message_id}/replay
        DELETE /internal/parked/{message_id}
    """,
)

REPORTING = _table(
    public="""
        GET /healthz
        GET /openapi.json
        GET /docs
        GET /sign-in
        GET /sign-in/callback
        GET /sign-in/provider
        GET /set-password
        POST /v1/password-reset
        GET /static/{path}
        GET /static-offline-docs/{path}
        GET /calendars/{key}.ics
    """,
    reader="""
        GET /docs/oauth2-redirect
        GET /
        GET /chambers/{chamber_id}
        GET /chambers/{chamber_id}/bench
        GET /chambers/{chamber_id}/daily-check
        GET /equipment
        GET /equipment/{instrument_id}
        GET /first-run
        GET /register
        GET /register/chambers/{chamber_id}
        GET /new-product
        GET /parked
        GET /products
        GET /products/{product_id}
        GET /products/{product_id}/compare
        GET /products/{product_id}/description
        GET /products/{product_id}/results/{result_id}
        GET /schedule
        GET /settings
        GET /account
        GET /audit
        GET /tokens
        GET /users
        GET /webhooks
        GET /v1/accreditation
        GET /v1/accreditation/mark
        GET /v1/compliance
        GET /v1/compliance/changes
        GET /v1/events
        GET /v1/letterhead
        GET /v1/letterhead/logo
        GET /v1/metrics/{name}
        GET /v1/parked
        GET /v1/products/{product_id}/awaited
        GET /v1/products/{product_id}/what-if
        GET /v1/products/{product_id}/compliance
        GET /v1/products/{product_id}/environment
        GET /v1/products/{product_id}/photos
        GET /v1/products/{product_id}/photos/{photo}
        GET /v1/products/{product_id}/report.docx
        GET /v1/products/{product_id}/report.json
        GET /v1/products/{product_id}/report.pdf
        GET /v1/products/{product_id}/report.xlsx
        GET /v1/products/{product_id}/statistics
        GET /v1/report-progress
        GET /v1/reports
        GET /v1/reports/{number}
        GET /v1/reports/{number}/report.docx
        GET /v1/reports/{number}/report.json
        GET /v1/reports/{number}/report.pdf
        GET /v1/reports/{number}/report.xlsx
        GET /v1/reports/{number}/verification
        GET /v1/word-template
        GET /v1/word-template/default.docx
        GET /v1/word-template/fields
        GET /v1/word-template/own.docx
        GET /v1/session
        POST /v1/session
        DELETE /v1/session
        GET /v1/account
        PUT /v1/account/password
        GET /v1/account/tokens
        POST /v1/account/tokens
        DELETE /v1/account/tokens/{name}
    """,
    operator="""
        POST /v1/products/{product_id}/environment
        POST /v1/products/{product_id}/reviews
        POST /v1/products/{product_id}/photos
        DELETE /v1/products/{product_id}/photos/{photo}
        POST /v1/runs/{run}/decisions/{decision_id}/countersignature
    """,
    approver="""
        GET /v1/audit
        POST /v1/products/{product_id}/reports
        POST /v1/products/{product_id}/write-offs
    """,
    admin="""
        PUT /v1/accreditation
        DELETE /v1/accreditation
        PUT /v1/accreditation/mark
        PUT /v1/letterhead
        PUT /v1/letterhead/logo
        DELETE /v1/letterhead/logo
        PUT /v1/word-template
        DELETE /v1/word-template
        GET /v1/chamber-credentials
        PUT /v1/chamber-credentials/{chamber_id}
        DELETE /v1/chamber-credentials/{chamber_id}
        POST /v1/parked/{name}/{message_id}/replay
        DELETE /v1/parked/{name}/{message_id}
        GET /v1/tokens
        POST /v1/tokens
        DELETE /v1/tokens/{name}
        PATCH /v1/tokens/{name}
        GET /v1/users
        GET /v1/users/{name}
        PUT /v1/users/{name}
        POST /v1/users/{name}/password-reset
        GET /v1/webhooks
        POST /v1/webhooks
        DELETE /v1/webhooks/{webhook_id}
        POST /v1/webhooks/{webhook_id}/resume
    """,
)

SCHEDULER = _table(
    reader="""
        GET /internal/calendars/{key}
        GET /internal/limit-sets/{name}
        GET /internal/products/{product_id}
        GET /v1/chambers
        GET /v1/chambers/{chamber_id}
        GET /v1/chambers/{chamber_id}/chains
        GET /v1/chambers/{chamber_id}/manual
        GET /v1/chambers/{chamber_id}/site-checks
        GET /v1/findings
        GET /v1/instruments
        GET /v1/instruments/{instrument_id}
        GET /v1/instruments/{instrument_id}/files/{sha256}
        GET /v1/instruments/{instrument_id}/curve
        GET /v1/jobs
        GET /v1/jobs/{job_id}
        GET /v1/lab
        GET /v1/lab/settings
        GET /v1/limit-confirmations
        GET /v1/limit-sets
        GET /v1/products/{product_id}
        GET /v1/products/{product_id}/order
        GET /v1/products/{product_id}/plan
        GET /v1/procedures
        GET /v1/procedures/{name}
        GET /v1/schedule/orders-at-risk
        GET /v1/schedule/utilisation
        GET /v1/sites
        GET /v1/warnings
    """,
    operator="""
        POST /internal/later-products
        POST /internal/product-wanted
        POST /v1/chambers/{chamber_id}/calendar
        DELETE /v1/chambers/{chamber_id}/calendar
        POST /v1/chambers/{chamber_id}/chains/{test}/checks
        POST /v1/chambers/{chamber_id}/commands
        POST /v1/chambers/{chamber_id}/manual
        POST /v1/chambers/{chamber_id}/manual/commands
        POST /v1/chambers/{chamber_id}/quick-scans
        POST /v1/jobs/{job_id}/cancel
        PUT /v1/jobs/{job_id}/minutes
        PUT /v1/jobs/{job_id}/operator
        POST /v1/schedule/preview
        PUT /v1/jobs/{job_id}/pin
        DELETE /v1/jobs/{job_id}/pin
        POST /v1/jobs/{job_id}/requeue
        PUT /v1/products/{product_id}
        PUT /v1/products/{product_id}/archived
        DELETE /v1/products/{product_id}/archived
        POST /v1/products/{product_id}/jobs
        PUT /v1/products/{product_id}/order
        DELETE /v1/products/{product_id}/order
        PUT /v1/products/{product_id}/samples/{serial}
        DELETE /v1/products/{product_id}/samples/{serial}
    """,
    approver="""
        PUT /v1/chambers/{chamber_id}
        DELETE /v1/chambers/{chamber_id}
        POST /v1/chambers/{chamber_id}/blocks
        DELETE /v1/chambers/{chamber_id}/blocks
        POST /v1/chain-checks/{check_id}/withdrawal
        POST /v1/chambers/{chamber_id}/chains/{test}/references
        POST /v1/chambers/{chamber_id}/site-checks
        POST /v1/findings/{finding_id}/withdrawal
        PUT /v1/instruments/{instrument_id}
        DELETE /v1/instruments/{instrument_id}
        POST /v1/instruments/{instrument_id}/calibrations
        POST /v1/instruments/{instrument_id}/findings
        POST /v1/instruments/{instrument_id}/calibration-previews
        POST /v1/budget-previews
        POST /v1/lab
        DELETE /v1/limit-confirmations/{sha256}
        POST /v1/limit-sets
        POST /v1/limit-sets/{name}/confirmations
        PUT /v1/procedures/{name}
        DELETE /v1/procedures/{name}
        PUT /v1/sites/{site_id}
        DELETE /v1/sites/{site_id}
    """,
    admin="PATCH /v1/lab/settings",
)

EVALUATOR = _table(
    reader="""
        GET /v1/products/{product_id}/results
        GET /v1/products/{product_id}/runs
        GET /v1/products/{product_id}/what-if
        GET /v1/results/{result_id}
        GET /v1/results/{result_id}/spectrum
        GET /v1/runs/{run}
        GET /v1/runs/{run}/files/{sha256}
        GET /v1/runs/{run}/comparison
        GET /v1/runs/{run}/harmonics
        GET /v1/products/{product_id}/quick-scans
        GET /v1/quick-scans/{scan_id}
        GET /v1/quick-scans/{scan_id}/spectrum
        GET /v1/runs/{run}/margins
        GET /v1/runs/{run}/readings
        GET /v1/runs/{run}/spectrum
        GET /internal/runs
        GET /internal/runs/{run}/decisions/{decision_id}
    """,
    operator="""
        POST /internal/rejudge
        POST /v1/runs/{run}/decisions
        POST /v1/runs/{run}/decisions/{decision_id}/countersignature
    """,
)

# By container.
ROUTES = {
    "reporting": REPORTING,
    "scheduler": SHELL | PARKING | SCHEDULER,
    "evaluator": SHELL | PARKING | EVALUATOR,
    "statistics": SHELL | PARKING | _table(reader="GET /v1/products/{product_id}/history"),
    "gateway": SHELL | _table(operator="POST /v1/products/{product_id}/runs\nPOST /v1/table-previews"),
    "chamber-a": SHELL,
}
