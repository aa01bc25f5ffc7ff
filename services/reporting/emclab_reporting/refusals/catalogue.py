"""Finds the template that an English refusal was made from, and fills in its Japanese twin from ja.json.

A template is an f-string of the source, with {0}, {1} and so on for its values. A value may be a refusal too, as in
"{0} cannot be read: {1}". `python -m tools.list_refusals` prints the templates that ja.json lacks.
ja-libraries.json has the sentences of pydantic and Starlette, such as "Field required".
"""

import json
import re
from functools import cache
from pathlib import Path

_PLACE = re.compile(r"\{(\d+)\}")
# A shorter template, such as "{0} at {1}", fits many sentences that are not its own.
_TELLING_CHARACTERS = 12
_ENGLISH = re.compile(r"[a-z] [a-z]+ [a-z]")
# These bound the work on a refusal that quotes a long text.
_MAX_DEPTH = 5
_MAX_CHARACTERS = 4000


@cache
def catalogue(name: str = "ja.json") -> dict[str, str]:
    entries: dict[str, str] = json.loads(Path(__file__).with_name(name).read_bytes())
    return entries


@cache
def _templates() -> list[tuple[list[str], str]]:
    """The fixed parts of each, with its Japanese. Where several fit, the one with most fixed text is meant."""
    entries = catalogue() | catalogue("ja-libraries.json")
    split = [(_PLACE.split(english.removesuffix("."))[::2], japanese) for english, japanese in entries.items()]
    return sorted(split, key=lambda each: -len("".join(each[0])))


def in_japanese(english: str) -> str:
    """What no template fits stays in English, so that nothing is lost."""
    return "\n".join(_translated(line, _MAX_DEPTH) for line in english.split("\n"))


def _translated(text: str, depth: int) -> str:
    if not depth or len(text) > _MAX_CHARACTERS or _is_quoted(text):
        return text
    bare = text.strip().removesuffix(".")
    for fixed, japanese in _templates():
        if (values := _values(bare, fixed)) is not None:
            values = [_translated(value, depth - 1) for value in values]
            if len("".join(fixed)) >= _TELLING_CHARACTERS or not any(map(_ENGLISH.search, values)):
                return _filled(japanese, values)
            break
    # A refusal may follow another sentence, or the name of a file or a field.
    for separator in (". ", ": "):
        head, found, tail = text.partition(separator)
        if found:
            first, rest = _translated(head, depth - 1), _translated(tail, depth - 1)
            return first + ("" if first.endswith("。") else separator) + rest
    return text


def _is_quoted(text: str) -> bool:
    """Such a value is the user's own, whatever it says."""
    return len(text) > 1 and text[0] == text[-1] and text[0] in "'\""


def _values(text: str, fixed: list[str]) -> list[str] | None:
    """What stands between the fixed parts. It takes one pass, which a regular expression would not promise."""
    if len(fixed) == 1:
        return [] if text == fixed[0] else None
    start, end = len(fixed[0]), len(text) - len(fixed[-1])
    if start > end or not text.startswith(fixed[0]) or not text.endswith(fixed[-1]):
        return None
    values = []
    for part in fixed[1:-1]:
        if (found := text.find(part, start, end)) < 0:
            return None
        values.append(text[start:found])
        start = found + len(part)
    return [*values, text[start:end]]


def _filled(japanese: str, values: list[str]) -> str:
    return _PLACE.sub(lambda place: values[int(place[1])], japanese).replace("。。", "。")
