"""A gateway's own settings."""

from pathlib import Path

from pydantic import FiniteFloat

from emclab.names import Language
from emclab_common.messages.base import CENTRAL, ChamberId
from emclab_common.settings import Settings


class GatewaySettings(Settings):
    chamber: ChamberId = CENTRAL
    # The chamber's instruments and their addresses.
    chamber_file: Path | None = None
    # Whether the chamber is also worked from the gateway's own terminal. None: if it has one.
    terminal: bool | None = None
    language: Language = "en"
    # On a simulated bench only: jobs start, and prompts are answered, with nobody there.
    simulated_operator: bool = False
    # The true worst margin of simulated units, by "PRODUCT/SERIAL" with * for any text. Any other unit draws its own.
    simulated_margins_db: dict[str, FiniteFloat] = {}
    # A folder that other test software saves files into.
    watch: Path | None = None
    # The id of a lab that this gateway is to join, though its spool belongs to another.
    move_to_lab: str | None = None
