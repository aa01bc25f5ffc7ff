"""Headings that are swapped or have slid: the table is read right or refused, wherever arithmetic can tell."""

import contextlib
import random
from itertools import combinations

import pytest

from emclab.errors import BadInput
from emclab.readers import read
from tests.emc.readers.reports import FORMS, LAYOUTS, filled
from tests.emc.readers.test_reports import rows

# These are part of no sum, so nothing tells them from the frequency.
IN_NO_SUM = ("{cm}", "{deg}", "1.5", "3.0", "0.0", "1.25 H")
WITH_SUMS = [name for name, layout in LAYOUTS.items() if "{det}" in layout.row and "{limit}" in layout.row]


def misplaced(layout):
    """Orders of its headings: slid one place each way, and with each pair swapped."""
    templates = layout.row.split("|")
    places = list(range(len(templates)))
    yield from ([None, *places], [*places[1:], None])
    for one, other in combinations(places, 2):
        pair = {templates[one], templates[other]}
        if not ("{f}" in pair and pair & set(IN_NO_SUM)):
            yield [{one: other, other: one}.get(place, place) for place in places]


def misread(name, orders):
    layout = LAYOUTS[name]
    (grid, expected), count = filled(layout, seed=1), len(layout.heading)
    for order in orders:
        heading = [["" if place is None else row[place] for place in order] for row in grid[:count]]
        text = FORMS["tabs"](heading + grid[count:])
        with contextlib.suppress(BadInput):
            right = {(mhz, level) for mhz, _, level in rows(text)} == {(mhz, level) for mhz, _, level in expected}
            # Limits and calibrations are refused where readings are wanted.
            if not right and read(text.encode()).content in ("readings", "table"):
                yield heading


@pytest.mark.parametrize("name", WITH_SUMS)
def test_no_other_column_is_taken_for_the_level_or_the_frequency(name):
    orders = list(misplaced(LAYOUTS[name]))
    assert list(misread(name, orders[:2] + random.Random(0).sample(orders[2:], 12))) == []


@pytest.mark.long
@pytest.mark.parametrize("name", WITH_SUMS)
def test_nor_with_any_pair_swapped(name):
    assert list(misread(name, misplaced(LAYOUTS[name]))) == []


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_factor_under_the_level_s_heading_shows_in_a_row_or_two(count):
    lines = ["0.6,40.62,10.11,56.00,15.38\n", "1.2,45.43,10.24,56.00,10.57\n", "7.5,43.71,10.46,60.00,16.29\n"]
    with pytest.raises(BadInput, match="disagree"):
        rows("MHz,Factor (dB),QP (dBuV),Limit (dBuV),Margin (dB)\n" + "".join(lines[:count]))


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_short_sound_table_is_not_refused_for_a_sum_that_fits_by_chance(name):
    for seed in range(4):
        grid, expected = filled(LAYOUTS[name], seed, count=3)
        assert rows(FORMS["tabs"](grid)) == expected
