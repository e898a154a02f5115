"""The routes for people."""

import json
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, RedirectResponse

from dist_lem.report.page import render
from dist_lem.service.api import Backend, body_of
from dist_lem.service.examples import example
from dist_lem.service.outputs import PAGE, REPLY, changed_at, coalition_name
from dist_lem.service.routes import ROUTES


def page_routes(backend: Backend) -> APIRouter:
    router, outputs = APIRouter(include_in_schema=False), backend.outputs

    async def written(folder: Path, name: str, task: str) -> Response:
        """A page of a run's, made anew if the run has changed since."""
        if not (folder / name).is_file() or (folder / name).stat().st_mtime < changed_at(folder):
            with backend.pool.place():
                await backend.run(task, folder)
        return HTMLResponse((folder / name).read_bytes())

    @router.get("/")
    def runs() -> Response:
        listed, count = outputs.listed()
        return HTMLResponse(render("runs.html", runs=listed, count=count))

    @router.get("/runs/{name}")
    async def report(name: str) -> Response:
        if not (folder := await run_in_threadpool(outputs.run, name)):
            raise HTTPException(404, "There is no such run.")
        return await written(folder, "report.html", "write_report")

    @router.get("/coalitions/{coalition_id}")
    async def coalition(coalition_id: str) -> Response:
        if not (folder := outputs.run(coalition_name(coalition_id))) or not (folder / REPLY).is_file():
            raise HTTPException(404, "There is no such coalition.")
        return await written(folder, PAGE, "write_coalition_page")

    @router.get("/examples/{path}.json")
    def example_file(path: str) -> Response:
        if path not in ROUTES:
            raise HTTPException(404, "There is no such example.")
        return Response(json.dumps(example(ROUTES[path].service), indent=2), media_type="application/json")

    @router.get("/form")
    def form() -> Response:
        return _form("demand-response", [])

    @router.post("/form")
    async def submit(request: Request) -> Response:
        with backend.pool.place():
            body = await body_of(request)

            async def again() -> Any:
                return {"type": "http.request", "body": body}

            async with Request(request.scope, again).form(max_files=1, max_fields=5) as fields:
                path, upload = str(fields.get("service")), fields.get("portfolio")
                content = b"" if isinstance(upload, str | None) else await upload.read()
                if path in ROUTES and "example" in fields:
                    content = json.dumps(example(ROUTES[path].service)).encode()
            if path not in ROUTES or not content:
                return _form(path, ["Pick a service, and choose a portfolio or load the example."])
            try:
                reply = json.loads(await backend.form_coalition(path, content))
            except HTTPException as error:
                if error.status_code != 422:
                    raise
                faults: Any = error.detail
                return _form(
                    path, [f"{'.'.join(map(str, fault['loc'][1:])) or 'The file'}: {fault['msg']}" for fault in faults]
                )
        return RedirectResponse(f"/coalitions/{reply['coalitionId']}", 303)

    return router


def _form(chosen: str, faults: list[str]) -> Response:
    return HTMLResponse(render("form.html", routes=ROUTES, chosen=chosen, faults=faults), 422 if faults else 200)
