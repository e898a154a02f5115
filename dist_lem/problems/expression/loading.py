"""From a job's options to formulas."""

import math
import re
from typing import Self

from pydantic import Field, model_validator

from dist_lem.errors import InputError, at, shown
from dist_lem.inputs.sources import Sources
from dist_lem.options import Options
from dist_lem.problems.expression.case import MAX_LENGTH, NAME, parse_constraint, parse_objective
from dist_lem.problems.expression.model import Expression

MAX_COUNT = 10_000


class Variable(Options):
    min: float = Field(ge=-1e15)
    max: float = Field(le=1e15)
    integer: bool = False

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if (math.ceil(self.min) > math.floor(self.max)) if self.integer else self.min > self.max:
            raise ValueError(f"nothing lies from {self.min:g} to {self.max:g}. Widen the range, or swap its ends.")
        return self


class ExpressionOptions(Options):
    minimize: str = Field(description="The objective. To maximise, put a minus in front")
    constraints: list[str] = Field(default_factory=list, max_length=MAX_COUNT, description="Each with <=, >= or ==")
    variables: dict[str, Variable] = Field(
        min_length=1, max_length=MAX_COUNT, description="Name → { min, max, integer }"
    )
    penalty: float = Field(1e6, gt=0, description="Added to the fitness for each unit of violation")


def build(options: ExpressionOptions, sources: Sources) -> Expression:
    for name in options.variables:
        if not re.fullmatch(NAME, name):
            raise InputError(f"variables: {shown(name)} is no name. Use letters, digits and _, with no digit first.")
    if (length := sum(map(len, options.constraints))) > 10 * MAX_LENGTH:
        raise InputError(
            f"the constraints have {length:,} characters; the limit is {10 * MAX_LENGTH:,}. Write a plug-in."
        )
    with at("minimize"):
        objective = parse_objective(options.minimize, options.variables)
    constraints = []
    for number, text in enumerate(options.constraints, 1):
        with at(f"constraint {number}"):
            constraints += [(text, *part) for part in parse_constraint(text, options.variables)]
    box = {name: (one.min, one.max, one.integer) for name, one in options.variables.items()}
    return Expression(box, objective, constraints, options.penalty)
