"""What people add to reports: the laboratory's letterhead and logo, and a product's photographs."""

from typing import Annotated, Any

from fastapi import APIRouter, Form, HTTPException, Response, UploadFile
from sqlalchemy import Column, ColumnElement, select

from emclab.errors import BadInput
from emclab.names import Test
from emclab_common.http.access import needs
from emclab_common.http.downloads import download
from emclab_common.messages.base import Name
from emclab_common.service import Service, ServiceDependency
from emclab_common.store.columns import now
from emclab_reporting.compliance import products
from emclab_reporting.reports.collecting import photographs_of
from emclab_reporting.reports.images import MAX_BYTES, prepare_logo, prepare_photograph
from emclab_reporting.reports.model import Letterhead, Photograph, sha256
from emclab_reporting.reports.worker import in_worker
from emclab_reporting.tables import letterhead, photographs

router = APIRouter()

MOST_PHOTOGRAPHS = 40
THE_LETTERHEAD = 1


def picture_response(media_type: str) -> dict[str, Any]:
    return {"response_class": Response, "responses": {200: {"content": {media_type: {}}}}}


async def uploaded_picture(file: UploadFile) -> bytes:
    content = await file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise BadInput(f"The picture is larger than {MAX_BYTES // 1_000_000} MB: save it smaller.")
    return content


async def letterhead_picture(service: Service, column: Column[bytes], file: str, if_missing: str) -> Response:
    async with service.store.reading() as reader:
        picture = await reader.scalar(select(column))
    if picture is None:
        raise HTTPException(404, if_missing)
    return download(picture, file, "image/png", inline=True)


async def set_letterhead_picture(service: Service, column: Column[bytes], file: UploadFile) -> None:
    picture = await in_worker(prepare_logo, await uploaded_picture(file))
    async with service.store.transaction() as transaction:
        await transaction.put(letterhead, id=THE_LETTERHEAD, **{column.name: picture})


@router.get("/v1/letterhead")
async def get_letterhead(service: ServiceDependency) -> Letterhead:
    """The laboratory's name and address, as reports print them."""
    async with service.store.reading() as reader:
        details: Letterhead | None = await reader.scalar(select(letterhead.c.details))
    if details is None:
        raise HTTPException(404, "No letterhead is set: have an administrator give the laboratory's name and address.")
    return details


@router.put("/v1/letterhead", dependencies=[needs("admin")])
async def set_letterhead(service: ServiceDependency, details: Letterhead) -> Letterhead:
    """Reports that are issued already keep the letterhead that they have."""
    async with service.store.transaction() as transaction:
        await transaction.put(letterhead, id=THE_LETTERHEAD, details=details)
    return details


@router.get("/v1/letterhead/logo", **picture_response("image/png"))
async def get_logo(service: ServiceDependency) -> Response:
    """The logo as reports print it."""
    missing = "No logo is set: have an administrator upload one."
    return await letterhead_picture(service, letterhead.c.logo, "logo.png", missing)


@router.put("/v1/letterhead/logo", status_code=204, dependencies=[needs("admin")])
async def set_logo(service: ServiceDependency, file: UploadFile) -> None:
    """A PNG or JPEG of up to 25 MB."""
    await set_letterhead_picture(service, letterhead.c.logo, file)


@router.delete("/v1/letterhead/logo", status_code=204, dependencies=[needs("admin")])
async def remove_logo(service: ServiceDependency) -> None:
    """Print reports without a logo."""
    async with service.store.transaction() as transaction:
        await transaction.put(letterhead, id=THE_LETTERHEAD, logo=None)


@router.get("/v1/products/{product_id}/photos")
async def list_photos(service: ServiceDependency, product_id: str) -> list[Photograph]:
    """The photographs of the set-up, in the order that the report prints them."""
    async with service.store.reading() as reader:
        await products.view(reader, product_id)
        return list(await photographs_of(reader, product_id))


@router.post("/v1/products/{product_id}/photos", status_code=201)
async def add_photo(
    service: ServiceDependency,
    product_id: str,
    file: UploadFile,
    caption: Annotated[Name, Form()],
    test: Annotated[Test | None, Form(description="The test to print it with.")] = None,
) -> Photograph:
    """A JPEG or PNG of up to 25 MB. It is turned upright and scaled. Sent again, it gets the new caption and test."""
    async with service.store.reading() as reader:
        plan = (await products.view(reader, product_id)).product.revision.plan
    if test and all(each.test != test for each in plan.requirements):
        raise BadInput(f"The product's plan has no {test} test: choose one of its tests, or none.")
    content = await in_worker(prepare_photograph, await uploaded_picture(file))
    photo = Photograph(id=sha256(content), caption=caption, test=test)
    async with service.store.transaction() as transaction:
        await transaction.lock(f"photographs {product_id}")
        if len({each.id for each in await photographs_of(transaction, product_id)} | {photo.id}) > MOST_PHOTOGRAPHS:
            raise BadInput(f"The product has {MOST_PHOTOGRAPHS} photographs, which is the most: remove one first.")
        row = transaction.insert(photographs).values(
            product_id=product_id, added_at=now(), content=content, **dict(photo)
        )
        await transaction.execute(
            row.on_conflict_do_update(
                index_elements=list(photographs.primary_key), set_={"caption": caption, "test": test}
            )
        )
    return photo


def _this(product_id: str, photo: str) -> ColumnElement[bool]:
    return (photographs.c.product_id == product_id) & (photographs.c.id == photo)


def _no_such_photo() -> HTTPException:
    return HTTPException(404, "The product has no such photograph: take its id from the list of photographs.")


@router.get("/v1/products/{product_id}/photos/{photo}", **picture_response("image/jpeg"))
async def get_photo(service: ServiceDependency, product_id: str, photo: str) -> Response:
    """A photograph as the report prints it."""
    async with service.store.reading() as reader:
        content = await reader.scalar(select(photographs.c.content).where(_this(product_id, photo)))
    if content is None:
        raise _no_such_photo()
    return download(content, f"{photo[:12]}.jpg", "image/jpeg", inline=True)


@router.delete("/v1/products/{product_id}/photos/{photo}", status_code=204)
async def remove_photo(service: ServiceDependency, product_id: str, photo: str) -> None:
    """Reports that are issued already keep it."""
    async with service.store.transaction() as transaction:
        if not (await transaction.execute(photographs.delete().where(_this(product_id, photo)))).rowcount:
            raise _no_such_photo()
