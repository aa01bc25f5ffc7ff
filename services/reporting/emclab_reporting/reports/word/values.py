"""What a template's texts, flags and lists hold for one report."""

from typing import Any

from emclab.names import Language
from emclab.units import format_unit
from emclab_common.messages.products import ResultChanged
from emclab_reporting.reports.blocks import Banner, Cell, Document, Fields, Number, Paragraph, joined
from emclab_reporting.reports.model import Report
from emclab_reporting.reports.printed import printed, text_of
from emclab_reporting.reports.sections import words
from emclab_reporting.reports.standards import by_standard
from emclab_reporting.reports.word.fields import FIRST_PAGE


def values_of(report: Report, document: Document, language: Language) -> dict[str, Any]:
    """All are as the PDF prints them. What it leaves out is an empty text."""

    def said(cells: dict[str, Cell]) -> dict[str, str]:
        return {name: text_of(printed(cell, language)) for name, cell in cells.items()}

    rows = {label.en: value for block in document.front if isinstance(block, Fields) for label, value in block.rows}
    badge = next(block.badge for block in document.front if isinstance(block, Banner))
    standards = by_standard(report)
    limit_sets = [own.revision.limit_set for own in standards.values()]
    texts: dict[str, Cell] = {
        "title": document.title,
        "number": report.issue.number if report.issue else document.identity,
        "replaces": rows.get("Replaces report") or rows.get("Will replace report"),
        "language": language,
        "verdict": badge,
        "verdict_code": badge.verdict,
        "lab_name": document.lab,
        "lab_address": document.address,
        "product_name": report.revision.product.name,
        "product_id": report.product_id,
        "standards": joined(*(words.of_standard(each.title, each.edition) for each in limit_sets), by="\n"),
        **{name: rows[label.en] for name, label in FIRST_PAGE.items()},
        "conditions_of_use": next(block.text for block in document.front if isinstance(block, Paragraph)),
    }
    return {
        **said(texts),
        "draft": report.issue is None,
        "pending": report.pending,
        "simulated": report.simulated,
        "samples": [
            said({"serial": each.serial, "received": each.received, "condition": each.condition})
            for each in report.samples
        ],
        "results": [said(_result(own, each)) for own in standards.values() for each in own.counting_results],
    }


def _result(report: Report, result: ResultChanged) -> dict[str, Cell]:
    judged, worst = result.judged, result.judged.result.worst
    return {
        "standard": report.revision.limit_set.name,
        "sample": judged.sample,
        "test": words.name_of_test(judged.test),
        "conditions": words.name_of_conditions(judged.conditions),
        "verdict": words.badge(report.as_shown(result).verdict),
        "frequency_mhz": words.megahertz(worst.frequency_hz) if worst else None,
        "detector": worst.detector.upper() if worst else None,
        "level": Number(worst.level) if worst else None,
        "limit": Number(worst.limit) if worst else None,
        "unit": format_unit(worst.unit) if worst else None,
        "margin_db": Number(worst.margin_db) if worst else None,
    }
