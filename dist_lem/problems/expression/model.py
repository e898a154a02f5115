"""Formulas as a problem. CasADi evaluates and differentiates them."""

import operator
from functools import cached_property
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.contract.charts import Chart
from dist_lem.contract.problem import Advice, Metrics, Tables
from dist_lem.problems.expression.case import FUNCTIONS, Formula, calculate

ARITHMETIC: dict[str, Any] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negate": operator.neg,
}


class Expression:
    lower: Array
    upper: Array
    penalty: float
    advice: Advice
    objective_name = "Objective"

    def __init__(
        self,
        box: dict[str, tuple[float, float, bool]],
        objective: Formula,
        rules: list[tuple[str, Formula, bool]],
        penalty: float,
    ) -> None:
        self.names, self.objective, self.rules, self.penalty = list(box), objective, rules, penalty
        lower, upper, whole = map(np.array, np.array(list(box.values()), float).T)
        self.integer: Array = whole > 0
        self.lower, self.upper = np.where(self.integer, [np.ceil(lower), np.floor(upper)], [lower, upper])
        self.equalities = np.array([equal for *_, equal in rules], bool)
        self._mapped: dict[tuple[int, int], Any] = {}
        self.advice = Advice({"kind": "gradient-ga"}, min(20_000 + 5000 * len(box), 1_000_000))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_functions"} | {"_mapped": {}}

    @cached_property
    def _functions(self) -> tuple[Any, Any]:
        import casadi

        x, weights = casadi.SX.sym("x", len(self.names)), casadi.SX.sym("w", 1 + len(self.rules))
        operations: dict[str, Any] = {
            name: getattr(casadi, name) for name in FUNCTIONS if name not in ("abs", "min", "max")
        }
        operations |= ARITHMETIC | {"number": casadi.SX, "^": operator.pow, "abs": casadi.fabs}
        # fmin and fmax would pass over an argument that is not a number.
        operations["min"] = lambda a, b: casadi.if_else(a < b, a, casadi.if_else(b <= a, b, a + b))
        operations["max"] = lambda a, b: -operations["min"](-a, -b)
        values = dict(zip(self.names, casadi.vertsplit(x), strict=True))
        formulas = [self.objective, *(formula for _, formula, _ in self.rules)]
        results = casadi.densify(casadi.vertcat(*(calculate(formula, values, operations) for formula in formulas)))
        slope = casadi.densify(casadi.gradient(casadi.dot(weights, results), x))
        return casadi.Function("values", [x], [results]), casadi.Function("gradient", [x, weights], [slope])

    def constraints(self, x: Array) -> tuple[Array, Array]:
        results = self._call(0, x)
        return np.ascontiguousarray(results[:, 0]), results[:, 1:]

    def gradient(self, x: Array, share: float, weights: Array) -> Array:
        return self._call(1, x, np.column_stack([np.full(len(x), share), weights]))

    def _call(self, which: int, *arguments: Array) -> Array:
        """Row by row, through buffers: CasADi's own conversion of arrays costs more than most formulas."""
        function, rows = self._functions[which], len(arguments[0])
        if (which, rows) not in self._mapped:
            self._mapped[which, rows] = (mapped := function.map(rows)), *mapped.buffer()
        _, buffer, run = self._mapped[which, rows]
        arguments, results = (
            tuple(np.require(part, float, ["C", "W"]) for part in arguments),
            np.empty((rows, function.size1_out(0))),
        )
        for place, part in enumerate(arguments):
            buffer.set_arg(place, memoryview(part))  # type: ignore[arg-type]
        buffer.set_res(0, memoryview(results))  # type: ignore[arg-type]
        run()
        return results

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        objective, values = self.constraints(x)
        return objective, np.where(self.equalities, np.abs(values), np.maximum(values, 0)).sum(axis=1)

    def metrics(self, x: Array) -> Metrics:
        return {}

    def tables(self, x: Array) -> Tables:
        import pandas as pd

        values = self.constraints(x[None])[1][0]
        slack = np.where(self.equalities, -np.abs(values), -values) + 0.0
        return {
            "variables": pd.DataFrame({"variable": self.names, "value": x, "min": self.lower, "max": self.upper}),
            "constraints": pd.DataFrame({"constraint": [text for text, *_ in self.rules], "slack": slack}),
        }

    def charts(self, tables: Tables) -> list[Chart]:
        from dist_lem.problems.expression.figures import variable_charts

        return variable_charts(tables)

    def audit(self, metrics: Metrics, tables: Tables) -> Audit:
        from dist_lem.problems.expression.audit import audit_point

        return audit_point(self, tables["variables"])
