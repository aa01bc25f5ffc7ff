"""From the runs of one sample, test and set of conditions to a verdict.

The work flows through the modules in this order:

- scope: what the test must show
- grid, sources, coverage, readings: each trace corrected, classified and given its limits
- emissions, ambient, settling: each trace against each limit, in the light of the others
- gaps, analysis: what nothing covers
- listing, levels, finals, explaining (with words), verdict: the result
"""

from emclab.judging.verdict import check_judgeable, choose_finals, judge

__all__ = ["check_judgeable", "choose_finals", "judge"]
