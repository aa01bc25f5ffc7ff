from typing import Annotated, Literal

import typer

from emclab_cli.client import DEFAULT_URL, Url, path_of, request
from emclab_cli.output import AsJson, print_json, print_table

command = typer.Typer(
    help="Make, list and revoke the tokens of people and programs.\n\nExample: emclab token add erp --role reader",
    no_args_is_help=True,
)

Name = Annotated[str, typer.Argument(help="The person or program. Decisions and the audit trail show it.")]
Role = Annotated[Literal["reader", "operator", "approver", "admin"], typer.Option(help="What it may do.")]


@command.command("add")
def add(name: Name, role: Role = "reader", url: Url = DEFAULT_URL) -> None:
    """Make a token and print it. It cannot be shown again.

    Example: emclab token add erp --role reader
    """
    print(request(url, "POST", "/v1/tokens", json={"name": name, "role": role}).json()["token"])


@command.command("list")
def list_all(url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """List the tokens.

    Example: emclab token list
    """
    tokens = request(url, "GET", "/v1/tokens").json()
    if as_json:
        print_json({"tokens": tokens})
    else:
        rows = [
            [each["name"], each["role"], each["created_at"][:10], (each["revoked_at"] or "")[:10]] for each in tokens
        ]
        print_table(["Name", "Role", "Made", "Revoked"], rows)


@command.command("revoke")
def revoke(name: Name, url: Url = DEFAULT_URL) -> None:
    """Revoke a token, and the browser sessions that were opened with it.

    Example: emclab token revoke erp
    """
    request(url, "DELETE", path_of("tokens", name))
    print(f"The token of {name} is revoked.")
