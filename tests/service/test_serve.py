"""The server as its clients see it, on loopback."""

import json
import re
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pandas as pd
import pytest
import schemathesis
from hypothesis import given, settings
from hypothesis import strategies as st
from serving import kill_a_worker, large_request, server
from support import ROOT, alive, market_job, problem_of, sweep, wait_for

import dist_lem
from dist_lem.service.examples import example
from dist_lem.service.routes import ROUTES

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses process groups")

TOKEN = "a-token-for-these-tests"
EVIL = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    return tmp_path_factory.mktemp("served") / "outputs"


@pytest.fixture(scope="module")
def client(outputs):
    with server("--out", str(outputs), "--cpus", "1") as (_, client):
        yield client


def schedule_of(reply, route):
    """Return a reply as a schedule table. Where a member has only one series, it fills both columns of energy."""
    rows = []
    for member in reply["selectedProsumers"]:
        series = member[route.member_series]
        active_series = member.get("activeEnergy", series)
        for period, (point, active) in enumerate(zip(series, active_series, strict=True), start=1):
            rows.append((member["prosumerId"], period, point["timestamp"], active["value"], point["value"]))
    return pd.DataFrame(rows, columns=["prosumer_id", "period", "time", "delivered_kwh", "reactive_kvarh"])


@pytest.mark.parametrize("path", ROUTES)
def test_each_routes_own_example_adds_up_and_passes_the_audit(client, outputs, path):
    route = ROUTES[path]
    operation = client.get("/openapi.json").json()["paths"][f"/vpp/{path}"]["post"]
    body = operation["requestBody"]["content"]["application/json"]["example"]
    reply = client.post(f"/vpp/{path}", json=body).raise_for_status().json()
    schedule = schedule_of(reply, route)
    totals = {point["timestamp"]: point["value"] for point in reply[route.total_series]}
    assert schedule.groupby("time")["reactive_kvarh"].sum().to_dict() == pytest.approx(totals)
    Path("request.json").write_text(json.dumps(body))
    audit = problem_of(kind="vpp", request="request.json").audit({}, {"schedule": schedule})
    assert not audit.faults + audit.broken and reply["profit"] == pytest.approx(-audit.objective, abs=1e-3)
    assert reply["feasible"] and (reply["trackingError"] or 0) < 1e-4
    assert dist_lem.open_run(outputs / f"coalition-{reply['coalitionId']}").verify().empty


@pytest.mark.parametrize(
    ("place", "value", "path"),
    [
        ("prosumers.1.predictedProfile.values.2.timestamp", "2018-09-09T12:00:00", None),
        ("prosumers.1.prosumerId", "pv-1", None),
        ("prosumers.0.predictedProfile.values.0.value", float("nan"), None),
        ("goal.type", "ENERGY TRADING", None),
        ("prosumers.2.uncertainty.min", 5, "prosumers.2.uncertainty"),
        ("goal.targetProfile", "../../secret.csv", None),
    ],
)
def test_bad_input_gets_422_with_its_path(client, place, value, path):
    body = part = example("capacity-bidding")
    *steps, last = (int(step) if step.isdigit() else step for step in place.split("."))
    for step in steps:
        part = part[step]
    part[last] = value
    reply = client.post("/vpp/capacity-bidding", content=json.dumps(body))
    assert reply.status_code == 422 and ".".join(map(str, reply.json()["detail"][0]["loc"])) == f"body.{path or place}"


def test_a_large_body_is_refused_unread_and_a_deep_one_cleanly(client):
    with socket.create_connection((client.base_url.host, client.base_url.port)) as link:
        link.sendall(b"POST /vpp/energy-trading HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999999\r\n\r\n")
        assert link.recv(100).startswith(b"HTTP/1.1 413")
    assert client.post("/vpp/energy-trading", content=iter([b" " * 2**20] * 17)).status_code == 413
    assert client.post("/vpp/energy-trading", content="[" * 100_000).status_code == 422


@pytest.mark.parametrize("path", [*ROUTES, "coalitions/{coalition_id}"])
def test_schemathesis_finds_no_server_error(client, path):
    schema = schemathesis.openapi.from_dict(client.get("/openapi.json").json())
    schemathesis.checks.load_all_checks()
    checks = [schemathesis.checks.not_a_server_error, schemathesis.checks.CHECKS.get_one("response_schema_conformance")]

    @settings(max_examples=25)
    @given(schema[f"/vpp/{path}"]["POST" if path in ROUTES else "GET"].as_strategy())
    def check(case):
        case.call_and_validate(base_url=str(client.base_url), checks=checks)

    check()


def numbers_in(part):
    """Yield the container and the key of each number in a body."""
    for key, value in part.items() if isinstance(part, dict) else enumerate(part):
        if isinstance(value, dict | list):
            yield from numbers_in(value)
        elif not isinstance(value, str):
            yield part, key


@settings(max_examples=60)
@given(
    st.sampled_from(list(ROUTES)),
    st.lists(st.tuples(st.integers(0, 999), st.sampled_from([0, 1e-300, 1e-9, 1, -5, 1e9])), max_size=6),
)
def test_extreme_but_well_formed_numbers_cause_no_server_error(client, path, changes):
    body = json.loads(json.dumps(example(ROUTES[path].service)))
    places = list(numbers_in(body))
    for number, value in changes:
        part, key = places[number % len(places)]
        part[key] = value
    assert client.post(f"/vpp/{path}", json=body).status_code in (200, 422)


