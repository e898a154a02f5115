"""A point in the user's terms."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Tables
from dist_lem.problems.expression.model import Expression


def point_tables(model: Expression, x: Array) -> Tables:
    """Return each variable's value and each constraint's slack, which is negative if the constraint is broken."""
    import pandas as pd

    _, values_by_candidate = model.constraint_values(x[None])
    values = values_by_candidate[0]
    slack = np.where(model.equalities(), -np.abs(values), -values)
    slack += 0.0  # this turns -0.0 into 0.0
    texts = [constraint.text for constraint in model.constraints]
    return {
        "variables": pd.DataFrame({"variable": model.names, "value": x, "min": model.lower, "max": model.upper}),
        "constraints": pd.DataFrame({"constraint": texts, "slack": slack}),
    }
