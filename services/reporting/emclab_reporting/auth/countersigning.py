"""A countersignature must be a second person's. The evaluator compares names; only reporting knows whose they are."""

from fastapi import APIRouter, HTTPException, Request, Response

from emclab.setup import Decision
from emclab_common.http.access import Caller
from emclab_common.http.peers import segment
from emclab_common.service import ServiceDependency
from emclab_common.store.database import Reader
from emclab_reporting.auth.people import folded, full_names, user_behind
from emclab_reporting.proxy import forwarding

# The evaluator describes the route.
router = APIRouter(include_in_schema=False)


@router.post("/v1/runs/{run}/decisions/{decision_id}/countersignature")
async def check_countersigner(
    service: ServiceDependency, actor: Caller, request: Request, run: str, decision_id: str
) -> Response:
    path = f"/internal/runs/{segment(run)}/decisions/{segment(decision_id)}"
    decision = await service.peers.get("evaluator", path, Decision)
    if decision.awaits_countersignature:
        async with service.store.reading() as reader:
            await require_two_people(reader, decision.who, actor.name)
    return await forwarding.forward(service, actor, request)


async def require_two_people(reader: Reader, decider: str, signer: str) -> None:
    """Two tokens that are nobody's pass for two people, as in a lab with no users. One may be any user's, though."""
    first, second = await user_behind(reader, decider), await user_behind(reader, signer)
    if first is None and second is None:
        return
    if first == second:
        raise HTTPException(403, f"This is {first}'s own decision: have another person countersign it.")
    if second is None:
        raise HTTPException(
            403, f"The token {signer!r} belongs to no user, so it is no proof of a second person: sign in by name."
        )
    if first is None:
        raise HTTPException(
            403,
            f"This decision was made with the token {decider!r}, which belongs to no user and may be yours: "
            "have an administrator say whose it is, or have it decided again by someone signed in by name.",
        )
    names = await full_names(reader)
    if folded(names[first]) == folded(names[second]):
        raise HTTPException(
            403,
            f"The users {first!r} and {second!r} have the same full name: have another person countersign it, "
            "or have an administrator tell the two names apart.",
        )
