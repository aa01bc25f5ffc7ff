"""A result table's own sums: the level is the reading plus the factors, and differs from the limit by the margin.

They name the columns that the headings leave open, and check those that the headings name.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations, product

import numpy as np

from emclab.errors import BadInput
from emclab.measurement import Floats
from emclab.names import Text
from emclab.readers import headings, words
from emclab.readers.figures import Figures
from emclab.readers.found import Found
from emclab.readers.headings import Column, Role, with_roles
from emclab.units import DBM_TO_DBUV

_MOST_COLUMNS = 24
_MOST_FACTORS = 7
# The sums are looked for in this many rows, and then checked in all.
_SEARCHED = 40
# A level that is this far from its sum is no matter of rounding.
_WRONG_DB = 0.5


@dataclass(frozen=True)
class _Sum:
    reading: Column
    level: Column
    factors: tuple[Column, ...]
    # The level less the sum, row by row.
    error_db: Floats
    fits: bool


@dataclass(frozen=True)
class _Margin:
    level: Column
    limit: Column
    margin: Column
    error_db: Floats


def added_db(factor: Column, values: Floats) -> Floats:
    """Gains and losses are written with either sign."""
    if factor.says(headings.GAIN) != factor.says(headings.LOSS):
        return np.copysign(values, -1 if factor.says(headings.GAIN) else 1)
    return values


def _best_sum(
    figures: Figures, reading: Column, level: Column, factors: Sequence[Column], signs: Sequence[int] = (1, 0, -1)
) -> _Sum:
    """Any factor may be left out, since one may be the total of others."""
    gap_db = figures[level] - figures[reading] - DBM_TO_DBUV * (reading.unit == "dBm" != level.unit)
    known = np.flatnonzero(np.isfinite(gap_db))
    if not factors or not len(known):
        return _Sum(reading, level, (), gap_db, False)
    parts_db = np.nan_to_num([added_db(factor, figures[factor]) for factor in factors])
    ways = np.array([way for way in product(signs, repeat=len(factors)) if any(way)])
    searched = known[:: len(known) // _SEARCHED + 1]
    way = ways[np.minimum(abs(ways @ parts_db[:, searched] - gap_db[searched]), 1e3).sum(axis=1).argmin()]
    used, error_db = tuple(factor for factor, sign in zip(factors, way, strict=True) if sign), gap_db - way @ parts_db
    enough = figures.beyond_chance(reading, level, *used) or all(factor.role == "factor" for factor in used)
    fits = enough and 2 * (abs(error_db) <= figures.slack_db(reading, level, *used)).sum() > len(known)
    return _Sum(reading, level, used, error_db, bool(fits))


def _is_open(column: Column) -> bool:
    """Its heading names no quantity. Plain dB under a word for level may be a margin or a total of factors."""
    return column.role == "unknown" or (column.role == "level" and column.unit == "dB")


def _is_result(column: Column) -> bool:
    return column.role == "level" and not _is_open(column) and headings.finality(column) >= 0


def _factors_among(columns: Sequence[Column], *taken: Column) -> list[Column]:
    named = [column for column in columns if column.role == "factor"]
    others = [column for column in columns if _is_open(column) and column not in taken]
    return (named + others if len(named + others) <= _MOST_FACTORS else named)[:_MOST_FACTORS]


def alike(one: Column, other: Column) -> bool:
    """Nothing in their headings says that they are of different measurements."""
    said = [words.conditions_in(column.name, heading=True) for column in (one, other)]
    same = all(said[1].get(key, value) == value for key, value in said[0].items())
    same &= one.says(words.AMBIENT) == other.says(words.AMBIENT)
    return same and (one.detector == other.detector or None in (one.detector, other.detector))


def _margins(figures: Figures, columns: Sequence[Column]) -> list[_Margin]:
    """Each level, limit and margin that fit together, in columns whose headings allow it."""
    levels = [column for column in columns if column.role in ("level", "unknown")]
    unnamed = [column for column in levels if not column.says(headings.MEASURED)]
    limits = [column for column in columns if column.role == "limit" or column in unnamed]
    margins = [column for column in columns if column.role == "margin" or _is_open(column) or column in unnamed]
    fitting, doubtful = [], []
    for level, limit, margin in product(levels, limits, margins):
        if len({level, limit, margin}) < 3 or not figures.margin_fits(level, limit, margin):
            continue
        if limit.role != "limit" and not figures.looks_like_limit(limit, level, margin):
            continue
        # Level and margin add up to the limit either way round. Only the level is a sum of other columns too.
        readings = [column for column in levels if column not in (level, limit, margin)]
        sums = (_best_sum(figures, r, level, _factors_among(columns, r, level, limit, margin)) for r in readings)
        if margin.role == "margin" or _is_open(margin) > _is_open(level) or any(each.fits for each in sums):
            error_db = abs(abs(figures[limit] - figures[level]) - abs(figures[margin]))
            fitting.append(_Margin(level, limit, margin, error_db))
        elif limit.role == "level":
            doubtful.append(limit)
    for limit in set(doubtful) - {each.limit for each in fitting}:
        raise _disagreement(f"{limit.label} looks like a limit, but nothing shows which column is its level")
    # Of two levels that are all but equal, the margin is the closer one's.
    return [
        each
        for each in fitting
        if not any(
            other.margin == each.margin and np.nansum(each.error_db - other.error_db) > 0.005 for other in fitting
        )
    ]


def _either_way(figures: Figures, column: Column, columns: Sequence[Column]) -> Role:
    """Corr may be a correction or the corrected level, and QP-Lim a limit or the difference from it."""
    levels, limits, margins = with_roles([each for each in columns if each != column], "level", "limit", "margin")
    if column.role == "factor" and column.unit not in (None, "dB") and column.says(r"^corr?\.?$"):
        return "level" if figures.fitting([column], [c for c in limits if c.unit == column.unit], margins) else "factor"
    if column.role == "limit" and column.unit in (None, "dB") and column.says("-"):
        return "margin" if figures.fitting(levels, [c for c in limits if c.unit != "dB"], [column]) else "limit"
    return column.role


def name_columns(found: Found, columns: list[Column], figures: Figures) -> list[Column]:
    """The columns with the roles that the sums give them. A meter's reading beside its result is no level."""
    first = next(column.index for column in columns if column.role == "frequency")
    roles = ("level", "factor", "limit", "margin", "unknown")
    numeric = [c for c in columns if c.role in roles and (c.name or c.index > first) and np.isfinite(figures[c]).any()]
    if not 1 < len(numeric) <= _MOST_COLUMNS:
        return columns
    numeric = [replace(column, role=_either_way(figures, column, numeric)) for column in numeric]
    named, margins = {column.index: column for column in numeric}, dict[int, set[int]]()
    headed = [figures[column] for column in numeric if _is_result(column)]
    for fit in _margins(figures, numeric):
        level, limit, margin = fit.level, fit.limit, fit.margin
        if _is_open(level) and headed and np.allclose(figures[level], np.fmax.reduce(headed)):
            continue  # The worst of the levels beside it.
        unit = limit.unit if level.unit in (None, "dB") and limit.unit else level.unit
        named[level.index] = replace(level, role="level", unit=unit)
        named[limit.index], named[margin.index] = replace(limit, role="limit"), replace(margin, role="margin")
        margins.setdefault(level.index, set()).add(margin.index)
    numeric = list(named.values())
    for pair in combinations([column for column in numeric if column.role in ("level", "unknown")], 2):
        own = [margins[column.index] for column in pair if column.index in margins]
        apart = not alike(*pair) or (len(own) == 2 and not own[0] & own[1])
        if apart or all(map(_is_open, pair)) or any(named[column.index].role == "factor" for column in pair):
            continue
        if total := _sum_of(figures, pair, _factors_among(numeric, *pair), set(margins)):
            _check_rows(found, figures, total)
            reading, level = total.reading, named[total.level.index]
            named |= {factor.index: replace(factor, role="factor") for factor in total.factors}
            named[reading.index] = replace(reading, role="reading")
            role: Role = "reading" if level.role == "reading" else "level"  # It may be a step on the way to another.
            named[level.index] = replace(level, role=role, detector=level.detector or reading.detector)
    _check_margins(figures, list(named.values()), margins, [c.index for c in columns if _is_open(c)])
    _check_readings(found, figures, list(named.values()))
    return [named.get(column.index, column) for column in columns]


