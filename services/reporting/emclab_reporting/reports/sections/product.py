"""The product as it was described, its samples, how they were drawn, and the photographs."""

from collections.abc import Iterable

from emclab.names import Text
from emclab.product import Draw, Product
from emclab.units import format_band, format_frequency
from emclab_reporting.reports.blocks import (
    Block,
    Cell,
    Column,
    Fields,
    Gallery,
    Number,
    Paragraph,
    Picture,
    Section,
    Table,
    figures,
    joined,
    under,
)
from emclab_reporting.reports.model import Photograph, Report
from emclab_reporting.reports.sections import words

_NOT_COUNTED = Text("Not counted", "評価対象外")
_SHIELDS = {"shielded": Text("Shielded", "あり"), "unshielded": Text("Unshielded", "なし"), None: words.NOT_RECORDED}
_DRAWS: dict[Draw, Text] = {
    "first": Text("First sample", "第 1 回"),
    "second": Text("Second sample", "第 2 回"),
    "spot-check": Text("Spot check", "抜取検査"),
}


def product_and_samples(report: Report) -> Section:
    product = report.revision.product
    clock_hz = product.highest_clock_hz
    ports = [
        Text("mains", "電源") if product.mains else Text("no mains port", "電源ポートなし"),
        Text("earth terminal", "接地端子") if product.earth_terminal else None,
        Text("coaxial RF input", "同軸 RF 入力") if product.coaxial_input else None,
        Text("built-in antenna", "内蔵アンテナ") if product.built_in_antenna else None,
        Text("network port", "通信ポート") if product.has_network_port else None,
        Text("teletext", "文字放送") if product.teletext else None,
    ]
    description = Fields(
        [
            (words.NAME, product.name),
            (Text("Identifier", "製品 ID"), report.product_id),
            (Text("Order reference", "管理番号"), product.erp_reference),
            (words.EQUIPMENT, joined(*(words.EQUIPMENTS[kind] for kind in product.kinds), by=words.COMMA)),
            (Text("Ports and functions", "ポート及び機能"), joined(*ports, by=words.COMMA)),
            (Text("Network ports", "通信ポート"), ", ".join(product.network_ports)),
            (Text("Operating modes", "動作モード"), ", ".join(product.modes)),
            (
                Text("Operation during the tests", "試験中の動作"),
                product.operation or (None if product.modes else words.NOT_RECORDED),
            ),
            (Text("Supply", "電源"), ", ".join(product.supplies) or product.test_supply or words.NOT_RECORDED),
            (Text("Highest clock", "最高クロック周波数"), format_frequency(clock_hz) if clock_hz else None),
            (words.MODIFICATION, product.modification),
            (Text("Revision of description", "仕様の改訂番号"), Number(report.revision.number, 0)),
        ]
    )
    blocks: list[Block] = [
        description,
        *under(Text("Channels, outputs and leads", "チャンネル、出力及びリード線"), *_parts(product)),
        *under(Text("Support equipment", "周辺機器"), _or_not_recorded(_support_equipment(product))),
        *under(Text("Cables", "ケーブル"), _or_not_recorded(_cables(product))),
        *under(Text("Samples and sampling plan", "試料及びサンプリング計画"), _sampling_plan(report), _samples(report)),
    ]
    return Section(Text("Product and samples", "製品及び試料"), blocks)


def _parts(product: Product) -> list[Table]:
    channels: list[list[Cell]] = [
        [
            channel.name,
            words.EQUIPMENTS[channel.equipment or product.equipment],
            format_frequency(channel.frequency_hz),
            ", ".join(map(format_frequency, channel.local_oscillators_hz)),
        ]
        for channel in product.channels
    ]
    outputs: list[list[Cell]] = [
        [
            output.name,
            format_band(output.wanted_hz),
            ", ".join(map(format_frequency, output.carriers_hz)),
            f"{output.impedance_ohm:g} Ω",
        ]
        for output in product.modulators
    ]
    between = Text("Between two units", "ユニット間")
    leads: list[list[Cell]] = [
        [lead.name, f"{lead.length_m:g} m", between if lead.between_units else None] for lead in product.leads
    ]
    headings = [
        [
            Text("Channel", "チャンネル"),
            words.KIND,
            Text("Tuned to", "同調周波数"),
            Text("Oscillators", "局部発振周波数"),
        ],
        [
            Text("RF output", "RF 出力"),
            Text("Wanted signal", "希望信号"),
            Text("Carriers", "搬送波"),
            Text("Impedance", "インピーダンス"),
        ],
        [Text("Lead", "リード線"), Text("Length", "長さ"), words.NOTES],
    ]
    return [
        Table([Column(heading) for heading in names], rows)
        for names, rows in zip(headings, (channels, outputs, leads), strict=True)
    ]


