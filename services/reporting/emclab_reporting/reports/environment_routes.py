"""The temperature, humidity and pressure of a product's runs, and entering them after the test."""

from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, ConfigDict, Field

from emclab.environment import QUANTITIES, Environment, out_of_range
from emclab.errors import BadInput
from emclab.names import Text
from emclab_common.http.access import Caller
from emclab_common.http.peers import segment
from emclab_common.http.shared_models import LabSettings
from emclab_common.messages.base import Model, Reason
from emclab_common.messages.products import RunChanged
from emclab_common.messages.runs import RunId
from emclab_common.service import ServiceDependency
from emclab_common.store.columns import now
from emclab_reporting.compliance import products
from emclab_reporting.reports.collecting import environment_entries_of
from emclab_reporting.reports.model import EnvironmentEntry, with_entries
from emclab_reporting.tables import environment_entries

router = APIRouter()

MOST_ENTRIES_OF_A_RUN = 10
_EXAMPLE: dict[str, Any] = {
    "runs": ["files.0123456789abcdef"],
    "temperature_c": 23.5,
    "source": "The room's data logger",
}


class RunEnvironment(Model):
    run: str
    environment: Environment
    entries: tuple[EnvironmentEntry, ...] = Field(description="What was entered after the test, oldest first.")
    warnings: tuple[Text, ...] = Field(description="Of figures outside the lab's range.")


class LaterEnvironment(BaseModel):
    """A figure that is left out stays as it is."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, json_schema_extra={"examples": [_EXAMPLE]})

    runs: list[RunId] = Field(min_length=1, max_length=500)
    temperature_c: float | None = None
    humidity_percent: float | None = None
    pressure_hpa: float | None = None
    source: Reason = Field(max_length=200, description="Where the figures come from. The report prints it.")


@router.get("/v1/products/{product_id}/environment")
async def list_environment(service: ServiceDependency, product_id: str) -> list[RunEnvironment]:
    """The temperature, humidity and pressure of each run, as the report gives them."""
    async with service.store.reading() as reader:
        await products.view(reader, product_id)
        entries = await environment_entries_of(reader, product_id)
    runs = await service.peers.get("evaluator", f"/v1/products/{segment(product_id)}/runs", list[RunChanged])
    allowed = (await service.peers.get("scheduler", "/v1/lab/settings", LabSettings)).environment_range
    listed = []
    for run in runs:
        own = entries.get(run.run, ())
        environment = with_entries(run.facts.environment, own)
        warnings = tuple(out_of_range(environment, allowed).values())
        listed.append(RunEnvironment(run=run.run, environment=environment, entries=own, warnings=warnings))
    return listed


@router.post("/v1/products/{product_id}/environment", status_code=201)
async def enter_environment(
    service: ServiceDependency, actor: Caller, product_id: str, later: LaterEnvironment
) -> list[RunEnvironment]:
    """Enter or correct the figures of runs that are over. The report says who did, and what was recorded before."""
    environment = Environment(**{key: getattr(later, key) for key in QUANTITIES})
    if not environment:
        raise BadInput("No figure is given: enter a temperature, a humidity or a pressure.")
    known = {each.run: each for each in await list_environment(service, product_id)}
    entry = EnvironmentEntry(environment=environment, source=later.source, who=actor.name, when=now())
    async with service.store.transaction() as transaction:
        await transaction.lock(f"product {product_id}")
        entries = await environment_entries_of(transaction, product_id)
        for run in dict.fromkeys(later.runs):
            if run not in known:
                raise HTTPException(404, f"The product has no run {run}: take the id from its list of runs.")
            own, recorded = entries.get(run, ()), known[run].environment
            if with_entries(recorded, [entry]) == recorded:
                continue
            if len(own) >= MOST_ENTRIES_OF_A_RUN:
                raise BadInput(f"The figures of {run} were entered {len(own)} times, which is the most: retest it.")
            row = {"product_id": product_id, "run": run, "position": len(own), "entry": entry}
            await transaction.execute(environment_entries.insert().values(**row))
    return [each for each in await list_environment(service, product_id) if each.run in later.runs]
