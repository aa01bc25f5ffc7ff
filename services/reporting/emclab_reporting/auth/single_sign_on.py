"""Single sign-on by OpenID Connect: the authorization code flow with PKCE, and a role from the person's groups.

What must be remembered between the two requests is in a cookie, so that any replica can finish what another began.
"""

import hmac
import json
from datetime import timedelta
from typing import Any, Literal
from urllib.parse import parse_qsl, urlencode

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import ValidationError

from emclab_common.http.access import ROLES, Role
from emclab_common.logs import cause_of, log
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import adapter
from emclab_common.store.database import Store, Transaction
from emclab_common.tls import trusting
from emclab_reporting.auth import audit, people, sessions
from emclab_reporting.auth.credentials import cookie_name
from emclab_reporting.auth.people import FullName, User, UserName
from emclab_reporting.auth.users import add_user
from emclab_reporting.settings import ReportingSettings
from emclab_reporting.tables import users

router = APIRouter(include_in_schema=False)

# Groups are read at each sign-in, so this is how long a change at the provider can go unnoticed.
SESSION = timedelta(hours=12)
_AT_THE_PROVIDER = timedelta(minutes=15)
_MAX_NEXT_CHARACTERS = 1000

Claims = dict[str, Any]
# The sign-in page has a sentence for each.
Refusal = Literal["provider", "expired", "no-role", "disabled", "name"]


@router.get("/sign-in/provider")
async def go_to_provider(request: Request) -> Response:
    settings: ReportingSettings = request.app.state.service.settings
    if not settings.oidc_issuer:
        return RedirectResponse("/sign-in", 303)
    try:
        begun = await (await _provider(settings)).create_authorization_url(_callback(request))
    except _provider_errors() as error:
        return _provider_failed(error)
    response = RedirectResponse(begun.pop("url"), 303)
    kept = urlencode(begun | {"next": _own_page(request.query_params.get("next", ""))})
    sessions.set_cookie(request, response, _cookie_name(request), kept, _AT_THE_PROVIDER)
    return response


@router.get("/sign-in/callback")
async def return_from_provider(service: ServiceDependency, request: Request) -> Response:
    settings: ReportingSettings = request.app.state.service.settings
    begun = dict(parse_qsl(request.cookies.get(_cookie_name(request), "")))
    state = request.query_params.get("state", "")
    whole = settings.oidc_issuer and begun.keys() >= {"state", "nonce", "code_verifier"}
    if not whole or not hmac.compare_digest(state.encode(), begun["state"].encode()):
        return _refused("expired")
    try:
        claims = await _claims(settings, request, begun)
    except _provider_errors() as error:
        return _provider_failed(error)
    response = RedirectResponse(_own_page(begun.get("next", "")), 303)
    response.delete_cookie(_cookie_name(request))
    refusal = await _sign_in(service.store, settings, request, response, claims)
    request.app.state.credentials.forget()  # The person's tokens follow their role.
    return _refused(refusal) if refusal else response


async def _provider(settings: ReportingSettings) -> Any:
    """Made for each sign-in, which is rare, so that it never holds outdated keys."""
    from authlib.integrations.starlette_client import OAuth

    issuer = (settings.oidc_issuer or "").rstrip("/")
    provider = OAuth().register(
        "provider",
        client_id=settings.oidc_client_id,
        client_secret=settings.oidc_client_secret and settings.oidc_client_secret.get_secret_value(),
        server_metadata_url=f"{issuer}/.well-known/openid-configuration",
        client_kwargs={
            "scope": " ".join(dict.fromkeys(["openid", *settings.oidc_scopes.split()])),
            "code_challenge_method": "S256",
            "verify": trusting(settings.tls_ca),
            "trust_env": issuer.startswith("https:"),  # Plain HTTP is to this machine, which no proxy can reach.
            "timeout": 15,
        },
    )
    stated = (await provider.load_server_metadata())["issuer"]
    if stated.rstrip("/") != issuer:
        raise ValueError(f"the provider calls itself {stated}, which is not EMCLAB_OIDC_ISSUER")
    return provider


