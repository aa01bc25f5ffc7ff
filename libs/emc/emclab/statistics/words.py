"""The sentences of a product's verdict, in English and Japanese."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from emclab.compliance import BandStatistic, ExcludedRun, SampleResult, Statistic
from emclab.conditions import in_brackets
from emclab.judging.words import detector_name, excess, line_name
from emclab.names import Band, Conditions, Test, Text
from emclab.objections import Objection
from emclab.result import Emission, Line, UncountedRun
from emclab.testkinds import TEST_NAMES
from emclab.units import format_band, format_frequency

NOTHING_TO_TEST = Text(
    "The standard asks no test of this product as it is described.",
    "この製品の記述では、規格が要求する試験はありません。",
)
SINGLE_UNIT = Text(
    "One unit stands for the type (6.1.3.2). After a pass, random spot checks are due; "
    "only the statistical test can ground a sales ban (6.1.4).",
    "1 台の試験で型式を代表しています（6.1.3.2 項）。適合後は随時の抜取試験が必要で、"
    "販売禁止の根拠にできるのは統計的試験だけです（6.1.4 項）。",
)
EACH_UNIT = Text(
    "Under this limit set every measured unit must pass by itself.",
    "この許容値では、測定したすべての試料がそれぞれ適合しなければなりません。",
)
WHOLE_TEST = Text("whole test, each unit's worst", "試験全体（各試料の最悪値）")
HOLDS_A_COPY = Text(
    "it holds the same readings as another result. See the objection same-readings.",
    "別の結果と同一の測定値を含んでいます。疑義 same-readings を確認してください。",
)
POOLED = Text(
    "A second sample is pooled with the first (6.2.2).",
    "2 番目の抽出サンプルを最初のサンプルと組み合わせています（6.2.2 項）。",
)
K_COMPUTED = Text(
    "The standard prints k for up to 12 units. This k is computed from the non-central t distribution.",
    "規格の表の k は 12 台までのため、非心 t 分布から計算した k を用いています。",
)
MIXED_LIMITS = Text(
    "The results were judged against different limit sets: they must all be judged against the same one.",
    "異なる許容値で判定された結果が混在しています。すべてを同じ許容値で判定する必要があります。",
)


def over_limit(mean_db: float, upper_db: float) -> Text:
    """Both figures are relative to the limit."""
    if round(mean_db, 2) > 0:
        cause = Text(f"the mean itself is {mean_db:.2f} dB over", f"平均値自体が {mean_db:.2f} dB 超過")
    else:
        cause = Text(
            f"the mean is {abs(mean_db):.2f} dB under, and the spread carries it over",
            f"平均値は {abs(mean_db):.2f} dB 下回っており、ばらつきが原因",
        )
    return Text(
        f"Mean + k·s is over the limit: {cause}. Lowering every unit by {upper_db:.2f} dB would mend it.",
        f"平均値 + k·s が許容値を超えています（{cause.ja}）。全数を {upper_db:.2f} dB 下げれば適合します。",
    )


def too_few_units(n: int) -> Text:
    return Text(
        f"The statistic needs five units, or three for a recorded reason, and has {n}: measure more (6.2.1).",
        f"統計的判定には 5 台（理由を記録した場合は 3 台）が必要ですが、{n} 台しかありません。"
        "追加で測定してください（6.2.1 項）。",
    )


def needs_few_units_reason(n: int) -> Text:
    return Text(
        f"{n} units are enough only for a recorded reason: record why five are not to be had, or measure more (6.2.1).",
        f"{n} 台で判定するには、5 台を入手できない理由の記録が必要です。"
        "理由を記録するか、追加で測定してください（6.2.1 項）。",
    )


def few_units(n: int, reason: str) -> Text:
    return Text(f"Only {n} units were tested (6.2.1): {reason}", f"試験台数は {n} 台です（6.2.1 項）。理由：{reason}")


def more_units(n: int, planned: int) -> Text:
    return Text(
        f"{planned} units are planned, and {planned - n} of them {'has' if planned - n == 1 else 'have'} no run yet.",
        f"計画の {planned} 台のうち、{planned - n} 台が未測定です。",
    )


def not_measured(serial: str | None, test: Test, conditions: Conditions) -> Text:
    return _about(serial, test, conditions, Text("not measured.", "未測定です。"))


def needs_fellow(serial: str | None, test: Test, conditions: Conditions) -> Text:
    remedy = Text(
        "not measured. The runs that complete a test must agree in every further condition.",
        "未測定です。1 つの試験を構成する測定は、追加の条件がすべて一致していなければなりません。",
    )
    return _about(serial, test, conditions, remedy)


def needs_ambient(serial: str, test: Test, conditions: Conditions) -> Text:
    remedy = Text(
        "measure the ambient, with the unit off (5.7.3).", "電源を切って周囲雑音を測定してください（5.7.3 項）。"
    )
    return _about(serial, test, conditions, remedy)


def unfinished(each: SampleResult) -> Text:
    """The reasons of a fail begin with its excesses, so the last one is of what is unproven."""
    reasons = each.result.reasons or (Text("incomplete.", "未完了です。"),)
    return _of(each, reasons[-1 if each.result.verdict == "fail" else 0])


def no_levels(each: SampleResult) -> Text:
    return _of(
        each,
        Text("no level is left for the statistic: retest.", "統計に使えるレベルがありません。再試験してください。"),
    )


def unit_fails(each: SampleResult) -> Text:
    over = excess(each.result.worst) if each.result.worst else Text("It fails", "不適合です")
    return _of(each, Text(f"{over}.", f"{over.ja}。"))


def unit_exceeds(each: SampleResult) -> Text:
    fails = unit_fails(each)
    return Text(f"{fails} The statistic decides for the type.", f"{fails.ja}型式の適合は統計的判定によります。")


def excess_without_fellows(each: SampleResult) -> Text:
    fails = unit_fails(each)
    return Text(
        f"{fails} Measure every unit in full under these conditions, so that the statistic can decide.",
        f"{fails.ja}統計的判定ができるよう、この条件で全試料の測定を完了してください。",
    )


def excess_outlives_plan(each: SampleResult) -> Text:
    fails = unit_fails(each)
    return Text(
        f"{fails} The test has left the plan, but the excess counts. Put the test back and finish it, or void the run.",
        f"{fails.ja}この試験は試験計画から外れましたが、超過は判定に含まれます。"
        "試験を計画に戻して完了するか、測定を無効にしてください。",
    )


def fail_outlives_plan(test: Test) -> Text:
    return Text(
        f"The {TEST_NAMES[test]} test has left the plan, but its fail counts until the runs are voided.",
        f"{TEST_NAMES[test].ja}の試験は試験計画から外れましたが、測定を無効にするまで不適合は判定に含まれます。",
    )


def placed(each: SampleResult, objection: Objection) -> Objection:
    """Names the sample, test and conditions, which a result's own objection leaves unsaid."""
    return replace(objection, text=_of(each, objection.text))


