"""What the operator is asked and told."""

from collections.abc import Sequence

from emclab.chain_check import ChainReference
from emclab.names import Conditions, Text, sentences
from emclab.units import format_frequency
from emclab_gateway.procedures.operator import Axis, Position

# The operator is asked about no more objections than this at once.
_MOST_OBJECTIONS = 3

PRESCAN = Text("Prescan", "プリスキャン")
SETTING_UP = Text("Setting up", "準備中")
AMBIENT = Text("Ambient, with the unit off", "周囲ノイズの測定（供試機器オフ）")
SWITCH_OFF = Text(
    "Switch the unit off and leave all else as it is, so that the ambient can be measured.",
    "周囲ノイズを測定します。配置は変えずに、供試機器の電源を切ってください。",
)
ONLY_NOISE = Text(
    "The prescan shows nothing but noise. Check that the unit is on and the receiver's cable connected. "
    "It is then done again.",
    "プリスキャンでノイズしか検出されません。供試機器の電源と測定用受信機のケーブルの接続を確認してください。確認後に再度スキャンします。",
)
ONLY_AMBIENT = Text(
    "The prescan shows nothing that is surely the unit's: it may be only the ambient or the test signal. "
    "Check that the unit is on and running. It is then done again.",
    "プリスキャンに供試機器の信号と断定できるものがなく、周囲ノイズ又は試験信号のみの可能性があります。"
    "供試機器が動作していることを確認してください。確認後に再度スキャンします。",
)
REPEATED_SWEEPS = Text("Repeated sweeps, for what comes and goes", "繰り返し掃引（間欠的な妨害波の探索）")
LINEARITY = Text("Checking linearity", "直線性の確認中")
CHAIN_CHECK = Text("Checking the chain", "測定系の点検中")
CHAIN_SOUND = Text("The reference source gets through the chain.", "基準信号源の信号は測定系を通っています。")
CHAIN_BROKEN = Text(
    "The reference source does not get through the chain as it should. Check each cable and connector.",
    "基準信号源の信号が測定系を正常に通っていません。各ケーブルとコネクタを確認してください。",
)
RESTORE_UNIT = Text(
    "Put the unit back as it was, switch it on, and see that it is running.",
    "供試機器を元の状態に戻して電源を入れ、動作していることを確認してください。",
)
FEW_SIGNALS = Text(
    "The prescan shows so few signals that they may all be stations.",
    "プリスキャンの信号が少なく、すべて外来電波の可能性があります。",
)
SOURCE_LEFT_ON = Text(
    "The reference source is still received: take it away.",
    "基準信号源の信号がまだ受信されています。取り外してください。",
)
NO_OSCILLATOR = Text(
    "Nothing changed when the unit was switched off, so it may not have been running. It is measured once more.",
    "供試機器の電源を切っても変化がなく、動作していなかった可能性があります。もう一度測定します。",
)
MEASURED_AGAIN = Text(
    "Check the unit and the set-up now. When you confirm, it is measured again.",
    "供試機器と測定系を確認してください。確認後に再測定します。",
)
UNIT_ON = Text("put the unit in its place and switch it on", "供試機器を所定の位置に置いて電源を入れる")
GENERATOR_UNHEARD = Text(
    "The generator is not 10 dB over the ambient. Check its frequency, its output and its cable.",
    "信号発生器の信号が周囲ノイズより 10 dB 以上高くありません。周波数、出力、ケーブルを確認してください。",
)
SWAP_FOR_GENERATOR = Text(
    "Put the sending antenna where the unit's centre was, facing the other in the same polarisation (5.7.3).",
    "供試機器の中心があった位置に送信アンテナを置き、同じ偏波で受信アンテナに向けてください（5.7.3）。",
)


def query(objections: Sequence[Text]) -> Text:
    return sentences(*list(dict.fromkeys(objections))[:_MOST_OBJECTIONS], MEASURED_AGAIN)


def connect_reference(reference: ChainReference | None) -> Text:
    en, ja = (reference.source,) * 2 if reference else ("a comb generator", "コムジェネレータ")
    note = f" {reference.note}" if reference and reference.note else ""
    return Text(
        f"Nothing of the unit is received, so the chain must be checked. Put {en} in the unit's place and switch it "
        f"on. Touch no cable between there and the receiver.{note}",
        f"供試機器の信号が受信されないため、測定系を点検します。供試機器の代わりに{ja}を設置し、電源を入れてください。"
        f"そこから受信機までのケーブルには触れないでください。{note}",
    )


def noise_over_limit(frequency_hz: float) -> Text:
    at = format_frequency(frequency_hz)
    return Text(f"At {at} the noise floor is over the limit.", f"{at} でノイズフロアが許容値を超えています。")


def connect_generator(ohm: float) -> Text:
    return Text(
        f"Connect the signal generator in the unit's place, with a source impedance of {ohm:g} Ω, and leave the rest "
        "as it is. Enter the power loss of any matching pad that you add for that, or 0.",
        f"供試機器の代わりに、出力インピーダンス {ohm:g} Ω の信号発生器を接続してください。"
        "他の接続は変えないでください。そのために追加した整合パッドの電力損失（ない場合は 0）を入力してください。",
    )


def set_terminal_generator(frequency_hz: float, level_dbm: float) -> Text:
    at = format_frequency(frequency_hz)
    return Text(
        f"Set the generator to {at} and {level_dbm:.1f} dBm, and enter the level that it shows.",
        f"信号発生器を {at}、{level_dbm:.1f} dBm に設定し、表示されたレベルを入力してください。",
    )


def substituting(frequency_hz: float) -> Text:
    at = format_frequency(frequency_hz)
    return Text(f"Generator at {at}", f"信号発生器：{at}")


