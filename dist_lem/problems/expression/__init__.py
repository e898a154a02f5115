"""`expression`: a user's own mixed-integer problem, written as text."""

from dist_lem.problems.expression.loading import ExpressionOptions, build
from dist_lem.problems.kind import ProblemKind

KIND = ProblemKind("Your own objective and constraints, written as formulas", ExpressionOptions, build, {})
