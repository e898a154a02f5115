"""Every network of `pandapower.networks` in the compiled power flow, beside `runpp`.

Each is solved as it is, and with each bus's load varied. One with generators is also solved with reactive limits.
Arguments pick the networks whose names hold one of them.
"""

import inspect
import logging
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks

from dist_lem import InputError
from dist_lem.grid import FlowResult, PowerFlow

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from random_networks import loss_of, runpp, slack_of

LOAD_SPREAD = 0.02  # either way. With much more, the slack of a large network can no longer make up the difference
ALLOWED = {"voltage, pu": 1e-6, "flow, MVA": 1e-4, "loading, %": 1e-3, "loss and slack, MVA": 1e-4}

# The other networks that a function gives for other arguments.
VARIANTS: dict[str, list[dict[str, object]]] = {
    "create_cigre_network_mv": [{"with_der": "pv_wind"}, {"with_der": "all"}],
    "create_dickert_lv_network": [
        {"feeders_range": length, "linetype": line, "customer": customer, "case": case}
        for length, line, customer in [
            ("short", "cable", "single"),
            ("short", "cable", "multiple"),
            ("middle", "cable", "multiple"),
            ("middle", "C&OHL", "multiple"),
            ("long", "cable", "multiple"),
            ("long", "C&OHL", "multiple"),
        ]
        for case in ("good", "average", "bad")
    ],
    "create_synthetic_voltage_control_lv_network": [
        {"network_class": name} for name in ("rural_2", "village_1", "village_2", "suburb_1")
    ],
    "ieee_european_lv_asymmetric": [{"scenario": "off_peak_1"}, {"scenario": "off_peak_1440"}],
    "lv_schutterwald": [{"include_heat_pumps": True}],
    "mv_oberrhein": [{"scenario": "generation"}, {"include_substations": True}],
}


def networks() -> Iterator[tuple[str, Callable[[], pp.pandapowerNet]]]:
    """Yield the name of each network, and the function that makes it."""
    for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction):
        if function.__module__.startswith("pandapower.networks") and not _needs_arguments(function):
            yield name, function
            for arguments in VARIANTS.get(name, []):
                yield f"{name} {' '.join(map(str, arguments.values()))}", partial(function, **arguments)


def _needs_arguments(function: Callable[..., object]) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return any(p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD for p in parameters)


def deviations(result: FlowResult, solved: pp.pandapowerNet) -> dict[str, float]:
    """Return how far the one case of a result is from the results that `runpp` has left in a network."""
    ours_pu = result.vm_pu[0] * np.exp(1j * np.radians(result.va_degree[0]))
    theirs_pu = (solved.res_bus.vm_pu * np.exp(1j * np.radians(solved.res_bus.va_degree))).to_numpy()

    # Lines, transformers and impedances come first among the branches, in that order.
    ends = ["p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"]
    windings = ["p_hv_mw", "q_hv_mvar", "p_lv_mw", "q_lv_mvar"]
    theirs_mva = np.vstack([solved.res_line[ends], solved.res_trafo[windings], solved.res_impedance[ends]])
    ours_mva = np.column_stack([getattr(result, end)[0] for end in ends])[: len(theirs_mva)]
    theirs_percent = np.concatenate([solved.res_line.loading_percent, solved.res_trafo.loading_percent])
    ours_percent = result.loading_percent[0, : len(theirs_percent)]
    our_totals = np.concatenate([result.loss_mw, result.slack_mw, result.slack_mvar])
    return {
        "voltage, pu": np.abs(np.nan_to_num(ours_pu) - np.nan_to_num(theirs_pu)).max(),
        "flow, MVA": np.abs(ours_mva - np.nan_to_num(theirs_mva)).max(),
        "loading, %": np.abs(ours_percent - np.nan_to_num(theirs_percent)).max(),
        "loss and slack, MVA": np.abs(our_totals - [loss_of(solved), *slack_of(solved)]).max(),
    }


def compare(net: pp.pandapowerNet, enforce_q_lims: bool) -> Iterator[tuple[str, dict[str, float]]]:
    """Yield the outcome of each of a network's two cases in words, and its deviations if `runpp` solves it."""
    try:
        flow = PowerFlow(net, "compiled", enforce_q_lims=enforce_q_lims)
    except InputError:
        yield "REFUSED", {}
        return
    pp.set_user_pf_options(net, enforce_q_lims=enforce_q_lims)
    load = net.load.groupby("bus")[["p_mw", "q_mvar"]].sum().reindex(net.bus.index, fill_value=0).to_numpy().T
    for spread in (0, LOAD_SPREAD):
        p_mw, q_mvar = load * np.random.default_rng(1).uniform(-spread, spread, len(net.bus))
        result = flow.solve(p_mw, q_mvar)
        solved = runpp(net, p_mw, q_mvar)
        if solved is None:
            yield ("only the compiled solver converges" if result.converged[0] else "neither converges"), {}
        else:
            found = deviations(result, solved)
            agrees = all(found[figure] <= ALLOWED[figure] for figure in ALLOWED)
            yield ("agrees" if agrees else "DIFFERS"), found


def main(wanted: list[str]) -> bool:
    """Compare the wanted networks, or all, and return whether all agree."""
    warnings.simplefilter("ignore")
    logging.getLogger("pandapower").setLevel(logging.CRITICAL)
    chosen = [(name, make) for name, make in networks() if not wanted or any(word in name for word in wanted)]
    outcomes: Counter[str] = Counter()
    worst = dict.fromkeys(ALLOWED, 0.0)
    for name, make in chosen:
        net = make()
        for enforce_q_lims in (False, True) if len(net.gen) else (False,):
            title = f"{name}, with limits" if enforce_q_lims else name
            for outcome, found in compare(net, enforce_q_lims):
                outcomes[outcome] += 1
                worst |= {figure: max(worst[figure], value) for figure, value in found.items()}
                print(f"{title:62}{outcome:10}", *(f"{value:8.0e}" for value in found.values()), flush=True)
    print(f"{len(chosen)} networks. Cases: {dict(outcomes)}")
    print("The worst deviations:", ", ".join(f"{value:.0e} in {figure}" for figure, value in worst.items()))
    return outcomes["DIFFERS"] + outcomes["REFUSED"] == 0


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
