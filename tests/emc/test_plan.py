"""Expected plans are written out from clauses 4 and 5 of CISPR 13."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import get_args

import pytest

from emclab import BadInput, Channel, Lead, Modulator, Product, Setup, load_limit_set, plan_tests
from emclab.checklist import checklist
from emclab.names import Equipment, format_conditions
from emclab.product import WITHOUT_TUNER, Sample
from emclab.standards import BUILT_IN
from emclab_cli.product_file import load_product

EXAMPLES = Path(__file__).parents[2] / "examples"
VHF = Channel(name="4", frequency_hz=171.25e6, if_hz=58.75e6)
FM = Channel(name="fm", frequency_hz=83e6, if_hz=-10.7e6, equipment="fm-receiver")
MODULATOR = Modulator(name="1", wanted_hz=(90e6, 96e6), carriers_hz=(91.25e6, 95.75e6))
MAINS = ["mains line=L", "mains line=N"]
SHIELDED = [f"mains line={line}, shield={shield}" for shield in ("earthed", "floating") for line in "LN"]


def product(equipment, **fields):
    return Product(name="Unit", equipment=equipment, **fields)


def example(name):
    return load_product(EXAMPLES / "products" / f"{name}.toml")


def plan(described, standard=None):
    return plan_tests(described, load_limit_set(standard or described.standard))


def runs(described, standard=None):
    planned = plan(described, standard)
    assert not planned.gaps
    return [f"{need.test} {format_conditions(need.conditions)}".strip() for need in planned.requirements]


def both_ways(test, channel):
    return [f"{test} channel={channel}, polarisation={side}" for side in "hv"]


def requirement(described, test, **conditions):
    return next(
        need
        for need in plan(described).requirements
        if need.test == test and conditions.items() <= need.conditions.items()
    )


def steps(described, test, **conditions):
    return " ".join(map(str, checklist(described, requirement(described, test, **conditions))))


def test_an_am_receiver_needs_each_mains_line_and_nothing_else():
    assert runs(product("am-receiver", units=5)) == MAINS
    assert runs(product("am-receiver", mains=False)) == []


def test_tv_set():
    teletext = [run.replace(", ", f", mode={mode}, ") for mode in ("picture", "teletext") for run in SHIELDED]
    radiated = [run for channel in ("1", "4", "13") for run in both_ways("radiated", channel)]
    assert runs(example("tv")) == teletext + radiated + [
        f"antenna-terminal channel={name}" for name in ("1", "4", "13")
    ]
    assert requirement(example("tv"), "radiated", channel="13").setup.oscillators_hz == (530e6,)


def test_fm_receiver_with_a_balanced_input():
    tuner = example("fm-receiver")
    assert runs(tuner) == [*MAINS, *both_ways("radiated", "83"), "antenna-terminal channel=83"]
    setup = requirement(tuner, "antenna-terminal").setup
    assert (setup.impedance_ohm, setup.oscillators_hz) == (300, (72.3e6,))
    assert "300 Ω" in str(plan(tuner).statements[0])


def test_video_recorder_has_no_disturbance_power():
    recorder = replace(example("video-recorder"), leads=(Lead(name="av", length_m=2),))
    rest = ["antenna-terminal channel=4", "rf-output channel=1", "rf-output channel=2"]
    assert runs(recorder) == SHIELDED + both_ways("radiated", "4") + rest
    assert requirement(recorder, "rf-output", channel="2").setup.carriers_hz == (97.25e6, 101.75e6)


def test_satellite_tuners():
    tuner = example("satellite-tuner")
    radiated, power = both_ways("radiated", "BS-1"), both_ways("radiated-power", "BS-1")
    assert runs(tuner) == [*SHIELDED, *radiated, "antenna-terminal channel=BS-1", *power]
    assert runs(replace(tuner, equipment="satellite-sound-tuner")) == SHIELDED + radiated + power


def test_a_car_receiver_is_exempt_from_the_radiated_test():
    radio = product("car-fm-receiver", mains=False, coaxial_input=True, channels=(replace(FM, equipment=None),))
    assert runs(radio) == ["antenna-terminal channel=fm"]
    assert any("Table 2, note 1" in statement.en for statement in plan(radio).statements)


def test_leads():
    leads = ["lead=mains", "lead=speaker", "end=a, lead=link", "end=b, lead=link"]
    assert runs(example("amplifier")) == MAINS + [f"disturbance-power {lead}" for lead in leads]
    edge = (Lead(name="just", length_m=0.25), Lead(name="short", length_m=0.24))
    assert runs(product("associated", mains=False, leads=edge)) == ["disturbance-power lead=just"]
    listed = product("associated", leads=(Lead(name="Mains", length_m=2),))
    assert runs(listed) == [*MAINS, "disturbance-power lead=Mains"]


@pytest.mark.parametrize(("length_m", "isolated", "travel_m"), [(2, False, 5), (2, True, 2), (8, True, 5)])
def test_the_clamp_travels_half_a_wavelength_or_the_lead(length_m, isolated, travel_m):
    speaker = product("associated", leads=(Lead(name="out", length_m=length_m, ends_in_isolated_unit=isolated),))
    assert requirement(speaker, "disturbance-power", lead="out").clamp_travel_m == travel_m


def test_a_combination_set_has_the_tests_of_each_part():
    system = product("associated", antenna_impedance_ohm=300, channels=(FM,))
    rest = ["antenna-terminal channel=fm", "disturbance-power lead=mains"]
    assert runs(system) == MAINS + both_ways("radiated", "fm") + rest
    both = product("tv", coaxial_input=True, channels=(VHF, replace(FM, antenna_impedance_ohm=300)))
    terminals = [need.setup for need in plan(both).requirements if need.test == "antenna-terminal"]
    assert [(setup.equipment, setup.impedance_ohm) for setup in terminals] == [("tv", 75), ("fm-receiver", 300)]


def test_a_missing_antenna_terminal_is_said_aloud():
    pocket = product("tv", built_in_antenna=True, channels=(VHF,))
    assert not plan(pocket).gaps
    assert runs(pocket) == MAINS + both_ways("radiated", "4")
    assert any("no antenna terminal" in statement.en for statement in plan(pocket).statements)


@pytest.mark.parametrize(
    ("ports", "warning", "has_terminal"),
    [
        ({"built_in_antenna": True, "coaxial_input": True}, "unset built_in_antenna", True),
        ({"built_in_antenna": True, "antenna_impedance_ohm": 300}, "unset built_in_antenna", True),
        ({"built_in_antenna": True, "antenna_terminated": True}, "unset antenna_terminated", False),
        ({"built_in_antenna": True, "channels": (VHF, replace(FM, antenna_impedance_ohm=300))}, None, True),
        ({"coaxial_input": True, "antenna_terminated": True}, None, True),
    ],
)
def test_ports_that_contradict_each_other_are_planned_with_a_warning(ports, warning, has_terminal):
    planned = plan(product("tv", **{"channels": (VHF,)} | ports))
    assert not planned.gaps
    assert [warning in each.en for each in planned.warnings] == ([True] if warning else [])
    assert any(each.test == "antenna-terminal" for each in planned.requirements) == has_terminal


@pytest.mark.parametrize(
    ("described", "gap"),
    [
        *((product(kind), "No channel") for kind in get_args(Equipment) if kind not in ("am-receiver", *WITHOUT_TUNER)),
        (product("tv", channels=(FM,)), "No channel is declared for the tv"),
        (product("tv", channels=(replace(VHF, if_hz=None),)), "Channel 4 has no oscillator"),
        (product("tv", channels=(replace(VHF, frequency_hz=1.2e9),)), "cover no tv channel at 1200 MHz"),
        (product("associated", channels=(VHF,)), "name its tuner"),
        (product("am-receiver", channels=(VHF,)), "name its tuner"),
        (product("tv", channels=(VHF,)), "or built_in_antenna"),
        (product("tv", antenna_impedance_ohm=75, channels=(VHF,)), "set coaxial_input."),
        (product("associated", channels=(FM,)), "or built_in_antenna"),
        (product("satellite-tv-tuner", built_in_antenna=True, channels=(VHF,)), "no antenna input"),
        (product("satellite-sound-tuner", channels=(VHF,)), "no antenna input"),
        (product("tv", standard="cispr32-a", channels=(VHF,)), "choose cispr32-b"),
        (product("am-receiver", standard="cispr32-b", coaxial_input=True), "antenna-terminal test"),
        (product("am-receiver", standard="cispr32-2019-a"), "choose cispr32-2019-b"),
        (product("associated", standard="fcc15-b", modulators=(MODULATOR,)), "video_carrier_hz"),
        (product("associated", standard="cispr32-a", modulators=(MODULATOR,)), "rf-output test"),
    ],
)
def test_what_cannot_be_planned_is_a_gap(described, gap):
    assert any(gap in text.en for text in plan(described).gaps)


def test_other_standards_plan_from_their_data():
    player = product("associated", network_port=True, teletext=True, leads=(Lead(name="out", length_m=2),))
    radiated = ["radiated polarisation=h", "radiated polarisation=v"]
    assert runs(player, "cispr32-b") == [*MAINS, *radiated, "network"]
    assert runs(player, "fcc15-a") == MAINS + radiated
    vertical = requirement(replace(player, standard="cispr32-b"), "radiated", polarisation="v")
    assert (vertical.heights_m, vertical.distances_m) == ((1, 4), (3, 10))


def test_a_labs_own_limits_close_the_gap_for_their_equipment_only():
    own = EXAMPLES / "limits" / "acme-tv.toml"
    television = product("tv", coaxial_input=True, channels=(VHF,))
    at_tuner = ["antenna-terminal channel=4", "network port=tuner"]
    assert runs(television, own) == [*MAINS, *both_ways("radiated", "4"), *at_tuner]
    assert plan(replace(television, channels=(VHF, FM)), own).gaps


def test_the_products_settings_reach_every_run():
    described = replace(example("video-recorder"), guard_band_db=3, sub_ranges=5, oscillator_tolerance_hz=1e5)
    setups = [need.setup for need in plan(described).requirements]
    assert {(setup.guard_band_db, setup.sub_ranges, setup.oscillator_tolerance_hz) for setup in setups} == {(3, 5, 1e5)}


def test_the_report_states_what_differs_from_5_1_3():
    usual = replace(example("tv"), magenta_luminance_cd_m2=30)
    assert not any("5.1.3" in statement.en for statement in plan(usual).statements)
    said = " ".join(map(str, plan(replace(usual, magenta_luminance_cd_m2=24, teletext_picture="Figure 3b")).statements))
    assert "24 cd/m²" in said
    assert "Figure 3b" in said


@pytest.mark.parametrize(
    ("name", "test", "conditions", "words"),
    [
        ("tv", "mains", {"shield": "floating"}, ["colour bars", " 2 cd/m²", "30 cd/m²", "80 cd/m²", "floating"]),
        ("tv", "mains", {"mode": "teletext"}, ["Figure 3a", "0.8 m", "no other earth"]),
        ("tv", "radiated", {"polarisation": "h"}, ["horizontal, 3 m", "from 1 to 4 m", "150 MHz"]),
        ("tv", "radiated", {"polarisation": "v"}, ["vertical, 3 m", "from 2 to 4 m"]),
        ("tv", "antenna-terminal", {}, ["70 dBµV", "6 dB or more", "unmodulated sound carrier"]),
        ("fm-receiver", "mains", {}, ["37.5 kHz", "earth terminal", "an eighth"]),
        ("fm-receiver", "antenna-terminal", {}, ["60 dBµV", "300 Ω", "balun"]),
        ("video-recorder", "rf-output", {}, ["colour bars", "matching network's loss"]),
        ("amplifier", "disturbance-power", {"end": "b"}, ["523 Hz", "end b", "5 m"]),
        ("satellite-tuner", "radiated-power", {}, ["1 m high", "10 dB under", "half-wave dipole"]),
    ],
)
def test_checklists_give_the_standards_figures(name, test, conditions, words):
    said = steps(example(name), test, **conditions)
    assert [word for word in words if word not in said] == []


def test_an_am_fm_set_is_tested_in_fm():
    assert "50 %" in steps(product("am-receiver"), "mains")
    assert "37.5 kHz" in steps(product("am-receiver", channels=(FM,)), "mains")


@pytest.mark.parametrize("standard", BUILT_IN)
@pytest.mark.parametrize("equipment", get_args(Equipment))
def test_every_run_has_a_checklist_in_both_languages_and_is_met_by_itself_alone(standard, equipment):
    described = product(
        equipment, coaxial_input=True, teletext=True, network_port=True, channels=(VHF, FM), modulators=(MODULATOR,)
    )
    needs = plan(described, standard).requirements
    for need in needs:
        assert sum(other.is_met_by(need.test, need.conditions) for other in needs) == 1
        listed = checklist(described, need)
        assert len(listed) >= 2
        assert all(re.search("[ぁ-ん]", step.ja) and "None" not in step.en + step.ja for step in listed)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: product("radio"), "equipment cannot be 'radio'"),
        (lambda: product("tv", units=0), "units is 0"),
        (lambda: product("tv", units=101), "from 1 to 100"),
        (lambda: product("tv", guard_band_db=-1), "guard band"),
        (lambda: product("tv", guard_band_db=math.nan), "guard band"),
        (lambda: product("tv", screening_margin_db=-1), "screening_margin_db"),
        (lambda: product("tv", top_frequency_hz=5e8), "1 GHz or more"),
        (lambda: product("tv", few_units_reason=" "), "blank"),
        (lambda: product("tv", channels=(VHF, replace(VHF, name="４"))), "twice"),
        (lambda: product("tv", channels=tuple(replace(VHF, name=str(n)) for n in range(201))), "at most 200"),
        (lambda: Product(name="a\x1b[2J", equipment="tv"), "U+001B"),
        (lambda: Product(name="a" * 201, equipment="tv"), "shorten"),
        (lambda: replace(VHF, frequency_hz=171.25), "a bare number is hertz"),
        (lambda: replace(VHF, if_hz=58.75), "a bare number is hertz"),
        (lambda: replace(VHF, if_hz=-200e6), "oscillator of channel 4"),
        (lambda: replace(VHF, oscillators_hz=(231e6,)), "disagree"),
        (lambda: replace(MODULATOR, wanted_hz=(30e6, 2150e6)), "one channel"),
        (lambda: replace(MODULATOR, carriers_hz=(97.25e6,)), "outside the wanted band"),
        (lambda: replace(MODULATOR, carriers_hz=()), "no carriers"),
        (lambda: Lead(name="out", length_m=math.inf), "length_m"),
        (lambda: Sample(serial="A1 "), "spaces"),
        (lambda: Sample(serial=""), "blank"),
        (lambda: Setup(test="mains", impedance_ohm=0), "impedance"),
    ],
)
def test_nonsense_is_refused(make, message):
    with pytest.raises(BadInput, match=re.escape(message)):
        make()


def test_a_product_file_may_be_json_and_a_misspelt_key_drops_no_test(tmp_path):
    path = tmp_path / "product.json"
    channel = '{"name": "4", "frequency_hz": 171250000, "if_hz": "58.75MHz"}'
    text = f'{{"name": "テレビ", "equipment": "tv", "channels": [{channel}]}}'
    path.write_text(text, encoding="utf-16")
    assert load_product(path) == Product(name="テレビ", equipment="tv", channels=(VHF,))
    for slip, message in (('"coaxal_input": true', "did you mean 'coaxial_input'"), ('"name": "x"', "given twice")):
        path.write_text(f"{text[:-1]}, {slip}}}", encoding="utf-8")
        with pytest.raises(BadInput, match=message):
            load_product(path)
