"""Whether an issued report is intact, and whether the raw readings still lead to what it says by its own rules."""

import asyncio
from dataclasses import replace

from fastapi import HTTPException
from pydantic import ValidationError

from emclab.compliance import Compliance
from emclab.names import format_conditions
from emclab.result import Result
from emclab_common.gate_facts import assess_results
from emclab_common.messages.base import Model
from emclab_common.messages.products import ResultChanged
from emclab_common.service import Service
from emclab_reporting.reports.collecting import few_at_once, rejudge
from emclab_reporting.reports.issuing import stored_file
from emclab_reporting.reports.model import Report, sha256
from emclab_reporting.reports.signing import signature_fault
from emclab_reporting.reports.status import IssuedReport, status_of
from emclab_reporting.reports.worker import in_worker


class ReportCheck(Model):
    subject: str
    agrees: bool
    detail: str


class Verification(Model):
    agrees: bool
    report: IssuedReport
    checks: list[ReportCheck]


async def verify(service: Service, number: str) -> Verification:
    issued = await status_of(service, number)
    async with service.store.reading() as reader:
        files = {key: await stored_file(reader, number, key) or b"" for key in issued.files}
    checks = []
    for key, content in files.items():
        intact = sha256(content) == issued.files[key]
        detail = "SHA-256 as issued" if intact else "The stored file is not the one that was issued."
        checks.append(ReportCheck(subject=f"File {key}", agrees=intact, detail=detail))
        if issued.signer and key.endswith(".pdf"):
            fault = await in_worker(signature_fault, content, issued.signer)
            detail = fault or f"Signed by {issued.signer.subject}"
            checks.append(ReportCheck(subject=f"Signature of {key}", agrees=not fault, detail=detail))
    try:
        report = Report.model_validate_json(files["json"])
    except ValidationError:
        checks.append(ReportCheck(subject="Product", agrees=False, detail="The report's data cannot be read."))
    else:
        measured = [result for result in report.results if "counts" in result.runs.values()]
        for name, revision in report.revision.by_standard().items():
            again = await few_at_once(_rejudged(service, report, result.under(name), name) for result in measured)
            found = await asyncio.to_thread(_reassess, report, name, [result for _, result in again if result])
            stated = report.compliance.by_standard.get(name, report.compliance)
            own = [*(check for check, _ in again), _compared("Product", *map(_product_figures, (stated, found)))]
            if revision is not report.revision:
                own = [check.model_copy(update={"subject": f"{name}: {check.subject}"}) for check in own]
            checks += own
    return Verification(agrees=all(check.agrees for check in checks), report=issued, checks=checks)


async def _rejudged(
    service: Service, report: Report, result: ResultChanged, standard: str
) -> tuple[ReportCheck, ResultChanged | None]:
    judged = result.judged
    names = (f"Sample {judged.sample}", judged.modification, judged.test, format_conditions(judged.conditions))
    subject = ", ".join(filter(None, names))
    try:
        again = await rejudge(
            service, report.revision, result.runs, result.decisions, judged.result.rules_version, standard
        )
    except HTTPException as refusal:
        if refusal.status_code != 404:
            raise
        return ReportCheck(subject=subject, agrees=False, detail=refusal.detail), None
    check = _compared(subject, _result_figures(judged.result), _result_figures(again))
    return check, result.model_copy(update={"judged": replace(judged, result=again)})


def _reassess(report: Report, standard: str, rejudged: list[ResultChanged]) -> Compliance:
    """As the statistics service did it: by the rules of the time, and with the doubts that were known then."""
    results = [*rejudged, *(each.under(standard) for each in report.results if "counts" not in each.runs.values())]
    results.sort(key=lambda each: each.result_id)
    version = report.compliance.rules_version
    return assess_results(
        report.revision.under(standard), results, report.samples, report.doubts, rules_version=version
    )


# Verdicts and figures are compared as they are printed. The wording of reasons may differ between releases.
def _result_figures(result: Result) -> dict[str, object]:
    return {
        "verdict": result.verdict,
        "margin": result.worst and f"{result.worst.margin_db:+.2f} dB",
        "objections": sorted((each.kind, each.runs, each.waiver is None) for each in result.objections + result.waived),
        "readings": sorted(
            (each.frequency_hz, each.detector, each.limit_detector, each.state, f"{each.level:.2f} {each.limit:.2f}")
            for each in result.emissions
        ),
    }


def _product_figures(compliance: Compliance) -> dict[str, object]:
    margin = compliance.worst_margin_db
    return {
        "verdict": compliance.verdict,
        "margin": None if margin is None else f"{margin:+.2f} dB",
        "units": (compliance.basis, compliance.units_measured),
        "statistics": [
            (band.test, band.limit_detector, band.verdict, band.statistic and f"{band.statistic.upper or 0:.2f}")
            for band in compliance.bands
        ],
    }


def _compared(subject: str, stated: dict[str, object], found: dict[str, object]) -> ReportCheck:
    def outcome(figures: dict[str, object]) -> str:
        return f"{figures['verdict']}, margin {figures['margin']}" if figures["margin"] else str(figures["verdict"])

    differing = ", ".join(name for name in stated if stated[name] != found[name])
    detail = f"Issued as {outcome(stated)}; recomputed as {outcome(found)}. Not the same: {differing}."
    return ReportCheck(subject=subject, agrees=not differing, detail=detail if differing else outcome(stated))
