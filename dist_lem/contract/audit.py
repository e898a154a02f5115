"""What a problem's audit finds. Audits work from the tables that users see, and share no code with the kernels."""

from dataclasses import dataclass, field
from typing import NamedTuple

TOLERANCE = 1e-6  # an audit adds things up in another order than the kernels, so the two differ by rounding


class Finding(NamedTuple):
    """A figure as an audit has worked it out, and how far it may be off."""

    value: float
    slack: float


@dataclass
class Audit:
    """The objective and violation of one point, worked out again, and the rules that it breaks.

    There are two kinds of rule. A limit, such as a line's rating, may be broken by a trial that says it is
    infeasible. A requirement, such as a battery's capacity, is kept by decoding, so to break one is a fault.
    """

    objective: float = 0.0
    violation: float = 0.0
    slack: float = TOLERANCE  # how far `violation` may be off
    objective_slack: float = TOLERANCE  # how far `objective` may be off
    broken: list[str] = field(default_factory=list)  # limits
    faults: list[str] = field(default_factory=list)  # requirements
    objectives: dict[str, Finding] = field(default_factory=dict)  # all that the problem offers, by name

    def find(self, name: str, value: float, slack: float = TOLERANCE) -> None:
        """Note the value of one of the problem's objectives, as it is minimised."""
        self.objectives[name] = Finding(float(value), slack)

    def require(self, holds: object, rule: str) -> None:
        """Note a fault, in the words of `rule`, unless `holds` is true."""
        if not holds:
            self.faults.append(rule)

    def within(self, value: float, low: float, high: float, what: str) -> None:
        """Require that a value lies between two ends."""
        margin = TOLERANCE * max(1.0, abs(value))
        self.require(low - margin <= value <= high + margin, f"{what} is {value:g}, outside {low:g} to {high:g}")

    def limit(self, excess: float, rule: str, slack: float = TOLERANCE) -> None:
        """Add what lies past a limit to the violation, and note the rule if that is more than `slack`, or NaN."""
        self.violation += max(excess, 0.0)
        if not excess <= slack:
            self.broken.append(rule)
