"""A mains network with a factor for each line.

Its correction holds the higher factor at each frequency until `for_line` is told which line was measured. So a reading
whose line is not named never gets the kinder one, and neither does one taken by a gateway that knows of no lines.
"""

from dataclasses import replace

import numpy as np

from emclab.corrections import correction_db
from emclab.errors import BadInput
from emclab.measurement import Correction, LineFactor, Method


def join_lines(name: str, live: Correction, neutral: Correction) -> Correction:
    """One correction for both lines, over the range that both tables cover."""
    tables = [np.array(each.frequency_hz) for each in (live, neutral) if each.frequency_hz]
    if len(tables) == 1 or live.interpolation != neutral.interpolation:
        raise BadInput(f"The lines of {name} are given in different ways: give two constants, or two like curves.")
    hertz, values = np.empty(0), [np.array(each.value_db) for each in (live, neutral)]
    if tables:
        # Between the rows of both tables, the straight line through the maxima lies under neither of them.
        hertz = np.union1d(*tables)
        values = [correction_db(hertz, "dBuV", Method(corrections=(each,))) for each in (live, neutral)]
        covered = np.isfinite(values[0] + values[1])
        if covered.sum() < 2:
            raise BadInput(f"The curves for the lines of {name} share no range: check their frequency units.")
        hertz, values = hertz[covered], [each[covered] for each in values]
    return replace(
        live,
        name=name,
        frequency_hz=tuple(hertz.tolist()),
        value_db=tuple(np.maximum(values[0], values[1]).tolist()),
        lines=tuple(LineFactor(line, tuple(each.tolist())) for line, each in zip("LN", values, strict=True)),
    )


def for_line(method: Method, line: str | None) -> Method:
    """The method as a run on this line records it. The link's name then says which factor was added."""

    def chosen(link: Correction) -> Correction:
        if not link.lines:
            return link
        own = next((each for each in link.lines if each.line == line), None)
        own = own or LineFactor(f"max {'/'.join(each.line for each in link.lines)}", link.value_db)
        return replace(link, name=f"{link.name} ({own.line})", value_db=own.value_db, lines=())

    return replace(method, corrections=tuple(map(chosen, method.corrections)))
