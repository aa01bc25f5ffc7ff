"""The sentences of a result, in English and Japanese."""

from collections.abc import Sequence

from emclab.conditions import in_brackets
from emclab.limits import LimitSet
from emclab.names import Band, Conditions, Source, Text, sentences
from emclab.result import Emission, Line
from emclab.setup import Decision, Setup
from emclab.units import format_band, format_frequency, format_unit

_DETECTORS = {"pk": Text("peak", "尖頭値"), "qp": Text("quasi-peak", "準尖頭値"), "av": Text("average", "平均値")}
_SOURCES: dict[Source, Text] = {
    "lo-fundamental": Text("oscillator fundamental", "局部発振器の基本波"),
    "lo-harmonic": Text("oscillator harmonic", "局部発振器の高調波"),
    "wanted": Text("wanted signal", "希望信号"),
    "wanted-harmonic": Text("wanted signal's harmonic", "希望信号の高調波"),
    "other": Text("other source", "その他の発生源"),
}

NO_READINGS = Text("There are no readings yet: measure the unit.", "測定値がありません。供試機器を測定してください。")
ABORTED = Text(
    "A run was cut short, so it covers nothing: repeat it.",
    "途中で中断された測定は、測定済みの範囲に含められません。測定をやり直してください。",
)
TAKEN_AS_SWEPT = Text(
    "A peak trace does not say whether it was stepped. It is taken as swept, each point holding its bin's maximum.",
    "尖頭値トレースがステップ測定かどうか不明なため、各点が区間の最大値を保持する掃引測定として扱いました。",
)
BANDWIDTH_ASSUMED = Text(
    "A trace does not state its bandwidth. CISPR's is assumed.",
    "帯域幅の記載がないトレースは、CISPR の規定帯域幅で測定したものとして扱いました。",
)
NO_WANTED_SIGNAL = Text(
    "No wanted signal is declared, so the modulator's own carrier is judged as a disturbance.",
    "希望信号が指定されていないため、変調器の搬送波も妨害波として判定します。",
)
NO_AMBIENT_CHECK = Text(
    "The ambient was not measured wherever there is a limit. A product's verdict needs it (5.7.3).",
    "許容値のある周波数の一部又は全部で周囲雑音が未測定です。製品の判定には周囲雑音の測定が必要です（5.7.3 項）。",
)
RECONSTRUCTED = Text(
    "This result rests on a limit that is reconstructed, not read from the standard: check it against your own copy.",
    "この結果は、規格本文から読み取れず推定で補った許容値に基づいています。お手元の規格で確認してください。",
)
NO_VIDEO_CARRIER = Text(
    "The limits differ for the video and the sound carrier: give both with --carrier, and name one with "
    "--video-carrier.",
    "映像と音声の搬送波で許容値が異なります。両方を --carrier で、映像搬送波を --video-carrier で指定してください。",
)
NO_OSCILLATOR = Text(
    "No oscillator is declared, so its higher limits are not applied: it is judged as any other emission.",
    "局部発振周波数が指定されていないため、その緩和された許容値は適用せず、その他の妨害波として判定します。",
)
NO_TOP_FREQUENCY = Text(
    "A reading above 1 GHz is over its limit, and no top frequency is declared: give the one that the clocks require.",
    "1 GHz を超える測定値が許容値を超えていますが、上限周波数が未指定です。クロックに応じて指定してください。",
)
NOTHING_LIMITED = Text(
    "No declared signal falls where the test has a limit.",
    "指定された信号は、いずれも許容値のある周波数範囲にありません。",
)


def detector_name(detector: str) -> Text:
    if detector.startswith("wide "):
        name = detector_name(detector.removeprefix("wide "))
        return Text(f"wide-band {name}", f"広帯域幅の{name.ja}")
    return _DETECTORS.get(detector, Text(detector, f"{detector} 検波値"))


def line_name(line: Line) -> Text:
    if line.source == "other":
        hertz = format_frequency(line.band_hz[0])
        return Text(f"spot frequency {hertz}", f"指定周波数 {hertz}")
    source, where = _SOURCES[line.source], _band(line.band_hz)
    if line.harmonic and line.harmonic > 1:
        return Text(f"{source} {line.harmonic} at {where}", f"{source.ja}（第 {line.harmonic} 次、{where}）")
    return Text(f"{source} at {where}", f"{source.ja}（{where}）")


