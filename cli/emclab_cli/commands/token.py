from datetime import UTC, datetime, timedelta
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
def add(
    name: Name,
    role: Role = "reader",
    url: Url = DEFAULT_URL,
    days: Annotated[int | None, typer.Option(min=1, max=36_500, help="It expires after so many days.")] = None,
    user: Annotated[str | None, typer.Option(help="The user whose token it is.")] = None,
) -> None:
    """Make a token and print it. It cannot be shown again.

    Example: emclab token add erp --role reader
    """
    expires_at = days and (datetime.now(UTC) + timedelta(days=days)).isoformat()
    wanted = {"name": name, "role": role, "user": user, "expires_at": expires_at}
    given = {field: value for field, value in wanted.items() if value is not None}
    print(request(url, "POST", "/v1/tokens", json=given).json()["token"])


@command.command("assign")
def assign(name: Name, user: Annotated[str, typer.Argument(help="Whose it is.")], url: Url = DEFAULT_URL) -> None:
    """Say whose a token is, for good. Reports then give that user's full name for all that it has done.

    Example: emclab token assign bench-laptop engineer-1
    """
    request(url, "PATCH", path_of("tokens", name), json={"user": user})
    print(f"The token {name} belongs to {user}.")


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
            [
                each["name"],
                each["role"],
                *((each.get(moment) or "")[:10] for moment in ("created_at", "revoked_at", "expires_at")),
                each.get("user") or "",
            ]
            for each in tokens
        ]
        print_table(["Name", "Role", "Made", "Revoked", "Expires", "User"], rows)


@command.command("revoke")
def revoke(name: Name, url: Url = DEFAULT_URL) -> None:
    """Revoke a token, and the browser sessions that were opened with it.

    Example: emclab token revoke erp
    """
    request(url, "DELETE", path_of("tokens", name))
    print(f"The token of {name} is revoked.")
