"""The routes for programs."""

import operator
from functools import reduce
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from dist_lem.service.backend import MAX_BODY_MB, Backend, read_body
from dist_lem.service.examples import example
from dist_lem.service.outputs import COALITION_REPLY
from dist_lem.service.routes import ROUTES, Faulty, Refusal, reply_model

API_PREFIX = "/vpp"
JSON = "application/json"

# How a POST can fail, by status, for the OpenAPI description.
FAILURES: dict[int | str, dict[str, Any]] = {
    422: {"model": Faulty, "description": "Bad input"},
    413: {"model": Refusal, "description": f"The body is larger than {MAX_BODY_MB} MB"},
    429: {"model": Refusal, "description": "The queue is full; see Retry-After"},
    503: {"model": Refusal, "description": "The worker died; see Retry-After"},
    504: {"model": Refusal, "description": "The solver overran its time limit"},
}


def api_routes(backend: Backend) -> APIRouter:
    """Return a route that forms a coalition for each service, and one that fetches a stored coalition."""
    router = APIRouter(prefix=API_PREFIX)
    reply_models = {path: reply_model(route) for path, route in ROUTES.items()}
    for path, model in reply_models.items():
        _add_service(router, backend, path, model)

    any_reply = reduce(operator.or_, reply_models.values())  # the union of their types

    @router.get("/coalitions/{coalition_id}", response_model=any_reply, responses={404: {"model": Refusal}})
    def fetch_a_coalition(coalition_id: str) -> Response:
        """Return the reply with which the coalition was formed."""
        reply = backend.coalition_folder(coalition_id) / COALITION_REPLY
        return Response(reply.read_bytes(), media_type=JSON)

    return router


def _add_service(router: APIRouter, backend: Backend, path: str, reply: type[BaseModel]) -> None:
    """Add one of the ROUTES. A worker parses its body, so FastAPI must be told of that body's schema."""
    route = ROUTES[path]
    body_schema = {"schema": {"$ref": "#/components/schemas/Request"}, "example": example(route.service)}

    @router.post(
        f"/{path}",
        summary=route.summary,
        operation_id=path,
        response_model=reply,
        responses=FAILURES,
        openapi_extra={"requestBody": {"required": True, "content": {JSON: body_schema}}},
    )
    async def form_a_coalition(request: Request) -> Response:
        """Choose the members from the given prosumers, and how each runs."""
        with backend.pool.place_in_queue():
            body = await read_body(request)
            return Response(await backend.form_coalition(path, body), media_type=JSON)
