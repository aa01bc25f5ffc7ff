"""The credentials with which chambers' gateways join the broker of `emclab up`, which watches the file of accounts."""

import threading
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from pydantic import BaseModel, Field

from emclab_common.bus import accounts
from emclab_common.http.access import needs
from emclab_common.messages.base import ChamberId
from emclab_common.service import ServiceDependency

router = APIRouter(tags=["Access"], dependencies=[needs("admin")])

# Each change rewrites the whole file.
_changing = threading.Lock()


class ChamberCredentials(BaseModel):
    managed: bool = Field(description="False where the lab does not run its own broker: use `emclab credential`.")
    open: bool = Field(description="Whether the lab was started with --broker-port, as gateways need.")
    chambers: list[str] = Field(description="Those that have a credential.")


class ChamberCredential(BaseModel):
    environment: dict[str, str] = Field(description="The variables for `emclab serve gateway`, with the password.")
    encrypted: bool


def _own_broker(data: Path) -> tuple[accounts.Accounts, accounts.BrokerAddress] | None:
    address = accounts.broker_address(data)
    known = accounts.load(data) if address else None
    return (known, address) if known and address else None


def _not_managed() -> HTTPException:
    return HTTPException(409, "This lab does not run its own broker: use `emclab credential` on the broker's machine.")


@router.get("/v1/chamber-credentials")
def list_chamber_credentials(service: ServiceDependency) -> ChamberCredentials:
    """Which chambers' gateways may join the broker."""
    if not (broker := _own_broker(service.settings.data)):
        return ChamberCredentials(managed=False, open=False, chambers=[])
    known, address = broker
    return ChamberCredentials(managed=True, open=address.open, chambers=sorted(known.chambers))


@router.put("/v1/chamber-credentials/{chamber_id}")
def make_chamber_credential(chamber_id: ChamberId, service: ServiceDependency, response: Response) -> ChamberCredential:
    """Make a credential for a chamber's gateway. One that exists is given again."""
    with _changing:
        if not (broker := _own_broker(service.settings.data)):
            raise _not_managed()
        known, address = broker
        if not address.open:
            raise HTTPException(409, "No gateway can reach the broker: start the lab with --broker-port 4222.")
        password = known.add(chamber_id)
        known.save(service.settings.data)
    url = f"{address.scheme}://{accounts.user_of(chamber_id)}:{password}@{address.host_and_port}"
    response.headers["Cache-Control"] = "no-store"
    return ChamberCredential(
        environment={"EMCLAB_CHAMBER": chamber_id, "EMCLAB_NATS_URL": url}, encrypted=address.scheme == "tls"
    )


@router.delete("/v1/chamber-credentials/{chamber_id}", status_code=204)
def revoke_chamber_credential(chamber_id: ChamberId, service: ServiceDependency) -> None:
    """Shut a chamber's gateway out. Its spool keeps its runs until it has a new credential."""
    with _changing:
        if not (broker := _own_broker(service.settings.data)):
            raise _not_managed()
        known, _ = broker
        if not known.chambers.pop(chamber_id, None):
            raise HTTPException(404, f"Chamber {chamber_id} has no credential: check its id.")
        known.save(service.settings.data)
