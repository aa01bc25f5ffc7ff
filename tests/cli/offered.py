"""What the command and the library offer to programs."""

import inspect

import typer.main

import emclab
from emclab_cli.main import GROUPS, build

NAMES = [name for names in GROUPS.values() for name in names]


def every_command():
    """By the words that call it."""

    def with_subcommands(command, path):
        yield path, command
        for name, each in getattr(command, "commands", {}).items():
            yield from with_subcommands(each, f"{path} {name}")

    return dict(with_subcommands(typer.main.get_command(build(NAMES)), "emclab"))


def parameters():
    """Of each command and each public name: whether it is needed, and its place if it can go by place."""
    found = {}
    for path, command in every_command().items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        found[path] = {f"argument {at}": {"needed": each.required} for at, each in enumerate(arguments)}
        for option in (each for each in command.params if each not in arguments):
            found[path] |= {flag: {"needed": option.required} for flag in option.opts}
    for name in set(emclab.__all__) - {"BadInput"}:
        found[name] = {
            each.name: {"needed": each.default is each.empty, "place": None if each.kind == each.KEYWORD_ONLY else at}
            for at, each in enumerate(inspect.signature(getattr(emclab, name)).parameters.values())
        }
    return found
