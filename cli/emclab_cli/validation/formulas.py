"""The statistic and an uncertainty budget, against figures that were worked out beforehand."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from emclab.names import Text
from emclab.statistics import eighty_eighty
from emclab.uncertainty import DIVISORS, Budget, BudgetInput
from emclab_cli.validation.example import Example, Value, attempt

_K_OF_6_2_1 = {3: 2.04, 4: 1.69, 5: 1.52, 6: 1.42, 7: 1.35, 8: 1.30, 9: 1.27, 10: 1.24, 11: 1.21, 12: 1.20}
_K_BY_INTEGRATION = {13: 1.1740, 20: 1.0964}

_LOTS: list[tuple[Text, str, dict[str, Any], dict[str, Value]]] = [
    (
        Text("Five units that pass", "適合する 5 台"),
        "s = √(10/4) = 1.581, and 52 + 1.52 × 1.581 = 54.40",
        {"levels": [50, 51, 52, 53, 54], "limit": 56},
        {"mean": 52, "s": 1.58, "upper": 54.40, "verdict": "pass"},
    ),
    (
        Text("Each unit passes, and the lot fails on its spread", "各台は適合し、ばらつきでロットが不適合となる"),
        "s = √(64/4) = 4, and 51 + 1.52 × 4 = 57.08",
        {"levels": [47, 47, 51, 55, 55], "limit": 56},
        {"mean": 51, "s": 4, "upper": 57.08, "verdict": "fail"},
    ),
    (
        Text("Three units, with a reason", "理由を記録した 3 台"),
        "s = √(8/2) = 2, and 51 + 2.04 × 2 = 55.08",
        {"levels": [49, 51, 53], "limit": 56, "few_units_reason": "Only three were made"},
        {"upper": 55.08, "verdict": "pass"},
    ),
    (
        Text("Four units, with no reason", "理由のない 4 台"),
        "CISPR 13, 6.2.1 asks for five",
        {"levels": [40, 41, 42, 43], "limit": 56},
        {"verdict": "incomplete"},
    ),
]


def formula_examples() -> Iterator[Example]:
    for title, reference, inputs, expected in _LOTS:
        yield Example("statistic", title, reference, inputs, expected, attempt(partial(_lot, **inputs)))
    for reference, table in (
        ("CISPR 13, 6.2.1", _K_OF_6_2_1),
        ("The non-central t distribution, integrated numerically", _K_BY_INTEGRATION),
    ):
        factors: dict[str, Value] = {f"n = {n}": k for n, k in table.items()}
        obtained = attempt(partial(_factors, [*table]))
        yield Example("statistic", Text("The factor k", "係数 k"), reference, {"n": [*table]}, factors, obtained)
    half_widths = {"normal-k1": 0.5, "normal-k2": 2, "rectangular": 1.5, "triangular": 3, "u-shaped": 1}
    yield Example(
        "uncertainty",
        Text("A budget with each distribution", "各分布を含むバジェット"),
        "0.5² + (2/2)² + 1.5²/3 + 3²/6 + 1²/2 = 4, so u = 2 and U = 4; 4 − 3.4 = 0.6",
        {"half_width_db": half_widths, "u_cispr_db": 3.4},
        {"combined": 2, "U_lab": 4, "raised by": 0.6},
        attempt(partial(_budget, half_widths, 3.4)),
    )


def _lot(**inputs: Any) -> dict[str, Value]:
    lot = eighty_eighty(**inputs)
    return {"mean": lot.mean, "s": lot.s, "upper": lot.upper, "verdict": lot.verdict}


def _factors(sizes: list[int]) -> dict[str, Value]:
    return {f"n = {n}": eighty_eighty(range(n), 100).k for n in sizes}


def _budget(half_widths_db: dict[str, float], u_cispr_db: float) -> dict[str, Value]:
    inputs = (BudgetInput(name=each, half_width_db=half_widths_db[each], distribution=each) for each in DIVISORS)
    budget = Budget(inputs=tuple(inputs), u_cispr_db=u_cispr_db)
    return {"combined": budget.combined_db, "U_lab": budget.u_lab_db, "raised by": budget.raises_by_db}
