"""The command's side of a running lab."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

from emclab.errors import BadInput
from emclab_common.secret import read_secret

if TYPE_CHECKING:
    import httpx

DEFAULT_URL = "http://127.0.0.1:8080"
Url = Annotated[str, typer.Option("--url", envvar="EMCLAB_URL", metavar="URL", help="The lab's address.")]


def path_of(*segments: str) -> str:
    """`/v1/…` from users' names, whatever they hold."""
    return "/v1/" + "/".join(quote(segment, safe="").replace(".", "%2E") for segment in segments)


def request(url: str, method: str, path: str, **options: Any) -> "httpx.Response":
    """Takes httpx's options. A refusal is raised as BadInput, in the lab's own words."""
    import httpx

    from emclab_common.tls import trusting

    token, authority = read_secret("EMCLAB_TOKEN"), os.environ.get("EMCLAB_TLS_CA")
    if not token or not token.isascii():
        raise BadInput("A token is needed: set EMCLAB_TOKEN to yours, or to the one that `emclab up` printed.")
    headers = {"Authorization": f"Bearer {token}", **options.pop("headers", {})}
    try:
        # A proxy that is set for the internet cannot reach this machine's own lab.
        local = httpx.URL(url).host in ("127.0.0.1", "localhost", "::1")
        with httpx.Client(
            timeout=httpx.Timeout(600, connect=10),
            mounts={"all://": None} if local else {},
            verify=trusting(Path(authority) if authority else None),
        ) as client:
            response = client.request(method, url.rstrip("/") + path, headers=headers, **options)
    except (httpx.TransportError, httpx.InvalidURL) as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            remedy = "use the name that it was made for, and set EMCLAB_TLS_CA to the lab's certificate authority"
            raise BadInput(f"The certificate of {url} is not trusted: {remedy}.") from error
        raise BadInput(f"No lab answers at {url} ({error}): start one with `emclab up`, or give --url.") from error
    if response.is_error:
        if response.headers.get("content-type", "").startswith("application/problem+json"):
            raise BadInput(response.json()["detail"])
        raise BadInput(f"{url} answered {response.status_code}, and not as a lab would: check --url.")
    return response
