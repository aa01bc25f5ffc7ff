"""The central gateway's route, which takes submitted files."""

import asyncio
import json
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request, Response, UploadFile
from pydantic import BaseModel, ConfigDict, Field, model_validator

from emclab.environment import Environment
from emclab.errors import BadInput
from emclab.gathering import Uploads, gather, keep, read_options
from emclab.names import RetestChange, Test
from emclab_common.http.access import Caller
from emclab_common.http.peers import announce, no_such_product
from emclab_common.messages.base import CENTRAL, Name, ProductId
from emclab_common.messages.chambers import ProductFound, ProductWanted
from emclab_common.service import ServiceDependency
from emclab_gateway.conditions import parse_conditions
from emclab_gateway.intake import Accepted, Delivery, StatedSettings, accept

router = APIRouter(tags=["Runs and results"])

_Named = list[UploadFile | str]
_NAMED = ("scan", "finals", "ambient", "antenna", "amn", "clamp", "loss", "pad", "gain", "substitution_gain")


class RunForm(BaseModel):
    """Readings and links of the chain are each an upload, a constant such as `10dB`, or the name of a `file`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    sample: str = Field(description="The serial number. A new one creates the sample.", examples=["001"])
    test: Test
    condition: list[str] = Field(default=[], description="KEY=VALUE, once for each.", examples=[["line=L"]])
    modification: str | None = Field(default=None, description="The sample's state; by default the product's.")
    retest: str | None = Field(default=None, description="A reason. The run then replaces the earlier ones.")
    changed: RetestChange | None = Field(
        default=None, description="What was changed before the retest. A changed unit needs a new `modification`."
    )
    simulated: bool = Field(default=False, description="The readings were generated, not measured.")
    instrument: list[Name] = Field(
        default=[], max_length=50, description="The id of each registered one used. By itself it corrects nothing."
    )
    apply_curves: bool = Field(default=False, description="Correct the readings with those instruments' calibrations.")

    scan: _Named = []
    finals: _Named = []
    ambient: _Named = []
    antenna: _Named = []
    amn: _Named = []
    clamp: _Named = []
    loss: _Named = []
    pad: _Named = []
    gain: _Named = []
    substitution_gain: _Named = []
    file: list[UploadFile] = Field(default=[], description="Files that other fields name, as in `af.csv,column=3m`.")

    frequency_unit: str | None = None
    level_unit: str | None = None
    detector: str | None = None
    decimal_mark: Literal["point", "comma"] | None = None
    distance: float | None = Field(default=None, description="In metres.")
    scale_distance: bool = False
    substitution: bool = False
    u_lab: float | None = None
    u_cispr: float | None = None
    temperature_c: float | None = None
    humidity_percent: float | None = None
    pressure_hpa: float | None = None
    bandwidth_hz: float | None = Field(default=None, description="At 6 dB, for files that state none.")
    scan_time_s: float | None = Field(default=None, description="The measuring time at each step of a scan.")
    final_time_s: float | None = Field(default=None, description="The measuring time of each final.")
    expect: str = Field(
        default="{}",
        description="A JSON object of `standard` and set-up fields. The run is refused if the description differs.",
        examples=['{"standard": "cispr13-jp"}'],
    )

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, form: object) -> object:
        """A browser sends the fields that were left empty too."""
        if not isinstance(form, dict):
            return form

        def filled(value: object) -> bool:
            return value != "" and (getattr(value, "filename", None) != "" or bool(getattr(value, "size", 0)))

        kept = {key: value for key, value in form.items() if filled(value)}
        return {key: list(filter(filled, value)) if isinstance(value, list) else value for key, value in kept.items()}


@router.post("/v1/products/{product_id}/runs", status_code=202)
async def submit_run(
    product_id: ProductId,
    form: Annotated[RunForm, Form(media_type="multipart/form-data")],
    service: ServiceDependency,
    actor: Caller,
    request: Request,
    response: Response,
) -> Accepted:
    """Add a run from an instrument's files. It is on disk when this returns; the same again changes nothing."""
    wanted = ProductWanted(
        chamber=CENTRAL,
        product_id=product_id,
        instruments=tuple(form.instrument),
        sample=form.sample.strip(),
        with_curves=form.apply_curves,
    )
    found = await service.peers.call(
        "scheduler", "POST", "/internal/product-wanted", ProductFound, json=wanted.model_dump(mode="json")
    )
    if found.product is None:
        raise no_such_product(product_id)
    delivery = await asyncio.to_thread(_delivery, form, actor.name)
    accepted = await asyncio.to_thread(accept, request.app.state.spool, CENTRAL, found, delivery)
    for run in accepted.runs:
        announce(response, product_id, run.run)
    return accepted


def _delivery(form: RunForm, operator: str) -> Delivery:
    uploads: dict[str, bytes] = {}

    def named(item: UploadFile | str) -> str:
        return item if isinstance(item, str) else keep(item.filename or "", item.file.read(), uploads)

    spare = [named(upload) for upload in form.file]
    names = {key: [named(item) for item in getattr(form, key)] for key in _NAMED}
    submission, files = gather(
        names["scan"],
        finals=names["finals"],
        ambient=names["ambient"],
        antenna=names["antenna"],
        amn=names["amn"],
        clamp=names["clamp"],
        loss=names["loss"],
        pad=names["pad"],
        gain=names["gain"],
        substitution_gain=names["substitution_gain"],
        options=read_options(form.frequency_unit, form.level_unit, form.detector, form.decimal_mark),
        distance=form.distance,
        scale_distance=form.scale_distance,
        substitution=form.substitution,
        u_lab=form.u_lab,
        u_cispr=form.u_cispr,
        source=Uploads(uploads),
    )
    if unused := [name for name in spare if name not in files]:
        raise BadInput(f"{unused[0]} was sent, but no field names it: send it as scan, finals or a link of the chain.")
    return Delivery(
        sample=form.sample.strip(),
        test=form.test,
        conditions=parse_conditions(form.condition),
        submission=submission,
        files=files,
        operator=operator,
        modification=form.modification and form.modification.strip(),
        retest_reason=form.retest,
        retest_change=form.changed,
        simulated=form.simulated,
        instruments=tuple(form.instrument),
        apply_curves=form.apply_curves,
        expected=_expected(form.expect),
        environment=Environment(
            temperature_c=form.temperature_c, humidity_percent=form.humidity_percent, pressure_hpa=form.pressure_hpa
        ),
        settings=StatedSettings(
            bandwidth_hz=form.bandwidth_hz, scan_time_s=form.scan_time_s, final_time_s=form.final_time_s
        ),
    )


def _expected(text: str) -> dict[str, object]:
    try:
        expected = json.loads(text)
    except (ValueError, RecursionError):
        expected = None
    if not isinstance(expected, dict):
        raise BadInput('expect is not a JSON object: write it like {"standard": "cispr13-jp"}, or leave it out.')
    return expected
