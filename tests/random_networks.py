"""Small networks with every kind of element, and pandapower's own answer for them."""

import copy

import numpy as np
import pandapower as pp
import pytest

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
FEEDER_BUSES = 7
# Limits that no random network comes near to, as a job's options.
WIDE_LIMITS = {"min_vm_pu": 0.8, "max_vm_pu": 1.2, "max_loading_percent": 1000}


def three_buses():
    """Return three 20 kV buses in a row, with the external grid at bus 0."""
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 1], [1, 2], 10, 0.2, 0.4, 0, 0.4)
    return net


class Drawing:
    """A random 20 kV feeder under a transformer. Each method in `KINDS` adds one kind of element to it."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.net = net = pp.create_empty_network(sn_mva=rng.choice([1, 10, 100]))
        self.top = pp.create_bus(net, 110, index=70)
        self.feeder = list(pp.create_buses(net, FEEDER_BUSES, 20, index=rng.permutation(40)[:FEEDER_BUSES]))
        self.unheld = list(rng.permutation(self.feeder[1:]))  # no two elements may hold one bus's voltage
        pp.create_ext_grid(net, self.top, 1.01)
        pp.create_transformer(net, self.top, self.feeder[0], "25 MVA 110/20 kV", tap_pos=rng.integers(-1, 2))
        for i in range(1, FEEDER_BUSES):
            pp.create_line(net, self.feeder[rng.integers(i)], self.feeder[i], rng.uniform(2, 5), CABLE)
        pp.create_loads(net, rng.choice(self.feeder, 3), self.mw(3), self.mw(3) / 3)

    def mw(self, count=None):
        return self.rng.uniform(0.1, 1, count)

    def bus(self):
        return self.rng.choice(self.feeder)

    def new_bus(self, kv=20, **options):
        """Return a new bus with a load and a static generator."""
        bus = pp.create_bus(self.net, kv, **options)
        pp.create_load(self.net, bus, self.mw(), 0.1)
        pp.create_sgen(self.net, bus, self.mw(), 0.05)
        return bus

    def sgens(self):
        pp.create_sgens(self.net, [self.bus()] * 3, [self.mw(), 0, -self.mw()], self.mw(3) - 0.5, scaling=0.7)

    def gens(self):
        pp.create_gen(self.net, self.unheld.pop(), self.mw(), 1.005, scaling=0.6)
        pp.create_gen(self.net, self.unheld.pop(), -self.mw(), 1.004)

    def voltage_dependent_loads(self):
        """Put them beside other loads and generators, and at the slack."""
        for bus in [self.net.load.bus.iloc[0], self.bus(), self.top]:
            z_p, i_p, z_q, i_q = self.rng.uniform(0, 50, 4)
            shares = {"const_z_p_percent": z_p, "const_i_p_percent": i_p}
            shares |= {"const_z_q_percent": z_q, "const_i_q_percent": i_q}
            pp.create_load(self.net, bus, self.mw(), self.mw(), scaling=1.2, **shares)
            pp.create_sgen(self.net, bus, self.mw(), 0.1)

    def odd_loads(self):
        pp.create_loads(self.net, [self.bus(), self.bus(), self.top], [-self.mw(), 0, 2], [0.1, 0.3, 1], scaling=0.8)
        pp.create_load(self.net, self.bus(), 5, 1, scaling=0)

    def out_of_service(self):
        for create in (pp.create_load, pp.create_sgen, pp.create_gen):
            create(self.net, self.bus(), 9, in_service=False)
        pp.create_line(self.net, self.bus(), self.new_bus(in_service=False), 1, CABLE)

    def behind_open_switches(self):
        bus = self.new_bus()
        pp.create_gen(self.net, bus, 1)
        pp.create_switch(self.net, bus, pp.create_line(self.net, self.bus(), bus, 1, CABLE), "l", closed=False)
        pp.create_switch(self.net, self.bus(), self.new_bus(), "b", closed=False)

    def closed_switches(self):
        pp.create_switch(self.net, self.net.load.bus.iloc[0], self.new_bus(), "b")
        behind_impedance = self.new_bus()
        pp.create_switch(self.net, self.bus(), behind_impedance, "b", z_ohm=0.5)

    def storage(self):
        pp.create_storages(self.net, [self.bus(), self.bus()], [self.mw(), -self.mw()], 2, q_mvar=0.1, scaling=0.5)

    def shunt(self):
        pp.create_shunt(self.net, self.bus(), -self.mw(), 0.05, vn_kv=21, step=2, max_step=2)

    def ward(self):
        pp.create_ward(self.net, self.bus(), self.mw(), 0.1, self.mw() - 0.6, 0.1)

    def xward(self):
        pp.create_xward(self.net, self.bus(), self.mw(), 0.1, self.mw(), 0.1, 2, 8, 1.02)

    def motor(self):
        pp.create_motor(self.net, self.bus(), self.mw(), 0.85, efficiency_percent=92, loading_percent=80)

    def asymmetric(self):
        pp.create_asymmetric_load(self.net, self.bus(), *self.mw(6) / 3)
        pp.create_asymmetric_sgen(self.net, self.bus(), *self.mw(6) / 3)

    def impedance(self):
        pp.create_impedance(self.net, self.bus(), self.new_bus(), 0.02, 0.05, 10)

    def three_windings(self):
        """Feed in at both lower windings, so that the largest flow is at the star point."""
        lower_buses = [self.new_bus(20), self.new_bus(10)]
        pp.create_sgens(self.net, lower_buses, 6)
        pp.create_transformer3w(self.net, self.top, *lower_buses, "63/25/38 MVA 110/20/10 kV")

    def dc_line(self):
        pp.create_dcline(self.net, self.unheld.pop(), self.unheld.pop(), self.mw(), 2, 0.01, 1.005, 1.006)

    def second_external_grid(self):
        pp.create_ext_grid(self.net, self.unheld.pop(), 1.005, -150.2)  # the transformer shifts by 150 degrees

    def gen_as_slack(self):
        pp.create_gen(self.net, self.top, 3, 1.01, slack=True)
        self.net.ext_grid.loc[0, "in_service"] = False

    def gen_beside_the_slack(self):
        pp.create_gen(self.net, self.top, self.mw(), 1.01)

    def reactive_limits(self):
        """Give some generators a twin at their bus, and most of them limits. Some have one only, and some no range."""
        for gen in self.net.gen[self.net.gen.in_service].itertuples():
            if self.rng.random() < 0.3:
                pp.create_gen(self.net, gen.bus, self.mw(), gen.vm_pu)
        count = len(self.net.gen)
        limits_mvar = self.rng.uniform(0, 2, (count, 2)) * [-1, 1]
        limits_mvar[self.rng.random((count, 2)) < 0.15] = np.nan
        limits_mvar[self.rng.random(count) < 0.15] = 0.3
        self.net.gen[["min_q_mvar", "max_q_mvar"]] = limits_mvar


CONSTANT_KINDS = [  # those of constant power, which hold no voltage but the slack's
    Drawing.sgens,
    Drawing.odd_loads,
    Drawing.out_of_service,
    Drawing.behind_open_switches,
    Drawing.closed_switches,
    Drawing.storage,
    Drawing.shunt,
    Drawing.ward,
    Drawing.motor,
    Drawing.asymmetric,
    Drawing.impedance,
    Drawing.three_windings,
    Drawing.second_external_grid,
    Drawing.gen_as_slack,
]
KINDS = [
    *CONSTANT_KINDS,
    Drawing.gens,
    Drawing.voltage_dependent_loads,
    Drawing.xward,
    Drawing.dc_line,
    Drawing.gen_beside_the_slack,
]


def random_network(seed):
    """Return a network. Seed 0 has every kind, 1 every constant kind, and later ones about half of either in turn."""
    drawing = Drawing(seed)
    for add in CONSTANT_KINDS if seed % 2 else KINDS:
        if seed < 2 or drawing.rng.random() < 0.5:
            add(drawing)
    return drawing.net


def random_network_with_generators(seed):
    """Return a network with reactive limits and no DC line. Seed 0 has every other kind, and later ones about half."""
    drawing = Drawing(seed)
    for add in KINDS:
        if add is not Drawing.dc_line and (seed == 0 or add is Drawing.gens or drawing.rng.random() < 0.5):
            add(drawing)
    drawing.reactive_limits()
    return drawing.net


def runpp(net, p_mw=0.0, q_mvar=0.0):
    """Return a copy of the network, solved with that constant demand added, or None if it does not converge.

    `runpp` scales all power at a bus with the voltage as it does the loads there. So the added demand is divided by
    that factor, and the flow is run again until the factor has settled.
    """
    net = copy.deepcopy(net)
    added = np.zeros((len(net.bus), 2))
    added[:, 0], added[:, 1] = p_mw, q_mvar
    if not added.any():
        return net if _converges(net) else None

    sgens = pp.create_sgens(net, net.bus.index, 0.0)
    factor = np.ones(added.shape)
    while True:
        net.sgen.loc[sgens, ["p_mw", "q_mvar"]] = -added / factor
        if not _converges(net):
            return None
        factor, last_factor = _voltage_factor(net), factor
        if np.abs(factor - last_factor).max() < 1e-8:
            return net


def _converges(net):
    has_voltage_dependent_loads = net.load.filter(like="const_").to_numpy().any()
    try:
        pp.runpp(net, lightsim2grid=False, numba=False, max_iteration=100 if has_voltage_dependent_loads else "auto")
    except pp.LoadflowNotConverged:
        return False
    return True


def _voltage_factor(net):
    """Return what `runpp` has multiplied each bus's MW and Mvar by. At a slack it leaves them as they are."""
    from pandapower.pypower.idx_bus import BUS_TYPE, CID_P, CID_Q, CZD_P, CZD_Q, REF

    bus = net._ppc["bus"][net._pd2ppc_lookups["bus"][net.bus.index]]
    vm_pu = np.where(bus[:, BUS_TYPE] == REF, 1, net.res_bus.vm_pu.fillna(1))[:, None]
    return 1 + bus[:, [CID_P, CID_Q]] * (vm_pu - 1) + bus[:, [CZD_P, CZD_Q]] * (vm_pu**2 - 1)


