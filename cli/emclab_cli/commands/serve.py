import importlib
import sys
from typing import Annotated, Literal

import typer

Name = Literal["scheduler", "gateway", "evaluator", "statistics", "reporting"]


def command(name: Annotated[Name, typer.Argument(metavar="NAME", help="The service to run.")]) -> None:
    """Run one service of a lab network, set up by EMCLAB_* variables.

    NAME is scheduler, gateway, evaluator, statistics or reporting.

    Example: EMCLAB_NATS_URL=nats://broker:4222 EMCLAB_SECRET=... emclab serve evaluator
    """
    # nats-py loads aiohttp if it can, for WebSockets, which no service uses. That would cost each service 8 MB.
    sys.modules["aiohttp"] = None  # type: ignore[assignment]
    from emclab_common.http.server import serve

    serve(importlib.import_module(f"emclab_{name}.app").create_app)
