"""The pages and their static files."""

import mimetypes
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

from emclab.testkinds import TEST_KINDS
from emclab_reporting.dashboard.words import names, translate, translations
from emclab_reporting.language import LANGUAGE_COOKIE, language_of

if TYPE_CHECKING:
    from jinja2 import Environment

# Each page is templates/NAME.html with static/pages/NAME.js.
PAGES = {
    "/": "overview",
    "/sign-in": "sign-in",
    "/chambers/{chamber_id}": "chamber",
    "/chambers/{chamber_id}/bench": "bench",
    "/chambers/{chamber_id}/daily-check": "chains",
    "/products": "products",
    "/new-product": "description",
    "/products/{product_id}": "product",
    "/products/{product_id}/description": "description",
    "/products/{product_id}/results/{result_id}": "result",
    "/products/{product_id}/compare": "compare",
    "/schedule": "schedule",
    "/equipment": "equipment",
    "/equipment/{instrument_id}": "instrument",
    "/register": "register",
    "/register/chambers/{chamber_id}": "chamber-entry",
    "/first-run": "first-run",
    "/parked": "parked",
    "/settings": "settings",
    "/set-password": "set-password",
    "/account": "account",
    "/users": "users",
    "/tokens": "tokens",
    "/webhooks": "webhooks",
    "/audit": "audit",
}

# Nothing but the lab's own files may load or run, and no script may turn a string into markup.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'self'; require-trusted-types-for 'script'"
)
_HEADERS = {"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"}
_HERE = Path(__file__).parent

mimetypes.add_type("text/javascript", ".js")  # Windows' registry may say text/plain, which no browser runs.
_static = StaticFiles(directory=_HERE / "static")
router = APIRouter(include_in_schema=False)


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    loader = FileSystemLoader(_HERE / "templates")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def _page(name: str) -> Callable[[Request], Response]:
    def render(request: Request) -> Response:
        language = language_of(request, request.query_params.get("lang"))
        page = _templates().get_template(f"{name}.html")
        html = page.render(
            request.path_params,
            page=name,
            parameters=request.path_params,
            actor=request.state.actor,
            query=request.query_params,
            single_sign_on=bool(request.app.state.service.settings.oidc_issuer),
            language=language,
            t=partial(translate, language),
            translations=translations(language),
            names=names(language),
            test_kinds=TEST_KINDS,
        )
        response = HTMLResponse(html, headers=_HEADERS)
        if "lang" in request.query_params:
            response.set_cookie(LANGUAGE_COOKIE, language, max_age=365 * 24 * 3600, httponly=True)
        return response

    return render


for _path, _name in PAGES.items():
    router.add_api_route(_path, _page(_name))


@router.get("/static/{path:path}")
async def static_file(request: Request, path: str) -> Response:
    response = await _static.get_response(path, request.scope)
    response.headers.update(_HEADERS)
    return response