def slack_of(net):
    """Return the MW and the Mvar that the slacks of a solved network feed in."""
    slack_gens = net.res_gen[net.gen.slack]
    return [net.res_ext_grid[column].sum() + slack_gens[column].sum() for column in ("p_mw", "q_mvar")]


def loss_of(net):
    """Return what the branches of a solved network lose."""
    loss_mw = sum(net[f"res_{name}"].pl_mw.sum() for name in ("line", "trafo", "trafo3w", "impedance", "dcline"))
    if net.switch.z_ohm.any():
        loss_mw += net.res_switch[net.switch.z_ohm > 0].eval("p_from_mw + p_to_mw").sum()
    return loss_mw


def peak_of(net):
    """Return the largest active flow at any end of a branch of a solved network."""
    tables = [net[f"res_{name}"] for name in ("line", "trafo", "trafo3w", "impedance")]
    return max(table.filter(regex="^p_").abs().fillna(0).to_numpy().max(initial=0) for table in tables)


def assert_equal(result, case, net):
    """Compare one case of a `FlowResult` with the results that pandapower has left in a network."""
    np.testing.assert_allclose(result.vm_pu[case], net.res_bus.vm_pu, atol=1e-6, rtol=0)
    np.testing.assert_allclose(result.va_degree[case], net.res_bus.va_degree, atol=1e-4, rtol=0)
    lines = net.res_line.fillna(0)
    trafos = net.res_trafo.fillna(0)
    for ours, theirs in [("p_from_mw", "p_hv_mw"), ("q_to_mvar", "q_lv_mvar"), ("loading_percent", "loading_percent")]:
        expected = [*lines[ours], *trafos[theirs]]
        np.testing.assert_allclose(getattr(result, ours)[case, : len(expected)], expected, atol=1e-5, rtol=1e-5)
    if len(net.trafo3w):
        assert result.loading_percent[case, -3:].max() == pytest.approx(net.res_trafo3w.loading_percent[0])
    figures = result.loss_mw[case], result.slack_mw[case], result.slack_mvar[case]
    assert figures == pytest.approx((loss_of(net), *slack_of(net)), abs=1e-5, rel=1e-5)


def assert_elements_equal(tables, net, suffix=""):
    """Compare a solution's tables of voltages and loadings with the results in a network."""
    voltages = tables["voltages"].set_index("bus")
    expected_pu = net.res_bus.vm_pu.dropna()
    assert sorted(voltages.index) == sorted(expected_pu.index)
    for column in (f"min_vm_pu{suffix}", f"max_vm_pu{suffix}"):
        np.testing.assert_allclose(voltages.loc[expected_pu.index, column], expected_pu, atol=1e-6, rtol=0)

    loadings = tables["loadings"]
    element = loadings["element"].str.replace("_.v$", "", regex=True)  # a transformer has its most loaded winding's
    percent = loadings.groupby([element, "index"])[f"loading_percent{suffix}"].max()
    for name in ("line", "trafo", "trafo3w"):
        for index, expected in net[f"res_{name}"].loading_percent.fillna(0).items():
            assert percent[name, index] == pytest.approx(expected, abs=1e-3)
