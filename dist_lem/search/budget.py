"""When a search stops."""

from typing import Self

from pydantic import Field, model_validator

from dist_lem.options import Options

MAX_EVALUATIONS = 10**15


class Budget(Options):
    evaluations: int | None = Field(None, ge=1, le=MAX_EVALUATIONS)
    generations: int | None = Field(None, ge=1, le=MAX_EVALUATIONS)

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if self.evaluations and self.generations:
            raise ValueError("both evaluations and generations are given. Keep one.")
        return self