def excess(emission: Emission) -> Text:
    """Has no full stop."""
    read, limit = detector_name(emission.detector), detector_name(emission.limit_detector)
    hertz, unit = format_frequency(emission.frequency_hz), format_unit(emission.unit)
    return Text(
        f"At {hertz} the {read} level of {emission.level:.2f} {unit} is {-emission.margin_db:.2f} dB over "
        f"the {limit} limit of {emission.limit:.2f} {unit}",
        f"{hertz} の{read.ja} {emission.level:.2f} {unit} は、{limit.ja}の許容値 {emission.limit:.2f} {unit} を "
        f"{-emission.margin_db:.2f} dB 超えています",
    )


def fails(emission: Emission) -> Text:
    return _excess_then(emission, "", "")


def finals_pass(count: int, closest: Emission) -> Text:
    margin, hertz = f"{closest.margin_db:.2f} dB", format_frequency(closest.frequency_hz)
    passing = (
        f"All {count} listed readings pass, by {margin} or more"
        if count > 1
        else f"The listed reading passes by {margin}"
    )
    return Text(
        f"{passing} (at {hertz}). Finals alone do not show that nothing was missed: add the scan for a verdict.",
        f"記載の測定値 {count} 件はすべて許容値以下で、最小マージンは {margin}（{hertz}）です。"
        "最終測定値だけでは見落としがないことを示せません。判定にはスキャンを追加してください。",
    )


def needs_final(emission: Emission) -> Text:
    limit = detector_name(emission.limit_detector)
    return _excess_then(
        emission,
        f": take a final there with the {limit} detector and CISPR's bandwidth",
        f"規定の帯域幅で{limit.ja}の最終測定を行ってください。",
    )


def needs_source(emission: Emission) -> Text:
    return _excess_then(
        emission,
        " for the oscillator line within 1 % of it: assign its source, or correct the oscillator's frequency",
        "局部発振器の周波数から 1 % 以内にあるため、発生源を指定するか、局部発振周波数を訂正してください。",
    )


def needs_quiet(emission: Emission) -> Text:
    return _excess_then(
        emission,
        ", but the ambient may account for it: retest when it is quiet, or sign it off",
        "周囲雑音による可能性があるため、周囲雑音の低いときに再試験するか、理由を記録して承認してください。",
    )


def _excess_then(emission: Emission, en: str, ja: str) -> Text:
    over = excess(emission)
    return Text(f"{over}{en}.", f"{over.ja}。{ja}")


def needs_average_scan(band_hz: Band) -> Text:
    return Text(
        f"A broadband emission is over the average limit in {_band(band_hz)}, and may hide a steady line: "
        "scan there with the average detector.",
        f"{_band(band_hz)} で広帯域妨害波が平均値の許容値を超えており、狭帯域妨害波が隠れている可能性があります。"
        "この範囲を平均値検波で掃引してください。",
    )


def and_more(count: int) -> Text:
    return Text(
        f"There are {count} more of this kind." if count > 1 else "There is one more of this kind.",
        f"同様の箇所がほかに {count} 件あります。",
    )


def not_covered(detector: str, first: Sequence[Band], count: int, conditions: Conditions) -> Text:
    limit, more = detector_name(detector), count - len(first)
    where = ", ".join(_band(band_hz) for band_hz in first)
    stated = in_brackets(conditions)
    return Text(
        f"Nothing proves the {limit} limit in {where}{f' and {more} more' if more else ''}{stated}: "
        f"scan there with the {limit} detector{'' if detector == 'pk' else ' or a higher one'}.",
        f"{where}{f' ほか {more} 箇所' if more else ''}{stated.ja} は、{limit.ja}の許容値に対して未測定です。"
        f"この範囲を{limit.ja}検波{'' if detector == 'pk' else '又はそれより高い値を示す検波'}で掃引してください。",
    )


def line_not_measured(detector: str, line: Line) -> Text:
    name, limit = line_name(line), detector_name(detector)
    return Text(
        f"The {name} is not measured: take a {limit} final there.",
        f"{name.ja}が未測定です。{limit.ja}の最終測定を行ってください。",
    )


def detector_proves_no_pass(detector: str) -> Text:
    name = detector_name(detector)
    return Text(
        f"The {name} detector can read lower than the limit's own, so it proves no pass.",
        f"{name.ja}は許容値の検波方式より低い値を示すことがあるため、適合の根拠になりません。",
    )


