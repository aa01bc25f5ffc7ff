"""A factor that a table lists beside its readings, with no column of results: do the readings hold it?"""

import re

import numpy as np

from emclab.readers import headings
from emclab.readers.arithmetic import added_db
from emclab.readers.cells import number
from emclab.readers.figures import Figures
from emclab.readers.found import ListedFactor
from emclab.readers.headings import Column
from emclab.readers.words import word

_ANTENNA = word(r"a\.?f|acf|ant(?:enna)?") + "|アンテナ|天线"
# The receiver's own attenuator is in every reading, but an outer one is not.
_ATTENUATOR = word(r"att(?:en\w*)?") + "|減衰"


def listed_factor(
    level: Column, cells: dict[Column, list[str]], columns: list[Column], figures: Figures
) -> ListedFactor | None:
    """`cells` are those of the factors' columns. None where the readings hold the factors."""
    factors = [factor for factor in cells if factor.detector in (None, level.detector)]
    raw, antenna = headings.finality(level) < 0, any(map(_is_antenna, factors))
    if all(factor.says(_ATTENUATOR) for factor in factors) and not (raw and factors):
        return None
    parts_db = np.array([added_db(factor, np.array([*map(number, cells[factor])], float)) for factor in factors])
    held = _held_by_margin(level, factors, columns, figures)
    summed = held is False
    if held is None:
        held = _held_by_heading(level, antenna=antenna)
    if held or not np.nan_to_num(parts_db).any():
        return None
    # Of several columns, one that is only called a factor may be the sum of the others.
    named = [_is_antenna(factor) or factor.says(f"{headings.GAIN}|{headings.LOSS}") for factor in factors]
    plain = all(named) or (len(factors) == 1 and not factors[0].says(_ATTENUATOR))
    lacking = held is False and (summed or plain) and bool(np.isfinite(parts_db.sum(axis=0)).any())
    total_db = parts_db.sum(axis=0) if lacking or plain else np.nansum(parts_db.clip(min=0), axis=0)
    return ListedFactor(", ".join(factor.name for factor in factors), total_db, lacking, antenna)


def _is_antenna(factor: Column) -> bool:
    return factor.unit == "dB/m" or (factor.says(_ANTENNA) and not factor.says(headings.GAIN))


def _held_by_heading(level: Column, *, antenna: bool) -> bool | None:
    raw = headings.finality(level) < 0
    if antenna and level.unit in ("dBuV", "dBm"):
        return False
    if antenna and re.search("/m$", level.unit or ""):
        return None if raw else True
    return False if raw else True if level.says(headings.CORRECTED) else None


def _held_by_margin(level: Column, factors: list[Column], columns: list[Column], figures: Figures) -> bool | None:
    """A margin is the distance of the limit from the corrected level. A factor within the rounding fits either way."""
    total_db = np.sum([added_db(factor, figures[factor]) for factor in factors], axis=0)
    for held, shift_db in ((True, 0.0), (False, total_db)):
        if figures.fitting([level], *headings.with_roles(columns, "limit", "margin"), added_db=shift_db):
            return held
    return None
