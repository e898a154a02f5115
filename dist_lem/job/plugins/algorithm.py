"""A user's algorithm, adapted to the contract and checked at every step."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.algorithm import AlgorithmAbilities, Setting
from dist_lem.errors import InputError
from dist_lem.job.plugins.binding import Plugin, PluginCall, defines
from dist_lem.job.plugins.exits import exit_as_error


def algorithm_abilities(plugin: Plugin) -> AlgorithmAbilities:
    """Return what a user's class declares by the methods that it has."""
    return AlgorithmAbilities(trades_migrants=defines(plugin.target, "members") and defines(plugin.target, "receive"))


class PluginAlgorithm:
    """An `Algorithm` and `MigrantTrader` that passes each call on to the user's object."""

    @exit_as_error
    def __init__(self, setting: Setting, call: PluginCall) -> None:
        self.name = call.name
        self.genes = len(setting.lower)
        # The user's code gets copies, since all trials of a worker share the problem's arrays.
        start = None if setting.start is None else setting.start.copy()
        own_setting = replace(setting, integer=setting.integer.copy(), start=start)
        self.own = call.make(own_setting, **deepcopy(call.arguments))

    @exit_as_error
    def ask(self) -> Array:
        """Return the user's next candidates."""
        return self._checked_rows("ask()", self.own.ask())

    @exit_as_error
    def tell(self, fitness: Array) -> None:
        """Pass on their fitness."""
        self.own.tell(fitness)

    @exit_as_error
    def members(self) -> tuple[Array, Array]:
        """Return the user's members and their fitness."""
        x, fitness = self.own.members()
        x = self._checked_rows("members()", x)
        fitness = np.asarray(fitness, float)
        if fitness.shape not in ((len(x),), (len(x), 1)):
            raise InputError(f"{self.name}: members() gave {len(x)} members and fitness of shape {fitness.shape}.")
        return x, fitness.reshape(len(x))

    @exit_as_error
    def receive(self, places: Array, x: Array, fitness: Array) -> None:
        """Pass on the migrants."""
        self.own.receive(places, x, fitness)

    def _checked_rows(self, method: str, rows: object) -> Array:
        x = np.array(rows, float, order="C")
        if x.ndim != 2 or x.shape[1] != self.genes or not len(x):
            raise InputError(
                f"{self.name}: {method} gave the shape {x.shape}. Give (candidates, {self.genes}), a row for each."
            )
        return x
