from pathlib import Path
from typing import Annotated

import typer

from emclab_cli.launcher.options import Data, DatabaseUrl


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `emclab backup` wrote.")],
    data: Data = Path("emclab-data"),
    database_url: DatabaseUrl = None,
) -> None:
    """Put a backup into a new data folder, and into an empty PostgreSQL database if one is named.

    A backup of either kind of database restores into either kind.

    Example: emclab restore lab-2027-01-31.zip --data ~/restored-lab
    """
    from emclab_cli.backups.restoring import restore
    from emclab_cli.backups.running import run

    taken_at = run(restore, file, data, database_url)
    print(f"The lab is restored as it was at {taken_at:%Y-%m-%d %H:%M:%S} UTC. Start it on {data}.")
    print("Whatever was measured, issued or revoked after that is not in it.")
