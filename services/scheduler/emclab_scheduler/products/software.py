"""Tells one installed emclab from another, even where their version numbers are the same."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import emclab
import emclab_common
import emclab_scheduler


def digest_of(folders: Iterable[Path]) -> str:
    found = hashlib.sha256()
    for folder in folders:
        for file in sorted(folder.rglob("*")):
            if file.is_file() and file.parent.name != "__pycache__":
                found.update(hashlib.sha256(file.read_bytes()).digest())
    return found.hexdigest()[:24]


# Of all the code and the shipped limit files that a revision follows from. It is taken as they are loaded, since newer
# ones may be installed under a running service.
DIGEST = digest_of(Path(package.__path__[0]) for package in (emclab, emclab_common, emclab_scheduler))
