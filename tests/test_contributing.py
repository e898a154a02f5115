"""The worked examples of CONTRIBUTING.md work when they are added as it says."""

import re
import tomllib
from pathlib import Path

import pytest
from support import ROOT, market_job, sweep

import dist_lem.algorithms
import dist_lem.problems

GUIDE = (ROOT / "CONTRIBUTING.md").read_text("utf-8")


def add(package, registry, monkeypatch):
    """Write the guide's files to a folder that extends that package, and add the guide's line to its registry."""
    folder = package.__name__.replace(".", "/")
    for name, code in re.findall(rf"```python\n# ({folder}/\S+)\n(.*?)```", GUIDE, re.DOTALL):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(code, "utf-8")
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(Path(folder).absolute())])
    ((kind, target),) = re.findall(rf'Add `"([\w-]+)": "({package.__name__}\S+)"`', GUIDE)
    monkeypatch.setitem(registry, kind, target)
    return kind


def test_the_problem(monkeypatch):
    add(dist_lem.problems, dist_lem.problems.PROBLEMS, monkeypatch)
    run = sweep(tomllib.loads(re.search(r"```toml\n(.*?)```", GUIDE, re.DOTALL)[1]))
    assert run.trials["objective"].tolist() == pytest.approx([2 * (0.1 + 0.2 + 0.3)] * 2, abs=1e-4)
    assert run.verify().empty and run.report().exists()


def test_the_algorithm(monkeypatch):
    kind = add(dist_lem.algorithms, dist_lem.algorithms.ALGORITHMS, monkeypatch)
    first, last = (sweep(market_job(1, budget, kind=kind), str(budget)).trials.iloc[0] for budget in (10, 20_000))
    assert last["feasible"] and last["gap"] < 0.2 and last["fitness"] < first["fitness"]
