"""What a worker process does for a request. Each task returns a status and a body."""

import base64
import json
import tempfile
import uuid
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from dist_lem.api import open_run, solve
from dist_lem.errors import InputError
from dist_lem.inputs.text import decode
from dist_lem.problems.vpp.assembly import MOST_FAULTS, assemble, draft_of
from dist_lem.problems.vpp.reading import message_of
from dist_lem.problems.vpp.request import Faults, Request
from dist_lem.report.drawing import draw, rendered
from dist_lem.report.page import render
from dist_lem.report.sheets import Sheet
from dist_lem.results.atomic import write_file
from dist_lem.service.examples import example
from dist_lem.service.outputs import PAGE, REPLY, coalition_name
from dist_lem.service.routes import ROUTES, Route

Result = tuple[int, Any]


def form_coalition(outputs: Path, path: str, body: bytes, time_limit_s: float) -> Result:
    route = ROUTES[path]
    if faults := _faults(body, route):
        return 422, [{"loc": ["body", *place], "msg": text, "type": "value_error"} for place, text in faults]
    # The job is written here, so a request can name no file, plug-in or expression.
    job = {
        "problem": {"kind": "vpp", "service": route.service, "request": "request.json"},
        "budget": {"time_limit_s": time_limit_s},
        "run": {"bound_time_limit_s": 0},
    }
    name = coalition_name(coalition_id := str(uuid.uuid4()))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "request.json").write_bytes(body)
        Path(folder, f"{name}.toml").write_text(tomli_w.dumps(job))
        run = solve(Path(folder, f"{name}.toml"), out=outputs / name, cpus=1, report=False, quiet=True)
    solution = run.solution
    if solution.objective is None:
        return 500, f"The solver failed. The run {name} has the details."
    times, reactive = solution.tables["totals"]["time"], route.service == "reactive-power"
    column = "reactive_kvarh" if reactive else "delivered_kwh"

    def series(values: Any) -> list[dict[str, Any]]:
        return [{"value": value, "timestamp": time} for value, time in zip(values.tolist(), times, strict=True)]

    members = [
        {"prosumerId": member, "prosumerType": rows["type"].iloc[0], route.own: series(rows[column])}
        | ({"activeEnergy": series(rows["delivered_kwh"])} if reactive else {})
        for member, rows in solution.tables["schedule"].groupby("prosumer_id", sort=False)
    ]
    reply = {
        "coalitionId": coalition_id,
        "selectedProsumers": members,
        route.total: series(solution.tables["totals"][column]),
        "profit": solution.metrics["profit"],
        "trackingError": solution.metrics["tracking_error"],
        "feasible": solution.feasible,
        "timeLimitReached": bool(run._scores.cut_short),
    }
    write_file(outputs / name / REPLY, text := json.dumps(reply, allow_nan=False))
    return 200, text


def _faults(body: bytes, route: Route) -> list[tuple[Any, str]]:
    try:
        draft = draft_of(Request.model_validate_json(decode(body, "the body")))
        if draft.service not in (None, route.service):
            return [(("goal", "type"), f"the goal is {draft.service}, and this is {route.service}. Change one.")]
        assemble(draft, route.service)
    except ValidationError as error:
        return [(fault["loc"], message_of(fault)) for fault in error.errors(include_input=False)[:MOST_FAULTS]]
    except InputError as error:
        return error.faults if isinstance(error, Faults) else [((), str(error))]
    return []


def write_report(folder: Path) -> Result:
    try:
        open_run(folder).report()
    except InputError as error:
        return 409, str(error)
    return 200, None


def write_coalition_page(folder: Path) -> Result:
    run = open_run(folder)
    if run._manifest["job"]["problem"].get("kind") != "vpp":
        return 404, "There is no such coalition."
    (drawn,) = run._report.solutions
    pictures = [(chart, base64.b64encode(rendered(draw(chart), "png")).decode()) for chart in drawn.charts]
    titles = {"coalition": "Members", "totals": "Totals"}
    sheets = [Sheet(name, title, drawn.solution.tables[name]) for name, title in titles.items()]
    reply = json.loads((folder / REPLY).read_bytes())
    write_file(folder / PAGE, render("coalition.html", name=folder.name, reply=reply, pictures=pictures, sheets=sheets))
    return 200, None


def warm_up() -> Result:
    """Compile and load all that a request needs, so that the first is as quick as the rest."""
    body = example("demand-response")
    body["prosumers"] = [
        one | {"prosumerId": str(k)} for k, one in enumerate(3 * body["prosumers"])
    ]  # past enumeration
    with tempfile.TemporaryDirectory() as folder:
        return form_coalition(Path(folder), "demand-response", json.dumps(body).encode(), 0.2)
