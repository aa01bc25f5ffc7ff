import pkgutil

from emclab_cli import commands
from tests.cli.offered import NAMES, every_command


def test_every_command_module_is_offered():
    assert sorted(NAMES) == sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__))


def test_every_help_has_an_example():
    everything = every_command()
    assert "emclab token add" in everything
    assert [path for path, command in everything.items() if "Example:" not in (command.help or "")] == []
