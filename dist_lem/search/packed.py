"""The outcomes of a batch of trials, packed so that the driver need not look at each."""

import pickle
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.search.outcome import Outcome

OUTCOME_BYTES = 4000  # about what an outcome takes in memory besides its point and its islands' logs


class PackedOutcomes:
    """Some outcomes, with all that the driver wants to know of them.

    Between processes the outcomes themselves travel as one pickle, which is opened only where they become Parquet.
    Unpickling each on the driver would alone limit it to 70,000 trials a second.
    """

    def __init__(self, outcomes: list[Outcome]) -> None:
        self._outcomes: list[Outcome] | Array = outcomes
        self.seconds = sum(outcome.seconds for outcome in outcomes)
        self.objective = np.array([outcome.objective for outcome in outcomes], float)  # NaN without a point
        self.violation = np.array([outcome.violation for outcome in outcomes], float)
        self.errors = {place: outcome.error for place, outcome in enumerate(outcomes) if outcome.error is not None}
        self.bad_input = next((outcome.error for outcome in outcomes if outcome.bad_input), None)
        self.misled = sum(outcome.was_misled for outcome in outcomes)
        self.metric_types = {(name, type(value)) for outcome in outcomes for name, value in outcome.metrics.items()}
        self.unpacked_bytes = sum(map(_bytes_of, outcomes))

    def __len__(self) -> int:
        return len(self.objective)

    def __getstate__(self) -> dict[str, Any]:
        if not isinstance(self._outcomes, list):
            return vars(self)
        pickled = pickle.dumps(self._outcomes, pickle.HIGHEST_PROTOCOL)
        return vars(self) | {"_outcomes": np.frombuffer(pickled, np.uint8)}  # an array is passed on with fewer copies

    def unpacked(self) -> list[Outcome]:
        """Return the outcomes, in their order."""
        return self._outcomes if isinstance(self._outcomes, list) else pickle.loads(self._outcomes.data)


def _bytes_of(outcome: Outcome) -> int:
    arrays = (outcome.x, outcome.migrations, *(outcome.epochs or ()), *(outcome.front.x if outcome.front else ()))
    return OUTCOME_BYTES + sum(array.nbytes for array in arrays if array is not None)
