"""The examples are written in English. These phrases put their sources and figures into Japanese for the record."""

import re

from emclab.names import Text

_PHRASES = {
    "1 mW into 50 Ω is": "50 Ω で 1 mW は",
    "2 nW into 75 Ω is": "75 Ω で 2 nW は",
    "The table ends at 10 MHz, so 10 to 30 MHz is not covered": "表は 10 MHz までなので、10～30 MHz は補正できない",
    ", and the average limit is ": "、平均値許容値は ",
    "dBm is": "dBm は",
    "Peak ≥ quasi-peak ≥ average": "尖頭値 ≥ 準尖頭値 ≥ 平均値",
    "Peak ≥ quasi-peak: finals are needed": "尖頭値 ≥ 準尖頭値なので、最終測定が必要",
    "The quasi-peak may be any amount higher": "準尖頭値はいくらでも高い可能性がある",
    "The limits reach 30 MHz": "許容値は 30 MHz まで定められている",
    "A quasi-peak 59 dB under its peak is the noise": "尖頭値より 59 dB 低い準尖頭値は雑音である",
    "It is 14 dB low at 1 MHz, and 42 + 14 at 2 MHz": "1 MHz で 14 dB 低く、2 MHz の 42 + 14",
    "No signal has an average of 45 and a quasi-peak of 40": "平均値 45、準尖頭値 40 となる信号はない",
    "Thermal noise in 9 kHz is": "9 kHz 帯域の熱雑音は",
    "Any unit looks like this with the cable off": "ケーブルが外れていれば、どの機器でもこう見える",
    "Two measurements never have the same noise": "2 回の測定で雑音が一致することはない",
    "Nothing is at 93.7 MHz": "93.7 MHz には何もない",
    "78 at 72.3 MHz is over the oscillator's 60": "72.3 MHz の 78 は局発の許容値 60 を超える",
    "With the loss, the final is ": "損失を加えた最終測定値は ",
    ", which is over 56": " で、56 を超える",
    "would be over 46": "は 46 を超える",
    "asks for five": "は 5 台を求める",
    "The non-central t distribution, integrated numerically": "非心 t 分布の数値積分",
    "times √75, in µV": "の √75 倍（µV）",
    " (other sources: reconstructed)": "（その他の発生源は復元値）",
    " (unconfirmed: compare with your copy)": "（未確認：お手元の規格と照合のこと）",
    ", and ": "、",
    ", so ": "、よって ",
}
_WORDS = {
    "and": "及び",
    "Amendment": "修正",
    "class": "クラス",
    "Table": "表",
    "System": "システム",
    "Rules": "判定規則",
    "level": "レベル",
    "limit": "許容値",
    "margin": "マージン",
    "unit": "単位",
    "verdict": "判定",
    "objections": "異議",
    "mean": "平均値",
    "upper": "平均値＋k·s",
    "combined": "合成標準不確かさ",
    "raised by": "加算分",
    "pass": "適合",
    "fail": "不適合",
    "incomplete": "未完了",
    "none": "なし",
}
_WHOLE_WORD = re.compile(rf"(?<![\w-])({'|'.join(_WORDS)})(?![\w-])", re.ASCII)


def translated(english: str) -> Text:
    japanese = english
    for phrase, translation in _PHRASES.items():
        japanese = japanese.replace(phrase, translation)
    return Text(english, _WHOLE_WORD.sub(lambda found: _WORDS[found[1]], japanese))