def test_other_sites_can_neither_post_nor_read(client):
    for headers in (
        {"Host": "evil.example"},
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ):
        assert client.get("/", headers=headers).status_code == client.post("/form", headers=headers).status_code == 403
    own = client.get("/", headers={"Origin": str(client.base_url).rstrip("/")})
    assert own.status_code == 200 and "frame-ancestors 'none'" in own.headers["content-security-policy"]


def test_runs_are_listed_with_their_reports_and_nothing_outside_is_read(client, outputs):
    for folder in (outputs / "a <b>study", outputs / "leaky", outputs.parent / "secret"):
        sweep(market_job(), folder)
    (outputs / "link").symlink_to(outputs.parent / "secret")
    (outputs.parent / "secret/report.html").write_text("secret")
    (outputs / "leaky/report.html").symlink_to(outputs.parent / "secret/report.html")
    for part in (outputs / "a <b>study/trials").iterdir():
        pd.read_parquet(part).head(1).to_parquet(part)
    page = client.get("/").text
    assert "a &lt;b&gt;study" in page and "1 of 2" in page and ">link<" not in page
    assert "unfinished: it holds 1 of 2" in client.get("/runs/a%20%3Cb%3Estudy").text
    for name in ("link", "leaky", "%2E%2E", "..%2Fsecret", "%00", "x" * 300):
        assert client.get(f"/runs/{name}").status_code == 404


def test_the_form_leads_to_the_coalition_or_says_what_is_wrong(client):
    def submit(service, body):
        files = {"portfolio": ("mine.json", body)}
        return client.post("/form", data={"service": service}, files=files, follow_redirects=True)

    body = json.dumps(example("energy-trading"))
    page = submit("energy-trading", body)
    assert page.status_code == 200 and page.url.path.startswith("/coalitions/") and "pv-1" in page.text
    assert "goal.type: the goal is energy-trading" in submit("capacity-bidding", body).text
    assert "The file: " in submit("energy-trading", "not JSON").text
    assert submit("energy-trading", "").status_code == 422
    assert client.post("/form", data={"service": "spinning-reserve", "example": ""}).status_code == 303


@pytest.mark.skipif(not shutil.which("chromedriver"), reason="needs Chromium and its driver")
def test_the_form_in_a_browser(client):
    from selenium import webdriver
    from selenium.webdriver.support.select import Select

    body = example("energy-trading")
    body["prosumers"][0]["prosumerId"] = EVIL
    Path("mine.json").write_text(json.dumps(body))
    options = webdriver.ChromeOptions()
    for flag in (
        "--headless",
        "--no-sandbox",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        browser.implicitly_wait(60)

        def submit(service, button, shown):
            browser.get(f"{client.base_url}form")
            Select(browser.find_element("name", "service")).select_by_value(service)
            browser.find_element("name", "portfolio").send_keys(str(Path("mine.json").absolute()))
            browser.find_element("name", button).click()
            return browser.find_element("css selector", shown).text

        assert EVIL in submit("energy-trading", "upload", "#coalition-table")
        assert [image.get_property("naturalWidth") for image in browser.find_elements("tag name", "img")] == [1080] * 2
        assert "goal.type" in submit("capacity-bidding", "upload", ".caveats")
        assert "tracking error of 0.000 %" in submit("spinning-reserve", "example", ".answer")


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_manuals_commands(client):
    (code,) = re.findall("```sh\n(.*?)```", (ROOT / "docs/http.md").read_text("utf-8"), re.DOTALL)
    code = code.replace("http://127.0.0.1:8000/", f"--noproxy '*' {client.base_url}")
    assert json.loads(subprocess.run(["sh", "-ec", code], capture_output=True, check=True).stdout)["feasible"]


def test_any_other_host_needs_a_token(cli):
    result = cli("serve", "--host", "0.0.0.0")
    assert result.exit_code == 2 and "needs a token" in result.stderr


def test_a_token_a_restart_a_time_limit_a_full_queue_and_a_killed_worker(client, outputs):
    stored = client.post("/vpp/energy-trading", json=example("energy-trading")).json()
    with server("--out", str(outputs), "--cpus", "1", "--token", TOKEN, "--time-limit", "0.5") as (process, other):
        fetch = f"/vpp/coalitions/{stored['coalitionId']}"
        body = large_request(300)
        for path in ("/", "/form", "/openapi.json", fetch):
            assert other.get(path).status_code == other.get(path, auth=("", "wrong")).status_code == 401
        assert other.get("/", auth=httpx.BasicAuth("me", TOKEN)).status_code == 200
        other.headers["Authorization"] = f"Bearer {TOKEN}"
        assert other.get(fetch).json() == stored

        with ThreadPoolExecutor(8) as threads:
            calls = [threads.submit(other.post, "/vpp/demand-response", json=body) for _ in range(8)]
            wait_for(lambda: sum(call.done() for call in calls) == 3)
            assert other.get("/").status_code == 200
            kill_a_worker(process)
        replies = sorted((call.result() for call in calls), key=lambda reply: reply.status_code)
        assert [reply.status_code for reply in replies] == [200] * 4 + [429] * 3 + [503]
        assert replies[0].json()["timeLimitReached"] and all("retry-after" in reply.headers for reply in replies[4:])
        children = process.children()
        process.terminate()
        assert process.wait(20) == 130 and "Traceback" not in process.communicate()[1]
        wait_for(lambda: not alive(children))
