"""The sentences of objections, in English and Japanese. Each says what looks wrong, and then what to check."""

from emclab.judging.words import detector_name
from emclab.names import Band, Text
from emclab.units import format_band, format_frequency

EMISSION_GONE = Text(
    "It was tuned beside the line, or the emission had gone.", "同調がずれていたか、妨害波が消えていました。"
)
TOO_LOW_FOR_PULSES = Text(
    "Only very slow pulses read so low with quasi-peak.",
    "準尖頭値がこれほど低くなるのは、繰返しの非常に遅いパルスだけです。",
)
READS_NOISE = Text(
    "That is no more than the noise, so nothing shows that it met the emission.",
    "ノイズフロア以下のため、妨害波を捉えたことを確認できません。",
)
ON_SKIRT = Text("It sits on the skirt of the line.", "妨害波の裾で測定しています。")
READS_ZERO = Text(
    "Its quasi-peak reading is exactly zero, as where a cell was never filled in.",
    "準尖頭値の読み値がちょうど 0 で、未記入の欄が疑われます。",
)
NOT_DECIBELS = Text(
    "The readings are positive and most are under 0.1, as volts or watts would be. Check that they are in decibels.",
    "測定値がすべて正で大半が 0.1 未満のため、電圧又は電力の真数が疑われます。デシベル値であるか確認してください。",
)
OPEN_INPUT = Text(
    "The scan shows only the receiver's noise, as it would with a loose cable or the unit off. "
    "Check that a signal gets through the chain and that the unit is running, and scan again.",
    "掃引結果は受信機の雑音だけで、ケーブルの外れや供試機器の停止と区別できません。"
    "測定系を信号が通ること、供試機器が動作していることを確認し、再度掃引してください。",
)
CHAIN_CHECK_FAILED = Text(
    "The scan shows nothing of the unit, and a reference source in its place did not get through the chain as it "
    "should. Mend the chain, and measure again.",
    "掃引結果に供試機器の信号がなく、代わりに設置した基準信号源の信号も測定系を正常に通りませんでした。"
    "測定系を修理し、再測定してください。",
)
SILENT_UNIT = Text(
    "The scan shows nothing of the unit. A reference source got through the chain straight after it. "
    "That the unit was running rests on the operator's word.",
    "掃引結果に供試機器の信号はありません。直後の点検で、基準信号源の信号は測定系を通りました。"
    "供試機器が動作していたことは、測定者の確認によります。",
)
SILENT_OSCILLATOR = Text(
    "No line of the unit's stands over what was read with it off. The generator in its place was received. "
    "That the unit was running, and tuned as declared, rests on the operator's word.",
    "供試機器の電源を切ったときの指示値を上回る信号はありません。代わりに設置した信号発生器の信号は受信されました。"
    "供試機器が申告どおりに同調して動作していたことは、測定者の確認によります。",
)
ONLY_NOISE = Text(
    "A scan shows nothing but noise. Check that the unit was on and the cable connected.",
    "雑音しか現れていない掃引があります。供試機器の動作とケーブルの接続を確認してください。",
)
FLAT_FLOOR = Text(
    "A scan's floor is flat, as where the screen cuts it off. It is taken as an upper bound.",
    "フロアが平坦な掃引があります（画面の下端で切れた場合など）。その値を上限として扱いました。",
)


def final_missed(top_hz: float, read_hz: float, under_db: float, why: Text, *, is_scan: bool) -> Text:
    top, read = format_frequency(top_hz), format_frequency(read_hz)
    what = Text("The later scan", "再掃引") if is_scan else Text(f"The final at {read}", f"{read} の最終測定値")
    return Text(
        f"{what} reads {under_db:.1f} dB under the prescan's top at {top}. {why} "
        "Check that the unit is running as before, tune to the maximum, and take the final again with its peak.",
        f"{what.ja}は、予備測定の {top} の最大値より {under_db:.1f} dB 低い値です。{why.ja}"
        "供試機器の動作状態を確認し、最大点に同調して、尖頭値とともに最終測定をやり直してください。",
    )


def chain_differs(top_hz: float, shortfall_db: float, *, is_scan: bool) -> Text:
    top, what = format_frequency(top_hz), Text("later scan", "再掃引") if is_scan else Text("final", "最終測定値")
    return Text(
        f"At {top} the {what} is corrected by {shortfall_db:.1f} dB less than its prescan, and with that added it "
        "would be over the limit. Check that both were given the same factors and losses.",
        f"{top} の{what.ja}の補正量は予備測定より {shortfall_db:.1f} dB 小さく、この差を加えると許容値を超えます。"
        "両方に同じ係数と損失を指定したか確認してください。",
    )


