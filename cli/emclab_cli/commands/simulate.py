"""`emclab simulate`: a simulated chamber on loopback."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from emclab.errors import BadInput
from emclab_cli.output import write_file


def _run_gateway(chamber_toml: str) -> int:
    """Until it ends, or we are stopped. Returns its exit status."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "chamber.toml").write_text(chamber_toml, encoding="utf-8")
        serve = [sys.executable, "-P", "-m", "emclab_cli", "serve", "gateway"]
        with subprocess.Popen(serve, env=os.environ | {"EMCLAB_CHAMBER_FILE": str(file)}) as process:
            try:
                return process.wait()
            finally:
                process.terminate()


def command(
    port: Annotated[int, typer.Option(min=0, max=65535, help="The receiver's port. 0 takes a free one.")] = 5025,
    chamber_file: Annotated[
        Path | None, typer.Option(help="Write the chamber file here, as well as printing it.")
    ] = None,
    receiver: Annotated[str, typer.Option(help="The receiver's model, such as rs-esci or keysight-x.")] = "rs-esr",
    positioner: Annotated[
        str, typer.Option(help="The model of the mast's and turntable's controller.")
    ] = "innco-co3000",
    speed: Annotated[
        float | None, typer.Option(help="Times faster than real time; 1 is real time. Without it nothing waits.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the unit on the table, and the noise.")] = 0,
    fault: Annotated[list[str] | None, typer.Option(help="A fault to inject, such as stuck or fragments.")] = None,
    generator: Annotated[bool, typer.Option("--generator", help="Add a signal generator, for substitution.")] = False,
    switch: Annotated[bool, typer.Option("--switch", help="Add an RF switch, with a path for each test.")] = False,
    gateway: Annotated[
        bool, typer.Option("--gateway", help="Run its gateway too, set up by EMCLAB_CHAMBER and EMCLAB_NATS_URL.")
    ] = False,
) -> None:
    """Run a simulated chamber whose instruments answer on loopback, until Ctrl+C.

    A radio stands ready for the mains test. What is printed is the chamber file that reaches the instruments.

    Example: emclab simulate --port 5025 --chamber-file chamber.toml
    """
    from typing import cast

    from emclab.validation import check_choice, check_range
    from emclab_gateway.simulator.chamber import SimulatedChamber
    from emclab_gateway.simulator.faults import Fault
    from emclab_gateway.simulator.server import serve

    check_range("--speed", speed, 0.01, 1e6)
    if gateway and not os.environ.get("EMCLAB_CHAMBER"):
        raise BadInput("--gateway needs EMCLAB_CHAMBER and EMCLAB_NATS_URL: copy them from the dashboard.")
    chamber = SimulatedChamber(seed, speed)
    for name in fault or ():
        check_choice("--fault", name, Fault)
        chamber.inject(cast(Fault, name))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    served = serve(chamber, port, receiver, positioner, generator=generator, switch=switch)
    with suppress(KeyboardInterrupt), served as config:
        text = f"# A simulated chamber. It answers for as long as emclab simulate runs.\n{config.to_toml()}"
        if chamber_file:
            write_file(chamber_file, text.encode(), ".toml")
        if gateway:
            raise typer.Exit(_run_gateway(text))
        print(text, end="", flush=True)
        while True:
            time.sleep(3600)  # Unlike a wait on an event, Ctrl+C ends it on Windows too.
