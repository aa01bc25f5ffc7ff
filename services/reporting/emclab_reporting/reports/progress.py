"""How far long work has come. It says so here, and whoever asked for it may listen."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from emclab.names import Text


@dataclass(frozen=True)
class Step:
    """What is being done, and how many of its parts are finished."""

    doing: Text
    done: int
    total: int


_listener: ContextVar[Callable[[Step], None] | None] = ContextVar("listener", default=None)


def tell(step: Step) -> None:
    if listener := _listener.get():
        listener(step)


@contextmanager
def told_to(listener: Callable[[Step], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
