"""`expression`: a user's own mixed-integer problem, written as text."""

from dist_lem.contract.abilities import Abilities, Gradients, TradeOffs
from dist_lem.problems.expression.audit import audit_point
from dist_lem.problems.expression.figures import variable_charts
from dist_lem.problems.expression.loading import ExpressionOptions, build
from dist_lem.problems.expression.model import Expression
from dist_lem.problems.expression.tables import point_tables
from dist_lem.problems.kind import ProblemKind

KIND = ProblemKind(
    summary="Your own objective and constraints, written as formulas",
    options_model=ExpressionOptions,
    build=build,
    abilities=Abilities(
        tables=point_tables,
        charts=variable_charts,
        audit=audit_point,
        trade_offs=TradeOffs(offered=Expression.offered, scores=Expression.front_scores),
        scores=Expression.scores,
        gradients=Gradients(
            equalities=Expression.equalities,
            constraints=Expression.constraint_values,
            gradient=Expression.gradient,
        ),
    ),
)
