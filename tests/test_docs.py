"""The manual's snippets run."""

import re
import shlex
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


@pytest.mark.parametrize("code", [one for one in snippets("sh") if re.search("^dist-lem", one.values[0], re.M)])
def test_commands(cli, code):
    cli("init")
    for line in re.findall("^dist-lem (.*)", code, re.MULTILINE):
        words = shlex.split(re.sub(r"--address \S+", "--address local", line), comments=True)  # no test leaves loopback
        cut_down = ["--cpus=1", "--set=trials=1", "--set=budget.evaluations=1000"] * (words[0] == "sweep")
        assert cli(*words, *cut_down).exit_code == 0, line


def test_shell_scripts_and_manifests_are_well_formed():
    for (code,), *_ in snippets("sh"):
        subprocess.run(["bash", "-n"], input=code, text=True, check=True)
    assert [yaml.safe_load(code)["kind"] for (code,), *_ in snippets("yaml")] == ["RayJob"]


def test_rays_own_autoscaler_reads_the_kuberay_manifest_as_meant():
    import ray
    from ray.autoscaler._private.kuberay.autoscaling_config import _derive_autoscaling_config_from_ray_cr

    (manifest,) = snippets("yaml")
    cluster = yaml.safe_load(manifest.values[0])["spec"]["rayClusterSpec"]
    assert cluster["rayVersion"].split(".")[:2] == ray.__version__.split(".")[:2]

    resource = {"metadata": {"name": "tuning", "namespace": "default"}, "spec": cluster}
    groups = _derive_autoscaling_config_from_ray_cr(resource)["available_node_types"]
    assert groups["headgroup"]["resources"]["CPU"] == 0
    assert groups["workers"]["resources"]["CPU"] == 8
    assert groups["workers"]["max_workers"] == 16


def test_links_lead_somewhere():
    pages = [*PAGES, ROOT / "CONTRIBUTING.md"]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []
