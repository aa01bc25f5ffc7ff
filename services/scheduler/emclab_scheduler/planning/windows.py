"""Stretches of time as sorted lists of windows that do not touch."""

from collections.abc import Iterable, Sequence

# From its first minute up to, and not including, its last.
Window = tuple[int, int]

FOREVER = 10**11
ALWAYS: tuple[Window, ...] = ((0, FOREVER),)


def merged(windows: Iterable[Window]) -> list[Window]:
    result: list[Window] = []
    for start, end in sorted(window for window in windows if window[0] < window[1]):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        else:
            result.append((start, end))
    return result


def both(first: Sequence[Window], second: Sequence[Window]) -> list[Window]:
    result = []
    i = j = 0
    while i < len(first) and j < len(second):
        (start, end), (other_start, other_end) = first[i], second[j]
        if start < other_end and other_start < end:
            result.append((max(start, other_start), min(end, other_end)))
        if end < other_end:
            i += 1
        else:
            j += 1
    return result


def without(windows: Sequence[Window], holes: Iterable[Window]) -> list[Window]:
    edges = [-FOREVER, *(edge for hole in merged(holes) for edge in hole), FOREVER]
    return both(windows, list(zip(edges[::2], edges[1::2], strict=True)))
