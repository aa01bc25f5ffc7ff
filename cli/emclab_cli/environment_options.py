"""The options by which a command is told of the room at a test."""

from typing import Annotated

import typer

Temperature = Annotated[float | None, typer.Option(metavar="°C", help="The room's temperature, for the report.")]
Humidity = Annotated[float | None, typer.Option(metavar="PERCENT", help="Its relative humidity.")]
Pressure = Annotated[float | None, typer.Option(metavar="HPA", help="Its air pressure, such as 1013.")]
