import importlib
import sys
from typing import Annotated, Literal

import typer

Name = Literal["scheduler", "gateway", "evaluator", "statistics", "reporting"]

# No service uses these, and they would cost each 12 MB. nats-py loads aiohttp for WebSockets, and structlog and httpx
# load rich for colours.
_LOADED_IF_INSTALLED = ("aiohttp", "rich")


def command(name: Annotated[Name, typer.Argument(metavar="NAME", help="The service to run.")]) -> None:
    """Run one service of a lab network, set up by EMCLAB_* variables.

    NAME is scheduler, gateway, evaluator, statistics or reporting.

    Example: EMCLAB_NATS_URL=nats://broker:4222 EMCLAB_SECRET=... emclab serve evaluator
    """
    for unused in _LOADED_IF_INSTALLED:
        sys.modules.setdefault(unused, None)  # type: ignore[arg-type]
    from emclab_common.http.server import serve

    serve(importlib.import_module(f"emclab_{name}.app").create_app)
