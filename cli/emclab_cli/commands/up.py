from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from emclab_cli.launcher.options import Data, DatabaseUrl, NatsUrl, Port


def command(
    data: Data = Path("emclab-data"),
    port: Port = 8080,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="0.0.0.0 lets other machines in.")] = "127.0.0.1",
    nats_url: NatsUrl = None,
    database_url: DatabaseUrl = None,
    broker_port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, metavar="N", help="Let chambers' PCs join here: see `emclab credential`."),
    ] = None,
    tls_cert: Annotated[
        Path | None,
        typer.Option(metavar="FILE", envvar="EMCLAB_TLS_CERT", help="A PEM certificate, for HTTPS and the broker."),
    ] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", envvar="EMCLAB_TLS_KEY", help="Its key.")] = None,
) -> None:
    """Run a whole lab on this machine, until Ctrl-C.

    EMCLAB_TOKEN sets the administrator's token. Without it one is made, and a link that signs in is printed.

    Example: emclab up --data ~/lab --port 8080
    """
    from emclab_cli.launcher.lab import running_lab, wait_for_ctrl_c

    print("Starting the lab…", flush=True)
    with (
        suppress(KeyboardInterrupt),
        running_lab(
            data,
            port,
            host=host,
            nats_url=nats_url,
            database_url=database_url,
            broker_port=broker_port,
            tls_cert=tls_cert,
            tls_key=tls_key,
        ) as lab,
    ):
        print(f"The lab is ready. Open {lab.link}")
        if lab.own_token:
            print(f"For commands and scripts, set EMCLAB_TOKEN to the token in {lab.data / 'admin-token'}")
        print(f"Its data and logs are in {lab.data}. Ctrl-C stops it.", flush=True)
        wait_for_ctrl_c()
