"""How every command prints and ends."""

import dataclasses
import json
import os
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from emclab.errors import BadInput
from emclab.names import Text

if TYPE_CHECKING:
    from rich.console import Console

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]

EXIT_STATUS = {"pass": 0, "not-applicable": 0, "fail": 1, "incomplete": 3}


def console() -> "Console":
    """A console that prints users' text as it is, never as markup."""
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False)


def print_table(headings: list[str], rows: list[list[str]], right: tuple[int, ...] = ()) -> None:
    """`right` numbers the columns that hold figures."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(table)


def print_verdict(verdict: str, detail: str = "") -> None:
    typer.secho(verdict.upper(), fg={0: "green", 1: "red", 3: "yellow"}[EXIT_STATUS[verdict]], bold=True, nl=False)
    print(f"  {detail}".rstrip())


def _plain(value: object) -> object:
    if isinstance(value, Text | Path):
        return str(value)
    if isinstance(value, date):
        return value.isoformat()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    raise TypeError(f"{type(value).__name__} has no JSON form")


def print_json(value: object) -> None:
    """Dataclasses become objects, and a Text its English sentence."""
    print(json.dumps(value, default=_plain, allow_nan=False))


def exit_with(verdict: str) -> NoReturn:
    raise typer.Exit(EXIT_STATUS[verdict])


def write_file(path: Path, content: bytes, suffix: str | None = None) -> None:
    """An option whose value is left out takes the next word, often a scan. So only a `suffix` file is replaced."""
    if suffix and path.suffix.lower() != suffix and os.path.isfile(path):
        raise BadInput(f"{path} exists and is no {suffix} file, so it is left as it is: name another file to write.")
    try:
        path.write_bytes(content)
    except OSError as error:
        raise BadInput(f"{path} cannot be written ({error.strerror}): name a file in a folder of yours.") from error
