"""The routes for programs."""

import asyncio
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from starlette.requests import ClientDisconnect

from dist_lem.service.examples import example
from dist_lem.service.outputs import REPLY, Outputs, coalition_name
from dist_lem.service.pool import Pool
from dist_lem.service.routes import ROUTES, Faulty, Refusal, reply_model

MAX_BODY_MB = 16
UPLOAD_S = 30
RETRY = {"Retry-After": "2"}

_REFUSALS = {
    413: f"The body is larger than {MAX_BODY_MB} MB",
    429: "The queue is full; see Retry-After",
    503: "The worker died; see Retry-After",
    504: "The solver overran its time limit",
}


@dataclass(frozen=True)
class Backend:
    outputs: Outputs
    pool: Pool
    time_limit_s: float

    async def run(self, task: str, *arguments: Any) -> Any:
        status, content = await self.pool.run(task, *arguments)
        if status != 200:
            raise HTTPException(status, content, RETRY if status == 503 else None)
        return content

    async def form_coalition(self, path: str, body: bytes) -> str:
        return await self.run("form_coalition", self.outputs.path, path, body, self.time_limit_s)


async def body_of(request: Request) -> bytes:
    too_large = HTTPException(413, f"The body is larger than the limit of {MAX_BODY_MB} MB. Use a job file.")
    if int(request.headers.get("content-length", 0)) > MAX_BODY_MB << 20:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(UPLOAD_S):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_MB << 20:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"The body did not arrive within {UPLOAD_S} s.") from None
    return bytes(body)


def api_routes(backend: Backend) -> APIRouter:
    router = APIRouter(prefix="/vpp")

    def poster(path: str) -> Any:
        async def post(request: Request) -> Response:
            with backend.pool.place():
                return Response(
                    await backend.form_coalition(path, await body_of(request)), media_type="application/json"
                )

        return post

    responses: Any = {status: {"model": Refusal, "description": text} for status, text in _REFUSALS.items()}
    replies: Any = None
    for path, route in ROUTES.items():
        content = {"schema": {"$ref": "#/components/schemas/Request"}, "example": example(route.service)}
        router.add_api_route(
            f"/{path}",
            poster(path),
            methods=["POST"],
            summary=route.summary,
            operation_id=path,
            response_model=(model := reply_model(route)),
            responses={422: {"model": Faulty, "description": "Bad input"}} | responses,
            openapi_extra={"requestBody": {"required": True, "content": {"application/json": content}}},
        )
        replies = model if replies is None else replies | model

    @router.get("/coalitions/{coalition_id}", response_model=replies, responses={404: {"model": Refusal}})
    def fetch_a_coalition(coalition_id: str) -> Response:
        if not (folder := backend.outputs.run(coalition_name(coalition_id))) or not (folder / REPLY).is_file():
            raise HTTPException(404, "There is no such coalition.")
        return Response((folder / REPLY).read_bytes(), media_type="application/json")

    return router
