"""A strong signal at any frequency can lower the receiver's gain without raising a flag.

More attenuation cures that, and changes no sound reading. So a reading that rises with 10 dB more was too low.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from emclab.measurement import Floats, Trace
from emclab.names import LimitDetector
from emclab.units import format_frequency
from emclab_gateway.drivers.interfaces import SetupError
from emclab_gateway.procedures import wording
from emclab_gateway.procedures.holds import Hold, Holds
from emclab_gateway.procedures.noise_floor import OVER_AVERAGE_DB
from emclab_gateway.procedures.session import Session

_STEP_DB, _MOST_EXTRA_DB = 10, 30
# Twice what a receiver's attenuator may be out by.
_TOLERANCE_DB = 0.4
_PRESCAN_DWELL_S = 0.1

_Measured = TypeVar("_Measured")


class _Compressed(Exception):
    """The session's input has been made less sensitive, and all must be measured again."""


def until_linear(session: Session, measure: Callable[[int], _Measured]) -> _Measured:
    """Measures again after each check that fails. `measure` is given the number of the attempt."""
    attempt = 1
    while True:  # Each attempt is less sensitive than the last, and a SetupError ends that.
        try:
            return measure(attempt)
        except _Compressed:
            attempt, session.progress = attempt + 1, 0.0


def check_strongest_line(session: Session, holds: Holds) -> None:
    held = max((each["av"] for each in holds.values()), key=lambda each: each.steady.max() - each.floor())
    check_linearity(session, float(held.frequency_hz[held.steady.argmax()]), ["av"], _PRESCAN_DWELL_S, held)


def check_linearity(
    session: Session,
    frequency_hz: float,
    detectors: Sequence[LimitDetector],
    dwell_s: float,
    average: Hold,
    just_read: Sequence[Trace] = (),
) -> None:
    """Call it within `until_linear`. `average` tells the noise, which rises with the attenuation too.

    If the receiver's last reading was this very one, `just_read` spares taking it again.
    """
    session.show(wording.LINEARITY)
    noise = 10 ** ((average.floor() + 1 + np.array([OVER_AVERAGE_DB[each] for each in detectors])) / 10)

    def read(more_db: int, known: Sequence[Trace] = ()) -> Floats:
        return np.array([each.level[0] for each in known or session.read(frequency_hz, detectors, dwell_s, more_db)])

    plain, attenuated = [], []
    # A signal that happens to rise between two readings must not be taken for compression, so it has to show twice.
    for known in (just_read, ()):
        plain.append(read(0, known))
        before = session.bench.receiver.last_input
        more = read(_STEP_DB)
        attenuated.append(more if session.bench.receiver.last_input != before else read(2 * _STEP_DB))
        expected = 10 * np.log10(10 ** (np.max(plain, axis=0) / 10) + (10 ** (_STEP_DB / 10) - 1) * noise)
        if (np.min(attenuated, axis=0) <= expected + _TOLERANCE_DB).all():
            return
    if session.preamplifier:
        session.preamplifier = False
    elif session.extra_attenuation_db < _MOST_EXTRA_DB:
        session.extra_attenuation_db += _STEP_DB
    else:
        raise SetupError(
            f"The reading at {format_frequency(frequency_hz)} still rises with more attenuation, so a strong signal "
            "compresses the receiver: fit a filter or an attenuator, and add it to the chamber's chain."
        )
    raise _Compressed
