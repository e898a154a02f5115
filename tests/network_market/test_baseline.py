"""The grid before the market is the user's own network, as `runpp` solves it."""

import pandapower as pp
import pytest
from random_networks import WIDE_LIMITS, assert_elements_equal, loss_of, peak_of, random_network, runpp
from support import sweep

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("seed", range(4))
def test_the_baseline_of_a_random_network_equals_runpp_and_the_run_verifies(seed):
    net = random_network(seed)
    pp.to_json(net, "network.json")
    market = {"conventional": 2, "thermal": 1, "periods": 4}
    problem = {"kind": "network-market", "case": market, "network": "network.json", "loss_benefit": 500, **WIDE_LIMITS}
    run = sweep({"problem": problem, "algorithm": [{"kind": "de", "population": 4}], "budget": {"evaluations": 4}})

    solved = runpp(net)
    tables = run.solution.tables
    before = tables["network"].query("when == 'before'")
    assert before["peak_mw"].to_numpy() == pytest.approx(peak_of(solved), abs=1e-5)
    assert before["loss_mw"].to_numpy() == pytest.approx(loss_of(solved), abs=1e-5)
    assert_elements_equal(tables, solved, "_before")
    assert run.verify().empty
