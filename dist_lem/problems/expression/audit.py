"""The formulas once more, by NumPy's own arithmetic."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dist_lem.contract.audit import Audit
from dist_lem.problems.expression.case import FUNCTIONS, calculate
from dist_lem.problems.expression.model import ARITHMETIC

if TYPE_CHECKING:
    from dist_lem.problems.expression.model import Expression

_OPERATIONS: dict[str, Any] = {name: getattr(np, name) for name in FUNCTIONS} | ARITHMETIC
_OPERATIONS |= {"number": np.float64, "^": np.power, "min": np.minimum, "max": np.maximum}


@np.errstate(all="ignore")
def audit_point(problem: "Expression", variables: pd.DataFrame) -> Audit:
    values = dict(zip(variables["variable"], variables["value"].to_numpy(), strict=True))
    audit = Audit(calculate(problem.objective, values, _OPERATIONS))
    for text, formula, equal in problem.rules:
        value = calculate(formula, values, _OPERATIONS)
        audit.limit(abs(value) if equal else value, f"{text[:80]} is off by {abs(value):g}")
    return audit
