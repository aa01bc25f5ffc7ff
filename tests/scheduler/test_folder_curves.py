"""A watched folder takes its curves from the register, by the scheduler's real answer."""

import pytest

from emclab.errors import BadInput
from emclab_common.messages.chambers import ProductWanted
from emclab_common.messages.runs import RunStart
from emclab_gateway.folder import describe
from emclab_gateway.intake import accept
from emclab_gateway.spool import Spool
from emclab_scheduler.handlers import on_product_wanted
from tests.running import mains_scan

DAYS = {"calibrated": "2026-01-05", "due": "2098-01-05"}
FIELD = b"Frequency (MHz),QP (dBuV/m)\n100,30\n200,31\n"


def hand_in(scheduler, root, place, content, settings):
    (path := root / place).parent.mkdir(parents=True, exist_ok=True)
    (root / "emclab.toml").write_text(f"apply_curves = true\n{settings}")
    product_id, delivery = describe(root, path, content)
    wanted = ProductWanted(chamber="A", product_id=product_id, instruments=delivery.instruments, with_curves=True)
    spool = Spool(root / "spool.sqlite")
    accept(spool, "A", scheduler.run(on_product_wanted(scheduler.store, wanted)), delivery)
    return RunStart.decode(spool.parts(spool.runs()[-1].run, 0, 1)[0][1]).method


def test_a_scan_gets_the_curve_of_the_line_that_its_folder_names(scheduler, tmp_path):
    scheduler.open_lab("A")
    scheduler.order("p")
    scheduler.call("POST", "instruments/amn-A/calibrations", data=DAYS | {"constant_db": 10, "neutral_constant_db": 9})
    (link,) = hand_in(scheduler, tmp_path, "p/1/mains/line=N/a.csv", mains_scan(), 'instrument = "amn-A"').corrections
    assert (link.name, link.value_db) == ("amn-A (N)", (9,))


def test_curves_too_large_for_the_broker_are_refused_rather_than_waited_for(scheduler, tmp_path):
    scheduler.open_lab("A")
    scheduler.order("p")
    rows = "".join(f"{0.1 + n / 1999:.9f},{10 + n / 70001:.9f}\n" for n in range(60_000))
    curve = {"curve": ("amn.csv", f"Frequency (MHz),Factor (dB)\n{rows}".encode())}
    scheduler.call("POST", "instruments/amn-A/calibrations", data=DAYS, files=curve)
    with pytest.raises(BadInput, match="larger than 1 MB"):
        hand_in(scheduler, tmp_path, "p/1/mains/line=N/a.csv", mains_scan(), 'instrument = "amn-A"')


def test_an_antennas_factor_is_not_added_to_a_field_strength(scheduler, tmp_path):
    scheduler.order("p", product={"standard": "cispr32-b", "equipment": "multimedia", "highest_clock_hz": 1e7})
    scheduler.call("PUT", "instruments/af", {"kind": "antenna"})
    scheduler.call("POST", "instruments/af/calibrations", data=DAYS | {"constant_db": 12})
    place, settings = "p/1/radiated/polarisation=h/finals/a.csv", 'instrument = "af"\ndistance = 3'
    with pytest.raises(BadInput, match="unit of the readings shows that they are corrected already"):
        hand_in(scheduler, tmp_path, place, FIELD, settings)
    method = hand_in(scheduler, tmp_path, place, FIELD.replace(b"/m", b""), settings)
    assert [link.value_db for link in method.corrections] == [(12,)]
