"""What `backup` and `restore` share."""

import asyncio
import os
import sqlite3
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any, TypeVar

from emclab.errors import BadInput
from emclab_common.settings import Settings, from_environment

Outcome = TypeVar("Outcome")


def run(
    work: Callable[[Settings, Path], Coroutine[Any, Any, Outcome]], file: Path, data: Path, database_url: str | None
) -> Outcome:
    """The lab is where the options say, and is reached with the services' own settings."""
    if database_url:
        os.environ["EMCLAB_DATABASE_URL"] = database_url
    settings = from_environment(Settings).model_copy(update={"data": data.expanduser()})
    try:
        return asyncio.run(work(settings, file.expanduser()))
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise BadInput(f"That failed ({cause}): check the rights and free space of {file} and {data}.") from error
