"""Reporting's own settings."""

from pydantic import Field, SecretStr

from emclab_common.settings import Settings


class ReportingSettings(Settings):
    # The first administrator's token. Further tokens are made through the API.
    token: SecretStr | None = Field(None, min_length=16)