def same_readings(each: SampleResult, others: Sequence[tuple[SampleResult, bool]]) -> Text:
    """Each of the others comes with whether its trace is an ambient."""
    names = []
    for other, ambient in others:
        name = _name(other.sample, other.test, other.conditions)
        en, ja = f"s{name.en[1:]}", name.ja
        if other.modification != each.modification:
            en, ja = f"{en} in {_state(other.modification)}", f"{_state(other.modification).ja}の{ja}"
        names.append(Text(f"the ambient of {en}", f"{ja}の周囲雑音") if ambient else Text(en, ja))
    names = list(dict.fromkeys(names))
    if (more := len(names) - 4) > 0:
        names[4:] = [Text(f"and {more} more", f"ほか {more} 件")]
    return Text(
        f"The readings are the same, point for point, as those of {'; '.join(name.en for name in names)}. "
        "Check which file belongs where, void each run that has the wrong one, and submit the right file.",
        f"測定値が、{'／'.join(name.ja for name in names)}の測定値と完全に一致しています。"
        "ファイルの対応を確認し、誤ったファイルの測定を無効にして、正しいファイルを提出してください。",
    )


def excluded_fail(each: SampleResult, run: ExcludedRun, failure: Emission) -> Text:
    retests = {
        "unit": Text("retested after the unit was changed", "試料を変更した後に再試験されました"),
        "setup": Text("retested after only the set-up was changed", "測定配置のみを変更して再試験されました"),
        None: Text(
            "retested; whether the unit was changed was not stated",
            "再試験されました（試料を変更したかどうかは申告されていません）",
        ),
    }
    how = Text("voided", "無効にされました") if run.how == "voided" else retests[run.retest_change]
    over = excess(failure)
    told = Text(
        f"run {run.run} failed and was {how}. {over}. Reason given: {run.reason}",
        f"測定 {run.run} は不適合となり、{how.ja}。{over.ja}。理由：{run.reason}",
    )
    return _of(each, told)


