"""Evidence that was not found credible, and the waivers of engineers who checked it."""

from datetime import date

from emclab.names import Text
from emclab.objections import OBJECTION_NAMES, Objection
from emclab.units import format_frequency
from emclab_reporting.reports.blocks import Badge, Block, Cell, Column, Paragraph, Section, Table, joined, under
from emclab_reporting.reports.model import Report
from emclab_reporting.reports.sections import words
from emclab_reporting.reports.sections.record import WHAT, signed_by, what_was_measured

TITLE = Text("Objections and waivers", "異議及び免除")
OBJECTED = Badge(Text("OBJECTION", "異議あり"), "incomplete")
_MEANING = Text(
    "An objection says that a reading is on record but does not look credible. It withholds a pass until a sound "
    "measurement clears it, or an engineer who has checked waives it for those runs. A waiver lifts no fail.",
    "異議とは、記録された読み値の信頼性に疑いがあることを示すものです。正しい測定で解消されるか、"
    "確認した技術者が当該測定について免除するまで、適合とはしません。免除によって不適合が覆ることはありません。",
)
_OBJECTION = Text("Objection", "異議")


def name_of(objection: Objection) -> Text:
    frequency = format_frequency(objection.frequency_hz) if objection.frequency_hz else None
    return joined(OBJECTION_NAMES[objection.kind], frequency, by=words.COMMA)


def waived(objection: Objection, subject: Text | None, day: date, longest: int = 2000, *, name: str = "") -> Text:
    """One sentence on a waived objection: what it was about, who waived it, when and why."""
    assert objection.waiver
    what = joined(subject, name_of(objection), by=Text(": ", "："))
    who, reason = name or objection.waiver.who, words.shortened(objection.waiver.reason, longest)
    return Text(
        f"{who} waived an objection on {day} ({what.en}). Reason: {reason}",
        f"{who} が {day} に異議を免除しました（{what.ja}）。理由：{reason}",
    )


def waivers_in_brief(report: Report) -> list[Text]:
    """For the first page. A waiver that lifts several objections is told once."""
    runs, told = {run.run: run for run in report.runs}, {}
    for each in report.objections:
        if each.waiver and each.waiver not in told:
            run = runs.get(each.runs[0])
            subject = joined(words.SAMPLE, what_was_measured(run)) if run else None
            told[each.waiver] = waived(
                each, subject, report.day(each.waiver.when), 160, name=report.full_name(each.waiver.who)
            )
    return list(told.values())


def objections_and_waivers(report: Report) -> Section:
    runs, numbers = {run.run: run for run in report.runs}, report.run_numbers
    still_open: list[list[Cell]] = []
    lifted: list[list[Cell]] = []
    for each in report.objections:
        run = runs.get(each.runs[0])
        row: list[Cell] = [
            ", ".join(numbers.get(one, one) for one in each.runs),
            what_was_measured(run) if run else None,
            joined(name_of(each), each.text, by="\n"),
        ]
        if waiver := each.waiver:
            lifted.append([*row, waiver.reason, signed_by(report, waiver), report.local(waiver.when)])
        else:
            still_open.append(row)
    columns = [Column(words.RUN), Column(WHAT), Column(_OBJECTION)]
    of_waiver = [Column(Text("Why it was waived", "免除の理由")), Column(words.BY), Column(words.WHEN)]
    blocks: list[Block] = [
        *under(Text("Open objections", "未解決の異議"), Table(columns, still_open)),
        *under(Text("Waived objections", "免除された異議"), Table([*columns, *of_waiver], lifted)),
    ]
    return Section(TITLE, [Paragraph(_MEANING), *blocks] if blocks else [])