async def _claims(settings: ReportingSettings, request: Request, begun: dict[str, str]) -> Claims:
    """What the provider vouches for."""
    answer = request.query_params
    if "code" not in answer:
        raise ValueError(
            f"the provider answered {answer.get('error')!r:.100}: {answer.get('error_description')!r:.300}"
        )
    provider = await _provider(settings)
    token = await provider.fetch_access_token(
        _callback(request), code=answer["code"], code_verifier=begun["code_verifier"]
    )
    expected = {"iss": {"values": [provider.server_metadata["issuer"]]}, "aud": {"values": [settings.oidc_client_id]}}
    claims: Claims | None = await provider.parse_id_token(token, begun["nonce"], claims_options=expected)
    if not claims:
        raise ValueError("the provider gave no ID token")
    wanted = {"name", settings.oidc_name_claim, settings.oidc_groups_claim}
    if wanted - claims.keys() and "userinfo_endpoint" in provider.server_metadata:
        more = await provider.userinfo(token=token)
        if more["sub"] != claims["sub"]:  # OpenID Connect Core 1.0, 5.3.2
            raise ValueError("the provider's user information is of another person")
        claims = more | claims
    return claims


def _provider_errors() -> tuple[type[Exception], ...]:
    from authlib.common.errors import AuthlibBaseError
    from httpx2 import HTTPError
    from joserfc.errors import JoseError

    return AuthlibBaseError, HTTPError, JoseError, ValueError, KeyError


def role_of(groups: object, roles: dict[str, Role]) -> Role | None:
    """The highest that any of the groups gives. Some providers state a single group as plain text."""
    listed = groups if isinstance(groups, list) else [groups]
    return max((role for group, role in roles.items() if group in listed), key=ROLES.index, default=None)


async def _sign_in(
    store: Store, settings: ReportingSettings, request: Request, response: Response, claims: Claims
) -> Refusal | None:
    groups = claims.get(settings.oidc_groups_claim)
    role, subject = role_of(groups, settings.oidc_roles), f"{claims['iss']} {claims['sub']}"
    if not role:
        log.warning("single sign-on gives no role", subject=subject, groups=f"{groups!r:.1000}")
    async with store.transaction() as transaction:
        await transaction.lock(people.NAMES)
        user = await people.user_where(transaction, users.c.subject == subject)
        if user is None and role:
            user = await _new_user(transaction, claims, settings.oidc_name_claim, role, subject)
        if user is None:
            return "name" if role else "no-role"
        # With no role left, their tokens can at most read until an administrator disables them.
        stated = {"full_name": _valid(FullName, claims.get("name")) or user.full_name, "role": role or ROLES[0]}
        await people.update_user(transaction, user.name, **stated)
        user = await people.known_user(transaction, user.name)
        refusal: Refusal | None = "disabled" if user.disabled else None if role else "no-role"
        if refusal:
            await people.end_sessions(transaction, user.name)
        else:
            await sessions.open_session(transaction, request, response, user, SESSION)
        await audit.enter_sign_in(
            transaction, request, user, 403 if refusal else 200, json.dumps(stated, ensure_ascii=False)
        )
    return refusal


async def _new_user(transaction: Transaction, claims: Claims, name_claim: str, role: Role, subject: str) -> User | None:
    """Never one who exists: at many providers people choose their own names, and could choose an administrator's."""
    name = _valid(UserName, claims.get(name_claim) or claims.get("email") or claims["sub"])
    if name and not await people.user_where(transaction, users.c.folded_name == people.folded(name)):
        try:
            return await add_user(transaction, name, name, role, subject)
        except HTTPException:
            pass
    log.warning("single sign-on gives a name that is taken or unusable", subject=subject, name=name)
    return None


def _valid(shape: Any, value: object) -> str | None:
    try:
        return str(adapter(shape).validate_python(value))
    except ValidationError:
        return None


def _callback(request: Request) -> str:
    return f"{'https' if sessions.came_by_https(request) else 'http'}://{request.url.netloc}/sign-in/callback"


def _cookie_name(request: Request) -> str:
    return f"{cookie_name(request)}-sign-on"


def _own_page(address: str) -> str:
    """A browser takes //host and /\\host for another site."""
    own = address.startswith("/") and address[1:2] not in ("/", "\\") and address.isprintable()
    return address if own and len(address) <= _MAX_NEXT_CHARACTERS else "/"


def _provider_failed(error: Exception) -> Response:
    log.error("single sign-on failed", cause=cause_of(error))
    return _refused("provider")


def _refused(refusal: Refusal) -> Response:
    return RedirectResponse(f"/sign-in?refused={refusal}", 303)
