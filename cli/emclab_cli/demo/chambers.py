"""The demo's chambers, and the register that describes them. Every figure in it is generated."""

import json
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, get_args

from emclab.names import Test
from emclab.site.record import checks_needed
from emclab_gateway.simulator.transducers import calibration_text, corrections

SITE = "demo"
LETTERHEAD = {"name": "emclab demo lab (simulated)", "address": "No address: this lab is simulated", "time_zone": "UTC"}
# Radiated power is left out, so that a report shows a test outside the scope.
ACCREDITATION = {
    "body": "No real body: this accreditation is simulated",
    "number": "DEMO-0000",
    "scope": [
        {"standard": "cispr13-jp", "tests": [test for test in get_args(Test) if test != "radiated-power"]},
        {"standard": "cispr32-b"},
    ],
}


@dataclass(frozen=True)
class DemoChamber:
    id: str
    name: str
    tests: tuple[Test, ...]
    receiver: str
    positioner: str = "innco-co3000"


CHAMBERS = (
    DemoChamber("SAC-1", "Semi-anechoic chamber 1", ("radiated",), "rs-esw"),
    DemoChamber("SAC-2", "Semi-anechoic chamber 2", ("radiated", "radiated-power"), "rs-esr", "ets-emcenter"),
    DemoChamber("SR-1", "Shielded room 1", ("mains", "network", "disturbance-power"), "rs-esrp"),
    DemoChamber("SR-2", "Shielded room 2", ("mains", "antenna-terminal", "rf-output"), "keysight-x"),
)


def lab_file(today: date) -> tuple[bytes, dict[str, bytes]]:
    """The lab file, and the calibration files that it names."""
    instruments: dict[str, Any] = {}
    files: dict[str, bytes] = {}

    def register(name: str, kind: str, model: str, curve: str | None = None) -> str:
        if name not in instruments:
            # The first is soon due, so that the lab has a warning to show.
            calibrated = today - timedelta(days=30 + 11 * len(instruments) if instruments else 345)
            dates = {"calibrated": str(calibrated), "due": str(calibrated + timedelta(days=365))}
            calibration = dates | {"certificate": f"GENERATED-{len(instruments) + 1:03}"}
            if curve:
                calibration["curve"] = f"{name}.csv"
                files[f"{name}.csv"] = curve.encode()
            instruments[name] = {"kind": kind, "model": model, "serial": "SIMULATED", "calibrations": [calibration]}
        return name

    chambers = {}
    checked = {"checked": str(today - timedelta(days=60)), "due": str(today + timedelta(days=305))}
    for chamber in CHAMBERS:
        rigs = {}
        for test in chamber.tests:
            used = [register(f"{chamber.id}-receiver", "receiver", f"Simulated {chamber.receiver}")]
            for link in corrections(test):
                name = f"{chamber.id}-{link.name.removeprefix('Simulated ').replace(' ', '-')}"
                used.append(register(name, link.kind, link.name, calibration_text(link)))
            if test == "radiated-power":
                used.append(register(f"{chamber.id}-generator", "generator", "Simulated signal generator"))
            rigs[test] = {"instruments": used, **({"distance_m": 3} if test == "radiated" else {})}
        kinds = dict.fromkeys(choices[0] for test in chamber.tests for choices in checks_needed(test))
        checks = [checked | {"kind": kind, "verdict": "pass", "certificate": "GENERATED"} for kind in kinds]
        chambers[chamber.id] = {"name": chamber.name, "site": SITE, "tests": rigs, "site_checks": checks}
    site = {key: LETTERHEAD[key] for key in ("name", "address", "time_zone")}
    return json.dumps({"sites": {SITE: site}, "chambers": chambers, "instruments": instruments}).encode(), files
