"""The options of a job's [problem] table, and the model that they describe."""

import math
import re
from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dist_lem.contract.objectives import MAX_OBJECTIVES
from dist_lem.errors import InputError, at, shown
from dist_lem.inputs.sources import Sources
from dist_lem.options import Options
from dist_lem.problems.expression.formula import Constraint
from dist_lem.problems.expression.model import Expression, Variables
from dist_lem.problems.expression.parser import MAX_LENGTH, NAME, parse_constraint, parse_objective

# These two keep the set-up quick. A larger problem is better written as a plug-in, with arrays.
MAX_COUNT = 10_000  # of variables, and of constraints
MAX_TOTAL_LENGTH = 10 * MAX_LENGTH  # the characters of all constraints

MAX_BOUND = 1e15  # up to here, a float holds every whole number and the halves between them


class VariableOptions(Options):
    """The range of one variable."""

    min: float = Field(ge=-MAX_BOUND)
    max: float = Field(le=MAX_BOUND)
    integer: bool = False

    @model_validator(mode="after")
    def _holds_a_value(self) -> Self:
        lowest = math.ceil(self.min) if self.integer else self.min
        if lowest > self.max:
            raise ValueError(f"nothing lies from {self.min:g} to {self.max:g}. Widen the range, or swap its ends.")
        return self


class ExpressionOptions(Options):
    """The options of `expression`."""

    minimize: str | None = Field(None, description="The objective. To maximise, put a minus in front")
    objectives: dict[str, str] | None = Field(
        None, min_length=2, max_length=MAX_OBJECTIVES, description="In its place, several: name → formula"
    )
    constraints: list[str] = Field(default_factory=list, max_length=MAX_COUNT, description="Each with <=, >= or ==")
    variables: dict[str, VariableOptions] = Field(
        min_length=1, max_length=MAX_COUNT, description="Name → { min, max, integer }"
    )
    penalty: float = Field(1e6, gt=0, description="Added to the fitness for each unit of violation")

    @field_validator("objectives", mode="before")
    @classmethod
    def _named_by_their_places(cls, objectives: object) -> object:
        """Take a list of formulas as the objectives f1, f2 and so on."""
        if isinstance(objectives, list):
            return {f"f{number}": formula for number, formula in enumerate(objectives, start=1)}
        return objectives

    @model_validator(mode="after")
    def _one_or_several(self) -> Self:
        if self.minimize is None and self.objectives is None:
            raise ValueError('"minimize" is missing. Add it.')
        if self.minimize is not None and self.objectives is not None:
            raise ValueError(
                'both minimize and objectives are given. Keep one: objectives = { cost = "…", risk = "…" }.'
            )
        return self


def build(options: ExpressionOptions, sources: Sources) -> Expression:
    """Parse the formulas, and return their model. It reads no file."""
    variables = _read_variables(options.variables)
    _check_total_length(options.constraints)

    objectives = {}
    if options.minimize is not None:
        with at("minimize"):
            objectives["objective"] = parse_objective(options.minimize, options.variables)
    for name, text in (options.objectives or {}).items():
        _check_name(name, "objectives")
        with at(f"objectives, {name}"):
            objectives[name] = parse_objective(text, options.variables)
    constraints: list[Constraint] = []
    for number, text in enumerate(options.constraints, start=1):
        with at(f"constraint {number}"):
            constraints += parse_constraint(text, options.variables)
    return Expression(variables, objectives, constraints, options.penalty)


def _read_variables(variables: dict[str, VariableOptions]) -> Variables:
    """Return the variables as arrays, after checking that a formula can spell their names."""
    for name in variables:
        _check_name(name, "variables")
    return Variables(
        names=list(variables),
        lower=np.array([variable.min for variable in variables.values()], float),
        upper=np.array([variable.max for variable in variables.values()], float),
        integer=np.array([variable.integer for variable in variables.values()], bool),
    )


def _check_name(name: str, key: str) -> None:
    if not re.fullmatch(NAME, name):
        raise InputError(f"{key}: {shown(name)} is no name. Use letters, digits and _, with no digit first.")


def _check_total_length(constraints: list[str]) -> None:
    """Refuse constraints that are too long together, before any is parsed."""
    length = sum(len(text) for text in constraints)
    if length > MAX_TOTAL_LENGTH:
        raise InputError(
            f"the constraints have {length:,} characters; the limit is {MAX_TOTAL_LENGTH:,}. Write a plug-in."
        )
