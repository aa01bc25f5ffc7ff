"""For each test: its diagram and photographs, the receiver's settings, and the conditions of each run."""

from collections.abc import Iterable, Iterator

from emclab.conditions import CONDITION_NAMES
from emclab.environment import QUANTITIES, Environment, out_of_range
from emclab.names import Test, Text
from emclab.receiver_settings import ReceiverSetting
from emclab.units import format_band, format_frequency
from emclab_reporting.reports.blocks import (
    Badge,
    Block,
    Bullets,
    Cell,
    Column,
    Heading,
    Paragraph,
    Section,
    Table,
    Words,
    figures,
    joined,
)
from emclab_reporting.reports.model import Report, ReportedRun, with_entries
from emclab_reporting.reports.sections import diagrams, words
from emclab_reporting.reports.sections.product import gallery

_KINDS = {"scan": Text("Scan", "掃引"), "finals": Text("Finals", "最終測定")}
_SETTINGS_NOTE = Text(
    "A scan's measuring time is that at each frequency. Bandwidths are at 6 dB unless marked.",
    "掃引の測定時間は周波数ごとの値です。帯域幅は、特記しない限り 6 dB 帯域幅です。",
)


def runs_by_test(report: Report) -> dict[Test, list[ReportedRun]]:
    """The runs that count, in the order of the plan."""
    by_test: dict[Test, list[ReportedRun]] = {each.judged.test: [] for each in report.counting_results}
    for run in report.counting_runs:
        by_test[run.facts.test].append(run)
    return by_test


def setups_and_conditions(report: Report) -> Section:
    allowed, numbers = report.environment_range, report.run_numbers
    spans = joined(*map(allowed.span, QUANTITIES), by=words.COMMA)
    introduction = Text(
        "R1, R2 and so on number the runs, which the last section lists. "
        "The diagrams show each arrangement in principle, with the measuring chain that its runs record. They are not "
        f"to scale. The laboratory's range for temperature, humidity and pressure is {spans.en}.",
        "R1、R2 などは測定番号であり、最終章に一覧を示します。"
        "図は試験配置の概略と、測定に記録された測定系を示します（縮尺は実際と異なります）。"
        f"試験所が定める温度、湿度及び気圧の範囲は {spans.ja} です。",
    )
    blocks: list[Block] = []
    for test, runs in runs_by_test(report).items():
        blocks += [
            Heading(words.name_of_test(test)),
            *diagrams.of_runs(runs, numbers),
            gallery(each for each in report.photographs if each.test == test),
            Heading(Text("Receiver settings", "受信機の設定"), 3),
            settings_table((numbers[run.run], run.receiver_settings) for run in runs),
            Heading(Text("Conditions of each run", "各測定の条件"), 3),
            _conditions(report, runs, numbers),
            Bullets(list(_remarks(report, runs, numbers))),
        ]
    title = Text("Set-ups and test conditions", "試験配置及び試験条件")
    return Section(title, [Paragraph(introduction), *blocks] if blocks else [])


def settings_table(runs: Iterable[tuple[str | None, tuple[ReceiverSetting, ...]]]) -> Table:
    """Each run is given as its number and its settings. Those that differ only in their times share a row."""
    alike: dict[tuple[str, float, int, bool, str], list[tuple[str | None, ReceiverSetting]]] = {}
    unrecorded = []
    for number, settings in runs:
        unrecorded += [] if settings else [number]
        for each in settings:
            width = each.bandwidth_hz or 0, each.bandwidth_at_db
            key = each.kind, *width, each.measuring_time_s is None, each.detector or ""
            alike.setdefault(key, []).append((number, each))
    detectors: dict[tuple[Cell, ...], list[Words]] = {}
    for (kind, width_hz, at_db, untimed, detector), group in sorted(
        alike.items(), key=lambda each: (each[0][0] != "scan", each[0])
    ):
        edges_hz = sorted({edge for _, each in group for edge in each.band_hz})
        times_s = sorted(each.measuring_time_s or 0 for _, each in group)
        cells = (
            _KINDS[kind],
            format_band((edges_hz[0], edges_hz[-1])) if edges_hz[1:] else format_frequency(edges_hz[0]),
            format_frequency(width_hz) + " (3 dB)" * (at_db == 3) if width_hz else words.NOT_RECORDED,
            words.NOT_RECORDED if untimed else " – ".join(dict.fromkeys(map(_duration, (times_s[0], times_s[-1])))),
            words.run_list(number for number, _ in group),
        )
        detectors.setdefault(cells, []).append(detector.upper() or words.NOT_RECORDED)
    rows: list[list[Cell]] = [[*cells[:2], joined(*names, by=", "), *cells[2:]] for cells, names in detectors.items()]
    if unrecorded:
        rows.append([None, None, None, words.NOT_RECORDED, words.NOT_RECORDED, words.run_list(unrecorded)])
    headings = [
        Text("Measurement", "測定の種類"),
        words.RANGE,
        words.DETECTOR,
        Text("Bandwidth", "帯域幅"),
        Text("Measuring time", "測定時間"),
        Text("Runs", "測定番号"),
    ]
    return Table([Column(heading) for heading in headings], rows, _SETTINGS_NOTE)