def all_voided(serial: str) -> Text:
    return Text(
        f"Sample {serial} was measured, but all its runs were voided, so it does not count.",
        f"試料 {serial} は測定されましたが、すべての測定が無効にされたため、判定には含めません。",
    )


def spot_check_failed(each: SampleResult) -> Text:
    fails = unit_fails(each)
    return Text(
        f"{fails} After a failed spot check, measure five units in all for the statistical test (6.1.4).",
        f"{fails.ja}抜取試験が不適合のため、合計 5 台を測定して統計的判定を行ってください（6.1.4 項）。",
    )


def stray(each: SampleResult) -> Text:
    note = Text(
        "the plan does not need this result, so it can bar a pass but never help towards one.",
        "試験計画が要求しない結果のため、適合を妨げる場合にのみ判定に用います。",
    )
    return _of(each, note)


def uncounted(each: SampleResult, run: UncountedRun) -> Text:
    return _of(each, run.text)


def not_in_plan(each: SampleResult) -> Text:
    verdict = each.result.verdict
    note = Text(
        f"the plan has no such test, so the result ({verdict}) is left out.",
        f"試験計画にない試験のため、結果（{verdict}）は判定に含めていません。",
    )
    return _of(each, note)


def signed_off(each: SampleResult) -> Text:
    return _of(each, Text("an engineer signed off an open emission.", "未確定の妨害波を担当者が承認しています。"))


def other_modification(serial: str, modification: str) -> Text:
    state = _state(modification)
    return Text(
        f"The runs of sample {serial} in {state} stay on record and do not count.",
        f"試料 {serial} の{state.ja}での測定は、記録に残しますが判定には含めません。",
    )


def not_yet_measured(serial: str) -> Text:
    return Text(f"Sample {serial} is registered, but has no run.", f"試料 {serial} は登録されていますが、未測定です。")


def reconstructed(test: Test) -> Text:
    return Text(
        f"The {TEST_NAMES[test]} results rest on a limit that is reconstructed, not read from the standard.",
        f"{TEST_NAMES[test].ja}の結果は、規格本文から読み取れず推定で補った許容値に基づいています。",
    )


def screened(margin_db: float) -> Text:
    return Text(
        f"Bands marked as screened are cleared by a higher detector, with every unit at least {margin_db:g} dB under.",
        "スクリーニングと表示した帯域は、より高い値を示す検波で"
        f"全数が許容値を {margin_db:g} dB 以上下回ることを確認しています。",
    )


def line(of: Line, channel: str | None) -> Text:
    name = line_name(of)
    return Text(f"channel {channel}, {name}", f"チャンネル {channel}、{name.ja}") if channel else name


def sub_range(band_hz: Band) -> Text:
    name = format_band((float(f"{band_hz[0]:.4g}"), float(f"{band_hz[1]:.4g}")))
    return Text(name, name)


def band_fails(band: BandStatistic, statistic: Statistic) -> Text:
    return _in(band, statistic.reasons[0])


