"""The 80 %/80 % rule over one test: in each group, and over the whole test where groups alone would mislead."""

from collections.abc import Sequence
from dataclasses import replace

from emclab.compliance import BandStatistic
from emclab.names import Test
from emclab.product import Product
from emclab.statistics import words
from emclab.statistics.groups import UnitLevels, groups_of, whole_test
from emclab.statistics.lot import fails_regardless, judge_group
from emclab.statistics.memo import Memo
from emclab.statistics.samples import Evidence

# A finished test is not judged again for each run of the next.
_judged_lately = Memo(32)


def bands_of(product: Product, test: Test, units: Sequence[Evidence], rules_version: int) -> list[BandStatistic]:
    """Empty until every unit has finished the test, so that no unit is dropped."""
    unfinished = [unit for unit in units if test in unit.unfinished_tests]
    if not all(lack.objected for unit in unfinished for lack in unit.missing if lack.test == test):
        return []
    serials = [unit.serial for unit in units]
    levels = [own for unit in units if (own := unit.levels(test))]
    bands = [*_judged_lately.call(_judged, levels, product, test, serials, rules_version)]
    # Strays may withhold a pass. They must not help towards one.
    if strays := [own for unit in units if (own := unit.levels(test, strays=True))]:
        failed = any(each.result.verdict == "fail" for unit in units for each in unit.strays if each.test == test)
        for band in _judged_lately.call(_judged, levels + strays, product, test, serials, rules_version):
            exceeded = failed and _exceeding(band) > 0
            if band not in bands and (band.verdict == "fail" or (band.verdict == "incomplete" and exceeded)):
                same = (band.name, band.limit_detector, "pass")
                bands = [each for each in bands if (each.name, each.limit_detector, each.verdict) != same] + [band]
    if objected := {unit.serial for unit in unfinished}:  # An objection never lifts a fail.
        return [band for band in bands if band.verdict == "fail" and fails_regardless(product, band, objected)]
    return bands


def _judged(
    levels: Sequence[UnitLevels], product: Product, test: Test, serials: Sequence[str], rules_version: int
) -> list[BandStatistic]:
    groups = groups_of(levels)
    bands = [band for group in groups if (band := judge_group(product, test, group, serials, rules_version))]
    if rules_version == 1 or any(band.verdict == "fail" for band in bands):
        return bands
    group = whole_test(groups)
    whole = group and judge_group(product, test, group, serials, rules_version)
    if not whole:
        return bands
    on_noise = [band for band in bands if band.reason == words.rests_on_noise(band)]
    if on_noise and whole.verdict == "pass":
        cleared = [
            replace(band, verdict="pass", reason=words.cleared_by_whole_test(band)) if band in on_noise else band
            for band in bands
        ]
        return [*cleared, whole]
    # Groups can hide a lot in which each unit exceeds at a frequency of its own.
    return [*bands, whole] if _exceeding(whole) > 1 else bands


def _exceeding(band: BandStatistic) -> int:
    return sum(round(unit.excess_db, 2) > 0 for unit in band.units)
