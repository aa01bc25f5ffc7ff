"""What the readings can be traced to: instruments and their calibrations, site checks, and corrections."""

from collections.abc import Iterable

from emclab.names import Text
from emclab.site.record import SiteCheckKind, checks_needed
from emclab.units import format_band
from emclab_common.messages.products import InstrumentUsed
from emclab_reporting.reports.blocks import Badge, Block, Cell, Column, Paragraph, Section, Table, joined, under
from emclab_reporting.reports.model import ChainLink, Report, ReportedRun
from emclab_reporting.reports.sections import words

_KINDS: dict[str, Text] = {
    "receiver": Text("Receiver", "測定用受信機"),
    "generator": Text("Signal generator", "信号発生器"),
    "other": Text("Other", "その他"),
    **{str(kind): name for kind, name in words.LINKS.items()},
}
_SITE_CHECKS: dict[SiteCheckKind, Text] = {
    "amn": Text("Impedance of the mains network", "擬似電源回路網のインピーダンス"),
    "site-attenuation": Text("Site attenuation", "サイトアッテネーション"),
    "nsa": Text("Normalised site attenuation", "正規化サイトアッテネーション"),
    "site-1-3ghz": Text("Site at 1-3 GHz", "1～3 GHz の試験場"),
    "far-field": Text("Far field", "遠方界条件"),
}


def instruments(report: Report) -> Section:
    runs = report.counting_runs
    blocks: list[Block] = []
    if bare := [run for run in runs if not run.facts.instruments]:
        listed = _listed(report, bare)
        missing = Text(
            f"No instrument or calibration is on record for {listed.en}. What the files state of the "
            "instrument is given in the last section.",
            f"{listed.ja}について、測定機器及び校正の記録がありません。ファイルに記載された機器の情報は最終章に示します。",
        )
        blocks.append(Paragraph(missing))
    for test in dict.fromkeys(result.judged.test for result in report.counting_results):
        blocks += under(
            words.name_of_test(test), _calibrations(report, [run for run in runs if run.facts.test == test])
        )
    blocks += under(Text("Site checks", "試験場の確認"), *_site_checks(report))
    blocks += under(
        Text("Corrections applied", "適用した補正"), chain_table(link for run in runs for link in run.chain)
    )
    return Section(Text("Instruments and calibration", "測定機器及び校正"), blocks)


def _listed(report: Report, runs: list[ReportedRun]) -> Text:
    if len(runs) == len(report.counting_runs):
        return Text("any run", "すべての測定")
    numbers = report.run_numbers
    return joined(*(numbers[run.run] for run in runs), by=", ")


def lapsed(report: Report, runs: list[ReportedRun]) -> set[InstrumentUsed]:
    """The instruments that these runs used after their calibration was due."""
    days = ((used, report.day(run.facts.accepted_at)) for run in runs for used in run.facts.instruments)
    return {used for used, day in days if used.due and day > used.due}


def _calibrations(report: Report, runs: list[ReportedRun]) -> Table:
    rows: list[list[Cell]] = []
    overdue = lapsed(report, runs)
    for used in dict.fromkeys(used for run in runs for used in run.facts.instruments):
        due: Cell = used.due or words.NOT_RECORDED
        if used in overdue:
            due = Badge(Text(f"{used.due} LAPSED", f"{used.due} 期限切れ"), "fail")
        calibration = [used.certificate, used.calibrated or words.NOT_RECORDED, due]
        rows.append([used.id, _KINDS.get(used.kind, used.kind), used.model, used.serial, *calibration])
    columns = [
        Column(Text("Instrument", "管理番号")),
        Column(words.KIND),
        Column(Text("Model", "型式")),
        Column(Text("Serial number", "製造番号")),
        Column(Text("Certificate", "校正証明書")),
        Column(Text("Calibrated", "校正日")),
        Column(Text("Due", "校正期限")),
    ]
    return Table(columns, rows)


def _site_checks(report: Report) -> list[Block]:
    runs = report.counting_runs
    rows: list[list[Cell]] = [
        [
            chamber,
            joined(_SITE_CHECKS[check.kind], f"{check.distance_m:g} m" if check.distance_m else None, by=words.COMMA),
            check.certificate,
            check.checked,
            check.due,
            words.badge(check.verdict),
        ]
        for chamber, check in dict.fromkeys((run.chamber, check) for run in runs for check in run.site_checks)
    ]
    headings = [Text("Chamber", "試験室"), Text("Check", "確認項目"), Text("Certificate", "証明書")]
    headings += [Text("Checked", "確認日"), Text("Due", "有効期限"), words.RESULT]
    blocks: list[Block] = [Table([Column(heading) for heading in headings], rows)]
    if bare := [run for run in runs if len(run.site_checks) < len(checks_needed(run.facts.test))]:
        listed = _listed(report, bare)
        missing = Text(
            f"No site check in force is on record for {listed.en}.",
            f"{listed.ja}について、有効な試験場の確認の記録がありません。",
        )
        blocks.append(Paragraph(missing))
    return blocks


def chain_table(links: Iterable[ChainLink]) -> Table:
    rows: list[list[Cell]] = [
        [
            words.LINKS[link.kind],
            link.name,
            link.band_hz and format_band(link.band_hz),
            " … ".join(dict.fromkeys(f"{end:.2f}" for end in link.range_db)).replace("-", "−")
            + f" {words.unit_of_link(link.kind)}",
        ]
        for link in dict.fromkeys(links)
    ]
    headings = [words.KIND, words.NAME, Text("Used in", "使用範囲"), Text("Value", "値")]
    return Table([Column(heading) for heading in headings], rows)
