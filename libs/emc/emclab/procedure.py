"""Procedure templates: what a lab may set of a chamber's procedure, and the minimum that a pass needs."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from emclab.names import Test, Text
from emclab.units import format_frequency
from emclab.validation import check_label, check_range

# A job or an order chooses the procedure without a template by this name.
BUILT_IN = "built-in"

# The quasi-peak and average meters of CISPR 16-1 need this long to settle.
FINAL_DWELL_S = 1.0
# CISPR 16-2 watches a reading near the limit for at least this long. A product may declare a longer cycle.
WATCH_S = 15.0
# Where a final needs no search, whatever may be this close to a limit gets one, and is watched for bursts.
FINALS_WITHIN_DB = 6.0
# The allowances by which a prescan clears an emission are worked out for this many.
PRESCAN_HEIGHTS, PRESCAN_ANGLES = 5, 8

OmissionCause = Literal["taken-out", "most-finals"]


@dataclass(frozen=True, kw_only=True)
class ProcedureSettings:
    """What is left out is as in the built-in procedure."""

    # At each step of the prescan, by test.
    prescan_dwell_s: dict[Test, float] = field(
        default_factory=dict, metadata={"json_schema_extra": {"maxProperties": len(get_args(Test))}}
    )
    prescan_heights: int | None = None
    prescan_angles: int | None = None
    final_dwell_s: float | None = None
    # For a final near the limit.
    watch_s: float | None = None
    # Whatever may come this close to a limit gets a final.
    finals_within_db: float | None = None
    # In one run, the worst first. Those that the operator adds are not counted.
    most_finals: int | None = None
    # After the prescan, the operator is shown the finals, and can add some or take some out.
    review_finals: bool = False

    def __post_init__(self) -> None:
        for test, dwell_s in self.prescan_dwell_s.items():
            check_range(f"prescan_dwell_s of {test}", dwell_s, 1e-4, 1, "s")
        check_range("prescan_heights", self.prescan_heights, 1, 16)
        check_range("prescan_angles", self.prescan_angles, 1, 36)
        check_range("final_dwell_s", self.final_dwell_s, 0.01, 60, "s")
        check_range("watch_s", self.watch_s, 0.01, 600, "s")
        check_range("finals_within_db", self.finals_within_db, 0, 20, "dB")
        check_range("most_finals", self.most_finals, 0, 200)


@dataclass(frozen=True, kw_only=True)
class ProcedureTemplate(ProcedureSettings):
    name: str = BUILT_IN

    def __post_init__(self) -> None:
        super().__post_init__()
        check_label("name", self.name)


@dataclass(frozen=True, kw_only=True)
class OmittedFinal:
    """A final that the procedure wanted and did not take. The prescan is then no proof at its frequency."""

    frequency_hz: float
    cause: OmissionCause


@dataclass(frozen=True, kw_only=True)
class ProposedFinal:
    """One line of the operator's review."""

    frequency_hz: float
    # As the prescan has it. None for one that the operator has added.
    margin_db: float | None = None
    taken_out: bool = False


def describe_final(final: ProposedFinal) -> Text:
    at = format_frequency(final.frequency_hz)
    if final.margin_db is None:
        return Text(f"{at}, added", f"{at}、追加")
    en, ja = (", TAKEN OUT", "、除外") if final.taken_out else ("", "")
    return Text(f"{at}, margin {final.margin_db:+.1f} dB{en}", f"{at}、マージン {final.margin_db:+.1f} dB{ja}")


# The name and the unit of each figure.
SETTINGS: dict[str, tuple[Text, str]] = {
    "prescan_dwell_s": (Text("prescan dwell", "予備測定の滞留時間"), " s"),
    "prescan_heights": (Text("prescan heights", "予備測定の高さの数"), ""),
    "prescan_angles": (Text("prescan angles", "予備測定の角度の数"), ""),
    "final_dwell_s": (Text("final dwell", "最終測定の滞留時間"), " s"),
    "watch_s": (Text("watch near the limit", "許容値付近の観測時間"), " s"),
    "finals_within_db": (Text("margin for finals", "最終測定を行うマージン"), " dB"),
    "most_finals": (Text("most finals", "最終測定の上限数"), ""),
}


def minimums(test: Test) -> dict[str, float]:
    """Of each setting that bears on this test. They are the built-in procedure's own figures."""
    from emclab.testkinds import TEST_KINDS  # It imports `measurement`, which imports this module.

    kind = TEST_KINDS[test]
    least = {"watch_s": WATCH_S}
    if kind.search in ("height-and-azimuth", "azimuth"):
        least["prescan_angles"] = PRESCAN_ANGLES
    if kind.has_distance:
        least["prescan_heights"] = PRESCAN_HEIGHTS
    if not kind.by_substitution:
        # A radiated prescan's allowances are wider than that margin already.
        least["finals_within_db"] = 0.0 if kind.has_distance else FINALS_WITHIN_DB
        least |= {"prescan_dwell_s": kind.prescan_dwell_s, "final_dwell_s": FINAL_DWELL_S, "most_finals": 0}
    return least


def figures_for(template: ProcedureSettings, test: Test) -> dict[str, float]:
    """Those that the template sets, and that bear on this test."""
    figures: dict[str, Any] = vars(template) | {"prescan_dwell_s": template.prescan_dwell_s.get(test)}
    least = minimums(test)
    return {name: figures[name] for name in SETTINGS if name in least and figures[name] is not None}


def relative_duration(template: ProcedureSettings | None, test: Test) -> float:
    """A rough guess at a run's time, as a multiple of the built-in procedure's. It is never less than 1.

    Half of a run is taken to be its prescan, and half its finals.
    """
    least = minimums(test)
    figures = figures_for(template, test) if template else {}
    ratios = {name: figure / least[name] for name, figure in figures.items() if least[name]}
    prescan = math.prod(ratios.get(name, 1.0) for name in ("prescan_dwell_s", "prescan_heights", "prescan_angles"))
    finals = max(ratios.get(name, 1.0) for name in ("final_dwell_s", "watch_s", "finals_within_db"))
    return max(1.0, (prescan + finals) / 2)


def describe_setting(name: str, figure: float) -> Text:
    words, unit = SETTINGS[name]
    return Text(f"{words.en} {figure:g}{unit}", f"{words.ja} {figure:g}{unit}")


def below_minimum(template: ProcedureSettings | None, test: Test) -> tuple[Text, ...]:
    """Each setting that is too low for this test. With any, a run can show an excess, but proves no pass."""
    if template is None:
        return ()
    found, least = [], minimums(test)
    for name, figure in figures_for(template, test).items():
        if figure < least[name]:
            stated, needed = describe_setting(name, figure), f"{least[name]:g}{SETTINGS[name][1]}"
            found.append(Text(f"{stated.en} (at least {needed})", f"{stated.ja}（下限 {needed}）"))
    return tuple(found)


def why_no_pass(template: ProcedureTemplate | None, test: Test) -> Text | None:
    if template is None or not (found := below_minimum(template, test)):
        return None
    return Text(
        f"The procedure template “{template.name}” is below the minimum, so it can show an excess but proves no pass: "
        f"{', '.join(each.en for each in found)}. Measure with a template that meets the minimum.",
        f"測定手順テンプレート「{template.name}」は下限を満たさないため、超過は示せますが適合の根拠にはなりません："
        f"{'、'.join(each.ja for each in found)}。下限を満たすテンプレートで測定してください。",
    )
