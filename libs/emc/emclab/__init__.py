"""The rules of EMC emissions testing: limits, instruments' files, verdicts, test plans and the 80 %/80 % rule.

The names below are the public interface (docs/library.md). Each is imported when it is first used, so that a command
pays only for what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from emclab.errors import BadInput
    from emclab.judging import judge
    from emclab.limits import LimitSet, limit_at
    from emclab.measurement import Correction, Measurement, Method, Trace, TraceInfo
    from emclab.product import Channel, Lead, Modulator, Product
    from emclab.readers import ReadOptions, read
    from emclab.result import Result
    from emclab.setup import Setup
    from emclab.standards import load_limit_set
    from emclab.statistics import eighty_eighty
    from emclab.testplan import plan_tests

__all__ = [
    "BadInput",
    "Channel",
    "Correction",
    "Lead",
    "LimitSet",
    "Measurement",
    "Method",
    "Modulator",
    "Product",
    "ReadOptions",
    "Result",
    "Setup",
    "Trace",
    "TraceInfo",
    "eighty_eighty",
    "judge",
    "limit_at",
    "load_limit_set",
    "plan_tests",
    "read",
]

_HOMES = {
    "errors": ("BadInput",),
    "judging": ("judge",),
    "limits": ("LimitSet", "limit_at"),
    "measurement": ("Correction", "Measurement", "Method", "Trace", "TraceInfo"),
    "product": ("Channel", "Lead", "Modulator", "Product"),
    "readers": ("ReadOptions", "read"),
    "result": ("Result",),
    "setup": ("Setup",),
    "standards": ("load_limit_set",),
    "statistics": ("eighty_eighty",),
    "testplan": ("plan_tests",),
}

if not TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
