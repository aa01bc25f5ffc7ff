"""A mains network with a factor for each line, from the register to the job."""

import numpy as np
import pytest

from emclab.corrections import correction_db
from emclab.line_factors import for_line
from emclab_common.messages.manual import ManualAnswer

DAYS = {"calibrated": "2026-01-05", "due": "2027-01-05"}
# The lines cross, so neither is the higher one throughout.
LIVE = b"Frequency (MHz),Factor (dB)\n0.1,10\n10,12\n100,13\n"
NEUTRAL = b"Frequency (MHz),Factor (dB)\n0.1,11\n1,12\n100,10\n"
BOTH = b"Frequency (MHz),N (dB),L1 (dB)\n0.1,11,10\n1,12,11\n10,11,12\n100,10,13\n"


def calibrate(send, instrument="amn-A", curve=None, neutral=None, **fields):
    files = {key: (f"{key}.csv", data) for key, data in (("curve", curve), ("neutral_curve", neutral)) if data}
    return send("POST", f"instruments/{instrument}/calibrations", data=DAYS | fields, files=files or None)


def added(method, line):
    return correction_db(np.array([1e6, 10e6]), "dBuV", for_line(method, line)).tolist()


@pytest.mark.parametrize(
    "given",
    [
        {"curve": LIVE, "neutral": NEUTRAL},
        {"curve": BOTH},
        {"curve": BOTH.replace(b"N (", b"First (").replace(b"L1 (", b"Second ("), "column": "2", "neutral_column": "1"},
    ],
)
def test_a_job_carries_each_lines_factor_and_an_unnamed_line_gets_the_higher(scheduler, given):
    scheduler.open_lab("A")
    assert calibrate(scheduler.call, **given)["per_line"]
    scheduler.order("R", "1")
    method = scheduler.dispatch()["A"].method
    assert added(method, "L") == pytest.approx([11, 12])
    assert added(method, "N") == pytest.approx([12, 11])
    assert added(method, None) == added(method, "L2") == pytest.approx([12, 12])
    # This is all that a gateway of the first release sees.
    assert correction_db(np.array([1e6, 10e6]), "dBuV", method).tolist() == pytest.approx([12, 12])
    between = np.geomspace(150e3, 30e6, 500)
    unnamed, *named = (correction_db(between, "dBuV", for_line(method, line)) for line in (None, "L", "N"))
    assert (unnamed >= np.maximum(*named) - 1e-9).all()


def test_two_constants_and_one_chosen_column(scheduler):
    scheduler.open_lab("A")
    assert not calibrate(scheduler.call, curve=BOTH, column="L1")["per_line"]
    calibrate(scheduler.call, constant_db=10, neutral_constant_db=10.4)
    scheduler.order("R", "1")
    method = scheduler.dispatch()["A"].method
    assert [added(method, line)[0] for line in ("L", "N", None)] == [10, 10.4, 10.4]


@pytest.mark.parametrize(
    ("given", "refusal"),
    [
        ({"curve": BOTH, "column": "N", "neutral_column": "L1"}, "swap the two"),
        ({"curve": LIVE, "neutral": LIVE}, "from one column"),
        ({"curve": LIVE, "neutral_constant_db": 10}, "two constants, or two curves"),
        ({"constant_db": 10, "neutral": NEUTRAL}, "two constants, or two curves"),
        ({"curve": LIVE, "neutral": NEUTRAL.replace(b"MHz", b"Hz")}, "share no range"),
        ({"instrument": "receiver-A", "neutral_constant_db": 1}, "only an amn"),
    ],
)
def test_slips_are_refused(scheduler, given, refusal):
    scheduler.open_lab("A")
    assert refusal in calibrate(scheduler.refusal, **given)


def test_a_forgotten_line_is_warned_of(scheduler):
    def warnings(curve, **fields):
        form = {
            "data": {"calibrated": "2026-02-02", "due": "2027-02-02"} | fields,
            "files": {"curve": ("new.csv", curve)},
        }
        preview = scheduler.call("POST", "instruments/amn-A/calibration-previews", **form)
        return " ".join(each["en"] for each in preview["warnings"])

    scheduler.open_lab("A")
    assert "both lines" not in warnings(LIVE) + warnings(BOTH)
    assert "is line L, and will correct both lines" in warnings(BOTH, column="L1")
    assert "is line N, and will correct both lines" in warnings(NEUTRAL.replace(b"Factor", b"Neutral"))
    calibrate(scheduler.call, curve=BOTH)
    assert "one factor for both lines" in warnings(LIVE)


@pytest.mark.parametrize(("conditions", "added_db"), [({"line": "L"}, 10), ({"line": "N"}, 12), ({}, 12)])
def test_a_quick_scan_gets_the_higher_factor_unless_its_line_was_chosen(scheduler, monkeypatch, conditions, added_db):
    sent = []

    async def gateway(message, _):
        sent.append(message.unit)
        return ManualAnswer(accepted=True)

    monkeypatch.setattr(scheduler.service.bus, "ask", gateway)
    scheduler.open_lab("A")
    calibrate(scheduler.call, constant_db=10, neutral_constant_db=12)
    scheduler.order("p", "1")
    wanted = {"product_id": "p", "sample": "1", "test": "mains", "conditions": conditions}
    scheduler.call("POST", "chambers/A/quick-scans", wanted)
    assert added(sent[0].method, sent[0].conditions["line"]) == [added_db] * 2
