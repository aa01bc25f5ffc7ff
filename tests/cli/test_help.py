import pkgutil

import typer.main

from emclab_cli import commands
from emclab_cli.main import GROUPS, build

NAMES = [name for names in GROUPS.values() for name in names]


def with_subcommands(command, path="emclab"):
    yield path, command
    for name, each in getattr(command, "commands", {}).items():
        yield from with_subcommands(each, f"{path} {name}")


def test_every_command_module_is_offered():
    assert sorted(NAMES) == sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__))


def test_every_help_has_an_example():
    everything = dict(with_subcommands(typer.main.get_command(build(NAMES))))
    assert "emclab token add" in everything
    assert [path for path, command in everything.items() if "Example:" not in (command.help or "")] == []
