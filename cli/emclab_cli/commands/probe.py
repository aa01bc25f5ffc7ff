"""`emclab probe`: try a chamber's instruments."""

from pathlib import Path
from typing import Annotated

import typer

from emclab_cli.output import AsJson, exit_with, print_json, print_table


def command(
    file: Annotated[Path, typer.Argument(help="The chamber file, which names the instruments and their addresses.")],
    as_json: AsJson = False,
) -> None:
    """Try a chamber's instruments and say what is wrong. Exits 1 if anything is.

    It moves nothing, but it resets the receiver and stops all motion: do not use it during a run.

    Example: emclab probe chamber.toml
    """
    from emclab_gateway.drivers.config import load_config
    from emclab_gateway.drivers.probe import probe

    findings = probe(load_config(file))
    ready = all(finding.status != "problem" for finding in findings)
    simulated = any(finding.simulated for finding in findings)
    if as_json:
        print_json({"ready": ready, "simulated": simulated, "instruments": findings})
    else:
        rows = [[each.role, each.status, "\n".join(filter(None, (each.idn, each.detail)))] for each in findings]
        print_table(["Instrument", "Status", "Found"], rows)
        print()
        typer.secho("READY" if ready else "NOT READY", fg="green" if ready else "red", bold=True, nl=False)
        print("  This chamber is simulated." if simulated else "")
    exit_with("pass" if ready else "fail")
