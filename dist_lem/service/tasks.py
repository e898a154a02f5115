"""What a worker process does for the server."""

import base64
import json
import tempfile
import uuid
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path

import pandas as pd
import tomli_w
from pydantic import ValidationError

from dist_lem.api import Run, open_run, solve
from dist_lem.api.run import stored_run_of
from dist_lem.api.stored import StoredRun
from dist_lem.errors import InputError
from dist_lem.inputs.text import decode
from dist_lem.problems.vpp.assembly import assemble
from dist_lem.problems.vpp.case import SERVICES, Service
from dist_lem.problems.vpp.draft import draft_of
from dist_lem.problems.vpp.heuristic import MAX_ENUMERATED
from dist_lem.problems.vpp.model import Vpp
from dist_lem.problems.vpp.request import MOST_FAULTS, Fault, Faults, Request, message_of
from dist_lem.report.drawing import draw, rendered
from dist_lem.report.page import render
from dist_lem.report.sheets import Sheet
from dist_lem.service.examples import JsonObject, example
from dist_lem.service.messages import BodyFault, TaskName, TaskResult
from dist_lem.service.outputs import COALITION_PAGE, COALITION_REPLY, coalition_name
from dist_lem.service.routes import ROUTES, Route
from dist_lem.storage.files import write_file

WARM_UP_LIMIT_S = 0.2  # the first rounds use every kernel, and time spent compiling does not count


# --- Forming a coalition ---


def form_coalition(outputs: Path, path: str, body: bytes, time_limit_s: float) -> TaskResult:
    """Solve a request to one of the ROUTES, and store it as a run. The result is the reply as JSON text."""
    route = ROUTES[path]
    faults = _faults_of(body, route.service)
    if faults:
        details = [BodyFault(loc=["body", *place], msg=text, type="value_error") for place, text in faults]
        return TaskResult(HTTPStatus.UNPROCESSABLE_ENTITY, details)

    coalition_id = str(uuid.uuid4())
    folder = outputs / coalition_name(coalition_id)
    run = _solve(body, route.service, folder, time_limit_s)
    if run.solution.objective is None:
        text = f"The solver failed. The run {folder.name} has the details."
        return TaskResult(HTTPStatus.INTERNAL_SERVER_ERROR, text)

    reply = json.dumps(_reply(run, route, coalition_id), allow_nan=False)
    write_file(folder / COALITION_REPLY, reply)
    return TaskResult(HTTPStatus.OK, reply)


def _faults_of(body: bytes, service: Service) -> list[Fault]:
    """Return what is wrong with a body. A job would find the same, but tell it as one text without the paths."""
    try:
        draft = draft_of(Request.model_validate_json(decode(body, "the body")))
        if draft.service not in (None, service):
            return [Fault(("goal", "type"), f"the goal is {draft.service}, and this is {service}. Change one.")]
        assemble(draft, service)
    except ValidationError as error:
        return [Fault(fault["loc"], message_of(fault)) for fault in error.errors(include_input=False)[:MOST_FAULTS]]
    except Faults as error:
        return error.faults
    except InputError as error:
        return [Fault((), str(error))]
    return []


def _solve(body: bytes, service: Service, folder: Path, time_limit_s: float) -> Run:
    """Solve a body into that run folder. The job is written here, so a body can name no file, plug-in or expression."""
    job = {
        "problem": {"kind": "vpp", "service": service, "request": "request.json"},
        "budget": {"time_limit_s": time_limit_s},
        "run": {"bound_time_limit_s": 0},
    }
    with tempfile.TemporaryDirectory() as scratch:
        job_file = Path(scratch, f"{folder.name}.toml")
        job_file.write_text(tomli_w.dumps(job))
        Path(scratch, "request.json").write_bytes(body)
        return solve(job_file, out=folder, cpus=1, report=False, quiet=True)


def _reply(run: Run, route: Route, coalition_id: str) -> JsonObject:
    """Return a solved run in the form that `routes.reply_model` describes."""
    solution = run.solution
    totals = solution.tables["totals"]
    is_reactive = route.service == "reactive-power"
    column = "reactive_kvarh" if is_reactive else "delivered_kwh"
    times = totals["time"].tolist()

    members = []
    for prosumer_id, rows in solution.tables["schedule"].groupby("prosumer_id", sort=False):
        member = {"prosumerId": prosumer_id, "prosumerType": rows["type"].iloc[0]}
        member[route.member_series] = _series(rows[column], times)
        if is_reactive:
            member["activeEnergy"] = _series(rows["delivered_kwh"], times)
        members.append(member)
    return {
        "coalitionId": coalition_id,
        "selectedProsumers": members,
        route.total_series: _series(totals[column], times),
        "profit": solution.metrics["profit"],
        "trackingError": solution.metrics["tracking_error"],
        "feasible": solution.feasible,
        "timeLimitReached": bool(stored_run_of(run).scores.cut_short),
    }


def _series(values: pd.Series, times: list[str]) -> list[JsonObject]:
    return [{"value": value, "timestamp": time} for value, time in zip(values.tolist(), times, strict=True)]


# --- Pages ---


def write_report(folder: Path) -> TaskResult:
    """Write a run's report into its folder."""
    try:
        open_run(folder).report()
    except InputError as error:
        return TaskResult(HTTPStatus.CONFLICT, str(error))
    return TaskResult(HTTPStatus.OK)


def write_coalition_page(folder: Path) -> TaskResult:
    """Write a coalition's page into its folder, with the charts inside the page."""
    try:
        run = StoredRun(folder)
    except InputError as error:
        return TaskResult(HTTPStatus.CONFLICT, str(error))
    if run.manifest["job"]["problem"].get("kind") != "vpp":
        return TaskResult(HTTPStatus.NOT_FOUND, "There is no such coalition.")

    (coalition,) = run.report.solutions
    pictures = []
    for chart in coalition.charts:
        png = rendered(draw(chart), "png")
        pictures.append((chart, base64.b64encode(png).decode()))
    tables = coalition.solution.tables
    sheets = [Sheet("coalition", "Members", tables["coalition"]), Sheet("totals", "Totals", tables["totals"])]
    reply = json.loads((folder / COALITION_REPLY).read_bytes())
    page = render("coalition.html", name=folder.name, reply=reply, pictures=pictures, sheets=sheets)
    write_file(folder / COALITION_PAGE, page)
    return TaskResult(HTTPStatus.OK)


# --- Starting ---


def warm_up() -> TaskResult:
    """Compile and load all that a request needs, so that the first is as quick as the rest."""
    for service in SERVICES:  # each has a kernel of its own
        case = assemble(draft_of(Request.model_validate(example(service))), service)
        model = Vpp(case, penalty=None)
        model.metrics(model.upper)

    # The tabu search runs only for a portfolio that is too large to enumerate.
    body = example("demand-response")
    few = body["prosumers"]
    body["prosumers"] = [few[k % len(few)] | {"prosumerId": str(k)} for k in range(MAX_ENUMERATED + 1)]
    with tempfile.TemporaryDirectory() as outputs:
        return form_coalition(Path(outputs), "demand-response", json.dumps(body).encode(), WARM_UP_LIMIT_S)


TASKS: dict[TaskName, Callable[..., TaskResult]] = {
    "form_coalition": form_coalition,
    "write_report": write_report,
    "write_coalition_page": write_coalition_page,
    "warm_up": warm_up,
}
