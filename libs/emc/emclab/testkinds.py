"""What differs between the kinds of test, in one table.

To add a kind, give it a name in `names.Test` and an entry here. Limit files, the test plan, judging, the scheduler and
the gateway all read this table. Clauses are those of CISPR 13.
"""

from dataclasses import dataclass
from typing import Literal, get_args

from emclab.measurement import CorrectionKind
from emclab.names import Band, SiteCheckKind, Test, Text

# What is measured. It decides which products need the test, and under which conditions.
Port = Literal["mains", "network", "enclosure", "antenna", "modulator", "lead"]


@dataclass(frozen=True, kw_only=True)
class TestKind:
    __test__ = False  # Not a test case, whatever pytest makes of the name.

    name: Text
    # Of its method. None where CISPR 13 does not have the test.
    clause: str | None
    port: Port
    # Those that a limit file may state its limits in.
    limit_units: tuple[str, ...]
    # The link that a chamber's chain must have.
    transducer: CorrectionKind | None = None
    # What is moved to find an emission's maximum. With "height-and-azimuth", limits are stated for a distance.
    search: Literal["height-and-azimuth", "azimuth", "clamp"] | None = None
    # "measured": a chamber takes it where an emission is near the limit. "required": there is no pass without it.
    ambient: Literal["measured", "required"] | None = None
    # A chamber is fit for the test when it has passed one check out of each of these groups.
    site_checks: tuple[tuple[SiteCheckKind, ...], ...] = ()
    # Where the daily check of the chain looks for its source's lines, unless the lab says otherwise.
    chain_check_hz: Band = (30e6, 1e9)
    # For the statistics.
    sub_ranges: int = 8
    # At each step of a chamber's prescan.
    prescan_dwell_s: float = 0.01
    # The scheduler's estimates: to set a sample up, and for each run with its finals. An order can override them.
    setup_minutes: int = 15
    run_minutes: int = 10

    @property
    def has_distance(self) -> bool:
        return self.search == "height-and-azimuth"

    @property
    def by_substitution(self) -> bool:
        """The level is a generator's setting, and not a reading through a calibrated chain."""
        return self.transducer == "substitution-gain"

    @property
    def may_substitute(self) -> bool:
        """A lab chooses between substitution and a calibrated chain (5.4.2, 5.5.2)."""
        return self.port in ("antenna", "modulator")


TEST_KINDS: dict[Test, TestKind] = {
    "mains": TestKind(
        name=Text("mains disturbance voltage", "電源線伝導妨害波電圧"),
        clause="5.1",
        port="mains",
        chain_check_hz=(150e3, 30e6),
        limit_units=("dBuV", "dBuA"),
        transducer="amn",
        site_checks=(("amn",),),  # 5.2.1
        prescan_dwell_s=0.02,
        run_minutes=8,
    ),
    "radiated": TestKind(
        name=Text("radiated field strength", "妨害波電界強度"),
        clause="5.3",
        port="enclosure",
        limit_units=("dBuV/m", "uV/m"),
        transducer="antenna",
        search="height-and-azimuth",
        ambient="measured",
        site_checks=(("site-attenuation", "nsa"),),  # 5.3.2
        prescan_dwell_s=0.001,
        setup_minutes=20,
        run_minutes=20,
    ),
    "antenna-terminal": TestKind(
        name=Text("antenna terminal voltage", "アンテナ端子妨害波電圧"),
        clause="5.4",
        port="antenna",
        limit_units=("dBuV",),
    ),
    "rf-output": TestKind(
        name=Text("RF output voltage", "RF出力端子電圧"),
        clause="5.5",
        port="modulator",
        limit_units=("dBuV",),
    ),
    "disturbance-power": TestKind(
        name=Text("disturbance power", "妨害波電力"),
        clause="5.6",
        port="lead",
        chain_check_hz=(30e6, 300e6),
        limit_units=("dBpW",),
        transducer="clamp",
        search="clamp",
        ambient="measured",
        sub_ranges=4,
        run_minutes=20,
    ),
    "radiated-power": TestKind(
        name=Text("radiated power", "放射電力"),
        clause="5.7",
        port="enclosure",
        limit_units=("dBpW",),
        chain_check_hz=(1e9, 3e9),
        transducer="substitution-gain",  # 5.7.3
        search="azimuth",
        ambient="required",  # 5.7.3
        site_checks=(("site-1-3ghz",),),  # 5.7.2. The far field of 5.7.1 is a recommendation.
        setup_minutes=20,
        run_minutes=20,
    ),
    "network": TestKind(
        name=Text("network port disturbance", "通信ポート伝導妨害波"),
        clause=None,
        port="network",
        chain_check_hz=(150e3, 30e6),
        limit_units=("dBuV", "dBuA"),
        prescan_dwell_s=0.02,
    ),
}
TEST_NAMES: dict[Test, Text] = {test: kind.name for test, kind in TEST_KINDS.items()}

if _unmatched := set(get_args(Test)) ^ TEST_KINDS.keys():
    raise LookupError(f"The test {min(_unmatched)} needs both a name in names.Test and an entry in TEST_KINDS.")
