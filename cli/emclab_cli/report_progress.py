"""Shows how far a report has come while the command waits for it."""

import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from emclab.errors import BadInput
from emclab_cli.client import request

if TYPE_CHECKING:
    import httpx

# A usual report is made before anything is shown.
FIRST_S, THEN_S = 2.0, 0.5


def request_with_progress(url: str, method: str, path: str, **options: Any) -> "httpx.Response":
    """As `request`. A terminal gets a bar on standard error, and a script's output stays as it is."""
    if not sys.stderr.isatty():
        return request(url, method, path, **options)
    answered = threading.Event()
    watcher = threading.Thread(target=_show, args=(url, unquote(path), answered), daemon=True)
    watcher.start()
    try:
        return request(url, method, path, **options)
    finally:
        answered.set()
        watcher.join(5)


def _show(url: str, path: str, answered: threading.Event) -> None:
    if answered.wait(FIRST_S):
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Waiting for the lab", total=None)
        while not answered.is_set():
            with suppress(BadInput):  # The request itself will say what is wrong.
                for step in request(url, "GET", "/v1/report-progress").json():
                    if step["path"] == path:
                        bar.update(task, description=step["doing"]["en"], completed=step["done"], total=step["total"])
            answered.wait(THEN_S)
