"""The numbers in a table's columns, and whether some columns add up within their rounding."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np

from emclab.measurement import Floats
from emclab.readers.cells import count_numbers, number, rounding, sample_lines, split
from emclab.readers.headings import Column
from emclab.readers.sheet import Block


class Figures:
    """The numbers in a table's columns: of all its rows, or in a long one of some hundreds."""

    def __init__(self, block: Block, frequency: Column) -> None:
        self._block, self._frequency = block, frequency
        self._read: dict[int, tuple[Floats, float]] = {}

    @cached_property
    def _rows(self) -> list[list[str]]:
        rows = (split(line, self._block.separator) for line in sample_lines(self._block.text, 12_000))
        return [row for row in rows if count_numbers(row[self._frequency.index :][:1])]

    @cached_property
    def frequencies(self) -> list[str]:
        return self.cells(self._frequency)

    def cells(self, column: Column) -> list[str]:
        return [row[column.index] if len(row) > column.index else "" for row in self._rows]

    def _of(self, column: Column) -> tuple[Floats, float]:
        if column.index not in self._read:
            cells = self.cells(column)
            self._read[column.index] = np.array([number(cell) for cell in cells], float), rounding(cells)
        return self._read[column.index]

    def __getitem__(self, column: Column) -> Floats:
        return self._of(column)[0]

    def slack_db(self, *columns: Column) -> float:
        """How far a sum of these columns may be out, because each is rounded."""
        return min(0.03 + sum(self._of(column)[1] for column in columns), 0.65)

    def margin_fits(self, level: Column, limit: Column, margin: Column, added_db: Floats | float = 0.0) -> bool:
        """In most rows, for labs do misprint a few. Either sign will do."""
        under_db, slack_db = self[limit] - self[level] - added_db, self.slack_db(level, limit, margin)
        known = np.isfinite(under_db + self[margin]).sum()
        return any(2 * (abs(under_db - sign * self[margin]) <= slack_db).sum() > known for sign in (1, -1))

    def fitting(self, *among: Sequence[Column], added_db: Floats | float = 0.0) -> list[tuple[Column, ...]]:
        """Of some levels, some limits and some margins, the threes that fit together."""
        return [(a, b, c) for a, b, c in product(*among) if self.margin_fits(a, b, c, added_db)]

    def beyond_chance(self, *columns: Column) -> bool:
        """Among many columns and few rows some sum fits by chance, unless the figures have decimals to match."""
        return len(self._rows) > 2 or (len(columns) < 6 and self.slack_db(*columns) < 0.06)

    def steadiness(self, column: Column) -> tuple[float, int]:
        """A limit is mostly in whole or half decibels, and repeats itself."""
        known = self[column][np.isfinite(self[column])]
        return float(np.mean(known * 2 % 1 == 0)), -len(set(known.tolist()))

    def wanders(self, column: Column) -> bool:
        """Columns that hold only a value or two add up by chance."""
        return len(set(self[column][np.isfinite(self[column])].tolist())) > 2

    def add_up(self, *three: Column, few: bool) -> bool:
        """One is the sum of the others. Unless only a `few` threes are tried, it takes much to rule out chance."""
        values, slack_db = np.array([self[column] for column in three]), self.slack_db(*three)
        values = values[:, np.isfinite(values).all(axis=0)]
        fits = max((abs(2 * one - values.sum(axis=0)) <= slack_db).sum() for one in values)
        if few:
            return bool(2 * fits > values.shape[1]) and self.beyond_chance(*three)
        return bool(fits > max(2, 0.7 * values.shape[1]) and np.sort(np.ptp(values, axis=1))[1] > 3 * slack_db)

    def looks_like_limit(self, limit: Column, level: Column, margin: Column) -> bool:
        """Flat traces fit a sum by chance, so the level must wander. No detector's own trace is a margin."""
        steadiness, wanders = self.steadiness(level), np.isfinite(self[level]).sum() < -2 * self.steadiness(level)[1]
        if (margin.role == "level" and margin.detector and margin.unit != "dB") or not wanders:
            return False
        return self.beyond_chance(level, limit, margin) and self.steadiness(limit) > max(steadiness, (0.3, 0))
