"""A user's algorithm, checked at every step."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.algorithm import Setting
from dist_lem.errors import InputError
from dist_lem.job.plugin import PluginCall


class PluginAlgorithm:
    def __init__(self, setting: Setting, call: PluginCall) -> None:
        self.name, self.genes = call.name, len(setting.lower)
        # Copies, since all trials of a worker share the problem's arrays.
        start = None if setting.start is None else setting.start.copy()
        self.own = call.make(replace(setting, integer=setting.integer.copy(), start=start), **deepcopy(call.arguments))

    def ask(self) -> Array:
        return self._rows("ask()", self.own.ask())

    def tell(self, fitness: Array) -> None:
        self.own.tell(fitness)

    def members(self) -> tuple[Array, Array]:
        x, fitness = self.own.members()
        x, fitness = self._rows("members()", x), np.asarray(fitness, float)
        if fitness.shape != (len(x),):
            raise InputError(f"{self.name}: members() gave {len(x)} members and fitness of shape {fitness.shape}.")
        return x, fitness

    def receive(self, places: Array, x: Array, fitness: Array) -> None:
        self.own.receive(places, x, fitness)

    def _rows(self, method: str, rows: Any) -> Array:
        x = np.array(rows, float, order="C")
        if x.ndim != 2 or x.shape[1] != self.genes or not len(x):
            raise InputError(
                f"{self.name}: {method} gave the shape {x.shape}. Give (candidates, {self.genes}), a row for each."
            )
        return x
