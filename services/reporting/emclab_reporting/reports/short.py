"""The short PDF of `emclab check`: one test of one set of files."""

from collections.abc import Mapping
from datetime import datetime
from importlib.metadata import version

from emclab.drawing.spectrum import spectrum_svg
from emclab.limits import LimitSet, rows_at_any_distance
from emclab.names import Language, Text
from emclab.receiver_settings import settings_of
from emclab.result import Result
from emclab.setup import Setup
from emclab.spectrum import spectrum
from emclab.submission import Loaded
from emclab.units import format_band, format_frequency
from emclab_reporting.reports.blocks import (
    Banner,
    Block,
    Bullets,
    Document,
    Fields,
    Paragraph,
    Picture,
    Section,
    is_empty,
    joined,
    say,
)
from emclab_reporting.reports.calculation import sample_calculation
from emclab_reporting.reports.model import chain_of, sha256
from emclab_reporting.reports.pdf import write_pdf
from emclab_reporting.reports.sections import (
    calculation,
    instruments,
    method,
    objections,
    readings,
    record,
    setups,
    words,
)

_PLOT_FILE = "spectrum.svg"


def short_pdf(
    limit_set: LimitSet, setup: Setup, loaded: Loaded, result: Result, files: Mapping[str, bytes], language: Language
) -> bytes:
    test, scans = words.name_of_test(setup.test), ", ".join(loaded.stated)
    drawn = spectrum(limit_set, setup, [loaded.measurement])
    plot = spectrum_svg(drawn, result, title=say(scans, language), language=language)
    distance_m = loaded.measurement.method.distance_m
    facts = Fields(
        [
            (words.TEST, joined(test, result.range_hz and format_band(result.range_hz), by=words.COMMA)),
            (words.STANDARD, words.of_standard(limit_set.title, limit_set.edition)),
            (words.EQUIPMENT, setup.equipment and words.EQUIPMENTS[setup.equipment]),
            (Text("Tuned to", "同調周波数"), format_frequency(setup.channel_hz) if setup.channel_hz else None),
            (Text("Oscillators", "局部発振周波数"), ", ".join(map(format_frequency, setup.oscillators_hz))),
            (Text("Wanted signal", "希望信号"), setup.wanted_hz and format_band(setup.wanted_hz)),
            (Text("Impedance", "インピーダンス"), f"{setup.impedance_ohm:g} Ω" if setup.impedance_ohm else None),
            (Text("Distance", "測定距離"), f"{distance_m:g} m" if distance_m else None),
            (words.DECISION_RULE, result.decision_rule),
            (words.RULES, str(result.rules_version)),
        ]
    )
    scope = Text(
        "This is the result of these files in one test. It makes no statement on the product as a whole.",
        "これは当該ファイルの 1 試験項目についての結果であり、製品全体の適合性を表明するものではありません。",
    )
    rows = [(None, emission) for emission in readings.chosen(result, readings.ROWS_OF_ONE_UNIT)]
    tables: list[Block] = [Paragraph(readings.KEY), *readings.emission_tables(rows)] if rows else []
    limits = method.limits_table(rows_at_any_distance(limit_set, setup), setup.guard_band_db)
    originals = record.files_table((None, name, sha256(files[name]), loaded.stated.get(name, {})) for name in files)
    waivers = [objections.waived(each, None, each.waiver.when.date()) for each in result.waived if each.waiver]
    raised = [joined(objections.name_of(each), each.text, by="\n") for each in (*result.objections, *result.waived)]
    measurement, worst = loaded.measurement, result.worst
    worked = calculation.calculation_blocks(sample_calculation(worst, measurement.method), test) if worst else []
    sections = [
        Section(objections.TITLE, [Bullets([*raised])]),
        Section(
            Text("Readings", "読み値"), [*tables, setups.settings_table([(None, settings_of(measurement.traces))])]
        ),
        Section(calculation.TITLE, worked),
        Section(words.NOTES, [Bullets([*result.warnings])]),
        Section(Text("Limits", "許容値"), [Fields(method.limit_set_fields(limit_set)[2:]), limits]),
        Section(
            Text("Files and corrections", "ファイル及び補正"),
            [originals, instruments.chain_table(chain_of(loaded.measurement.method))],
        ),
    ]
    document = Document(
        title=Text("Emission check", "エミッション判定結果"),
        identity=f"emclab {version('emclab')}, {datetime.now().astimezone():%Y-%m-%d %H:%M %Z}",
        subject=words.shortened(scans, 60),
        marks=[Text("Not an issued report", "正式な報告書ではありません")],
        front=[
            facts,
            Banner(words.badge(result.verdict), scope, [*result.reasons, *waivers]),
            Picture(_PLOT_FILE, test),
        ],
        sections=[section for section in sections if not all(map(is_empty, section.blocks))],
    )
    return write_pdf(document, language, {_PLOT_FILE: plot})
