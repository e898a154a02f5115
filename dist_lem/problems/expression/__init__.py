"""`expression`: a user's own mixed-integer problem, written as text."""

from dist_lem.contract.problem import Abilities, Gradients
from dist_lem.problems.expression.loading import ExpressionOptions, build
from dist_lem.problems.expression.model import Expression
from dist_lem.problems.kind import ProblemKind

KIND = ProblemKind(
    summary="Your own objective and constraints, written as formulas",
    options_model=ExpressionOptions,
    build=build,
    abilities=Abilities(
        tables=Expression.tables,
        charts=Expression.charts,
        audit=Expression.audit,
        gradients=Gradients(
            equalities=lambda model: model.equalities, constraints=Expression.constraints, gradient=Expression.gradient
        ),
    ),
)