def _duration(seconds: float) -> str:
    return f"{seconds:.4g} s" if seconds >= 1 else f"{seconds * 1e3:.4g} ms"


def supply_of(report: Report, run: ReportedRun) -> str | None:
    product = report.revision.product
    return run.facts.conditions.get("supply") or run.facts.supply or (None if product.supplies else product.test_supply)


def _mode(report: Report, run: ReportedRun) -> Words:
    if mode := run.facts.conditions.get("mode"):
        return CONDITION_NAMES.get(f"mode={mode}", mode)
    return Text("As described", "製品の記載のとおり") if report.revision.product.operation else words.NOT_RECORDED


def _conditions(report: Report, runs: list[ReportedRun], numbers: dict[str, str]) -> Table:
    rows: list[list[Cell]] = []
    for run in runs:
        others = {key: value for key, value in run.facts.conditions.items() if key not in ("mode", "supply")}
        outside = out_of_range(run.environment, report.environment_range)
        room: list[Cell] = [
            Badge(joined(f"{value:g} !"), "incomplete")
            if key in outside
            else words.optional(value, None) or words.NOT_RECORDED
            for key, value in vars(run.environment).items()
        ]
        rows.append(
            [
                numbers[run.run],
                run.facts.sample,
                words.name_of_conditions(others),
                supply_of(report, run) or words.NOT_RECORDED,
                _mode(report, run),
                *room,
                report.day(run.facts.accepted_at),
                report.full_name(run.facts.operator),
            ]
        )
    columns = [
        Column(words.RUN),
        Column(words.SAMPLE),
        Column(words.CONDITIONS),
        Column(Text("Supply", "電源")),
        Column(Text("Operating\nmode", "動作モード")),
        figures(Text("Temp.", "温度"), "°C"),
        figures(Text("Humidity", "湿度"), "%"),
        figures(Text("Pressure", "気圧"), "hPa"),
        Column(Text("Date", "日付")),
        Column(words.TESTED_BY),
    ]
    return Table(columns, rows)


def _in_words(environment: Environment, keys: Iterable[str]) -> str:
    values = {key: getattr(environment, key) for key in keys}
    return ", ".join(f"{value:g} {QUANTITIES[key][1]}" for key, value in values.items() if value is not None)


def _remarks(report: Report, runs: list[ReportedRun], numbers: dict[str, str]) -> Iterator[Words]:
    """What holds for several runs is said once."""
    said: dict[Text, list[str]] = {}
    for run in runs:
        for text in (*out_of_range(run.environment, report.environment_range).values(), *_entered_later(report, run)):
            said.setdefault(text, []).append(numbers[run.run])
    return (joined(words.run_list(of), text, by=Text(": ", "：")) for text, of in said.items())


def _entered_later(report: Report, run: ReportedRun) -> Iterator[Text]:
    for index, entry in enumerate(run.environment_entries):
        keys = [key for key, value in vars(entry.environment).items() if value is not None]
        before = _in_words(with_entries(run.facts.environment, run.environment_entries[:index]), keys)
        now, who, day = _in_words(entry.environment, keys), report.full_name(entry.who), report.day(entry.when)
        yield Text(
            f"{who} entered {now} on {day}{f', in place of {before}' if before else ''}. Source: {entry.source}",
            f"{day} に {who} が {now} を{f'入力（変更前：{before}）' if before else '追記'}。出所：{entry.source}",
        )