def watching(frequency_hz: float) -> Text:
    at = format_frequency(frequency_hz)
    return Text(f"Watching {at}", f"{at} を監視中")


def _change(key: str, value: str) -> Text:
    known = {
        ("shield", "earthed"): Text("earth the RF input's shield", "RF入力の外側遮へい導体を接地する"),
        ("shield", "floating"): Text("lift the RF input's shield from earth", "RF入力の外側遮へい導体の接地を外す"),
        ("mode", "picture"): Text("show the colour bars", "カラーバーを表示する"),
        ("mode", "teletext"): Text("show the teletext picture", "文字放送画像を表示する"),
        ("polarisation", "h"): Text("turn the antenna horizontal", "アンテナを水平偏波にする"),
        ("polarisation", "v"): Text("turn the antenna vertical", "アンテナを垂直偏波にする"),
    }
    named = {
        "line": Text(f"switch the mains network to line {value}", f"擬似電源回路網を {value} 相に切り替える"),
        "channel": Text(f"select channel {value}", f"チャンネル {value} を選択する"),
        "lead": Text(f"put the clamp on the lead {value}", f"吸収クランプをリード線 {value} に取り付ける"),
        "end": Text(f"face the clamp towards end {value}", f"吸収クランプを {value} 側のユニットに向ける"),
    }
    return known.get((key, value)) or named.get(key) or Text(f"set {key} to {value}", f"{key} を {value} にする")


def set_up(changes: Conditions, *first: Text) -> Text:
    steps = [*first, *(_change(key, value) for key, value in changes.items())]
    return Text(
        f"For the next run: {'; '.join(step.en for step in steps)}.",
        f"次の測定の準備をしてください：{'、'.join(step.ja for step in steps)}。",
    )


def connect(names: Sequence[str], polarisation: str | None) -> Text:
    en, ja = {"h": (", horizontal", "水平偏波で"), "v": (", vertical", "垂直偏波で")}.get(polarisation or "", ("", ""))
    return Text(f"Connect {' and '.join(names)}{en}.", f"{'、'.join(names)} を{ja}接続してください。")


def faded(frequency_hz: float) -> Text:
    at = format_frequency(frequency_hz)
    return Text(
        f"{at} reads much lower than in the prescan. Check that the unit runs as it did and is still connected; "
        "it is then measured again. If the unit had stopped, begin the run again instead.",
        f"{at} の指示値がプリスキャンより大きく下がっています。供試機器の動作状態と接続を確認してください。"
        "確認後に再測定します。供試機器が停止していた場合は、測定を最初からやり直してください。",
    )


def line_read(frequency_hz: float, level_dbuv: float) -> Text:
    at = format_frequency(frequency_hz)
    return Text(f"Prescan: {level_dbuv:.1f} dBµV at {at}", f"プリスキャン：{at} で {level_dbuv:.1f} dBµV")


def move(to: Position) -> Text:
    texts: dict[Axis, Text] = {
        "height_m": Text("Set the antenna to a height of {:g} m.", "アンテナの高さを {:g} m にしてください。"),
        "azimuth_deg": Text("Turn the table to {:g}°.", "ターンテーブルを {:g}° に合わせてください。"),
        "clamp_position_m": Text(
            "Slide the clamp to {:g} m from the unit, and stand clear.",
            "吸収クランプを供試機器から {:g} m の位置に動かし、離れてください。",
        ),
    }
    return sentences(*(Text(texts[axis].en.format(at), texts[axis].ja.format(at)) for axis, at in to.items()))


def search(axis: Axis, travel: tuple[float, float], frequency_hz: float) -> Text:
    at, (low, high) = format_frequency(frequency_hz), travel
    if axis == "height_m":
        return Text(
            f"Move the antenna slowly over {low:g} to {high:g} m, leave it where {at} reads highest, "
            "and enter its height.",
            f"アンテナを {low:g}～{high:g} m の範囲でゆっくり動かし、{at} の指示値が最大となる位置で止めて、"
            "その高さを入力してください。",
        )
    return Text(
        f"Turn the table slowly once round, leave it where {at} reads highest, and enter its angle.",
        f"ターンテーブルをゆっくり一周させ、{at} の指示値が最大となる位置で止めて、その角度を入力してください。",
    )


def simulated_maximum(position: float) -> Text:
    return Text(
        f"(Simulated: the maximum is at {position:g}.)", f"（シミュレーション：最大は {position:g} の位置です。）"
    )


def short_of_highest(by_db: float) -> Text:
    return Text(
        f"The reading here is {by_db:.1f} dB under the highest seen.",
        f"現在の指示値は最大値より {by_db:.1f} dB 低くなっています。",
    )


def meter(level_dbuv: float, highest_dbuv: float) -> Text:
    return Text(
        f"Reading {level_dbuv:.1f} dBµV, highest {highest_dbuv:.1f} dBµV",
        f"指示値 {level_dbuv:.1f} dBµV、最大 {highest_dbuv:.1f} dBµV",
    )


def set_generator(frequency_hz: float, level_dbm: float) -> Text:
    at = format_frequency(frequency_hz)
    return Text(
        f"Set the generator to {at} and about {level_dbm:.0f} dBm, and enter the power that it feeds to the antenna.",
        f"信号発生器を {at}、約 {level_dbm:.0f} dBm に設定し、送信アンテナへの供給電力を入力してください。",
    )


def maximising(frequency_hz: float) -> Text:
    at = format_frequency(frequency_hz)
    return Text(f"Searching for the maximum at {at}", f"{at} の最大値を探索中")


def final(frequency_hz: float) -> Text:
    at = format_frequency(frequency_hz)
    return Text(f"Final at {at}", f"{at} の最終測定")