def _sum_of(figures: Figures, pair: tuple[Column, Column], factors: list[Column], margined: set[int]) -> _Sum | None:
    """Which of two columns the factors turn into the other, if they do."""
    ways = [_best_sum(figures, reading, level, factors) for reading, level in (pair, pair[::-1])]
    if not any(way.fits for way in ways):
        return None
    by_margin = [way for way in ways if way.level.index in margined]
    by_sum = [way for way in ways if _best_sum(figures, way.reading, way.level, factors, (1, 0)).fits]
    by_heading = [way for way in ways if headings.finality(way.level) > headings.finality(way.reading)]
    shown = next((found for found in (by_margin, by_sum) if len(found) == 1), [])
    if shown and by_heading and shown[0] is not by_heading[0]:
        raise _disagreement(f"{shown[0].level.label} is the level by the table's own figures")
    if not shown and all(map(_is_open, ways[0].factors)):
        return None
    # With factors that are all but nothing, either is the level.
    return next(iter(shown + by_heading + by_sum), None)


def _check_rows(found: Found, figures: Figures, total: _Sum) -> None:
    """A level that is printed too low could pass a bad unit."""
    slack_db = max(_WRONG_DB, figures.slack_db(total.reading, total.level, *total.factors))
    if len(low := np.flatnonzero(total.error_db < -slack_db)):
        raise _disagreement(
            f"at {figures.frequencies[low[0]]}, {total.level.label} is {-total.error_db[low[0]]:.2f} dB "
            f"less than {total.reading.label} and the factors add up to"
        )
    if len(high := np.flatnonzero(total.error_db > slack_db)):
        rows, name = ", ".join(figures.frequencies[row] for row in high[:5]), total.level.label
        found.warnings.append(
            Text(
                f"{name} is more than the reading and the factors add up to, at {rows}. It was taken as printed.",
                f"{rows} の {name} は読み値と係数の合計を上回っています。記載の値を使用しました。",
            )
        )


