"""A laboratory's accreditation, and which tests it covers."""

from datetime import date
from typing import Any

from pydantic import ConfigDict, Field

from emclab.names import Test
from emclab_common.messages.base import ChamberId, Model, Name

_EXAMPLE: dict[str, Any] = {
    "body": "Example Accreditation Body",
    "number": "EX-0001",
    "scope": [{"standard": "cispr32-b"}],
}


class ScopeEntry(Model):
    model_config = ConfigDict(extra="forbid")

    standard: Name = Field(description="The name of a limit set.")
    tests: tuple[Test, ...] = Field((), max_length=20, description="Empty is all of its tests.")
    chambers: tuple[ChamberId, ...] = Field(
        (), max_length=100, description="Empty is anywhere. Submitted files are the chamber `files`."
    )


class Accreditation(Model):
    """What the scope does not list is outside it."""

    model_config = ConfigDict(extra="forbid", defer_build=False, json_schema_extra={"examples": [_EXAMPLE]})

    body: Name = Field(pattern=r"^[^\x00-\x1f\x7f]*[^\s\x00-\x1f\x7f][^\x00-\x1f\x7f]*$")
    number: Name = Field(pattern=r"^[^\x00-\x1f\x7f]*[^\s\x00-\x1f\x7f][^\x00-\x1f\x7f]*$")
    scope: tuple[ScopeEntry, ...] = Field(min_length=1, max_length=100)
    valid_from: date | None = Field(None, description="A run made before this day is outside the scope.")
    valid_until: date | None = Field(None, description="So is a run made after this day.")

    def covers(self, standard: str, test: Test, chamber: str, day: date) -> bool:
        """Whether a run of this test, made there on that day, is accredited work."""
        return (self.valid_from or day) <= day <= (self.valid_until or day) and any(
            each.standard == standard and test in (each.tests or (test,)) and chamber in (each.chambers or (chamber,))
            for each in self.scope
        )
