"""The errors of a lab file, each with its key and its line."""

import json
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

from emclab.errors import BadInput
from emclab_common.http.problems import FieldError

MAX_ERRORS = 100
_MAX_STATEMENT_LINES = 500

# The keys and list indices that lead to a value, such as ("instruments", "amn-1", "calibrations", 0, "due").
Place = tuple[str | int, ...]
Fault = tuple[Place, str]

_UNKNOWN = ("extra_forbidden", "unexpected_keyword_argument")
_CAUSES = dict.fromkeys(_UNKNOWN, "There is no such key: check its spelling.") | {
    "missing": "It is missing: add it.",
    "string_type": "It is read as a number, date or list: write it as text in quotes.",
    "tuple_type": "It is not a list: put it in square brackets.",
    "timezone_aware": "The time has no offset from UTC: write it like 2027-01-20T13:00:00+09:00.",
    "string_pattern_mismatch": "It is empty or holds a character that is not allowed here: change it.",
}


class LabFileError(FieldError):
    # Of the key, or of the nearest table or list that holds it. A JSON file's errors have none.
    line: int | None

    def __str__(self) -> str:
        return f"Line {self.line}, {self.field}: {self.message}" if self.line else f"{self.field}: {self.message}"


class BadLabFile(BadInput):
    """Its message has a line for each error, in the file's order."""

    def __init__(self, faults: Iterable[Fault], text: str) -> None:
        lines = _lines_of_keys(text)
        errors = [
            LabFileError(field=_dotted(place), message=message, line=_nearest(lines, place))
            for place, message in dict.fromkeys(faults)
        ]
        self.errors = sorted(errors, key=lambda error: error.line or 0)[:MAX_ERRORS]
        count = "an error" if len(errors) == 1 else f"{len(errors):,} errors"
        shown = f" These are the first {MAX_ERRORS}." if len(errors) > MAX_ERRORS else ""
        heading = f"The lab file has {count}, so nothing was changed.{shown}"
        super().__init__("\n".join([heading, *map(str, self.errors)]))


def faults_of(error: ValidationError) -> Iterator[Fault]:
    found = error.errors(include_url=False, include_input=False)
    unknown = [fault["loc"] for fault in found if fault["type"] in _UNKNOWN][:MAX_ERRORS]
    for fault in found:
        place = tuple(part for part in fault["loc"] if part != "[key]")
        # A misspelt key is both unknown and missing, and the first says more.
        beside = (str(other[-1]) for other in unknown if other[:-1] == place[:-1])
        if not (fault["type"] == "missing" and get_close_matches(str(place[-1]), beside)):
            yield place, _CAUSES.get(fault["type"], fault["msg"].removeprefix("Value error, ").rstrip(".") + ".")


def _dotted(place: Place) -> str:
    """Lists count from 1. A key may be of any length, and hold a line break."""
    keys = (str(part + 1) if isinstance(part, int) else part[:100] for part in place)
    return ".".join(key if key.isprintable() else json.dumps(key) for key in keys)


def _nearest(lines: dict[Place, int], place: Place) -> int | None:
    return next((lines[place[:end]] for end in range(len(place), 0, -1) if place[:end] in lines), None)


def _statements(text: str) -> Iterator[tuple[int, str, dict[str, Any]]]:
    """Each header or assignment, parsed by itself, with its first line and that line's number."""
    pending: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        pending.append(line)
        if len(pending) > _MAX_STATEMENT_LINES:
            return
        if len(pending) == 1 or any(end in line for end in ("]", "}", '"""', "'''")):
            with suppress(tomllib.TOMLDecodeError):
                parsed = tomllib.loads("\n".join(pending))
                yield number - len(pending) + 1, pending[0].strip(), parsed
                pending = []


def _keys_in(parsed: Any, place: Place = ()) -> Iterator[Place]:
    for key, value in parsed.items() if isinstance(parsed, dict) else ():
        yield (*place, key)
        yield from _keys_in(value, (*place, key))


def _lines_of_keys(text: str) -> dict[Place, int]:
    """No TOML reader says where a key stands, so the file is read again, a statement at a time."""
    lines: dict[Place, int] = {}
    last_index: dict[Place, int] = {}  # Of each list of tables so far.
    table: Place = ()
    for number, first_line, parsed in _statements(text):
        if not first_line.startswith("["):
            for place in _keys_in(parsed, table):
                lines.setdefault(place, number)
            continue
        *_, header = _keys_in(parsed)
        table = ()
        for depth, key in enumerate(header, 1):
            table = (*table, key)
            lines.setdefault(table, number)
            if depth == len(header) and first_line.startswith("[["):
                last_index[table] = last_index.get(table, -1) + 1
            if table in last_index:
                table = (*table, last_index[table])
        lines[table] = number
    return lines
