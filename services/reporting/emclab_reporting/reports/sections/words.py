"""The names of things, as a report prints them."""

import re
from collections.abc import Iterable
from itertools import groupby

from emclab.conditions import name_conditions
from emclab.measurement import CorrectionKind
from emclab.names import Conditions, Equipment, RetestChange, Source, Test, Text, Verdict
from emclab.testkinds import TEST_NAMES
from emclab_reporting.reports.blocks import Badge, Number, Words

SAMPLE = Text("Sample", "試料")
TEST = Text("Test", "試験項目")
CONDITIONS = Text("Conditions", "条件")
FREQUENCY = Text("Frequency", "周波数")
DETECTOR = Text("Detector", "検波")
LEVEL = Text("Level", "レベル")
LIMIT = Text("Limit", "許容値")
MARGIN = Text("Margin", "マージン")
RESULT = Text("Result", "判定")
RUN = Text("Run", "測定番号")
NAME = Text("Name", "名称")
KIND = Text("Kind", "種類")
NOTES = Text("Notes", "備考")
STANDARD = Text("Standard", "適用規格")
EDITION = Text("Edition", "版")
EQUIPMENT = Text("Kind of equipment", "機器の種類")
DECISION_RULE = Text("Decision rule", "判定ルール")
MODIFICATION = Text("Modification state", "対策状態")
RULES = Text("Version of the rules", "判定規則の版")
CLAUSE = Text("Clause", "箇条")
RANGE = Text("Range", "周波数範囲")
TESTED_BY = Text("Tested by", "試験者")
BY = Text("By", "担当者")
WHEN = Text("When", "日時")
ALL_VOIDED = Text("All runs voided", "全測定が無効")
NOT_RECORDED = Text("Not recorded", "記録なし")
IN_DOUBT = Badge(Text("IN DOUBT", "疑義あり"), "incomplete")
COMMA = Text(", ", "、")

MARGIN_NOTE = Text(
    "Margin is limit minus level: positive is under the limit.",
    "マージンは許容値からレベルを引いた値であり、正の値は許容値未満を示します。",
)
RECONSTRUCTED_NOTE = Text(
    "† The limit file marks this limit as reconstructed: check it against the printed standard.",
    "† 許容値ファイルで復元値とされている許容値です。規格原本と照合してください。",
)

VERDICTS: dict[Verdict, Text] = {
    "pass": Text("PASS", "適合"),
    "fail": Text("FAIL", "不適合"),
    "incomplete": Text("INCOMPLETE", "未完了"),
    "not-applicable": Text("NOT APPLICABLE", "適用外"),
}
EQUIPMENTS: dict[Equipment, Text] = {
    "tv": Text("Television receiver", "テレビジョン放送受信機"),
    "video-recorder": Text("Video recorder", "ビデオレコーダ"),
    "satellite-tv-tuner": Text("Satellite television tuner", "衛星テレビジョン放送チューナ"),
    "satellite-sound-tuner": Text("Satellite sound tuner", "衛星音声放送チューナ"),
    "fm-receiver": Text("FM receiver", "FM放送受信機"),
    "car-fm-receiver": Text("Car FM receiver", "車載用FM放送受信機"),
    "am-receiver": Text("AM receiver", "AM放送受信機"),
    "associated": Text("Associated equipment", "関連機器"),
    "multimedia": Text("Multimedia equipment", "マルチメディア機器"),
}
SOURCES: dict[Source, Text] = {
    "lo-fundamental": Text("Oscillator", "局発基本波"),
    "lo-harmonic": Text("Oscillator harmonic", "局発高調波"),
    "wanted": Text("Wanted signal", "希望信号"),
    "wanted-harmonic": Text("Carrier harmonic", "希望信号の高調波"),
    "other": Text("Other", "その他"),
}
_CLAUSE_PARTS = {
    "Class": "クラス",
    "Table": "表",
    "note": "注",
    "AC mains port": "AC 電源ポート",
    "wired network port": "有線ネットワークポート",
    "tuner port in asymmetric mode": "チューナポート（不平衡モード）",
    "TV tuner port": "テレビチューナポート",
    "FM tuner port": "FM チューナポート",
    "car FM tuner port": "車載用 FM チューナポート",
    "satellite tuner port": "衛星チューナポート",
    "RF modulator port": "RF 変調器出力ポート",
    "radiated": "放射",
    "radiated up to 1 GHz": "放射（1 GHz 以下）",
    "radiated above 1 GHz": "放射（1 GHz 超）",
    "FM receiver's oscillator": "FM 受信機の局部発振器",
    "cable terminal or master antenna": "ケーブル端末又は共同アンテナ",
}
LINKS: dict[CorrectionKind, Text] = {
    "antenna": Text("Antenna", "アンテナ"),
    "amn": Text("Mains network", "擬似電源回路網"),
    "clamp": Text("Absorbing clamp", "吸収クランプ"),
    "loss": Text("Cable or attenuator", "ケーブル・減衰器"),
    "gain": Text("Amplifier", "増幅器"),
    "substitution-gain": Text("Substitution antenna", "置換アンテナ"),
}
# Limit files are in one language. These phrases put the shipped sets' titles and editions into Japanese.
_PHRASES_OF_STANDARDS = {
    ": sound and television broadcast receivers": "：音声及びテレビジョン放送受信機",
    "受信機 and associated equipment": "受信機並びに関連機器",
    "Third edition (1996) with Amendment 1 (1998)": "第 3 版（1996 年）及び修正 1（1998 年）",
    "Second edition (2015), without Amendment 1 (2019)": "第 2 版（2015 年）、修正 1（2019 年）を含まない",
    ", Japanese national version": "、国内規格",
    ", subpart ": "、サブパート ",
    ", class ": "、クラス ",
    ": multimedia equipment": "：マルチメディア機器",
    ": unintentional radiators": "：非意図放射器",
}
RETEST_CHANGES: dict[RetestChange | None, Text] = {
    "unit": Text("the unit was changed", "供試機器を変更"),
    "setup": Text("only the set-up was changed", "測定系のみ変更"),
    None: Text("what was changed is not stated", "変更対象の記載なし"),
}


