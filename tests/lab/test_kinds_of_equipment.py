"""Each example product, from generated files to its verdict. Runs and margins are written out from CISPR 13."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from emclab_cli.product_file import load_product

PRODUCTS = Path(__file__).parents[2] / "examples" / "products"


@dataclass
class Run:
    test: str
    conditions: str
    # By field of the form, the text of a file to send or a plain value.
    files: dict
    form: dict = field(default_factory=dict)


def table(column, rows):
    return f"Frequency (MHz),{column}\n" + "".join(f"{mhz},{level}\n" for mhz, level in sorted(rows.items()))


def scan(column, first, last, step, lines):
    floor = {round(first + index * step, 6): 10 for index in range(round((last - first) / step) + 1)}
    assert lines.keys() <= floor.keys()
    return {"scan": table(column, floor | lines)}


def mains(*states):
    # 40 dBµV is 6 dB under the average limit at 1 MHz.
    quiet = scan("QP (dBuV)", 0.15, 30, 0.005, {1: 30})
    return [Run("mains", f"line={line} {state}", quiet, {"amn": "10dB"}) for state in states or [""] for line in "LN"]


def radiated(channel, lines):
    finals = {"finals": table("QP (dBuV/m)", lines)}
    return [Run("radiated", f"channel={channel} polarisation={side}", finals) for side in "hv"]


def terminal(test, channel, lines, last=2150):
    """A swept peak trace of 0.25 MHz bins, and a quasi-peak final on each line."""
    files = scan("Peak (dBuV)", 30, last, 0.25, {round(mhz * 4) / 4: level for mhz, level in lines.items()})
    return Run(test, f"channel={channel}", files | {"finals": table("QP (dBuV)", lines)})


def lead(conditions, level):
    return Run("disturbance-power", conditions, scan("QP (dBuV)", 30, 300, 0.1, {165: level}), {"clamp": "2dB"})


def substituted(side, generator_dbm):
    files = {
        "finals": table("Peak (dBm)", {1452.26: generator_dbm, 2904.52: -60}),
        "ambient": table("Peak (dBm)", {1452.26: -70, 2904.52: -70}),
    }
    form = {"substitution": True, "substitution_gain": "6dB"}
    return Run("radiated-power", f"channel=BS-1 polarisation={side}", files, form)


def harmonics(oscillator_mhz, fundamental, others=45):
    lines = {round(n * oscillator_mhz, 3): others for n in range(2, int(1000 / oscillator_mhz) + 1)}
    return lines | {oscillator_mhz: fundamental}


SHIELDS = ["shield=earthed", "shield=floating"]
SPOTS = {121.5: 30, 243: 30}


def tv(over_db):
    """The UHF oscillator, against 70 dBµV/m. It would be over the 66 of a VHF channel."""
    return [
        *mains(*(f"{shield} mode={mode}" for shield in SHIELDS for mode in ("picture", "teletext"))),
        *(terminal("antenna-terminal", name, {mhz: 40}) for name, mhz in (("1", 150), ("4", 230), ("13", 530))),
        *radiated("1", SPOTS | harmonics(150, 60)),
        *radiated("4", SPOTS | harmonics(230, 60)),
        *radiated("13", SPOTS | harmonics(530, 70 + over_db)),
    ]


def fm_receiver(over_db):
    """The oscillator at a 300 Ω terminal, against 54 + 10·lg(300/75) = 60.02 dBµV."""
    last = terminal("antenna-terminal", "83", {72.3: round(60.02 + over_db, 2)}, last=1000)
    return [*mains(), *radiated("83", harmonics(72.3, 54)), last]


def video_recorder(over_db):
    """The second output's vision carrier, against 76 dBµV."""
    return [
        *mains(*SHIELDS),
        *radiated("4", SPOTS | harmonics(230, 60)),
        terminal("antenna-terminal", "4", {230: 40}),
        terminal("rf-output", "1", {91.25: 70, 95.75: 58, 1003.75: 48}),
        terminal("rf-output", "2", {97.25: 76 + over_db, 101.75: 58}),
    ]


def satellite_tuner(over_db):
    """Radiated power against 57 dBpW, which through an antenna of 6 dB is −39 dBm from the generator."""
    return [
        *mains(*SHIELDS),
        *radiated("BS-1", SPOTS),
        terminal("antenna-terminal", "BS-1", {1452.26: 48}),
        substituted("h", -50),
        substituted("v", -39 + over_db),
    ]


def amplifier(over_db):
    """The link's second end. A quasi-peak level passes under the average limit of 40 dBpW, and fails over 50."""
    others = [lead(conditions, 30) for conditions in ("lead=mains", "lead=speaker", "lead=link end=a")]
    return [*mains(), *others, lead("lead=link end=b", (40 if over_db < 0 else 50) + over_db - 2)]


def submit(lab, product_id, run):
    form = run.form | {"sample": "001", "test": run.test, "condition": run.conditions.split(), "simulated": True}
    files = [(role, (f"{role}.csv", text.encode())) for role, text in run.files.items()]
    response = lab.http.post(f"/v1/products/{product_id}/runs", data=form, files=files)
    assert response.status_code == 202, response.text


@pytest.mark.parametrize(
    "runs_of",
    [
        amplifier,
        *(pytest.param(each, marks=pytest.mark.long) for each in (tv, fm_receiver, video_recorder, satellite_tuner)),
    ],
)
def test_a_product_passes_only_with_its_last_run_and_fails_on_one_excess(lab, runs_of):
    name = runs_of.__name__.replace("_", "-")
    product_id = f"kinds-{name}"
    lab.register(product_id, **dataclasses.asdict(load_product(PRODUCTS / f"{name}.toml")) | {"units": 1})
    *others, last = runs_of(-1.5)
    for run in others:
        submit(lab, product_id, run)
    missing = lab.expect(product_id, verdict="incomplete", units_measured=0)["missing"]
    assert [last.test.replace("-", " ") in sentence.lower() for sentence in missing] == [True], missing

    submit(lab, product_id, last)
    lab.expect(product_id, verdict="pass", basis="single-unit", units_measured=1, worst_margin_db=1.5, missing=[])

    submit(lab, product_id, runs_of(0.5)[-1])
    lab.expect(product_id, verdict="fail", worst_margin_db=-0.5)
