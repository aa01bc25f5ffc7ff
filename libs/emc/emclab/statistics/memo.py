"""Keeps what follows from one sample's results, so that a run of another sample does not repeat the work.

Nothing is ever invalidated. The results are immutable, a changed sample is a new object, and every other input of a
function is an argument that is compared.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar, TypeVarTuple

Item = TypeVar("Item")
Value = TypeVar("Value")
Found = TypeVar("Found")
Arguments = TypeVarTuple("Arguments")

# For each function. A product has at most six standards.
_VALUES_OF_A_SAMPLE = 8


class Memo:
    """The latest values of a pure function, like `lru_cache` but for arguments that cannot be hashed."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._latest: tuple[tuple[object, Any], ...] = ()

    def call(self, function: Callable[[*Arguments], Value], *arguments: *Arguments) -> Value:
        latest = self._latest
        if latest and latest[0][0] == arguments:  # As below, for the usual case: a verdict comes here 2,000 times.
            kept: Value = latest[0][1]
            self._latest = ((arguments, kept), *latest[1:])
            return kept
        place = next((place for place, (given, _) in enumerate(latest) if given == arguments), len(latest))
        value: Value = latest[place][1] if place < len(latest) else function(*arguments)
        # With these very arguments, since the same objects compare at once and equal ones do not.
        self._latest = ((arguments, value), *latest[:place], *latest[place + 1 :])[: self._size]
        return value


class OfSample(Generic[Item]):
    """Results of one sample."""

    def __init__(self, serial: str, results: Iterable[Item]) -> None:
        self.serial, self.results = serial, tuple(results)
        self._memos: dict[object, Memo] = {}

    def derived(self, function: Callable[[Sequence[Item], *Arguments], Value], *arguments: *Arguments) -> Value:
        """`function(results, *arguments)`. Neither the arguments nor the value may be changed afterwards."""
        if (memo := self._memos.get(function)) is None:
            memo = self._memos[function] = Memo(_VALUES_OF_A_SAMPLE)
        return memo.call(function, self.results, *arguments)


def by_serial(results: Iterable[Item], serial_of: Callable[[Item], str]) -> list[OfSample[Item]]:
    found = defaultdict(list)
    for each in results:
        found[serial_of(each)].append(each)
    return [OfSample(serial, found[serial]) for serial in sorted(found)]


def gathered(
    lot: Iterable[OfSample[Item]],
    function: Callable[[Sequence[Item], *Arguments], Sequence[Found]],
    *arguments: *Arguments,
) -> list[Found]:
    """What the function finds in each sample, one after another."""
    found: list[Found] = []
    for each in lot:
        found += each.derived(function, *arguments)
    return found


def only(
    lot: Iterable[OfSample[Item]], wanted: Callable[[Item, *Arguments], bool], *arguments: *Arguments
) -> list[OfSample[Item]]:
    """The samples that have results which are wanted, with only those."""
    kept = []
    for each in lot:
        subset: OfSample[Item] | None = each.derived(_subset, each.serial, wanted, arguments)
        kept.append(subset or each)
    return [each for each in kept if each.results]


def _subset(results: Sequence[Any], serial: str, wanted: Callable[..., bool], arguments: Any) -> OfSample[Any] | None:
    """None for all of them."""
    kept = [each for each in results if wanted(each, *arguments)]
    return OfSample(serial, kept) if len(kept) < len(results) else None
