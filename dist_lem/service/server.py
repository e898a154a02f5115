"""Putting the server together, and running it."""

import asyncio
import logging
import socket
from http import HTTPStatus
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.exceptions import HTTPException

from dist_lem import __version__
from dist_lem.cluster.cpus import available_cpus
from dist_lem.errors import InputError
from dist_lem.problems.vpp.request import Request as RequestBody
from dist_lem.report.page import render
from dist_lem.service.api import API_PREFIX, api_routes
from dist_lem.service.backend import RETRY_SOON, Backend
from dist_lem.service.guard import Guard, is_loopback
from dist_lem.service.outputs import Outputs
from dist_lem.service.pages import page_routes
from dist_lem.service.pool import Pool, QueueFull

MIN_TOKEN_LENGTH = 16  # nothing slows down guessing, so a token must be too long to guess
MOST_DEFAULT_WORKERS = 8  # each holds its own copy of the libraries and kernels in memory
WAITING_PER_WORKER = 4  # a longer queue refuses fewer requests, and keeps each waiting longer
GRACE_S = 60  # that a task may run past the time limit, for reading, storing and reports
SHUTDOWN_S = 5  # that open requests get to finish when the server is stopped

log = logging.getLogger("dist_lem")


def serve(host: str, port: int, out: Path, token: str | None, cpus: int | None, time_limit_s: float) -> None:
    """Serve the folder `out` until the process is interrupted. The arguments are the flags of `dist-lem serve`."""
    _check_token(host, token)
    with _listen(host, port, out) as listener:
        workers = cpus or min(available_cpus(), MOST_DEFAULT_WORKERS)
        pool = Pool(workers, waiting=WAITING_PER_WORKER * workers, timeout_s=time_limit_s + GRACE_S)
        app = _app(Backend(Outputs(out), pool, time_limit_s), token)
        asyncio.run(_run(app, pool, listener, announcement=f"Serving {out} at {_url(host, listener)}"))


def _check_token(host: str, token: str | None) -> None:
    """Refuse a weak token, and no token where other machines can connect."""
    if not token and is_loopback(host):
        return
    if token and len(token) >= MIN_TOKEN_LENGTH and token.isascii():
        return
    raise InputError(
        f"--host {host} needs a token of {MIN_TOKEN_LENGTH} or more ASCII characters here. Set DIST_LEM_TOKEN to one, "
        'such as the output of: python -c "import secrets; print(secrets.token_hex())"'
    )


def _is_ipv6(host: str) -> bool:
    return ":" in host


def _listen(host: str, port: int, out: Path) -> socket.socket:
    """Make the folder and take the port, so that either fails before the workers' slow start."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        return socket.create_server((host, port), family=socket.AF_INET6 if _is_ipv6(host) else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"Cannot serve {out} on {host}:{port}: {error.strerror}. Choose another --port or --out."
        ) from None


def _url(host: str, listener: socket.socket) -> str:
    _address, port, *_ = listener.getsockname()  # the system chose it if the user gave 0
    if _is_ipv6(host):
        return f"http://[{host}]:{port}/"
    return f"http://{host}:{port}/"


async def _run(app: FastAPI, pool: Pool, listener: socket.socket, announcement: str) -> None:
    config = uvicorn.Config(
        app, log_level="warning", ws="none", server_header=False, timeout_graceful_shutdown=SHUTDOWN_S
    )
    try:
        log.info("Starting the workers. The first start compiles their kernels.")
        await pool.start()
        print(announcement, flush=True)
        await uvicorn.Server(config).serve([listener])
    finally:
        pool.close()


def _app(backend: Backend, token: str | None) -> FastAPI:
    # FastAPI's own pages of documentation are off, since they load scripts from the network.
    app = FastAPI(title="dist-lem", version=__version__, docs_url=None, redoc_url=None)
    app.include_router(api_routes(backend))
    app.include_router(page_routes(backend))
    app.add_middleware(Guard, token=token)
    app.exception_handler(HTTPException)(_show_error)
    app.exception_handler(QueueFull)(_show_full_queue)
    _add_body_schema(app)
    return app


async def _show_error(request: Request, error: HTTPException) -> Response:
    """Answer a program in JSON, and a person with a page."""
    if request.url.path.startswith(f"{API_PREFIX}/"):
        return JSONResponse({"detail": error.detail}, error.status_code, error.headers)
    return HTMLResponse(render("refusal.html", message=error.detail), error.status_code, error.headers)


async def _show_full_queue(request: Request, _: QueueFull) -> Response:
    error = HTTPException(HTTPStatus.TOO_MANY_REQUESTS, "The queue is full. Try again in a moment.", RETRY_SOON)
    return await _show_error(request, error)


def _add_body_schema(app: FastAPI) -> None:
    """Add the body's schema to the OpenAPI description. Workers parse the bodies, so FastAPI has not seen it."""
    body_schema = RequestBody.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas = app.openapi()["components"]["schemas"]  # FastAPI keeps this dictionary, and serves it
    schemas.update(body_schema.pop("$defs"))
    schemas["Request"] = body_schema
