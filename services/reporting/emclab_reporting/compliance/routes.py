"""The routes that answer "may we ship this?"."""

import asyncio
import hashlib
import json
from dataclasses import replace
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, Select, bindparam, false, select, true

from emclab import gate
from emclab.compliance import Compliance
from emclab.errors import BadInput
from emclab.names import RULES_VERSION, Language, Verdict
from emclab_common.http.peers import no_such_product
from emclab_common.service import ServiceDependency
from emclab_common.store.database import AnyRow, Reader
from emclab_reporting import freshness
from emclab_reporting.compliance import products
from emclab_reporting.compliance.answer import ComplianceAnswer
from emclab_reporting.tables import answers, serials

router = APIRouter(tags=["Compliance"], dependencies=[Depends(products.require_room)])

Limit = Annotated[int, Query(ge=1, le=1000)]
Several = Annotated[list[str], Query(max_length=200, default_factory=list)]
Standard = Annotated[
    str | None, Query(max_length=200, description="Answer by this one of the product's standards, and not by them all.")
]
_ANSWERS = {lang: select(answers.c.product_id, answers.c.rules_version, answers.c[lang]) for lang in get_args(Language)}
_ANSWER = {lang: query.where(answers.c.product_id == bindparam("id")) for lang, query in _ANSWERS.items()}
_CACHEABLE: dict[int | str, dict[str, Any]] = {304: {"description": "It is as it was at the ETag in If-None-Match."}}


class CompliancePage(BaseModel):
    items: list[ComplianceAnswer]
    next: str | None = Field(description="Give it as `after` for the next page. Null on the last.")


