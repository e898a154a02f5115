"""SimBench's grids as cases, against the package's own network and its absolute values."""

import os
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import simbench
from support import command, sweep, write_job

from dist_lem import InputError
from dist_lem.grid import read_network
from dist_lem.inputs.sources import Sources
from dist_lem.job.instance import build_instance

pytestmark = pytest.mark.filterwarnings("ignore")

CODE = "1-LV-rural1--2-sw"
SUNNY_DAY = {"kind": "energy-resources", "case": f"simbench:{CODE}", "day": "2016-05-20", "supplier": {"price": 50}}


@pytest.fixture(scope="module")
def theirs():
    return simbench.get_simbench_net(CODE)


@pytest.fixture(scope="module")
def build():
    """Build problems as the days of one job are built, so that each grid is read once."""
    sources = Sources(Path())
    return lambda **changes: build_instance(SUNNY_DAY | changes, sources).problem


def idle_flows(model):
    """Return the power flows with storage idle and nothing curtailed."""
    case = model.case
    renewables = case.offers.bus[: len(case.renewable_price)]
    added = np.zeros((case.periods, 2 * case.buses))
    np.subtract.at(added.T, renewables, case.offers.max_mw[:, : len(renewables)].T)
    return model.assessor.solve(added)


def test_the_grid_alone_is_the_packages(theirs):
    ours = read_network(f"simbench:{CODE}")
    assert "profiles" not in ours
    for table in ("bus", "line", "trafo", "switch", "load", "sgen", "storage", "ext_grid"):
        expected = theirs[table].dropna(axis="columns").drop(columns="geo", errors="ignore")
        pd.testing.assert_frame_equal(ours[table][expected.columns], expected, check_dtype=False, rtol=1e-12)


@pytest.mark.parametrize(("day", "periods"), [("2016-05-20", 96), ("2016-03-27", 92), ("2016-10-30", 100)])
def test_a_day_has_the_packages_absolute_values(theirs, build, day, periods):
    absolute = simbench.get_absolute_values(theirs, profiles_instead_of_study_cases=True)
    times = theirs.profiles["load"]["time"]
    rows = times.str.startswith(pd.Timestamp(day).strftime("%d.%m.%Y"))
    problem = build(day=day)
    case = problem.model.case
    assert case.periods == periods
    assert case.clock.times() == list(times[rows].str[-5:])
    assert case.load_mva.real == pytest.approx(absolute["load", "p_mw"][rows].to_numpy(), abs=1e-12)
    assert case.load_mva.imag == pytest.approx(absolute["load", "q_mvar"][rows].to_numpy(), abs=1e-12)
    assert case.offers.max_mw[:, :8] == pytest.approx(absolute["sgen", "p_mw"][rows].to_numpy(), abs=1e-12)
    assert case.fleet.capacity_mwh == pytest.approx(theirs.storage["max_e_mwh"].to_numpy())
    assert case.fleet.max_charge_mw[0] == pytest.approx(theirs.storage["sn_mva"].to_numpy())
    assert case.fleet.charge_efficiency == pytest.approx(0.95)
    assert len(pickle.dumps(problem)) < 400_000

    noon = times.index[rows][50]
    net = pp.pandapowerNet(theirs)
    for element, column in [("load", "p_mw"), ("load", "q_mvar"), ("sgen", "p_mw")]:
        net[element] = net[element].assign(**{column: absolute[element, column].loc[noon]})
    net.storage = net.storage.assign(p_mw=0.0)
    pp.runpp(net, numba=False)
    assert idle_flows(problem.model).vm_pu[50] == pytest.approx(net.res_bus["vm_pu"].to_numpy(), abs=1e-6)


def test_the_low_voltage_grid_overloads_its_transformer(build):
    assert idle_flows(build().model).loading_percent.max() == pytest.approx(141.2, abs=0.05)


def test_the_medium_voltage_grid_passes_its_own_voltage_limit(build):
    model = build(case="simbench:1-MV-rural--2-sw", day="2016-04-16").model
    case = model.case
    assert (case.buses, len(case.load_names), len(case.renewable_price), case.storage_count) == (99, 96, 102, 90)
    assert case.load_mva.real.sum() / 4 == pytest.approx(73.568, abs=5e-4)
    assert case.offers.max_mw[:, :102].sum() / 4 == pytest.approx(368.141, abs=5e-4)
    assert idle_flows(model).vm_pu.max() == pytest.approx(1.0795, abs=5e-5)
    assert set(model.assessor.limits.max_vm_pu) == {1.055, 1.1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"case": "simbench:1-LV-rural1-2-sw"}, f'Did you mean "{CODE}"'),
        ({"case": CODE}, f'Write "simbench:{CODE}"'),
        ({"day": "2024-05-12"}, "run from 2016-01-01 to 2016-12-31, and have nothing for 2024-05-12"),
        ({"day": None}, "run from 2016-01-01 to 2016-12-31. Choose a day"),
    ],
)
def test_bad_input(build, changes, message):
    with pytest.raises(InputError, match=message):
        build(**changes)


def with_packages_from(folder):
    """Return an environment in which that folder goes before the installed packages."""
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(folder).absolute()), os.getenv("PYTHONPATH", "")])}


def test_a_run_needs_no_package_and_notices_other_data(cli, monkeypatch):
    job = write_job({"problem": SUNNY_DAY | {"period_minutes": 240}})
    sweep(job)

    monkeypatch.setitem(sys.modules, "simbench", None)  # importing it now fails
    assert "1 of 1 stored solutions pass" in cli("verify", "run").stdout
    assert 'pip install "dist-lem[simbench]"' in cli("solve", job, "--dry-run").stderr

    # The links keep the copy small. The package finds its data beside the true place of its __init__.py.
    installed = Path(simbench.sb_dir)
    shutil.copytree(installed, "edited/simbench", copy_function=os.symlink, ignore=shutil.ignore_patterns("*.pyc"))
    profiles = "networks/1-complete_data-mixed-all-2-sw/RESProfile.csv"
    for name in ("__init__.py", profiles):
        Path("edited/simbench", name).unlink()
        content = (
            (installed / name).read_bytes().replace(b"20.05.2016 00:00;0;0;0;0;0;", b"20.05.2016 00:00;1;1;1;1;1;")
        )
        Path("edited/simbench", name).write_bytes(content)
    resumed = command("solve", job, "--out=run", "--cpus=1", env=with_packages_from("edited"))
    assert resumed.returncode == 2
    assert f"(changed: simbench:{CODE}/2016-05-20.json)" in resumed.stderr  # and the grid's hash is the same
