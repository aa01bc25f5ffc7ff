"""What one service hands another over HTTP, beside the messages themselves."""

from pydantic import Field

from emclab.environment import EnvironmentRange
from emclab.measurement import Method
from emclab.names import RULES_VERSION, Text
from emclab.procedure import OmittedFinal
from emclab.receiver_settings import ReceiverSetting
from emclab.searches import MaximumSearch
from emclab.setup import Decision, Setup
from emclab_common.messages.base import Model
from emclab_common.messages.products import Revision, RunChanged, RunStatus

# The most runs whose details reporting asks the evaluator for in one request.
RUNS_AT_ONCE = 20


class RunDetail(RunChanged):
    """A run with its measuring chain."""

    setup: Setup
    method: Method
    claimed_corrections: tuple[str, ...]
    warnings: tuple[Text, ...]
    omitted_finals: tuple[OmittedFinal, ...] = ()
    # Corrected, and there once the run has ended.
    searches: tuple[MaximumSearch, ...] = ()
    receiver_settings: tuple[ReceiverSetting, ...] = ()


class Rejudge(Model):
    """Asks the evaluator for a past result, worked out again from the raw readings."""

    revision: Revision
    runs: dict[str, RunStatus]
    decisions: tuple[Decision, ...]
    rules_version: int = Field(RULES_VERSION, ge=1, le=RULES_VERSION)
    # Which of the product's standards. None is the first.
    standard: str | None = None


class LabSettings(Model):
    """What holds for the whole lab. The scheduler keeps it, and a new setting is a field with a default."""

    countersigning: bool = Field(
        False, description="A void, a sign-off or a waiver counts only once a second person has countersigned it."
    )
    environment_range: EnvironmentRange = Field(
        EnvironmentRange(), description="A run outside it gets a warning, and its report says so."
    )
    daily_chain_check: bool = Field(
        False, description="A job starts only on a day when its chamber's chain for that test has passed its check."
    )
