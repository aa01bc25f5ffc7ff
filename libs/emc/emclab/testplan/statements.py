"""What the report must state about a plan: its settings, its ranges, and why a test is left out."""

from collections.abc import Iterator

from emclab.limits import LimitSet, range_of
from emclab.names import Test, Text
from emclab.product import Product, Requirement
from emclab.testkinds import TEST_NAMES
from emclab.testplan.ports import SHORTEST_LEAD_M, has_antenna_terminal, is_optional, rows_for
from emclab.units import format_frequency


def statements_for(product: Product, limit_set: LimitSet, requirements: tuple[Requirement, ...]) -> Iterator[Text]:
    if (luminance := product.magenta_luminance_cd_m2) not in (None, 30):
        yield Text(
            f"The magenta bar was set to {luminance:g} cd/m² instead of 30 cd/m² (5.1.3).",
            f"マゼンタ色部の輝度は 30 cd/m² ではなく {luminance:g} cd/m² に設定した（5.1.3）。",
        )
    if product.teletext and product.teletext_picture:
        yield Text(
            f"The teletext picture was: {product.teletext_picture} (5.1.3).",
            f"使用した文字放送画像：{product.teletext_picture}（5.1.3）。",
        )
    terminals = [requirement.setup for requirement in requirements if requirement.test == "antenna-terminal"]
    for setup in terminals:
        yield Text(
            f"The nominal source impedance of the {setup.equipment} antenna input is {setup.impedance_ohm:g} Ω.",
            f"{setup.equipment} のアンテナ入力の規定ソースインピーダンスは {setup.impedance_ohm:g} Ω である。",
        )
    for requirement in requirements:
        rows = rows_for(limit_set, requirement.test, requirement.setup.equipment or product.equipment)
        if product.top_frequency_hz is None and any(row.to_top_frequency for row in rows):
            yield Text(
                f"The {requirement.test} test ends at 1 GHz, as the product declares no higher top frequency.",
                f"測定上限周波数の指定がないため、{TEST_NAMES[requirement.test].ja}の試験は 1 GHz までとする。",
            )
    if product.highest_clock_hz and any(row.to_top_frequency for row in limit_set.rows):
        yield from _range_by_clock(product.highest_clock_hz, limit_set, requirements)
    yield from _modes_and_supplies(product, requirements)
    yield from _antenna_in_radiated_test(product, limit_set)
    yield from _left_out(product, limit_set, {requirement.test for requirement in requirements})


def _range_by_clock(clock_hz: float, limit_set: LimitSet, requirements: tuple[Requirement, ...]) -> Iterator[Text]:
    tests = {row.test for row in limit_set.rows if row.to_top_frequency}
    for setup in {each.setup: None for each in requirements if each.test in tests}:
        if range_hz := range_of(limit_set, setup):
            clock, top = format_frequency(clock_hz), format_frequency(range_hz[1])
            yield Text(
                f"The highest clock is {clock}, and the {setup.test} test goes up to {top}.",
                f"最高クロック周波数は {clock} であり、{TEST_NAMES[setup.test].ja}の試験は {top} まで行う。",
            )


def _modes_and_supplies(product: Product, requirements: tuple[Requirement, ...]) -> Iterator[Text]:
    if product.finals_in_worst_mode and len(product.modes) > 1:
        yield Text(
            "Every mode is prescanned, and the finals are taken in the worst. "
            "Any other mode passes by its own prescan, or by its own finals where that is over a limit.",
            "全動作モードで予備測定を行い、最終測定は最悪のモードで行う。"
            "その他のモードは自身の予備測定で判定し、許容値を超える箇所は自身の最終測定で判定する。",
        )
    for supply in filter(None, {product.supply_for(each.test) for each in requirements}):
        yield Text(
            f"Tests other than that of the mains port are made at the supply {supply}, unless a run states another.",
            f"電源ポート以外の試験は、測定に別の記載がない限り電源 {supply} で行う。",
        )


def _antenna_in_radiated_test(product: Product, limit_set: LimitSet) -> Iterator[Text]:
    if not (has_antenna_terminal(product) and is_optional(limit_set, "antenna-terminal")):
        return
    if product.antenna_terminated:
        yield Text(
            "The radiated test is made with the antenna terminals shielded and terminated, so their power is measured.",
            "アンテナ端子を遮蔽・終端して放射試験を行うため、アンテナ端子の電力も測定する。",
        )
    else:
        yield Text(
            "The radiated test is made with the antenna connected, so the antenna terminal test is left out.",
            "アンテナを接続して放射試験を行うため、アンテナ端子の試験は行わない。",
        )


def _left_out(product: Product, limit_set: LimitSet, planned: set[Test]) -> Iterator[Text]:
    """Says why a test is not in the plan, so that an omission in the description comes to light."""

    def has_limits(test: Test) -> bool:
        return any(rows_for(limit_set, test, kind) for kind in product.kinds)

    for entry in limit_set.exemptions:
        if entry.equipment in product.kinds:
            yield Text(
                f"The {entry.test} limits do not apply to a {entry.equipment} ({entry.clause}).",
                f"{entry.equipment} には{TEST_NAMES[entry.test].ja}の許容値を適用しない（{entry.clause}）。",
            )
    absent: dict[Test, tuple[bool, Text]] = {
        "mains": (not product.mains, Text("mains port", "電源ポート")),
        "antenna-terminal": (
            product.built_in_antenna and not has_antenna_terminal(product),
            Text("antenna terminal", "アンテナ端子"),
        ),
        "rf-output": ("video-recorder" in product.kinds, Text("RF modulator", "RF変調器")),
        "disturbance-power": (True, Text("lead of 25 cm or more", "25 cm 以上のリード線")),
    }
    for test, (worth_saying, port) in absent.items():
        if worth_saying and test not in planned and has_limits(test):
            yield Text(
                f"The product is described with no {port.en}, so the {TEST_NAMES[test]} test is left out.",
                f"製品仕様に{port.ja}がないため、{TEST_NAMES[test].ja}の試験は行わない。",
            )
    for lead in product.leads if has_limits("disturbance-power") else ():
        if lead.length_m < SHORTEST_LEAD_M:
            yield Text(
                f"The lead {lead.name} is shorter than 25 cm and is not measured (5.6.3).",
                f"リード線 {lead.name} は 25 cm 未満のため測定しない（5.6.3）。",
            )
    if product.has_network_port and not has_limits("network") and "network" not in limit_set.requires:
        yield Text(
            f"{limit_set.name} sets no limit for a network port.",
            f"{limit_set.name} には通信ポートの許容値がない。",
        )
