"""Limits on the day's peak import and on its curtailment, as more planes for the descent.

The import gets a plane in each period, like a limit of the grid. The curtailment is one sum over the whole day, so its
planes, one in each period, share a multiplier.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.sensitivity import ACTIVE, Sensitivities
from dist_lem.problems.energy_resources.case import RENEWABLE
from dist_lem.problems.energy_resources.optimum.choices import Levers
from dist_lem.problems.energy_resources.optimum.planes import (
    TOO_MUCH_CURTAILED,
    TOO_MUCH_IMPORT,
    TYPICAL,
    FlowCases,
    Planes,
)
from dist_lem.problems.energy_resources.optimum.step import StepAnswer, StepDual
from dist_lem.problems.soft_dual import DualState, SoftDual

RIDGE = 1e-10  # the planes of a period's import may be parallel, which would leave Newton's step without a solution


class Target(NamedTuple):
    """The most of one figure of the day. By default there is none."""

    most: float = np.inf
    price: float = 0.0  # for a MWh. The target is missed where keeping it costs more
    is_wish: bool = False  # whether `most` may be raised until it can be met, which minimises the figure

    @property
    def is_set(self) -> bool:
        """Whether the figure has a limit."""
        return self.most < np.inf


class Targets(NamedTuple):
    """What a descent keeps to besides the case's own limits."""

    import_mw: Target = Target()
    curtailment_mwh: Target = Target()

    @property
    def are_set(self) -> bool:
        """Whether either figure has a limit."""
        return self.import_mw.is_set or self.curtailment_mwh.is_set

    @property
    def wish(self) -> Target | None:
        """The target that is only a wish. There is one at most."""
        return next((target for target in self if target.is_wish), None)

    def wished_among(self, planes: Planes) -> Array:
        """Mark the planes of a target that is only a wish."""
        of_import = (planes.limit == TOO_MUCH_IMPORT) & self.import_mw.is_wish
        of_curtailment = (planes.limit == TOO_MUCH_CURTAILED) & self.curtailment_mwh.is_wish
        return of_import | of_curtailment

    def with_wish_raised(self, by_mw: float, day_hours: float) -> "Targets":
        """Return the targets with the planes of the wish moved out by that much."""
        if self.import_mw.is_wish:
            return self._replace(import_mw=self.import_mw._replace(most=self.import_mw.most + by_mw))
        most_mwh = self.curtailment_mwh.most + by_mw * day_hours
        return self._replace(curtailment_mwh=self.curtailment_mwh._replace(most=most_mwh))


NO_TARGETS = Targets()


class Curtailment(NamedTuple):
    """What a dispatch curtails, to first order."""

    mwh: float
    effect: Array | float  # (periods, renewables): the MW less that are curtailed for a MW more of each lever


def import_planes(flows: Sensitivities, cases: FlowCases, levers: Levers, most_mw: float) -> Planes:
    """Return a plane for the slack bus's power in each of those flows but the typical ones."""
    case = np.flatnonzero(cases.scenario != TYPICAL)
    period = cases.period[case]
    slopes = flows.of_slack(ACTIVE)[case]
    effect = np.broadcast_to(cases.effect, (len(cases.period), levers.count))[case]
    return Planes(
        period=period,
        scenario=cases.scenario[case],
        limit=np.full(len(case), TOO_MUCH_IMPORT),
        excess_mw=flows.result.slack_mw[case] - most_mw,
        by_lever=effect * levers.slopes(flows.by_source(slopes, case), period),
        by_bus=slopes.real,
        by_bus_mvar=slopes.imag,
    )


def curtailment_planes(curtailment: Curtailment, levers: Levers, most_mwh: float) -> Planes:
    """Return a plane for each period. Only their sum counts, so each gets an equal share of the day's excess."""
    case = levers.case
    by_lever = np.zeros(levers.price.shape)
    by_lever[:, case.of_kind(RENEWABLE)] = -curtailment.effect
    no_slopes = np.zeros((case.periods, case.buses))
    return Planes(
        period=np.arange(case.periods),
        scenario=np.full(case.periods, TYPICAL),
        limit=np.full(case.periods, TOO_MUCH_CURTAILED),
        excess_mw=np.full(case.periods, (curtailment.mwh - most_mwh) / (case.periods * case.clock.hours)),
        by_lever=by_lever,
        by_bus=no_slopes,
        by_bus_mvar=no_slopes,
    )


class TargetDual(SoftDual[DualState[StepAnswer]]):
    """The dual of a step, with one multiplier for all planes of the curtailment, and the targets' prices as ceilings.

    A state's answer is the state of the step's own dual.
    """

    def __init__(self, step: StepDual, targets: Targets) -> None:
        limit = step.planes.limit
        leader = np.arange(len(limit))  # the plane whose multiplier each one has
        of_curtailment = np.flatnonzero(limit == TOO_MUCH_CURTAILED)
        leader[of_curtailment] = of_curtailment[:1]
        self.leaders, self.multiplier_of = np.unique(leader, return_inverse=True)

        ceiling = step.ceiling.copy()
        ceiling[limit == TOO_MUCH_IMPORT] = targets.import_mw.price
        ceiling[of_curtailment] = targets.curtailment_mwh.price
        self.step = step
        self.scale = step.scale
        self.floor = step.floor[self.leaders]
        self.ceiling = ceiling[self.leaders]

    def state(self, multipliers: Array, softness: float) -> DualState[DualState[StepAnswer]]:
        """Return the step's state, with the derivatives of planes that share a multiplier added up."""
        own = self.step.state(multipliers[self.multiplier_of], softness)
        count = len(multipliers)
        pairs = count * self.multiplier_of[:, None] + self.multiplier_of
        curvature = np.bincount(pairs.ravel(), own.curvature.ravel()).reshape(count, count)
        curvature = curvature + RIDGE * np.diag(curvature.diagonal())
        excess = np.bincount(self.multiplier_of, own.excess)
        return DualState(multipliers, own.value, own.bound, excess, curvature, answer=own)

    def maximise_step(self, start: Array, softness: float) -> DualState[StepAnswer]:
        """Return the step's state at the maximum, from a multiplier for each of its planes."""
        return self.maximise_at(start[self.leaders], softness).answer
