"""Reporting's own settings."""

from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationInfo, field_validator
from pydantic_settings import NoDecode

from emclab_common.http.access import ROLES, Role
from emclab_common.settings import Settings


class ReportingSettings(Settings):
    # The first administrator's token. Further tokens are made through the API.
    token: SecretStr | None = Field(None, min_length=16)

    # A PKCS #12 file. With it every issued PDF is signed.
    signing_certificate: Path | None = None
    signing_password: SecretStr | None = None

    # Single sign-on is offered when the provider's address is given.
    oidc_issuer: str | None = None
    oidc_client_id: str = Field("", validate_default=True)
    oidc_client_secret: SecretStr | None = None
    # By group. It is written "lab-managers=admin; emc-engineers=operator".
    oidc_roles: Annotated[dict[str, Role], NoDecode] = Field({}, validate_default=True)
    oidc_scopes: str = "openid profile email groups"
    oidc_groups_claim: str = "groups"
    oidc_name_claim: str = "preferred_username"

    @field_validator("oidc_issuer")
    @classmethod
    def _is_encrypted(cls, issuer: str | None) -> str | None:
        address = urlsplit(issuer or "")
        local = address.scheme == "http" and address.hostname in ("127.0.0.1", "localhost", "::1")
        if issuer and address.scheme != "https" and not local:
            raise ValueError("it must begin with https://, unless the provider is on this machine")
        return issuer

    @field_validator("oidc_roles", mode="before")
    @classmethod
    def _read_roles(cls, roles: object) -> object:
        if not isinstance(roles, str):
            return roles
        pairs = [each.rpartition("=") for each in roles.split(";") if each.strip()]  # An LDAP name holds = and commas.
        if not all(group.strip() and role.strip() in ROLES for group, _, role in pairs):
            raise ValueError(f"write group=role with semicolons between, where a role is one of {', '.join(ROLES)}")
        return {group.strip(): role.strip() for group, _, role in pairs}

    @field_validator("oidc_client_id", "oidc_roles")
    @classmethod
    def _is_given_with_the_issuer(cls, value: object, info: ValidationInfo) -> object:
        if info.data.get("oidc_issuer") and not value:
            raise ValueError("single sign-on needs it")
        return value
