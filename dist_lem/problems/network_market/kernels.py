"""The market's cost and the grid's figures for a whole population.

`market` is the arguments of the contract market's `score_direct`. `study` is the periods with network data, each
period's place among them or −1, and the offers' merit order. `full` holds candidates in the `direct` encoding.
"""

from typing import Any

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import length
from dist_lem.grid.kernels import EXCESS, LOSS, PEAK, assess
from dist_lem.problems.contract_market.kernels import BLOCK, COUNT, OFFERS, REQUEST, choice_of, score_direct, service_of

# Rows of `values`, (services + 1, 3, periods with data). The last service is the empty clearing.
BEFORE, PER_PEAK, PER_LOSS = range(3)


@inline
def _thermal_kw(x: Array, k: int, c: int, t: int, market: Any) -> float:
    shape, first, choices, block_kw, _ = market
    choice = choice_of(x, k, c, length(shape[1]), first)
    return choices[choice, COUNT] * block_kw[int(choices[choice, BLOCK]), t]


@kernel
def top_up(x: Array, full: Array, market: Any, study: Any) -> None:
    """Genes give powers in the periods with data. What the request still lacks is taken from the cheapest offers."""
    conventional, thermal, offers = length(market[0][0]), length(market[0][1]), market[4]
    studied, place_of, order = study
    periods = offers.shape[2]
    for k in range(len(x)):
        s = service_of(x, k, offers)
        full[k, 0] = x[k, 0]
        for c in range(thermal):
            full[k, full.shape[1] - thermal + c] = x[k, x.shape[1] - thermal + c]
        for t in range(periods):
            need_kw = offers[s, REQUEST, t]
            for c in range(thermal):
                need_kw -= _thermal_kw(x, k, c, t, market)
            for i in range(conventional):
                size_kw, price = offers[s, OFFERS + 2 * i, t], offers[s, OFFERS + 2 * i + 1, t]
                wanted_kw = size_kw * (price < 0) if place_of[t] < 0 else x[k, 1 + i * len(studied) + place_of[t]]
                full[k, 1 + i * periods + t] = min(max(wanted_kw, 0.0), size_kw)
                need_kw -= full[k, 1 + i * periods + t]
            for i in order[s, t]:
                if need_kw <= 0:
                    break
                if i == conventional:  # rebound
                    need_kw -= offers[s, OFFERS + 2 * i, t]
                else:
                    more_kw = min(offers[s, OFFERS + 2 * i, t] - full[k, 1 + i * periods + t], need_kw)
                    full[k, 1 + i * periods + t] += more_kw
                    need_kw -= more_kw


@kernel
def deliveries(full: Array, power_kw: Array, market: Any, studied: Array) -> None:
    """power_kw: (candidates × periods with data, aggregators)."""
    conventional, thermal, offers = length(market[0][0]), length(market[0][1]), market[4]
    for k in range(len(full)):
        s, clears = service_of(full, k, offers), full[k, 0] >= 0
        for place in range(len(studied)):
            t, case = studied[place], k * len(studied) + place
            for i in range(conventional):
                power_kw[case, i] = clears * min(full[k, 1 + i * offers.shape[2] + t], offers[s, OFFERS + 2 * i, t])
            for c in range(thermal):
                power_kw[case, conventional + c] = clears * _thermal_kw(full, k, c, t, market)


@kernel
def add_grid(x: Array, objective: Array, violation: Array, figures: Array, values: Array) -> None:
    for k in range(len(x)):
        value = values[min(max(int(x[k, 0]), -1), len(values) - 2)]
        for place in range(value.shape[1]):
            case = k * value.shape[1] + place
            after = value[PER_PEAK, place] * figures[PEAK, case] + value[PER_LOSS, place] * figures[LOSS, case]
            objective[k] -= value[BEFORE, place] - after
            violation[k] += figures[EXCESS, case]


@kernel
def score(
    x: Array,
    objective: Array,
    violation: Array,
    topped_up: bool,
    market: Any,
    study: Any,
    values: Array,
    grid: Any,
    room: Any,
) -> int:
    spare, power_kw, figures = room
    for start in range(0, len(x), len(spare)):
        end = min(start + len(spare), len(x))
        full = spare[: end - start] if topped_up else x[start:end]
        if topped_up:
            top_up(x[start:end], full, market, study)
        score_direct(full, objective[start:end], violation[start:end], *market)
        deliveries(full, power_kw, market, study[0])
        assess(grid[0], grid[1], grid[2], power_kw[: len(full) * len(study[0])], figures)
        add_grid(full, objective[start:end], violation[start:end], figures, values)
    return 0
