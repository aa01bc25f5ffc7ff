"""The documents that docs/ publishes, as today's code gives them."""

import importlib
import os
import tempfile
from pathlib import Path
from unittest import mock

from emclab_common.messages import chains, chambers, identity, manual, products, progress, runs
from emclab_common.messages.base import Message
from emclab_reporting.proxy.openapi import OWNERS, merge
from tests.servers import clean_environment

DOCS = Path(__file__).parents[3] / "docs"
FORMATS = Path(__file__).parent
# What each release froze, oldest first.
RELEASES = sorted((each.parent for each in FORMATS.glob("v*/recorded.json.gz")), key=lambda each: int(each.name[1:]))
FIRST = FORMATS / "v1"

MESSAGES = {
    name: kind
    for module in (chains, chambers, identity, manual, products, progress, runs)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and issubclass(kind, Message) and "kind" in vars(kind)
}
REPLIES = {
    kind.__name__: kind
    for kind in (
        chains.ChainOrderFound,
        chambers.Answer,
        chambers.ProductFound,
        identity.LabFound,
        manual.ManualAnswer,
        progress.Progress,
        runs.Receipt,
    )
}


def documents():
    """By their paths in docs/."""
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        mock.patch.dict(os.environ, clean_environment(EMCLAB_DATA=folder), clear=True),
    ):
        apps = [importlib.import_module(f"emclab_{name}.app").create_app() for name in ("reporting", *OWNERS)]
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        "openapi.json": merge([app.openapi() for app in apps], apps[0].version),
        **{f"schemas/{name}.json": dialect | kind.model_json_schema() for name, kind in (MESSAGES | REPLIES).items()},
    }
