"""The formulas once more, by NumPy's arithmetic in place of CasADi's."""

import numpy as np

from dist_lem.contract.audit import Audit
from dist_lem.contract.model import Metrics, Tables
from dist_lem.problems.expression.formula import ARITHMETIC, Operations, calculate
from dist_lem.problems.expression.model import Expression

QUOTED_LENGTH = 80  # so much of a constraint's text tells the user which one is meant

_OPERATIONS: Operations[float] = {
    **ARITHMETIC,
    "number": np.float64,  # Python's own floats would raise an error where these give NaN or infinity
    "^": np.power,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.asin,
    "acos": np.acos,
    "atan": np.atan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "min": np.minimum,
    "max": np.maximum,
}


@np.errstate(all="ignore")
def audit_point(model: Expression, metrics: Metrics, tables: Tables) -> Audit:
    """Work out the objective and check every constraint, from the table of variables."""
    variables = tables["variables"]
    values = dict(zip(variables["variable"], variables["value"].to_numpy(), strict=True))

    audit = Audit()
    for name, formula in model.objectives.items():
        audit.objective = calculate(formula, values, _OPERATIONS)
        audit.find(name, audit.objective)
    for constraint in model.constraints:
        value = calculate(constraint.formula, values, _OPERATIONS)
        excess = abs(value) if constraint.is_equality else value
        audit.limit(excess, f"{constraint.text[:QUOTED_LENGTH]} is off by {abs(value):g}")
    return audit
