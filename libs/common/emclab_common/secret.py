"""A secret comes from a variable, or from a file that a variable names, as Docker and systemd hand them out."""

import os
from pathlib import Path

from emclab.errors import BadInput


def read_secret(variable: str) -> str | None:
    """The value of the variable, or else the text of the file that VARIABLE_FILE names."""
    if value := os.environ.get(variable, "").strip():
        return value
    if not (path := os.environ.get(f"{variable}_FILE")):
        return None
    try:
        value = Path(path).read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "it is not UTF-8")
        raise BadInput(f"The file that {variable}_FILE names cannot be read ({cause}): check it.") from None
    if not value:
        raise BadInput(f"The file that {variable}_FILE names is empty: put the secret in it.")
    return value


def write_private(path: Path, text: str) -> None:
    """Whole or not at all, and for its owner's eyes only."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.new")
    try:
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise BadInput(f"{path} cannot be written ({error.strerror}): check its folder and your rights.") from error
