"""The memory of an idle `emclab up`: launcher, broker and five services."""

import time

from bench.figure import Figure
from bench.lab import new_lab, processes, resident_mb
from tests.running import mains_scan

ALLOWED_MB = 700


def measure() -> list[Figure]:
    """After one product has passed, so that whatever is loaded on first use has been."""
    with new_lab() as lab:
        lab.register("radio")
        for line in "LN":
            lab.submit("radio", "1", f"line={line}", mains_scan())
        lab.expect("radio", verdict="pass")
        time.sleep(3)
        members = processes(lab)
        rss_mb = resident_mb(members)
        pss_mb = sum(member.memory_full_info().pss for member in members) / 1e6
    figure = Figure(
        work="Memory of an idle `emclab up`",
        baseline=f"the {ALLOWED_MB} MB allowed",
        ratio=rss_mb / ALLOWED_MB,
        target="RSS ≤ 1",
        met=rss_mb <= ALLOWED_MB,
        detail=f"{rss_mb:.0f} MB RSS, {pss_mb:.0f} MB PSS, in {len(members)} processes",
    )
    return [figure]
