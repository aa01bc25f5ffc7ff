"""What may be a slip in a description. Unlike a gap, a warning does not stand in the way of a pass."""

from collections.abc import Iterator

from emclab.limits import LimitSet
from emclab.names import Text
from emclab.product import Product, Requirement
from emclab.testplan.ports import has_antenna_terminal

_NO_CLOCK = Text(
    "The product declares no highest clock, so it is measured only up to 1 GHz. That is enough for clocks below "
    "108 MHz: give highest_clock_hz.",
    "最高クロック周波数の指定がないため、測定は 1 GHz までです。これで足りるのはクロックが 108 MHz 未満の場合です。"
    "highest_clock_hz を指定してください。",
)
_TERMINAL_AND_NONE = Text(
    "built_in_antenna says that the product has no antenna terminal, but it is described with one, and is planned "
    "with it: unset built_in_antenna, or else coaxial_input and antenna_impedance_ohm.",
    "built_in_antenna はアンテナ端子がないという指定ですが、端子も指定されているため、端子ありとして計画しました。"
    "built_in_antenna、又は coaxial_input と antenna_impedance_ohm の指定を外してください。",
)
_NOTHING_TO_TERMINATE = Text(
    "antenna_terminated is set, but the product is described with no antenna terminal, and is planned with none: "
    "set coaxial_input or antenna_impedance_ohm, or unset antenna_terminated.",
    "antenna_terminated が指定されていますが、アンテナ端子の指定がないため、端子なしとして計画しました。"
    "coaxial_input 又は antenna_impedance_ohm を設定するか、antenna_terminated の指定を外してください。",
)


def warnings_for(product: Product, limit_set: LimitSet, requirements: tuple[Requirement, ...]) -> Iterator[Text]:
    tests = {each.test for each in requirements}
    if product.top_frequency_hz is None and any(row.to_top_frequency and row.test in tests for row in limit_set.rows):
        yield _NO_CLOCK
    # A channel's own impedance is no contradiction: a TV set with a built-in antenna may have a terminal for FM.
    if product.built_in_antenna and (product.coaxial_input or product.antenna_impedance_ohm):
        yield _TERMINAL_AND_NONE
    if product.antenna_terminated and not has_antenna_terminal(product):
        yield _NOTHING_TO_TERMINATE
