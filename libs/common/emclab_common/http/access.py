"""Who is asking, and what they may do.

Every request is authenticated before its body is read. Reading takes the reader role and anything else the operator
role, unless a route asks for more with `needs`.
"""

import hmac
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args
from urllib.parse import quote, unquote

from fastapi import Depends, HTTPException, Request, Security
from fastapi.security import HTTPBearer
from pydantic import SecretStr

# Each may do all that those before it may.
Role = Literal["reader", "operator", "approver", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)


@dataclass(frozen=True)
class Actor:
    name: str
    role: Role

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)

    def require(self, role: Role) -> None:
        if not self.may(role):
            raise HTTPException(403, f"This takes the {role} role, and you have {self.role}: ask an administrator.")


# Answers None on a public route, and raises HTTPException to refuse.
Authenticate = Callable[[Request], Awaitable[Actor | None]]


async def _caller(request: Request) -> Actor:
    actor: Actor = request.state.actor
    return actor


Caller = Annotated[Actor, Depends(_caller)]
_bearer = HTTPBearer(scheme_name="token", auto_error=False)


def needs(role: Role) -> Any:
    """For a route's `dependencies`. The role shows in the API description."""

    async def check(request: Request, _: Annotated[object, Depends(_bearer)]) -> None:
        request.state.actor.require(role)

    return Security(check, scopes=[role])


def bearer_token(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def unauthorised() -> HTTPException:
    detail = "A valid token is needed: send it as 'Authorization: Bearer TOKEN', or set EMCLAB_TOKEN for the command."
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


def internal_headers(secret: SecretStr | None, actor: Actor) -> dict[str, str]:
    token = secret.get_secret_value() if secret else "none"
    return {"Authorization": f"Bearer {token}", "Emclab-Actor": quote(actor.name), "Emclab-Role": actor.role}


def by_internal_secret(secret: SecretStr | None) -> Authenticate:
    """Reporting has checked the user's token, and names the user under the secret."""

    async def authenticate(request: Request) -> Actor | None:
        if request.scope["path"] == "/healthz":
            return None
        if not secret or not hmac.compare_digest(bearer_token(request).encode(), secret.get_secret_value().encode()):
            raise unauthorised()
        role = next((role for role in ROLES if role == request.headers.get("emclab-role")), ROLES[0])
        return Actor(unquote(request.headers.get("emclab-actor", "unnamed")), role)

    return authenticate
