"""The versions of what is kept on disk. The launcher reads this too, so it imports nothing large."""

import importlib
import pkgutil

from emclab.errors import BadInput

WITH_STORE = ("scheduler", "evaluator", "statistics", "reporting")
SPOOL_FORMAT = 1


def migrations_of(package: str) -> dict[int, str]:
    """The modules' names, by number."""
    folder = importlib.import_module(f"{package}.migrations")
    names = sorted(module.name for module in pkgutil.iter_modules(folder.__path__))
    return {int(name[:4]): f"{folder.__name__}.{name}" for name in names}


def refuse_newer(service: str, migration: int) -> None:
    if migration > max(migrations_of(f"emclab_{service}"), default=0):
        raise BadInput(f"The {service}'s data was written by a newer emclab: install that version to open it.")
