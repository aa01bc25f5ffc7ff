"""The runs that one test needs: a run for each condition of its port, in each mode and at each supply."""

from collections.abc import Iterator
from dataclasses import replace
from typing import assert_never

from emclab.limits import LimitSet, lacks_video_carrier, rows_at_any_distance
from emclab.names import Conditions, Test, Text
from emclab.product import TUNER_PORT, Channel, Product, Requirement
from emclab.setup import Setup
from emclab.testkinds import TEST_KINDS
from emclab.testplan.gaps import tuning_gap
from emclab.testplan.ports import (
    HALF_WAVELENGTH_M,
    TUNERS,
    antenna_impedance_ohm,
    channels_of,
    has_port,
    is_optional,
    measured_leads,
    rows_for,
)


def in_each_mode_and_supply(product: Product, limit_set: LimitSet, test: Test) -> Iterator[Requirement | Text]:
    """In the order of the work: the supply changes least often, and then the mode."""
    steps = list(_requirements(product, limit_set, test))
    yield from (step for step in steps if isinstance(step, Text))
    at_mains = TEST_KINDS[test].port == "mains"
    modes = product.modes
    if at_mains and limit_set.procedure == "cispr13" and product.teletext:  # 5.1.3
        declared = any(mode.casefold() == "teletext" for mode in modes)
        modes = modes if declared else (*(modes or ["picture"]), "teletext")
    for supply in _each("supply", product.supplies if at_mains else ()):
        for mode in _each("mode", modes):
            for step in steps:
                if isinstance(step, Requirement):
                    yield replace(step, conditions=step.conditions | mode | supply)


def _each(key: str, names: tuple[str, ...]) -> list[Conditions]:
    """With no names there is one run, which need not state the condition."""
    return [{key: name} for name in names] or [{}]


def _requirements(product: Product, limit_set: LimitSet, test: Test) -> Iterator[Requirement | Text]:
    """Each port has its own conditions. One that has none here is an error, so that no test is left out in silence."""
    port = TEST_KINDS[test].port
    kind = next((kind for kind in product.kinds if rows_for(limit_set, test, kind)), None)
    if kind is None or not (has_port(product, port) or port == "network"):
        return
    if is_optional(limit_set, test) and not product.antenna_terminated:
        return
    setup = replace(product.setup(test), equipment=kind)
    match port:
        case "enclosure" | "antenna":
            yield from _by_channel(product, limit_set, test)
        case "mains":
            yield from (_requirement(limit_set, setup, each) for each in _mains_conditions(product, limit_set))
        case "network":
            yield from _network_ports(product, limit_set, setup)
        case "modulator":
            for output in product.modulators:
                yield _modulator(limit_set, output.applied_to(setup), output.name)
        case "lead":
            for lead in measured_leads(product):
                travel_m = min(lead.length_m, HALF_WAVELENGTH_M) if lead.ends_in_isolated_unit else HALF_WAVELENGTH_M
                for end in [{"end": "a"}, {"end": "b"}] if lead.between_units else [{}]:
                    yield replace(_requirement(limit_set, setup, {"lead": lead.name} | end), clamp_travel_m=travel_m)
        case _:
            assert_never(port)


def _network_ports(product: Product, limit_set: LimitSet, setup: Setup) -> Iterator[Requirement | Text]:
    """The wired ports, and where the set has limits for it, the input of each kind of tuner."""
    fed = [each.equipment or product.equipment for each in product.channels if antenna_impedance_ohm(product, each)]
    kinds = [kind for kind in dict.fromkeys(fed) if any(row.variant for row in rows_for(limit_set, "network", kind))]
    tuners = {TUNER_PORT if len(kinds) == 1 else f"{TUNER_PORT}-{kind}": kind for kind in kinds}
    if product.has_network_port:
        # Beside a tuner's, even a lone wired port has a name, so that the two are told apart.
        names = product.network_ports or (("network",) if tuners else ())
        wired = [each for each in _each("port", names) if each.get("port") not in tuners]
        yield from (_requirement(limit_set, setup, each) for each in wired)
    for name, kind in tuners.items():
        if name in product.network_ports:
            yield Text(
                f"The name {name} is that of the tuner's port, which is planned anyway: give the wired port another.",
                f"{name} はチューナポートの名前です。有線ポートには別の名前を付けてください。",
            )
        yield _requirement(limit_set, replace(setup, equipment=kind, variant="tuner-port"), {"port": name})


def _modulator(limit_set: LimitSet, setup: Setup, name: str) -> Requirement | Text:
    if lacks_video_carrier(rows_at_any_distance(limit_set, setup), setup):
        return Text(
            f"The limits differ for the video and the sound carrier: give modulator {name} its video_carrier_hz.",
            f"映像と音声の搬送波で許容値が異なります。変調器 {name} の video_carrier_hz を指定してください。",
        )
    return _requirement(limit_set, setup, {"channel": name})


def _mains_conditions(product: Product, limit_set: LimitSet) -> list[Conditions]:
    sets: list[Conditions] = [{"line": "L"}, {"line": "N"}]
    if limit_set.procedure == "cispr13" and product.coaxial_input:  # 5.1.4
        sets = [conditions | {"shield": shield} for shield in ("earthed", "floating") for conditions in sets]
    return sets


def _by_channel(product: Product, limit_set: LimitSet, test: Test) -> Iterator[Requirement | Text]:
    at_terminal = TEST_KINDS[test].port == "antenna"
    tuned = {row for kind in product.kinds if channels_of(product, kind) for row in rows_for(limit_set, test, kind)}
    for kind in product.kinds:
        rows = rows_for(limit_set, test, kind)
        channels: list[Channel | None] = [*channels_of(product, kind)]
        # Equipment with no tuner is tested as it is, unless its limits are already tested on a tuner's channels.
        if not channels and kind not in TUNERS and not rows <= tuned:
            channels = [None]
        for channel in channels if rows else []:
            setup = replace(
                product.setup(test),
                equipment=kind,
                channel_hz=channel.frequency_hz if channel else None,
                oscillators_hz=channel.local_oscillators_hz if channel else (),
                impedance_ohm=antenna_impedance_ohm(product, channel) if at_terminal else None,
            )
            conditions = {"channel": channel.name} if channel else {}
            if at_terminal and setup.impedance_ohm is None:
                continue
            if gap := tuning_gap(rows, setup, channel):
                yield gap
            elif at_terminal:
                yield _requirement(limit_set, setup, conditions)
            else:
                yield from (_requirement(limit_set, setup, conditions | {"polarisation": side}) for side in "hv")


def _requirement(limit_set: LimitSet, setup: Setup, conditions: Conditions) -> Requirement:
    rows = rows_at_any_distance(limit_set, setup)
    clauses = list(dict.fromkeys(row.clause for row in rows))
    by_cispr13 = limit_set.procedure == "cispr13"
    kind = TEST_KINDS[setup.test]
    if by_cispr13 and kind.clause:
        clauses.append(kind.clause)
    lowest_m = 2.0 if by_cispr13 and conditions.get("polarisation") == "v" else 1.0  # 5.3.5
    return Requirement(
        conditions=conditions,
        clause="; ".join(clauses),
        setup=setup,
        procedure=limit_set.procedure,
        distances_m=tuple(sorted({row.distance_m for row in rows if row.distance_m})),
        heights_m=(lowest_m, 4.0) if kind.has_distance else None,
    )