def beyond_calibration(band_hz: Band) -> Text:
    return Text(
        f"Readings in {_band(band_hz)} lie beyond a calibration table: give one that covers them.",
        f"{_band(band_hz)} に校正表の範囲外の測定値があります。この範囲を含む校正表を指定してください。",
    )


def overloaded(band_hz: Band) -> Text:
    return Text(
        f"Readings in {_band(band_hz)} were overloaded: add attenuation and measure again.",
        f"{_band(band_hz)} に過負荷の測定値があります。減衰量を増やして再測定してください。",
    )


def missing_values(band_hz: Band) -> Text:
    return Text(f"Values are missing in {_band(band_hz)}.", f"{_band(band_hz)} に欠測値があります。")


def steps_too_wide(step_hz: float, bandwidth_hz: float) -> Text:
    step, width = format_frequency(step_hz), format_frequency(bandwidth_hz)
    return Text(
        f"Steps of {step} leave gaps between readings {width} wide: scan in smaller steps.",
        f"ステップ幅 {step} が帯域幅 {width} より広く、測定点の間に抜けがあります。ステップ幅を小さくしてください。",
    )


def bandwidth_too_narrow(width_hz: float, cispr_hz: float) -> Text:
    width, cispr = format_frequency(round(width_hz)), format_frequency(cispr_hz)
    return Text(
        f"A bandwidth of {width} at 6 dB proves no pass: measure with {cispr}.",
        f"6 dB 帯域幅 {width} では適合を確認できません。{cispr} で測定してください。",
    )


def bandwidth_too_wide(width_hz: float, cispr_hz: float) -> Text:
    width, cispr = format_frequency(round(width_hz)), format_frequency(cispr_hz)
    return Text(
        f"A bandwidth of {width} at 6 dB is wider than CISPR's {cispr}: it can prove a pass, but no fail.",
        f"6 dB 帯域幅 {width} は規定の {cispr} より広いため、適合の根拠にはなりますが、不適合の根拠にはなりません。",
    )


def no_limit_at_distance(band_hz: Band, distance_m: float | None) -> Text:
    return Text(
        f"The set has no limit in {_band(band_hz)} at {distance_m or 0:g} m: "
        "measure at a distance that it lists, or ask for the limit to be scaled.",
        f"{_band(band_hz)} には距離 {distance_m or 0:g} m の許容値がありません。"
        "規定の距離で測定するか、距離換算を指定してください。",
    )


def distance_assumed(distance_m: float) -> Text:
    return Text(
        f"No distance is stated. The limit's own, {distance_m:g} m, is assumed.",
        f"測定距離の指定がないため、規定の {distance_m:g} m で測定したものとして扱いました。",
    )


def distance_scaled(band_hz: Band, distance_m: float) -> Text:
    return Text(
        f"The limit in {_band(band_hz)} is scaled to {distance_m:g} m by 20·lg of the ratio of distances.",
        f"{_band(band_hz)} の許容値は、距離比の 20·lg により {distance_m:g} m に換算しています。",
    )


def beyond_top_frequency(top_hz: float) -> Text:
    top = format_frequency(top_hz)
    return Text(
        f"Readings above the top frequency of {top} are not judged: declare a higher one if the product needs it.",
        f"上限周波数 {top} を超える測定値は判定していません。必要であれば上限周波数を引き上げてください。",
    )


def claimed_corrections(names: Sequence[str]) -> Text:
    claimed = ", ".join(names[:10])
    return Text(
        f"A file says that its levels already hold corrections ({claimed}): check that none is applied twice.",
        f"ファイルには補正済み（{claimed}）と記載されています。二重に補正していないか確認してください。",
    )


def oscillator_without_limit(frequency_hz: float) -> Text:
    hertz = format_frequency(frequency_hz)
    return Text(
        f"The table has no limit for an oscillator at {hertz}, so its fundamental is not judged.",
        f"{hertz} の局部発振器には該当する許容値がないため、その基本波は判定していません。",
    )


def tuned_channel_left_out(band_hz: Band) -> Text:
    return Text(
        f"The tuned channel, {_band(band_hz)}, carries the test signal and is left out.",
        f"同調チャンネル（{_band(band_hz)}）には試験信号があるため、判定から除外しています。",
    )


def ambient_too_high(margin_db: float, frequency_hz: float, clearance_db: float) -> Text:
    hertz = format_frequency(frequency_hz)
    return Text(
        f"At {hertz} the ambient has a margin of {margin_db:.2f} dB, and should be at least {clearance_db:g} dB "
        "under the limit: retest when it is quiet.",
        f"{hertz} の周囲雑音のマージンは {margin_db:.2f} dB で、必要な {clearance_db:g} dB に足りません。"
        "周囲雑音の低いときに再試験してください。",
    )


