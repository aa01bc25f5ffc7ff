"""The entry point. It imports only the command that is asked for, which keeps start-up short."""

import atexit
import gc
import importlib
import io
import os
import sys
from typing import Annotated

import typer

from emclab.errors import BadInput
from emclab_cli import commands

# The commands in the order of `emclab --help`. Each is a module of emclab_cli.commands.
GROUPS = {
    "With no server": (
        "check",
        "compare",
        "harmonics",
        "read",
        "limit",
        "stats",
        "uncertainty",
        "test-plan",
        "plan",
        "site",
        "validate",
    ),
    "Run a lab": ("demo", "up", "serve", "simulate", "probe", "backup", "restore", "credential"),
    "Work in a running lab": (
        "submit",
        "decide",
        "countersign",
        "product",
        "report",
        "job",
        "chamber",
        "chain",
        "procedure",
        "instrument",
        "lab",
        "user",
        "token",
    ),
}
_GROUP_OF = {name: group for group, names in GROUPS.items() for name in names}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"emclab {version('emclab')}")
        raise typer.Exit


_Version = Annotated[bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")]


def _overview(version: _Version = False) -> None:
    """Run an EMC emissions lab, or judge a single file.

    Example: emclab check scan.csv --test mains
    """


def build(names: list[str]) -> typer.Typer:
    app = typer.Typer(callback=_overview, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    for name in names:
        module = importlib.import_module(f"{commands.__name__}.{name.replace('-', '_')}")
        command = module.command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=_GROUP_OF[name])
        else:
            context_settings = getattr(module, "CONTEXT_SETTINGS", None)
            app.command(name, context_settings=context_settings, rich_help_panel=_GROUP_OF[name])(command)
    return app


def main() -> None:
    # Two costs that a short command would notice: NumPy's threads for matrix work, of which there is none here, and
    # a last search for garbage as the process ends.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # On Windows a pipe or a file would get the local code page, which garbles µ or kanji for its reader.
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=stream.encoding if chosen else "utf-8", errors="replace")
    names = list(_GROUP_OF)
    try:
        build([name for name in sys.argv[1:2] if name in names] or names)(prog_name="emclab")
    except BadInput as error:
        print(f"emclab: {error}", file=sys.stderr)
        sys.exit(2)