def _or_not_recorded(table: Table) -> Block:
    return table if table.rows else Paragraph(Text("None is recorded.", "記録はありません。"))


def _support_equipment(product: Product) -> Table:
    headings = [words.NAME, Text("Manufacturer", "製造者"), Text("Model", "型名"), Text("Serial number", "製造番号")]
    rows: list[list[Cell]] = [
        [each.name, *(text or words.NOT_RECORDED for text in (each.manufacturer, each.model, each.serial))]
        for each in product.support_equipment
    ]
    return Table([Column(heading) for heading in headings], rows)


def _cables(product: Product) -> Table:
    headings = [
        words.NAME,
        Text("Connects", "接続先"),
        Text("Length", "長さ"),
        Text("Shield", "遮へい"),
        Text("Ferrite cores", "フェライトコア"),
    ]
    rows: list[list[Cell]] = [
        [
            each.name,
            each.connects or words.NOT_RECORDED,
            f"{each.length_m:g} m" if each.length_m else words.NOT_RECORDED,
            _SHIELDS[each.shield],
            words.optional(each.ferrite_cores, 0) or words.NOT_RECORDED,
        ]
        for each in product.cables
    ]
    return Table([Column(heading) for heading in headings], rows)


def _sampling_plan(report: Report) -> Paragraph:
    product, compliance = report.revision.product, report.compliance
    sizes = Text(
        f"Planned sample size: {product.units}. Units with every required run: {compliance.units_measured}.",
        f"計画した試料数は {product.units} 台、必要な測定がすべて揃った試料は {compliance.units_measured} 台です。",
    )
    basis = Text("One unit stands for the type.", "1 台の試料で型式を代表させます。")
    if report.revision.plan.lot_rule == "each-unit":
        basis = Text(
            "Every unit measured must meet the limits.", "測定したすべての試料が許容値を満たす必要があります。"
        )
    elif compliance.basis == "statistical":
        basis = Text(
            "Every unit measured in the product's modification state counts, and none is dropped.",
            "製品と同じ対策状態で測定した試料はすべて評価に含め、除外しません。",
        )
    reason = product.few_units_reason if report.revision.plan.lot_rule == "80/80" else None
    few = reason and joined(Text("Reason for fewer than five units:", "5 台未満とした理由："), reason)
    return Paragraph(joined(sizes, basis, few))


def _samples(report: Report) -> Table:
    summaries = {summary.serial: summary for summary in report.compliance.samples}
    doubted = {result.judged.sample for result in report.counting_results if report.is_doubted(result)}
    voided = report.voided_samples
    rows: list[list[Cell]] = []
    for sample in report.samples:
        summary = summaries.get(sample.serial)
        left_out = sample.modification != report.revision.product.modification
        outcome = words.badge(summary.verdict) if summary else _NOT_COUNTED if left_out else None
        if sample.serial in voided:
            outcome = words.ALL_VOIDED
        rows.append(
            [
                sample.serial,
                _DRAWS[sample.draw] if report.revision.plan.lot_rule == "80/80" else None,
                sample.modification,
                sample.received or words.NOT_RECORDED,
                sample.condition or words.NOT_RECORDED,
                words.optional(summary.worst_margin_db) if summary else None,
                words.IN_DOUBT if sample.serial in doubted else outcome,
            ]
        )
    columns = [
        Column(Text("Serial number", "製造番号")),
        Column(Text("Draw", "抽出")),
        Column(words.MODIFICATION),
        Column(Text("Received", "受領日")),
        Column(Text("Condition on receipt", "受領時の状態")),
        figures(Text("Least margin", "最小マージン"), "dB"),
        Column(Text("Unit's result", "試料の判定")),
    ]
    return Table(columns, rows, words.MARGIN_NOTE)


def photograph_file(photograph: Photograph) -> str:
    return f"{photograph.id}.jpg"


def gallery(photographs: Iterable[Photograph]) -> Gallery:
    """A caption names its test, whose heading may be on the page before."""
    return Gallery(
        [
            Picture(
                photograph_file(each),
                joined(each.test and words.name_of_test(each.test), each.caption, by=Text(": ", "：")),
            )
            for each in photographs
        ]
    )


def photographs(report: Report) -> Section:
    """Those that are not printed with their test."""
    measured = {each.judged.test for each in report.counting_results}
    others = gallery(each for each in report.photographs if each.test not in measured)
    return Section(Text("Photographs", "写真"), [others])
