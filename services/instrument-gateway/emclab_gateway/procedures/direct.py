"""A run through a calibrated chain: a prescan that can be trusted, the finals, and the ambient at any excess."""

from collections.abc import Sequence
from dataclasses import replace

from emclab.names import Band, Text
from emclab.procedure import FINAL_DWELL_S
from emclab.testkinds import TEST_KINDS
from emclab.units import format_band
from emclab_gateway.drivers.interfaces import SetupError
from emclab_gateway.procedures import geometry, noise_floor, open_input, prescan, wording
from emclab_gateway.procedures.finals import Finals
from emclab_gateway.procedures.holds import Holds
from emclab_gateway.procedures.linearity import check_strongest_line, until_linear
from emclab_gateway.procedures.operator import Request, RestoreUnit, SwitchOff
from emclab_gateway.procedures.session import Session


def measure_directly(session: Session) -> None:
    survey = geometry.survey(session.assignment.requirement, session.bench, session.template)
    holds = until_linear(session, lambda attempt: _measure(session, survey, f"prescan {attempt}"))
    is_noisy = noise_floor.least_clearance(session, holds).margin_db < noise_floor.CLEARANCE_DB
    if TEST_KINDS[session.setup.test].ambient or (is_noisy and not session.floor_is_the_units):
        _check_ambient(session)


def _measure(session: Session, survey: geometry.Survey, series: str) -> Holds:
    holds: Holds = {}
    unproven = []
    sections = prescan.sections(session)
    for index, parts in enumerate(sections, 1):
        session.connect(parts[0])
        held, is_proven = _prescan(session, parts, survey, series, prescan.SHARE * index / len(sections))
        holds |= held
        unproven += [] if is_proven else [(parts[0][0], parts[-1][1])]
    finals = Finals(session, holds, survey)
    if session.template.review_finals:
        finals.review()
    finals.measure_all()
    finals.clear_objections()
    finals.measure_last_wanted()
    # Judging objects to a run that is silent throughout. It cannot know that one band had a chain of its own.
    if unproven and not _is_objected_to(session):
        raise SetupError(
            f"Neither the unit nor a reference source is received in {format_band(unproven[0])}: "
            "check that band's transducer and cable."
        )
    return holds


def _prescan(
    session: Session, parts: Sequence[Band], survey: geometry.Survey, series: str, until: float
) -> tuple[Holds, bool]:
    """Of the segments that share a chain. False if nothing has shown that a signal gets through it."""
    began = session.progress

    def check_input(holds: Holds) -> None:
        check_strongest_line(session, holds)
        noise_floor.require_floor_under_limit(session, holds)

    def scan(name: str) -> Holds:
        session.progress = began
        return prescan.prescan(session, parts, survey.positions, name, until, survey.repeated_at, check_input)

    holds = scan(series)
    if doubt := _doubt(session, holds):
        session.ask(Request(doubt))
        holds = scan(f"{series} again")
        if _lacks_carrier(session, holds):
            raise SetupError("The modulator's carrier is not received: check the unit's output channel and the cable.")
    noise_floor.require_floor_under_limit(session, holds)  # The max hold of all positions lies a little higher.
    if open_input.shows_unit(session, holds):
        return holds, True
    falls = open_input.may_show_unit(session, holds) and open_input.strongest_falls_with_unit_off(session, holds)
    has_signal = open_input.shows_signal(holds) or not _is_objected_to(session)
    if falls or (has_signal and open_input.falls_with_unit_off(session, holds, survey.positions, series)):
        session.ask(RestoreUnit(wording.RESTORE_UNIT))
        return holds, True
    is_sound = open_input.check_chain(session, holds, series)
    # The unit has been in the operator's hands, so if it was off it is on now.
    holds = scan(f"{series} after the chain check")
    return holds, is_sound or open_input.shows_unit(session, holds)


def _is_objected_to(session: Session) -> bool:
    return any(each.kind == "open-input" for each in session.result().objections)


def _doubt(session: Session, holds: Holds) -> Text | None:
    """What the operator should check before any time is spent on finals."""
    if not open_input.shows_signal(holds) or _lacks_carrier(session, holds):
        return wording.ONLY_NOISE
    if objections := [each.text for each in session.result().objections if each.kind != "open-input"]:
        return wording.query(objections)
    return None if open_input.may_show_unit(session, holds) else wording.ONLY_AMBIENT


def _lacks_carrier(session: Session, holds: Holds) -> bool:
    wanted_hz = session.setup.wanted_hz
    if wanted_hz is None or not min(holds)[0] <= sum(wanted_hz) / 2 <= max(holds)[1]:
        return False
    return not any(held["pk"].stands_out(wanted_hz) for held in holds.values())


def _check_ambient(session: Session) -> None:
    """An excess may be a station's, or the noise's, so each is measured again with the unit off."""
    excesses = [each for each in session.result().emissions if each.state == "fail" and each.final]
    if not excesses:
        return
    session.ask(SwitchOff(wording.SWITCH_OFF))
    for emission in sorted(excesses, key=lambda each: each.frequency_hz):
        session.show(wording.AMBIENT)
        session.connect((emission.frequency_hz, emission.frequency_hz))
        if emission.height_m is not None and session.bench.mast:
            session.move({"height_m": emission.height_m})
        (trace,) = session.read(emission.frequency_hz, [emission.limit_detector], FINAL_DWELL_S)
        session.record("ambient", replace(trace, info=replace(trace.info, ambient=True)))