def prescan_low(final_hz: float, raised_db: float, signal_hz: float) -> Text:
    final, signal = format_frequency(final_hz), format_frequency(signal_hz)
    return Text(
        f"The final at {final} reads {raised_db:.1f} dB more than the peak prescan, and the signal at {signal} would "
        "be over its limit if raised as much. The prescan may have missed the worst position or mode: "
        f"take a final at {signal}, or repeat the prescan.",
        f"{final} の最終測定値は尖頭値の予備測定より {raised_db:.1f} dB 高く、{signal} の信号が同じだけ上がると"
        "許容値を超えます。予備測定が最悪の配置又は動作モードを捉えていない可能性があります。"
        f"{signal} の最終測定を行うか、予備測定をやり直してください。",
    )


def detector_order(frequency_hz: float, lower: str, higher: str, by_db: float) -> Text:
    hertz, low, high = format_frequency(frequency_hz), detector_name(lower), detector_name(higher)
    return Text(
        f"At {hertz} the {low} reading is {by_db:.1f} dB over the {high} reading, which no signal can give. "
        "Check that the columns are not swapped and that the unit did not change, and measure again.",
        f"{hertz} の{low.ja}が{high.ja}より {by_db:.1f} dB 高く、同じ信号ではあり得ません。"
        "列の取り違えや供試機器の状態変化がないか確認し、再測定してください。",
    )


def zeros(band_hz: Band) -> Text:
    band = format_band(band_hz)
    return Text(
        f"The readings are exactly zero in {band}, as after a failed transfer. Export or measure them again.",
        f"{band} の測定値がすべて 0 で、転送の失敗が疑われます。再出力するか、再測定してください。",
    )


def under_thermal_noise(frequency_hz: float, under_db: float) -> Text:
    hertz = format_frequency(frequency_hz)
    return Text(
        f"Near {hertz} the readings lie {under_db:.0f} dB under thermal noise, which no receiver can show. "
        "Check their unit, since dBm may be headed dBµV, and any gain that was given.",
        f"{hertz} 付近の測定値は熱雑音より {under_db:.0f} dB 低く、受信機では測定できない値です。"
        "単位（dBm の値が dBµV と表示されていないか）と、指定した利得を確認してください。",
    )


def same_as_ambient(detector: str) -> Text:
    name = detector_name(detector)
    return Text(
        f"The {name} readings are the same as those of the ambient. Check that the right file was picked for each.",
        f"{name.ja}の測定値が周囲雑音の測定値と同一です。それぞれ正しいファイルを選んだか確認してください。",
    )


def swapped_with_ambient(frequency_hz: float) -> Text:
    hertz = format_frequency(frequency_hz)
    return Text(
        f"The scan shows only what the ambient does, while the ambient has a signal over the limit at {hertz} that the "
        "scan lacks. Check that the two files are not swapped.",
        f"掃引結果には周囲雑音と同じ信号しかない一方、周囲雑音の {hertz} には掃引結果にない許容値超過の信号があります。"
        "二つのファイルを取り違えていないか確認してください。",
    )


def oscillator_not_found(oscillator_hz: float, signal_hz: float, over_db: float) -> Text:
    oscillator, signal = format_frequency(oscillator_hz), format_frequency(signal_hz)
    return Text(
        f"The oscillator declared at {oscillator} shows no line, while a signal at {signal} has no limit and is "
        f"{over_db:.1f} dB over the oscillator's. Check the tuned channel, the IF and its side.",
        f"指定された局部発振周波数 {oscillator} に信号がない一方、許容値のない {signal} の信号が局部発振器の許容値を "
        f"{over_db:.1f} dB 超えています。同調チャンネル、中間周波数及びその上下の別を確認してください。",
    )


def factor_unapplied(frequency_hz: float, factor_db: float) -> Text:
    hertz = format_frequency(frequency_hz)
    return Text(
        f"A file lists a factor of up to {factor_db:.1f} dB and does not show whether its readings hold it. If not, "
        f"the level at {hertz} may be over the limit. Head the column Reading if it is raw, or else Corrected.",
        f"ファイルに最大 {factor_db:.1f} dB の係数がありますが、測定値に含まれているか判別できません。"
        f"含まれていなければ {hertz} で許容値を超える可能性があります。"
        "列の見出しを、補正前なら Reading、補正後なら Corrected としてください。",
    )


def not_relied_on(objection: Text) -> Text:
    return Text(
        f"A trace is not relied on, since others prove all that it covers. {objection}",
        f"ほかの測定で確認できたため、根拠から除いたトレースがあります。{objection.ja}",
    )
