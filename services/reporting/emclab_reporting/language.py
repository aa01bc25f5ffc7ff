"""The language in which a request is answered."""

from typing import get_args

from fastapi import Request

from emclab.names import Language

LANGUAGE_COOKIE = "emclab-language"
_LANGUAGES: tuple[Language, ...] = get_args(Language)


def language_of(request: Request, asked: str | None = None) -> Language:
    """The one asked for now, else the one last chosen on a page, else the browser's."""
    accepted = [each.strip()[:2].lower() for each in request.headers.get("accept-language", "").split(",")]
    wishes = [asked, request.cookies.get(LANGUAGE_COOKIE), *accepted]
    return next((language for wish in wishes for language in _LANGUAGES if language == wish), "en")
