"""The one way that a service takes back a pass."""

import dataclasses
from collections.abc import Sequence

from emclab.compliance import Compliance
from emclab.names import Text


def withhold_pass(compliance: Compliance, reasons: Sequence[Text]) -> Compliance:
    """With any reason, only a fail stands. "Not applicable" goes too, since it lets a product ship as a pass does."""
    if not reasons:
        return compliance
    return dataclasses.replace(
        compliance,
        verdict="fail" if compliance.verdict == "fail" else "incomplete",
        missing=tuple(dict.fromkeys([*reasons, *compliance.missing])),
    )
