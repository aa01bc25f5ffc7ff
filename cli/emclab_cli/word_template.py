"""`emclab report template`: the Word template of a running lab."""

from pathlib import Path
from typing import Annotated

import typer

from emclab.errors import BadInput
from emclab_cli.client import DEFAULT_URL, Url, request
from emclab_cli.output import AsJson, print_json, print_table, write_file

command = typer.Typer(
    no_args_is_help=True,
    help="Give Word reports the lab's house style.\n\nExample: emclab report template get house.docx --default",
)

PATH = "/v1/word-template"


@command.command()
def get(
    file: Annotated[Path, typer.Argument(help="A new .docx file.")],
    default: Annotated[bool, typer.Option("--default", help="The default one, instead of the lab's own.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Save the lab's template, or the default one to start from.

    Example: emclab report template get house.docx --default
    """
    if file.suffix.lower() != ".docx" or file.exists():
        raise BadInput(f"The template is not saved as {file}: name a .docx file that does not exist yet.")
    response = request(url, "GET", f"{PATH}/{'default' if default else 'own'}.docx")
    write_file(file, response.content)
    print(f"Saved the {'default' if default else 'lab’s'} template as {file}.")


@command.command("set")
def set_template(
    file: Annotated[Path, typer.Argument(help="A .docx or .dotx file.")],
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Check a template, and use it for Word reports from now on. It takes the admin role.

    Example: emclab report template set house.docx
    """
    from emclab.readers import load

    stored = request(url, "PUT", PATH, files={"file": (file.name, load(file))}).json()
    if as_json:
        print_json(stored)
        return
    print(f"Word reports now use {stored['name']}.")
    for warning in stored["warnings"]:
        print(f"Warning: {warning['en']}")


@command.command()
def remove(url: Url = DEFAULT_URL) -> None:
    """Go back to the default template. It takes the admin role.

    Example: emclab report template remove
    """
    request(url, "DELETE", PATH)
    print("Word reports now use the default template.")


@command.command()
def fields(url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """List the fields that a template may use.

    Example: emclab report template fields
    """
    listed = request(url, "GET", f"{PATH}/fields").json()
    if as_json:
        print_json({"fields": listed})
        return
    rows = [
        [each["name"], each["kind"], ": ".join(filter(None, (each["holds"]["en"], ", ".join(each["columns"]))))]
        for each in listed
    ]
    print_table(["Field", "Kind", "Holds"], rows)