def _tagged(request: Request, body: str) -> Response:
    content = body.encode()
    headers = {"ETag": f'"{hashlib.sha256(content).hexdigest()[:32]}"', "Cache-Control": "private, no-cache"}
    if headers["ETag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, media_type="application/json", headers=headers)


def _as_of_now(row: AnyRow, language: Language) -> str:
    """A stored answer shows only a lasting outage, and after an upgrade it may still be by the earlier rules."""
    product_id, rules_version, stored = row
    if rules_version >= RULES_VERSION and not (freshness.current.outage or product_id in freshness.current.by_product):
        return str(stored)
    answer = ComplianceAnswer.model_validate_json(stored)
    facts = replace(freshness.current.facts(product_id), rules_version=rules_version)
    verdicts = answer.verdict, *answer.by_standard.values()
    reasons = dict.fromkeys(reason for each in verdicts for reason in gate.reasons_to_withhold(each, facts))
    if not reasons:
        return str(stored)

    def given(verdict: Verdict) -> Verdict:
        return gate.withhold_pass(Compliance(verdict=verdict, basis=answer.basis, units_measured=0), facts).verdict

    withheld = {
        "verdict": given(answer.verdict),
        "by_standard": {name: given(each) for name, each in answer.by_standard.items()},
        "pending": True,
        "missing": [*(reason.text.in_language(language) for reason in reasons), *answer.missing],
    }
    return answer.model_copy(update=withheld).model_dump_json()


async def _has_verdict_now(reader: Reader, verdict: Verdict) -> ColumnElement[bool]:
    """While no pass is withheld, the condition is a plain one that an index serves."""
    column = answers.c
    withheld: ColumnElement[bool] = true() if freshness.current.outage else false()
    if freshness.current.by_product:
        withheld |= column.product_id.in_(freshness.current.by_product)
    if verdict in gate.PASSES:
        return (column.verdict == verdict) & ~withheld & ~products.BY_OLDER_RULES
    if verdict == "fail":
        return column.verdict == verdict
    if await reader.first(select(column.rules_version).where(products.BY_OLDER_RULES).limit(1)):
        withheld |= products.BY_OLDER_RULES
    return (column.verdict == verdict) | (column.verdict.in_(gate.PASSES) & withheld)


@router.get("/v1/products/{product_id}/compliance", response_model=ComplianceAnswer, responses=_CACHEABLE)
async def get_compliance(
    service: ServiceDependency, request: Request, product_id: str, lang: Language = "en", standard: Standard = None
) -> Response:
    """Whether the product complies, on what basis, and what is still missing.

    To ask about a standard that the product does not have is an error, and so never a pass.
    """
    async with service.store.reading() as reader:
        if standard is not None:
            view = await products.view(reader, product_id)
            return _tagged(request, view.under(standard).answer(lang).model_dump_json())
        rows = await reader.all(_ANSWER[lang], id=product_id)
    if not rows:
        raise no_such_product(product_id)
    return _tagged(request, _as_of_now(rows[0], lang))


@router.get("/v1/products/{product_id}/statistics")
async def get_statistics(service: ServiceDependency, product_id: str, standard: Standard = None) -> Compliance:
    """The verdict in full: each sample's verdict, and the 80 %/80 % rule in each sub-range."""
    async with service.store.reading() as reader:
        view = await products.view(reader, product_id)
    return (view if standard is None else view.under(standard)).compliance


@router.get("/v1/compliance", response_model=CompliancePage, responses=_CACHEABLE)
async def list_compliance(
    service: ServiceDependency,
    request: Request,
    product: Several,
    erp_reference: Several,
    serial: Several,
    verdict: Verdict | None = None,
    archived: bool | None = None,
    search: Annotated[str, Query(max_length=200, description="Part of an id, name, customer or reference.")] = "",
    after: str = "",
    limit: Limit = 100,
    lang: Language = "en",
    standard: Standard = None,
) -> Response:
    """Compliance of many products, in the order of their ids. A product must meet every filter that is given.

    `product`, `erp_reference` and `serial` (of a tested sample) may each be repeated, to ask in bulk. A name that the
    lab does not know is left out of the answer: take that as "not shown to comply". So is a product that lacks the
    `standard` that is asked about.
    """
    query = select(answers.c.product_id).order_by(answers.c.product_id)
    if product:
        query = query.where(answers.c.product_id.in_(product))
    if erp_reference:
        query = query.where(answers.c.erp_reference.in_(erp_reference))
    if serial:
        query = query.where(answers.c.product_id.in_(select(serials.c.product_id).where(serials.c.serial.in_(serial))))
    if archived is not None:
        query = query.where(answers.c.archived == archived)
    if search:
        query = query.where(answers.c.words.contains(products.folded(search), autoescape=True))
    # A mistyped filter would otherwise answer with some other product's pass.
    known = {
        "product",
        "erp_reference",
        "serial",
        "verdict",
        "archived",
        "search",
        "after",
        "limit",
        "lang",
        "standard",
    }
    if unknown := sorted(request.query_params.keys() - known):
        raise BadInput(f"There is no filter {unknown[0]!r}: use {', '.join(sorted(known))}.")
    async with service.store.reading() as reader:
        if standard is None:
            if verdict:
                query = query.where(await _has_verdict_now(reader, verdict))
            page = query.where(answers.c.product_id > after).limit(limit + 1).correlate(None)
            rows = await reader.all(_ANSWERS[lang].where(answers.c.product_id.in_(page)).order_by(answers.c.product_id))
            found = [(row.product_id, _as_of_now(row, lang)) for row in rows]
        else:
            named = query.where(answers.c.en.contains(f"{json.dumps(standard)}:", autoescape=True))
            found = await _answers_by(reader, named, after, standard, verdict, lang, limit + 1)
    items = ",".join(answer for _, answer in found[:limit])
    last = found[limit - 1][0] if len(found) > limit else None
    return _tagged(request, f'{{"items":[{items}],"next":{json.dumps(last)}}}')


async def _answers_by(
    reader: Reader, ids: Select[str], after: str, standard: str, verdict: Verdict | None, language: Language, most: int
) -> list[tuple[str, str]]:
    """Only the answer over all standards is stored, so these are worked out."""
    found: list[tuple[str, str]] = []
    while page := await reader.scalars(ids.where(answers.c.product_id > after).limit(most - len(found))):
        for product_id in page:
            view = await products.view(reader, product_id)
            if standard in view.product.revision.product.all_standards:
                answer = view.under(standard).answer(language)
                if verdict in (None, answer.verdict):
                    found.append((product_id, answer.model_dump_json()))
        after = page[-1]
        await asyncio.sleep(0)  # A rare verdict may take many pages, and SQLite's reads never yield.
    return found
