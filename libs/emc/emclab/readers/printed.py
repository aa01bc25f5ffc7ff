"""The limits and margins that a table prints beside its levels."""

import numpy as np

from emclab.readers.arithmetic import alike
from emclab.readers.cells import number, rounding
from emclab.readers.figures import Figures
from emclab.readers.found import Printed, Series
from emclab.readers.headings import Column, with_roles


def add_printed(
    series: Series, level: Column, levels: list[Column], cells: dict[Column, list[str]], at: list[str], figures: Figures
) -> None:
    """Keeps the limits and margins that belong to this column of levels, for comparing with the standard's."""
    limits, margins = with_roles(cells, "limit", "margin")
    fitting = figures.fitting(levels, limits, margins)
    pairs: list[tuple[Column | None, Column | None]] = [(a, b) for each, a, b in fitting if each == level]
    # A margin that fits no level is misprinted, and is this one's if the headings leave no doubt.
    spare = [
        [c for c in among if not any(c in fit for fit in fitting) and [x for x in levels if alike(x, c)] == [level]]
        for among in (limits, margins)
    ]
    for limit in spare[0]:
        margin = next((margin for margin in spare[1] if alike(limit, margin)), None)
        pairs.append((limit, margin))
        spare[1] = [other for other in spare[1] if other != margin]
    pairs += [(None, margin) for margin in spare[1] if margin.says("marg|over|マージン|余裕")]
    if not pairs:
        return

    def figure(column: Column | None, row: int) -> float:
        value = number(cells[column][row]) if column else None
        return np.nan if value is None else value

    series.printed = np.empty(len(at), object)
    step = rounding(at)
    for i, frequency in enumerate(series.frequency.tolist()):
        series.printed[i] = [
            Printed(
                limit=figure(limit, i),
                margin_db=figure(margin, i),
                detector=(limit and limit.detector) or (margin and margin.detector) or None,
                unit=limit.unit if limit else None,
                limit_rounding_db=figures.slack_db(limit) if limit else 0,
                margin_rounding_db=figures.slack_db(level, margin) if margin else 0,
                # A whole number is a nominal frequency.
                frequency_rounding=min(step / (number(at[i]) or 1), 0.04) if step < 0.5 and frequency else 0,
            )
            for limit, margin in pairs
        ]
