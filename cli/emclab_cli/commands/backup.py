from pathlib import Path
from typing import Annotated

import typer

from emclab_cli.launcher.options import Data, DatabaseUrl


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The backup to write. It must be a new file.")],
    data: Data = Path("emclab-data"),
    database_url: DatabaseUrl = None,
) -> None:
    """Copy a lab's databases and spools, as they are at one instant, to one file. The lab may be running.

    Example: emclab backup lab-2027-01-31.zip --data ~/lab
    """
    from emclab_cli.backups.running import run
    from emclab_cli.backups.taking import take

    run(take, file, data, database_url)
    print(f"The backup is in {file} ({file.expanduser().stat().st_size / 1e6:.1f} MB). Keep a copy on another machine.")