def needs_own_detector(band: BandStatistic, frequencies_hz: Mapping[str, float]) -> Text:
    limit = detector_name(band.limit_detector)
    where = ", ".join(f"{serial} ({format_frequency(hertz)})" for serial, hertz in list(frequencies_hz.items())[:12])
    return _in(
        band,
        Text(
            f"The statistic needs every unit's {limit} level. Take a final of sample {where}.",
            f"統計的判定には全数の{limit.ja}が必要です。試料 {where} の最終測定を行ってください。",
        ),
    )


def rests_on_noise(band: BandStatistic) -> Text:
    return _in(
        band,
        Text(
            "The statistic fails only on noise-floor values. Retest with a lower floor, or measure more units.",
            "統計値の超過はノイズフロアの値によるものです。ノイズフロアを下げて再試験するか、台数を増やしてください。",
        ),
    )


def cleared_by_whole_test(band: BandStatistic) -> Text:
    why = Text(
        "The statistic is over only because of noise-floor values. It passes, since that of the whole test does.",
        "統計値の超過はノイズフロアの値によるものです。試験全体の統計値が適合のため、適合とします。",
    )
    return _in(band, why)


def cleared_on_higher_floor(band: BandStatistic, floor_db: float) -> Text:
    why = Text(
        "The spread comes from a low noise floor. It passes, as it would with a higher floor "
        f"that is still {floor_db:g} dB or more under the limit.",
        f"ばらつきは低いノイズフロアによるものです。許容値を {floor_db:g} dB 以上下回る範囲で"
        "ノイズフロアが高ければ適合となるため、適合とします。",
    )
    return _in(band, why)


def _state(modification: str) -> Text:
    if modification:
        return Text(f"modification state {modification}", f"改修状態 {modification} ")
    return Text("the unmodified state", "未改修の状態")


def failed_in_other_state(modification: str, current: str, fail: Text) -> Text:
    """No state is earlier than the unmodified one."""
    which = Text("an earlier", "以前") if current else Text("another", "別")
    name = Text(modification, modification) if modification else Text("unmodified", "未改修")
    return Text(
        f"There was a fail in {which} modification state ({name}). {fail}",
        f"{which.ja}の改修状態（{name.ja}）で不適合がありました。{fail.ja}",
    )


def failed_as_first_measured(fail: Text) -> Text:
    return Text(
        f"The lot fails by its earlier readings, which were retested or voided. {fail}",
        f"再試験又は無効化される前の測定値では、ロットは不適合となります。{fail.ja}",
    )


def failed_before_further_units(then: int, now: int, fail: Text) -> Text:
    return Text(
        f"The product failed on the first {then} of these {now} units, before the others were added (6.2.2). {fail}",
        f"{now} 台のうち最初の {then} 台で不適合となり、その後に試料が追加されました（6.2.2 項）。{fail.ja}",
    )


def _in(band: BandStatistic, text: Text) -> Text:
    test, limit = TEST_NAMES[band.test], detector_name(band.limit_detector)
    return Text(
        f"{test.en[0].upper()}{test.en[1:]}, {band.name}, {limit} limit: {text}",
        f"{test.ja}、{band.name.ja}、{limit.ja}の許容値：{text.ja}",
    )


def _of(each: SampleResult, text: Text) -> Text:
    return _about(each.sample, each.test, each.conditions, text)


def _about(serial: str | None, test: Test, conditions: Conditions, text: Text) -> Text:
    name = _name(serial, test, conditions)
    return Text(f"{name}: {text}", f"{name.ja}：{text.ja}")


def _name(serial: str | None, test: Test, conditions: Conditions) -> Text:
    name, stated = TEST_NAMES[test], in_brackets(conditions)
    return Text(
        f"{f'Sample {serial}' if serial else 'Every sample'}, {name}{stated}",
        f"{f'試料 {serial}' if serial else '全試料'}、{name.ja}{stated.ja}",
    )
