"""Putting the server together, and running it."""

import asyncio
import logging
import socket
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.exceptions import HTTPException

from dist_lem import __version__
from dist_lem.cluster.cpus import available_cpus
from dist_lem.errors import InputError
from dist_lem.problems.vpp.request import Request as Body
from dist_lem.report.page import render
from dist_lem.service.api import RETRY, Backend, api_routes
from dist_lem.service.guard import Guard, is_loopback
from dist_lem.service.outputs import Outputs
from dist_lem.service.pages import page_routes
from dist_lem.service.pool import Full, Pool

LEAST_TOKEN = 16  # characters
MOST_WORKERS = 8  # by default
WAITING_PER_WORKER = 4
GRACE_S = 60  # past the time limit, for reading, storing and reports

log = logging.getLogger("dist_lem")


def serve(host: str, port: int, out: Path, token: str | None, cpus: int | None, time_limit_s: float) -> None:
    if (not token and not is_loopback(host)) or (token and (len(token) < LEAST_TOKEN or not token.isascii())):
        raise InputError(
            f"--host {host} needs a token of {LEAST_TOKEN} or more ASCII characters here. Set DIST_LEM_TOKEN to one, "
            'such as the output of: python -c "import secrets; print(secrets.token_hex())"'
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"Cannot serve {out} on {host}:{port}: {error.strerror}. Choose another --port or --out."
        ) from None
    workers = cpus or min(available_cpus(), MOST_WORKERS)
    backend = Backend(Outputs(out), Pool(workers, WAITING_PER_WORKER * workers, time_limit_s + GRACE_S), time_limit_s)
    config = uvicorn.Config(
        _app(backend, token), log_level="warning", ws="none", server_header=False, timeout_graceful_shutdown=5
    )

    async def run() -> None:
        try:
            log.info("Starting the workers. The first start compiles their kernels.")
            await backend.pool.start()
            print(
                f"Serving {out} at http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/",
                flush=True,
            )
            await uvicorn.Server(config).serve([listener])
        finally:
            backend.pool.close()

    with listener:
        asyncio.run(run())


def _app(backend: Backend, token: str | None) -> FastAPI:
    app = FastAPI(
        title="dist-lem", version=__version__, docs_url=None, redoc_url=None
    )  # those pages load from the network
    app.include_router(api_routes(backend))
    app.include_router(page_routes(backend))
    app.add_middleware(Guard, token=token)

    async def refusal(request: Request, error: Any) -> Response:
        if isinstance(error, Full):
            error = HTTPException(429, "The queue is full. Try again in a moment.", RETRY)
        if request.url.path.startswith("/vpp/"):
            return JSONResponse({"detail": error.detail}, error.status_code, error.headers)
        return HTMLResponse(render("refusal.html", message=error.detail), error.status_code, error.headers)

    for kind in (HTTPException, Full):
        app.add_exception_handler(kind, refusal)
    # Workers parse the bodies, so FastAPI has not seen their schema.
    schemas, body = (
        app.openapi()["components"]["schemas"],
        Body.model_json_schema(ref_template="#/components/schemas/{model}"),
    )
    schemas |= body.pop("$defs") | {"Request": body}
    return app
