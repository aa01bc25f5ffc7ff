"""A report on several standards, seen as one report on each."""

from emclab_common.messages.products import ResultChanged, Revision
from emclab_reporting.reports.model import Report


def by_standard(report: Report) -> dict[str, Report]:
    if not report.revision.standards:
        return {report.revision.limit_set.name: report}
    return {
        name: report.model_copy(
            update={
                "revision": revision,
                # A pending report has no verdict by any.
                "compliance": report.compliance.by_standard.get(name, report.compliance),
                "results": tuple(_of_its_own_runs(each.under(name)) for each in report.results),
            }
        )
        for name, revision in report.revision.by_standard().items()
    }


def only_on(report: Report, standard: str) -> Report:
    """The report that covers this one of the product's several standards, and holds nothing of the others."""
    every = by_standard(report)
    own = every.pop(standard)
    tests = {each.test for each in own.revision.plan.requirements}
    results = tuple(
        each for each in own.results if each.judged.test in tests and each.judged.result.limit_set.name == standard
    )
    runs = {run for each in results for run in each.runs}
    return own.model_copy(
        update={
            "standard": standard,
            "other_standards": tuple(every),
            "results": results,
            "runs": tuple(each for each in own.runs if each.run in runs),
            "doubts": tuple(each for each in own.doubts if each.run in runs),
            "photographs": tuple(each for each in own.photographs if each.test in (None, *tests)),
        }
    )


def one_of_several(revision: Revision, standard: str | None) -> str | None:
    """None if that is the whole report. Raises BadInput for a standard that the product does not have."""
    revision.under(standard)
    return standard if revision.standards else None


def _of_its_own_runs(result: ResultChanged) -> ResultChanged:
    uncounted = {each.run for each in result.judged.result.uncounted}
    runs = {run: status for run, status in result.runs.items() if run not in uncounted}
    return result.model_copy(update={"runs": runs})
