"""Plots as PNG. This runs in a process of its own, so it imports little."""

from collections.abc import Sequence

from emclab.drawing.typesetting import convert
from emclab.names import Text
from emclab_reporting.reports import progress

# Typst keeps what it drew in its last ten calls. With few in each, memory does not grow with the report.
_AT_ONCE = 15
_DRAWING = Text("Drawing the plots", "図を作成しています")


def as_png(drawings: Sequence[tuple[Sequence[bytes], int]]) -> list[bytes]:
    """Each drawing is as `convert` takes it."""
    drawn: list[bytes] = []
    for start in range(0, len(drawings), _AT_ONCE):
        progress.tell(progress.Step(_DRAWING, start, len(drawings)))
        drawn += convert(drawings[start : start + _AT_ONCE], "png")
    return drawn
