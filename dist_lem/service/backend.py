"""What the routes for programs and for people share: reading a body, and having a worker carry out a task."""

import asyncio
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

from dist_lem.service.messages import BodyFault, Task
from dist_lem.service.outputs import Outputs
from dist_lem.service.pool import Pool

# A request holds a place in the queue while its body arrives, so these bound the memory and the time of a place.
MAX_BODY_MB = 16
MAX_UPLOAD_S = 30
RETRY_SOON = {"Retry-After": "2"}  # seconds


class FaultyBody(HTTPException):
    """A worker found faults in the body of a request."""

    def __init__(self, faults: list[BodyFault]) -> None:
        super().__init__(HTTPStatus.UNPROCESSABLE_ENTITY, faults)
        self.faults = faults


@dataclass(frozen=True)
class Backend:
    """The folder of runs and the workers, with their failures as HTTP errors."""

    outputs: Outputs
    pool: Pool
    time_limit_s: float  # for one solve

    async def run(self, task: Task) -> str:
        """Return what the task replies. The caller holds a place in the queue."""
        status, content = await self.pool.run(task)
        if isinstance(content, list):
            raise FaultyBody(content)
        if status == HTTPStatus.SERVICE_UNAVAILABLE:
            raise HTTPException(status, content, RETRY_SOON)
        if status != HTTPStatus.OK:
            raise HTTPException(status, content)
        return content

    async def form_coalition(self, path: str, body: bytes) -> str:
        """Solve a request to one of the ROUTES, and return the reply as JSON text."""
        return await self.run(Task("form_coalition", (self.outputs.path, path, body, self.time_limit_s)))

    def coalition_folder(self, coalition_id: str) -> Path:
        """Return the folder of a stored coalition."""
        folder = self.outputs.coalition(coalition_id)
        if folder is None:
            raise HTTPException(HTTPStatus.NOT_FOUND, "There is no such coalition.")
        return folder


async def read_body(request: Request) -> bytes:
    """Return a request's body, and refuse it as soon as it proves too large or too slow."""
    _require_within_limit(int(request.headers.get("content-length", 0)))
    body = bytearray()
    try:
        async with asyncio.timeout(MAX_UPLOAD_S):
            async for chunk in request.stream():
                body += chunk
                _require_within_limit(len(body))  # a chunked body states no length
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(HTTPStatus.REQUEST_TIMEOUT, f"The body did not arrive within {MAX_UPLOAD_S} s.") from None
    return bytes(body)


def _require_within_limit(size_bytes: int) -> None:
    if size_bytes > MAX_BODY_MB * 2**20:
        text = f"The body is larger than the limit of {MAX_BODY_MB} MB. Use a job file."
        raise HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, text)
