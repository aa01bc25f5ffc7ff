from pathlib import Path
from typing import Annotated

import typer

from emclab.errors import BadInput
from emclab_cli.launcher import accounts, broker, folder
from emclab_cli.output import AsJson, print_json

command = typer.Typer(
    help="Let a chamber's PC join the lab's broker, or shut it out. Run it on the lab's own machine.\n\n"
    "Example: emclab credential add A",
    no_args_is_help=True,
)

Chamber = Annotated[str, typer.Argument(help="The chamber's id.")]
Folder = Annotated[
    Path,
    typer.Option(metavar="DIR", envvar="EMCLAB_DATA", help="That of `emclab up`, or a network's secrets folder."),
]
_DEFAULT = Path("emclab-data")
_RESTART = "Start the broker again for this to take effect."


def _accounts(data: Path) -> accounts.Accounts:
    if found := accounts.load(data):
        return found
    raise BadInput(f"{data} holds no broker's accounts: name the folder of `emclab up` or `emclab credential init`.")


@command.command("add")
def add(
    chamber: Chamber,
    data: Folder = _DEFAULT,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the password here, for EMCLAB_NATS_PASSWORD_FILE.")
    ] = None,
) -> None:
    """Make a chamber's credential, and print the settings for its gateway. One that exists is shown again.

    Example: emclab credential add A --data ~/lab
    """
    known = _accounts(data)
    user, password = accounts.user_of(chamber), known.add(chamber)
    if save:
        folder.write_private(save, password + "\n")
    known.save(data)
    scheme, address, advice = broker.way_in(data) or ("nats", "BROKER:4222", _RESTART)
    print(f"EMCLAB_CHAMBER={chamber}")
    print(f"EMCLAB_NATS_URL={scheme}://{user}{'' if save else f':{password}'}@{address}")
    typer.echo(f"Set these where the chamber runs `emclab serve gateway`. {advice}".strip(), err=True)


@command.command("revoke")
def revoke(chamber: Chamber, data: Folder = _DEFAULT) -> None:
    """Shut a chamber's gateway out. Its spool keeps its runs until it has a new credential.

    Example: emclab credential revoke A
    """
    known = _accounts(data)
    if not known.chambers.pop(chamber, None):
        raise BadInput(f"Chamber {chamber!r} has no credential: `emclab credential list` names those that have.")
    known.save(data)
    print(f"The credential of chamber {chamber} is revoked.", "" if broker.way_in(data) else _RESTART)


@command.command("list")
def list_all(data: Folder = _DEFAULT, as_json: AsJson = False) -> None:
    """List the chambers that have a credential.

    Example: emclab credential list
    """
    chambers = sorted(_accounts(data).chambers)
    if as_json:
        print_json({"chambers": chambers})
    else:
        print("\n".join(chambers) or "No chamber has a credential.")


@command.command("init")
def init(data: Annotated[Path, typer.Option(metavar="DIR", help="The folder to keep them in.")]) -> None:
    """Make the secrets of a lab network, a file each. Those that exist are kept. `emclab up` needs none of this.

    Example: emclab credential init --data /etc/emclab/secrets
    """
    folder.make(data)
    folder.write_private(data / "nats-password", accounts.load_or_make(data).services_password + "\n")
    for name in ("admin-token", "secret", "database-password"):
        folder.kept_secret(data / name)
    print(f"The secrets are in {data}.")
