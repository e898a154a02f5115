"""When a search stops, and the reasons that it gives."""

from typing import Self

from pydantic import Field, model_validator

from dist_lem.options import Options

MAX_EVALUATIONS = 10**15  # a history keeps its counts as floats, which hold whole numbers up to 9 × 10¹⁵

# The reasons to stop, as the column `stop_reason` spells them.
BUDGET_SPENT = "budget"
TARGET_REACHED = "target gap"
STAGNATED = "stagnation"
OUT_OF_TIME = "time limit"
CONVERGED = "converged"  # the algorithm ended the search by a rule of its own


class Budget(Options):
    """A job's [budget] table. The search stops at the first of these limits that it meets."""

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

    def split(self, populations: list[int]) -> list["Budget"]:
        """Return the budget of each island. Evaluations go by population, so that the islands end together.

        The other limits are left out, because they hold for the islands as a whole.
        """
        if not self.evaluations:
            return [Budget(generations=self.generations) for _ in populations]
        total_population = sum(populations)
        shares = [self.evaluations * population // total_population for population in populations]
        for island in range(self.evaluations - sum(shares)):  # what rounding down has left over
            shares[island] += 1
        return [Budget(evaluations=share) for share in shares]