def _check_margins(figures: Figures, columns: list[Column], margins: dict[int, set[int]], unheaded: list[int]) -> None:
    """A margin must not be taken from one column while the headings make another the level."""
    summed = any(column.role == "reading" for column in columns)
    for level in (column for column in columns if column.index in margins):
        for rival in (c for c in columns if _is_result(c) and c.index not in margins and alike(c, level)):
            unnamed = rival.unit == level.unit and not (rival.detector or rival.says(headings.MEASURED))
            if summed or unnamed or level.index in unheaded or headings.finality(level) < 0:
                raise _disagreement(f"the margin fits {level.label}, and not {rival.label}")
    for level in (column for column in columns if _is_result(column) and figures.steadiness(column)[0] > 0.6):
        for other, margin in permutations((c for c in columns if c != level), 2):
            telling = other.role != "limit" and figures.steadiness(other)[0] < 0.5 and len(figures.frequencies) > 2
            if telling and figures.margin_fits(other, level, margin) and figures.looks_like_limit(level, other, margin):
                raise _disagreement(f"{level.label} looks like the limit of {other.label}")


def _check_readings(found: Found, figures: Figures, columns: list[Column]) -> None:
    """Of the columns that may be a meter's readings, those from which no sum has led to a level."""
    (factors,) = with_roles(columns, "factor")
    for reading in (column for column in columns if column.role == "level" and not _is_open(column)):
        results = [column for column in columns if _is_result(column) and column != reading and alike(reading, column)]
        for other in (column for column in columns if column.role in ("limit", "margin")):
            # A reading may lie on its limit, but not on one that wanders as a level does.
            telling = results or (figures.beyond_chance(reading, other) and figures.steadiness(other)[0] < 1)
            if telling and _best_sum(figures, reading, other, factors, (1, 0)).fits:
                raise _disagreement(f"{reading.label} and the factors add up to {other.label}")
        if results and factors and headings.finality(reading) < 0:
            sums = [_best_sum(figures, reading, level, factors, (1,)) for level in results]
            _check_rows(found, figures, min(sums, key=lambda total: float(np.nansum(abs(total.error_db)))))


def check_ignoring_headings(figures: Figures, columns: list[Column], levels: list[Column]) -> None:
    """Headings that are swapped or have slid show in sums among columns that should have no part in them."""
    numeric = [c for c in columns if c.name != "-" and np.nan_to_num(figures[c]).any()][:_MOST_COLUMNS]
    frequencies, factors, limits, margins = with_roles(numeric, "frequency", "factor", "limit", "margin")
    headed = {column: headings.describe(0, column.name).role for column in columns}
    fitting = figures.fitting(levels, limits, margins)
    for level, limit, margin in fitting:  # Level and margin add up to the limit either way round.
        if headings.describe(0, level.name).unit == "dB" != limit.unit == margin.unit is not None:
            raise _disagreement(f"{level.label} has a margin's unit, and {margin.label} a level's")
    unmet = not fitting and {"limit", "margin"} <= set(headed.values())
    for three in combinations(numeric, 3):
        roles = {headed[c] if c.role == "other" else c.role for c in three}
        misplaced = len(roles) == 3 and roles - {"level", "reading", "limit", "margin", "unknown", "other"}
        with_hertz = "frequency" in roles and sum((c.unit or "").startswith("dB") for c in three) == 2
        suspect = with_hertz or (roles & {"limit", "margin"} and (unmet or misplaced))
        if suspect and figures.add_up(*three, few=unmet and {"limit", "margin"} <= roles):
            raise _disagreement(f"of {', '.join(column.label for column in three)}, one is the sum of the others")
    terms = [c for c in numeric if c.role in ("level", "reading", "frequency") and figures.wanders(c)]
    for reading, level in permutations(terms[:8], 2) if factors else ():
        total = _best_sum(figures, reading, level, factors)
        if not total.fits and "frequency" not in (reading.role, level.role):
            total = _best_sum(figures, reading, level, [*frequencies[:1], *factors[: _MOST_FACTORS - 1]])
        exact = total.fits and np.nanmax(abs(total.error_db)) <= figures.slack_db(reading, level, *total.factors)
        # Frequencies of under 1 MHz could stand in for a cable's loss that is not listed.
        in_hertz = any(np.nanmax(figures[c]) > 3 for c in {reading, level, *total.factors} & {*frequencies})
        both_levels = {reading, level} <= {*levels} and any(map(figures.wanders, total.factors))
        if exact and (in_hertz or both_levels):
            added = " and ".join(factor.label for factor in total.factors)
            raise _disagreement(f"{reading.label} and {level.label} differ by {added}")


def _disagreement(what: str) -> BadInput:
    return BadInput(f"its headings and its arithmetic disagree: {what}. Mend the table, or {headings.NAME_THEM}")
