"""Options that the commands that run or copy a lab share."""

from pathlib import Path
from typing import Annotated

import typer

Data = Annotated[Path, typer.Option(metavar="DIR", envvar="EMCLAB_DATA", help="The lab's data folder.")]
Port = Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The port of the lab's one address.")]
NatsUrl = Annotated[
    str | None,
    typer.Option(metavar="URL", envvar="EMCLAB_NATS_URL", help="A NATS server with JetStream, instead of its own."),
]
DatabaseUrl = Annotated[
    str | None,
    typer.Option(metavar="URL", envvar="EMCLAB_DATABASE_URL", help="A PostgreSQL database, instead of SQLite files."),
]
