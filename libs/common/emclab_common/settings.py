"""Settings that every service shares, from EMCLAB_* variables."""

import re
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args
from urllib.parse import unquote

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from emclab.errors import BadInput
from emclab_common.secret import read_secret

ServiceName = Literal["reporting", "scheduler", "gateway", "evaluator", "statistics"]
DEFAULT_PORTS: dict[ServiceName, int] = {
    "reporting": 8080,
    "scheduler": 8081,
    "gateway": 8082,
    "evaluator": 8083,
    "statistics": 8084,
}


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="EMCLAB_", env_ignore_empty=True)

    data: Path = Path("emclab-data")
    host: str = "127.0.0.1"
    # None is the service's usual port.
    port: int | None = Field(None, ge=0, le=65535)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    # One address, or several with commas between them.
    nats_url: SecretStr = SecretStr("nats://127.0.0.1:4222")
    # For the user that the address names, when the address holds no password. Likewise for the database.
    nats_password: SecretStr | None = None
    stream_replicas: int = Field(1, ge=1, le=5)
    # None is an SQLite file in the data folder.
    database_url: SecretStr | None = None
    database_password: SecretStr | None = None

    # With these the service speaks HTTPS only.
    tls_cert: Path | None = None
    tls_key: Path | None = None
    # The lab's own certificate authority, for the broker, the database, other services and webhooks.
    tls_ca: Path | None = None

    # Services prove themselves to each other with this. Without it a service answers only /healthz.
    secret: SecretStr | None = Field(None, min_length=16)
    # Where the services are. Replicas are listed with commas between them.
    scheduler_url: str = f"http://127.0.0.1:{DEFAULT_PORTS['scheduler']}"
    gateway_url: str = f"http://127.0.0.1:{DEFAULT_PORTS['gateway']}"
    evaluator_url: str = f"http://127.0.0.1:{DEFAULT_PORTS['evaluator']}"
    statistics_url: str = f"http://127.0.0.1:{DEFAULT_PORTS['statistics']}"

    @field_validator("nats_url", "database_url")
    @classmethod
    def _password_is_escaped(cls, url: SecretStr | None) -> SecretStr | None:
        """Otherwise a part of it would be taken for the host, and be logged as that."""
        for address in re.split(r",(?=\w+://)", url.get_secret_value() if url else ""):
            if re.search(r"[/?#@].*@", address.partition("://")[2]):
                raise ValueError("its password holds / ? # or @, so give that in a variable of its own")
        return url

    def secrets(self) -> set[str]:
        """What no log may show."""
        values = [value.get_secret_value() for _, value in self if isinstance(value, SecretStr)]
        passwords = [found for value in values for found in re.findall(r"://[^:@]*:([^@]+)@", value)]
        return {*(value for value in values if "://" not in value), *passwords, *map(unquote, passwords)}


AnySettings = TypeVar("AnySettings", bound=Settings)


def from_environment(kind: type[AnySettings]) -> AnySettings:
    secrets: dict[str, Any] = {
        name: value
        for name, field in kind.model_fields.items()
        if SecretStr in (field.annotation, *get_args(field.annotation))
        and (value := read_secret(f"EMCLAB_{name.upper()}"))
    }
    try:
        return kind(**secrets)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ").lower()
        raise BadInput(f"EMCLAB_{str(fault['loc'][0]).upper()} cannot be used: {cause}.") from None
