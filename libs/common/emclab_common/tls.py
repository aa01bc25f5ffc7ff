"""TLS, alike for HTTP, NATS and PostgreSQL. The other side's certificate and name are always checked."""

import ssl
from pathlib import Path

from emclab.errors import BadInput


def trusting(authority: Path | None) -> ssl.SSLContext:
    """For a client. It trusts the system's certificate authorities, and the lab's own."""
    context = ssl.create_default_context()
    if authority:
        try:
            context.load_verify_locations(authority)
        except OSError as error:
            raise BadInput(f"{authority} holds no certificate: set EMCLAB_TLS_CA to a PEM file.") from error
    return context


def check_identity(certificate: Path | None, key: Path | None) -> None:
    """Refuse a server's certificate now, if it would fail when the server starts."""
    if not certificate and not key:
        return
    if not certificate or not key:
        raise BadInput("TLS takes a certificate and its key: give both EMCLAB_TLS_CERT and EMCLAB_TLS_KEY.")
    try:
        # Without a password OpenSSL would ask for one at the terminal.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise BadInput(
            f"{certificate} and {key} are not a certificate and its key: give readable PEM files with no password."
        ) from error
