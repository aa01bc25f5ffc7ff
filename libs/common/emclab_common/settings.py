"""Settings that every service shares, from EMCLAB_* variables."""

from pathlib import Path
from typing import Literal, TypeVar

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from emclab.errors import BadInput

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
    stream_replicas: int = Field(1, ge=1, le=5)
    # None is an SQLite file in the data folder.
    database_url: SecretStr | None = None

    # Services prove themselves to each other with this. Without it a service answers only /healthz.
    secret: SecretStr | None = Field(None, min_length=16)
    # Where the services are. Replicas are listed with commas between them.
    scheduler_url: str = f"http://127.0.0.1:{DEFAULT_PORTS['scheduler']}"
    gateway_url: str = f"http://127.0.0.1:{DEFAULT_PORTS['gateway']}"
    evaluator_url: str = f"http://127.0.0.1:{DEFAULT_PORTS['evaluator']}"
    statistics_url: str = f"http://127.0.0.1:{DEFAULT_PORTS['statistics']}"


AnySettings = TypeVar("AnySettings", bound=Settings)


def from_environment(kind: type[AnySettings]) -> AnySettings:
    try:
        return kind()
    except ValidationError as error:
        fault = error.errors()[0]
        raise BadInput(f"EMCLAB_{str(fault['loc'][0]).upper()} cannot be used: {fault['msg'].lower()}.") from None
