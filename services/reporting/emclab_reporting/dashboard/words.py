"""The dashboard's two languages.

Templates and scripts are written in English, as `t("…")`, and ja.json holds the Japanese for each such sentence.
The values that the API uses are named here, as the reports name them.
"""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, get_args

from emclab.conditions import CONDITION_NAMES
from emclab.names import Language, Test, Text
from emclab.objections import OBJECTION_NAMES
from emclab_reporting.reports.sections.uncertainty import BUDGET_TERMS, DISTRIBUTIONS
from emclab_reporting.reports.sections.words import EQUIPMENTS, LINKS, RETEST_CHANGES, SOURCES, VERDICTS, name_of_test

NAMES: dict[str, Mapping[Any, Text]] = {
    "test": {test: name_of_test(test) for test in get_args(Test)},
    "verdict": {verdict: Text(name.en.capitalize(), name.ja) for verdict, name in VERDICTS.items()},
    "basis": {
        "single-unit": Text("Single unit", "単一試料"),
        "statistical": Text("80 %/80 % rule", "80 %/80 % ルール"),
        "each-unit": Text("Every unit must pass", "全数が適合すること"),
    },
    "objection": OBJECTION_NAMES,
    "retest-change": {
        change or "unstated": Text(name.en.capitalize(), name.ja) for change, name in RETEST_CHANGES.items()
    },
    "equipment": EQUIPMENTS,
    "source": SOURCES,
    "budget": BUDGET_TERMS,
    "distribution": DISTRIBUTIONS,
    "condition": CONDITION_NAMES,
    "condition-key": {
        "line": Text("Line", "測定ライン"),
        "shield": Text("Shield", "遮へい"),
        "mode": Text("Mode", "モード"),
        "polarisation": Text("Polarisation", "偏波"),
        "channel": Text("Channel", "チャンネル"),
        "lead": Text("Lead", "リード線"),
        "end": Text("End", "測定端"),
        "supply": Text("Supply", "電源"),
        "port": Text("Port", "ポート"),
    },
    "emission": {
        "pass": Text("Pass", "適合"),
        "fail": Text("Fail", "不適合"),
        "open": Text("Unproven", "未確定"),
        "settled": Text("Settled by a final", "最終測定で確定"),
        "signed-off": Text("Signed off", "技術者が承認"),
    },
    "draw": {
        "first": Text("First sample", "第1回抜取り"),
        "second": Text("Second sample", "第2回抜取り"),
        "spot-check": Text("Spot check", "抜取り確認"),
    },
    "standing": {
        "counts": Text("Counts", "判定に使用"),
        "arriving": Text("Arriving", "受信中"),
        "replaced": Text("Replaced by a retest", "再試験で置換"),
        "voided": Text("Voided", "無効"),
        "error": Text("Set-up error", "測定系エラー"),
    },
    "decision": {
        "sign-off": Text("Sign off an emission", "妨害波を承認"),
        "accept-peak": Text("Accept peak as the final", "尖頭値を最終値として採用"),
        "assign-source": Text("Assign a source", "発生源を指定"),
        "departure": Text("Record a departure from the method", "試験方法からの逸脱を記録"),
        "void": Text("Void the run", "測定を無効にする"),
        "waive": Text("Waive an objection", "異議を免除"),
    },
    "chamber": {
        "idle": Text("Idle", "待機中"),
        "busy": Text("Measuring", "測定中"),
        "paused": Text("Paused", "一時停止中"),
        "waiting": Text("Needs an operator", "操作待ち"),
        "offline": Text("Offline", "オフライン"),
        "manual": Text("Run by hand", "手動運用"),
    },
    "job": {
        "planned": Text("Planned", "予定"),
        "dispatched": Text("Ready to start", "開始待ち"),
        "running": Text("Running", "実行中"),
        "held": Text("Held", "保留"),
        "done": Text("Done", "完了"),
        "cancelled": Text("Cancelled", "取消済み"),
    },
    "calibration": {
        "valid": Text("Valid", "有効"),
        "due-soon": Text("Due soon", "期限間近"),
        "lapsed": Text("Lapsed", "期限切れ"),
        "uncalibrated": Text("Not calibrated", "未校正"),
        "out-of-tolerance": Text("Out of tolerance", "許容差外"),
    },
    "site-check": {
        "amn": Text("Impedance of the mains network", "擬似電源回路網のインピーダンス"),
        "site-attenuation": Text("Site attenuation", "サイトアッテネーション"),
        "nsa": Text("Normalised site attenuation", "正規化サイトアッテネーション"),
        "site-1-3ghz": Text("The site from 1 to 3 GHz", "1～3 GHz のサイト評価"),
        "far-field": Text("Far-field distance", "遠方界の距離"),
    },
    "link": {**LINKS, "pad": Text("Matching pad", "整合パッド")},
    # Kinds of instrument, and the roles of a run's files.
    "kind": {
        **LINKS,
        "receiver": Text("Receiver", "測定用受信機"),
        "generator": Text("Signal generator", "信号発生器"),
        "other": Text("Other", "その他"),
        "scan": Text("Scan", "スキャン"),
        "finals": Text("Finals", "最終測定値"),
        "ambient": Text("Ambient", "周囲雑音"),
    },
    "role": {
        "reader": Text("Reader", "閲覧者"),
        "operator": Text("Operator", "オペレータ"),
        "approver": Text("Approver", "承認者"),
        "admin": Text("Administrator", "管理者"),
    },
}


@cache
def translations(language: Language) -> dict[str, str]:
    return {} if language == "en" else json.loads(Path(__file__).with_name(f"{language}.json").read_bytes())


def translate(language: Language, english: str) -> str:
    return translations(language).get(english, english)


@cache
def names(language: Language) -> dict[str, dict[str, str]]:
    return {group: {value: name.in_language(language) for value, name in NAMES[group].items()} for group in NAMES}
