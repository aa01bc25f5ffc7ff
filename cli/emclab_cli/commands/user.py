import sys
from typing import Annotated, Any, Literal

import typer

from emclab_cli.client import DEFAULT_URL, Url, path_of, request
from emclab_cli.output import AsJson, print_json, print_table

command = typer.Typer(
    help="Add, change and disable the people who sign in.\n\n"
    'Example: emclab user add engineer-1 --full-name "Example Engineer" --role operator',
    no_args_is_help=True,
)

RoleName = Literal["reader", "operator", "approver", "admin"]
Name = Annotated[str, typer.Argument(help="The name to sign in with. It cannot be changed later.")]
# Never an option's value, which other users of the machine and the shell's history would see.
AskPassword = Annotated[bool, typer.Option("--ask-password", help="Read a password from the keyboard or from a pipe.")]


def _read_password(prompt: str, *, twice: bool = True) -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return str(typer.prompt(prompt, hide_input=True, confirmation_prompt=twice, err=True))


def _change(url: str, name: str, **changes: Any) -> None:
    user = request(url, "GET", path_of("users", name)).json()
    given = {field: value for field, value in changes.items() if value is not None}
    request(url, "PUT", path_of("users", name), json={"full_name": user["full_name"], "role": user["role"]} | given)


@command.command("add")
def add(
    name: Name,
    full_name: Annotated[str, typer.Option(help="As reports print it.")],
    role: Annotated[RoleName, typer.Option(help="What they may do.")] = "reader",
    ask_password: AskPassword = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Add a person, and print the link at which they choose their password.

    Example: emclab user add engineer-1 --full-name "Example Engineer" --role operator
    """
    user = {"full_name": full_name, "role": role, "password": _read_password("Password") if ask_password else None}
    request(url, "PUT", path_of("users", name), json=user, headers={"If-None-Match": "*"})
    if ask_password:
        print(f"{name} can sign in at {url}")
    else:
        reset(name, url)


@command.command("list")
def list_all(url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """List the people.

    Example: emclab user list
    """
    users = request(url, "GET", "/v1/users").json()
    if as_json:
        print_json({"users": users})
        return
    rows = [
        [
            each["name"],
            each["full_name"],
            each["role"],
            "disabled" if each["disabled"] else each["signs_in_by"] or "no password yet",
            (each["signed_in_at"] or "")[:10],
        ]
        for each in users
    ]
    print_table(["Name", "Full name", "Role", "Sign-in", "Last signed in"], rows)


@command.command("change")
def change(
    name: Name,
    full_name: Annotated[str | None, typer.Option(help="As reports print it.")] = None,
    role: Annotated[RoleName | None, typer.Option(help="What they may do.")] = None,
    ask_password: AskPassword = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Change a person's full name, role or password.

    Example: emclab user change engineer-1 --role approver
    """
    _change(url, name, full_name=full_name, role=role, password=_read_password("Password") if ask_password else None)
    print(f"{name} is saved.")


@command.command("reset")
def reset(name: Name, url: Url = DEFAULT_URL) -> None:
    """End a person's password and sessions, and print the link at which they choose a new password.

    Example: emclab user reset engineer-1
    """
    link = request(url, "POST", path_of("users", name, "password-reset")).json()
    print(f"Give {name} this link. It works once, within three days.\n{url.rstrip('/')}{link['path']}")


@command.command("disable")
def disable(name: Name, url: Url = DEFAULT_URL) -> None:
    """Shut a person out: their sessions end, and their tokens stop working.

    Example: emclab user disable engineer-1
    """
    _change(url, name, disabled=True)
    print(f"{name} is disabled.")


@command.command("enable")
def enable(name: Name, url: Url = DEFAULT_URL) -> None:
    """Let a disabled person in again, with the password and tokens that they had.

    Example: emclab user enable engineer-1
    """
    _change(url, name, disabled=False)
    print(f"{name} is enabled.")


@command.command("password")
def password(url: Url = DEFAULT_URL) -> None:
    """Change your own password. EMCLAB_TOKEN must be a token of yours.

    Example: emclab user password
    """
    current = _read_password("Present password", twice=False)
    request(
        url,
        "PUT",
        "/v1/account/password",
        json={"current_password": current, "password": _read_password("New password")},
    )
    print("Your password is changed, and your browser sessions have ended.")
