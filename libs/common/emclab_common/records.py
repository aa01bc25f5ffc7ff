"""What one service hands another over HTTP, beside the messages themselves."""

from emclab.measurement import Method
from emclab.names import Text
from emclab.setup import Decision, Setup
from emclab_common.messages.base import Model
from emclab_common.messages.products import Revision, RunChanged, Standing


class RunDetail(RunChanged):
    """A run with its measuring chain."""

    setup: Setup
    method: Method
    claimed_corrections: tuple[str, ...]
    warnings: tuple[Text, ...]


class Rejudge(Model):
    """Asks the evaluator for a past result, worked out again from the raw readings."""

    revision: Revision
    runs: dict[str, Standing]
    decisions: tuple[Decision, ...]
