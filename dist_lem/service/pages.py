"""The routes for people."""

import json
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.datastructures import UploadFile
from starlette.types import Message

from dist_lem.problems.vpp.request import dotted
from dist_lem.report.page import render
from dist_lem.service.backend import Backend, FaultyBody, read_body
from dist_lem.service.examples import example
from dist_lem.service.messages import BodyFault, Task, TaskName
from dist_lem.service.outputs import COALITION_PAGE, REPORT_PAGE, changed_at
from dist_lem.service.routes import ROUTES

MAX_FORM_FIELDS = 5  # the form sends its service, a button, and perhaps an empty file as a field


def page_routes(backend: Backend) -> APIRouter:
    """Return the routes of the pages, which the OpenAPI description leaves out."""
    pages = _Pages(backend)
    router = APIRouter(include_in_schema=False)
    router.add_api_route("/", pages.runs)
    router.add_api_route("/runs/{name}", pages.report)
    router.add_api_route("/coalitions/{coalition_id}", pages.coalition)
    router.add_api_route("/examples/{path}.json", pages.example_file)
    router.add_api_route("/form", pages.empty_form)
    router.add_api_route("/form", pages.submit_form, methods=["POST"])
    return router


class _Pages:
    """A method for each page. FastAPI runs those that are not `async` in a thread."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend

    def runs(self) -> Response:
        """Show the latest runs with their progress."""
        listing = self.backend.outputs.listing()
        return HTMLResponse(render("runs.html", runs=listing.latest, count=listing.total))

    async def report(self, name: str) -> Response:
        """Show a run's report."""
        folder = await run_in_threadpool(self.backend.outputs.run, name)  # a large run has many files to look at
        if folder is None:
            raise HTTPException(HTTPStatus.NOT_FOUND, "There is no such run.")
        return await self._stored_page(folder, REPORT_PAGE, written_by="write_report")

    async def coalition(self, coalition_id: str) -> Response:
        """Show a coalition's members and charts."""
        folder = self.backend.coalition_folder(coalition_id)
        return await self._stored_page(folder, COALITION_PAGE, written_by="write_coalition_page")

    def example_file(self, path: str) -> Response:
        """Give the example request of one of the ROUTES."""
        if path not in ROUTES:
            raise HTTPException(HTTPStatus.NOT_FOUND, "There is no such example.")
        return Response(json.dumps(example(ROUTES[path].service), indent=2), media_type="application/json")

    def empty_form(self) -> Response:
        """Show the form for a portfolio."""
        return _form_page(chosen="demand-response", faults=[])

    async def submit_form(self, request: Request) -> Response:
        """Form the coalition and lead to its page, or show the form again with what is wrong."""
        with self.backend.pool.place_in_queue():
            form = await _read_form(request)
            if form.path not in ROUTES or not form.body:
                return _form_page(form.path, ["Pick a service, and choose a portfolio or load the example."])
            try:
                reply = json.loads(await self.backend.form_coalition(form.path, form.body))
            except FaultyBody as error:
                return _form_page(form.path, [_described(fault) for fault in error.faults])
        return RedirectResponse(f"/coalitions/{reply['coalitionId']}", HTTPStatus.SEE_OTHER)

    async def _stored_page(self, folder: Path, name: str, written_by: TaskName) -> Response:
        """Return a page from a run's folder. A worker writes it first if it is missing or older than the run."""
        page = folder / name
        if not page.is_file() or page.stat().st_mtime < changed_at(folder):
            with self.backend.pool.place_in_queue():
                await self.backend.run(Task(written_by, (folder,)))
        return HTMLResponse(page.read_bytes())


class SubmittedForm(NamedTuple):
    """The request that a form stands for."""

    path: str  # the chosen service, which should be a key of ROUTES
    body: bytes  # the uploaded file or the example; empty if there is neither


async def _read_form(request: Request) -> SubmittedForm:
    """Read the body within its limits, and only then let Starlette parse it as a form."""
    content = await read_body(request)

    async def receive_again() -> Message:
        return {"type": "http.request", "body": content}

    async with Request(request.scope, receive_again).form(max_files=1, max_fields=MAX_FORM_FIELDS) as fields:
        path = str(fields.get("service"))
        if path in ROUTES and "example" in fields:
            return SubmittedForm(path, json.dumps(example(ROUTES[path].service)).encode())
        upload = fields.get("portfolio")
        if isinstance(upload, UploadFile):
            return SubmittedForm(path, await upload.read())
        return SubmittedForm(path, b"")


def _described(fault: BodyFault) -> str:
    _body, *place = fault["loc"]
    where = dotted(tuple(place)) or "The file"
    return f"{where}: {fault['msg']}"


def _form_page(chosen: str, faults: list[str]) -> Response:
    status = HTTPStatus.UNPROCESSABLE_ENTITY if faults else HTTPStatus.OK
    return HTMLResponse(render("form.html", routes=ROUTES, chosen=chosen, faults=faults), status)
