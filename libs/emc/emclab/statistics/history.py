"""What a reader must know of the evidence that no longer counts."""

from collections.abc import Sequence
from dataclasses import replace

from emclab.compliance import SampleResult
from emclab.names import Text
from emclab.statistics import words
from emclab.statistics.memo import OfSample


def past_fails(results: Sequence[SampleResult], modification: str) -> list[Text]:
    """Each fail that was voided, retested or met in another modification state."""
    found = []
    for each in results:
        found += [words.excluded_fail(each, run, run.failure) for run in each.excluded if run.failure]
        if each.modification != modification and each.has_runs and each.result.verdict == "fail":
            found.append(words.failed_in_other_state(each.modification, modification, words.unit_fails(each)))
    return found


def as_first_measured(results: Sequence[SampleResult]) -> OfSample[SampleResult] | None:
    """One sample's, with each pass that was later voided or retested put back. None if there was no such pass."""
    firsts = [next((run.passed_as for run in each.excluded if run.passed_as), None) for each in results]
    pairs = zip(results, firsts, strict=True)
    found = [replace(each, result=first, has_runs=True) if first else each for each, first in pairs]
    return OfSample(results[0].sample, found) if any(firsts) else None


def voided_samples(results: Sequence[SampleResult], modification: str) -> list[str]:
    """The serials that had runs in this state, all of which are voided."""
    in_state = [each for each in results if each.modification == modification]
    voided = {each.sample for each in in_state if any(run.how == "voided" for run in each.excluded)}
    return sorted(voided - {each.sample for each in in_state if each.has_runs})
