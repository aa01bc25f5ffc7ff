"""The operator's review of the finals, and the finals that a run goes without."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from emclab.errors import BadInput
from emclab.names import Text
from emclab.procedure import OmissionCause, OmittedFinal, ProposedFinal
from emclab.units import cispr_bandwidth_hz
from emclab_gateway.procedures.choice import Choice
from emclab_gateway.procedures.operator import Request
from emclab_gateway.procedures.session import Session

# The list travels in every heartbeat.
MOST_LISTED = 100
REVIEW = Text(
    "Review the finals. What you take out stays unproven, so this run cannot pass without it.",
    "最終測定の周波数を確認してください。除外した周波数は未確定のままとなり、この測定だけでは適合になりません。",
)


@dataclass(frozen=True)
class ReviewFinals(Request):
    """The list is changed in place until the answer comes. Frequencies are added as at any other time."""

    finals: list[ProposedFinal]

    def mark(self, frequency_hz: float, *, taken_out: bool) -> None:
        self.finals[:] = [
            replace(each, taken_out=taken_out) if each.frequency_hz == frequency_hz else each for each in self.finals
        ]


def listed_final(typed_hz: float | None, listed_hz: Sequence[float]) -> float:
    """The one that is meant, since a frequency is shown and typed with fewer digits than it has."""
    if typed_hz is not None and listed_hz:
        nearest_hz = min(listed_hz, key=lambda hertz: abs(hertz - typed_hz))
        if abs(nearest_hz - typed_hz) <= cispr_bandwidth_hz(nearest_hz) / 2:
            return nearest_hz
    raise BadInput("The review lists no final at that frequency: give one from its list, with its unit.")


def review_finals(session: Session, choice: Choice) -> None:
    """The operator sees the finals that the prescan calls for. Those that they take out stay unproven."""
    margins_db: dict[float, float] = {}
    for candidate in choice.likely()[:MOST_LISTED]:
        if not any(_is_same_line(session, candidate.frequency_hz, hertz) for hertz in margins_db):
            margins_db[candidate.frequency_hz] = round(candidate.margin_db, 2)
    review = ReviewFinals(REVIEW, [ProposedFinal(frequency_hz=hz, margin_db=db) for hz, db in margins_db.items()])
    session.ask(review)
    for final in review.finals:
        if final.taken_out:
            omit(session, final.frequency_hz, "taken-out")
    for candidate in choice.found:
        candidate.done = candidate.done or is_omitted(session, candidate.frequency_hz)


def omit(session: Session, frequency_hz: float, cause: OmissionCause) -> None:
    if not is_omitted(session, frequency_hz):
        session.omitted_finals.append(OmittedFinal(frequency_hz=frequency_hz, cause=cause))


def is_omitted(session: Session, frequency_hz: float) -> bool:
    return any(_is_same_line(session, frequency_hz, each.frequency_hz) for each in session.omitted_finals)


def _is_same_line(session: Session, one_hz: float, other_hz: float) -> bool:
    return abs(one_hz - other_hz) <= session.bandwidth_hz(one_hz) / 2 + 1
