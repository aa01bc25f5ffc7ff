"""A gateway's own settings."""

from pathlib import Path

from emclab_common.messages.base import ChamberId
from emclab_common.settings import Settings

# The gateway with no instruments, which takes submitted files.
CENTRAL = "files"


class GatewaySettings(Settings):
    chamber: ChamberId = CENTRAL
    # The chamber's instruments and their addresses.
    chamber_file: Path | None = None
    # A folder that other test software saves files into.
    watch: Path | None = None
