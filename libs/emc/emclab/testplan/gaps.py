"""What stands in the way of a sound plan, in the description or in the limit set. Each gap names its remedy."""

from collections.abc import Iterator

from emclab.limits import LimitRow, LimitSet
from emclab.names import Equipment, Test, Text
from emclab.product import WITHOUT_TUNER, Channel, Product
from emclab.setup import Setup
from emclab.testkinds import TEST_KINDS, TEST_NAMES
from emclab.testplan.ports import TUNERS, antenna_impedance_ohm, channels_of, has_port, rows_for
from emclab.units import format_frequency

# A TV set or an FM receiver may have only a built-in antenna (5.3.3). The other tuners always have an input.
_PORTABLE: set[Equipment] = {"tv", "fm-receiver"}


def out_of_scope(product: Product, limit_set: LimitSet) -> Text | None:
    if product.equipment != "multimedia":
        return None
    if limit_set.procedure == "cispr13":
        return Text(
            f"{limit_set.name} does not cover multimedia equipment: choose a standard that does, such as cispr32-b.",
            f"{limit_set.name} はマルチメディア機器を対象としていません。cispr32-b などの規格を選んでください。",
        )
    # A lab's file that lists its kinds of equipment may be older than this one.
    for test in TEST_KINDS:
        if rows_for(limit_set, test, "associated") and not rows_for(limit_set, test, "multimedia"):
            return Text(
                f"The {test} limits of {limit_set.name} name associated but not multimedia equipment: "
                "add it to the limit file and upload that again, or describe the product as associated.",
                f"{limit_set.name} の{TEST_NAMES[test].ja}の許容値は associated を対象とし、multimedia を含みません。"
                "許容値ファイルに追加して再登録するか、製品を associated としてください。",
            )
    return None


def description_gaps(product: Product) -> Iterator[Text]:
    if product.equipment in TUNERS and not channels_of(product, product.equipment):
        yield Text(
            f"No channel is declared for the {product.equipment}: add each channel with its oscillators or IF.",
            f"{product.equipment} の試験チャンネルが指定されていません。"
            "チャンネルと、その局部発振周波数又は中間周波数を追加してください。",
        )
    impedances = {antenna_impedance_ohm(product, channel) for channel in (None, *product.channels)}
    if impedances & {50, 75} and not product.coaxial_input:  # Read as balanced, it would drop the shield's conditions.
        yield Text(
            "An antenna input of 50 or 75 Ω is taken to be coaxial: set coaxial_input.",
            "50 Ω 又は 75 Ω のアンテナ入力は同軸とみなします。coaxial_input を設定してください。",
        )
    for channel in product.channels:
        kind = channel.equipment or product.equipment
        if kind in WITHOUT_TUNER or (kind == "am-receiver" and channel.frequency_hz > 30e6):
            yield Text(
                f"Channel {channel.name} cannot be received by equipment of the kind {kind}: "
                "name its tuner in the channel's equipment.",
                f"チャンネル {channel.name} は {kind} では受信できません。"
                "チャンネルの equipment にチューナの種類を指定してください。",
            )
        # An input left out by oversight would drop the antenna terminal test and the shield's conditions (5.1.4).
        portable = kind in _PORTABLE
        fed = antenna_impedance_ohm(product, channel) or (portable and product.built_in_antenna)
        if kind in TUNERS and not fed:
            yield Text(
                f"The {kind} is described with no antenna input: set coaxial_input or antenna_impedance_ohm"
                f"{', or built_in_antenna if it has no terminal' if portable else ''}.",
                f"{kind} のアンテナ入力が指定されていません。coaxial_input 又は antenna_impedance_ohm"
                f"{'（アンテナ端子がない場合は built_in_antenna）' if portable else ' '}を設定してください。",
            )


def receiver_gaps(product: Product, limit_set: LimitSet) -> Iterator[Text]:
    if (other := limit_set.standard_for_receivers) and set(product.kinds) - set(WITHOUT_TUNER):
        yield Text(
            f"A broadcast receiver cannot be tested to {limit_set.name}: choose {other}.",
            f"放送受信機は {limit_set.name} では試験できません。{other} を選んでください。",
        )


def missing_limits(product: Product, limit_set: LimitSet, test: Test) -> Iterator[Text]:
    port, kinds = TEST_KINDS[test].port, list(product.kinds)
    if limit_set.standard_for_receivers and set(kinds) - set(WITHOUT_TUNER):
        return  # Adding limits is not the remedy.
    if port == "antenna":
        kinds = [kind for kind in kinds if kind in TUNERS] or (kinds if antenna_impedance_ohm(product) else [])
    if has_port(product, port) and any(limit_set.lacks(test, kind) for kind in kinds):
        yield Text(
            f"The standard asks for the {test} test of this product, but {limit_set.name} holds no limits for it: "
            f"add them in a limit file that extends {limit_set.name}.",
            f"この製品には{TEST_NAMES[test].ja}の試験が必要ですが、{limit_set.name} にその許容値がありません。"
            f"{limit_set.name} を拡張する許容値ファイルに追加してください。",
        )


def tuning_gap(rows: set[LimitRow], setup: Setup, channel: Channel | None) -> Text | None:
    bands = {row.channel_hz for row in rows if row.channel_hz}
    needs_oscillator = any(row.is_for_oscillator and not row.supplement for row in rows)
    name = TEST_NAMES[setup.test].ja
    if channel is None:
        if not (bands or needs_oscillator):
            return None
        return Text(
            f"The {setup.test} limits depend on the tuning: declare a channel, with its oscillators or IF.",
            f"{name}の許容値は同調状態に依存します。チャンネルと、その局部発振周波数又は中間周波数を指定してください。",
        )
    if needs_oscillator and not setup.oscillators_hz:
        return Text(
            f"Channel {channel.name} has no oscillator, and its limits depend on one: give oscillators_hz or if_hz.",
            f"チャンネル {channel.name} の局部発振周波数が不明です。oscillators_hz 又は if_hz を指定してください。",
        )
    if bands and not any(low <= channel.frequency_hz < high for low, high in bands):
        frequency = format_frequency(channel.frequency_hz)
        return Text(
            f"The {setup.test} limits cover no {setup.equipment} channel at {frequency}: "
            f"correct the frequency or the equipment of channel {channel.name}.",
            f"{name}の許容値は {frequency} の {setup.equipment} チャンネルを対象としていません。"
            f"チャンネル {channel.name} の周波数又は equipment を修正してください。",
        )
    return None
