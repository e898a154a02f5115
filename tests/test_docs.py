"""The manual's snippets run."""

import re
import subprocess
import tomllib

import pytest
import yaml
from support import ROOT, sweep

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def snippets(language):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, code in enumerate(re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    ]


@pytest.mark.parametrize("code", snippets("python"))
def test_python(cli, code):
    cli("init")
    if "outputs/tuning" in code:
        sweep("jobs/tuning.toml", "outputs/tuning", overrides={"trials": 1, "budget.evaluations": 600})
    exec(code, {"__name__": "snippet"})


@pytest.mark.parametrize("code", snippets("toml"))
def test_jobs(cli, code, monkeypatch):
    cli("init")
    monkeypatch.chdir("jobs")
    trials = sweep(tomllib.loads(code)).trials
    assert len(trials) and (trials["status"] == "ok").all()


def test_shell_scripts_and_manifests_are_well_formed():
    for (code,), *_ in snippets("sh"):
        subprocess.run(["bash", "-n"], input=code, text=True, check=True)
    assert [yaml.safe_load(code)["kind"] for (code,), *_ in snippets("yaml")] == ["RayJob"]


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []
