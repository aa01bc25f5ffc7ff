from pathlib import Path
from typing import Annotated

import typer

from emclab.errors import BadInput
from emclab_cli.launcher import folder
from emclab_cli.output import AsJson, print_json
from emclab_common.bus import accounts
from emclab_common.secret import write_private

command = typer.Typer(
    help="Let a chamber's PC or a subscriber join the broker, or shut it out. Run it on the lab's own machine.\n\n"
    "Example: emclab credential add A",
    no_args_is_help=True,
)

Name = Annotated[str, typer.Argument(help="The chamber's id, or a name for the subscriber.")]
Subscriber = Annotated[
    bool, typer.Option("--subscriber", help="For a program that hears events and status, and may send nothing.")
]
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


def _advice(broker: accounts.BrokerAddress | None) -> str:
    if broker is None:
        return _RESTART
    if not broker.open:
        return "First open the broker to it: start the lab with `emclab up --host 0.0.0.0 --broker-port 4222`."
    return "" if broker.scheme == "tls" else "The connection is not encrypted: see `emclab up --help`."


@command.command("add")
def add(
    name: Name,
    data: Folder = _DEFAULT,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the password here, for EMCLAB_NATS_PASSWORD_FILE.")
    ] = None,
    subscriber: Subscriber = False,
) -> None:
    """Make a credential for a chamber or a subscriber, and print its settings. One that exists is shown again.

    Example: emclab credential add A --data ~/lab

    Example: emclab credential add wall --subscriber --data ~/lab
    """
    known = _accounts(data)
    if subscriber:
        user, password = accounts.subscriber_user_of(name), known.add_subscriber(name)
    else:
        user, password = accounts.user_of(name), known.add(name)
    if save:
        write_private(save, password + "\n")
    known.save(data)
    broker = accounts.broker_address(data)
    scheme, address = (broker.scheme, broker.host_and_port) if broker else ("nats", "BROKER:4222")
    if not subscriber:
        print(f"EMCLAB_CHAMBER={name}")
    print(f"EMCLAB_NATS_URL={scheme}://{user}{'' if save else f':{password}'}@{address}")
    use = "Give this to the subscriber." if subscriber else "Set these where the chamber runs `emclab serve gateway`."
    typer.echo(f"{use} {_advice(broker)}".strip(), err=True)


@command.command("revoke")
def revoke(name: Name, data: Folder = _DEFAULT, subscriber: Subscriber = False) -> None:
    """Shut a chamber's gateway or a subscriber out. A gateway's spool keeps its runs until it has a new credential.

    Example: emclab credential revoke A
    """
    known = _accounts(data)
    kind, passwords = ("subscriber", known.subscribers) if subscriber else ("chamber", known.chambers)
    if not passwords.pop(name, None):
        remedy = "add --subscriber" if name in known.subscribers else "`emclab credential list` names those that have"
        raise BadInput(f"{kind.capitalize()} {name!r} has no credential: {remedy}.")
    known.save(data)
    print(f"The credential of {kind} {name} is revoked.", "" if accounts.broker_address(data) else _RESTART)


@command.command("list")
def list_all(data: Folder = _DEFAULT, as_json: AsJson = False) -> None:
    """List the chambers and subscribers that have a credential.

    Example: emclab credential list
    """
    known = _accounts(data)
    chambers, subscribers = sorted(known.chambers), sorted(known.subscribers)
    if as_json:
        print_json({"chambers": chambers, "subscribers": subscribers})
    else:
        print(
            "\n".join([*chambers, *(f"{name} (subscriber)" for name in subscribers)]) or "No chamber has a credential."
        )


@command.command("init")
def init(data: Annotated[Path, typer.Option(metavar="DIR", help="The folder to keep them in.")]) -> None:
    """Make the secrets of a lab network, a file each. Those that exist are kept. `emclab up` needs none of this.

    Example: emclab credential init --data /etc/emclab/secrets
    """
    folder.make(data)
    write_private(data / "nats-password", accounts.load_or_make(data).services_password + "\n")
    for name in ("admin-token", "secret", "database-password"):
        folder.kept_secret(data / name)
    print(f"The secrets are in {data}.")