def of_standard(*lines: str) -> Text:
    """A limit set's title, its edition, or both."""
    japanese = english = "\n".join(lines)
    for phrase, translation in _PHRASES_OF_STANDARDS.items():
        japanese = japanese.replace(phrase, translation)
    return Text(english, japanese)


def badge(verdict: Verdict) -> Badge:
    return Badge(VERDICTS[verdict], verdict)


def name_of_test(test: Test) -> Text:
    name = TEST_NAMES[test]
    return Text(name.en[0].upper() + name.en[1:], name.ja)


def name_of_conditions(conditions: Conditions) -> Words | None:
    return name_conditions(conditions) if conditions else None


def megahertz(frequency_hz: float) -> Number:
    return Number(frequency_hz / 1e6, 5 if frequency_hz < 150e3 else 4 if frequency_hz <= 30e6 else 3)


def optional(value: float | None, decimals: int | None = 2) -> Number | None:
    return None if value is None else Number(value, decimals)


def run_list(numbers: Iterable[str | None]) -> str:
    """Such as `R1–R4, R7`."""
    ordered = sorted({int(number[1:]) for number in numbers if number})
    spans = [[n for _, n in span] for _, span in groupby(enumerate(ordered), lambda each: each[1] - each[0])]
    return ", ".join(f"R{span[0]}–R{span[-1]}" if span[2:] else ", ".join(f"R{n}" for n in span) for span in spans)


def shortened(text: str, longest: int) -> str:
    line = " ".join(text.split())
    return line if len(line) <= longest else line[: longest - 1] + "…"


def unit_of_link(kind: str) -> str:
    return "dB(1/m)" if kind == "antenna" else "dB"


def name_of_clauses(clauses: Iterable[str]) -> Text:
    """Each once. A limit file names them in one language, so what is not among the known parts stays as it is."""

    def in_japanese(part: str) -> str:
        if numbered := re.fullmatch(r"(Class|Table|note) (\w{1,2})", part):
            return f"{_CLAUSE_PARTS[numbered[1]]} {numbered[2]}"
        name, bracket, edition = part.partition(" (")
        return _CLAUSE_PARTS.get(name, name) + bracket + edition

    distinct = dict.fromkeys(clause for each in clauses for clause in each.split("; "))
    return Text("; ".join(distinct), "；".join("、".join(map(in_japanese, each.split(", "))) for each in distinct))
