"""When a search stops."""

from typing import Self

from pydantic import Field, model_validator

from dist_lem.options import Options

MAX_EVALUATIONS = 10**15


class Budget(Options):
    evaluations: int | None = Field(None, ge=1, le=MAX_EVALUATIONS)
    generations: int | None = Field(None, ge=1, le=MAX_EVALUATIONS)
    target_gap: float | None = Field(None, ge=0, lt=1)
    stagnation: int | None = Field(None, ge=1, le=MAX_EVALUATIONS)  # generations without a gain
    time_limit_s: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if self.evaluations and self.generations:
            raise ValueError("both evaluations and generations are given. Keep one.")
        return self

    def shared(self, populations: list[int]) -> list["Budget"]:
        """Each island's part. Evaluations go by population, so that the islands end together."""
        if not self.evaluations:
            return [Budget(generations=self.generations)] * len(populations)
        parts = [self.evaluations * size // sum(populations) for size in populations]
        left = self.evaluations - sum(parts)
        return [Budget(evaluations=part + (place < left)) for place, part in enumerate(parts)]
