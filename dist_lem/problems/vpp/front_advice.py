"""Which solver traces a plant's front when the job names none."""

from dist_lem.contract.objectives import Names
from dist_lem.contract.problem import Advice
from dist_lem.problems.vpp.model import Vpp


def advice(model: Vpp, names: Names) -> Advice:
    return Advice({"kind": "auto"}, 100_000)