def unconfirmed(clause: str) -> Text:
    return Text(
        f"The limits of “{clause}” are unconfirmed: check them against your own copy of the standard.",
        f"「{clause}」の許容値は未確認です。お手元の規格で確認してください。",
    )


def lacks_limits(limit_set: LimitSet, setup: Setup) -> Text:
    if setup.equipment is None and any(row.test == setup.test for row in limit_set.rows):
        return Text(
            f"{limit_set.name} has {setup.test} limits for each kind of equipment: name the kind with --equipment.",
            f"{limit_set.name} の {setup.test} の許容値は機器の種類ごとに異なります。--equipment で指定してください。",
        )
    return Text(
        f"{limit_set.name} holds no {setup.test} limits for this equipment: add them in a limit file of your own.",
        f"{limit_set.name} には、この機器に対する {setup.test} の許容値がありません。"
        "独自の許容値ファイルに追加してください。",
    )


def not_applicable(limit_set: LimitSet, setup: Setup) -> Text:
    exemptions = [each for each in limit_set.exemptions if (each.test, each.equipment) == (setup.test, setup.equipment)]
    clause = f" ({exemptions[0].clause})" if exemptions else ""
    return Text(
        f"{limit_set.name} sets no {setup.test} limit for this equipment{clause}.",
        f"{limit_set.name} は、この機器に {setup.test} の許容値を定めていません{clause}。",
    )


RULINGS = ("assign-source", "sign-off", "accept-peak", "departure")


def decided(decision: Decision, *, applied: bool) -> Text:
    source = _SOURCES[decision.source or "other"]
    what = {
        "assign-source": Text(f"Source assigned as {source}", f"発生源を{source.ja}に指定"),
        "sign-off": Text("Signed off", "未確定の妨害波を承認"),
        "accept-peak": Text("Peak accepted as the final", "尖頭値を最終測定値として採用"),
        "departure": Text("Departure from the method", "標準測定法からの逸脱"),
    }[decision.kind]
    hertz = format_frequency(decision.frequency_hz) if decision.frequency_hz else ""
    idle = Text("", "") if applied else Text(" (it applies to no reading)", "（該当する測定値なし）")
    return Text(
        f"{what}{hertz and f' at {hertz}'} by {decision.who} on {decision.when:%Y-%m-%d}{idle}: {decision.reason}",
        f"{what.ja}（{hertz and f'{hertz}、'}{decision.who}、{decision.when:%Y-%m-%d}）{idle.ja}：{decision.reason}",
    )


def decision_rule(
    uncertainties: Sequence[tuple[float, float, float, Band | None]], *, some_without: bool, guard_band_db: float
) -> Text:
    """Each uncertainty is U_lab, U_cispr, what the levels were raised by, and the band that it holds for, if any."""
    parts = [
        Text("A level at or under the limit passes, to 0.01 dB.", "0.01 dB 単位で許容値以下のレベルを適合とします。")
    ]
    for u_lab, u_cispr, raised_db, band_hz in uncertainties:
        figures = f"U_lab = {u_lab:g} dB, U_cispr = {u_cispr:g} dB"
        figures = f"{format_band(band_hz)}: {figures}" if band_hz else figures
        parts.append(
            Text(
                f"By CISPR 16-4-2 ({figures}) levels are "
                f"{f'raised by {raised_db:.2f} dB' if raised_db else 'not raised'}.",
                f"CISPR 16-4-2（{figures}）に従い、レベルに"
                f"{f' {raised_db:.2f} dB を加算しています' if raised_db else '加算はしていません'}。",
            )
        )
    if not uncertainties:
        parts.append(Text("Measurement uncertainty is not taken into account.", "測定の不確かさは考慮していません。"))
    elif some_without:
        parts.append(Text("Some runs give no uncertainty.", "一部の測定には不確かさの指定がありません。"))
    if guard_band_db:
        parts.append(
            Text(
                f"Every limit is lowered by a guard band of {guard_band_db:g} dB.",
                f"すべての許容値をガードバンド {guard_band_db:g} dB だけ下げています。",
            )
        )
    return sentences(*parts)


def _band(band_hz: Band) -> str:
    low, high = format_frequency(band_hz[0]), format_frequency(band_hz[1])
    return low if low == high else format_band(band_hz)
